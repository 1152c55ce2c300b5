//! What a header says of each column: in our own forms, Neo4j's and Gremlin's.

use super::cell::Spelling;
use super::names::{find_name, folded};
use crate::model::Text;

#[derive(Clone, Debug, Default)]
pub(in crate::transfer::import) struct Heading {
    /// As written, for messages.
    pub title: String,
    /// The attribute that it fills.
    pub attribute: Option<Text>,
    /// Whether it is left out where a declared type has no place for it.
    pub is_optional: bool,
    pub spelling: Option<Spelling>,
    pub key: Option<Key>,
    pub is_label: bool,
    /// A label that it gives to every row, as `id:ID{label:Tree}` does.
    pub constant_label: Option<String>,
    /// The position that it fills, with the space of keys that it looks in.
    pub position: Option<(usize, Text)>,
}

/// Why a column is its table's key.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(in crate::transfer::import) enum Key {
    /// The header says so. All tables with this space, which may have no name, share their keys.
    InSpace(Text),
    /// The caller says so.
    Given,
    /// Its name suggests so. A repeat is no error until an edge needs it.
    Guessed,
}

impl Heading {
    /// Its attribute, or else its title.
    pub fn name(&self) -> &str {
        self.attribute.as_deref().unwrap_or(self.title.trim())
    }

    /// Whether it has no name, and yet is not skipped. Its cells must then be empty.
    pub fn is_nameless(&self) -> bool {
        self.title.trim().is_empty() && !self.is_optional
    }
}

/// A title such as `id:ID(Person){label:Author}`, taken apart.
struct Typed<'t> {
    name: &'t str,
    /// With the `[]` of a list.
    kind: String,
    /// Neo4j's space of keys, or Gremlin's cardinality.
    space: &'t str,
    options: &'t str,
}

impl<'t> Typed<'t> {
    fn of(title: &'t str) -> Option<Self> {
        let enclosed = |text: &'t str, open: char, close: char| {
            text.trim_end().strip_suffix(close).and_then(|rest| rest.rsplit_once(open)).unwrap_or((text, ""))
        };
        let (head, options) = enclosed(title, '{', '}');
        let item = head.trim_end().strip_suffix("[]");
        let (head, space) = enclosed(item.unwrap_or(head), '(', ')');
        let (name, kind) = head.rsplit_once(':')?;
        let kind = format!("{}{}", kind.trim(), if item.is_some() { "[]" } else { "" });
        Some(Self { name, kind, space, options })
    }

    fn option(&self, wanted: &str) -> Option<&'t str> {
        let mut options = self.options.split(',').filter_map(|option| option.split_once(':'));
        let (_, value) = options.find(|(name, _)| name.trim().eq_ignore_ascii_case(wanted))?;
        Some(value.trim().trim_matches(['\'', '"']))
    }

    /// Whether it has one of Neo4j's keywords, which `rdfs:label` and `osm:id` do not.
    fn has_keyword(&self) -> bool {
        let name = folded(self.name);
        let is_plainly_meant = name.is_empty() || !self.kind.contains(char::is_lowercase);
        match &*self.kind.to_ascii_uppercase() {
            "START_ID" | "END_ID" | "IGNORE" => true,
            "ID" => is_plainly_meant || name.ends_with("id") || !self.space.is_empty(),
            "LABEL" | "TYPE" => is_plainly_meant || ["label", "labels", "type", "kind"].contains(&&*name),
            _ => false,
        }
    }

    /// Whether its type is an everyday word, so that the title may be a plain name, as `survey:date` is.
    fn may_be_plain_name(&self) -> bool {
        ["date", "time", "duration", "point"].contains(&&*self.kind.to_ascii_lowercase())
            && !self.name.starts_with('\'')
    }
}

/// Whether `born:date` gives a type in this header.
fn has_typed_titles(header: &[String], is_text: bool) -> bool {
    let mut has_prefixed_names = false;
    for title in header {
        if title.starts_with('~') || title == "_id" {
            return true;
        }
        match Typed::of(title) {
            Some(typed) if typed.may_be_plain_name() || typed.name.starts_with('\'') || typed.kind == "IGNORE" => {}
            Some(typed) if typed.has_keyword() || Spelling::named(&typed.kind).is_some() => return true,
            Some(_) => has_prefixed_names = true,
            None => {}
        }
    }
    is_text && !has_prefixed_names
}

fn heading(title: &str, is_edges: bool, has_typed_titles: bool) -> Heading {
    let plain = Heading { title: title.to_owned(), ..Heading::default() };
    let named = |name: &str| Some(Text::from(name)).filter(|name| !name.is_empty());
    let position = |at: usize, space: &str| Heading { position: Some((at, space.into())), ..plain.clone() };
    let trimmed = title.trim();
    // `~2` fills position 2.
    if is_edges
        && let Some(digits) = trimmed.strip_suffix(":json").unwrap_or(trimmed).strip_prefix('~')
        && let Ok(at) = digits.parse()
    {
        return Heading { spelling: trimmed.ends_with(":json").then_some(Spelling::Json), ..position(at, "") };
    }
    let common_key = Some(Key::InSpace(Text::EMPTY));
    match (&*trimmed.to_ascii_lowercase(), is_edges) {
        ("_id", _) => return Heading { key: common_key, ..plain },
        ("~id", false) => return Heading { key: common_key, attribute: named("id"), ..plain },
        ("~id", true) => return Heading { attribute: named("id"), is_optional: true, ..plain },
        ("~label" | "_labels" | "_label" | "_type", _) => return Heading { is_label: true, ..plain },
        ("~from", true) => return position(0, ""),
        ("~to", true) => return position(1, ""),
        _ => {}
    }

    let Some(typed) = Typed::of(title) else { return Heading { attribute: named(trimmed), ..plain } };
    if typed.has_keyword() {
        return match &*typed.kind.to_ascii_uppercase() {
            "ID" => Heading {
                key: Some(Key::InSpace(typed.space.into())),
                attribute: named(typed.name.trim()),
                constant_label: typed.option("label").map(str::to_owned),
                ..plain
            },
            "START_ID" => position(0, typed.space),
            "END_ID" => position(1, typed.space),
            "IGNORE" => plain,
            _ => Heading { is_label: true, ..plain },
        };
    }
    match Spelling::named(&typed.kind) {
        Some(spelling) if has_typed_titles || !typed.may_be_plain_name() => Heading {
            attribute: Some(typed.name.strip_prefix('\'').unwrap_or(typed.name.trim()).into()),
            spelling: Some(spelling.with_crs(typed.option("crs"))),
            ..plain
        },
        _ => Heading { attribute: named(trimmed), ..plain },
    }
}

pub(in crate::transfer::import) fn headings(header: &[String], is_edges: bool, is_text: bool) -> Vec<Heading> {
    let has_typed_titles = has_typed_titles(header, is_text);
    header.iter().map(|title| heading(title, is_edges, has_typed_titles)).collect()
}

/// The column that fills the attribute with about this name.
pub(in crate::transfer::import) fn find_attribute<'a>(
    headings: impl IntoIterator<Item = &'a Heading, IntoIter: Clone>,
    name: &str,
) -> Option<usize> {
    // No name is like that of a column which fills none.
    find_name(headings.into_iter().map(|heading| heading.attribute.as_deref().unwrap_or("\0")), name)
}

/// The column that a caller means by this name: by its attribute, or else by its whole title.
pub(in crate::transfer::import) fn find_column(headings: &[Heading], name: &str) -> Option<usize> {
    find_attribute(headings, name).or_else(|| headings.iter().position(|heading| heading.title.trim() == name))
}
