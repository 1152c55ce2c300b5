//! `apoc.path`: the part of a graph that can be reached from some nodes. Each node is visited once.

use std::collections::VecDeque;

use super::arguments;
use super::config::{Config, mismatch};
use super::path_filters::{Exit, LabelFilter, exits};
use super::reading::{binary_edge_types, edges_at, node_at};
use crate::model::{HashSet, Id, Kinds, Result, Value};
use crate::procedures::{Invocation, Procedure, ProcedureRows, rows};

const SETTINGS: &[&str] =
    &["relationshipFilter", "labelFilter", "minLevel", "maxLevel", "limit", "bfs", "filterStartNode"];

pub(super) fn table() -> Vec<Procedure> {
    vec![
        Procedure::new("apoc.path.subgraphNodes", subgraph_nodes)
            .parameter("startNode", Kinds::all())
            .parameter("config", Kinds::MAP)
            .column("node", Kinds::NODE)
            .about("Each node that can be reached from the start, within the filters."),
        Procedure::new("apoc.path.subgraphAll", subgraph_all)
            .parameter("startNode", Kinds::all())
            .parameter("config", Kinds::MAP)
            .column("nodes", Kinds::LIST)
            .column("relationships", Kinds::LIST)
            .about("The nodes that can be reached from the start, within the filters, and all the edges among them."),
    ]
}

fn subgraph_nodes(call: Invocation) -> Result<ProcedureRows> {
    let nodes = Traversal::new(&call)?.run(&call)?;
    Ok(Box::new(nodes.into_iter().map(|node| Ok(vec![Value::entity(node)]))))
}

fn subgraph_all(call: Invocation) -> Result<ProcedureRows> {
    let nodes = Traversal::new(&call)?.run(&call)?;
    let edges = edges_among(&call, &nodes)?;
    let list = |ids: Vec<Id>| Value::List(ids.into_iter().map(Value::entity).collect());
    rows(vec![vec![list(nodes), list(edges)]])
}

/// Of any type, whether or not the traversal could follow it.
fn edges_among(call: &Invocation, nodes: &[Id]) -> Result<Vec<Id>> {
    let members: HashSet<Id> = nodes.iter().copied().collect();
    let mut reader = call.view.reader();
    let mut edges = Vec::new();
    for &node in nodes {
        (call.allowance.interrupt)()?;
        for def in binary_edge_types(call.view, call.graph) {
            for edge in edges_at(&mut reader, def, 0, node)? {
                if node_at(&mut reader, edge, 1)?.is_some_and(|end| members.contains(&end)) {
                    edges.push(edge);
                }
            }
        }
    }
    Ok(edges)
}

struct Traversal<'c> {
    exits: Vec<Exit<'c>>,
    labels: LabelFilter,
    min_level: u64,
    max_level: u64,
    limit: u64,
    is_breadth_first: bool,
    filters_start: bool,
}

impl<'c> Traversal<'c> {
    fn new(call: &Invocation<'c>) -> Result<Self> {
        let config = Config::new(&call.arguments[1], SETTINGS)?;
        let min_level = config.bound("minLevel")?.unwrap_or(0);
        if min_level > 1 {
            return Err(mismatch("minLevel", "0 or 1", &Value::Int(min_level as i64)));
        }
        Ok(Self {
            exits: exits(call, config.text("relationshipFilter")?)?,
            labels: LabelFilter::parse(call, config.text("labelFilter")?)?,
            min_level,
            max_level: config.bound("maxLevel")?.unwrap_or(u64::MAX),
            limit: config.bound("limit")?.unwrap_or(u64::MAX),
            is_breadth_first: config.flag("bfs", true)?,
            filters_start: config.flag("filterStartNode", false)?,
        })
    }

    /// The results, in the order in which they are reached.
    fn run(&self, call: &Invocation) -> Result<Vec<Id>> {
        let starts = arguments::nodes(&call.arguments[0], call.view, call.graph)?;
        let mut pending: VecDeque<(Id, u64)> = starts.into_iter().map(|node| (node, 0)).collect();
        let mut reader = call.view.reader();
        let mut visited = HashSet::default();
        let mut results = Vec::new();

        while (results.len() as u64) < self.limit
            && let Some((node, level)) = pending.pop_front()
        {
            if !visited.insert(node) {
                continue;
            }
            (call.allowance.interrupt)()?;

            let is_too_near = level < self.min_level;
            let is_exempt = level == 0 && !self.filters_start;
            let verdict =
                if is_exempt { self.labels.pass() } else { self.labels.judge(reader.labels(node)?, is_too_near) };
            if verdict.is_result && !is_too_near {
                results.push(node);
            }
            if !verdict.goes_on || level >= self.max_level {
                continue;
            }

            for exit in &self.exits {
                for edge in edges_at(&mut reader, exit.def, exit.position, node)? {
                    match node_at(&mut reader, edge, 1 - exit.position)? {
                        Some(next) if visited.contains(&next) => {}
                        Some(next) if self.is_breadth_first => pending.push_back((next, level + 1)),
                        Some(next) => pending.push_front((next, level + 1)),
                        None => {}
                    }
                }
            }
        }
        Ok(results)
    }
}
