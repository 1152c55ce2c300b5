//! Counts what a graph holds, for the procedures that describe it. All is read, so the counts are exact.

use std::collections::BTreeMap;

use super::config::{Config, Selection};
use super::reading::{binary_edge_types, is_named, node_at, scan, scan_column};
use crate::functions::apoc_type_name;
use crate::model::{HashMap, Result, Text, TypeId, Value};
use crate::procedures::Invocation;

/// The labels and edge types to describe. The default has all.
#[derive(Default)]
pub(super) struct Scope<'a> {
    pub labels: Selection<'a>,
    pub edge_types: Selection<'a>,
}

impl<'a> Scope<'a> {
    pub fn new(map: &'a Value) -> Result<Self> {
        const SETTINGS: &[&str] = &[
            "includeLabels",
            "excludeLabels",
            "includeRels",
            "excludeRels",
            "labels",
            "rels",
            "excludes",
            "sample",
            "maxRels",
        ];
        let config = Config::new(map, SETTINGS)?;
        // These two allow an answer from a part of the graph. The answer from all of it is as good.
        config.bound("sample")?;
        config.bound("maxRels")?;
        Ok(Self {
            labels: config.selection(&["includeLabels", "labels"], &["excludeLabels", "excludes"])?,
            edge_types: config.selection(&["includeRels", "rels"], &["excludeRels", "excludes"])?,
        })
    }
}

/// The labels that some node has, each with the number of its nodes.
pub(super) fn labels(call: &Invocation, scope: &Scope) -> Result<BTreeMap<TypeId, u64>> {
    let catalog = call.view.catalog();
    let mut counts = BTreeMap::new();
    for &label in catalog[call.graph].node_types.iter().filter(|label| scope.labels.has(&catalog[**label].name)) {
        (call.allowance.interrupt)()?;
        let count = call.view.count_with_label(label)?;
        if count > 0 {
            counts.insert(label, count);
        }
    }
    Ok(counts)
}

/// The edge types that are some edge's own type, each with the number of those edges.
pub(super) fn edge_types(call: &Invocation, scope: &Scope) -> BTreeMap<TypeId, u64> {
    let catalog = call.view.catalog();
    let in_scope = catalog[call.graph].edge_types.iter().filter(|home| scope.edge_types.has(&catalog[**home].name));
    in_scope.map(|home| (*home, call.view.count(*home))).filter(|(_, count)| *count > 0).collect()
}

/// What the edges of one type join, with the number of edges for each.
#[derive(Default)]
pub(super) struct Links {
    pub from: BTreeMap<TypeId, u64>,
    pub to: BTreeMap<TypeId, u64>,
    /// By the label at the start, and then the label at the end.
    pub between: BTreeMap<(TypeId, TypeId), u64>,
}

/// The links of each edge type.
pub(super) fn links(call: &Invocation, scope: &Scope) -> Result<BTreeMap<TypeId, Links>> {
    let catalog = call.view.catalog();
    let in_scope = |labels: &[TypeId]| -> Vec<TypeId> {
        labels.iter().copied().filter(|id| is_named(catalog, *id) && scope.labels.has(&catalog[*id].name)).collect()
    };

    let mut by_type = BTreeMap::new();
    for def in binary_edge_types(call.view, call.graph).filter(|def| scope.edge_types.has(&def.name)) {
        let mut links = Links::default();
        for ([from, to], count) in count_by_label_sets(call, def.id)? {
            let ends = in_scope(to);
            for &end in &ends {
                *links.to.entry(end).or_default() += count;
            }
            for start in in_scope(from) {
                *links.from.entry(start).or_default() += count;
                for &end in &ends {
                    *links.between.entry((start, end)).or_default() += count;
                }
            }
        }
        by_type.insert(def.id, links);
    }
    Ok(by_type)
}

/// Counts the edges of a home that join two nodes, by all the labels at each end.
fn count_by_label_sets<'v>(call: &Invocation<'v>, home: TypeId) -> Result<HashMap<[&'v [TypeId]; 2], u64>> {
    let mut reader = call.view.reader();
    let mut counts = HashMap::default();
    scan(call.view, home, call.allowance.interrupt, |edges| {
        for &edge in edges {
            if let Some(from) = node_at(&mut reader, edge, 0)?
                && let Some(to) = node_at(&mut reader, edge, 1)?
            {
                *counts.entry([reader.labels(from)?, reader.labels(to)?]).or_default() += 1;
            }
        }
        Ok(())
    })?;
    Ok(counts)
}

/// How a label or an edge type uses a property.
pub(super) struct PropertyUse {
    pub count: u64,
    /// That of the first value.
    pub type_name: String,
}

/// The properties that have a value, by label or edge type and then by name.
pub(super) fn properties(call: &Invocation) -> Result<BTreeMap<TypeId, BTreeMap<Text, PropertyUse>>> {
    let catalog = call.view.catalog();
    let mut reader = call.view.reader();
    let mut by_owner: BTreeMap<TypeId, BTreeMap<Text, PropertyUse>> = BTreeMap::new();
    for def in catalog[call.graph].homes().map(|home| &catalog[home]) {
        for attribute in &def.attributes {
            scan_column(call.view, def.id, attribute.column, call.allowance.interrupt, |entity, value| {
                let owners = if def.is_edge() { std::slice::from_ref(&def.id) } else { reader.labels(entity)? };
                for owner in owners {
                    let used = by_owner.entry(*owner).or_default().entry(attribute.name.clone());
                    used.or_insert_with(|| PropertyUse { count: 0, type_name: apoc_type_name(value) }).count += 1;
                }
                Ok(())
            })?;
        }
    }
    by_owner.retain(|owner, _| is_named(catalog, *owner));
    Ok(by_owner)
}

/// The nodes of a label that start an edge of some type, and their edges of that type.
#[derive(Default)]
pub(super) struct Degrees {
    pub nodes: u64,
    pub outgoing: u64,
    pub incoming: u64,
}

/// The degrees in one binary edge type, by label.
pub(super) fn degrees(call: &Invocation, edge_type: TypeId) -> Result<BTreeMap<TypeId, Degrees>> {
    let catalog = call.view.catalog();
    let mut reader = call.view.reader();
    let mut by_label: BTreeMap<TypeId, Degrees> = BTreeMap::new();
    for &home in &catalog[edge_type].positions[0].seen_homes {
        if catalog.get(home).is_none_or(|def| def.is_edge()) {
            continue;
        }
        scan(call.view, home, call.allowance.interrupt, |nodes| {
            for &node in nodes {
                let outgoing = reader.adjacency(edge_type, 0)?.degree(node)?;
                if outgoing == 0 {
                    continue;
                }
                let incoming = reader.adjacency(edge_type, 1)?.degree(node)?;
                for label in reader.labels(node)? {
                    let degrees = by_label.entry(*label).or_default();
                    degrees.nodes += 1;
                    degrees.outgoing += outgoing;
                    degrees.incoming += incoming;
                }
            }
            Ok(())
        })?;
    }
    Ok(by_label)
}

/// A count as a value. No file holds more entities than an Int can count.
pub(super) fn int(count: u64) -> Value {
    Value::Int(count as i64)
}
