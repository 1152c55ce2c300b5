//! The clauses that write, and the test of whether rows could take their turns in any order.

use std::collections::BTreeMap;

use super::super::ast::{Clause, Direction, Element, KEYS, Labels, Path, Properties, Update};
use super::super::graph::Entity;
use super::super::value::Value;
use super::{Evaluator, Outcome, Row, Stop, Table, functions, with};

/// Something in the graph that a row can read or write.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Place {
    /// Which entities there are, with their labels.
    Structure,
    /// Whether an entity has been deleted.
    Life(usize),
    Property(usize, &'static str),
    Label(usize, &'static str),
}

pub(super) struct Access {
    place: Place,
    /// `None` for a read. Writes of the same value can come in any order.
    written: Option<Value>,
}

/// Whether it matters in which order the turns are taken.
fn conflict(turns: &[&[Access]]) -> bool {
    let mut by_place: BTreeMap<Place, Vec<(usize, &Option<Value>)>> = BTreeMap::new();
    for (turn, accesses) in turns.iter().enumerate() {
        for access in *accesses {
            by_place.entry(access.place).or_default().push((turn, &access.written));
        }
    }
    by_place.values().any(|all| all.iter().any(|one| one.0 != all[0].0) && all.iter().any(|one| one.1 != all[0].1))
}

type Values = Vec<(&'static str, Value)>;

impl Evaluator<'_> {
    pub(super) fn note_read(&mut self, place: Place) {
        if let Some(accesses) = &mut self.accesses {
            accesses.push(Access { place, written: None });
        }
    }

    fn note_write(&mut self, place: Place, value: Value) {
        if let Some(accesses) = &mut self.accesses {
            accesses.push(Access { place, written: Some(value) });
        }
    }

    /// Joins what `extend` makes of each row in turn.
    pub(super) fn for_each_row(
        &mut self,
        table: Table,
        mut extend: impl FnMut(&mut Self, &Row) -> Outcome<Table>,
    ) -> Outcome<Table> {
        let is_outermost = !table.is_ordered && self.accesses.is_none();
        if is_outermost {
            self.accesses = Some(Vec::new());
        }
        let count = |evaluator: &Self| evaluator.accesses.as_ref().map_or(0, Vec::len);
        let mut turns = Vec::new();
        let mut rows = Vec::new();
        let mut is_ordered = table.is_ordered;
        for row in &table.rows {
            self.step()?;
            let first = count(self);
            let extended = match extend(self, row) {
                // In another order, this row might have found what it needed.
                Err(Stop::Refused) if !table.is_ordered => return Err(Stop::Fails),
                outcome => outcome?,
            };
            turns.push(first..count(self));
            is_ordered &= extended.is_ordered;
            rows.extend(extended.rows);
        }

        if let Some(accesses) = &self.accesses
            && !table.is_ordered
            && accesses.iter().any(|access| access.written.is_some())
            && conflict(&turns.into_iter().map(|turn| &accesses[turn]).collect::<Vec<_>>())
        {
            return Err(Stop::Open);
        }
        if is_outermost {
            self.accesses = None;
        }
        Ok(Table::new(rows, is_ordered))
    }

    pub(super) fn write(&mut self, clause: &Clause, row: &Row) -> Outcome<Table> {
        let mut row = row.clone();
        match clause {
            Clause::Create(paths) => {
                for path in paths {
                    self.create(path, &mut row)?;
                }
            }
            Clause::Merge { path, on_create, on_match } => return self.merge(path, on_create, on_match, row),
            Clause::Set(updates) => self.update(updates, true, &row)?,
            Clause::Remove(update) => self.update(std::slice::from_ref(update), false, &row)?,
            Clause::Delete { subject, detach } => {
                let subject = self.value(subject, &row)?;
                self.delete(&subject, *detach)?;
            }
            Clause::ForEach { item, list, body } => {
                let list = self.value(list, &row)?;
                let is_ordered = !matches!(list, Value::Bag(_));
                let rows = functions::items(list)?.into_iter().flatten().map(|each| with(&row, *item, each));
                self.for_each_row(Table::new(rows.collect(), is_ordered), |evaluator, inner| {
                    evaluator.clauses(body, Table::of(inner.clone()), inner)
                })?;
            }
            _ => unreachable!("the other clauses only read"),
        }
        Ok(Table::of(row))
    }

    fn merge(&mut self, path: &Path, on_create: &[Update], on_match: &[Update], mut row: Row) -> Outcome<Table> {
        let found = self.matches(std::slice::from_ref(path), None, &row)?;
        if !found.is_empty() {
            return self.for_each_row(Table::new(found, false), |evaluator, row| {
                evaluator.update(on_match, true, row)?;
                Ok(Table::of(row.clone()))
            });
        }
        // What has a null among its properties would never be found again.
        if self.create(path, &mut row)?.iter().any(|(_, value)| *value == Value::Null) {
            return Err(Stop::Refused);
        }
        self.update(on_create, true, &row)?;
        Ok(Table::of(row))
    }

    /// Returns all the values that it gave to properties.
    fn create(&mut self, path: &Path, row: &mut Row) -> Outcome<Values> {
        let mut given = Values::new();
        let mut here = self.create_node(&path.start, row, &mut given)?;
        let mut parts = vec![Value::Node(here)];
        for (relationship, node) in &path.steps {
            let next = self.create_node(node, row, &mut given)?;
            let ends = if relationship.direction == Direction::Left { [next, here] } else { [here, next] };
            parts.push(self.add(&relationship.element, Some(ends), row, &mut given)?);
            parts.push(Value::Node(next));
            here = next;
        }
        if let Some(name) = path.name {
            row[name] = Some(Value::Path(parts));
        }
        Ok(given)
    }

    fn create_node(&mut self, element: &Element, row: &mut Row, given: &mut Values) -> Outcome<usize> {
        let node = match element.name.and_then(|name| row[name].clone()) {
            Some(node) => node,
            None => self.add(element, None, row, given)?,
        };
        let node = node.entity().ok_or(Stop::Refused)?;
        self.check_living(node)?;
        Ok(node)
    }

    fn add(
        &mut self,
        element: &Element,
        ends: Option<[usize; 2]>,
        row: &mut Row,
        given: &mut Values,
    ) -> Outcome<Value> {
        let values = self.entries(&element.properties, row)?;
        let labels = if let Some(Labels::AllOf(labels)) = &element.labels { &labels[..] } else { &[] };
        let entity = self.graph.entities.len();
        let labels = labels.iter().copied().collect();
        self.graph.entities.push(Entity { labels, properties: BTreeMap::new(), ends, is_deleted: false });
        self.note_write(Place::Structure, Value::Null);
        given.extend(values.clone());
        self.store(entity, values);

        let value = if ends.is_some() { Value::Relationship(entity) } else { Value::Node(entity) };
        if let Some(name) = element.name {
            row[name] = Some(value.clone());
        }
        Ok(value)
    }

    fn entries(&mut self, properties: &Properties, row: &Row) -> Outcome<Values> {
        properties.iter().map(|(key, value)| Ok((*key, self.value(value, row)?))).collect()
    }

    fn store(&mut self, entity: usize, values: Values) {
        for (key, value) in values {
            self.note_write(Place::Property(entity, key), value.clone());
            let properties = &mut self.graph.entities[entity].properties;
            match value {
                Value::Null => properties.remove(key),
                value => properties.insert(key, value),
            };
        }
    }

    /// Values are computed in order, and those for one entity are all stored at its last item.
    fn update(&mut self, updates: &[Update], adds_labels: bool, row: &Row) -> Outcome<()> {
        let subject = |update: &Update| row[update.subject()].as_ref().and_then(Value::entity);
        let mut pending: BTreeMap<usize, (Values, Vec<&str>)> = BTreeMap::new();
        for (at, update) in updates.iter().enumerate() {
            let Some(entity) = subject(update) else { continue };
            self.check_living(entity)?;
            let (values, labels) = pending.entry(entity).or_default();
            match update {
                Update::Property { key, value, .. } => values.push((key, self.value(value, row)?)),
                Update::Properties { values: given, replaces, .. } => {
                    if *replaces {
                        values.extend(KEYS.map(|key| (key, Value::Null)));
                    }
                    values.extend(self.entries(given, row)?);
                }
                Update::Label { label, .. } => labels.push(*label),
            }
            if updates[at + 1..].iter().any(|later| subject(later) == Some(entity)) {
                continue;
            }
            let (values, labels) = pending.remove(&entity).unwrap_or_default();
            self.store(entity, values);
            for label in labels {
                self.note_write(Place::Structure, Value::Null);
                self.note_write(Place::Label(entity, label), Value::Bool(adds_labels));
                let own = &mut self.graph.entities[entity].labels;
                if adds_labels {
                    own.insert(label)
                } else {
                    own.remove(label)
                };
            }
        }
        Ok(())
    }

    fn delete(&mut self, subject: &Value, detach: bool) -> Outcome<()> {
        let mut doomed: Vec<usize> = match subject {
            Value::SomePath(_) => return Err(Stop::Open),
            Value::Path(parts) => parts.iter().filter_map(Value::entity).collect(),
            other => other.entity().into_iter().collect(),
        };
        if detach {
            // Whether a node that is gone still takes its relationships along is open.
            if self.graph.has_loose_ends() {
                return Err(Stop::Open);
            }
            let held = self.graph.relationships().filter(|(_, ends)| ends.iter().any(|end| doomed.contains(end)));
            let held: Vec<usize> = held.map(|(relationship, _)| relationship).collect();
            doomed.extend(held);
        }
        for entity in doomed {
            self.note_write(Place::Structure, Value::Null);
            self.note_write(Place::Life(entity), Value::Null);
            self.graph.entities[entity].is_deleted = true;
        }
        Ok(())
    }
}
