//! Functions on nodes, edges and paths.

use super::{Builtin, Environment, Function, Reads, function};
use crate::model::{Id, Kinds, Result, Value};

const ENTITY: &[Kinds] = &[Kinds::ENTITY.union(Kinds::ID)];

pub(super) static ALL: &[Function] = &[
    function("_type", ENTITY, Kinds::STRING, |a, env| own_type(&a[0], env))
        .never_fails()
        .reads(Reads::LABELS)
        .builtin(Builtin::OwnType),
    function("_targets", ENTITY, Kinds::LIST, |a, env| {
        Ok(id(&a[0]).is_edge().then(|| env.targets(id(&a[0]))).transpose()?.into())
    })
    .never_fails()
    .reads(Reads::TARGETS)
    .builtin(Builtin::Targets),
    function(".id", &[Kinds::all()], Kinds::all(), |a, env| match a[0].id() {
        Some(id) => {
            let own = a[0].read_attribute("id").map_or_else(|| env.attribute(id, "id"), Ok)?;
            Ok(if own.is_null() { id.into() } else { own })
        }
        None => super::component(&a[0], "id"),
    })
    .reads(Reads::ATTRIBUTES)
    .builtin(Builtin::IdOrAttribute),
    function("type_of", &[Kinds::all()], Kinds::STRING, |a, env| match &a[0] {
        Value::Node(_) | Value::Edge(_) => own_type(&a[0], env),
        value => Ok(value.type_name().into()),
    })
    .never_fails()
    .reads(Reads::LABELS)
    .takes_null(),
    function("type", &[Kinds::EDGE], Kinds::STRING, |a, env| own_type(&a[0], env)).never_fails().reads(Reads::LABELS),
    function("labels", &[Kinds::NODE], Kinds::LIST, |a, env| Ok(env.labels(id(&a[0]))?.into()))
        .never_fails()
        .reads(Reads::LABELS),
    function("startNode", &[Kinds::EDGE], Kinds::ENTITY, |a, env| Ok(env.targets(id(&a[0]))?.first().cloned().into()))
        .never_fails()
        .reads(Reads::TARGETS),
    function("endNode", &[Kinds::EDGE], Kinds::ENTITY, |a, env| Ok(env.targets(id(&a[0]))?.get(1).cloned().into()))
        .never_fails()
        .reads(Reads::TARGETS),
    function("nodes", &[Kinds::PATH], Kinds::LIST, |a, _| Ok(every_other(&a[0], 0)))
        .never_fails()
        .builtin(Builtin::Nodes),
    function("relationships", &[Kinds::PATH], Kinds::LIST, |a, _| Ok(every_other(&a[0], 1)))
        .never_fails()
        .builtin(Builtin::Relationships),
];

fn id(entity: &Value) -> Id {
    entity.id().unwrap_or(Id::NULL)
}

fn own_type(entity: &Value, environment: &mut dyn Environment) -> Result<Value> {
    match entity {
        Value::Node(node) if node.detail.is_some() => Ok(node.labels().first().cloned().into()),
        _ => Ok(environment.labels(id(entity))?.first().cloned().into()),
    }
}

fn every_other(path: &Value, first: usize) -> Value {
    let Value::Path(path) = path else { return Value::Null };
    Value::List(path.elements().iter().skip(first).step_by(2).cloned().collect())
}
