//! Checks many stored entities against the schema at once: after a change of schema, a bulk load, or for `check`.

use std::ops::Range;

use super::immediate::{
    admit_target, append_neighbours, broken_modifier, check_edge, edges_between, key_of, references_fit, repeated_key,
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
        inputs.check_interrupt().and_then(|()| ids.iter().try_for_each(|id| visit(&mut reader, *id)))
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
        Err(error) => report(Violation {
            entity,
            attribute: attribute.map(|attribute| attribute.name.clone()),
            other: None,
            error,
        })
        .map(|()| None),
    }
}

/// A stored value as its attribute would store it now. A reference to what is gone reads as null, and so passes.
fn readmit(view: &View, def: &TypeDef, attribute: &Attribute, value: Value) -> Result<Value> {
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
    let from = if def.is_edge() && (has_rules || with_types) { from } else { view.end(def.id) };
    each_entity(view, def.id, from..view.end(def.id), inputs, |reader, edge| {
        let targets = (0..def.positions.len())
            .map(|position| reader.get(edge, ColumnId::target(position)))
            .collect::<Result<Vec<_>>>()?;
        let check = || {
            (0..targets.len())
                .filter(|_| with_types)
                .try_for_each(|position| admit_target(view, def, position, targets[position].clone()).map(drop))?;
            if let Some(among) = rules.symmetric
                && edges_between(view, among, &targets)?.iter().any(|other| *other < edge)
            {
                return Err(broken_modifier(
                    &view.catalog()[among],
                    &TypeModifier::Symmetric,
                    format_args!("another edge joins the same pair"),
                ));
            }
            check_edge(view, def, &targets)
        };
        judge(check(), edge, None, report).map(drop)
    })?;
    rules.acyclic.iter().try_for_each(|among| check_acyclic(view, &view.catalog()[*among], inputs, report))
}

/// A depth-first search: a cycle is an edge to an entity that is still open.
fn check_acyclic(view: &View, def: &TypeDef, inputs: &Inputs, report: Report<'_>) -> Result<()> {
    let (mut is_open, mut next) = (HashMap::<Id, bool>::default(), Vec::new());
    def.homes.iter().try_for_each(|&home| {
        each_entity(view, home, 0..view.end(home), inputs, |reader, edge| {
            let mut stack: Vec<(Id, bool)> =
                reader.get(edge, ColumnId::target(0))?.id().map(|source| (source, true)).into_iter().collect();
            while let Some((id, is_entering)) = stack.pop() {
                if is_entering && is_open.contains_key(&id) || is_open.insert(id, is_entering).is_some() {
                    continue;
                }
                inputs
                    .check_interrupt()
                    .and_then(|()| inputs.check_memory(is_open.len() * 24, "Looking for a cycle"))?;
                stack.push((id, false));
                append_neighbours(reader, def, 0, id, &mut next)?;
                for target in next.drain(..) {
                    if is_open.get(&target) != Some(&true) {
                        stack.push((target, true));
                    } else if let Some(&entity) =
                        edges_between(view, def.id, &[Value::entity(id), Value::entity(target)])?.last()
                    {
                        let error = broken_modifier(
                            def,
                            &TypeModifier::Acyclic,
                            format_args!("the edge from '{id}' to '{target}' lies on a cycle"),
                        );
                        report(Violation { entity, attribute: None, other: None, error })?;
                    }
                }
            }
            Ok(())
        })
    })
}

/// Checks what a bulk load could not row by row, for the entities of a home from a sequence number on.
pub(crate) fn check_new_rows(view: &View, home: TypeId, from: u64, inputs: &Inputs, report: Report<'_>) -> Result<()> {
    let (catalog, def) = (view.catalog(), &view.catalog()[home]);
    def.indexes
        .iter()
        .map(|index| &catalog.indexes[index])
        .filter(|index| index.unique)
        .try_for_each(|index| check_keys(view, index, report))?;
    check_edges(view, def, from, false, inputs, report)
}

/// Checks every entity of a home against its type.
pub(crate) fn check_stored_rows(view: &View, def: &TypeDef, inputs: &Inputs, report: Report<'_>) -> Result<()> {
    for attribute in &def.attributes {
        each_entity(view, def.id, 0..view.end(def.id), inputs, |reader, id| {
            judge(readmit(view, def, attribute, reader.get(id, attribute.column)?), id, Some(attribute), report)
                .map(drop)
        })?;
    }
    view.catalog()
        .indexes
        .values()
        .filter(|index| index.unique && index.on == def.id)
        .try_for_each(|index| check_keys(view, index, report))?;
    check_edges(view, def, 0, true, inputs, report)
}
