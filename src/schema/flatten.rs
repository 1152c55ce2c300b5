//! Expands the aliases in a field's type, and checks that its modifiers suit it.

use super::{Catalog, GraphId, NameKind, Named, ValueType};
use crate::declaration::{Field, Modifier, TypeExpr};
use crate::functions::{Comparison, Logic, compare};
use crate::model::limits::MAX_NESTING;
use crate::model::{ErrorKind, Kinds, Result};

/// A field with its aliases expanded.
#[derive(Clone, Debug)]
pub(crate) struct Flat {
    pub value_type: ValueType,
    pub is_optional: bool,
    pub modifiers: Vec<Modifier>,
}

/// Whether two modifiers give the same bound or setting, so that the one nearer the attribute wins.
fn is_same_setting(a: &Modifier, b: &Modifier) -> bool {
    match (a, b) {
        (Modifier::Bound(a, _), Modifier::Bound(b, _)) => is_lower(*a) == is_lower(*b),
        _ => std::mem::discriminant(a) == std::mem::discriminant(b),
    }
}

fn is_lower(bound: Comparison) -> bool {
    matches!(bound, Comparison::Greater | Comparison::GreaterOrEqual)
}

struct Expander<'a> {
    catalog: &'a Catalog,
    graph: GraphId,
    within: Option<&'a str>,
    /// The aliases being expanded, and how many have been in all, which unions of aliases could make exponential.
    chain: Vec<usize>,
    steps: usize,
}

impl Expander<'_> {
    fn field(&mut self, field: &Field) -> Result<Flat> {
        let mut flat = self.expand(&field.declared)?;
        flat.modifiers.retain(|inherited| !field.modifiers.iter().any(|own| is_same_setting(own, inherited)));
        flat.modifiers.extend(field.modifiers.iter().cloned());
        Ok(flat)
    }

    fn expand(&mut self, declared: &TypeExpr) -> Result<Flat> {
        let value_type = match declared {
            TypeExpr::Scalar(scalar) => (*scalar).into(),
            TypeExpr::Any => ValueType::AnyNode,
            TypeExpr::Edge(None) => ValueType::AnyEdge,
            TypeExpr::Named(name) | TypeExpr::Edge(Some(name)) => {
                let sort = if matches!(declared, TypeExpr::Edge(_)) { NameKind::Edge } else { NameKind::Either };
                match self.catalog.resolve(self.graph, self.within, name, sort)? {
                    Named::Type(id) => ValueType::Entity(id),
                    Named::Alias(at) => return self.alias(at).map_err(|error| error.at(name.at)),
                }
            }
            TypeExpr::Optional(inner) => return Ok(Flat { is_optional: true, ..self.expand(inner)? }),
            TypeExpr::List(item) => {
                // What an alias asks of a value, it asks of each item.
                let Flat { value_type, mut modifiers, .. } = self.expand(item)?;
                modifiers.retain(Modifier::judges_values);
                return Ok(Flat { value_type: ValueType::List(value_type.into()), is_optional: false, modifiers });
            }
            TypeExpr::Union(members) => {
                let members = members.iter().map(|member| self.expand(member)).collect::<Result<Vec<_>>>()?;
                if members.iter().any(|member| !member.modifiers.is_empty()) {
                    return Err(ErrorKind::Type.error(format!(
                        "A member of the union '{}' has modifiers",
                        self.catalog.shown_expr(self.graph, declared)
                    )));
                }
                let is_optional = members.iter().any(|member| member.is_optional);
                return Ok(Flat {
                    value_type: ValueType::union(members.into_iter().map(|member| member.value_type)),
                    is_optional,
                    modifiers: Vec::new(),
                });
            }
        };
        Ok(Flat { value_type, is_optional: false, modifiers: Vec::new() })
    }

    fn alias(&mut self, at: usize) -> Result<Flat> {
        let alias = &self.catalog[self.graph].aliases[at].1;
        if self.chain.contains(&at) {
            return Err(ErrorKind::Name.error(format!("The alias '{}' refers to itself", alias.name)));
        }
        self.steps += 1;
        if self.chain.len() >= MAX_NESTING / 4 || self.steps > MAX_NESTING * MAX_NESTING {
            return Err(ErrorKind::Limit.error(format!("The alias '{}' lies under too many others", alias.name)));
        }
        self.chain.push(at);
        let flat = self.field(alias);
        self.chain.pop();
        flat
    }
}

impl Modifier {
    pub(super) fn judges_values(&self) -> bool {
        matches!(self, Self::Bound(..) | Self::In(_) | Self::Length(..) | Self::Match(_) | Self::Format(_))
    }
}

impl Catalog {
    /// The type that an expression stands for inside the ontology `within`.
    pub fn expand(&self, graph: GraphId, within: Option<&str>, declared: &TypeExpr) -> Result<Flat> {
        Expander { catalog: self, graph, within, chain: Vec::new(), steps: 0 }.expand(declared)
    }

    /// A stored field, whose names are qualified.
    pub fn flatten(&self, graph: GraphId, field: &Field) -> Result<Flat> {
        Expander { catalog: self, graph, within: None, chain: Vec::new(), steps: 0 }
            .field(field)
            .map_err(|error| error.at(field.at))
    }

    /// Checks the modifiers of an attribute or an alias.
    pub fn check_field(&self, graph: GraphId, field: &Field) -> Result<()> {
        let flat = self.flatten(graph, field)?;
        let problem = flat.modifiers.iter().find_map(|modifier| {
            Some((modifier, self.objection(&flat, modifier, field.modifiers.contains(modifier))?))
        });
        problem.map_or(Ok(()), |(modifier, why)| {
            Err(ErrorKind::Type.error(format!("'{}' cannot be [{modifier}]: {why}", field.name)).at(field.at))
        })
    }

    fn objection(&self, flat: &Flat, modifier: &Modifier, is_own: bool) -> Option<String> {
        let mut judged = &flat.value_type;
        while let (ValueType::List(item), false) = (judged, is_own) {
            judged = item;
        }
        let unsuited = || Some(format!("it does not suit '{}'", self.describe(&flat.value_type)));
        let reversed = || Some("the least is above the most".to_owned());
        match modifier {
            Modifier::Required if flat.is_optional => Some("its type is optional".into()),
            Modifier::Default(formula) => match formula.value(0) {
                Ok(value) => flat.value_type.convert(value).is_err().then(unsuited)?,
                Err(error) => Some(error.message().to_owned()),
            },
            Modifier::Bound(comparison, bound) => {
                let kinds = match judged {
                    ValueType::Int | ValueType::Float => Kinds::NUMBER,
                    ValueType::Timestamp | ValueType::Duration => judged.kinds() | Kinds::INT,
                    _ => Kinds::empty(),
                };
                let is_below = |other: &Modifier| matches!(other, Modifier::Bound(side, most) if !is_lower(*side) && compare(Comparison::Less, Logic::TwoValued, most, bound) == Some(true));
                if !kinds.intersects(bound.kind()) {
                    unsuited()
                } else {
                    (is_lower(*comparison) && flat.modifiers.iter().any(is_below)).then(reversed)?
                }
            }
            Modifier::In(values) if values.is_empty() => Some("it lists no value".into()),
            Modifier::In(values) => values.iter().any(|value| judged.convert(value.clone()).is_err()).then(unsuited)?,
            Modifier::Length(..) | Modifier::Match(_) | Modifier::Format(_) if *judged != ValueType::String => {
                unsuited()
            }
            Modifier::Length(min, max) if min > max => reversed(),
            Modifier::Match(pattern) => super::coerce::regex(pattern).err(),
            _ => None,
        }
    }
}
