//! The checks that are due at a write, and that look at other entities: references, uniqueness, and edges' modifiers.

use std::ops::ControlFlow;

use smallvec::SmallVec;

use crate::declaration::TypeModifier;
use crate::exec::Inputs;
use crate::logical::TypeTest;
use crate::model::{Error, ErrorCode, ErrorKind, HashSet, Id, Result, TypeId, Value, comma_separated};
use crate::schema::{Catalog, ColumnId, GraphId, Index, TypeDef, ValueType};
use crate::store::{KeyRange, Reader, View};

pub(crate) fn lives_in(view: &View, graph: GraphId, id: Id) -> Result<bool> {
    Ok(view.catalog().get(id.home()).is_some_and(|home| home.graph == Some(graph)) && view.reader().exists(id)?)
}

/// Whether each entity in a converted value has the declared type. One that does not exist is an error.
pub(crate) fn references_fit(view: &View, graph: GraphId, declared: &ValueType, value: &Value) -> Result<bool> {
    match (value, value.id()) {
        (Value::List(items), _) => {
            let item_type = declared.item_type();
            items.iter().try_fold(true, |fit, item| Ok(fit && references_fit(view, graph, &item_type, item)?))
        }
        (Value::Node(_) | Value::Edge(_), Some(id)) => {
            view.catalog().get(id.home()).map_or(Ok(()), TypeDef::check_writable)?;
            if !lives_in(view, graph, id)? {
                return Err(ErrorKind::Runtime.error(format!("There is no entity '{id}'")));
            }
            let (home, labels) = (&view.catalog()[id.home()], view.reader().labels(id)?);
            Ok(declared.members().iter().any(|member| TypeTest::of_declared(member).passes(graph, home, labels)))
        }
        _ => Ok(true),
    }
}

/// Converts what is to fill a position, and checks its type.
pub(crate) fn admit_target(view: &View, def: &TypeDef, position: usize, value: Value) -> Result<Value> {
    let (catalog, declared) = (view.catalog(), &def.positions[position].value_type);
    let value = match declared.convert(value) {
        Ok(Value::Null) => {
            return Err(
                ErrorKind::Runtime.error(format!("Edge '{}' cannot have null at position {position}", def.name))
            );
        }
        Ok(value) if references_fit(view, def.graph.unwrap_or(GraphId::MAIN), declared, &value)? => return Ok(value),
        Ok(value) | Err(value) => value,
    };
    let given =
        value.id().and_then(|id| catalog.get(id.home())).map(|home| home.name.as_str()).filter(|name| !name.is_empty());
    let (wanted, given) = (catalog.describe(declared), given.unwrap_or(value.type_name()));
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
        let is_null = match entity(&value) {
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
    let (catalog, mut reader, mut found) = (view.catalog(), view.reader(), Vec::new());
    let def = &catalog[id.home()];
    for index in
        def.indexes.iter().map(|index| &catalog.indexes[index]).filter(|index| index.unique && is_affected(index))
    {
        let Some(key) = key_of(&mut reader, def, index, id)? else { continue };
        reader.seek(index.id, KeyRange::equal_to(&key), &mut found)?;
        if let Some(other) = found.drain(..).find(|other| *other != id) {
            return Err(repeated_key(catalog, index, &key, other));
        }
    }
    Ok(())
}

fn entity(target: &Value) -> Option<Id> {
    target.entity_id()
}

/// The edges of a type and its subtypes that have these targets; for a symmetric type, either way round.
pub(crate) fn edges_between(view: &View, edge_type: TypeId, targets: &[Value]) -> Result<Vec<Id>> {
    let (mut reader, mut edges) = (view.reader(), Vec::new());
    for def in view.catalog()[edge_type].homes.iter().map(|home| &view.catalog()[*home]) {
        let mut candidates = Vec::new();
        let mut collect = |run: crate::store::NeighbourList<'_>| {
            run.append_edges(&mut candidates);
            ControlFlow::Continue(())
        };
        if let (true, Some(source), Some(target)) =
            (def.has_neighbours(), entity(&targets[0]), targets.get(1).and_then(entity))
        {
            for position in 0..=usize::from(def.edge_rules.symmetric.is_some() && source != target) {
                reader.adjacency(def.id, position)?.visit_pair(source, target, &mut collect)?;
            }
            edges.append(&mut candidates);
            continue;
        }
        let held = targets.iter().enumerate().filter_map(|(position, target)| Some((position, entity(target)?)));
        match held
            .map(|(position, id)| Ok((reader.adjacency(def.id, position)?.degree(id)?, position, id)))
            .collect::<Result<Vec<_>>>()?
            .into_iter()
            .min()
        {
            Some((_, position, id)) => reader.adjacency(def.id, position)?.visit(id, collect)?,
            None => reader.scan(def.id, 0..view.end(def.id), &mut candidates)?,
        }
        for edge in candidates {
            let mut fits = |position: usize| {
                reader.get(edge, ColumnId::target(position)).map(|stored| stored.order(&targets[position]).is_eq())
            };
            edges.extend(
                (0..targets.len())
                    .try_fold(true, |all, position| Ok::<_, Error>(all && fits(position)?))?
                    .then_some(edge),
            );
        }
    }
    Ok(edges)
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
    let (catalog, rules) = (view.catalog(), &def.edge_rules);
    let repeated =
        || targets.iter().enumerate().find(|(at, target)| entity(target).is_some() && targets[..*at].contains(target));
    if let Some((_, target)) = rules.no_self.then(repeated).flatten() {
        return Err(broken_modifier(def, &TypeModifier::NoSelf, format_args!("{target} fills two positions")));
    }
    for &among in &rules.unique {
        if edges_between(view, among, targets)?.len() > 1 {
            return Err(broken_modifier(
                &catalog[among],
                &TypeModifier::Unique,
                format_args!("another edge joins {}", comma_separated(targets.iter().map(Value::brief))),
            ));
        }
    }
    for (cardinality, max) in rules.cardinalities.iter().filter_map(|cardinality| Some((cardinality, cardinality.max?)))
    {
        let declarer = &catalog[cardinality.declared_by];
        let positions =
            if declarer.edge_rules.symmetric.is_some() { 0..=1 } else { cardinality.position..=cardinality.position };
        for id in positions.clone().filter_map(|position| entity(&targets[position])) {
            let (mut reader, mut count) = (view.reader(), 0);
            for (home, position) in
                declarer.homes.iter().flat_map(|home| positions.clone().map(move |position| (*home, position)))
            {
                count += reader.adjacency(home, position)?.degree(id)?;
            }
            let is_at_both_ends = positions.start() != positions.end();
            count -= if is_at_both_ends {
                edges_between(view, declarer.id, &[Value::entity(id), Value::entity(id)])?.len() as u64
            } else {
                0
            };
            if count > max {
                return Err(broken_modifier(
                    declarer,
                    &cardinality.modifier(catalog),
                    format_args!("'{id}' would have {count} edges, above this cardinality"),
                ));
            }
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
    def.homes.iter().try_for_each(|home| {
        reader.adjacency(*home, position)?.visit(id, |run| {
            run.append_neighbours(out);
            ControlFlow::Continue(())
        })
    })
}

/// Fails if a new edge has closed a cycle. The search runs from both ends, and stops when either has nowhere to go, so
/// adding to either end of a long chain is cheap.
pub(in crate::exec) fn check_no_way_back(view: &View, among: TypeId, targets: &[Value], inputs: &Inputs) -> Result<()> {
    let (def, mut reader) = (&view.catalog()[among], view.reader());
    let ends = [&targets[1], &targets[0]].map(|end| end.id().unwrap_or(Id::NULL));
    let (mut seen, mut pending, mut next) =
        (ends.map(|end| HashSet::from_iter([end])), ends.map(|end| vec![end]), Vec::new());
    for side in [0, 1].into_iter().cycle() {
        let Some(id) = pending[side].pop() else { break };
        if seen[1 - side].contains(&id) {
            return Err(broken_modifier(
                def,
                &TypeModifier::Acyclic,
                format_args!("an edge from '{}' to '{}' would close a cycle", ends[1], ends[0]),
            ));
        }
        inputs.check_interrupt()?;
        append_neighbours(&mut reader, def, side, id, &mut next)?;
        pending[side].extend(next.drain(..).filter(|id| seen[side].insert(*id)));
    }
    Ok(())
}
