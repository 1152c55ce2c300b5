//! Values as text: in the style of a literal, for people.

use std::fmt::{self, Display, Formatter, Write};

use super::{Edge, Map, Node, Path, Value};

/// A name as a statement must write it: in backticks unless it is a plain word.
pub(crate) struct Quoted<'a>(pub &'a str);

impl Display for Quoted<'_> {
    fn fmt(&self, f: &mut Formatter<'_>) -> fmt::Result {
        let Self(name) = self;
        let is_plain = name.starts_with(|c: char| c.is_alphabetic() || c == '_')
            && name.chars().all(|c| c.is_alphanumeric() || c == '_');
        if is_plain { f.write_str(name) } else { write!(f, "`{}`", name.replace('`', "``")) }
    }
}

/// The items with `, ` between them.
pub(crate) fn comma_separated(items: impl IntoIterator<Item = impl Display>) -> String {
    items.into_iter().map(|item| item.to_string()).collect::<Vec<_>>().join(", ")
}

/// Writes a string in quotes, with the escapes that a string literal takes.
fn write_string(text: &str, f: &mut Formatter<'_>) -> fmt::Result {
    f.write_char('"')?;
    for c in text.chars() {
        match c {
            '"' | '\\' => write!(f, "\\{c}")?,
            '\n' => f.write_str("\\n")?,
            '\r' => f.write_str("\\r")?,
            '\t' => f.write_str("\\t")?,
            _ if c.is_control() => write!(f, "\\u{:04x}", u32::from(c))?,
            _ => f.write_char(c)?,
        }
    }
    f.write_char('"')
}

fn write_float(float: f64, f: &mut Formatter<'_>) -> fmt::Result {
    match float {
        f64::INFINITY => f.write_str("Infinity"),
        f64::NEG_INFINITY => f.write_str("-Infinity"),
        // `Debug` keeps the `.0` that tells a whole Float from an Int.
        _ => write!(f, "{float:?}"),
    }
}

fn write_attributes(attributes: &Map, f: &mut Formatter<'_>) -> fmt::Result {
    if attributes.is_empty() { Ok(()) } else { write!(f, " {attributes}") }
}

impl Display for Node {
    fn fmt(&self, f: &mut Formatter<'_>) -> fmt::Result {
        write!(f, "(#{}", self.id)?;
        for label in self.labels() {
            write!(f, ":{}", Quoted(label))?;
        }
        write_attributes(&self.attributes(), f)?;
        f.write_char(')')
    }
}

impl Display for Edge {
    fn fmt(&self, f: &mut Formatter<'_>) -> fmt::Result {
        write!(f, "[#{}", self.id)?;
        if let Some(detail) = &self.detail {
            write!(f, ":{}({})", Quoted(&detail.type_name), comma_separated(&detail.targets))?;
            write_attributes(&detail.attributes, f)?;
        }
        f.write_char(']')
    }
}

impl Display for Path {
    fn fmt(&self, f: &mut Formatter<'_>) -> fmt::Result {
        write!(f, "<{}>", comma_separated(self.elements()))
    }
}

impl Display for Map {
    fn fmt(&self, f: &mut Formatter<'_>) -> fmt::Result {
        let entries = self.iter().map(|(name, value)| format!("{}: {value}", Quoted(name)));
        write!(f, "{{{}}}", comma_separated(entries))
    }
}

/// Strings are quoted, with control characters escaped.
impl Display for Value {
    fn fmt(&self, f: &mut Formatter<'_>) -> fmt::Result {
        match self {
            Self::Null => f.write_str("null"),
            Self::Bool(truth) => write!(f, "{truth}"),
            Self::Int(int) => write!(f, "{int}"),
            Self::Float(float) => write_float(*float, f),
            Self::String(text) => write_string(text, f),
            Self::List(items) => write!(f, "[{}]", comma_separated(items.iter())),
            Self::Map(map) => write!(f, "{map}"),
            Self::Id(id) => write!(f, "#{id}"),
            Self::Node(node) => write!(f, "{node}"),
            Self::Edge(edge) => write!(f, "{edge}"),
            Self::Path(path) => write!(f, "{path}"),
            Self::Temporal(time) => write!(f, "{time}"),
            Self::Point(point) => write!(f, "{point}"),
        }
    }
}

impl Value {
    /// The value for a message, cut short if it is long.
    pub(crate) fn brief(&self) -> String {
        const MAX_BYTES: usize = 80;
        let text = self.to_string();
        if text.len() <= MAX_BYTES {
            return text;
        }
        format!("{}…", &text[..text.floor_char_boundary(MAX_BYTES)])
    }
}
