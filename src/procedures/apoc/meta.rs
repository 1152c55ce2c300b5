//! `apoc.meta.data` and `apoc.meta.stats`: what a graph holds, as tables.

use std::collections::{BTreeMap, BTreeSet};

use super::census::{self, PropertyUse, Scope, int};
use super::reading::{is_named, scan};
use crate::model::{Kinds, Map, Result, Text, TypeId, Value};
use crate::procedures::{Invocation, Procedure, ProcedureRows, rows};
use crate::schema::{Catalog, Index};

pub(super) fn table() -> Vec<Procedure> {
    vec![
        Procedure::new("apoc.meta.data", data)
            .optional("config", Kinds::MAP, Map::default())
            .column("label", Kinds::STRING)
            .column("property", Kinds::STRING)
            .column("count", Kinds::INT)
            .column("unique", Kinds::BOOL)
            .column("index", Kinds::BOOL)
            .column("existence", Kinds::BOOL)
            .column("type", Kinds::STRING)
            .column("array", Kinds::BOOL)
            .column("sample", Kinds::LIST)
            .column("left", Kinds::INT)
            .column("right", Kinds::INT)
            .column("other", Kinds::LIST)
            .column("otherLabels", Kinds::LIST)
            .column("elementType", Kinds::STRING)
            .about("The properties of each label and edge type, and the edge types that start at each label."),
        Procedure::new("apoc.meta.stats", stats)
            .column("labelCount", Kinds::INT)
            .column("relTypeCount", Kinds::INT)
            .column("propertyKeyCount", Kinds::INT)
            .column("nodeCount", Kinds::INT)
            .column("relCount", Kinds::INT)
            .column("labels", Kinds::MAP)
            .column("relTypes", Kinds::MAP)
            .column("relTypesCount", Kinds::MAP)
            .column("stats", Kinds::MAP)
            .about("How many nodes and edges there are, in all and by label and type."),
    ]
}

/// A row of `apoc.meta.data`.
#[derive(Clone, Default)]
struct Entry {
    label: Text,
    property: Text,
    count: u64,
    is_unique: bool,
    is_indexed: bool,
    is_required: bool,
    type_name: String,
    is_array: bool,
    left: u64,
    right: u64,
    other: Vec<Text>,
    other_labels: Vec<Text>,
    is_of_edges: bool,
}

impl Entry {
    fn into_row(self) -> Vec<Value> {
        vec![
            self.label.into(),
            self.property.into(),
            int(self.count),
            self.is_unique.into(),
            self.is_indexed.into(),
            self.is_required.into(),
            self.type_name.into(),
            self.is_array.into(),
            Value::Null,
            int(self.left),
            int(self.right),
            self.other.into(),
            self.other_labels.into(),
            if self.is_of_edges { "relationship" } else { "node" }.into(),
        ]
    }
}

fn data(call: Invocation) -> Result<ProcedureRows> {
    let scope = Scope::new(&call.arguments[0])?;
    let mut entries = link_entries(&call, &scope)?;

    let catalog = call.view.catalog();
    for (owner, properties) in census::properties(&call)? {
        let def = &catalog[owner];
        let selection = if def.is_edge() { &scope.edge_types } else { &scope.labels };
        if !selection.has(&def.name) {
            continue;
        }
        for (name, used) in properties {
            entries.push(property_entry(&call, owner, name, used)?);
        }
    }
    entries.sort_by(|a, b| (a.is_of_edges, &a.label, &a.property).cmp(&(b.is_of_edges, &b.label, &b.property)));
    rows(entries.into_iter().map(Entry::into_row).collect())
}

/// Two entries for each label and edge type that starts at it: one under the label, and one under the type.
fn link_entries(call: &Invocation, scope: &Scope) -> Result<Vec<Entry>> {
    let catalog = call.view.catalog();
    let mut entries = Vec::new();
    for (edge_type, links) in census::links(call, scope)? {
        for (label, degrees) in census::degrees(call, edge_type)? {
            if !links.from.contains_key(&label) {
                continue;
            }
            let ends = links.between.keys().filter(|(start, _)| *start == label).map(|(_, end)| *end);
            let entry = Entry {
                label: catalog[label].name.clone(),
                property: catalog[edge_type].name.clone(),
                count: degrees.nodes,
                type_name: "RELATIONSHIP".into(),
                is_array: degrees.outgoing > degrees.nodes,
                left: degrees.outgoing / degrees.nodes,
                right: degrees.incoming / degrees.nodes,
                other: sorted_names(catalog, ends),
                ..Entry::default()
            };
            let label = entry.property.clone();
            entries.push(Entry { label, property: entry.label.clone(), is_of_edges: true, ..entry.clone() });
            entries.push(entry);
        }
    }
    Ok(entries)
}

fn property_entry(call: &Invocation, owner: TypeId, name: Text, used: PropertyUse) -> Result<Entry> {
    let catalog = call.view.catalog();
    let def = &catalog[owner];
    let has_it = |index: &&Index| index.covers(def.lineage()) && index.attributes.contains(&name);
    let indexes: Vec<&Index> = catalog.indexes_of(call.graph).filter(has_it).collect();
    let is_unique = indexes.iter().any(|index| index.unique && index.attributes.len() == 1);

    let mut constraints = catalog[call.graph].existence_constraints.iter();
    let is_required = def.attribute(&name).is_some_and(|attribute| attribute.required)
        || constraints
            .any(|constraint| def.lineage().contains(&constraint.on) && constraint.attributes.contains(&name));

    Ok(Entry {
        label: def.name.clone(),
        count: used.count,
        is_unique,
        is_indexed: !indexes.is_empty(),
        is_required,
        is_array: used.type_name == "LIST",
        type_name: used.type_name,
        other_labels: if is_unique && !def.is_edge() { labels_beside(call, owner)? } else { Vec::new() },
        is_of_edges: def.is_edge(),
        property: name,
        ..Entry::default()
    })
}

/// The other labels of the nodes that have this one.
fn labels_beside(call: &Invocation, label: TypeId) -> Result<Vec<Text>> {
    let catalog = call.view.catalog();
    let mut reader = call.view.reader();
    let mut others = BTreeSet::new();
    for &home in &catalog[label].homes {
        scan(call.view, home, call.allowance.interrupt, |nodes| {
            for &node in nodes {
                let labels = reader.labels(node)?;
                if labels.contains(&label) {
                    others.extend(labels.iter().copied());
                }
            }
            Ok(())
        })?;
    }
    others.retain(|other| *other != label && is_named(catalog, *other));
    Ok(sorted_names(catalog, others))
}

fn sorted_names(catalog: &Catalog, types: impl IntoIterator<Item = TypeId>) -> Vec<Text> {
    let mut names: Vec<Text> = types.into_iter().map(|id| catalog[id].name.clone()).collect();
    names.sort();
    names
}

fn stats(call: Invocation) -> Result<ProcedureRows> {
    let catalog = call.view.catalog();
    let graph = &catalog[call.graph];
    let labels = census::labels(&call, &Scope::default())?;
    let edge_types = census::edge_types(&call, &Scope::default());
    let keys: BTreeSet<&str> = graph.homes().flat_map(|home| catalog[home].attribute_names()).collect();
    let nodes = graph.homes().filter(|home| !catalog[*home].is_edge()).map(|home| call.view.count(home)).sum();

    let by_name = |counts: &BTreeMap<TypeId, u64>| {
        Value::Map(counts.iter().map(|(id, count)| (catalog[*id].name.clone(), int(*count))).collect())
    };
    let columns = [
        ("labelCount", int(labels.len() as u64)),
        ("relTypeCount", int(edge_types.len() as u64)),
        ("propertyKeyCount", int(keys.len() as u64)),
        ("nodeCount", int(nodes)),
        ("relCount", int(edge_types.values().sum())),
        ("labels", by_name(&labels)),
        ("relTypes", counts_by_pattern(&call, &edge_types)?.into()),
        ("relTypesCount", by_name(&edge_types)),
    ];
    let mut row: Vec<Value> = columns.iter().map(|(_, value)| value.clone()).collect();
    row.push(Value::Map(columns.into_iter().collect()));
    rows(vec![row])
}

/// The numbers of edges, under keys such as `(:Person)-[:KNOWS]->()`.
fn counts_by_pattern(call: &Invocation, edge_types: &BTreeMap<TypeId, u64>) -> Result<Map> {
    let name = |id: TypeId| &call.view.catalog()[id].name;
    let mut counts = Vec::new();
    for (edge_type, count) in edge_types {
        counts.push((format!("()-[:{}]->()", name(*edge_type)), int(*count)));
    }
    for (edge_type, links) in census::links(call, &Scope::default())? {
        for (label, count) in links.from {
            counts.push((format!("(:{})-[:{}]->()", name(label), name(edge_type)), int(count)));
        }
        for (label, count) in links.to {
            counts.push((format!("()-[:{}]->(:{})", name(edge_type), name(label)), int(count)));
        }
    }
    Ok(counts.into_iter().collect())
}
