//! Makes a table of the nodes that only the edges mention.

use super::end_types::EndAt;
use super::survey::{SOME_NODE, each_key};
use super::{Lookup, Planner, StoredKeys, StoredNodes};
use crate::model::{ErrorCode, Result, Text, TypeId, Value};
use crate::schema::ValueType;
use crate::transfer::import::Table;
use crate::transfer::import::input::{Content, Input};
use crate::transfer::import::key_map::{KeyMap, as_int, as_text};
use crate::transfer::import::text::cell::is_null_word;
use crate::transfer::import::text::names::name_two_kinds;

/// The nodes to be made with one label, or with none.
struct Missing {
    label: Option<String>,
    attribute: Text,
    keys: Vec<Value>,
    seen: KeyMap,
    /// The ends that mention them.
    ends: Vec<EndAt>,
}

struct KeyTable {
    name: String,
    title: String,
    keys: Vec<Value>,
}

impl Table for KeyTable {
    fn name(&self) -> &str {
        &self.name
    }

    fn header(&self) -> Vec<String> {
        vec![self.title.clone()]
    }

    fn read(&mut self, take: &mut dyn FnMut(u64, &mut Vec<Value>) -> Result<()>) -> Result<()> {
        let mut row = Vec::new();
        for (key, line) in self.keys.iter().zip(1..) {
            row.clear();
            row.push(key.clone());
            take(line, &mut row)?;
        }
        Ok(())
    }
}

impl Planner<'_, '_> {
    pub(super) fn makes_nodes(&self) -> bool {
        self.settings.makes_nodes || self.is_bare_edge_list()
    }

    /// Whether there are only edges, and no stored nodes but such as an edge list has made.
    fn is_bare_edge_list(&self) -> bool {
        let catalog = self.catalog();
        let is_bare = |home: TypeId| {
            let def = &catalog[home];
            let has_only_keys = def.open && def.attribute_names().all(|name| name == self.settings.key_name());
            def.is_edge() || self.view.count(home) == 0 || home == catalog[self.graph].unlabelled && has_only_keys
        };
        self.tables.iter().all(|table| table.content == Content::Edges) && catalog[self.graph].homes().all(is_bare)
    }

    pub(super) fn add_missing_nodes(&mut self) -> Result<()> {
        if !self.makes_nodes() {
            return Ok(());
        }
        let mut all: Vec<Missing> = Vec::new();
        for end in self.all_ends() {
            let Some(lookup) = self.lookup_that_makes(end) else { continue };
            let (label, attribute) = self.home_for_missing(end, &lookup)?;
            let at = all.iter().position(|own| own.label == label && own.attribute == attribute).unwrap_or_else(|| {
                all.push(Missing { label, attribute, keys: Vec::new(), seen: KeyMap::default(), ends: Vec::new() });
                all.len() - 1
            });
            self.gather_missing(end, &lookup, &mut all[at])?;
        }
        for missing in all.into_iter().filter(|missing| !missing.keys.is_empty()) {
            self.add_nodes(missing)?;
        }
        Ok(())
    }

    /// Where an end looks, if it may make the nodes that it does not find. One of a declared type does so only when asked.
    fn lookup_that_makes(&self, end: EndAt) -> Option<Lookup> {
        let layout = &self.tables[end.table];
        match (&layout.lookups[end.position], self.declared_end(layout, end.position)) {
            _ if layout.declared.is_some() && !self.settings.makes_nodes => None,
            (Some(lookup), _) => Some(lookup.clone()),
            (None, ValueType::Entity(id)) if !self.catalog()[*id].is_edge() => {
                Some(self.lookup_of_declared(&self.catalog()[*id]))
            }
            (None, _) => None,
        }
    }

    /// The label and the key attribute of the nodes that an end makes.
    fn home_for_missing(&self, end: EndAt, lookup: &Lookup) -> Result<(Option<String>, Text)> {
        let layout = &self.tables[end.table];
        let title = |position: usize| layout.end_column(position).map_or("", |column| &layout.headings[column].title);
        let problem = match &lookup.stored[..] {
            [StoredKeys { nodes: StoredNodes::Labelled(label), attribute }] => {
                return Ok((Some(label.clone()), attribute.clone()));
            }
            [StoredKeys { nodes: StoredNodes::InHome(home), attribute }] if !self.catalog()[*home].name.is_empty() => {
                return Ok((Some(self.catalog()[*home].name.to_string()), attribute.clone()));
            }
            [_, _, ..] => {
                let places = lookup.describe(&self.key_sets, self.catalog());
                format!("A node that '{}' makes may be one of {places}", title(end.position))
            }
            // One user and one movie with the same number must not become one node.
            _ if layout.lookups.iter().flatten().all(|lookup| !lookup.is_stated)
                && name_two_kinds(title(0), title(1)) =>
            {
                format!("'{}' and '{}' may be keys of one type of node, or of two", title(0), title(1))
            }
            [only] => return Ok((None, only.attribute.clone())),
            [] => return Ok((None, self.settings.key_name().into())),
        };
        Err(self.in_table(end.table, ErrorCode::NeedsEndType.error(problem)))
    }

    fn gather_missing(&mut self, end: EndAt, lookup: &Lookup, missing: &mut Missing) -> Result<()> {
        let known = self.known_keys(lookup)?;
        let layout = &mut self.tables[end.table];
        missing.ends.push(end);
        // Among numbers a null word is no key, and its row is then reported.
        let holds_numbers = layout.rows.first_in_column(end.column)?.is_some_and(|key| as_int(&key).is_some());
        each_key(&mut layout.rows, end.column, &mut |_, key| {
            let is_gap = holds_numbers && key.as_str().is_some_and(is_null_word);
            if !is_gap && missing.seen.get(&key).is_none() && known.iter().all(|keys| keys.get(&key).is_none()) {
                missing.seen.insert(&key, SOME_NODE);
                missing.keys.push(key);
                let bytes = missing.seen.bytes() + size_of_val(&missing.keys[..]);
                self.limits.check_memory(bytes / 2, "Holding the keys of an import")?;
            }
            self.limits.check_interrupt()
        })
    }

    fn add_nodes(&mut self, Missing { label, attribute, keys, ends, .. }: Missing) -> Result<()> {
        let numbers: Option<Vec<i64>> = keys.iter().map(as_int).collect();
        let is_text_wanted = self.is_stored_as_text(label.as_deref(), &attribute);
        let keys: Vec<Value> = match numbers {
            Some(mut numbers) if !is_text_wanted => {
                numbers.sort_unstable();
                numbers.into_iter().map(Value::Int).collect()
            }
            _ => keys.iter().map(|key| Value::String(as_text(key))).collect(),
        };

        let name = format!("the ends in {}", self.tables[ends[0].table].rows.name());
        let count = keys.len();
        let table = KeyTable { name, title: attribute.to_string(), keys };
        self.add_table(Input::nodes(label.as_deref().as_slice(), table).key_column(&attribute))?;
        let made = self.tables.last_mut().expect("a table has just been added");
        made.remarks.push(format!("making a node for each key that none has, {count} in all"));

        let set = made.key_set;
        for end in ends {
            if let Some(lookup) = &mut self.tables[end.table].lookups[end.position] {
                lookup.key_sets.extend(set.filter(|set| !lookup.key_sets.contains(set)));
            }
        }
        Ok(())
    }

    fn is_stored_as_text(&self, label: Option<&str>, attribute: &str) -> bool {
        let def =
            label.and_then(|label| super::find_label(self.catalog(), self.graph, label)).map(|id| &self.catalog()[id]);
        def.and_then(|def| def.attribute(attribute)).is_some_and(|attribute| attribute.value_type == ValueType::String)
    }
}
