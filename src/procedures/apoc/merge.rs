//! `apoc.merge`: MERGE with labels, types and keys that are values.

use super::arguments;
use super::create::create_new_edge;
use super::reading::scan_column;
use crate::functions::{Comparison, Logic, compare};
use crate::model::{ErrorKind, Id, Kinds, Map, Result, Text, TypeId, Value};
use crate::procedures::writing::open_labels;
use crate::procedures::{GraphWriter, Procedure};
use crate::schema::{Index, IndexKind, NameKind};
use crate::store::{KeyRange, View};

/// The attributes that an entity is known by.
type Identity = [(Text, Value)];

pub(super) fn table() -> Vec<Procedure> {
    vec![
        Procedure::writing("apoc.merge.node", merge_node)
            .parameter("labels", Kinds::LIST)
            .parameter("identProps", Kinds::MAP)
            .optional("onCreateProps", Kinds::MAP, Map::default())
            .optional("onMatchProps", Kinds::MAP, Map::default())
            .column("node", Kinds::NODE)
            .about("Each node with these labels and identifying properties, or else a new one."),
        Procedure::writing("apoc.merge.relationship", merge_relationship)
            .parameter("startNode", Kinds::NODE)
            .parameter("relType", Kinds::STRING)
            .parameter("identProps", Kinds::MAP)
            .parameter("onCreateProps", Kinds::MAP)
            .parameter("endNode", Kinds::NODE)
            .optional("onMatchProps", Kinds::MAP, Map::default())
            .column("rel", Kinds::EDGE)
            .about("Each edge between the nodes with this type and these identifying properties, or else a new one."),
    ]
}

fn merge_node(given: &[Value], writer: &mut dyn GraphWriter) -> Result<Vec<Value>> {
    let identity = identity(&given[1])?;
    if identity.is_empty() {
        return Err(ErrorKind::Runtime.error("'apoc.merge.node' needs at least one identifying property"));
    }
    let labels = if given[0].is_null() { Vec::new() } else { open_labels(&given[0], writer)? };

    let candidates = match best_index(writer, &labels, identity) {
        Some(seek) => seek.run(writer.view())?,
        None => scan_for_candidates(writer, &labels, &identity[0])?,
    };
    let found = matching(writer, candidates, &labels, identity)?;
    if found.is_empty() {
        let attributes = [identity, arguments::entries(&given[2])].concat();
        return Ok(vec![Value::entity(writer.create_node(labels, &attributes)?)]);
    }
    update(writer, found, arguments::entries(&given[3]))
}

fn merge_relationship(given: &[Value], writer: &mut dyn GraphWriter) -> Result<Vec<Value>> {
    let ends = arguments::ends(&given[0], &given[4])?;
    let identity = identity(&given[2])?;
    let home = writer.open_type(&arguments::type_name(&given[1])?, NameKind::Edge)?;
    writer.view().catalog()[home].check_arity(ends.len())?;

    let found = matching(writer, writer.edges_between(home, &ends)?, &[], identity)?;
    if found.is_empty() {
        let attributes = [identity, arguments::entries(&given[3])].concat();
        return Ok(vec![Value::entity(create_new_edge(writer, home, &ends, &attributes)?)]);
    }
    update(writer, found, arguments::entries(&given[5]))
}

/// What was made with a null would never be found again.
fn identity(map: &Value) -> Result<&Identity> {
    let identity = arguments::entries(map);
    match identity.iter().find(|(_, value)| value.is_null()) {
        Some((name, _)) => Err(ErrorKind::Runtime.error(format!("Cannot merge on a null value of '{name}'"))),
        None => Ok(identity),
    }
}

fn update(writer: &mut dyn GraphWriter, found: Vec<Id>, attributes: &[(Text, Value)]) -> Result<Vec<Value>> {
    if !attributes.is_empty() {
        for &entity in &found {
            writer.check_interrupt()?;
            writer.set(entity, attributes)?;
        }
    }
    Ok(found.into_iter().map(Value::entity).collect())
}

/// A look-up in an index, by the values of its first attributes.
struct Seek<'c> {
    index: &'c Index,
    prefix: Vec<Value>,
}

impl Seek<'_> {
    fn finds_at_most_one(&self) -> bool {
        self.index.unique && self.prefix.len() == self.index.attributes.len()
    }

    fn run(&self, view: &View) -> Result<Vec<Id>> {
        let mut found = Vec::new();
        view.reader().seek(self.index.id, KeyRange::equal_to(&self.prefix), &mut found)?;
        Ok(found)
    }
}

fn best_index<'c>(writer: &'c dyn GraphWriter, labels: &[TypeId], identity: &Identity) -> Option<Seek<'c>> {
    let catalog = writer.view().catalog();
    let key_part =
        |attribute: &Text| identity.iter().find(|(name, _)| name == attribute).map(|(_, value)| value.clone());

    let mut seeks = Vec::new();
    for index in catalog.indexes_of(writer.graph()) {
        let covers_all = labels.iter().any(|label| catalog[*label].lineage().contains(&index.on));
        if index.kind == IndexKind::Ordered && covers_all {
            seeks.push(Seek { index, prefix: index.attributes.iter().map_while(key_part).collect() });
        }
    }
    seeks.retain(|seek| !seek.prefix.is_empty());
    seeks.into_iter().max_by_key(|seek| (seek.finds_at_most_one(), seek.prefix.len()))
}

/// The nodes with one of the identifying values, from the homes in which all the labels occur.
fn scan_for_candidates(writer: &dyn GraphWriter, labels: &[TypeId], (name, wanted): &(Text, Value)) -> Result<Vec<Id>> {
    let view = writer.view();
    let catalog = view.catalog();
    let mut found = Vec::new();
    for def in catalog[writer.graph()].homes().map(|home| &catalog[home]) {
        if def.is_edge() || !labels.iter().all(|label| catalog[*label].homes.contains(&def.id)) {
            continue;
        }
        let Some(attribute) = def.attribute(name) else { continue };
        scan_column(view, def.id, attribute.column, &|| writer.check_interrupt(), |node, value| {
            if is_equal(value, wanted) {
                found.push(node);
            }
            Ok(())
        })?;
    }
    Ok(found)
}

/// The candidates that have all the labels and all the identifying values, in order.
fn matching(writer: &dyn GraphWriter, candidates: Vec<Id>, labels: &[TypeId], identity: &Identity) -> Result<Vec<Id>> {
    let view = writer.view();
    let mut reader = view.reader();
    let mut found = Vec::new();
    'candidates: for id in candidates {
        writer.check_interrupt()?;
        let own_labels = reader.labels(id)?;
        if !labels.iter().all(|label| own_labels.contains(label)) {
            continue;
        }
        for (name, wanted) in identity {
            let Some(attribute) = view.catalog()[id.home()].attribute(name) else { continue 'candidates };
            if !is_equal(&reader.get(id, attribute.column)?, wanted) {
                continue 'candidates;
            }
        }
        found.push(id);
    }
    found.sort();
    Ok(found)
}

fn is_equal(stored: &Value, wanted: &Value) -> bool {
    compare(Comparison::Equal, Logic::ThreeValued, stored, wanted) == Some(true)
}
