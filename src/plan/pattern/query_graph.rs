//! A pattern as the search sees it: slots for variables, links between them, and conditions, all with estimates and
//! in an order that does not depend on how the pattern was written.

use super::EdgeHomes;
use super::access_paths::Start;
use super::predicates::Condition;
use crate::logical::{Expr, Fit, Part, PathMode, Pattern, TypeTest, Var, VarLengthPath};
use crate::model::{HashMap, Hops, Result, TypeId, Value};
use crate::plan::build::planner::{Planner, Repeats};
use crate::plan::{OutputMode, Rewrites, Traversal};
use crate::schema::ColumnId;

pub(super) struct Shape {
    pub slots: Vec<Slot>,
    pub links: Vec<Link>,
    pub conditions: Vec<Condition>,
    pub slot_of: HashMap<Var, usize>,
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
    /// Where its entities are likely to be, and how many are there.
    pub homes: Vec<TypeId>,
    pub size: f64,
    /// The homes that it is sure to have once the whole pattern has matched, if they are known.
    pub matched_homes: Option<Vec<TypeId>>,
    /// How many of those meet the conditions on it alone.
    pub filtered_size: f64,
    pub links: Vec<usize>,
    pub conditions: Vec<usize>,
    pub starts: Vec<Start>,
}

/// An edge pattern or a route.
pub(super) struct Link {
    pub homes: EdgeHomes,
    /// The slot of the edge, or of a route's list of edges.
    pub edge: usize,
    pub targets: Vec<Option<usize>>,
    /// Whether each binding of the targets counts once, however many edges fit.
    pub is_existential: bool,
    /// Whether the adjacency holds each edge's other end.
    pub is_binary: bool,
    /// How many edges fit, counting twice those that fit both ways.
    pub count: f64,
    /// For each position: how many entities have an edge there, and how many edges the entity of a random edge has.
    pub spread: Vec<(f64, f64)>,
    pub route: Option<RoutePlan>,
    /// The slots that must be bound before it can run, besides one of its ends.
    pub needs: Vec<usize>,
}

pub(super) struct RoutePlan {
    pub hops: Hops,
    pub kind: Traversal,
    pub edge_filter: Option<(Var, Expr)>,
    pub nodes_only: bool,
}

impl Link {
    pub fn slots(&self) -> impl Iterator<Item = usize> {
        self.targets.iter().flatten().copied().chain([self.edge])
    }

    pub fn is_shortest(&self) -> bool {
        matches!(self.route, Some(RoutePlan { kind: Traversal::Shortest { .. }, .. }))
    }

    pub fn is_either_way(&self) -> bool {
        self.homes.iter().any(|(_, either_way)| *either_way)
    }

    /// The homes and positions in which what the pattern has at `position` can be stored.
    pub fn places(&self, position: usize) -> impl Iterator<Item = (TypeId, usize)> {
        super::adjacencies(&self.homes, position).into_iter().map(|adjacency| (adjacency.home, adjacency.position))
    }
}

impl Planner<'_> {
    pub(super) fn shape(&mut self, mut pattern: Pattern, repeats: Repeats, is_start: bool) -> Result<Shape> {
        let mut own_mentions: HashMap<Var, usize> = HashMap::default();
        Part::Pattern(&pattern).each_var(|var| *own_mentions.entry(var).or_default() += 1);
        self.put_in_order(&mut pattern);
        self.push_into_routes(&mut pattern)?;

        let unread = match repeats {
            _ if !self.rewrites.contains(Rewrites::COUNT_BY_DEGREE) => OutputMode::Rows,
            Repeats::Listed => OutputMode::Rows,
            Repeats::Ignored if !self.tallying => OutputMode::Exists,
            Repeats::Ignored | Repeats::Counted => OutputMode::Count,
        };
        let may_collapse = is_start && repeats != Repeats::Listed && self.rewrites.contains(Rewrites::COLLAPSE);
        let mut shape = Shape {
            slots: Vec::new(),
            links: Vec::new(),
            conditions: Vec::new(),
            slot_of: HashMap::default(),
            unread,
            may_collapse,
        };
        let mut tests: HashMap<usize, Vec<TypeTest>> = HashMap::default();
        for node in pattern.nodes {
            tests.entry(self.slot(&mut shape, node.var)).or_default().push(node.test.bounded(TypeTest::AnyNode));
        }
        for edge in pattern.edges {
            let var = edge.var.unwrap_or_else(|| self.fresh());
            let targets: Vec<_> =
                edge.targets.iter().map(|target| target.map(|var| self.slot(&mut shape, var))).collect();
            let homes = self.edge_homes(&edge.test, targets.len(), edge.orientation);
            self.link(&mut shape, var, homes, targets, edge.var.is_none(), None);
        }
        for route in pattern.paths {
            self.route(&mut shape, route, &mut pattern.filters, &mut pattern.distinct_edges)?;
        }
        for slot in &mut shape.slots {
            slot.is_result = slot.is_outer || self.mentions.get(&slot.var) > own_mentions.get(&slot.var);
        }

        self.prune_homes(&mut shape, &tests);
        let mut checks = Vec::new();
        for slot in 0..shape.slots.len() {
            checks.extend(self.settle_type(&mut shape, slot, tests.remove(&slot))?);
        }
        shape.links.iter_mut().try_for_each(|link| self.measure(link))?;
        self.add_conditions(&mut shape, checks, pattern.filters, &pattern.distinct_edges)?;
        if repeats == Repeats::Ignored && self.rewrites.contains(Rewrites::REACH_FOR_TRAILS) {
            reach_for_trails(&mut shape);
        }
        Ok(shape)
    }

    /// Sorts by names, which mean the same in every order of writing, as the variables' numbers do not.
    fn put_in_order(&self, pattern: &mut Pattern) {
        let name = |var: &Var| self.names.get(var.index()).cloned().unwrap_or_default();
        pattern.nodes.sort_by_cached_key(|node| (name(&node.var), node.test.clone()));
        pattern.edges.sort_by_cached_key(|edge| {
            let targets: Vec<_> = edge.targets.iter().map(|target| target.as_ref().map(name)).collect();
            (edge.test.clone(), targets, edge.var.as_ref().map(name), edge.orientation)
        });
        pattern.paths.sort_by_cached_key(|route| {
            // Shortest routes stay in the order of their variables, since each is chosen after those before it.
            let turn = if let PathMode::Shortest { edges, .. } = route.kind { Some(edges) } else { None };
            (turn, route.test.clone(), name(&route.from), name(&route.to), route.hops.min, route.hops.max)
        });
    }

    pub(super) fn slot(&self, shape: &mut Shape, var: Var) -> usize {
        *shape.slot_of.entry(var).or_insert_with(|| {
            let is_outer = self.bound.contains(&var);
            shape.slots.push(Slot {
                var,
                is_outer,
                is_result: is_outer,
                is_entity: false,
                test: None,
                homes: self.homes.get(&var).filter(|_| is_outer).cloned().unwrap_or_default(),
                size: 1.0,
                matched_homes: None,
                filtered_size: 1.0,
                links: Vec::new(),
                conditions: Vec::new(),
                starts: Vec::new(),
            });
            shape.slots.len() - 1
        })
    }

    /// The slots of the variables that `part` uses and does not bind itself, in order.
    pub(super) fn slots_used(&self, shape: &mut Shape, part: Part<'_>) -> Vec<usize> {
        let mut slots = Vec::new();
        part.each_var(|var| {
            if shape.slot_of.contains_key(&var) || self.bound.contains(&var) {
                slots.push(self.slot(shape, var));
            }
        });
        slots.sort_unstable();
        slots.dedup();
        slots
    }

    fn link(
        &self,
        shape: &mut Shape,
        edge: Var,
        homes: EdgeHomes,
        targets: Vec<Option<usize>>,
        is_existential: bool,
        route: Option<RoutePlan>,
    ) {
        let edge = self.slot(shape, edge);
        let link = Link {
            homes,
            edge,
            targets,
            is_existential,
            is_binary: true,
            count: 0.0,
            spread: Vec::new(),
            route,
            needs: Vec::new(),
        };
        link.slots().for_each(|slot| shape.slots[slot].links.push(shape.links.len()));
        shape.links.push(link);
    }

    fn route(
        &mut self,
        shape: &mut Shape,
        route: VarLengthPath,
        filters: &mut Vec<Expr>,
        distinct_edges: &mut [Vec<Var>],
    ) -> Result<()> {
        let VarLengthPath { from, to, test, orientation, hops, kind, mut edge_filter, nodes_only } = route;
        let (mut edges, kind) = match kind {
            PathMode::Reach => (self.fresh(), Traversal::Reach { by_trail: false }),
            PathMode::Trails { edges } => (edges, Traversal::Trails),
            PathMode::Shortest { edges, all } => (edges, Traversal::Shortest { all, conditions: Vec::new() }),
        };
        if self.bound.contains(&edges) || shape.slot_of.contains_key(&edges) {
            let given = std::mem::replace(&mut edges, self.fresh());
            distinct_edges.iter_mut().flatten().filter(|var| **var == given).for_each(|var| *var = edges);
            filters.push(Expr::Var(edges).equals(Expr::Var(given)));
            if edge_filter.is_none() && self.bound.contains(&given) {
                let edge = self.fresh();
                edge_filter = Some((edge, super::predicates::is_in(edge, given)));
            }
        }
        let targets = [from, to].map(|end| Some(self.slot(shape, end))).to_vec();
        let homes = self.route_homes(&test, orientation)?;
        self.link(shape, edges, homes, targets, false, Some(RoutePlan { hops, kind, edge_filter, nodes_only }));
        Ok(())
    }

    /// Drops from each edge pattern the homes in which no edge can have the targets' types.
    fn prune_homes(&self, shape: &mut Shape, tests: &HashMap<usize, Vec<TypeTest>>) {
        for link in shape.links.iter_mut().filter(|link| link.route.is_none()) {
            let fits = |home: TypeId, position: usize, slot: Option<usize>| {
                let Some(tests) = slot.and_then(|slot| tests.get(&slot)) else { return true };
                let may_pass = |home: &TypeId| {
                    let fits = |home| {
                        tests
                            .iter()
                            .all(|test| test.fit(self.graph, home) != Fit::None || self.sure_homes(test).is_none())
                    };
                    self.catalog.get(*home).is_some_and(fits)
                };
                self.catalog[home].positions[position].value_type.takes_entities()
                    && (!self.rewrites.contains(Rewrites::DROP_IMPLIED_TESTS)
                        || self.homes_at(home, position).is_none_or(|homes| homes.iter().any(may_pass)))
            };
            let targets = &link.targets;
            link.homes.retain(|&(home, either_way)| {
                targets.iter().enumerate().all(|(position, slot)| fits(home, position, *slot))
                    || either_way && fits(home, 1, targets[0]) && fits(home, 0, targets[1])
            });
            link.is_binary =
                targets.len() == 2 && link.homes.iter().all(|(home, _)| self.catalog[*home].has_neighbours());
        }
    }

    /// Works out what a slot can hold. Returns the test of its type, and the share of what its links bring that passes,
    /// unless that is all.
    fn settle_type(
        &mut self,
        shape: &mut Shape,
        at: usize,
        tests: Option<Vec<TypeTest>>,
    ) -> Result<Option<(usize, Expr, f64)>> {
        let Shape { slots, links, .. } = shape;
        let slot = &mut slots[at];
        let mut test = tests.map(|mut tests| {
            tests.sort();
            tests.dedup();
            if tests.len() == 1 { tests.remove(0) } else { TypeTest::AllOf(tests) }
        });
        // The homes that the links can bring: one list for each mention that is sure of them.
        let mut brought: Vec<Vec<TypeId>> = Vec::new();
        let mut mentions = 0;
        let mut may_be_value = false;
        let mut declared = None;
        for link in slot.links.iter().map(|link| &links[*link]) {
            if link.edge == at && link.route.is_none() {
                let homes: Vec<TypeId> = link.homes.iter().map(|(home, _)| *home).collect();
                let exactly = |home: &TypeId| {
                    let subtypes = self.catalog[*home].homes.iter().filter(|other| !homes.contains(other));
                    TypeTest::AllOf(
                        subtypes
                            .map(|other| TypeTest::Not(Box::new(TypeTest::Is(*other))))
                            .chain([TypeTest::Is(*home)])
                            .collect(),
                    )
                };
                declared = Some(TypeTest::OneOf(homes.iter().map(exactly).collect()));
                slot.is_entity = true;
                mentions += 1;
                brought.push(homes);
            }
            for position in (0..link.targets.len()).filter(|position| link.targets[*position] == Some(at)) {
                let types =
                    || link.places(position).map(|(home, position)| &self.catalog[home].positions[position].value_type);
                mentions += 1;
                if !types().all(|value_type| value_type.is_entity()) {
                    may_be_value = true;
                    continue;
                }
                slot.is_entity = true;
                let is_only_routed = slot.links.iter().all(|link| links[*link].route.is_some());
                if declared.is_none() {
                    declared = Some(TypeTest::OneOf(types().map(TypeTest::of_declared).collect()));
                    test = test.or_else(|| declared.clone().filter(|_| is_only_routed && !slot.is_outer));
                }
                if link.route.as_ref().is_none_or(|route| route.hops.min > 0) {
                    let homes: Option<Vec<_>> =
                        link.places(position).map(|(home, position)| self.homes_at(home, position)).collect();
                    brought.extend(homes.map(|homes| homes.concat()));
                }
            }
        }
        let known_outside = self.homes.get(&slot.var).filter(|_| slot.is_outer).cloned();
        // An outer variable may be null, whatever its homes. A link matches no null; without one, only the test tells.
        let mut proofs: Vec<&Vec<TypeId>> = brought.iter().collect();
        if !slot.links.is_empty() {
            proofs.extend(&known_outside);
        }
        let is_implied = |test: &TypeTest| proofs.iter().any(|homes| self.all_pass(homes, test));
        let check =
            test.clone().filter(|test| !self.rewrites.contains(Rewrites::DROP_IMPLIED_TESTS) || !is_implied(test));
        slot.is_entity |= test.is_some();
        slot.test = test.or(declared);

        let Some(test) = &slot.test else { return Ok(None) };
        slot.homes = known_outside.unwrap_or_else(|| test.homes(self.catalog, self.graph));
        // An outer variable keeps what is known of it: this pattern may be optional, and so prove nothing.
        if !slot.is_outer {
            let passing = self.sure_homes(test);
            slot.matched_homes = passing.clone().map(|mut homes| {
                homes.retain(|home| brought.iter().all(|each| each.contains(home)));
                homes
            });
            // A condition that is tested early meets whatever a scan or any one link brings, unless a test of its
            // type comes first.
            let mut early_homes = passing;
            match &mut early_homes {
                _ if check.is_some() => {}
                Some(homes) if brought.len() == mentions => {
                    homes.extend(brought.iter().flatten().filter(|home| self.catalog.get(**home).is_some()))
                }
                _ => early_homes = None,
            }
            if check.is_some() || !may_be_value {
                self.entities.insert(slot.var);
            }
            match early_homes {
                Some(homes) => self.homes.insert(slot.var, homes),
                None => self.homes.remove(&slot.var),
            };
        }
        slot.size = self.passing(&slot.homes, test)?;
        slot.filtered_size = slot.size;
        let Some(check) = check else { return Ok(None) };
        let mut first = brought.into_iter().next().unwrap_or_default();
        first.sort_unstable();
        first.dedup();
        first.retain(|home| self.catalog.get(*home).is_some());
        let share = (self.passing(&first, &check)? / self.size(&first)?).min(1.0);
        Ok(Some((at, Expr::HasType(Box::new(Expr::Var(slot.var)), check), share)))
    }

    /// Notes what is known of the variables from the end of the pattern on.
    pub(super) fn assume_matched(&mut self, shape: &Shape) {
        for slot in shape.slots.iter().filter(|slot| !slot.is_outer && slot.test.is_some()) {
            self.entities.insert(slot.var);
            match &slot.matched_homes {
                Some(homes) => self.homes.insert(slot.var, homes.clone()),
                None => self.homes.remove(&slot.var),
            };
        }
    }

    /// About how many entities of these homes pass a test.
    fn passing(&mut self, homes: &[TypeId], test: &TypeTest) -> Result<f64> {
        let mut failing = 0.0;
        for home in homes.iter().map(|home| &self.catalog[*home]) {
            failing += self.view.count(home.id) as f64
                * match test.fit(self.graph, home) {
                    Fit::All => 0.0,
                    Fit::None => 1.0,
                    Fit::Some => {
                        let sample = &self.view.summary(home.id, ColumnId::LABELS)?.sample;
                        let labels = |set: &Value| {
                            home.label_sets.get(if let Value::Int(set) = set { *set as usize } else { 0 })
                        };
                        let fails =
                            sample.iter().filter_map(labels).filter(|labels| !test.passes(self.graph, home, labels));
                        fails.count() as f64 / (sample.len() as f64 + 0.5)
                    }
                };
        }
        Ok((self.size(homes)? - failing).max(1.0))
    }

    fn measure(&mut self, link: &mut Link) -> Result<()> {
        link.count = self.size(&link.places(0).map(|(home, _)| home).collect::<Vec<_>>())?;
        for position in 0..link.targets.len() {
            let (mut endpoints, mut squares) = (1.0_f64, 0.0);
            for (home, position) in link.places(position) {
                if self.catalog[home].positions[position].value_type.takes_entities() {
                    let degrees = self.view.degrees(home, position)?;
                    endpoints = endpoints.max(degrees.endpoints);
                    squares += degrees.skewed_mean * self.view.count(home) as f64;
                }
            }
            if self.after_write {
                endpoints = endpoints.max(100.0);
            }
            link.spread.push((endpoints, (squares / link.count).max(link.count / endpoints)));
        }
        Ok(())
    }
}

/// Where nothing reads a route's edges and repeats do not matter, its ends are all that is wanted. A trail of at most
/// some length exists exactly where a shortest route does, so this holds unless the route must be at least 2 long.
fn reach_for_trails(shape: &mut Shape) {
    for link in &mut shape.links {
        let edges = &shape.slots[link.edge];
        if let Some(route @ RoutePlan { kind: Traversal::Trails, hops: Hops { min: 0 | 1, .. }, .. }) = &mut link.route
            && !edges.is_result
            && edges.conditions.is_empty()
            && edges.links.len() == 1
        {
            route.kind = Traversal::Reach { by_trail: true };
        }
    }
}
