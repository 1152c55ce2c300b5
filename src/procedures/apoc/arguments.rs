//! Reads the arguments that several procedures take.

use crate::functions::label_names;
use crate::model::{ErrorKind, Id, Result, Text, Value};
use crate::schema::GraphId;
use crate::store::View;

/// The living nodes that a value names: a node, its `id` or its `elementId`, or a list of those. Null names none.
pub(super) fn nodes(value: &Value, view: &View, graph: GraphId) -> Result<Vec<Id>> {
    match value {
        Value::Null => Ok(Vec::new()),
        Value::List(items) => items.iter().map(|item| node(item, view, graph)).collect(),
        _ => Ok(vec![node(value, view, graph)?]),
    }
}

fn node(value: &Value, view: &View, graph: GraphId) -> Result<Id> {
    let id = match value {
        Value::Int(number) => u64::try_from(*number).ok().map(Id),
        Value::String(text) => text.parse().ok(),
        _ => value.id(),
    };
    let id = match id {
        Some(id) if !id.is_edge() => id,
        _ => return Err(ErrorKind::Type.error(format!("Expected a node or the id of one, got {}", value.brief()))),
    };

    let is_in_graph = view.catalog().get(id.home()).is_some_and(|home| home.graph == Some(graph) && !home.is_edge());
    if !is_in_graph || !view.reader().exists(id)? {
        return Err(ErrorKind::Runtime.error(format!("Entity '{id}' has been removed, or never existed")));
    }
    Ok(id)
}

/// The name of one edge type.
pub(super) fn type_name(value: &Value) -> Result<Text> {
    let name = label_names(value)?.pop();
    name.ok_or_else(|| ErrorKind::Type.error("A relationship needs a type"))
}

/// The two ends of an edge.
pub(super) fn ends(from: &Value, to: &Value) -> Result<[Value; 2]> {
    if from.is_null() || to.is_null() {
        return Err(ErrorKind::Type.error("A relationship needs a node at each end, got null"));
    }
    Ok([from.clone(), to.clone()])
}

/// The entries of a map. Null has none.
pub(super) fn entries(map: &Value) -> &[(Text, Value)] {
    map.as_map().map_or(&[], |map| map.entries())
}
