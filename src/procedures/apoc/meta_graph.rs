//! A graph's labels and edge types, as a graph. Every node and edge of Plait is stored, so maps stand for these.

use super::census::{self, Scope, int};
use crate::model::{Kinds, Map, Result, Text, TypeId, Value};
use crate::procedures::{Invocation, Procedure, ProcedureRows, rows};

pub(super) fn table() -> Vec<Procedure> {
    const WITH_COUNTS: &str = "A map for each label, and one for each edge type between two labels, with counts.";
    let procedures = [
        Procedure::new("apoc.meta.graph", meta_graph).optional("config", Kinds::MAP, Map::default()).about(WITH_COUNTS),
        Procedure::new("apoc.meta.subGraph", meta_graph).parameter("config", Kinds::MAP).about(WITH_COUNTS),
        Procedure::new("db.schema.visualization", visualization).about(
            "A map for each label with its indexes and constraints, and one for each edge type between two labels.",
        ),
    ];
    procedures.map(|procedure| procedure.column("nodes", Kinds::LIST).column("relationships", Kinds::LIST)).into()
}

fn map<const N: usize>(entries: [(&str, Value); N]) -> Value {
    Value::Map(entries.into_iter().collect())
}

fn name(call: &Invocation, id: TypeId) -> Value {
    call.view.catalog()[id].name.clone().into()
}

fn meta_graph(call: Invocation) -> Result<ProcedureRows> {
    let scope = Scope::new(&call.arguments[0])?;
    let mut nodes = Vec::new();
    for (label, count) in census::labels(&call, &scope)? {
        nodes.push(map([("name", name(&call, label)), ("count", int(count))]));
    }

    let mut relationships = Vec::new();
    for (edge_type, links) in census::links(&call, &scope)? {
        for &(from, to) in links.between.keys() {
            relationships.push(map([
                ("type", name(&call, edge_type)),
                ("from", name(&call, from)),
                ("to", name(&call, to)),
                ("count", int(call.view.count(edge_type))),
                ("out", int(links.from[&from])),
                ("in", int(links.to[&to])),
            ]));
        }
    }
    rows(vec![vec![nodes.into(), relationships.into()]])
}

fn visualization(call: Invocation) -> Result<ProcedureRows> {
    let labels = census::labels(&call, &Scope::default())?;
    let nodes: Vec<Value> = labels.into_keys().map(|label| label_with_schema(&call, label)).collect();

    let mut relationships = Vec::new();
    for (edge_type, links) in census::links(&call, &Scope::default())? {
        for (from, to) in links.between.into_keys() {
            let entries = [("name", name(&call, edge_type)), ("from", name(&call, from)), ("to", name(&call, to))];
            relationships.push(map(entries));
        }
    }
    rows(vec![vec![nodes.into(), relationships.into()]])
}

fn label_with_schema(call: &Invocation, label: TypeId) -> Value {
    let catalog = call.view.catalog();
    let mut indexes = Vec::new();
    let mut constraints = Vec::new();
    for index in catalog.indexes_of(call.graph).filter(|index| index.covers(&[label])) {
        if index.unique {
            constraints.push(index.name.clone());
        } else {
            indexes.push(index.attributes.iter().map(Text::as_str).collect::<Vec<_>>().join(","));
        }
    }
    for constraint in &catalog[call.graph].existence_constraints {
        // A key is both an index and an existence constraint, under one name.
        if constraint.on == label && !constraints.contains(&constraint.name) {
            constraints.push(constraint.name.clone());
        }
    }
    map([("name", name(call, label)), ("indexes", indexes.into()), ("constraints", constraints.into())])
}
