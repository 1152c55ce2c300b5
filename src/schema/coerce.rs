//! What storing does to a value: converts it to the declared type, and checks the modifiers that need no other entity.

use regex::Regex;

use super::{Attribute, Catalog, Check, GraphId, TypeDef, ValueType};
use crate::declaration::Modifier;
use crate::functions::{Comparison, Logic, compare, compile_anchored, compile_regex};
use crate::model::temporal::MILLISECOND;
use crate::model::{ErrorKind, Id, Kinds, Result, Temporal, TypeId, Value};

/// With neither `^` nor `$` a pattern must match the whole string.
pub(super) fn regex(pattern: &str) -> std::result::Result<Regex, String> {
    if has_anchor(pattern) { compile_regex(pattern) } else { compile_anchored(pattern) }
}

/// Whether a `^` or a `$` stands in the pattern, neither escaped nor in a class of characters.
fn has_anchor(pattern: &str) -> bool {
    let mut in_class = false;
    let mut characters = pattern.chars();
    while let Some(character) = characters.next() {
        match character {
            '\\' => _ = characters.next(),
            '[' => in_class = true,
            ']' => in_class = false,
            '^' | '$' if !in_class => return true,
            _ => {}
        }
    }
    false
}

fn is_storable(value: &Value) -> bool {
    match value {
        Value::List(items) => items.iter().all(is_storable),
        _ => !matches!(value, Value::Map(_) | Value::Node(_) | Value::Edge(_) | Value::Path(_)),
    }
}

impl ValueType {
    /// The value as this type stores it, or else the value back. Whether a reference leads to an entity of the right
    /// type is the caller's to check.
    #[inline]
    pub fn convert(&self, value: Value) -> std::result::Result<Value, Value> {
        match (self, &value) {
            (_, Value::Null)
            | (Self::Int, Value::Int(_))
            | (Self::String, Value::String(_))
            | (Self::Float, Value::Float(_))
            | (Self::Bool, Value::Bool(_)) => Ok(value),
            (Self::Dynamic, _) if is_storable(&value) => Ok(value),
            _ => self.converted(&value).ok_or(value),
        }
    }

    /// A stored value as this type stores it. Release 1 could store a plain id where a default had given a reference.
    pub fn restore_references(&self, value: Value) -> Value {
        match value {
            Value::Id(_) | Value::List(_) => self.convert(value).unwrap_or_else(|unconverted| unconverted),
            _ => value,
        }
    }

    fn converted(&self, value: &Value) -> Option<Value> {
        let id = || if let Value::String(text) = value { text.parse::<Id>().ok() } else { value.id() };
        let whole = |nanoseconds: i128| i64::try_from(nanoseconds.div_euclid(MILLISECOND.into())).ok();
        Some(match (self, value) {
            (Self::Float, Value::Int(int)) => Value::Float(*int as f64),
            (Self::Timestamp, Value::Int(int)) => Temporal::timestamp(*int).into(),
            (Self::Duration, Value::Int(int)) => Temporal::milliseconds(*int).into(),
            (Self::Timestamp, Value::Temporal(time)) if (Kinds::DATE | Kinds::DATE_TIME).contains(time.kind()) => {
                Temporal::timestamp(whole(time.moment()?.instant())?).into()
            }
            (Self::Duration, Value::Temporal(time)) => {
                Temporal::milliseconds(whole(time.span().filter(|span| span.months == 0)?.average_length())?).into()
            }
            (Self::Id, _) => id()?.into(),
            (Self::AnyNode | Self::AnyEdge | Self::Entity(_), _) => Value::entity(id()?),
            (Self::List(item), Value::List(items)) => {
                Value::List(items.iter().map(|value| item.convert(value.clone()).ok()).collect::<Option<_>>()?)
            }
            (Self::Union(members), _) => {
                let own = members.iter().filter(|member| member.kinds().intersects(value.kind()));
                own.chain(members).find_map(|member| member.convert(value.clone()).ok())?
            }
            _ => return None,
        })
    }
}

impl Check {
    fn passes(&self, value: &Value) -> bool {
        let holds = |comparison, other| compare(comparison, Logic::TwoValued, value, other) == Some(true);
        match (&self.0, value) {
            (_, Value::Null) => true,
            (Modifier::In(values), _) if values.iter().any(|other| holds(Comparison::Equal, other)) => true,
            (Modifier::In(values), Value::List(_)) if values.iter().any(|other| other.kind() == Kinds::LIST) => false,
            (_, Value::List(items)) => items.iter().all(|item| self.passes(item)),
            (Modifier::Bound(comparison, bound), _) => holds(*comparison, bound),
            (Modifier::Length(min, max), Value::String(text)) => (*min..=*max).contains(&(text.chars().count() as u64)),
            (Modifier::Match(pattern), Value::String(text)) => {
                self.1.get_or_init(|| regex(pattern).ok()).as_ref().is_some_and(|regex| regex.is_match(text))
            }
            (Modifier::Format(format), Value::String(text)) => format.accepts(text),
            _ => false,
        }
    }
}

impl Attribute {
    /// Whether a value that `old` admitted might be refused or converted now.
    pub fn is_stricter_than(&self, old: &Self) -> bool {
        self.value_type != old.value_type
            || self.required && !old.required
            || self.checks.iter().any(|check| old.checks.iter().all(|old| old.0 != check.0))
    }

    /// The value for a new entity that leaves this attribute out; `now` is in milliseconds since 1970.
    pub fn default_value(&self, now: i64) -> Result<Value> {
        self.default.as_ref().map_or(Ok(Value::Null), |formula| formula.value(now))
    }

    /// Converts `value` as storing does, and checks all modifiers but `unique` and `readonly`.
    #[inline]
    pub fn coerce(&self, catalog: &Catalog, owner: &TypeDef, value: Value) -> Result<Value> {
        let value = self.value_type.convert(value).map_err(|value| self.mismatch(catalog, owner, &value))?;
        if self.required && value.is_null() {
            return Err(
                ErrorKind::Constraint.error(format!("Attribute '{}' of '{}' is required", self.name, owner.name))
            );
        }
        match self.checks.iter().find(|check| !check.passes(&value)) {
            None => Ok(value),
            Some(Check(modifier, _)) => Err(ErrorKind::Constraint.error(format!(
                "Attribute '{}' of '{}' must be [{modifier}], got {}",
                self.name,
                owner.name,
                value.brief()
            ))),
        }
    }

    #[cold]
    pub fn mismatch(&self, catalog: &Catalog, owner: &TypeDef, value: &Value) -> crate::Error {
        let got = format!(
            "'{}' {}",
            value.id().and_then(|id| catalog.get(id.home())).map_or(value.type_name(), |home| &home.name),
            value.brief()
        );
        ErrorKind::Type.error(match self.value_type {
            ValueType::Dynamic => {
                format!("Attribute '{}' cannot hold {got}: maps, nodes, edges and paths are not stored", self.name)
            }
            _ => format!(
                "Attribute '{}' of '{}' expects '{}', got {got}",
                self.name,
                owner.name,
                catalog.describe(&self.value_type)
            ),
        })
    }
}

/// Fails for the attributes that every entity has, and none can write.
pub(crate) fn check_writable(attribute: &str) -> Result<()> {
    match attribute {
        "_id" | "_type" | "_targets" => Err(ErrorKind::Constraint.error(format!("'{attribute}' cannot be written"))),
        _ => Ok(()),
    }
}

impl TypeDef {
    pub fn check_writable(&self) -> Result<()> {
        if self.graph.is_none() {
            return Err(
                ErrorKind::Constraint.error(format!("'{}' belongs to Layer 0, which cannot be written", self.name))
            );
        }
        Ok(())
    }

    pub fn check_creatable(&self) -> Result<()> {
        if self.is_abstract {
            Err(ErrorKind::Constraint
                .error(format!("Type '{}' is abstract, and has no instances of its own", self.name)))
        } else {
            self.check_writable()
        }
    }

    pub fn check_arity(&self, given: usize) -> Result<()> {
        match self.positions.len() {
            wanted if wanted == given => Ok(()),
            wanted => {
                Err(ErrorKind::Type.error(format!("Edge type '{}' expects {wanted} targets, got {given}", self.name)))
            }
        }
    }

    pub fn unknown_attribute(&self, name: &str) -> crate::Error {
        ErrorKind::Name
            .error(format!("Unknown attribute '{name}' on type '{}'", self.name))
            .suggest(name, self.attribute_names())
    }
}

impl Catalog {
    /// The home of a new node with these labels: its closed type, else its first label. Leaves in `labels` those that
    /// the home does not give.
    pub fn home_for(&self, graph: GraphId, labels: &mut Vec<TypeId>) -> Result<TypeId> {
        let narrowest_declared =
            labels.iter().filter(|label| !self[**label].open).max_by_key(|label| self[**label].lineage().len());
        let home = &self[narrowest_declared.or(labels.first()).copied().unwrap_or(self[graph].unlabelled)];

        let mut others = Vec::new();
        for &label in labels.iter() {
            if !home.lineage().contains(&label) && !others.contains(&label) {
                others.push(label);
            }
        }
        *labels = others;

        if let Some(other) = labels.iter().map(|label| &self[*label]).find(|label| !label.open) {
            let message = format!("A node cannot have both the declared types '{}' and '{}'", home.name, other.name);
            return Err(ErrorKind::Constraint.error(message));
        }
        home.check_creatable()?;
        Ok(home.id)
    }
}
