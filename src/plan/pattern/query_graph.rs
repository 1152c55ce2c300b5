//! A pattern as the search sees it: its *query graph*, with estimates, and in an order that does not depend on how the
//! pattern was written.
//!
//! Its vertices are called *slots* and its edges *links*, since nodes and edges are what the data has. A slot is a
//! variable. A link is an edge pattern or a path, and joins the slots of its targets and of the edge itself.

use std::ops::{Index, IndexMut};

use super::access_paths::AccessChoice;
use super::ids::{LinkId, PredicateId, SlotId};
use super::predicates::{Predicate, is_in};
use super::types::NodeTests;
use crate::logical::{Expr, Part, PathMode, Pattern, TypeTest, Var, VarLengthPath};
use crate::model::{HashMap, Hops, Result, TypeId};
use crate::plan::build::{Duplicates, Planner};
use crate::plan::cost::{guesses, nanoseconds, thresholds};
use crate::plan::{Adjacency, EdgeHome, ElementTest, Elements, OutputMode, PathConditions, Rewrites, Traversal};

pub(super) struct QueryGraph {
    pub slots: Vec<Slot>,
    /// Edge patterns come first, then paths, and shortest paths last.
    pub links: Vec<Link>,
    pub predicates: Vec<Predicate>,
    pub slot_of: HashMap<Var, SlotId>,
    /// What a step may give for entities that nothing reads.
    pub unread: OutputMode,
    /// Whether rows may be merged and reordered.
    pub may_collapse: bool,
}

/// A variable of the pattern, or one from outside that it uses.
pub(super) struct Slot {
    pub var: Var,
    pub is_outer: bool,
    /// Whether anything after the pattern reads it.
    pub is_result: bool,
    /// Whether only an entity can match it.
    pub is_entity: bool,
    /// What finds it by a scan; `None` if only a link can bind it.
    pub test: Option<TypeTest>,
    /// Where its entities are likely to be.
    pub homes: Vec<TypeId>,
    /// The homes that it is sure to have once the whole pattern has matched, if they are known.
    pub matched_homes: Option<Vec<TypeId>>,
    /// How many entities pass its test, and how many of those meet the predicates on it alone.
    pub size: f64,
    pub filtered_size: f64,
    /// The links and the predicates that mention it.
    pub links: Vec<LinkId>,
    pub predicates: Vec<PredicateId>,
    pub accesses: Vec<AccessChoice>,
}

/// An edge pattern, or a path of variable length.
pub(super) struct Link {
    pub homes: Vec<EdgeHome>,
    /// The slot of the edge, or of a path's list of edges.
    pub edge: SlotId,
    /// By position. `None` takes anything.
    pub targets: Vec<Option<SlotId>>,
    /// Whether each binding of the targets counts once, however many edges fit.
    pub is_existential: bool,
    /// Whether the adjacency holds each edge's other end.
    pub is_binary: bool,
    /// How many edges fit, counting twice those that fit both ways.
    pub count: f64,
    /// By position.
    pub spread: Vec<Spread>,
    /// What it adds to reading an edge's record, and to finding an entity's edges, that they may not be in the cache.
    pub record_miss: f64,
    pub lookup_miss: f64,
    pub path: Option<PathLink>,
    /// The slots that must be bound before it can run, besides one of its ends.
    pub needs: Vec<SlotId>,
}

/// How a link's edges spread over the entities at one position.
#[derive(Clone, Copy)]
pub(super) struct Spread {
    /// How many entities have an edge there.
    pub endpoints: f64,
    /// How many edges the entity of a random edge has. With hubs, that is far above the mean degree.
    pub skewed_degree: f64,
}

pub(super) struct PathLink {
    pub hops: Hops,
    pub kind: Traversal,
    pub conditions: PathConditions,
    pub nodes_only: bool,
    pub counts_edges: bool,
}

impl Slot {
    pub fn is_read_beyond_one_link(&self) -> bool {
        self.is_result || !self.predicates.is_empty() || self.links.len() > 1
    }
}

impl Link {
    fn new(edge: SlotId, homes: Vec<EdgeHome>, targets: Vec<Option<SlotId>>) -> Self {
        Self {
            homes,
            edge,
            targets,
            is_existential: false,
            is_binary: true,
            count: 0.0,
            spread: Vec::new(),
            record_miss: 0.0,
            lookup_miss: 0.0,
            path: None,
            needs: Vec::new(),
        }
    }

    pub fn slots(&self) -> impl Iterator<Item = SlotId> {
        self.targets.iter().flatten().copied().chain([self.edge])
    }

    pub fn is_shortest(&self) -> bool {
        matches!(self.path, Some(PathLink { kind: Traversal::Shortest { .. }, .. }))
    }

    pub fn has_endless_trails(&self) -> bool {
        self.path.as_ref().is_some_and(|path| matches!(path.kind, Traversal::Trails) && path.hops.max.is_none())
    }

    pub fn is_unbounded(&self) -> bool {
        self.path.as_ref().is_some_and(|path| path.hops.max.is_none())
    }

    pub fn is_either_way(&self) -> bool {
        self.homes.iter().any(|home| home.either_way)
    }

    /// Where the edges are listed by what the pattern has at `position`.
    pub fn adjacencies(&self, position: usize) -> Vec<Adjacency> {
        super::adjacencies(&self.homes, position)
    }
}

macro_rules! indexed_by {
    ($id:ty, $field:ident, $item:ty) => {
        impl Index<$id> for QueryGraph {
            type Output = $item;

            fn index(&self, id: $id) -> &$item {
                &self.$field[id.0]
            }
        }

        impl IndexMut<$id> for QueryGraph {
            fn index_mut(&mut self, id: $id) -> &mut $item {
                &mut self.$field[id.0]
            }
        }
    };
}

indexed_by!(SlotId, slots, Slot);
indexed_by!(LinkId, links, Link);
indexed_by!(PredicateId, predicates, Predicate);

impl QueryGraph {
    pub fn slot_ids(&self) -> impl Iterator<Item = SlotId> + use<> {
        (0..self.slots.len()).map(SlotId)
    }

    pub fn link_ids(&self) -> impl Iterator<Item = LinkId> + use<> {
        (0..self.links.len()).map(LinkId)
    }

    pub fn links_at(&self, slot: SlotId) -> impl Iterator<Item = &Link> {
        self[slot].links.iter().map(|link| &self[*link])
    }

    pub fn predicates_on(&self, slot: SlotId) -> impl Iterator<Item = &Predicate> {
        self[slot].predicates.iter().map(|predicate| &self[*predicate])
    }

    /// Whether an access path of the link's edge finds only edges that fit the link, whatever its targets are.
    pub fn is_found_only_for(&self, link: &Link) -> bool {
        let slot = &self[link.edge];
        let is_own = |home: &TypeId| link.homes.iter().any(|edge| edge.home == *home);
        !slot.is_outer && slot.links.len() == 1 && slot.homes.iter().all(is_own)
    }

    fn add_link(&mut self, link: Link) {
        let id = LinkId(self.links.len());
        for slot in link.slots() {
            self[slot].links.push(id);
        }
        self.links.push(link);
    }
}

impl Planner<'_> {
    pub(super) fn query_graph(
        &mut self,
        mut pattern: Pattern,
        duplicates: Duplicates,
        is_start: bool,
    ) -> Result<QueryGraph> {
        let mut own_mentions: HashMap<Var, usize> = HashMap::default();
        Part::Pattern(&pattern).each_var(|var| *own_mentions.entry(var).or_default() += 1);
        self.move_labels_into_pattern(&mut pattern);
        self.put_in_order(&mut pattern);
        let Pattern { nodes, edges, paths, mut filters, mut distinct_edges } = pattern;

        // The slots and the links.
        let mut graph = self.empty_graph(duplicates, is_start);
        let mut node_tests = NodeTests::default();
        for node in nodes {
            let slot = self.slot(&mut graph, node.var);
            node_tests.entry(slot).or_default().push(node.test.bounded(TypeTest::AnyNode));
        }
        for edge in edges {
            let var = edge.var.unwrap_or_else(|| self.fresh());
            let targets: Vec<_> = edge.targets.iter().map(|target| Some(self.slot(&mut graph, (*target)?))).collect();
            let homes = self.edge_homes(&edge.test, targets.len(), edge.orientation);
            let link = Link::new(self.slot(&mut graph, var), homes, targets);
            graph.add_link(Link { is_existential: edge.var.is_none(), ..link });
        }
        for path in paths {
            self.add_path(&mut graph, path, &mut filters, &mut distinct_edges)?;
        }
        for slot in &mut graph.slots {
            slot.is_result = slot.is_outer || self.mentions.get(&slot.var) > own_mentions.get(&slot.var);
        }

        // What they can hold, and how many there are.
        let type_checks = self.settle_types(&mut graph, node_tests)?;
        for link in &mut graph.links {
            self.measure(link)?;
        }

        // The predicates, and the access paths that they open.
        let filters = self.push_conditions_into_paths(&mut graph, filters)?;
        self.add_predicates(&mut graph, type_checks, filters, &distinct_edges)?;
        self.assume_matched(&graph);
        self.narrow_by_equalities(&mut graph)?;
        for slot in graph.slot_ids() {
            self.add_accesses(&mut graph, slot)?;
        }

        if duplicates == Duplicates::Ignored && self.rewrites.contains(Rewrites::REACH_FOR_TRAILS) {
            reach_for_trails(&mut graph);
        }
        Ok(graph)
    }

    fn empty_graph(&self, duplicates: Duplicates, is_start: bool) -> QueryGraph {
        let unread = match duplicates {
            _ if !self.rewrites.contains(Rewrites::COUNT_BY_DEGREE) => OutputMode::Rows,
            Duplicates::Listed => OutputMode::Rows,
            Duplicates::Ignored if !self.counts_matches => OutputMode::Exists,
            Duplicates::Ignored | Duplicates::Counted => OutputMode::Count,
        };
        QueryGraph {
            slots: Vec::new(),
            links: Vec::new(),
            predicates: Vec::new(),
            slot_of: HashMap::default(),
            unread,
            may_collapse: is_start && duplicates != Duplicates::Listed && self.rewrites.contains(Rewrites::COLLAPSE),
        }
    }

    /// Sorts by names, which mean the same in every order of writing, as the variables' numbers do not.
    fn put_in_order(&self, pattern: &mut Pattern) {
        let name = |var: &Var| self.names.get(var.index()).cloned().unwrap_or_default();
        pattern.nodes.sort_by_cached_key(|node| (name(&node.var), node.test.clone()));
        pattern.edges.sort_by_cached_key(|edge| {
            let targets: Vec<_> = edge.targets.iter().map(|target| target.as_ref().map(name)).collect();
            (edge.test.clone(), targets, edge.var.as_ref().map(name), edge.orientation)
        });
        pattern.paths.sort_by_cached_key(|path| {
            // Shortest paths stay in the order of their variables, since each is chosen after those before it.
            let turn = if let PathMode::Shortest { edges, .. } = path.kind { Some(edges) } else { None };
            (turn, path.test.clone(), name(&path.from), name(&path.to), path.hops.min, path.hops.max)
        });
    }

    /// The slot of a variable, which is added if there is none.
    fn slot(&self, graph: &mut QueryGraph, var: Var) -> SlotId {
        if let Some(slot) = graph.slot_of.get(&var) {
            return *slot;
        }
        let is_outer = self.bound.contains(&var);
        let homes = if is_outer { self.homes.get(&var).cloned().unwrap_or_default() } else { Vec::new() };

        let id = SlotId(graph.slots.len());
        graph.slot_of.insert(var, id);
        graph.slots.push(Slot {
            var,
            is_outer,
            is_result: is_outer,
            is_entity: false,
            test: None,
            homes,
            matched_homes: None,
            size: 1.0,
            filtered_size: 1.0,
            links: Vec::new(),
            predicates: Vec::new(),
            accesses: Vec::new(),
        });
        id
    }

    /// The slots of the variables that an expression uses and does not bind itself, in order.
    pub(super) fn slots_used(&self, graph: &mut QueryGraph, expr: &Expr) -> Vec<SlotId> {
        let mut slots = Vec::new();
        Part::Expr(expr).each_var(|var| {
            if graph.slot_of.contains_key(&var) || self.bound.contains(&var) {
                slots.push(self.slot(graph, var));
            }
        });
        slots.sort_unstable();
        slots.dedup();
        slots
    }

    fn add_path(
        &mut self,
        graph: &mut QueryGraph,
        path: VarLengthPath,
        filters: &mut Vec<Expr>,
        distinct_edges: &mut [Vec<Var>],
    ) -> Result<()> {
        let VarLengthPath { from, to, test, orientation, hops, kind, edge_filter, sections, nodes_only, counts_edges } =
            path;
        let mut conditions = self.conditions_of_sections(sections)?;
        if let Some((item, test)) = edge_filter {
            conditions.of_each.push(ElementTest::new(Elements::Edges, item, test));
        }
        let (mut edges, kind) = match kind {
            PathMode::Reach => (self.fresh(), Traversal::Reach { by_trail: false }),
            PathMode::Trails { edges } => (edges, Traversal::Trails),
            PathMode::Shortest { edges, selection } => {
                (edges, Traversal::Shortest { selection, conditions: Vec::new() })
            }
        };

        // Where the list of edges is given, the path binds a list of its own, which must then equal it.
        if self.bound.contains(&edges) || graph.slot_of.contains_key(&edges) {
            let given = edges;
            edges = self.fresh();
            for var in distinct_edges.iter_mut().flatten().filter(|var| **var == given) {
                *var = edges;
            }
            filters.push(Expr::Var(edges).equals(Expr::Var(given)));
            if self.bound.contains(&given) {
                let item = self.fresh();
                conditions.of_each.push(ElementTest::new(Elements::Edges, item, is_in(item, given)));
            }
        }

        let targets = vec![Some(self.slot(graph, from)), Some(self.slot(graph, to))];
        let homes = self.path_homes(&test, orientation)?;
        let link = Link::new(self.slot(graph, edges), homes, targets);
        graph.add_link(Link { path: Some(PathLink { hops, kind, conditions, nodes_only, counts_edges }), ..link });
        Ok(())
    }

    /// Fills in a link's estimates.
    fn measure(&mut self, link: &mut Link) -> Result<()> {
        let homes: Vec<TypeId> = link.adjacencies(0).iter().map(|adjacency| adjacency.home).collect();
        link.count = self.size(&homes)?;
        let miss = |bytes_per_edge: f64| {
            let cached_share = self.view.cache_bytes() as f64 * guesses::CACHE_SHARE / (link.count * bytes_per_edge);
            nanoseconds::BLOCK_MISS * (1.0 - cached_share).max(0.0)
        };
        link.record_miss = miss(guesses::BYTES_PER_VALUE);
        link.lookup_miss = miss(guesses::ADJACENCY_BYTES_PER_EDGE);

        for position in 0..link.targets.len() {
            let mut endpoints = if self.guesses_growth() { guesses::DISTINCT_VALUES_AFTER_WRITE } else { 1.0 };
            let mut squared_degrees = 0.0;
            for Adjacency { home, position, .. } in link.adjacencies(position) {
                if self.catalog[home].positions[position].value_type.takes_entities() {
                    let degrees = self.view.degrees(home, position)?;
                    endpoints = endpoints.max(degrees.endpoints);
                    squared_degrees += degrees.skewed_mean * self.view.count(home) as f64;
                }
            }
            let skewed_degree = (squared_degrees / link.count).max(link.count / endpoints);
            link.spread.push(Spread { endpoints, skewed_degree });
        }
        Ok(())
    }
}

/// Where nothing reads a path's edges and duplicates do not matter, its ends are all that is wanted. A trail of at most
/// some length exists exactly where a shortest path does. One of at least 2 hops takes more searching, which pays only
/// if it may be a good deal longer.
fn reach_for_trails(graph: &mut QueryGraph) {
    for link in &mut graph.links {
        let are_edges_read = graph.slots[link.edge.0].is_read_beyond_one_link();
        if let Some(path) = &mut link.path
            && matches!(path.kind, Traversal::Trails)
            && (path.hops.min <= 1
                || path
                    .hops
                    .max
                    .is_none_or(|max| max >= path.hops.min.saturating_add(thresholds::MIN_SPARE_HOPS_FOR_REACH)))
            && !are_edges_read
            && path.conditions.sections.is_empty()
        {
            path.kind = Traversal::Reach { by_trail: true };
        }
    }
}
