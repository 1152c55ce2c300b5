//! What each column of a table is for: our own forms, Neo4j's and Gremlin's.

use super::cell::Spelling;
use crate::model::{ErrorKind, HashSet, Result, Text};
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
    let mut alike = names.clone().enumerate().filter(|(_, name)| folded(name) == folded(wanted)).map(|(at, _)| at);
    names.into_iter().position(|name| name == wanted).or_else(|| alike.next().filter(|_| alike.next().is_none()))
}

fn heading(title: &str, is_edges: bool) -> Heading {
    let plain = Heading { title: title.to_owned(), ..Heading::default() };
    let named = |name: &str| Some(Text::from(name)).filter(|name| !name.is_empty());
    let position = |at: usize, space: &str| Heading { position: Some((at, space.into())), ..plain.clone() };
    let trimmed = title.trim();
    if let Some(at) = trimmed
        .strip_suffix(":json")
        .unwrap_or(trimmed)
        .strip_prefix('~')
        .and_then(|at| at.parse().ok())
        .filter(|_| is_edges)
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
    let find = |all: &[Heading], name: &str| {
        find_name(all.iter().map(|heading| heading.attribute.as_deref().unwrap_or("\0")), name)
    };
    if let Some(at) = settings.label.as_ref().and_then(|name| find(&all, name)) {
        all[at].is_label = true;
        all[at].attribute = None;
    }
    if !is_edges && all.iter().all(|heading| heading.key.is_none()) {
        let named = settings.key.as_ref().and_then(|name| find(&all, name));
        let has_unique = def.is_some_and(|def| !def.indexes.is_empty());
        if let Some(at) = named.or_else(|| find(&all, "id").filter(|_| !has_unique)) {
            all[at].key = Some(Text::EMPTY);
            all[at].is_guessed_key = named.is_none();
        }
    }
    if is_edges {
        let usual = USUAL_ENDS.iter().find(|pair| pair.iter().all(|name| find(&all, name).is_some()));
        let positions: Vec<Option<&str>> = def
            .map_or(vec![None; 2], |def| def.positions.iter().map(|position| Some(position.name.as_str())).collect());
        for (position, own) in positions
            .iter()
            .enumerate()
            .filter(|(at, _)| all.iter().all(|heading| heading.position.as_ref().is_none_or(|own| own.0 != *at)))
            .collect::<Vec<_>>()
        {
            let given = settings.ends.get(position).and_then(Option::as_deref);
            let fallback = usual.filter(|_| positions.len() == 2).map(|pair| pair[position]);
            let Some(at) = [given, *own, fallback].into_iter().flatten().find_map(|name| find(&all, name)) else {
                let hint = own.map_or_else(
                    || "name the columns of the ends with --from and --to".into(),
                    |name| format!("it needs a column '{name}'"),
                );
                return Err(ErrorKind::Name.error(format!("No column fills position {position} of the edges; {hint}")));
            };
            all[at].position = Some((position, Text::EMPTY));
            all[at].attribute = None;
        }
    }
    // Gremlin's `~id` is kept as `id` only where nothing else is, and the type has room for it.
    let has_own_id =
        all.iter().any(|heading| heading.attribute.as_deref() == Some("id") && !heading.title.contains('~'))
            || def.is_some_and(|def| def.attribute("id").is_none());
    all.iter_mut()
        .filter(|heading| has_own_id && heading.title.trim().eq_ignore_ascii_case("~id"))
        .for_each(|heading| heading.attribute = None);
    let mut seen = HashSet::default();
    match all.iter().filter_map(|heading| heading.attribute.as_ref()).find(|name| !seen.insert(*name)) {
        Some(name) => Err(ErrorKind::Name.error(format!("Two columns are named '{name}'"))),
        None => Ok(all),
    }
}
