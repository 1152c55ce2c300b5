//! Finds the cheapest order of moves.
//!
//! States are taken level by level, and only the cheapest way to each is kept: dynamic programming. For a large
//! pattern only the best few of each level go on, down to one, which is a greedy search.
//!
//! A first pass, from nothing, finds the parts of the pattern that a hash join could build.

use std::collections::hash_map::Entry;

use super::join_steps::{Move, Mover, State, value_keys};
use super::query_graph::Shape;
use crate::model::{ErrorKind, HashMap, Result};
use crate::plan::{AccessPath, Rewrites};

/// The states kept on each level, times the square of the number of levels.
const EFFORT: usize = 30_000;
/// A seek that finds this few may start anew while the pattern could go on by an edge.
const FEW_ROWS: f64 = 4.0;
/// A hash table cannot spill, so none is planned that would be much larger than this.
const MAX_BUILT_ROWS: f64 = 2e6;
const MAX_BUILDS: usize = 60;
/// A plan that is cheaper than this is not worth a second search with joins.
const MIN_COST_FOR_JOINS: f64 = 4000.0;

pub(super) struct Search<'s> {
    shape: &'s Shape,
    rewrites: Rewrites,
    joins_on_entities: bool,
    states: Vec<State>,
    /// The states that a hash join may build.
    builds: Vec<usize>,
}

impl std::ops::Index<usize> for Search<'_> {
    type Output = State;

    fn index(&self, at: usize) -> &State {
        &self.states[at]
    }
}

impl<'s> Search<'s> {
    pub fn new(shape: &'s Shape, rewrites: Rewrites, joins_on_entities: bool) -> Self {
        Self { shape, rewrites, joins_on_entities, states: Vec::new(), builds: Vec::new() }
    }

    /// The cheapest state that matches the whole pattern, from this start if one is given.
    pub fn best(&mut self, rows: f64, start: Option<(usize, usize)>) -> Result<usize> {
        let input = State::input(self.shape, rows, true);
        let unmatchable =
            || ErrorKind::Unsupported.error("The conditions of this pattern's routes depend on one another");
        let first = self.states.len();
        let plain = self.run(input.clone(), start).ok_or_else(unmatchable)?;
        if start.is_some()
            || self.shape.slots.len() < 2
            || !self.rewrites.pays(Rewrites::HASH_JOIN, self[plain].cost, MIN_COST_FOR_JOINS)
        {
            return Ok(plain);
        }
        let mut parts = first..self.states.len();
        if input.bound.len() > 0 || rows != 1.0 {
            self.run(State::input(self.shape, 1.0, false), None);
            parts = parts.end..self.states.len();
        }
        let mut builds: Vec<usize> = parts
            .filter(|at| {
                self[*at].bound.len() > 0 && self[*at].rows <= MAX_BUILT_ROWS && self[*at].cost < self[plain].cost
            })
            .collect();
        builds.sort_by(|a, b| self[*a].score().total_cmp(&self[*b].score()));
        builds.truncate(MAX_BUILDS.min(self.width() * 4));
        self.builds = builds;
        let joined = self.run(input, None);
        self.builds.clear();
        Ok(joined.filter(|joined| self[*joined].score() < self[plain].score()).unwrap_or(plain))
    }

    fn levels(&self) -> usize {
        self.shape.slots.len() + self.shape.links.len()
    }

    fn width(&self) -> usize {
        (EFFORT / self.levels().max(1).pow(2)).max(1)
    }

    fn run(&mut self, input: State, start: Option<(usize, usize)>) -> Option<usize> {
        let mut levels: Vec<(Vec<State>, HashMap<_, usize>)> = vec![Default::default(); self.levels() + 1];
        let first_level = input.level();
        levels[first_level].0.push(input);
        let mut last = None;
        for level in first_level..levels.len() {
            let (mut states, _) = std::mem::take(&mut levels[level]);
            states.sort_by(|a, b| a.score().total_cmp(&b.score()));
            states.truncate(self.width());
            for state in states {
                self.states.push(state);
                let at = self.states.len() - 1;
                last = (level == self.levels()).then_some(at);
                let moves = match start {
                    Some((slot, start)) if level == first_level => vec![Move::Start { slot, start }],
                    _ => self.moves(&self.states[at]),
                };
                for next in
                    moves.into_iter().map(|step| Mover { shape: self.shape, states: &self.states, at }.apply(step))
                {
                    let (states, known) = &mut levels[next.level()];
                    match known.entry((next.bound.clone(), next.done.clone())) {
                        Entry::Occupied(known) if states[*known.get()].score() > next.score() => {
                            states[*known.get()] = next
                        }
                        Entry::Occupied(_) => {}
                        Entry::Vacant(unknown) => {
                            unknown.insert(states.len());
                            states.push(next);
                        }
                    }
                }
            }
        }
        last
    }

    fn moves(&self, state: &State) -> Vec<Move> {
        let shape = self.shape;
        let mut moves = Vec::new();
        let open = || {
            shape.links.iter().enumerate().filter(|(at, link)| !state.done.has(*at) && state.bound.has_all(&link.needs))
        };
        for (at, link) in open() {
            if link.route.is_none() && state.bound.has(link.edge) {
                moves.push(Move::Follow { link: at, from: None });
                continue;
            }
            let leads_on = |position: &usize| {
                link.targets[*position].is_some_and(|slot| state.bound.has(slot) && shape.slots[slot].is_entity)
            };
            moves.extend(
                (0..link.targets.len()).filter(leads_on).map(|from| Move::Follow { link: at, from: Some(from) }),
            );
        }
        if self.rewrites.contains(Rewrites::INTERSECT) {
            self.add_meets(&mut moves, state);
        }
        let is_connected = !moves.is_empty();
        for (at, slot) in shape.slots.iter().enumerate().filter(|(at, _)| !state.bound.has(*at)) {
            if slot.links.iter().any(|link| {
                shape.links[*link].edge == at
                    && (shape.links[*link].is_existential || shape.links[*link].route.is_some())
            }) {
                continue;
            }
            for (start, how) in
                slot.starts.iter().enumerate().filter(|(_, how)| !how.is_ordered && state.bound.has_all(&how.needs))
            {
                let is_narrow =
                    !matches!(how.access, AccessPath::Scan) && (how.rows <= FEW_ROWS || !how.needs.is_empty());
                if !is_connected || is_narrow && self.width() > 1 {
                    moves.push(Move::Start { slot: at, start });
                }
            }
        }
        if !is_connected {
            moves.extend(
                open().filter(|(_, link)| link.is_existential).map(|(link, _)| Move::Follow { link, from: None }),
            );
        }
        moves.extend(
            self.builds
                .iter()
                .filter(|build| self.can_join(state, &self[**build], is_connected))
                .map(|build| Move::Join(*build)),
        );
        moves
    }

    /// Pairs up the moves along plain binary edges that would bind the same slot.
    fn add_meets(&self, moves: &mut Vec<Move>, state: &State) {
        let far_end = |step: &Move| {
            let &Move::Follow { link: at, from: Some(from) } = step else { return None };
            let link = &self.shape.links[at];
            let is_plain = link.is_binary && !link.is_existential && link.route.is_none();
            let slot = is_plain.then(|| link.targets[1 - from])??;
            (!state.bound.has(slot) && slot != link.edge).then_some((slot, (at, from)))
        };
        let mut sides: Vec<_> = moves.iter().filter_map(far_end).collect();
        sides.sort_unstable();
        for same in sides.chunk_by(|a, b| a.0 == b.0) {
            for (at, &(slot, a)) in same.iter().enumerate().take(4) {
                let are_apart = |b: &(usize, usize)| {
                    let [a, b] = [a.0, b.0].map(|link| self.shape.links[link].edge);
                    a != b && a != slot && b != slot
                };
                moves.extend(
                    same[..at].iter().filter(|(_, b)| are_apart(b)).map(|&(_, b)| Move::Meet { slot, sides: [b, a] }),
                );
            }
        }
    }

    fn can_join(&self, probe: &State, build: &State, is_connected: bool) -> bool {
        let adds_something = build.done.len() > 0 || build.bound.iter().any(|slot| !probe.bound.has(slot));
        if probe.bound.len() == 0 || probe.done.meets(&build.done) || !adds_something {
            return false;
        }
        let mut keys = build.bound.iter().filter(|slot| probe.bound.has(*slot)).peekable();
        if keys.peek().is_none() {
            return !is_connected || value_keys(self.shape, probe, build).next().is_some();
        }
        self.joins_on_entities && keys.all(|slot| probe.is_alive(self.shape, slot) && build.is_alive(self.shape, slot))
    }
}
