//! What each column of a table is for: our own forms, Neo4j's and Gremlin's.

use super::cell::Spelling;
use crate::model::{ErrorCode, ErrorKind, HashSet, Result, Text};
use crate::schema::TypeDef;
use crate::transfer::import::Settings;

#[derive(Clone, Debug, Default)]
pub(in crate::transfer::import) struct Heading {
    /// As written, for messages.
    pub title: String,
    /// The attribute that it fills.
    pub attribute: Option<Text>,
    pub spelling: Option<Spelling>,
    /// The space of keys that it adds to.
    pub key: Option<Text>,
    /// Whether it is a key only because it is called `id`, so that a repeat is no error until an edge needs it.
    pub is_guessed_key: bool,
    pub is_label: bool,
    /// The position that it fills, with the space of keys that it looks in.
    pub position: Option<(usize, Text)>,
}

/// The pairs of names that are taken for an edge's source and target.
const USUAL_ENDS: [[&str; 2]; 8] = [
    ["source", "target"],
    ["src", "dst"],
    ["from", "to"],
    ["start", "end"],
    ["sourceid", "targetid"],
    ["fromid", "toid"],
    ["startid", "endid"],
    ["origin", "destination"],
];

/// A name without its letter case, spaces, hyphens and underscores.
pub(in crate::transfer::import) fn folded(name: &str) -> String {
    name.chars().filter(|c| !c.is_whitespace() && !matches!(c, '_' | '-')).flat_map(char::to_lowercase).collect()
}

/// The one among `names` that is `wanted`, or else the only one that is but for case and spaces.
pub(in crate::transfer::import) fn find_name<'a>(
    names: impl Iterator<Item = &'a str> + Clone,
    wanted: &str,
) -> Option<usize> {
    if let Some(exact) = names.clone().position(|name| name == wanted) {
        return Some(exact);
    }
    let mut alike = names.enumerate().filter(|(_, name)| folded(name) == folded(wanted));
    match (alike.next(), alike.next()) {
        (Some((only, _)), None) => Some(only),
        _ => None,
    }
}

fn heading(title: &str, is_edges: bool) -> Heading {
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
    match (&*trimmed.to_ascii_lowercase(), is_edges) {
        ("_id", _) => return Heading { key: Some(Text::EMPTY), ..plain },
        ("~id", _) => return Heading { key: (!is_edges).then_some(Text::EMPTY), attribute: named("id"), ..plain },
        ("~label" | "_labels" | "_label" | "_type", _) => return Heading { is_label: true, ..plain },
        ("~from", true) => return position(0, ""),
        ("~to", true) => return position(1, ""),
        _ => {}
    }
    // The type may be followed by Neo4j's options in braces, and by an ID space or Gremlin's cardinality in parentheses.
    let head = title
        .trim_end()
        .strip_suffix('}')
        .and_then(|rest| rest.rsplit_once('{'))
        .map_or(title, |(head, _)| head)
        .trim_end();
    let (head, space) = head.strip_suffix(')').and_then(|rest| rest.rsplit_once('(')).unwrap_or((head, ""));
    let Some((name, kind)) = head.rsplit_once(':') else { return Heading { attribute: named(trimmed), ..plain } };
    match &*kind.trim().to_ascii_uppercase() {
        "ID" => Heading { key: Some(space.into()), attribute: named(name.trim()), ..plain },
        "START_ID" => position(0, space),
        "END_ID" => position(1, space),
        "LABEL" | "TYPE" => Heading { is_label: true, ..plain },
        "IGNORE" => plain,
        _ => match Spelling::named(kind.trim()) {
            Some(spelling) => Heading {
                attribute: Some(name.strip_prefix('\'').unwrap_or(name.trim()).into()),
                spelling: Some(spelling),
                ..plain
            },
            None => Heading { attribute: named(trimmed), ..plain },
        },
    }
}

/// `def` is the type of all the table's rows, where that is known and declared.
pub(in crate::transfer::import) fn headings(
    header: &[String],
    is_edges: bool,
    def: Option<&TypeDef>,
    settings: &Settings,
) -> Result<Vec<Heading>> {
    let mut all: Vec<Heading> = header.iter().map(|title| heading(title, is_edges)).collect();
    if let Some(column) = settings.label.as_ref().and_then(|name| find_attribute(&all, name)) {
        all[column].is_label = true;
        all[column].attribute = None;
    }
    if is_edges {
        choose_ends(&mut all, def, settings)?;
    } else if all.iter().all(|heading| heading.key.is_none()) {
        choose_key(&mut all, def, settings);
    }

    // Gremlin's `~id` is kept as `id` only where nothing else is, and the type has room for it.
    let is_id_taken =
        all.iter().any(|heading| heading.attribute.as_deref() == Some("id") && !heading.title.contains('~'));
    if is_id_taken || def.is_some_and(|def| def.attribute("id").is_none()) {
        for heading in all.iter_mut().filter(|heading| heading.title.trim().eq_ignore_ascii_case("~id")) {
            heading.attribute = None;
        }
    }

    let mut seen = HashSet::default();
    for name in all.iter().flat_map(|heading| &heading.attribute) {
        if !seen.insert(name) {
            return Err(ErrorKind::Name.error(format!("Two columns are named '{name}'")));
        }
    }
    Ok(all)
}

/// The column that fills the attribute with about this name.
pub(in crate::transfer::import) fn find_attribute<'a>(
    headings: impl IntoIterator<Item = &'a Heading, IntoIter: Clone>,
    name: &str,
) -> Option<usize> {
    // No name is like that of a column which fills none.
    find_name(headings.into_iter().map(|heading| heading.attribute.as_deref().unwrap_or("\0")), name)
}

/// The key of nodes is the column that the caller names. Else it is `id`, unless the type has an index to find them by.
fn choose_key(all: &mut [Heading], def: Option<&TypeDef>, settings: &Settings) {
    if let Some(column) = settings.key.as_ref().and_then(|name| find_attribute(&*all, name)) {
        all[column].key = Some(Text::EMPTY);
    } else if def.is_none_or(|def| def.indexes.is_empty())
        && let Some(column) = find_attribute(&*all, "id")
    {
        all[column].key = Some(Text::EMPTY);
        all[column].is_guessed_key = true;
    }
}

/// Finds a column for each position that no heading claims: by the caller's name, the declared one, or a usual one.
fn choose_ends(all: &mut [Heading], def: Option<&TypeDef>, settings: &Settings) -> Result<()> {
    let declared: Vec<Option<&str>> = match def {
        Some(def) => def.positions.iter().map(|position| Some(position.name.as_str())).collect(),
        None => vec![None; 2],
    };
    let is_present = |pair: &&[&str; 2]| pair.iter().all(|name| find_attribute(&*all, name).is_some());
    let usual = if declared.len() == 2 { USUAL_ENDS.iter().find(is_present) } else { None };

    for (position, &declared_name) in declared.iter().enumerate() {
        if all.iter().any(|heading| heading.position.as_ref().is_some_and(|(own, _)| *own == position)) {
            continue;
        }
        let given_name = settings.ends.get(position).and_then(Option::as_deref);
        let names = [given_name, declared_name, usual.map(|pair| pair[position])];
        let Some(column) = names.into_iter().flatten().find_map(|name| find_attribute(&*all, name)) else {
            let problem = format!("No column fills position {position} of the edges");
            return Err(match declared_name {
                Some(name) => ErrorKind::Name.error(format!("{problem}; it needs a column '{name}'")),
                None => ErrorCode::NeedsEndColumns.error(problem),
            });
        };
        all[column].position = Some((position, Text::EMPTY));
        all[column].attribute = None;
    }
    Ok(())
}
