//! Matches patterns by trying everything.

use std::collections::BTreeMap;

use super::super::ast::{Direction, Element, Expr, Hops, Labels, Name, Path, Relationship, Selector};
use super::super::value::Value;
use super::write::Place;
use super::{Evaluator, Outcome, Row, Stop};

/// A pattern, matched in part or whole.
#[derive(Clone)]
struct Partial {
    row: Row,
    /// The nodes and relationships of each path so far.
    paths: Vec<Vec<Value>>,
    /// What each element so far has matched: one entity, or the relationships of its hops.
    elements: Vec<Vec<usize>>,
}

impl Partial {
    fn has_used(&self, relationship: usize) -> bool {
        self.paths.iter().flatten().any(|value| *value == Value::Relationship(relationship))
    }

    fn path(&mut self) -> &mut Vec<Value> {
        self.paths.last_mut().expect("a path has been begun")
    }

    /// Gives a name its value, unless it has another. Returns whether it has this one now.
    fn bind(&mut self, name: Option<Name>, value: Value) -> bool {
        name.is_none_or(|name| *self.row[name].get_or_insert_with(|| value.clone()) == value)
    }
}

fn elements(paths: &[Path]) -> impl Iterator<Item = &Element> {
    paths.iter().flat_map(|path| {
        let later = path.steps.iter().flat_map(|(relationship, node)| [&relationship.element, node]);
        [&path.start].into_iter().chain(later)
    })
}

/// The row, with null for each variable that the paths would have bound.
pub(super) fn with_nulls(paths: &[Path], row: &Row) -> Row {
    let mut row = row.clone();
    for name in elements(paths).filter_map(|element| element.name).chain(paths.iter().filter_map(|path| path.name)) {
        row[name].get_or_insert(Value::Null);
    }
    row
}

impl Evaluator<'_> {
    pub(super) fn matches(&mut self, paths: &[Path], filter: Option<&Expr>, row: &Row) -> Outcome<Vec<Row>> {
        self.note_read(Place::Structure);
        for given in elements(paths).filter_map(|element| row[element.name?].as_ref()) {
            if given.is_open() || super::holds_deleted(given, &self.graph) {
                return Err(Stop::Open);
            }
        }
        if self.graph.has_loose_ends() {
            return Err(Stop::Open);
        }

        let mut partials = vec![Partial { row: row.clone(), paths: Vec::new(), elements: Vec::new() }];
        for path in paths {
            partials = self.match_path(path, partials)?;
        }
        let mut passing = Vec::new();
        for partial in partials {
            if self.has_properties(paths, &partial)? && self.passes(filter, &partial.row)? {
                passing.push(partial);
            }
        }
        Ok(match paths.iter().position(|path| path.selector != Selector::All) {
            Some(at) => keep_shortest(passing, &paths[at], at),
            None => passing.into_iter().map(|partial| partial.row).collect(),
        })
    }

    fn match_path(&mut self, path: &Path, before: Vec<Partial>) -> Outcome<Vec<Partial>> {
        let nodes: Vec<usize> = self.graph.nodes().collect();
        let mut partials = Vec::new();
        for partial in before {
            let given = path.start.name.and_then(|name| partial.row[name].as_ref());
            for &node in nodes.iter().filter(|node| given.is_none_or(|given| *given == Value::Node(**node))) {
                let mut begun = partial.clone();
                begun.paths.push(vec![Value::Node(node)]);
                partials.extend(self.match_node(&path.start, begun)?);
            }
        }
        for (relationship, node) in &path.steps {
            let mut longer = Vec::new();
            for partial in partials {
                self.follow(relationship, partial, Vec::new(), &mut longer)?;
            }
            partials = Vec::new();
            for partial in longer {
                partials.extend(self.match_node(node, partial)?);
            }
        }
        for partial in &mut partials {
            let value = Value::Path(partial.path().clone());
            partial.bind(path.name, value);
        }
        Ok(partials)
    }

    /// Matches the node that the path has got to.
    fn match_node(&mut self, element: &Element, mut partial: Partial) -> Outcome<Option<Partial>> {
        self.step()?;
        let node = partial.path().last().and_then(Value::entity).expect("a path ends in a node");
        partial.elements.push(vec![node]);
        Ok((self.has_labels(node, element) && partial.bind(element.name, Value::Node(node))).then_some(partial))
    }

    /// Appends each way to finish a relationship pattern that has taken the hops `taken`.
    fn follow(
        &mut self,
        pattern: &Relationship,
        mut partial: Partial,
        taken: Vec<usize>,
        out: &mut Vec<Partial>,
    ) -> Outcome<()> {
        self.step()?;
        let Hops { min, max } = pattern.hops.unwrap_or(Hops { min: 1, max: Some(1) });
        let here = partial.path().last().and_then(Value::entity).expect("a path ends in a node");
        if max != Some(taken.len()) {
            for (relationship, [start, end]) in self.graph.relationships().collect::<Vec<_>>() {
                let next = match pattern.direction {
                    Direction::Right | Direction::Either if start == here => end,
                    Direction::Left | Direction::Either if end == here => start,
                    _ => continue,
                };
                if self.has_labels(relationship, &pattern.element) && !partial.has_used(relationship) {
                    let mut longer = partial.clone();
                    longer.path().extend([Value::Relationship(relationship), Value::Node(next)]);
                    self.follow(pattern, longer, [&taken[..], &[relationship]].concat(), out)?;
                }
            }
        }
        if taken.len() >= min {
            let mut values: Vec<Value> = taken.iter().copied().map(Value::Relationship).collect();
            let value = if pattern.hops.is_some() { Value::List(values) } else { values.remove(0) };
            partial.elements.push(taken);
            if partial.bind(pattern.element.name, value) {
                out.push(partial);
            }
        }
        Ok(())
    }

    fn has_labels(&self, entity: usize, element: &Element) -> bool {
        let has = |label: &&str| self.graph[entity].labels.contains(label);
        match &element.labels {
            None => true,
            Some(Labels::AllOf(labels)) => labels.iter().all(has),
            Some(Labels::OneOf(labels)) => labels.iter().any(has),
            Some(Labels::Not(label)) => !has(label),
        }
    }

    /// Tests all the elements' maps, since none of them guards another.
    fn has_properties(&mut self, paths: &[Path], partial: &Partial) -> Outcome<bool> {
        let mut has_all = true;
        for (element, entities) in elements(paths).zip(&partial.elements) {
            for (key, value) in &element.properties {
                let wanted = self.value(value, &partial.row)?;
                for entity in entities {
                    has_all &= self.property(*entity, key)?.equals(&wanted) == Some(true);
                }
            }
        }
        Ok(has_all)
    }
}

/// Of the matches that differ only in the way that the path at `at` takes, keeps the shortest.
fn keep_shortest(matches: Vec<Partial>, path: &Path, at: usize) -> Vec<Row> {
    let mut rivals: BTreeMap<Vec<Vec<Vec<usize>>>, Vec<Partial>> = BTreeMap::new();
    for partial in matches {
        // All that the match holds, but for the hops of that path.
        let mut key: Vec<Vec<usize>> =
            partial.paths.iter().map(|path| path.iter().filter_map(Value::entity).collect()).collect();
        key[at] = vec![key[at][0], key[at][key[at].len() - 1]];
        let own: Vec<usize> = partial.paths[at].iter().skip(1).step_by(2).filter_map(Value::entity).collect();
        let others = partial.elements.iter().filter(|entities| !entities.is_empty() && **entities != own);
        rivals.entry(vec![key, others.cloned().collect()]).or_default().push(partial);
    }

    let mut rows = Vec::new();
    for mut partials in rivals.into_values() {
        let least = partials.iter().map(|partial| partial.paths[at].len()).min();
        partials.retain(|partial| Some(partial.paths[at].len()) == least);
        if path.selector == Selector::OneShortest && partials.len() > 1 {
            partials.truncate(1);
            if let Some(name) = path.name {
                partials[0].row[name] = Some(Value::SomePath(partials[0].paths[at].len() / 2));
            }
        }
        rows.extend(partials.into_iter().map(|partial| partial.row));
    }
    rows
}
