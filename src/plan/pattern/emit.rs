//! Turns the chosen moves into steps.

use std::sync::Arc;

use super::adjacencies;
use super::join_order::Search;
use super::join_steps::{Move, State, value_keys};
use super::predicates::Timing;
use super::query_graph::{Link, RoutePlan, Shape};
use crate::functions::Logic;
use crate::logical::{Expr, TypeTest, Var};
use crate::model::Result;
use crate::plan::build::planner::{Chain, Planner};
use crate::plan::{
    AccessPath, Distinct, Expand, Find, Intersect, IntersectSide, Join, JoinKey, Neighbour, Op, OutputMode, Targets,
    Traversal, Traverse,
};

/// One move, with the states on both sides of it.
struct Transition<'t> {
    shape: &'t Shape,
    before: &'t State,
    after: &'t State,
}

impl Transition<'_> {
    fn var(&self, slot: usize) -> Var {
        self.shape.slots[slot].var
    }

    /// The slot's variable, unless nothing reads it.
    fn if_read(&self, slot: usize) -> Option<Var> {
        self.after.is_read(self.shape, slot).then(|| self.var(slot))
    }

    /// What a step does with the target at a position. `must_bind` is for a target that is only counted.
    fn target(&self, link: &Link, position: usize, must_bind: bool) -> Neighbour {
        let Some(slot) = link.targets[position] else { return Neighbour::Ignored };
        let is_repeated = link.targets.iter().filter(|target| **target == Some(slot)).count() > 1;
        if self.before.bound.has(slot) || link.targets[..position].contains(&Some(slot)) || slot == link.edge {
            Neighbour::Equal(self.var(slot))
        } else if must_bind || is_repeated || self.after.is_read(self.shape, slot) {
            Neighbour::Bound(self.var(slot))
        } else {
            Neighbour::Ignored
        }
    }
}

impl Planner<'_> {
    pub(super) fn emit(&mut self, chain: &mut Chain, shape: &Shape, search: &Search<'_>, last: usize) -> Result<()> {
        self.emit_moves(chain, shape, search, last, true)?;
        shape.slots.iter().for_each(|slot| self.bind(slot.var));
        // In the order in which they were written, which is what lets one guard another.
        let pending: Vec<_> = shape.conditions.iter().filter(|condition| condition.timing != Timing::Early).collect();
        if pending.is_empty() {
            return Ok(());
        }
        let untested = pending.iter().filter(|condition| condition.timing == Timing::KeyCondition);
        let rows = chain.rows * untested.map(|condition| condition.selectivity).product::<f64>();
        let cost = chain.rows * pending.iter().map(|condition| condition.cost).sum::<f64>();
        self.push(chain, Op::Filter(pending.iter().map(|condition| condition.expr.clone()).collect()), rows, cost)
    }

    fn emit_moves(
        &mut self,
        chain: &mut Chain,
        shape: &Shape,
        search: &Search<'_>,
        last: usize,
        is_whole: bool,
    ) -> Result<()> {
        let is_input = |at: &usize| matches!(search[*at].step, Move::Input);
        let mut path: Vec<usize> =
            std::iter::successors(Some(last), |at| (!is_input(at)).then(|| search[*at].parent)).collect();
        while let Some(at) = path.pop() {
            let after = &search[at];
            if !is_input(&at) {
                self.emit_move(chain, search, &Transition { shape, before: &search[after.parent], after })?;
            }
            after.bound.iter().for_each(|slot| self.bind(shape.slots[slot].var));
            for &(condition, rows) in &after.filters {
                let condition = &shape.conditions[condition];
                let op = match condition.timing {
                    Timing::Early => Op::Filter(vec![condition.expr.clone()]),
                    _ if is_whole && path.is_empty() => {
                        chain.rows = rows;
                        continue;
                    }
                    _ => Op::Prefilter(condition.expr.clone()),
                };
                self.push(chain, op, rows, chain.rows * condition.cost)?;
            }
            if let Some(slot) = after.collapse {
                self.push(chain, Op::Collapse(shape.slots[slot].var), after.rows, chain.rows * 4.0)?;
            }
        }
        Ok(())
    }

    fn emit_move(&mut self, chain: &mut Chain, search: &Search<'_>, at: &Transition<'_>) -> Result<()> {
        let (shape, (rows, cost)) = (at.shape, at.after.moved);
        let op = match at.after.step {
            Move::Input => return Ok(()),
            Move::Start { slot, start } => {
                let slot = &shape.slots[slot];
                let test = slot.test.clone().unwrap_or(TypeTest::OneOf(vec![TypeTest::AnyNode, TypeTest::AnyEdge]));
                Op::Find(Arc::new(Find {
                    var: slot.var,
                    test,
                    access: slot.starts[start].access.clone(),
                    gives: at.after.gives,
                }))
            }
            Move::Follow { link, from } => match (&shape.links[link], from) {
                (link @ Link { route: Some(route), .. }, Some(from)) => self.traverse(at, link, route, from),
                (link, _) => return self.follow(chain, at, link, from),
            },
            Move::Meet { slot, sides } => {
                let sides = sides.map(|(link, from)| {
                    let link = &shape.links[link];
                    IntersectSide {
                        from: at.var(link.targets[from].unwrap_or(slot)),
                        adjacencies: adjacencies(&link.homes, from),
                        edge: at.if_read(link.edge),
                    }
                });
                Op::Intersect(Arc::new(Intersect { var: at.var(slot), sides }))
            }
            Move::Join(build) => self.join(at, search, build)?,
        };
        self.push(chain, op, rows, cost)
    }

    fn follow(&mut self, chain: &mut Chain, at: &Transition<'_>, link: &Link, from: Option<usize>) -> Result<()> {
        let ((rows, cost), gives, edge) = (at.after.moved, at.after.gives, at.var(link.edge));
        let needs_record = from.is_none() || !link.is_binary && gives == OutputMode::Rows;
        // From the record, a loop of an edge that fits both ways is found once for each of its ends.
        let may_repeat =
            link.is_existential && gives == OutputMode::Rows || needs_record && from.is_some() && link.is_either_way();
        let number = self.fresh();
        if may_repeat {
            self.push(chain, Op::RowNumber(number), chain.rows, 0.0)?;
        }
        let mut targets: Vec<Neighbour> = (0..link.targets.len())
            .map(|position| at.target(link, position, link.is_existential || needs_record && link.is_either_way()))
            .collect();
        let bound =
            targets.iter().filter_map(|target| if let Neighbour::Bound(var) = target { Some(*var) } else { None });
        let mut keys: Vec<Var> = bound.chain([number]).collect();

        if let Some((position, Neighbour::Equal(from))) = from.map(|position| (position, targets[position])) {
            let mut adjacencies = adjacencies(&link.homes, position);
            adjacencies.retain(|adjacency| {
                self.catalog[adjacency.home].positions[adjacency.position].value_type.takes_entities()
            });
            adjacencies.iter_mut().for_each(|adjacency| adjacency.skip_loops &= link.is_binary);
            let neighbour = if link.is_binary { targets[1 - position] } else { Neighbour::Ignored };
            let edge =
                if needs_record || neighbour == Neighbour::Equal(edge) { Some(edge) } else { at.if_read(link.edge) };
            let mut expand = Expand { from, adjacencies, edge, neighbour, gives };
            if edge.is_some_and(|edge| neighbour == Neighbour::Equal(edge)) {
                // No edge is its own target.
                expand.adjacencies.clear();
            }
            self.push(chain, Op::Expand(Arc::new(expand)), rows, cost)?;
            if !link.is_either_way() {
                targets[position] = Neighbour::Ignored;
            }
        } else if !at.before.bound.has(link.edge) {
            let test = at.shape.slots[link.edge].test.clone().unwrap_or(TypeTest::AnyEdge);
            self.push(
                chain,
                Op::Find(Arc::new(Find { var: edge, test, access: AccessPath::Scan, gives })),
                chain.rows * link.count,
                0.0,
            )?;
        }
        let is_known_to_fit = from.is_some() && targets.iter().all(|target| *target == Neighbour::Ignored);
        if needs_record && !is_known_to_fit {
            self.push(
                chain,
                Op::Targets(Targets { edge, homes: link.homes.clone(), targets }),
                rows,
                if from.is_some() { 0.0 } else { cost },
            )?;
        }
        if may_repeat {
            keys.extend((!link.is_existential).then_some(edge));
            self.push(
                chain,
                Op::Distinct(Arc::new(Distinct { keeps_weights: true, ..Distinct::of(keys) })),
                rows,
                0.0,
            )?;
        }
        Ok(())
    }

    fn traverse(&mut self, at: &Transition<'_>, link: &Link, route: &RoutePlan, from: usize) -> Op {
        let has_conditions = matches!(&route.kind, Traversal::Shortest { conditions, .. } if !conditions.is_empty());
        route.edge_filter.iter().for_each(|(edge, _)| self.bind(*edge));
        Op::Traverse(Arc::new(Traverse {
            from: at.var(link.targets[from].unwrap_or(link.edge)),
            to: at.target(link, 1 - from, false),
            adjacencies: adjacencies(&link.homes, from),
            hops: route.hops,
            edge_filter: route.edge_filter.clone(),
            nodes_only: route.nodes_only,
            kind: route.kind.clone(),
            edges: if has_conditions { Some(at.var(link.edge)) } else { at.if_read(link.edge) },
            backwards: from == 1,
        }))
    }

    fn join(&mut self, at: &Transition<'_>, search: &Search<'_>, build: usize) -> Result<Op> {
        let built = &search[build];
        let (shared, own): (Vec<usize>, Vec<usize>) = built.bound.iter().partition(|slot| at.before.bound.has(*slot));
        let same = |slot: &usize| JoinKey {
            probe: Expr::Var(at.var(*slot)),
            build: Expr::Var(at.var(*slot)),
            logic: Logic::ThreeValued,
        };
        let mut keys: Vec<JoinKey> = shared.iter().map(same).collect();
        for (condition, side) in value_keys(at.shape, at.before, built) {
            if let Some((logic, sides)) = &at.shape.conditions[condition].sides {
                keys.push(JoinKey { probe: sides[side].0.clone(), build: sides[1 - side].0.clone(), logic: *logic });
            }
        }
        let mut chain = Chain::new(1.0);
        self.emit_moves(&mut chain, at.shape, search, build, false)?;
        Ok(Op::Join(Arc::new(Join {
            build: chain.steps.into(),
            keys,
            outputs: own.iter().map(|slot| at.var(*slot)).collect(),
        })))
    }
}
