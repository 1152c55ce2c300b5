//! How many hops a path of sections still needs at least: a breadth-first search backwards from its end, over pairs of
//! a place and a node. It lets edges repeat and tests only what one hop can tell, so it may promise too much, but never
//! too little.

use super::sections::{Place, Sections, Turn};
use crate::exec::Context;
use crate::model::{HashMap, Hops, Id, Result};

/// Repetitions are told apart only up to this number, which bounds how often a node is visited.
const MAX_COUNTED: u64 = 4;

type State = (Place, Id);

pub(super) struct SectionDistances {
    known: HashMap<State, u64>,
    /// The states that are `radius` hops from the end. All nearer ones are known.
    frontier: Vec<State>,
    radius: u64,
}

/// The number of repetitions that stands for all greater ones too.
fn most_counted(repetitions: Hops) -> u64 {
    match repetitions.max {
        Some(max) if max <= MAX_COUNTED => max,
        _ => repetitions.min.min(MAX_COUNTED),
    }
}

/// The places from which one hop leads to this one.
fn places_before_hop(place: Place, sections: &Sections) -> Vec<Place> {
    if place.hops > 0 {
        return vec![Place { hops: place.hops - 1, ..place }];
    }
    let mut places = Vec::new();
    if place.section < sections.len()
        && let Some(hops) = sections.hop_count(place.section).checked_sub(1)
    {
        let allowed = sections.repetitions(place.section);
        if place.repetitions > 0 {
            places.push(Place { repetitions: place.repetitions - 1, hops, ..place });
        }
        if place.repetitions == most_counted(allowed) && allowed.max != Some(place.repetitions) {
            places.push(Place { hops, ..place });
        }
    }
    places
}

impl SectionDistances {
    pub fn new(end: Id, sections: &Sections, cx: &mut Context<'_>) -> Result<Self> {
        let mut distances = Self { known: HashMap::default(), frontier: Vec::new(), radius: 0 };
        distances.add(Place::start_of(sections.len()), end, sections, cx)?;
        Ok(distances)
    }

    /// Adds a state to the frontier, with those that lead to it without a hop.
    fn add(&mut self, place: Place, node: Id, sections: &Sections, cx: &mut Context<'_>) -> Result<()> {
        if self.known.contains_key(&(place, node)) {
            return Ok(());
        }
        self.known.insert((place, node), self.radius);
        self.frontier.push((place, node));

        if place == Place::start_of(place.section)
            && let Some(section) = place.section.checked_sub(1)
            && sections.admits_node(section, node, Turn::Early, cx)?
        {
            let allowed = sections.repetitions(section);
            let most = most_counted(allowed);
            for repetitions in allowed.min.min(most)..=most {
                self.add(Place { section, repetitions, hops: 0 }, node, sections, cx)?;
            }
        }
        Ok(())
    }

    /// Grows by one hop, if it is smaller than the search that it serves, which has made this many moves.
    pub fn keep_up_with(&mut self, moves: usize, sections: &mut Sections, cx: &mut Context<'_>) -> Result<()> {
        if self.known.len() < moves { self.grow_to(self.radius + 1, sections, cx) } else { Ok(()) }
    }

    pub fn grow_to(&mut self, radius: u64, sections: &mut Sections, cx: &mut Context<'_>) -> Result<()> {
        while self.radius < radius && !self.frontier.is_empty() {
            self.radius += 1;
            for (place, node) in std::mem::take(&mut self.frontier) {
                for before in places_before_hop(place, sections) {
                    for (_, neighbour) in sections.hops_to(before.section, before.hops, node, cx)? {
                        self.add(before, neighbour, sections, cx)?;
                    }
                }
                let bytes = self.known.capacity() * size_of::<(State, u64)>() + size_of_val(&self.frontier[..]);
                cx.inputs.check_memory(bytes, "A search for a shortest path")?;
            }
        }
        Ok(())
    }

    /// No path from here to the end has fewer hops. `None` if there is no such path.
    pub fn at_least(&self, mut place: Place, node: Id, sections: &Sections) -> Option<u64> {
        if place.section < sections.len() {
            place.repetitions = place.repetitions.min(most_counted(sections.repetitions(place.section)));
        }
        match self.known.get(&(place, node)) {
            Some(distance) => Some(*distance),
            None if self.frontier.is_empty() => None,
            None => Some(self.radius + 1),
        }
    }
}
