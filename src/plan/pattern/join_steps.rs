//! The moves that match a little more of a pattern, and what each costs. Costs are in nanoseconds.

use super::ids::Bits;
use super::predicates::Timing;
use super::query_graph::{Link, Shape};
use crate::plan::build::planner::MAX_ROWS;
use crate::plan::{AccessPath, OutputMode, Traversal};

/// Finding one entity's edges, when the entity before it was near by and when it was anywhere.
const LOOKUP: [f64; 2] = [12.0, 40.0];
/// Making one row, and copying one more column into it.
const ROW: f64 = 1.5;
const COLUMN: f64 = 0.5;
const READ_TARGET: f64 = 2.0;
const TEST_MARK: f64 = 1.5;
const HASH_ROW: f64 = 12.0;
const PROBE_ROW: f64 = 3.0;
/// What each key after the first adds to both. One id indexes an array, but pairs are hashed.
const FURTHER_KEY: f64 = 40.0;
const COLLAPSE_ROW: f64 = 4.0;
/// What any step costs before its first row, and what a hash table does.
const STEP: f64 = 150.0;
const HASH_TABLE: f64 = 1500.0;
/// What the rest of the query is taken to spend on each row.
const LATER_ROW: f64 = 4.0;

#[derive(Clone, Debug)]
pub(super) enum Move {
    /// The rows that the pattern starts from.
    Input,
    Start {
        slot: usize,
        start: usize,
    },
    /// Matches an edge pattern or a route from the target at a position; with none, from its edge.
    Follow {
        link: usize,
        from: Option<usize>,
    },
    /// Binds a slot from two links at once, each with the position of its bound end.
    Meet {
        slot: usize,
        sides: [(usize, usize); 2],
    },
    /// A hash join with the state at this place.
    Join(usize),
}

/// Part of the pattern, matched.
#[derive(Clone)]
pub(super) struct State {
    pub bound: Bits,
    pub done: Bits,
    /// The slots whose entities come in order, or each many times in a row.
    near: Bits,
    pub rows: f64,
    pub cost: f64,
    /// The state before this one, and the move from it.
    pub parent: usize,
    pub step: Move,
    pub gives: OutputMode,
    /// The rows and the cost of the move itself, before its conditions.
    pub moved: (f64, f64),
    /// The conditions that follow the move, in order, each with the rows that it leaves.
    pub filters: Vec<(usize, f64)>,
    pub collapse: Option<usize>,
}

impl State {
    pub fn input(shape: &Shape, rows: f64, with_outer: bool) -> Self {
        let mut bound = Bits::default();
        bound.extend((0..shape.slots.len()).filter(|slot| with_outer && shape.slots[*slot].is_outer));
        let (done, near, filters) = Default::default();
        let mut state = Self {
            bound,
            done,
            near,
            rows,
            cost: 0.0,
            parent: 0,
            step: Move::Input,
            gives: OutputMode::Rows,
            moved: (rows, 0.0),
            filters,
            collapse: None,
        };
        let ready =
            (0..shape.conditions.len()).filter(|at| state.bound.has_all(&shape.conditions[*at].slots)).collect();
        state.filter(shape, ready, rows);
        state
    }

    pub fn level(&self) -> usize {
        self.bound.len() + self.done.len()
    }

    pub fn score(&self) -> f64 {
        self.cost + self.rows * LATER_ROW
    }

    /// Whether anything still to come reads the slot.
    pub fn is_alive(&self, shape: &Shape, slot: usize) -> bool {
        let slot = &shape.slots[slot];
        let mut conditions = slot.conditions.iter().map(|condition| &shape.conditions[*condition]);
        slot.is_result
            || !self.done.has_all(&slot.links)
            || conditions.any(|condition| condition.timing != Timing::Early || !self.bound.has_all(&condition.slots))
    }

    /// Whether a slot that this state's move binds is read at all.
    pub fn is_read(&self, shape: &Shape, slot: usize) -> bool {
        self.is_alive(shape, slot)
            || self.filters.iter().any(|(condition, _)| shape.conditions[*condition].slots.contains(&slot))
    }

    /// Applies conditions. `unfiltered` is how many rows there would be had the move not used any of them itself.
    fn filter(&mut self, shape: &Shape, mut ready: Vec<usize>, mut unfiltered: f64) {
        ready.retain(|at| shape.conditions[*at].timing != Timing::KeyCondition);
        ready.sort_by(|a, b| shape.conditions[*a].order(&shape.conditions[*b]).then(a.cmp(b)));
        ready.dedup();
        for at in ready {
            let condition = &shape.conditions[at];
            let is_far = !self.near.has_all(&condition.slots);
            self.cost += self.rows * condition.cost * if is_far { 1.8 } else { 1.0 };
            if !(condition.is_type && matches!(self.step, Move::Start { .. } | Move::Input)) {
                unfiltered *= condition.selectivity;
            }
            self.rows = self.rows.min(unfiltered.max(self.rows.min(1.0) * 0.5));
            self.filters.push((at, self.rows));
        }
    }

    fn lookup(&self, slot: usize) -> f64 {
        LOOKUP[usize::from(!self.near.has(slot))]
    }
}

/// Works out the states that moves lead to from one state.
pub(super) struct Mover<'s> {
    pub shape: &'s Shape,
    pub states: &'s [State],
    pub at: usize,
}

/// What a move finds for each row.
struct Effect {
    /// How many rows, and how many there would be had the move not used any condition itself.
    rows: f64,
    unfiltered: f64,
    cost: f64,
    /// The cost of making each row, which a move that only counts is spared.
    row_cost: f64,
    /// The chance that there is any, if the move can count its rows without making them.
    any: Option<f64>,
}

impl Effect {
    fn listing(rows: f64, cost: f64, row_cost: f64) -> Self {
        Self { rows, unfiltered: rows, cost, row_cost, any: None }
    }
}

impl Mover<'_> {
    fn state(&self) -> &State {
        &self.states[self.at]
    }

    pub fn apply(&self, step: Move) -> State {
        let (shape, before) = (self.shape, self.state());
        let mut next = State {
            parent: self.at,
            step: step.clone(),
            gives: OutputMode::Rows,
            filters: Vec::new(),
            collapse: None,
            bound: before.bound.clone(),
            done: before.done.clone(),
            near: before.near.clone(),
            ..*before
        };
        let mut match_link = |link: usize| {
            next.done.add(link);
            next.bound.extend(shape.links[link].slots());
        };
        let (effect, fixed_cost) = match step {
            Move::Input => unreachable!("no move leads back to the input"),
            Move::Start { slot, start } => {
                next.bound.add(slot);
                (self.start(slot, start), 0.0)
            }
            Move::Follow { link, from } => {
                match_link(link);
                (self.follow(link, from), 0.0)
            }
            Move::Meet { slot, sides } => {
                sides.iter().for_each(|(link, _)| match_link(*link));
                (self.meet(slot, sides), STEP)
            }
            Move::Join(build) => {
                let build = &self.states[build];
                next.bound.extend(build.bound.iter());
                next.done.extend(build.done.iter());
                (self.join(build), build.cost + build.rows * (HASH_ROW + self.further_keys(build)) + HASH_TABLE)
            }
        };
        let new: Vec<usize> = next.bound.iter().filter(|slot| !before.bound.has(*slot)).collect();
        let mut ready: Vec<usize> = new.iter().flat_map(|slot| &shape.slots[*slot].conditions).copied().collect();
        ready.retain(|at| {
            let condition = &shape.conditions[*at];
            let is_done = match step {
                Move::Start { slot, start } => shape.slots[slot].starts[start].settled.contains(at),
                Move::Join(build) => self.states[build].bound.has_all(&condition.slots),
                _ => false,
            };
            !is_done && next.bound.has_all(&condition.slots)
        });

        let is_existential = matches!(step, Move::Follow { link, .. } if shape.links[link].is_existential);
        let is_unread = ready.is_empty() && !new.iter().any(|slot| next.is_alive(shape, *slot));
        let mut cost = before.rows * effect.cost + fixed_cost + STEP;
        let mut unfiltered = before.rows * effect.unfiltered;
        next.gives = match effect.any {
            Some(_) if is_existential && new.len() == 1 => OutputMode::Exists,
            Some(_) if is_unread && !is_existential => shape.unread,
            _ => OutputMode::Rows,
        };
        if let (Some(any), OutputMode::Count | OutputMode::Exists) = (effect.any, next.gives) {
            next.rows = before.rows * any.min(1.0);
            unfiltered = next.rows;
        } else {
            next.rows = (before.rows * effect.rows).min(MAX_ROWS);
            let deduplication = if is_existential { HASH_ROW } else { 0.0 };
            cost += next.rows * (effect.row_cost + deduplication + COLUMN * before.bound.len().min(6) as f64);
        }
        if effect.rows > 2.0 && next.gives == OutputMode::Rows {
            next.near = before.bound.clone();
        }
        match step {
            Move::Start { slot, .. } if effect.rows > 2.0 => next.near.add(slot),
            // A bulk load numbers edges in order of source.
            Move::Follow { link, from: Some(0) } => next.near.add(shape.links[link].edge),
            Move::Follow { link, from: None } if before.near.has(shape.links[link].edge) => {
                next.near.extend(shape.links[link].targets[0])
            }
            _ => {}
        }
        next.moved = (next.rows, cost);
        next.cost += cost;
        next.filter(shape, ready, unfiltered);
        self.collapse(&mut next);
        next
    }

    fn collapse(&self, next: &mut State) {
        let shape = self.shape;
        if !shape.may_collapse || next.done.len() == shape.links.len() || matches!(next.step, Move::Start { .. }) {
            return;
        }
        let alive: Vec<usize> = next.bound.iter().filter(|slot| next.is_alive(shape, *slot)).take(2).collect();
        if let [slot] = alive[..]
            && shape.slots[slot].is_entity
            && next.rows > shape.slots[slot].filtered_size * 1.5
        {
            let distinct = shape.slots[slot].filtered_size;
            next.cost += next.rows * COLLAPSE_ROW + distinct * HASH_ROW + STEP;
            next.rows = distinct * (1.0 - (-next.rows / distinct).exp());
            next.near.add(slot);
            next.collapse = Some(slot);
        }
    }

    fn start(&self, slot: usize, start: usize) -> Effect {
        let slot = &self.shape.slots[slot];
        let start = &slot.starts[start];
        let any = matches!(start.access, AccessPath::Scan).then_some(1.0);
        let settled = start.settled.iter().map(|at| &self.shape.conditions[*at]).filter(|condition| !condition.is_type);
        let unfiltered = settled.fold(slot.size, |rows, condition| rows * condition.selectivity);
        Effect { rows: start.rows, unfiltered, cost: start.cost, row_cost: COLUMN, any }
    }

    /// How many edges of `link` the entity at position `from` has.
    fn degree(&self, link: &Link, from: usize) -> f64 {
        let (endpoints, skewed) = link.spread[from];
        let Some(slot) = link.targets[from] else { return link.count / endpoints };
        let slot_at = |other: &Link| other.targets.get(from) == Some(&Some(slot));
        // An entity reached over such an edge is likely to be one that has many of them.
        let mut matched = self.shape.slots[slot]
            .links
            .iter()
            .filter(|other| self.state().done.has(**other))
            .map(|other| &self.shape.links[*other]);
        if matched
            .any(|other| other.homes == link.homes && other.route.is_none() && !other.is_existential && slot_at(other))
        {
            return skewed;
        }
        link.count / self.shape.slots[slot].size.max(endpoints)
    }

    /// The chance that an edge of `link` has one given entity or value at `position`.
    fn chance(&self, link: &Link, position: usize) -> f64 {
        match link.targets[position].map(|slot| &self.shape.slots[slot]) {
            Some(slot) if slot.is_entity => 1.0 / slot.size.max(link.spread[position].0),
            _ => 0.05,
        }
    }

    fn follow(&self, at: usize, from: Option<usize>) -> Effect {
        let (link, state) = (&self.shape.links[at], self.state());
        let is_bound = |position: &usize| {
            Some(*position) != from && link.targets[*position].is_some_and(|slot| state.bound.has(slot))
        };
        let fixed: f64 = (0..link.targets.len()).filter(is_bound).map(|position| self.chance(link, position)).product();
        let read = READ_TARGET * link.targets.iter().flatten().count() as f64;
        let Some((position, slot)) = from.and_then(|from| Some((from, link.targets[from]?))) else {
            let ways = if link.is_either_way() { 2.0 } else { 1.0 };
            return match state.bound.has(link.edge) {
                true => Effect::listing(fixed * ways, read * if state.near.has(link.edge) { 0.6 } else { 2.0 }, 0.0),
                false => Effect::listing(link.count * fixed, link.count * (ROW + read), 0.0),
            };
        };
        let degree = self.degree(link, position);
        if link.route.is_some() {
            return self.route(link, position, degree, fixed);
        }
        let adjacencies = link.places(position).count().max(1) as f64;
        let lookup = adjacencies * state.lookup(slot);
        let any = (link.spread[position].0 / self.shape.slots[slot].size)
            .max(degree / link.spread[position].1)
            .min(degree * fixed);
        if link.is_binary {
            let lookup = if fixed < 1.0 {
                adjacencies
                    * (LOOKUP[0]
                        + link.targets.iter().flatten().map(|slot| state.lookup(*slot)).fold(f64::MAX, f64::min))
            } else {
                lookup
            };
            return Effect { any: Some(any), ..Effect::listing(degree * fixed, lookup, ROW) };
        }
        let is_only_target = link.targets.iter().flatten().count() == 1 && !link.is_either_way();
        let cost = lookup + if is_only_target { 0.0 } else { degree * (ROW + 2.0 * read) };
        Effect { any: is_only_target.then_some(any), ..Effect::listing(degree * fixed, cost, ROW) }
    }

    fn route(&self, link: &Link, from: usize, degree: f64, fixed: f64) -> Effect {
        const HOPS_ASSUMED: u64 = 8;
        let Some(route) = &link.route else { unreachable!("only a route is costed as one") };
        let hops = route.hops.max.unwrap_or(HOPS_ASSUMED).min(HOPS_ASSUMED.max(route.hops.min.min(20)));
        let paths: f64 = (0..=hops).map(|hops| degree.powi(hops as i32)).sum();
        let reached = paths.min(link.spread[1 - from].0 + 1.0);
        let search = |reached: f64| {
            LOOKUP[1]
                + reached * (LOOKUP[1] + degree * ROW) / if route.hops.max.is_some() { degree.max(1.0) } else { 1.0 }
        };
        match route.kind {
            Traversal::Trails => Effect::listing(paths * fixed, search(paths) + paths * 10.0, 30.0),
            _ if fixed < 1.0 => Effect::listing((reached * fixed).min(1.0), 300.0 + 10.0 * search(reached.sqrt()), ROW),
            _ => Effect::listing(reached, search(reached), ROW),
        }
    }

    fn meet(&self, slot: usize, sides: [(usize, usize); 2]) -> Effect {
        let links = sides.map(|(link, from)| (&self.shape.links[link], from));
        let [a, b] = links.map(|(link, from)| self.degree(link, from));
        let is_near = links.map(|(link, from)| link.targets[from].is_some_and(|slot| self.state().near.has(slot)));
        // A side that repeats is marked once for many rows; the other is read for each.
        let read = match is_near {
            [true, false] => b,
            [false, true] => a,
            _ => a + b,
        };
        let rows = a * b / self.shape.slots[slot].size.max(1.0);
        Effect::listing(rows, LOOKUP[1] + LOOKUP[0] + read.min(a.min(b) * 24.0) * TEST_MARK, 4.0 * ROW)
    }

    fn further_keys(&self, build: &State) -> f64 {
        FURTHER_KEY * build.bound.iter().filter(|slot| self.state().bound.has(*slot)).skip(1).count() as f64
    }

    fn join(&self, build: &State) -> Effect {
        let (shape, state) = (self.shape, self.state());
        let keys = build.bound.iter().filter(|slot| state.bound.has(*slot));
        let unfiltered = keys.fold(build.rows, |rows, slot| {
            rows / if shape.slots[slot].is_entity { shape.slots[slot].filtered_size } else { 20.0 }
        });
        let rows = value_keys(shape, state, build)
            .fold(unfiltered, |rows, (condition, _)| rows * shape.conditions[condition].selectivity);
        Effect { rows, unfiltered, cost: PROBE_ROW + self.further_keys(build), row_cost: ROW, any: None }
    }
}

/// The equalities between the two sides of a join, each with which of its sides the probing rows have.
pub(super) fn value_keys(shape: &Shape, probe: &State, build: &State) -> impl Iterator<Item = (usize, usize)> {
    let own = |slots: &[usize], this: &State, other: &State| this.bound.has_all(slots) && !other.bound.has_all(slots);
    let mut conditions: Vec<usize> =
        build.bound.iter().flat_map(|slot| &shape.slots[slot].conditions).copied().collect();
    conditions.sort_unstable();
    conditions.dedup();
    conditions.into_iter().filter_map(move |at| {
        let (_, sides) = shape.conditions[at].sides.as_ref()?;
        (0..2)
            .find(|&side| own(&sides[side].1, probe, build) && own(&sides[1 - side].1, build, probe))
            .map(|side| (at, side))
    })
}
