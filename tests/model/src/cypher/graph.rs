//! A property graph, as plain as can be.

use std::collections::{BTreeMap, BTreeSet};

use super::value::{Shown, Value};

/// A node, or a relationship, whose one label is its type.
#[derive(Clone, Debug)]
pub struct Entity {
    pub labels: BTreeSet<&'static str>,
    /// None is null.
    pub properties: BTreeMap<&'static str, Value>,
    /// For a relationship: its start and its end.
    pub ends: Option<[usize; 2]>,
    pub is_deleted: bool,
}

#[derive(Clone, Debug, Default)]
pub struct Graph {
    pub entities: Vec<Entity>,
}

impl std::ops::Index<usize> for Graph {
    type Output = Entity;

    fn index(&self, entity: usize) -> &Entity {
        &self.entities[entity]
    }
}

impl Graph {
    /// The query whose rows are [`Self::rows`].
    pub const QUERY: &str = "MATCH (x) RETURN [x] AS row UNION ALL MATCH (x)-[r]->(y) RETURN [x, r, y] AS row";

    pub fn nodes(&self) -> impl Iterator<Item = usize> {
        (0..self.entities.len()).filter(|at| !self[*at].is_deleted && self[*at].ends.is_none())
    }

    /// Each with its ends.
    pub fn relationships(&self) -> impl Iterator<Item = (usize, [usize; 2])> {
        (0..self.entities.len()).filter(|at| !self[*at].is_deleted).filter_map(|at| Some((at, self[at].ends?)))
    }

    pub fn size(&self) -> usize {
        self.entities.iter().filter(|entity| !entity.is_deleted).count()
    }

    /// Whether a relationship has outlived one of its ends.
    pub fn has_loose_ends(&self) -> bool {
        self.relationships().any(|(_, ends)| ends.iter().any(|end| self[*end].is_deleted))
    }

    pub fn rows(&self) -> Vec<Vec<Shown>> {
        let nodes = self.nodes().map(|node| vec![Value::Node(node)]);
        let relationships = self
            .relationships()
            .map(|(at, [start, end])| vec![Value::Node(start), Value::Relationship(at), Value::Node(end)]);
        let mut rows: Vec<_> = nodes.chain(relationships).map(|row| vec![Shown::of(&Value::List(row), self)]).collect();
        rows.sort();
        rows
    }
}
