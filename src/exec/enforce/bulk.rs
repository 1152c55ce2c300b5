//! Checks many stored entities against the schema at once: after a change of schema, a bulk load, or for `check`.

use std::ops::Range;

use super::immediate::{
    append_neighbours, broken_modifier, check_edge, coerce_target, edges_between, key_of, references_fit, repeated_key,
};
use crate::declaration::TypeModifier;
use crate::exec::Inputs;
use crate::model::{Error, ErrorKind, HashMap, Id, Result, TypeId, Value};
use crate::schema::{Attribute, ColumnId, GraphId, Index, TypeDef};
use crate::store::{Reader, View};

/// An entity that breaks the schema, and how.
pub(crate) struct Violation {
    pub entity: Id,
    /// The attribute at fault, if it is one.
    pub attribute: Option<crate::Text>,
    /// The entity whose key it repeats.
    pub other: Option<Id>,
    pub error: Error,
}

type Report<'a> = &'a mut dyn FnMut(Violation) -> Result<()>;

pub(super) fn each_entity(
    view: &View,
    home: TypeId,
    sequences: Range<u64>,
    inputs: &Inputs,
    mut visit: impl FnMut(&mut Reader<'_>, Id) -> Result<()>,
) -> Result<()> {
    let mut reader = view.reader();
    view.each_block(home, sequences, |ids| {
        inputs.check_interrupt()?;
        for &id in ids {
            visit(&mut reader, id)?;
        }
        Ok(())
    })
}

/// Passes on a failure of the store or of a limit, and reports any other.
pub(super) fn judge<T>(
    outcome: Result<T>,
    entity: Id,
    attribute: Option<&Attribute>,
    report: Report<'_>,
) -> Result<Option<T>> {
    match outcome {
        Ok(value) => Ok(Some(value)),
        Err(error) if matches!(error.kind(), ErrorKind::Storage | ErrorKind::Limit) => Err(error),
        Err(error) => {
            let attribute = attribute.map(|attribute| attribute.name.clone());
            report(Violation { entity, attribute, other: None, error })?;
            Ok(None)
        }
    }
}

/// A stored value as its attribute would store it now. A reference to what is gone reads as null, and so passes.
fn coerce_again(view: &View, def: &TypeDef, attribute: &Attribute, value: Value) -> Result<Value> {
    let value = attribute.coerce(view.catalog(), def, value)?;
    match references_fit(view, def.graph.unwrap_or(GraphId::MAIN), &attribute.value_type, &value) {
        Ok(false) => Err(attribute.mismatch(view.catalog(), def, &value)),
        Err(error) if error.kind() != ErrorKind::Runtime => Err(error),
        _ => Ok(value),
    }
}

/// Reports the later of each two entities with the same key.
pub(super) fn check_keys(view: &View, index: &Index, report: Report<'_>) -> Result<()> {
    let mut reader = view.reader();
    view.reader().each_repeated_key(index.id, |first, second| {
        match key_of(&mut reader, &view.catalog()[second.home()], index, second)? {
            Some(key) => report(Violation {
                entity: second,
                attribute: index.attributes.first().cloned(),
                other: Some(first),
                error: repeated_key(view.catalog(), index, &key, first),
            }),
            None => Ok(()),
        }
    })
}

/// Checks the edges of a home from a sequence number on against its modifiers and, with `with_types`, its positions.
pub(super) fn check_edges(
    view: &View,
    def: &TypeDef,
    from: u64,
    with_types: bool,
    inputs: &Inputs,
    report: Report<'_>,
) -> Result<()> {
    let rules = &def.edge_rules;
    let has_rules = rules.no_self
        || rules.symmetric.is_some()
        || !rules.unique.is_empty()
        || rules.cardinalities.iter().any(|cardinality| cardinality.max.is_some());

    if def.is_edge() && (has_rules || with_types) {
        each_entity(view, def.id, from..view.end(def.id), inputs, |reader, edge| {
            let mut targets = Vec::new();
            for position in 0..def.positions.len() {
                targets.push(reader.get(edge, ColumnId::target(position))?);
            }
            judge(check_stored_edge(view, def, edge, &targets, with_types), edge, None, report)?;
            Ok(())
        })?;
    }
    for &among in &rules.acyclic {
        check_acyclic(view, &view.catalog()[among], inputs, report)?;
    }
    Ok(())
}

fn check_stored_edge(view: &View, def: &TypeDef, edge: Id, targets: &[Value], with_types: bool) -> Result<()> {
    if with_types {
        for (position, target) in targets.iter().enumerate() {
            coerce_target(view, def, position, target.clone())?;
        }
    }
    // Of two edges that join one pair, the later is at fault.
    if let Some(among) = def.edge_rules.symmetric
        && edges_between(view, among, targets)?.iter().any(|other| *other < edge)
    {
        let why = format_args!("another edge joins the same pair");
        return Err(broken_modifier(&view.catalog()[among], &TypeModifier::Symmetric, why));
    }
    check_edge(view, def, targets)
}

/// How far a depth-first search has come with an entity.
#[derive(Clone, Copy, PartialEq)]
enum Visit {
    /// It lies on the path from the start to where the search is.
    Begun,
    Finished,
}

/// About what the search keeps for each entity.
const VISIT_BYTES: usize = 24;

/// A depth-first search from the source of each edge. An edge to an entity whose visit has only begun closes a cycle.
fn check_acyclic(view: &View, def: &TypeDef, inputs: &Inputs, report: Report<'_>) -> Result<()> {
    let mut visits = HashMap::<Id, Visit>::default();
    let mut neighbours = Vec::new();
    let mut search_from_source = |reader: &mut Reader<'_>, edge: Id| {
        let Some(source) = reader.get(edge, ColumnId::target(0))?.id() else { return Ok(()) };
        // Each entry is an entity, and the state that its visit is to enter.
        let mut stack = vec![(source, Visit::Begun)];
        while let Some((id, next_state)) = stack.pop() {
            if next_state == Visit::Finished {
                visits.insert(id, Visit::Finished);
                continue;
            }
            if visits.contains_key(&id) {
                continue;
            }
            visits.insert(id, Visit::Begun);
            inputs.check_interrupt()?;
            inputs.check_memory(visits.len() * VISIT_BYTES, "Looking for a cycle")?;

            stack.push((id, Visit::Finished));
            append_neighbours(reader, def, 0, id, &mut neighbours)?;
            for target in neighbours.drain(..) {
                if visits.get(&target) == Some(&Visit::Begun) {
                    report_cycle(view, def, id, target, report)?;
                } else {
                    stack.push((target, Visit::Begun));
                }
            }
        }
        Ok(())
    };
    for &home in &def.homes {
        each_entity(view, home, 0..view.end(home), inputs, &mut search_from_source)?;
    }
    Ok(())
}

fn report_cycle(view: &View, def: &TypeDef, source: Id, target: Id, report: Report<'_>) -> Result<()> {
    let edges = edges_between(view, def.id, &[Value::entity(source), Value::entity(target)])?;
    let Some(&entity) = edges.last() else { return Ok(()) };
    let why = format_args!("the edge from '{source}' to '{target}' lies on a cycle");
    report(Violation { entity, attribute: None, other: None, error: broken_modifier(def, &TypeModifier::Acyclic, why) })
}

/// Checks what a bulk load could not row by row, for the entities of a home from a sequence number on.
pub(crate) fn check_new_rows(view: &View, home: TypeId, from: u64, inputs: &Inputs, report: Report<'_>) -> Result<()> {
    let catalog = view.catalog();
    let def = &catalog[home];
    for index in def.indexes.iter().map(|index| &catalog.indexes[index]).filter(|index| index.unique) {
        check_keys(view, index, report)?;
    }
    check_edges(view, def, from, false, inputs, report)
}

/// Checks every entity of a home against its type.
pub(crate) fn check_stored_rows(view: &View, def: &TypeDef, inputs: &Inputs, report: Report<'_>) -> Result<()> {
    for attribute in &def.attributes {
        each_entity(view, def.id, 0..view.end(def.id), inputs, |reader, id| {
            let value = reader.get(id, attribute.column)?;
            judge(coerce_again(view, def, attribute, value), id, Some(attribute), report)?;
            Ok(())
        })?;
    }
    for index in view.catalog().indexes.values().filter(|index| index.unique && index.on == def.id) {
        check_keys(view, index, report)?;
    }
    check_edges(view, def, 0, true, inputs, report)
}
