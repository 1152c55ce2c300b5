//! `apoc.create`: nodes, edges and labels whose names are values.

use super::arguments;
use crate::model::{ErrorKind, Id, Kinds, Result, Text, TypeId, Value};
use crate::procedures::writing::{known_labels, open_labels};
use crate::procedures::{GraphWriter, Procedure};
use crate::schema::NameKind;

pub(super) fn table() -> Vec<Procedure> {
    vec![
        Procedure::writing("apoc.create.node", create_node)
            .parameter("labels", Kinds::LIST)
            .parameter("props", Kinds::MAP)
            .column("node", Kinds::NODE)
            .about("Creates a node with these labels and properties."),
        Procedure::writing("apoc.create.relationship", create_relationship)
            .parameter("from", Kinds::NODE)
            .parameter("relType", Kinds::STRING)
            .parameter("props", Kinds::MAP)
            .parameter("to", Kinds::NODE)
            .column("rel", Kinds::EDGE)
            .about("Creates an edge with this type and these properties."),
        Procedure::writing("apoc.create.addLabels", add_labels)
            .parameter("nodes", Kinds::all())
            .parameter("labels", Kinds::LIST)
            .column("node", Kinds::NODE)
            .about("Adds labels to a node, or to each of a list. An id may stand for a node."),
        Procedure::writing("apoc.create.removeLabels", remove_labels)
            .parameter("nodes", Kinds::all())
            .parameter("labels", Kinds::LIST)
            .column("node", Kinds::NODE)
            .about("Removes labels from a node, or from each of a list. An id may stand for a node."),
    ]
}

fn create_node(given: &[Value], writer: &mut dyn GraphWriter) -> Result<Vec<Value>> {
    let labels = open_labels(&given[0], writer)?;
    let node = writer.create_node(labels, arguments::entries(&given[1]))?;
    Ok(vec![Value::entity(node)])
}

fn create_relationship(given: &[Value], writer: &mut dyn GraphWriter) -> Result<Vec<Value>> {
    let ends = arguments::ends(&given[0], &given[3])?;
    let home = writer.open_type(&arguments::type_name(&given[1])?, NameKind::Edge)?;
    let edge = writer.create_edge(home, &ends, arguments::entries(&given[2]))?;
    Ok(vec![Value::entity(edge)])
}

/// Fails where [`GraphWriter::create_edge`] would give an existing edge, and so drop the attributes.
pub(super) fn create_new_edge(
    writer: &mut dyn GraphWriter,
    home: TypeId,
    ends: &[Value],
    attributes: &[(Text, Value)],
) -> Result<Id> {
    let def = &writer.view().catalog()[home];
    if let Some(among) = def.edge_rules.symmetric
        && !writer.edges_between(among, ends)?.is_empty()
    {
        let message = format!("Edge type '{}' is symmetric, and already joins this pair", def.name);
        return Err(ErrorKind::Constraint.error(message));
    }
    writer.create_edge(home, ends, attributes)
}

fn add_labels(given: &[Value], writer: &mut dyn GraphWriter) -> Result<Vec<Value>> {
    let nodes = arguments::nodes(&given[0], writer.view(), writer.graph())?;
    let labels = open_labels(&given[1], writer)?;
    relabel(writer, nodes, &labels, &[])
}

fn remove_labels(given: &[Value], writer: &mut dyn GraphWriter) -> Result<Vec<Value>> {
    let nodes = arguments::nodes(&given[0], writer.view(), writer.graph())?;
    let labels = known_labels(&given[1], writer)?;
    relabel(writer, nodes, &[], &labels)
}

fn relabel(writer: &mut dyn GraphWriter, nodes: Vec<Id>, add: &[TypeId], remove: &[TypeId]) -> Result<Vec<Value>> {
    for &node in &nodes {
        writer.check_interrupt()?;
        writer.relabel(node, add, remove)?;
    }
    Ok(nodes.into_iter().map(Value::entity).collect())
}
