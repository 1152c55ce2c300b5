//! Shortest paths between two entities, searched from both ends: a bidirectional breadth-first search.

use super::edge_list;
use super::hop::{Heading, Hopper};
use super::quota::Quota;
use super::trails::Trails;
use crate::exec::Context;
use crate::model::{HashMap, Hops, Id, Result, Selection, Vector};
use crate::plan::{Traversal, Traverse};

/// The search from one end.
struct Ball {
    /// How far each entity found is from this end.
    depths: HashMap<Id, u64>,
    frontier: Vec<Id>,
    radius: u64,
}

/// Two searches that have met.
struct Meeting {
    balls: [Ball; 2],
    /// The entities on both frontiers. Each shortest path passes through exactly one.
    middles: Vec<Id>,
}

impl Meeting {
    /// The length of the shortest paths.
    fn length(&self) -> u64 {
        self.balls[0].radius + self.balls[1].radius
    }
}

/// Grows the smaller of two searches until they meet. No path takes a `barred` edge.
fn meet(
    ends: [Id; 2],
    max: Option<u64>,
    barred: &[Id],
    hopper: &mut Hopper,
    cx: &mut Context<'_>,
) -> Result<Option<Meeting>> {
    let mut balls = ends.map(|end| Ball { depths: [(end, 0)].into_iter().collect(), frontier: vec![end], radius: 0 });
    let mut middles = if ends[0] == ends[1] { vec![ends[0]] } else { Vec::new() };
    while middles.is_empty() {
        let [first, second] = &mut balls;
        let (ball, other, heading) = if second.frontier.len() < first.frontier.len() {
            (second, first, Heading::Backwards)
        } else {
            (first, second, Heading::Forwards)
        };
        if ball.frontier.is_empty() || max == Some(ball.radius + other.radius) {
            return Ok(None);
        }
        ball.radius += 1;
        for from in std::mem::take(&mut ball.frontier) {
            let list = if barred.is_empty() {
                hopper.neighbours(from, heading, cx)?
            } else {
                hopper.hops(from, heading, cx)?
            };
            for (at, &neighbour) in list.neighbours.iter().enumerate() {
                if barred.iter().all(|barred| list.edges[at] != *barred) && !ball.depths.contains_key(&neighbour) {
                    ball.depths.insert(neighbour, ball.radius);
                    ball.frontier.push(neighbour);
                    if other.depths.contains_key(&neighbour) {
                        middles.push(neighbour);
                    }
                }
            }
            cx.inputs.check_memory(
                (ball.depths.capacity() + other.depths.capacity()) * 17,
                "A search for a shortest path",
            )?;
        }
    }
    Ok(Some(Meeting { balls, middles }))
}

/// The fewest hops from one entity to another, if they are at most `max`.
pub(super) fn distance(
    from: Id,
    to: Id,
    max: Option<u64>,
    barred: &[Id],
    hopper: &mut Hopper,
    cx: &mut Context<'_>,
) -> Result<Option<u64>> {
    Ok(meet([from, to], max, barred, hopper, cx)?.map(|meeting| meeting.length()))
}

/// The fewest hops of a path from `start` back to it that repeats no edge, if they are at most `max`.
pub(super) fn cycle_length(
    start: Id,
    mut max: Option<u64>,
    hopper: &mut Hopper,
    cx: &mut Context<'_>,
) -> Result<Option<u64>> {
    let list = hopper.hops(start, Heading::Forwards, cx)?;
    let first_hops: Vec<_> = list.edges.iter().copied().zip(list.neighbours.iter().copied()).collect();
    let mut shortest = None;
    for (edge, neighbour) in first_hops {
        if max != Some(0)
            && let Some(rest) = distance(neighbour, start, max.map(|max| max - 1), &[edge], hopper, cx)?
        {
            // From now on only a shorter one is of interest.
            shortest = Some(rest + 1);
            max = Some(rest);
        }
    }
    Ok(shortest)
}

/// Lists the paths through a [`Meeting`], one at a time.
struct Paths {
    meeting: Meeting,
    /// The choices still to try, the next one last.
    pending: Vec<Choice>,
    middle: Id,
    /// From the middle back to the start, and then from the middle on to the end.
    edges: Vec<Id>,
}

struct Choice {
    /// How many edges come before it.
    before: usize,
    /// `None` for a new middle.
    edge: Option<Id>,
    entity: Id,
}

impl Paths {
    fn new(meeting: Meeting) -> Self {
        let pending =
            meeting.middles.iter().rev().map(|&middle| Choice { before: 0, edge: None, entity: middle }).collect();
        Self { meeting, pending, middle: Id::NULL, edges: Vec::new() }
    }

    fn next(&mut self, hopper: &mut Hopper, cx: &mut Context<'_>) -> Result<Option<Vec<Id>>> {
        let [first_half, second_half] = [0, 1].map(|side| self.meeting.balls[side].radius as usize);
        while let Some(Choice { before, edge, entity: mut at }) = self.pending.pop() {
            self.edges.truncate(before);
            match edge {
                Some(edge) => self.edges.push(edge),
                None => self.middle = at,
            }
            let taken = self.edges.len();
            if taken == first_half + second_half {
                let mut path = self.edges.clone();
                path[..first_half].reverse();
                return Ok(Some(path));
            }
            if taken == first_half {
                at = self.middle;
            }

            // Each hop must lead one step nearer to the end whose half is being chosen.
            let (side, heading, left) = if taken < first_half {
                (0, Heading::Backwards, first_half - taken)
            } else {
                (1, Heading::Forwards, first_half + second_half - taken)
            };
            let list = hopper.hops(at, heading, cx)?;
            for (&edge, &neighbour) in list.edges.iter().zip(&list.neighbours).rev() {
                if self.meeting.balls[side].depths.get(&neighbour) == Some(&(left as u64 - 1)) {
                    self.pending.push(Choice { before: taken, edge: Some(edge), entity: neighbour });
                }
            }
        }
        Ok(None)
    }
}

enum Phase {
    Unbegun,
    Shortest(Box<Paths>, u64),
    /// The shortest paths are too short, too few or fail a condition, so all trails of each length are tried in turn.
    Longer(Box<Trails>, u64),
    Done,
}

/// The shortest paths between one pair that meet the pattern's conditions.
pub(super) struct Shortest {
    ends: [Id; 2],
    hops: Hops,
    phase: Phase,
    quota: Quota,
    /// Whether each of the tests that some element must pass has been seen to be possible.
    has_looked_ahead: bool,
}

impl Shortest {
    pub fn new(from: Id, to: Id, hops: Hops, selection: Selection) -> Self {
        Self { ends: [from, to], hops, phase: Phase::Unbegun, quota: Quota::new(selection), has_looked_ahead: false }
    }

    pub fn next(&mut self, plan: &Traverse, hopper: &mut Hopper, cx: &mut Context<'_>) -> Result<Option<Vec<Id>>> {
        let Traversal::Shortest { conditions, .. } = &plan.kind else { return Ok(None) };
        'paths: while !self.quota.is_full()
            && let Some(edges) = self.candidate(plan, hopper, cx)?
        {
            for condition in conditions {
                if let Some(var) = plan.edges {
                    hopper.row.set(var, Vector::Constant(edge_list(&edges, plan.backwards)));
                }
                if cx.select(condition, &hopper.row)?.is_empty() {
                    continue 'paths;
                }
            }
            self.quota.count(edges.len() as u64);
            return Ok(Some(edges));
        }
        Ok(None)
    }

    /// Whether no way between the ends has an element that a condition asks for. It looks once, when all distances are known.
    fn is_hopeless(&mut self, plan: &Traverse, hopper: &mut Hopper, cx: &mut Context<'_>) -> Result<bool> {
        let Phase::Longer(trails, _) = &self.phase else { return Ok(false) };
        let Some(distances) = trails.distances.as_ref().filter(|distances| distances.is_complete()) else {
            return Ok(false);
        };
        if std::mem::replace(&mut self.has_looked_ahead, true) {
            return Ok(false);
        }

        for test in &plan.conditions.of_some {
            if !distances.may_pass_through(self.ends[0], test, hopper, cx)? {
                return Ok(true);
            }
        }
        Ok(false)
    }

    /// The next path by length, until no longer one is wanted.
    fn candidate(&mut self, plan: &Traverse, hopper: &mut Hopper, cx: &mut Context<'_>) -> Result<Option<Vec<Id>>> {
        let [from, to] = self.ends;
        let hops = self.hops;
        loop {
            if self.is_hopeless(plan, hopper, cx)? {
                self.phase = Phase::Done;
            }

            let next_length = match &mut self.phase {
                Phase::Done => return Ok(None),
                Phase::Unbegun if from == to && hops.min > 0 => cycle_length(from, hops.max, hopper, cx)?,
                Phase::Unbegun => match meet(self.ends, hops.max, &[], hopper, cx)? {
                    Some(meeting) if meeting.length() >= hops.min => {
                        let length = meeting.length();
                        self.phase = Phase::Shortest(Box::new(Paths::new(meeting)), length);
                        continue;
                    }
                    too_short => too_short.map(|_| hops.min),
                },
                Phase::Shortest(paths, length) => match paths.next(hopper, cx)? {
                    None => Some(*length + 1),
                    path => return Ok(path),
                },
                Phase::Longer(trails, length) => match trails.next(Some(to), hopper, cx)? {
                    None => trails.reached_limit.then_some(*length + 1),
                    Some(_) => return Ok(Some(trails.edges().to_vec())),
                },
            };
            self.phase = match next_length.map(|length| length.max(hops.min)) {
                Some(length) if self.quota.admits_longer() && hops.max.is_none_or(|max| length <= max) => {
                    let mut trails = Box::new(Trails::new(from, Hops { min: length, max: Some(length) }));
                    if let Phase::Longer(shorter, _) = &mut self.phase {
                        trails.distances = shorter.distances.take();
                    }
                    Phase::Longer(trails, length)
                }
                _ => Phase::Done,
            };
        }
    }
}
