//! Reads the keys of an end, to tell which of several types it refers to.

use super::end_types::{Candidate, EndAt};
use super::{Lookup, Planner};
use crate::model::{Error, ErrorCode, HashSet, Id, Result, TypeId, Value};
use crate::transfer::import::Table;
use crate::transfer::import::input::Content;
use crate::transfer::import::key_map::{KeyMap, as_int, as_text, printed_int};
use crate::transfer::import::parts::Parts;

/// Stands for any node, where only its key matters.
pub(super) const SOME_NODE: Id = Id(2);

/// Visits each key in a column, with its line. A row of the wrong width is reported when it is loaded.
pub(super) fn each_key(
    rows: &mut Parts<'_>,
    column: usize,
    visit: &mut dyn FnMut(u64, Value) -> Result<()>,
) -> Result<()> {
    let width = rows.header().len();
    let mut visit_text = |line: u64, text: &str| match (printed_int(text), text.trim()) {
        (Some(int), _) => visit(line, Value::Int(int)),
        (None, "") => Ok(()),
        (None, trimmed) => visit(line, trimmed.into()),
    };
    if rows.read_borrowed(&mut |line, row| if row.len() == width { visit_text(line, row[column]) } else { Ok(()) })? {
        return Ok(());
    }
    rows.read(&mut |line, row| match row.get(column) {
        Some(key) if row.len() == width && !key.is_null() => visit(line, key.clone()),
        _ => Ok(()),
    })
}

impl Planner<'_, '_> {
    /// All the keys that a lookup would find, a map for each place that it looks in.
    pub(super) fn known_keys(&mut self, lookup: &Lookup) -> Result<Vec<KeyMap>> {
        let mut maps = Vec::new();
        for table in
            self.tables.iter_mut().filter(|table| table.key_set.is_some_and(|set| lookup.key_sets.contains(&set)))
        {
            let column = table.key_column().expect("a table in a set of keys has a key");
            let mut keys = KeyMap::default();
            each_key(&mut table.rows, column, &mut |_, key| {
                keys.insert(&key, SOME_NODE);
                self.limits.check_memory(keys.bytes() / 2, "Holding the keys of an import")?;
                self.limits.check_interrupt()
            })?;
            maps.push(keys);
        }
        for stored in &lookup.stored {
            let (homes, test) = stored.scope(self.catalog(), self.graph);
            maps.push(KeyMap::of_stored(self.view, self.graph, &homes, &test, &stored.attribute)?);
        }
        Ok(maps)
    }

    /// Of several candidates, those that the end's keys name. Fails for a key that may mean two nodes.
    pub(super) fn narrowed_by_keys(&mut self, end: EndAt, candidates: Vec<Candidate>) -> Result<Vec<Candidate>> {
        // The load itself tells this import's types apart, key by key. So do declared types of edges, where rows have them.
        let has_foreign = candidates.iter().any(|candidate| matches!(candidate, Candidate::Foreign(..)));
        let has_declared_edges = self.catalog()[self.graph].edge_types.iter().any(|id| !self.catalog()[*id].open);
        let may_be_declared =
            has_declared_edges && self.tables[end.table].headings.iter().any(|heading| heading.is_label);
        let is_worth_reading = has_foreign || self.settings.is_dry_run;
        if candidates.len() < 2 || !is_worth_reading {
            return Ok(candidates);
        }

        let own_labels = self.labels_in_columns()?;
        let mut tallies = Vec::new();
        for candidate in candidates {
            let lookup = self.lookup_among(std::slice::from_ref(&candidate));
            let standing = match candidate {
                Candidate::Own(_) => Standing::Own,
                Candidate::Foreign(home, _) if own_labels.contains(self.catalog()[home].name.as_str()) => {
                    Standing::Alike
                }
                Candidate::Foreign(home, _) if self.awaits_edges(home) => Standing::Unlinked,
                Candidate::Foreign(..) => Standing::Linked,
            };
            let description = lookup.describe(&self.key_sets, self.catalog());
            let keys = self.known_keys(&lookup)?;
            tallies.push(Tally {
                candidate,
                standing,
                description,
                keys,
                is_named: false,
                is_named_by_text: false,
                is_overshadowed: false,
            });
        }

        let layout = &mut self.tables[end.table];
        let mut clashes = Clashes::default();
        each_key(&mut layout.rows, end.column, &mut |line, key| {
            count_key(line, &key, &mut tallies, &mut clashes);
            self.limits.check_interrupt()
        })?;

        // Numbers match by chance. So a column that names this import's nodes by number names no unrelated ones.
        let is_about_own = tallies.iter().any(|tally| tally.standing <= Standing::Alike && tally.is_named);
        let clash = clashes.with_own.or(if is_about_own { None } else { clashes.among_foreign });
        if let Some(Clash { line, key, between }) = clash
            && !may_be_declared
        {
            let error = two_types(&tallies[between[0]].description, &tallies[between[1]].description);
            let title = &layout.headings[end.column].title;
            let error = error.located(format_args!("column {} ('{title}'), value {}", end.column + 1, key.brief()));
            return Err(error.located(layout.rows.names().place(line)));
        }
        for tally in tallies.iter().filter(|tally| tally.is_overshadowed) {
            let title = &layout.headings[end.column].title;
            let remark = format!(
                "'{title}' is taken to name the new nodes, though {} has some of its keys too",
                tally.description
            );
            layout.remarks.push(remark);
        }

        let is_chosen = |tally: &Tally| match tally.standing {
            Standing::Own | Standing::Alike => tally.is_named,
            _ => tally.is_named_by_text || tally.is_named && !is_about_own,
        };
        if tallies.iter().any(is_chosen) {
            tallies.retain(is_chosen);
        }
        Ok(tallies.into_iter().map(|tally| tally.candidate).collect())
    }

    /// Whether no edge has ever held a node of this home, as when tables are loaded one by one before their links. With
    /// a header that marks the keys, the files are a whole in themselves, and wait for nothing.
    fn awaits_edges(&self, home: TypeId) -> bool {
        let catalog = self.catalog();
        let mut positions = catalog[self.graph].edge_types.iter().flat_map(|id| &catalog[*id].positions);
        self.key_sets.iter().all(|set| set.space.is_none())
            && !positions.any(|position| position.seen_homes.contains(&home))
    }

    fn labels_in_columns(&mut self) -> Result<HashSet<String>> {
        let mut cells = HashSet::default();
        for table in self.tables.iter_mut().filter(|table| table.content == Content::Nodes) {
            for column in (0..table.headings.len()).filter(|column| table.headings[*column].is_label) {
                each_key(&mut table.rows, column, &mut |_, cell| {
                    cells.insert(as_text(&cell));
                    self.limits.check_interrupt()
                })?;
            }
        }
        let labels = cells.iter().flat_map(|cell| cell.split([';', ':', ',', '|', '"', '[', ']']));
        Ok(labels.map(|label| label.trim().to_owned()).collect())
    }
}

pub(in crate::transfer::import) fn two_types(one: &str, other: &str) -> Error {
    ErrorCode::NeedsEndType.error(format!("the key is ambiguous, since both {one} and {other} have it"))
}

/// How close a candidate is to this import. The closest come first.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Standing {
    Own,
    /// Stored, with a label that a column of this import has too.
    Alike,
    /// Stored, and without edges so far. It is as likely to be meant as this import's own nodes.
    Unlinked,
    /// Stored, with edges. It is taken for another graph in the same file, and gives way to this import's nodes.
    Linked,
}

struct Tally {
    candidate: Candidate,
    standing: Standing,
    description: String,
    keys: Vec<KeyMap>,
    /// Whether it is the closest to have some key, and some key that is no number.
    is_named: bool,
    is_named_by_text: bool,
    /// Whether it has given way to a closer one.
    is_overshadowed: bool,
}

/// The first keys that two candidates have.
#[derive(Default)]
struct Clashes {
    with_own: Option<Clash>,
    among_foreign: Option<Clash>,
}

struct Clash {
    line: u64,
    key: Value,
    between: [usize; 2],
}

fn count_key(line: u64, key: &Value, tallies: &mut [Tally], clashes: &mut Clashes) {
    let has_key = |at: &usize| tallies[*at].keys.iter().any(|keys| keys.get(key).is_some());
    let mut holders: smallvec::SmallVec<[usize; 4]> = (0..tallies.len()).filter(has_key).collect();
    holders.sort_by_key(|at| tallies[*at].standing);
    let Some((&closest, others)) = holders.split_first() else { return };
    tallies[closest].is_named = true;
    tallies[closest].is_named_by_text |= as_int(key).is_none();

    for &other in others {
        let clash = match (tallies[closest].standing, tallies[other].standing) {
            (Standing::Own, Standing::Alike) => continue,
            (Standing::Own | Standing::Alike, Standing::Linked) => {
                tallies[other].is_overshadowed = true;
                continue;
            }
            (Standing::Own | Standing::Alike, _) => &mut clashes.with_own,
            _ => &mut clashes.among_foreign,
        };
        clash.get_or_insert_with(|| Clash { line, key: key.clone(), between: [closest, other] });
    }
}
