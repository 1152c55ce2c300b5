//! Checks at commit that no node has lost a label which a position or an attribute that holds it asks for.

use std::ops::ControlFlow;

use super::bulk::each_entity;
use crate::exec::Inputs;
use crate::exec::write::Changes;
use crate::logical::TypeTest;
use crate::model::{ErrorKind, HashSet, Id, Result, Value};
use crate::schema::{GraphId, LabelHolder, ValueType};
use crate::store::{Reader, View};

/// `changes` have led from `before` to `now`.
pub(crate) fn check_removed_labels(
    holders: &[LabelHolder],
    before: &View,
    now: &View,
    changes: Changes<'_>,
    inputs: &Inputs,
) -> Result<()> {
    if holders.is_empty() {
        return Ok(());
    }
    let losers = nodes_that_lost_a_label(before, now, changes.modified)?;
    for holder in holders {
        let check = Check { holder, view: now };

        // What the transaction wrote may hold a node that had the label only for a while.
        let first_new = if was_there(holder, before) { before.end(holder.home) } else { 0 };
        each_entity(now, holder.home, first_new..now.end(holder.home), inputs, |reader, owner| {
            check.owner(reader, owner, |_| true)
        })?;
        let mut reader = now.reader();
        for &owner in changes.modified.iter().filter(|id| id.home() == holder.home && holder.position.is_none()) {
            if reader.exists(owner)? {
                check.owner(&mut reader, owner, |_| true)?;
            }
        }

        if !losers.is_empty() {
            check.owners_of(&losers, first_new, inputs)?;
        }
    }
    Ok(())
}

fn nodes_that_lost_a_label(before: &View, now: &View, modified: &[Id]) -> Result<HashSet<Id>> {
    let mut old = before.reader();
    let mut new = now.reader();
    let mut losers = HashSet::default();
    for &node in modified.iter().filter(|id| !id.is_edge()) {
        if old.exists(node)? && new.exists(node)? {
            let kept = new.labels(node)?;
            if old.labels(node)?.iter().any(|label| !kept.contains(label)) {
                losers.insert(node);
            }
        }
    }
    Ok(losers)
}

/// Whether the position or attribute had this type already.
fn was_there(holder: &LabelHolder, before: &View) -> bool {
    let old_type = before.catalog().get(holder.home).and_then(|def| match holder.position {
        Some(position) => Some(&def.positions[position].value_type),
        None => Some(&def.attribute_in(holder.column)?.value_type),
    });
    old_type == Some(&holder.value_type)
}

struct Check<'a> {
    holder: &'a LabelHolder,
    view: &'a View,
}

impl Check<'_> {
    /// Checks whatever holds one of these nodes, among the rows before `end`.
    fn owners_of(&self, nodes: &HashSet<Id>, end: u64, inputs: &Inputs) -> Result<()> {
        let LabelHolder { home, position, ref value_type, .. } = *self.holder;
        let is_suspect = |node| nodes.contains(&node);
        // Only an edge's own targets can be found from the node. An attribute or a list takes a scan.
        let (Some(position), true) = (position, value_type.is_entity()) else {
            return each_entity(self.view, home, 0..end, inputs, |reader, owner| self.owner(reader, owner, is_suspect));
        };

        let mut reader = self.view.reader();
        let mut sorted: Vec<Id> = nodes.iter().copied().collect();
        sorted.sort_unstable();
        for node in sorted {
            inputs.check_interrupt()?;
            // If the node fits for one edge, it does for all.
            let mut edge = None;
            reader.adjacency(home, position)?.visit(node, |run| {
                edge = Some(run.edge(0));
                ControlFlow::Break(())
            })?;
            if let Some(edge) = edge {
                self.owner(&mut reader, edge, is_suspect)?;
            }
        }
        Ok(())
    }

    fn owner(&self, reader: &mut Reader<'_>, owner: Id, is_suspect: impl Fn(Id) -> bool) -> Result<()> {
        let value = reader.get(owner, self.holder.column)?;
        let Some(node) = self.misfit(reader, &value, &self.holder.value_type, &is_suspect)? else { return Ok(()) };

        let catalog = self.view.catalog();
        let def = &catalog[self.holder.home];
        let place = match self.holder.position {
            Some(position) => format!("position {position}"),
            None => format!("attribute '{}'", def.attribute_in(self.holder.column).map_or("", |known| &known.name)),
        };
        Err(ErrorKind::Constraint.error(format!(
            "Node '{node}' cannot lose its label: '{owner}' holds it, and {place} of '{}' expects '{}'",
            def.name,
            catalog.describe(&self.holder.value_type)
        )))
    }

    /// The first living node in a value that does not have the declared type.
    fn misfit(
        &self,
        reader: &mut Reader<'_>,
        value: &Value,
        declared: &ValueType,
        is_suspect: &impl Fn(Id) -> bool,
    ) -> Result<Option<Id>> {
        match value {
            Value::List(items) => {
                let item_type = declared.item_type();
                for item in items.iter() {
                    if let Some(node) = self.misfit(reader, item, &item_type, is_suspect)? {
                        return Ok(Some(node));
                    }
                }
                Ok(None)
            }
            Value::Node(node) if is_suspect(node.id) && reader.exists(node.id)? => {
                let home = &self.view.catalog()[node.id.home()];
                let graph = home.graph.unwrap_or(GraphId::MAIN);
                let fits = TypeTest::of_declared(declared).passes(graph, home, reader.labels(node.id)?);
                Ok((!fits).then_some(node.id))
            }
            _ => Ok(None),
        }
    }
}
