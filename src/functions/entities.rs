//! Functions on nodes, edges and paths.

use super::{ANY, Builtin, Call, Function, Parameter, Reads, component, function};
use crate::model::{ErrorKind, Kinds, Result, Text, Value};

const ENTITY: &[Parameter] = &[("entity", Kinds::ENTITY.union(Kinds::ID))];
const EDGE: &[Parameter] = &[("edge", Kinds::EDGE)];
const PATH: &[Parameter] = &[("path", Kinds::PATH)];

pub(super) static ALL: &[Function] = &[
    function("_type", ENTITY, Kinds::STRING, own_type).never_fails().reads(Reads::LABELS).builtin(Builtin::OwnType),
    function("_targets", ENTITY, Kinds::LIST, targets).never_fails().reads(Reads::TARGETS).builtin(Builtin::Targets),
    function(".id", &[("value", ANY)], ANY, id_or_attribute).reads(Reads::ATTRIBUTES).builtin(Builtin::IdOrAttribute),
    function(":$", &[("entity", Kinds::ENTITY), ("names", ANY), ("all", Kinds::BOOL)], Kinds::BOOL, has_labels)
        .reads(Reads::LABELS)
        .takes_null()
        .builtin(Builtin::HasLabels),
    function("type_of", &[("value", ANY)], Kinds::STRING, type_of)
        .about("The name of a value's type, which for null is `Null`. For a node that is its first label.")
        .never_fails()
        .reads(Reads::LABELS)
        .takes_null(),
    function("type", EDGE, Kinds::STRING, own_type)
        .about("The name of the edge's type.")
        .never_fails()
        .reads(Reads::LABELS),
    function("labels", &[("node", Kinds::NODE)], Kinds::LIST, labels)
        .about("The node's labels, those of its supertypes included.")
        .never_fails()
        .reads(Reads::LABELS),
    function("startNode", EDGE, Kinds::ENTITY, |call| target(call, 0))
        .about("What fills the edge's first position.")
        .never_fails()
        .reads(Reads::TARGETS),
    function("endNode", EDGE, Kinds::ENTITY, |call| target(call, 1))
        .about("What fills the edge's second position.")
        .never_fails()
        .reads(Reads::TARGETS),
    function("nodes", PATH, Kinds::LIST, |call| Ok(every_other(call.value(0), 0)))
        .about("The nodes of a path, in order.")
        .never_fails()
        .builtin(Builtin::Nodes),
    function("relationships", PATH, Kinds::LIST, |call| Ok(every_other(call.value(0), 1)))
        .about("The edges of a path, in order.")
        .never_fails()
        .builtin(Builtin::Relationships),
];

fn own_type(call: Call) -> Result<Value> {
    match call.value(0) {
        // A materialized node answers for itself, even if it has been removed since.
        Value::Node(node) if node.detail.is_some() => Ok(node.labels().first().cloned().into()),
        _ => Ok(call.environment.labels(call.id(0))?.first().cloned().into()),
    }
}

fn type_of(call: Call) -> Result<Value> {
    match call.value(0) {
        Value::Node(_) | Value::Edge(_) => own_type(call),
        value => Ok(value.type_name().into()),
    }
}

fn labels(call: Call) -> Result<Value> {
    Ok(call.environment.labels(call.id(0))?.into())
}

/// The names that a value gives a computed label or type: a string, or a list of them.
pub(crate) fn label_names(value: &Value) -> Result<Vec<Text>> {
    let items = value.as_list().map_or(std::slice::from_ref(value), |items| &items[..]);
    let name = |item: &Value| match item {
        Value::String(name) if !name.is_empty() => Ok(name.clone()),
        other => Err(ErrorKind::Type
            .error(format!("A label or a type must be a string that is not empty, got {}", other.brief()))),
    };
    items.iter().map(name).collect()
}

fn has_labels(call: Call) -> Result<Value> {
    let wanted = label_names(call.value(1))?;
    let Some(id) = call.value(0).id() else { return Ok(Value::Null) };
    let own = call.environment.labels(id)?;
    let found = wanted.iter().filter(|name| own.contains(name)).count();
    let needs_all = call.value(2) == &Value::Bool(true);
    Ok(if needs_all { found == wanted.len() } else { found > 0 }.into())
}

fn targets(call: Call) -> Result<Value> {
    let id = call.id(0);
    if !id.is_edge() {
        return Ok(Value::Null);
    }
    Ok(call.environment.targets(id)?.into())
}

fn target(call: Call, position: usize) -> Result<Value> {
    let targets = call.environment.targets(call.id(0))?;
    Ok(targets.get(position).cloned().into())
}

fn id_or_attribute(call: Call) -> Result<Value> {
    let value = call.value(0);
    let Some(id) = value.id() else {
        return component(value, "id");
    };
    let attribute = match value.read_attribute("id") {
        Some(attribute) => attribute,
        None => call.environment.attribute(id, "id")?,
    };
    Ok(if attribute.is_null() { id.into() } else { attribute })
}

/// A path alternates nodes and edges, so `first` picks the one or the other.
fn every_other(path: &Value, first: usize) -> Value {
    let Value::Path(path) = path else {
        return Value::Null;
    };
    Value::List(path.elements().iter().skip(first).step_by(2).cloned().collect())
}
