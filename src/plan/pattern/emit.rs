//! Turns the chosen join steps into operators.

use std::sync::Arc;

use super::ids::{PlanId, SlotId};
use super::join_order::Search;
use super::join_steps::{Filtered, FromEnd, JoinStep, LastStep, PartialPlan, Start, ValueKey};
use super::predicates::{Predicate, Timing};
use super::query_graph::{Link, PathLink, QueryGraph};
use crate::functions::Logic;
use crate::logical::{Expr, TypeTest, Var};
use crate::model::Result;
use crate::plan::build::{Chain, Planner};
use crate::plan::cost::nanoseconds;
use crate::plan::{
    AccessPath, Distinct, Expand, Find, Intersect, IntersectSide, Join, JoinKey, Neighbour, Op, OutputMode, Targets,
    Traversal, Traverse,
};

/// One join step, with the plans on both sides of it.
struct Transition<'t> {
    graph: &'t QueryGraph,
    before: &'t PartialPlan,
    after: &'t PartialPlan,
    last: LastStep,
}

impl Transition<'_> {
    fn var(&self, slot: SlotId) -> Var {
        self.graph[slot].var
    }

    /// The slot's variable, unless nothing reads it.
    fn var_if_read(&self, slot: SlotId) -> Option<Var> {
        self.after.is_read(self.graph, slot).then(|| self.var(slot))
    }

    /// What an operator does with the target at a position. With `must_bind` it binds even one that nothing reads.
    fn target(&self, link: &Link, position: usize, must_bind: bool) -> Neighbour {
        let Some(slot) = link.targets[position] else {
            return Neighbour::Ignored;
        };
        let comes_earlier = link.targets[..position].contains(&Some(slot)) || slot == link.edge;
        let comes_later = link.targets[position + 1..].contains(&Some(slot));
        if self.before.bound.contains(slot) || comes_earlier {
            Neighbour::Equal(self.var(slot))
        } else if must_bind || comes_later || self.after.is_read(self.graph, slot) {
            Neighbour::Bound(self.var(slot))
        } else {
            Neighbour::Ignored
        }
    }

    /// The bound edges that a step which only counts the edges of `link` must leave out.
    fn excepted_edges(&self, link: &Link) -> Vec<Var> {
        if self.last.gives == OutputMode::Rows {
            return Vec::new();
        }
        let apart = self.graph.predicates_on(link.edge).filter(|predicate| predicate.keeps_edges_apart);
        let others = apart.flat_map(|predicate| &predicate.slots).filter(|slot| **slot != link.edge);
        let mut edges: Vec<Var> = others.map(|slot| self.var(*slot)).collect();
        edges.sort_unstable();
        edges.dedup();
        edges
    }

    fn find(&self, Start { slot, access }: Start) -> Op {
        let slot = &self.graph[slot];
        let any_entity = || TypeTest::OneOf(vec![TypeTest::AnyNode, TypeTest::AnyEdge]);
        Op::Find(Arc::new(Find {
            var: slot.var,
            test: slot.test.clone().unwrap_or_else(any_entity),
            access: slot.accesses[access].path.clone(),
            gives: self.last.gives,
        }))
    }

    fn intersect(&self, slot: SlotId, sides: [FromEnd; 2]) -> Op {
        let sides = sides.map(|from| {
            let link = &self.graph[from.link];
            IntersectSide {
                from: self.var(from.slot),
                adjacencies: link.adjacencies(from.position),
                edge: self.var_if_read(link.edge),
            }
        });
        Op::Intersect(Arc::new(Intersect { var: self.var(slot), sides }))
    }

    fn traverse(&self, from: FromEnd, path: &PathLink) -> Op {
        let link = &self.graph[from.link];
        let has_conditions = matches!(&path.kind, Traversal::Shortest { conditions, .. } if !conditions.is_empty());
        Op::Traverse(Arc::new(Traverse {
            from: self.var(from.slot),
            to: self.target(link, 1 - from.position, false),
            adjacencies: link.adjacencies(from.position),
            hops: path.hops,
            conditions: path.conditions.clone(),
            nodes_only: path.nodes_only,
            kind: path.kind.clone(),
            edges: if has_conditions { Some(self.var(link.edge)) } else { self.var_if_read(link.edge) },
            backwards: from.position == 1,
            counts_edges: path.counts_edges,
            gives: self.last.gives,
        }))
    }
}

/// The plans from the input to `last`.
fn lineage<'s>(search: &'s Search<'_>, last: PlanId) -> Vec<&'s PartialPlan> {
    let mut plans: Vec<&PartialPlan> =
        std::iter::successors(Some(&search[last]), |plan| Some(&search[plan.last?.parent])).collect();
    plans.reverse();
    plans
}

impl Planner<'_> {
    /// Adds the operators of a plan for the whole pattern.
    pub(super) fn emit(&mut self, chain: &mut Chain, search: &Search<'_>, best: PlanId) -> Result<()> {
        self.emit_steps(chain, search, best)?;
        for slot in &search.graph.slots {
            self.bind(slot.var);
        }

        // In the order in which they were written, which is what lets one guard another.
        let pending: Vec<&Predicate> =
            search.graph.predicates.iter().filter(|each| each.timing != Timing::Early).collect();
        if pending.is_empty() {
            return Ok(());
        }
        let untried = pending.iter().filter(|predicate| predicate.timing == Timing::Last);
        let rows = chain.rows * untried.map(|predicate| predicate.selectivity).product::<f64>();
        let cost = chain.rows * pending.iter().map(|predicate| predicate.cost).sum::<f64>();
        self.push(chain, Op::Filter(pending.iter().map(|predicate| predicate.expr.clone()).collect()), rows, cost)
    }

    fn emit_steps(&mut self, chain: &mut Chain, search: &Search<'_>, best: PlanId) -> Result<()> {
        let plans = lineage(search, best);
        for (index, plan) in plans.iter().enumerate() {
            // The last filter follows the last step at once, so there nothing is gained by trying a predicate first.
            self.emit_plan(chain, search, plan, index + 1 < plans.len())?;
        }
        Ok(())
    }

    /// Adds the last step of `plan`, and what follows that.
    fn emit_plan(
        &mut self,
        chain: &mut Chain,
        search: &Search<'_>,
        plan: &PartialPlan,
        prefilters: bool,
    ) -> Result<()> {
        let graph = search.graph;
        if let Some(last) = plan.last {
            self.emit_step(chain, search, &Transition { graph, before: &search[last.parent], after: plan, last })?;
        }
        for slot in plan.bound.iter() {
            self.bind(graph[slot].var);
        }

        for &Filtered { predicate, rows } in &plan.filters {
            let predicate = &graph[predicate];
            let cost = chain.rows * predicate.cost;
            if predicate.timing == Timing::Early {
                self.push(chain, Op::Filter(vec![predicate.expr.clone()]), rows, cost)?;
            } else if prefilters {
                self.push(chain, Op::Prefilter(predicate.expr.clone()), rows, cost)?;
            } else {
                chain.rows = rows;
            }
        }
        if let Some(slot) = plan.collapse {
            self.push(chain, Op::Collapse(graph[slot].var), plan.rows, chain.rows * nanoseconds::COLLAPSE_ROW)?;
        }
        Ok(())
    }

    fn emit_step(&mut self, chain: &mut Chain, search: &Search<'_>, at: &Transition<'_>) -> Result<()> {
        let op = match at.last.step {
            JoinStep::Start(start) => at.find(start),
            JoinStep::Follow(from) if let Some(path) = &at.graph[from.link].path => {
                // A subquery in a test sees the element.
                for var in path.conditions.own_vars() {
                    self.bind(var);
                }
                at.traverse(from, path)
            }
            JoinStep::Follow(from) => return self.match_edge(chain, at, &at.graph[from.link], Some(from)),
            JoinStep::ReadEdge(link) => return self.match_edge(chain, at, &at.graph[link], None),
            JoinStep::Intersect { slot, sides } => at.intersect(slot, sides),
            JoinStep::HashJoin(build) => self.hash_join(at, search, build)?,
        };
        self.push(chain, op, at.last.rows, at.last.cost)
    }

    /// Matches an edge pattern: finds the edges, reads their records if the adjacency does not say enough, and drops
    /// the rows that this gives twice.
    fn match_edge(&mut self, chain: &mut Chain, at: &Transition<'_>, link: &Link, from: Option<FromEnd>) -> Result<()> {
        let LastStep { gives, rows, cost, .. } = at.last;
        let edge = at.var(link.edge);
        let needs_record = from.is_none() || !link.is_binary && gives == OutputMode::Rows;
        let tries_both_ways = needs_record && link.is_either_way();
        // From the record, a loop of an edge that fits both ways is found once for each of its ends.
        let may_repeat = link.is_existential && gives == OutputMode::Rows || tries_both_ways && from.is_some();

        let must_bind = link.is_existential || tries_both_ways;
        let mut targets: Vec<Neighbour> =
            (0..link.targets.len()).map(|position| at.target(link, position, must_bind)).collect();
        let row_number = self.fresh();
        let distinct = distinct_matches(link, edge, &targets, row_number);
        if may_repeat {
            self.push(chain, Op::RowNumber(row_number), chain.rows, 0.0)?;
        }

        if let Some(from) = from {
            let expand = self.expand(at, from, &targets, needs_record);
            self.push(chain, Op::Expand(Arc::new(expand)), rows, cost)?;
            if !link.is_either_way() {
                targets[from.position] = Neighbour::Ignored;
            }
        } else if !at.before.bound.contains(link.edge) {
            let test = at.graph[link.edge].test.clone().unwrap_or(TypeTest::AnyEdge);
            let scan = Find { var: edge, test, access: AccessPath::Scan, gives };
            self.push(chain, Op::Find(Arc::new(scan)), chain.rows * link.count, 0.0)?;
        }

        let was_found_for_link = from.is_some() || at.graph.is_found_only_for(link) && !link.is_either_way();
        let is_known_to_fit = was_found_for_link && targets.iter().all(|target| *target == Neighbour::Ignored);
        if !needs_record || is_known_to_fit {
            chain.rows = rows;
        } else {
            // The step's whole cost goes to one of its operators.
            let cost = if from.is_some() { 0.0 } else { cost };
            self.push(chain, Op::Targets(Targets { edge, homes: link.homes.clone(), targets }), rows, cost)?;
        }
        if may_repeat {
            self.push(chain, Op::Distinct(Arc::new(distinct)), rows, 0.0)?;
        }
        Ok(())
    }

    fn expand(&self, at: &Transition<'_>, from: FromEnd, targets: &[Neighbour], needs_record: bool) -> Expand {
        let link = &at.graph[from.link];
        let mut adjacencies = link.adjacencies(from.position);
        adjacencies.retain(|each| self.catalog[each.home].positions[each.position].value_type.takes_entities());
        // Only an adjacency that has the other end can tell a loop.
        for adjacency in &mut adjacencies {
            adjacency.skip_loops &= link.is_binary;
        }

        let neighbour = if link.is_binary { targets[1 - from.position] } else { Neighbour::Ignored };
        let is_own_target = neighbour == Neighbour::Equal(at.var(link.edge));
        if is_own_target {
            // No edge is that.
            adjacencies.clear();
        }
        let edge = if needs_record || is_own_target { Some(at.var(link.edge)) } else { at.var_if_read(link.edge) };
        Expand {
            from: at.var(from.slot),
            adjacencies,
            edge,
            neighbour,
            gives: at.last.gives,
            except: at.excepted_edges(link),
        }
    }

    fn hash_join(&mut self, at: &Transition<'_>, search: &Search<'_>, build: PlanId) -> Result<Op> {
        let built = &search[build];
        let mut keys = Vec::new();
        let mut outputs = Vec::new();
        for slot in built.bound.iter() {
            let var = at.var(slot);
            if at.before.bound.contains(slot) {
                keys.push(JoinKey { probe: Expr::Var(var), build: Expr::Var(var), logic: Logic::ThreeValued });
            } else {
                outputs.push(var);
            }
        }
        for ValueKey { predicate, probe_side } in at.before.value_keys(built, at.graph) {
            let equality = at.graph[predicate].equality.as_ref().expect("a value key is an equality");
            keys.push(JoinKey {
                probe: equality.sides[probe_side].expr.clone(),
                build: equality.sides[1 - probe_side].expr.clone(),
                logic: equality.logic,
            });
        }

        let mut chain = Chain::new(1.0);
        for plan in lineage(search, build) {
            self.emit_plan(&mut chain, search, plan, true)?;
        }
        Ok(Op::Join(Arc::new(Join { build: chain.steps.into(), keys, outputs })))
    }
}

/// Keeps one row for each match of an edge pattern, from each numbered row.
fn distinct_matches(link: &Link, edge: Var, targets: &[Neighbour], row_number: Var) -> Distinct {
    let mut keys = Vec::new();
    for target in targets {
        if let Neighbour::Bound(var) = target {
            keys.push(*var);
        }
    }
    keys.push(row_number);
    if !link.is_existential {
        keys.push(edge);
    }
    Distinct { keeps_weights: true, ..Distinct::of(keys) }
}
