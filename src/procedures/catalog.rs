//! The procedures that list what a graph holds.

use std::collections::BTreeSet;

use super::{Invocation, ProcedureRows};
use crate::model::{Result, Text, TypeId, Value};
use crate::store::View;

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

pub(super) fn labels(call: Invocation) -> Result<ProcedureRows> {
    names_in_use(call.view, &call.view.catalog()[call.graph].node_types)
}

pub(super) fn relationship_types(call: Invocation) -> Result<ProcedureRows> {
    names_in_use(call.view, &call.view.catalog()[call.graph].edge_types)
}

pub(super) fn property_keys(call: Invocation) -> Result<ProcedureRows> {
    let catalog = call.view.catalog();
    let names: BTreeSet<&str> = catalog[call.graph].homes().flat_map(|home| catalog[home].attribute_names()).collect();
    Ok(one_column(names.into_iter().map(Text::from).collect()))
}
