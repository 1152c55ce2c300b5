//! Installs a changed catalog over the data that is there, and does what its [`Impact`] asks.

use std::sync::Arc;

use super::bulk::{Violation, check_edges, check_keys, each_entity, judge};
use super::immediate::references_fit;
use crate::exec::Inputs;
use crate::model::temporal::MILLISECOND;
use crate::model::{Error, ErrorKind, Id, Result, TypeId, Value};
use crate::schema::{Attribute, Catalog, GraphId, Impact, TypeDef};
use crate::store::{Draft, Reader, View};

/// Fails if the data does not allow the change. The constraints are left for the commit.
pub(crate) fn install_schema(draft: &mut Draft, mut after: Arc<Catalog>, inputs: &Inputs) -> Result<Impact> {
    let old = draft.view().clone();
    let before = old.catalog();
    let homes = before.types.iter().flatten().map(|def| def.id);
    let populated: Vec<TypeId> = homes.filter(|home| old.count(*home) > 0).collect();
    for &home in &populated {
        let Some(def) = check_still_home(&old, &before[home], &after)?.cloned() else { continue };
        check_closing(&old, &def, &after, inputs)?;
        add_backfills(&old, &def, &mut after, inputs)?;
    }

    let impact = Impact::of_change(before, &mut after, &populated)?;
    draft.set_catalog(after.clone(), &|| inputs.check_interrupt())?;

    for def in populated.iter().filter_map(|home| after.get(*home)) {
        check_backfills(draft.view(), &before[def.id], def)?;
    }
    for &(home, column) in &impact.attributes {
        let def = &after[home];
        convert_column(draft, def, def.attribute_in(column).expect("the impact is of this catalog"), inputs)?;
    }
    for &home in &impact.edge_homes {
        check_edges(draft.view(), &after[home], 0, true, inputs, &mut refuse)?;
    }
    for key in &impact.keys {
        check_keys(draft.view(), &after.indexes[key], &mut refuse)?;
    }
    Ok(impact)
}

fn refuse(violation: Violation) -> Result<()> {
    Err(forbidden_by_entity(violation.entity, violation.error))
}

fn forbidden_by_entity(entity: Id, why: Error) -> Error {
    let message = format!("The existing entity '{entity}' forbids this change: {}", why.message());
    match why.kind() {
        ErrorKind::Constraint => why.reworded(message),
        _ => ErrorKind::Constraint.error(message),
    }
}

fn forbidden_by_home(view: &View, def: &TypeDef, why: &str) -> Error {
    ErrorKind::Constraint.error(format!("Type '{}' has {} entities, {why}", def.name, view.count(def.id)))
}

/// What becomes of a home that holds entities; `None` if it goes with its graph.
fn check_still_home<'c>(old: &View, before: &TypeDef, after: &'c Catalog) -> Result<Option<&'c TypeDef>> {
    let forbidden = |why| Err(forbidden_by_home(old, before, why));
    match after.get(before.id) {
        None if before.graph.is_some_and(|graph| !after.graphs.contains_key(&graph)) => Ok(None),
        None => forbidden("so it cannot be dropped; remove them first, or add CASCADE"),
        Some(def) if def.is_abstract => forbidden("so it cannot be abstract"),
        Some(def) if def.has_neighbours() != before.has_neighbours() => {
            forbidden("so its positions must hold only nodes")
        }
        Some(def) => Ok(Some(def)),
    }
}

/// A label can be closed or dropped only if just the nodes of its own home have it. If it is closed they all must, and
/// must have no attribute that the declaration lacks.
fn check_closing(old: &View, def: &TypeDef, after: &Catalog, inputs: &Inputs) -> Result<()> {
    let before = &old.catalog()[def.id];
    let closes = before.open && !def.open;
    let is_closed_or_dropped =
        |label: TypeId| old.catalog()[label].open && after.get(label).is_none_or(|new| !new.open);
    let misfit = |labels: &[TypeId]| {
        if closes && !labels.contains(&def.id) {
            return Some(def.id);
        }
        labels.iter().copied().find(|&label| label != def.id && is_closed_or_dropped(label))
    };
    let is_undeclared = |attribute: &&Attribute| closes && def.attribute(&attribute.name).is_none();
    let undeclared: Vec<&Attribute> = before.attributes.iter().filter(is_undeclared).collect();
    if undeclared.is_empty() && before.label_sets.iter().all(|labels| misfit(labels).is_none()) {
        return Ok(());
    }

    each_entity(old, def.id, 0..old.end(def.id), inputs, |reader, entity| {
        if let Some(label) = misfit(reader.labels(entity)?) {
            let why = ErrorKind::Constraint.error(format!(
                "it gained or lost the label '{}' after it was made, or has it beside its first",
                old.catalog()[label].name
            ));
            return Err(forbidden_by_entity(entity, why));
        }
        for attribute in &undeclared {
            if !reader.get(entity, attribute.column)?.is_null() {
                return Err(forbidden_by_entity(entity, def.unknown_attribute(&attribute.name)));
            }
        }
        Ok(())
    })
}

fn is_added(attribute: &Attribute, before: &TypeDef) -> bool {
    attribute.column.0 >= before.next_column
}

fn needs_valid_default(view: &View, def: &TypeDef, why: &Error) -> Error {
    forbidden_by_home(view, def, &format!("which need a valid default: {}", why.message()))
}

/// Fixes what the old rows read for each new attribute, which rewrites no block.
fn add_backfills(old: &View, def: &TypeDef, after: &mut Arc<Catalog>, inputs: &Inputs) -> Result<()> {
    let now = (inputs.now / i128::from(MILLISECOND)) as i64;
    for (at, attribute) in def.attributes.iter().enumerate() {
        if !is_added(attribute, &old.catalog()[def.id]) {
            continue;
        }
        let value = attribute.default_value(now).and_then(|value| attribute.coerce(after, def, value));
        let value = value.map_err(|why| needs_valid_default(old, def, &why))?;
        if !value.is_null() {
            Arc::make_mut(after).type_mut(def.id).attributes[at].backfill = Some((old.end(def.id), value));
        }
    }
    Ok(())
}

/// The references in new backfills are judged once the catalog is installed, which may give their nodes more labels.
fn check_backfills(view: &View, before: &TypeDef, def: &TypeDef) -> Result<()> {
    for attribute in def.attributes.iter().filter(|attribute| is_added(attribute, before)) {
        if let Some((_, value)) = &attribute.backfill
            && let Err(why) = check_references(view, def, attribute, value)
        {
            return Err(if why.kind() == ErrorKind::Storage { why } else { needs_valid_default(view, def, &why) });
        }
    }
    Ok(())
}

fn check_references(view: &View, def: &TypeDef, attribute: &Attribute, value: &Value) -> Result<()> {
    if references_fit(view, def.graph.unwrap_or(GraphId::MAIN), &attribute.value_type, value)? {
        Ok(())
    } else {
        Err(attribute.mismatch(view.catalog(), def, value))
    }
}

/// Stores each value as a SET of what it reads as would.
fn convert_column(draft: &mut Draft, def: &TypeDef, attribute: &Attribute, inputs: &Inputs) -> Result<()> {
    let view = draft.view().clone();
    let convert = |value: Value| {
        let converted = attribute.coerce(view.catalog(), def, value)?;
        check_references(&view, def, attribute, &converted)?;
        Ok(converted)
    };
    each_entity(&view, def.id, 0..view.end(def.id), inputs, |reader, id| {
        let stored = reader.get(id, attribute.column)?;
        let read = without_dead_references(reader, &stored)?;
        if let Some(converted) = judge(convert(read), id, Some(attribute), &mut refuse)?
            && converted != stored
        {
            draft.set(id, attribute.column, &converted)?;
        }
        Ok(())
    })
}

/// A stored value as it reads: a reference is null once its entity is gone.
fn without_dead_references(reader: &mut Reader<'_>, value: &Value) -> Result<Value> {
    Ok(match (value, value.id()) {
        _ if !value.has_entities() => value.clone(),
        (Value::List(items), _) => {
            Value::List(items.iter().map(|item| without_dead_references(reader, item)).collect::<Result<_>>()?)
        }
        (_, Some(id)) if !reader.exists(id)? => Value::Null,
        _ => value.clone(),
    })
}
