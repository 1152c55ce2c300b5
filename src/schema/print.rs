//! Declarations as MEW text.

use std::fmt::{self, Display, Formatter};

use crate::declaration::{Field, Formula, Modifier, Name, OnKill, TypeDecl, TypeExpr, TypeModifier};
use crate::model::{Quoted, Value, comma_separated};

/// A value as a MEW literal.
pub(crate) struct Literal<'a>(pub &'a Value);

impl Display for Literal<'_> {
    fn fmt(&self, f: &mut Formatter<'_>) -> fmt::Result {
        const UNITS: [(i64, &str); 5] =
            [(86_400_000, "days"), (3_600_000, "h"), (60_000, "min"), (1000, "s"), (1, "ms")];
        match self.0 {
            Value::Temporal(time) if let Some(length) = time.as_milliseconds() => {
                let (size, unit) = UNITS.into_iter().find(|(size, _)| length % size == 0).unwrap_or(UNITS[4]);
                write!(f, "{}.{unit}", length / size)
            }
            Value::Temporal(time) => write!(f, "@{time}"),
            Value::List(items) => write!(f, "[{}]", comma_separated(items.iter().map(Literal))),
            Value::Float(float) if !float.is_finite() => {
                write!(f, "({:?} / 0)", if float.is_nan() { 0.0 } else { float.signum() })
            }
            other => other.fmt(f),
        }
    }
}

impl Display for Name {
    fn fmt(&self, f: &mut Formatter<'_>) -> fmt::Result {
        if let Some(ontology) = &self.ontology {
            write!(f, "{}::", Quoted(ontology))?;
        }
        Quoted(&self.name).fmt(f)
    }
}

impl Display for TypeExpr {
    fn fmt(&self, f: &mut Formatter<'_>) -> fmt::Result {
        match self {
            Self::Scalar(scalar) => f.write_str(scalar.name()),
            Self::Any => f.write_str("any"),
            Self::Named(name) => name.fmt(f),
            Self::Edge(Some(name)) => write!(f, "edge<{name}>"),
            Self::Edge(None) => f.write_str("edge<any>"),
            Self::List(inner) if matches!(**inner, Self::Union(_) | Self::List(_) | Self::Optional(_)) => {
                write!(f, "({inner})[]")
            }
            Self::List(inner) => write!(f, "{inner}[]"),
            Self::Optional(inner) if matches!(**inner, Self::Union(_) | Self::Optional(_)) => write!(f, "({inner})?"),
            Self::Optional(inner) => write!(f, "{inner}?"),
            Self::Union(members) => f.write_str(&members.iter().map(Self::to_string).collect::<Vec<_>>().join(" | ")),
        }
    }
}

impl Display for Formula {
    fn fmt(&self, f: &mut Formatter<'_>) -> fmt::Result {
        let operand = |formula: &Self| {
            if matches!(formula, Self::Arithmetic(..)) { format!("({formula})") } else { formula.to_string() }
        };
        match self {
            Self::Constant(value) => Literal(value).fmt(f),
            Self::Now => f.write_str("now()"),
            Self::Negate(inner) => write!(f, "-({inner})"),
            Self::Arithmetic(first, rest) => {
                f.write_str(&operand(first))?;
                for (operator, right) in rest {
                    write!(f, " {} {}", operator.symbol(), operand(right))?;
                }
                Ok(())
            }
            Self::List(items) => write!(f, "[{}]", comma_separated(items)),
        }
    }
}

impl Display for Modifier {
    fn fmt(&self, f: &mut Formatter<'_>) -> fmt::Result {
        match self {
            Self::Required => f.write_str("required"),
            Self::Unique => f.write_str("unique"),
            Self::Readonly => f.write_str("readonly"),
            Self::Indexed { descending } => f.write_str(if *descending { "indexed: desc" } else { "indexed" }),
            Self::Bound(comparison, bound) => write!(f, "{} {}", comparison.symbol(), Literal(bound)),
            Self::In(values) => write!(f, "in: [{}]", comma_separated(values.iter().map(Literal))),
            Self::Length(min, max) => write!(f, "length: {min}..{max}"),
            Self::Match(pattern) => write!(f, "match: {}", Value::from(pattern.clone())),
            Self::Format(format) => write!(f, "format: {}", format.name()),
            Self::Default(formula) => write!(f, "default: {formula}"),
        }
    }
}

impl OnKill {
    pub const NAMED: [(&str, Self); 3] =
        [("unlink", Self::Unlink), ("cascade", Self::Cascade), ("prevent", Self::Prevent)];
    /// The modifier for each end.
    pub const ENDS: [&str; 2] = ["on_kill_source", "on_kill_target"];

    pub fn name(self) -> &'static str {
        Self::NAMED[self as usize].0
    }
}

impl Display for TypeModifier {
    fn fmt(&self, f: &mut Formatter<'_>) -> fmt::Result {
        match self {
            Self::Abstract => f.write_str("abstract"),
            Self::Sealed => f.write_str("sealed"),
            Self::Unique => f.write_str("unique"),
            Self::NoSelf => f.write_str("no_self"),
            Self::Acyclic => f.write_str("acyclic"),
            Self::Symmetric => f.write_str("symmetric"),
            Self::Indexed => f.write_str("indexed"),
            Self::Cardinality { position, min, max: Some(max) } if min == max => {
                write!(f, "{} -> {min}", Quoted(position))
            }
            Self::Cardinality { position, min, max: Some(max) } => write!(f, "{} -> {min}..{max}", Quoted(position)),
            Self::Cardinality { position, min, max: None } => write!(f, "{} -> {min}..*", Quoted(position)),
            Self::OnKill(end, action) => write!(f, "{}: {}", OnKill::ENDS[*end % 2], action.name()),
        }
    }
}

fn write_modifiers(modifiers: &[impl Display], f: &mut Formatter<'_>) -> fmt::Result {
    if modifiers.is_empty() { Ok(()) } else { write!(f, " [{}]", comma_separated(modifiers)) }
}

fn write_doc(doc: Option<&str>, indent: &str, f: &mut Formatter<'_>) -> fmt::Result {
    for line in doc.unwrap_or("").lines() {
        writeln!(f, "{indent}--- {line}")?;
    }
    Ok(())
}

/// As an attribute; with `{:#}`, as an alias.
impl Display for Field {
    fn fmt(&self, f: &mut Formatter<'_>) -> fmt::Result {
        let (opening, separator) = if f.alternate() { ("type ", " =") } else { ("", ":") };
        write!(f, "{opening}{}{separator} {}", Quoted(&self.name), self.declared)?;
        write_modifiers(&self.modifiers, f)
    }
}

impl Display for TypeDecl {
    fn fmt(&self, f: &mut Formatter<'_>) -> fmt::Result {
        write_doc(self.doc.as_deref(), "", f)?;
        match &self.positions[..] {
            [] => write!(f, "node {}", Quoted(&self.name))?,
            positions => write!(f, "edge {}({})", Quoted(&self.name), comma_separated(positions))?,
        }
        if !self.parents.is_empty() {
            write!(f, " : {}", comma_separated(&self.parents))?;
        }
        write_modifiers(&self.modifiers, f)?;
        f.write_str(if self.attributes.is_empty() { " {" } else { " {\n" })?;
        for attribute in &self.attributes {
            write_doc(attribute.doc.as_deref(), "  ", f)?;
            writeln!(f, "  {attribute},")?;
        }
        f.write_str("}")
    }
}

impl Field {
    /// The same for two fields that differ only in layout, comments and order.
    pub fn canonical(&self) -> String {
        let mut field = Self { doc: None, ..self.clone() };
        field.modifiers.sort_by_key(Modifier::to_string);
        if let TypeExpr::Union(members) = &mut field.declared {
            members.sort_by_key(TypeExpr::to_string);
        }
        field.to_string()
    }
}

impl TypeDecl {
    /// The same for two declarations that differ only in layout, comments and order.
    pub fn canonical(&self) -> String {
        let mut parts: Vec<String> = self
            .attributes
            .iter()
            .map(Field::canonical)
            .chain(self.modifiers.iter().map(TypeModifier::to_string))
            .collect();
        parts.sort();
        format!(
            "{:?}",
            (self.positions.iter().map(Field::canonical).collect::<Vec<_>>(), comma_separated(&self.parents), parts)
        )
    }
}
