//! `apoc.refactor.mergeNodes`: the first node of a list, the *survivor*, takes in the others.
//!
//! What an edge holds never changes, so an edge moves by being removed and made again. That gives it a new id, so the
//! edges about it move too. All is removed before anything is made, lest a unique key be held twice on the way.

use std::collections::VecDeque;

use super::arguments;
use super::config::Config;
use super::create::create_new_edge;
use super::merge_policy::{Mode, Policy};
use super::reading::{edges_at, is_named, scan_column};
use crate::model::{ErrorKind, HashMap, HashSet, Id, Key, Kinds, Map, Result, Text, TypeId, Value};
use crate::procedures::{GraphWriter, Procedure};
use crate::schema::ColumnId;

const SETTINGS: &[&str] =
    &["properties", "mergeRels", "produceSelfRel", "preserveExistingSelfRels", "singleElementAsArray"];

pub(super) fn table() -> Vec<Procedure> {
    let procedure = Procedure::writing("apoc.refactor.mergeNodes", merge_nodes)
        .parameter("nodes", Kinds::LIST)
        .optional("config", Kinds::MAP, Map::default())
        .column("node", Kinds::NODE)
        .about("Gives the first node the labels, properties and edges of the others, and removes those.");
    vec![Procedure { removes: true, ..procedure }]
}

struct Settings {
    for_nodes: Policy,
    for_edges: Policy,
    /// Whether parallel edges at the survivor become one.
    merges_edges: bool,
    /// Whether an edge among the merged nodes becomes a loop, or is dropped.
    makes_loops: bool,
    /// Whether the loops that the survivor had stay.
    keeps_loops: bool,
}

impl Settings {
    fn new(map: &Value) -> Result<Self> {
        let config = Config::new(map, SETTINGS)?;
        Ok(Self {
            for_nodes: Policy::new(&config, Mode::Overwrite)?,
            for_edges: Policy::new(&config, Mode::Combine)?,
            merges_edges: config.flag("mergeRels", false)?,
            makes_loops: config.flag("produceSelfRel", true)?,
            keeps_loops: config.flag("preserveExistingSelfRels", true)?,
        })
    }
}

/// An edge as it was before its removal.
struct OldEdge {
    id: Id,
    targets: Vec<Value>,
    attributes: Map,
}

struct Merger<'w> {
    writer: &'w mut dyn GraphWriter,
    settings: Settings,
    survivor: Id,
    /// The loops that the survivor had.
    own_loops: HashSet<Id>,
    /// What has taken the place of a node or an edge. `None` for an edge that was dropped.
    successors: HashMap<Id, Option<Id>>,
}

fn merge_nodes(given: &[Value], writer: &mut dyn GraphWriter) -> Result<Vec<Value>> {
    let settings = Settings::new(&given[1])?;
    let mut nodes = arguments::nodes(&given[0], writer.view(), writer.graph())?;
    let mut seen = HashSet::default();
    nodes.retain(|node| seen.insert(*node));

    let Some((&survivor, absorbed)) = nodes.split_first() else { return Ok(Vec::new()) };
    if !absorbed.is_empty() {
        let successors = absorbed.iter().map(|node| (*node, Some(survivor))).collect();
        Merger { writer, settings, survivor, own_loops: HashSet::default(), successors }.absorb(absorbed)?;
    }
    Ok(vec![Value::entity(survivor)])
}

impl Merger<'_> {
    fn absorb(&mut self, nodes: &[Id]) -> Result<()> {
        let edges = self.edges_to_move(nodes)?;
        let leaving: Vec<Id> = edges.iter().map(|edge| edge.id).chain(nodes.iter().copied()).collect();
        self.refuse_references_to(&leaving)?;

        let mut labels: Vec<TypeId> = Vec::new();
        let mut attributes = Vec::new();
        for &node in nodes {
            for label in self.writer.view().reader().labels(node)? {
                if is_named(self.writer.view().catalog(), *label) && !labels.contains(label) {
                    labels.push(*label);
                }
            }
            attributes.push(self.writer.attributes(node)?);
        }
        let changes = self.settings.for_nodes.changes(&self.writer.attributes(self.survivor)?, &attributes)?;

        // The edges go first, so that no `on_kill` action spreads along them.
        for entity in leaving {
            self.writer.check_interrupt()?;
            self.writer.remove(entity)?;
        }
        self.writer.set(self.survivor, &changes)?;
        self.writer.relabel(self.survivor, &labels, &[])?;
        self.remake(edges)
    }

    /// The edges that must go or move, those of earlier nodes first.
    fn edges_to_move(&mut self, absorbed: &[Id]) -> Result<Vec<OldEdge>> {
        let mut pending = VecDeque::new();
        if self.settings.merges_edges {
            pending.extend(self.surplus_at_survivor()?);
        }
        for &node in absorbed {
            self.writer.check_interrupt()?;
            pending.extend(self.holders_of(node)?);
        }

        let mut seen = HashSet::default();
        let mut edges = Vec::new();
        while let Some(id) = pending.pop_front() {
            self.writer.check_interrupt()?;
            if seen.insert(id) {
                edges.push(OldEdge { id, targets: self.targets_of(id)?, attributes: self.writer.attributes(id)? });
                pending.extend(self.holders_of(id)?);
            }
        }
        Ok(edges)
    }

    /// The survivor's edges that repeat an older one, and its loops if they are to go. Notes all its loops.
    fn surplus_at_survivor(&mut self) -> Result<Vec<Id>> {
        let mut seen = HashSet::default();
        let mut surplus = Vec::new();
        for edge in self.holders_of(self.survivor)? {
            self.writer.check_interrupt()?;
            let targets = self.targets_of(edge)?;
            let is_surplus = if self.is_loop(&targets) {
                self.own_loops.insert(edge);
                !self.settings.keeps_loops
            } else {
                !seen.insert((edge.home(), Key(targets.into())))
            };
            if is_surplus {
                surplus.push(edge);
            }
        }
        Ok(surplus)
    }

    /// The edges that hold an entity at any position, in order.
    fn holders_of(&self, entity: Id) -> Result<Vec<Id>> {
        let view = self.writer.view();
        let mut reader = view.reader();
        let mut edges = Vec::new();
        for def in view.catalog()[self.writer.graph()].edge_types.iter().map(|home| &view.catalog()[*home]) {
            for position in 0..def.positions.len() {
                edges.extend(edges_at(&mut reader, def, position, entity)?);
            }
        }
        edges.sort();
        edges.dedup();
        Ok(edges)
    }

    fn targets_of(&self, edge: Id) -> Result<Vec<Value>> {
        let view = self.writer.view();
        let mut reader = view.reader();
        let arity = view.catalog()[edge.home()].positions.len();
        (0..arity).map(|position| reader.get(edge, ColumnId::target(position))).collect()
    }

    fn is_survivor(&self, target: &Value) -> bool {
        target.entity_id() == Some(self.survivor)
    }

    fn is_loop(&self, targets: &[Value]) -> bool {
        matches!(targets, [from, to] if self.is_survivor(from) && self.is_survivor(to))
    }

    /// An attribute that refers to a removed entity reads as null, so its value would be lost unnoticed.
    fn refuse_references_to(&self, leaving: &[Id]) -> Result<()> {
        let leaving: HashSet<Id> = leaving.iter().copied().collect();
        let view = self.writer.view();
        for def in view.catalog()[self.writer.graph()].homes().map(|home| &view.catalog()[home]) {
            for attribute in def.attributes.iter().filter(|attribute| attribute.value_type.holds_references()) {
                scan_column(view, def.id, attribute.column, &|| self.writer.check_interrupt(), |holder, value| {
                    if !refers_to(value, &leaving) {
                        return Ok(());
                    }
                    Err(ErrorKind::Constraint.error(format!(
                        "Cannot merge the nodes: attribute '{}' of the {} '{holder}' refers to what would be removed",
                        attribute.name, def.name
                    )))
                })?;
            }
        }
        Ok(())
    }

    /// Makes each edge again, after the edges that it is about.
    fn remake(&mut self, edges: Vec<OldEdge>) -> Result<()> {
        let mut missing: HashSet<Id> = edges.iter().map(|edge| edge.id).collect();
        let mut pending = VecDeque::from(edges);
        // An edge is younger than its targets, so none waits for itself.
        while let Some(edge) = pending.pop_front() {
            self.writer.check_interrupt()?;
            if edge.targets.iter().filter_map(Value::entity_id).any(|target| missing.contains(&target)) {
                pending.push_back(edge);
                continue;
            }
            let successor = self.successor_of(&edge)?;
            self.successors.insert(edge.id, successor);
            missing.remove(&edge.id);
        }
        Ok(())
    }

    fn successor_of(&mut self, edge: &OldEdge) -> Result<Option<Id>> {
        let targets = self.new_targets(edge)?;
        let is_unwanted = self.own_loops.contains(&edge.id) || !self.settings.makes_loops;
        if is_unwanted && self.is_loop(&targets) {
            return Ok(None);
        }

        let home = edge.id.home();
        if let Some(twin) = self.twin(home, &targets)? {
            let own = self.writer.attributes(twin)?;
            let changes = self.settings.for_edges.changes(&own, std::slice::from_ref(&edge.attributes))?;
            self.writer.set(twin, &changes)?;
            return Ok(Some(twin));
        }

        // The nulls are given too, or a default would fill them.
        let declared = &self.writer.view().catalog()[home].attributes;
        let attributes: Vec<(Text, Value)> = declared
            .iter()
            .map(|attribute| {
                (attribute.name.clone(), edge.attributes.get(&attribute.name).cloned().unwrap_or_default())
            })
            .collect();
        create_new_edge(self.writer, home, &targets, &attributes).map(Some)
    }

    fn new_targets(&self, edge: &OldEdge) -> Result<Vec<Value>> {
        let new_target = |target: &Value| match target.entity_id().and_then(|id| self.successors.get(&id)) {
            None => Ok(target.clone()),
            Some(Some(successor)) => Ok(Value::entity(*successor)),
            Some(None) => Err(ErrorKind::Constraint.error(format!(
                "Cannot merge the nodes: a '{}' edge is about a loop that would be dropped",
                self.writer.view().catalog()[edge.id.home()].name
            ))),
        };
        edge.targets.iter().map(new_target).collect()
    }

    /// The edge at the survivor that an edge with this home and these targets is to become one with.
    fn twin(&self, home: TypeId, targets: &[Value]) -> Result<Option<Id>> {
        if !self.settings.merges_edges || !targets.iter().any(|target| self.is_survivor(target)) {
            return Ok(None);
        }
        let parallel = self.writer.edges_between(home, targets)?;
        Ok(parallel.into_iter().filter(|edge| edge.home() == home && !self.own_loops.contains(edge)).min())
    }
}

fn refers_to(value: &Value, entities: &HashSet<Id>) -> bool {
    match value {
        Value::List(items) => items.iter().any(|item| refers_to(item, entities)),
        _ => value.id().is_some_and(|id| entities.contains(&id)),
    }
}
