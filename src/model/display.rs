//! Values as text: in the style of a literal, for people.

use std::fmt::{self, Display, Formatter, Write};

use super::{Map, Value};

/// A name as a statement must write it: in backticks unless it is a plain word.
pub(crate) struct Quoted<'a>(pub &'a str);

impl Display for Quoted<'_> {
    fn fmt(&self, f: &mut Formatter<'_>) -> fmt::Result {
        let is_plain = self.0.starts_with(|c: char| c.is_alphabetic() || c == '_')
            && self.0.chars().all(|c| c.is_alphanumeric() || c == '_');
        if is_plain { f.write_str(self.0) } else { write!(f, "`{}`", self.0.replace('`', "``")) }
    }
}

/// Writes items with `, ` between them.
pub(crate) fn comma_separated(items: impl IntoIterator<Item = impl Display>) -> String {
    items.into_iter().map(|item| item.to_string()).collect::<Vec<_>>().join(", ")
}

fn write_string(text: &str, f: &mut Formatter<'_>) -> fmt::Result {
    f.write_char('"')?;
    for c in text.chars() {
        match c {
            '"' | '\\' => write!(f, "\\{c}"),
            '\n' => f.write_str("\\n"),
            '\r' => f.write_str("\\r"),
            '\t' => f.write_str("\\t"),
            _ if c.is_control() => write!(f, "\\u{:04x}", u32::from(c)),
            _ => f.write_char(c),
        }?;
    }
    f.write_char('"')
}

fn write_attributes(attributes: &Map, f: &mut Formatter<'_>) -> fmt::Result {
    if attributes.is_empty() { Ok(()) } else { write!(f, " {attributes}") }
}

impl Display for Map {
    fn fmt(&self, f: &mut Formatter<'_>) -> fmt::Result {
        write!(f, "{{{}}}", comma_separated(self.iter().map(|(name, value)| format!("{}: {value}", Quoted(name)))))
    }
}

/// Strings are quoted, with control characters escaped.
impl Display for Value {
    fn fmt(&self, f: &mut Formatter<'_>) -> fmt::Result {
        match self {
            Self::Null => f.write_str("null"),
            Self::Bool(truth) => write!(f, "{truth}"),
            Self::Int(int) => write!(f, "{int}"),
            Self::Float(float) if float.is_infinite() => {
                f.write_str(if *float > 0.0 { "Infinity" } else { "-Infinity" })
            }
            Self::Float(float) => write!(f, "{float:?}"),
            Self::String(text) => write_string(text, f),
            Self::List(items) => write!(f, "[{}]", comma_separated(items.iter())),
            Self::Map(map) => write!(f, "{map}"),
            Self::Id(id) => write!(f, "#{id}"),
            Self::Node(node) => {
                write!(f, "(#{}", node.id)?;
                node.labels().iter().try_for_each(|label| write!(f, ":{}", Quoted(label)))?;
                write_attributes(&node.attributes(), f)?;
                f.write_char(')')
            }
            Self::Edge(edge) if edge.detail.is_none() => write!(f, "[#{}]", edge.id),
            Self::Edge(edge) => {
                write!(f, "[#{}:{}({})", edge.id, Quoted(edge.type_name()), comma_separated(edge.targets()))?;
                write_attributes(&edge.attributes(), f)?;
                f.write_char(']')
            }
            Self::Path(path) => write!(f, "<{}>", comma_separated(path.elements())),
            Self::Temporal(time) => write!(f, "{time}"),
        }
    }
}

impl Value {
    /// The value for a message, cut short if it is long.
    pub(crate) fn brief(&self) -> String {
        const LONGEST: usize = 80;
        let text = self.to_string();
        if text.len() <= LONGEST { text } else { format!("{}…", &text[..text.floor_char_boundary(LONGEST)]) }
    }
}
