//! What a procedure can do to the graph, and the procedures behind computed labels and types.

use super::Procedure;
use crate::declaration::Name;
use crate::functions::label_names;
use crate::model::{ErrorKind, Id, Kinds, Map, Result, Text, TypeId, Value};
use crate::schema::{GraphId, NameKind};
use crate::store::View;

/// Makes changes as the clauses of a statement would, with the same checks.
pub(crate) trait GraphWriter {
    /// With all the writes so far.
    fn view(&self) -> &View;
    fn graph(&self) -> GraphId;
    /// Fails if the statement was cancelled or has run out of time.
    fn check_interrupt(&self) -> Result<()>;
    /// The attributes that are not null.
    fn attributes(&self, entity: Id) -> Result<Map>;
    /// The edges of a type and its subtypes that have these targets; for a symmetric type, either way round.
    fn edges_between(&self, edge_type: TypeId, ends: &[Value]) -> Result<Vec<Id>>;
    /// The label or edge type with this name, which is added if it is new.
    fn open_type(&mut self, name: &Text, kind: NameKind) -> Result<TypeId>;
    fn create_node(&mut self, labels: Vec<TypeId>, attributes: &[(Text, Value)]) -> Result<Id>;
    /// For a symmetric type that joins the pair already, gives that edge as it is.
    fn create_edge(&mut self, home: TypeId, ends: &[Value], attributes: &[(Text, Value)]) -> Result<Id>;
    /// Null clears an attribute.
    fn set(&mut self, entity: Id, attributes: &[(Text, Value)]) -> Result<()>;
    fn relabel(&mut self, node: Id, add: &[TypeId], remove: &[TypeId]) -> Result<()>;
    /// A node goes with its edges. The procedure must say that it [removes](Procedure::removes).
    fn remove(&mut self, entity: Id) -> Result<()>;
}

/// The labels that a string or a list of them names, which are added if they are new.
pub(super) fn open_labels(names: &Value, writer: &mut dyn GraphWriter) -> Result<Vec<TypeId>> {
    label_names(names)?.iter().map(|name| writer.open_type(name, NameKind::Node)).collect()
}

/// The entries of a map, or the attributes of an entity.
pub(super) fn given_attributes(source: &Value, writer: &dyn GraphWriter) -> Result<Vec<(Text, Value)>> {
    let map = match (source, source.entity_id()) {
        (Value::Map(map), _) => map.clone(),
        (_, Some(id)) => writer.attributes(id)?,
        _ => {
            return Err(ErrorKind::Type
                .error(format!("Properties must come from a map, a node or an edge, got '{}'", source.type_name())));
        }
    };
    Ok(map.iter().map(|(name, value)| (name.clone(), value.clone())).collect())
}

// Each of these takes a list of the parts of `:A:$(b)`, and each part names one label or several.

pub(crate) fn create_node() -> Procedure {
    let body = |arguments: &[Value], writer: &mut dyn GraphWriter| {
        let labels = open_labels(&flattened(&arguments[0]), writer)?;
        let attributes = given_attributes(&arguments[1], writer)?;
        Ok(vec![Value::entity(writer.create_node(labels, &attributes)?)])
    };
    Procedure::writing("CREATE", body).parameter("labels", Kinds::LIST).parameter("properties", Kinds::all())
}

pub(crate) fn create_edge() -> Procedure {
    let body = |arguments: &[Value], writer: &mut dyn GraphWriter| {
        let [name] = &label_names(&flattened(&arguments[0]))?[..] else {
            return Err(ErrorKind::Type.error("A relationship to create needs exactly one type"));
        };
        let home = writer.open_type(name, NameKind::Edge)?;
        let attributes = given_attributes(&arguments[1], writer)?;
        Ok(vec![Value::entity(writer.create_edge(home, &arguments[2..], &attributes)?)])
    };
    let procedure =
        Procedure::writing("CREATE", body).parameter("type", Kinds::LIST).parameter("properties", Kinds::all());
    procedure.parameter("from", Kinds::all()).parameter("to", Kinds::all())
}

pub(crate) fn relabel() -> Procedure {
    let body = |arguments: &[Value], writer: &mut dyn GraphWriter| {
        let Some(node) = arguments[1].id() else { return Ok(Vec::new()) };
        let names = flattened(&arguments[0]);
        if arguments[2] == Value::Bool(true) {
            let labels = open_labels(&names, writer)?;
            writer.relabel(node, &labels, &[])?;
        } else {
            let labels = known_labels(&names, writer)?;
            writer.relabel(node, &[], &labels)?;
        }
        Ok(Vec::new())
    };
    let procedure = Procedure::writing("SET", body).parameter("labels", Kinds::LIST);
    procedure.parameter("node", Kinds::NODE | Kinds::ID).parameter("adds", Kinds::BOOL)
}

/// Those of the named labels that there are.
pub(super) fn known_labels(names: &Value, writer: &dyn GraphWriter) -> Result<Vec<TypeId>> {
    let mut labels = Vec::new();
    for name in label_names(names)? {
        labels.extend(writer.view().catalog().find_type(
            writer.graph(),
            &Name::plain(name, Default::default()),
            NameKind::Node,
        )?);
    }
    Ok(labels)
}

fn flattened(parts: &Value) -> Value {
    let parts = parts.as_list().map_or(&[][..], |parts| parts);
    Value::List(
        parts
            .iter()
            .flat_map(|part| part.as_list().map_or(std::slice::from_ref(part), |names| names))
            .cloned()
            .collect(),
    )
}
