//! A small graph, and all the matches of a pattern in it, found by trying every edge at every step.

use std::collections::BTreeMap;

use super::pattern::{Edge, Group, Link, Node, Pattern, Test};
use crate::Dice;

const NODES: usize = 4;

/// Nodes and edges are numbered in one range, the nodes first. That number is their attribute `k`.
pub struct Graph {
    /// Each element's attribute `v`.
    values: Vec<usize>,
    has_label: Vec<bool>,
    edges: Vec<StoredEdge>,
}

struct StoredEdge {
    source: usize,
    target: usize,
    of_type: &'static str,
}

/// A match, or the beginning of one.
#[derive(Clone)]
pub struct Match {
    pub outer: usize,
    pub start: usize,
    pub end: usize,
    pub edges: Vec<usize>,
    /// The elements that each name stands for. Outside a group there is one.
    pub names: BTreeMap<String, Vec<usize>>,
}

impl Graph {
    pub fn random(dice: &mut Dice) -> Self {
        let mut edges = Vec::new();
        for _ in 0..3 + dice.below(4) {
            let of_type = dice.pick(&["R", "S"]);
            edges.push(StoredEdge { source: dice.below(NODES), target: dice.below(NODES), of_type });
        }
        let values = (0..NODES + edges.len()).map(|_| dice.below(3)).collect();
        Self { values, has_label: (0..NODES).map(|_| dice.chance(60)).collect(), edges }
    }

    pub fn script(&self) -> String {
        let attributes = |element: usize| format!("{{k: {element}, v: {}}}", self.values[element]);
        let mut parts = Vec::new();
        for node in 0..NODES {
            parts.push(format!("(n{node}{} {})", if self.has_label[node] { ":A" } else { "" }, attributes(node)));
        }
        for (StoredEdge { source, target, of_type }, element) in self.edges.iter().zip(NODES..) {
            parts.push(format!("(n{source})-[:{of_type} {}]->(n{target})", attributes(element)));
        }
        format!("CREATE {}", parts.join(", "))
    }

    /// A name stands for its last element, which within a group is that of the present repetition.
    pub fn passes(&self, test: &Test, found: &Match) -> bool {
        let element = |name: &String| *found.names[name].last().expect("the name is bound");
        let value = |name: &String| self.values[element(name)];
        match test {
            Test::Not(name, number) => value(name) != *number,
            Test::NotOuter(name) => value(name) != found.outer,
            Test::AtMost(first, second) => value(first) <= value(second),
            Test::Leads(name) => self.edges.iter().any(|edge| edge.source == element(name) && edge.of_type == "S"),
            Test::NoneOf(name, number) => found.names[name].iter().all(|item| self.values[*item] != *number),
            Test::Parity(rest) => found.edges.len() % 2 == *rest,
            Test::Longer(length) => found.edges.len() > *length,
        }
    }

    pub fn matches(&self, pattern: &Pattern, outer: usize) -> Vec<Match> {
        let names: BTreeMap<_, _> = pattern.list_names().into_iter().map(|name| (name.clone(), Vec::new())).collect();
        let begin = |start| Match { outer, start, end: start, edges: Vec::new(), names: names.clone() };
        let mut all = self.at_node((0..NODES).map(begin).collect(), &pattern.nodes[0], 0);
        for (link, node) in pattern.links.iter().zip(&pattern.nodes[1..]) {
            all = match link {
                Link::Edge(edge) => self.over_edge(&all, edge),
                Link::Group(group) => self.through_group(all, group),
            };
            all = self.at_node(all, node, 0);
        }
        all.retain(|found| pattern.tests.iter().all(|test| self.passes(test, found)));
        all
    }

    fn at_node(&self, mut all: Vec<Match>, node: &Node, repetition: usize) -> Vec<Match> {
        all.retain_mut(|found| {
            let bound = found.names.entry(node.name.clone()).or_default();
            if bound.len() == repetition {
                bound.push(found.end);
            }
            bound[repetition] == found.end
                && (self.has_label[found.end] || !node.needs_label)
                && node.test.iter().all(|test| self.passes(test, found))
        });
        all
    }

    fn over_edge(&self, all: &[Match], edge: &Edge) -> Vec<Match> {
        let mut longer = Vec::new();
        for found in all {
            for (stored, element) in self.edges.iter().zip(NODES..) {
                if found.edges.contains(&element) || edge.of_type.is_some_and(|name| name != stored.of_type) {
                    continue;
                }
                let mut next = found.clone();
                if edge.goes_forwards && stored.source == found.end {
                    next.end = stored.target;
                } else if edge.goes_backwards && stored.target == found.end {
                    next.end = stored.source;
                } else {
                    continue;
                }
                next.edges.push(element);
                next.names.entry(edge.name.clone()).or_default().push(element);
                if edge.test.iter().all(|test| self.passes(test, &next)) {
                    longer.push(next);
                }
            }
        }
        longer
    }

    fn through_group(&self, mut all: Vec<Match>, group: &Group) -> Vec<Match> {
        let mut results = Vec::new();
        for repetition in 0..=group.max.unwrap_or(self.edges.len()) {
            if repetition >= group.min {
                results.extend(all.iter().cloned());
            }
            for place in 0..=group.edges.len() {
                if let Some(node) = group.nodes.get(place) {
                    all = self.at_node(all, node, repetition);
                }
                if let Some(edge) = group.edges.get(place) {
                    all = self.over_edge(&all, edge);
                }
            }
            all.retain(|found| group.test.iter().all(|test| self.passes(test, found)));
        }
        results
    }
}
