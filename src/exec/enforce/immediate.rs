//! The checks that are due at a write, and that look at other entities: references, uniqueness, and edges' modifiers.

use std::ops::ControlFlow;

use smallvec::SmallVec;

use crate::declaration::TypeModifier;
use crate::exec::Inputs;
use crate::logical::TypeTest;
use crate::model::{Error, ErrorCode, ErrorKind, HashSet, Id, Result, TypeId, Value, comma_separated};
use crate::schema::{Cardinality, Catalog, ColumnId, GraphId, Index, TypeDef, ValueType};
use crate::store::{KeyRange, NeighbourList, Reader, View};

pub(crate) fn lives_in(view: &View, graph: GraphId, id: Id) -> Result<bool> {
    Ok(view.catalog().get(id.home()).is_some_and(|home| home.graph == Some(graph)) && view.reader().exists(id)?)
}

/// Whether each entity in a converted value has the declared type. One that does not exist is an error.
pub(crate) fn references_fit(view: &View, graph: GraphId, declared: &ValueType, value: &Value) -> Result<bool> {
    if let Value::List(items) = value {
        let item_type = declared.item_type();
        for item in items.iter() {
            if !references_fit(view, graph, &item_type, item)? {
                return Ok(false);
            }
        }
        return Ok(true);
    }
    let Some(id) = value.entity_id() else { return Ok(true) };

    if let Some(home) = view.catalog().get(id.home()) {
        home.check_writable()?;
    }
    if !lives_in(view, graph, id)? {
        return Err(ErrorKind::Runtime.error(format!("There is no entity '{id}'")));
    }
    let home = &view.catalog()[id.home()];
    let labels = view.reader().labels(id)?;
    Ok(declared.members().iter().any(|member| TypeTest::of_declared(member).passes(graph, home, labels)))
}

/// Converts what is to fill a position, and checks its type.
pub(crate) fn coerce_target(view: &View, def: &TypeDef, position: usize, value: Value) -> Result<Value> {
    let catalog = view.catalog();
    let declared = &def.positions[position].value_type;
    let misfit = match declared.convert(value) {
        Ok(Value::Null) => {
            let message = format!("Edge '{}' cannot have null at position {position}", def.name);
            return Err(ErrorKind::Runtime.error(message));
        }
        Ok(value) if references_fit(view, def.graph.unwrap_or(GraphId::MAIN), declared, &value)? => return Ok(value),
        Ok(value) | Err(value) => value,
    };

    let wanted = catalog.describe(declared);
    let given = match misfit.id().and_then(|id| catalog.get(id.home())) {
        Some(home) if !home.name.is_empty() => home.name.as_str(),
        _ => misfit.type_name(),
    };
    Err(ErrorKind::Type.error(format!("Edge '{}' expects '{wanted}' at position {position}, got '{given}'", def.name)))
}

/// The values of an index's attributes, if the entity is in the index and none is null.
pub(super) fn key_of(
    reader: &mut Reader<'_>,
    def: &TypeDef,
    index: &Index,
    id: Id,
) -> Result<Option<SmallVec<[Value; 2]>>> {
    if !reader.labels(id)?.contains(&index.on) {
        return Ok(None);
    }
    let mut key = SmallVec::new();
    for name in &index.attributes {
        let Some(attribute) = def.attribute(name) else { return Ok(None) };
        let value = reader.get(id, attribute.column)?;
        // The index still holds a reference to what is gone, though that reads as null.
        let is_null = match value.entity_id() {
            Some(target) => !reader.exists(target)?,
            None => value.is_null(),
        };
        if is_null {
            return Ok(None);
        }
        key.push(value);
    }
    Ok(Some(key))
}

pub(super) fn repeated_key(catalog: &Catalog, index: &Index, key: &[Value], other: Id) -> Error {
    let names = comma_separated(index.attributes.iter().map(|name| format!("'{name}'")));
    let values = comma_separated(key.iter().map(Value::brief));
    let owner = &catalog[index.on].name;
    ErrorCode::DuplicateKey
        .error(format!("Attribute {names} of '{owner}' must be unique, and '{other}' already has {values}"))
        .of_constraint(&index.name)
}

/// Checks an entity against those of its unique indexes that `is_affected` picks.
pub(crate) fn check_unique(view: &View, id: Id, is_affected: impl Fn(&Index) -> bool) -> Result<()> {
    let catalog = view.catalog();
    let def = &catalog[id.home()];
    let mut reader = view.reader();
    let mut found = Vec::new();
    for index in def.indexes.iter().map(|index| &catalog.indexes[index]) {
        if !index.unique || !is_affected(index) {
            continue;
        }
        let Some(key) = key_of(&mut reader, def, index, id)? else { continue };
        // The entity is in the index already, so it finds itself too.
        reader.seek(index.id, KeyRange::equal_to(&key), &mut found)?;
        if let Some(other) = found.drain(..).find(|other| *other != id) {
            return Err(repeated_key(catalog, index, &key, other));
        }
    }
    Ok(())
}

/// The edges of a type and its subtypes that have these targets; for a symmetric type, either way round.
pub(crate) fn edges_between(view: &View, edge_type: TypeId, targets: &[Value]) -> Result<Vec<Id>> {
    let mut reader = view.reader();
    let mut edges = Vec::new();
    for def in view.catalog()[edge_type].homes.iter().map(|home| &view.catalog()[*home]) {
        if def.has_neighbours()
            && let [source, target] = targets
            && let (Some(source), Some(target)) = (source.entity_id(), target.entity_id())
        {
            reader.adjacency(def.id, 0)?.visit_pair(source, target, append_edges_to(&mut edges))?;
            if def.edge_rules.symmetric.is_some() && source != target {
                reader.adjacency(def.id, 1)?.visit_pair(source, target, append_edges_to(&mut edges))?;
            }
            continue;
        }
        for edge in candidate_edges(view, &mut reader, def, targets)? {
            if has_targets(&mut reader, edge, targets)? {
                edges.push(edge);
            }
        }
    }
    Ok(edges)
}

fn append_edges_to(edges: &mut Vec<Id>) -> impl FnMut(NeighbourList<'_>) -> ControlFlow<()> {
    |list| {
        list.append_edges(edges);
        ControlFlow::Continue(())
    }
}

/// The edges of a home at the target that has the fewest, or all of them if no target is an entity.
fn candidate_edges(view: &View, reader: &mut Reader<'_>, def: &TypeDef, targets: &[Value]) -> Result<Vec<Id>> {
    let mut starts = Vec::new();
    for (position, target) in targets.iter().enumerate() {
        if let Some(id) = target.entity_id() {
            starts.push((reader.adjacency(def.id, position)?.degree(id)?, position, id));
        }
    }
    let mut edges = Vec::new();
    match starts.into_iter().min() {
        Some((_, position, id)) => reader.adjacency(def.id, position)?.visit(id, append_edges_to(&mut edges))?,
        None => reader.scan(def.id, 0..view.end(def.id), &mut edges)?,
    }
    Ok(edges)
}

fn has_targets(reader: &mut Reader<'_>, edge: Id, targets: &[Value]) -> Result<bool> {
    for (position, target) in targets.iter().enumerate() {
        if reader.get(edge, ColumnId::target(position))?.order(target).is_ne() {
            return Ok(false);
        }
    }
    Ok(true)
}

pub(super) fn broken_modifier(def: &TypeDef, modifier: &TypeModifier, why: std::fmt::Arguments<'_>) -> Error {
    let message = format!("Edge type '{}' is [{modifier}], but {why}", def.name);
    match modifier {
        TypeModifier::Unique => ErrorCode::DuplicateKey.error(message),
        _ => ErrorKind::Constraint.error(message),
    }
}

/// Checks a stored edge against its type's modifiers, but for `acyclic` and the minimum cardinalities.
pub(in crate::exec) fn check_edge(view: &View, def: &TypeDef, targets: &[Value]) -> Result<()> {
    let rules = &def.edge_rules;
    if rules.no_self {
        for (position, target) in targets.iter().enumerate() {
            if target.entity_id().is_some() && targets[..position].contains(target) {
                return Err(broken_modifier(def, &TypeModifier::NoSelf, format_args!("{target} fills two positions")));
            }
        }
    }
    for &among in &rules.unique {
        // The edge itself is one of them.
        if edges_between(view, among, targets)?.len() > 1 {
            let joined = comma_separated(targets.iter().map(Value::brief));
            let why = format_args!("another edge joins {joined}");
            return Err(broken_modifier(&view.catalog()[among], &TypeModifier::Unique, why));
        }
    }
    for cardinality in &rules.cardinalities {
        check_maximum(view, cardinality, targets)?;
    }
    Ok(())
}

/// Checks that an edge has given none of its targets more edges than a cardinality allows.
fn check_maximum(view: &View, cardinality: &Cardinality, targets: &[Value]) -> Result<()> {
    let Some(max) = cardinality.max else { return Ok(()) };
    let declarer = &view.catalog()[cardinality.declared_by];
    // A symmetric edge has no way round, so both its ends count.
    let is_symmetric = declarer.edge_rules.symmetric.is_some();
    let positions: &[usize] = if is_symmetric { &[0, 1] } else { &[cardinality.position] };

    let mut reader = view.reader();
    for id in positions.iter().filter_map(|position| targets[*position].entity_id()) {
        let mut count = 0;
        for &home in &declarer.homes {
            for &position in positions {
                count += reader.adjacency(home, position)?.degree(id)?;
            }
        }
        if is_symmetric {
            // A loop has been counted at both ends.
            count -= edges_between(view, declarer.id, &[Value::entity(id), Value::entity(id)])?.len() as u64;
        }
        if count > max {
            let why = format_args!("'{id}' would have {count} edges, above this cardinality");
            return Err(broken_modifier(declarer, &cardinality.modifier(view.catalog()), why));
        }
    }
    Ok(())
}

/// Appends what the edges of a type and its subtypes lead to from `id`, which is at `position`.
pub(super) fn append_neighbours(
    reader: &mut Reader<'_>,
    def: &TypeDef,
    position: usize,
    id: Id,
    out: &mut Vec<Id>,
) -> Result<()> {
    for &home in &def.homes {
        reader.adjacency(home, position)?.visit(id, |list| {
            list.append_neighbours(out);
            ControlFlow::Continue(())
        })?;
    }
    Ok(())
}

/// Fails if a new edge has closed a cycle. The search runs from both ends, and stops when either has nowhere to go, so
/// adding to either end of a long chain is cheap.
pub(in crate::exec) fn check_no_way_back(view: &View, among: TypeId, targets: &[Value], inputs: &Inputs) -> Result<()> {
    let def = &view.catalog()[among];
    let source = targets[0].id().unwrap_or(Id::NULL);
    let target = targets[1].id().unwrap_or(Id::NULL);

    // Side 0 searches forwards from the target, and side 1 backwards from the source. They take turns.
    let mut seen = [HashSet::from_iter([target]), HashSet::from_iter([source])];
    let mut pending = [vec![target], vec![source]];
    let mut reader = view.reader();
    let mut neighbours = Vec::new();
    let mut side = 0;
    while let Some(id) = pending[side].pop() {
        if seen[1 - side].contains(&id) {
            let why = format_args!("an edge from '{source}' to '{target}' would close a cycle");
            return Err(broken_modifier(def, &TypeModifier::Acyclic, why));
        }
        inputs.check_interrupt()?;
        append_neighbours(&mut reader, def, side, id, &mut neighbours)?;
        for neighbour in neighbours.drain(..) {
            if seen[side].insert(neighbour) {
                pending[side].push(neighbour);
            }
        }
        side = 1 - side;
    }
    Ok(())
}
