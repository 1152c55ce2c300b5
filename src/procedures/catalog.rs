//! The procedures that list what a graph holds.

use std::collections::BTreeSet;

use super::{Invocation, Procedure, ProcedureRows, listings, rows};
use crate::model::{ErrorKind, Kinds, Result, Text, TypeId, Value};
use crate::store::View;

/// The release of Neo4j whose Cypher is nearest. Programs choose their dialect by it.
const NEO4J_VERSION: &str = "5.26.0";

pub(super) fn table() -> Vec<Procedure> {
    vec![
        Procedure::new("db.labels", labels).column("label", Kinds::STRING).about("The labels that some node has."),
        Procedure::new("db.relationshipTypes", relationship_types).column("relationshipType", Kinds::STRING).about("The types that some edge has."),
        Procedure::new("db.propertyKeys", property_keys).column("propertyKey", Kinds::STRING).about("The names of the attributes that are declared, or have been written."),
        listings::indexes("db.indexes").about("The same as `SHOW INDEXES YIELD *`."),
        listings::constraints("db.constraints").about("The same as `SHOW CONSTRAINTS YIELD *`."),
        Procedure::new("db.awaitIndex", await_index).parameter("name", Kinds::STRING).optional("seconds", Kinds::INT, 300).about("Fails if there is no such index. An index is complete once it is made."),
        Procedure::new("db.awaitIndexes", |_| rows(Vec::new())).optional("seconds", Kinds::INT, 300).about("Returns at once."),
        Procedure::new("db.ping", |_| rows(vec![vec![true.into()]])).column("success", Kinds::BOOL).about("Gives true."),
        Procedure::new("dbms.components", components).column("name", Kinds::STRING).column("versions", Kinds::LIST).column("edition", Kinds::STRING)
            .about("First the release of Neo4j whose Cypher is nearest, for programs that choose a dialect, and then Plait's own."),
    ]
}

fn components(_: Invocation) -> Result<ProcedureRows> {
    let row = |name: &str, version: &str, edition: &str| vec![name.into(), vec![version].into(), edition.into()];
    rows(vec![row("Neo4j Kernel", NEO4J_VERSION, "community"), row("Plait", env!("CARGO_PKG_VERSION"), "embedded")])
}

fn await_index(call: Invocation) -> Result<ProcedureRows> {
    let name = call.arguments[0].as_str().unwrap_or_default();
    if call.view.catalog().indexes_of(call.graph).any(|index| index.name == name) {
        return rows(Vec::new());
    }
    Err(ErrorKind::Name.error(format!("Unknown index '{name}'")))
}

fn one_column(names: Vec<Text>) -> ProcedureRows {
    Box::new(names.into_iter().map(|name| Ok(vec![Value::String(name)])))
}

fn names_in_use(view: &View, types: &[TypeId]) -> Result<ProcedureRows> {
    let mut names = Vec::new();
    for &id in types {
        if view.has_entity_with_label(id)? {
            names.push(view.catalog()[id].name.clone());
        }
    }
    Ok(one_column(names))
}

fn labels(call: Invocation) -> Result<ProcedureRows> {
    names_in_use(call.view, &call.view.catalog()[call.graph].node_types)
}

fn relationship_types(call: Invocation) -> Result<ProcedureRows> {
    names_in_use(call.view, &call.view.catalog()[call.graph].edge_types)
}

fn property_keys(call: Invocation) -> Result<ProcedureRows> {
    let catalog = call.view.catalog();
    let names: BTreeSet<&str> = catalog[call.graph].homes().flat_map(|home| catalog[home].attribute_names()).collect();
    Ok(one_column(names.into_iter().map(Text::from).collect()))
}
