//! The sections that a path must be made of, in the order in which the search meets them: an automaton whose states
//! are [`Place`]s. This knows which hops lead on from a place, and which lead to it.

use super::hop::{Heading, Hopper, hop_rows};
use crate::exec::{Batch, Context};
use crate::logical::{Expr, Part, Var};
use crate::model::{Hops, Id, Result, Value, Vector};
use crate::plan::{SectionPlan, Traverse};

/// How far a path has got. It is whole once `section` is past the last.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub(super) struct Place {
    pub section: usize,
    /// How many of that section's repetitions are complete.
    pub repetitions: u64,
    /// How many hops of the next one have been taken.
    pub hops: usize,
}

impl Place {
    pub fn start_of(section: usize) -> Self {
        Self { section, repetitions: 0, hops: 0 }
    }
}

/// An edge, and the node at its far end.
pub(super) type Taken = (Id, Id);

pub(super) struct Sections {
    sections: Vec<Section>,
    /// Whether that order is the reverse of the pattern's.
    pub backwards: bool,
    /// The row whose variables the conditions see.
    pub row: Batch,
}

struct Section {
    repetitions: Hops,
    hops: Vec<Hop>,
    /// A node, and then an edge and a node for each hop.
    elements: Vec<Var>,
    conditions: Vec<Expr>,
}

struct Hop {
    hopper: Hopper,
    /// The conditions that can be tried once this hop is taken, and no sooner.
    due: Vec<Expr>,
    /// Those that read no element but its edge and that edge's ends.
    own: Vec<Expr>,
}

impl Section {
    fn new(
        SectionPlan { section, adjacencies }: &SectionPlan,
        plan: &Traverse,
        backwards: bool,
        cx: &Context<'_>,
    ) -> Self {
        let mut elements = section.elements.clone();
        let mut adjacencies = adjacencies.clone();
        if backwards {
            elements.reverse();
            adjacencies.reverse();
            for adjacency in adjacencies.iter_mut().flatten() {
                *adjacency = adjacency.mirrored();
            }
        }

        let mut hops = Vec::new();
        for followed in &adjacencies {
            let hopper = Hopper::new(followed, plan.nodes_only, plan.conditions.of_each.clone(), cx);
            hops.push(Hop { hopper, due: Vec::new(), own: Vec::new() });
        }
        // One that draws on chance cannot be tested twice.
        for condition in section.conditions.iter().filter(|condition| !Part::Expr(condition).is_volatile()) {
            let mut places = Vec::new();
            Part::Expr(condition).each_var(|var| places.extend(elements.iter().position(|element| *element == var)));
            let number = places.iter().max().map_or(0, |last| last.saturating_sub(1) / 2);
            let Some(hop) = hops.get_mut(number) else { continue };
            hop.due.push(condition.clone());
            if places.iter().all(|place| *place >= 2 * number) {
                hop.own.push(condition.clone());
            }
        }

        // A single node is left as soon as it is entered.
        let repetitions = if hops.is_empty() { Hops { min: 0, max: Some(0) } } else { section.repetitions };
        Self { repetitions, hops, elements, conditions: section.conditions.clone() }
    }
}

/// When a condition is tested.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Turn {
    /// Only to save work, so one that fails lets the row pass.
    Early,
    Final,
}

impl Sections {
    pub fn new(plan: &Traverse, backwards: bool, cx: &Context<'_>) -> Self {
        let mut sections: Vec<_> =
            plan.conditions.sections.iter().map(|each| Section::new(each, plan, backwards, cx)).collect();
        if backwards {
            sections.reverse();
        }
        Self { sections, backwards, row: Batch::default() }
    }

    pub fn len(&self) -> usize {
        self.sections.len()
    }

    pub fn set_row(&mut self, row: Batch) {
        for hop in self.sections.iter_mut().flat_map(|section| &mut section.hops) {
            hop.hopper.row = row.clone();
        }
        self.row = row;
    }

    pub fn repetitions(&self, section: usize) -> Hops {
        self.sections[section].repetitions
    }

    pub fn hop_count(&self, section: usize) -> usize {
        self.sections[section].hops.len()
    }

    /// False where the section is a single node, and this one does not meet its conditions.
    pub fn admits_node(&self, section: usize, node: Id, turn: Turn, cx: &mut Context<'_>) -> Result<bool> {
        let Section { hops, elements, conditions, .. } = &self.sections[section];
        if !hops.is_empty() || conditions.is_empty() {
            return Ok(true);
        }
        let mut row = self.row.clone();
        row.set(elements[0], Vector::Constant(Value::entity(node)));
        for condition in conditions {
            let passing = match turn {
                Turn::Early if Part::Expr(condition).is_volatile() => continue,
                Turn::Early => cx.select_unless_failing(condition, &row)?,
                Turn::Final => cx.select(condition, &row)?,
            };
            if passing.is_empty() {
                return Ok(false);
            }
        }
        Ok(true)
    }

    /// The place that a hop from this one leads to.
    pub fn after_hop(&self, place: Place) -> Place {
        if place.hops + 1 == self.hop_count(place.section) {
            Place { repetitions: place.repetitions + 1, hops: 0, ..place }
        } else {
            Place { hops: place.hops + 1, ..place }
        }
    }

    /// The hops that can follow a path that has got to `place`. `path` has its nodes and edges by turns.
    pub fn hops_from(&mut self, place: Place, path: &[Id], cx: &mut Context<'_>) -> Result<Vec<Taken>> {
        let Section { hops, elements, conditions, .. } = &mut self.sections[place.section];
        let is_last = place.hops + 1 == hops.len();
        let Hop { hopper, due, .. } = &mut hops[place.hops];
        let (conditions, turn) = if is_last { (&*conditions, Turn::Final) } else { (&*due, Turn::Early) };

        let node = path[path.len() - 1];
        let list = hopper.hops(node, Heading::Forwards, cx)?;
        let taken = list.edges.iter().copied().zip(list.neighbours.iter().copied()).collect();
        if conditions.is_empty() {
            return Ok(taken);
        }

        let at = 2 * place.hops;
        let ends = [elements[at], elements[at + 2]];
        let mut rows = hop_rows(&self.row, node, list, Heading::Forwards, elements[at + 1], ends);
        for (&var, &id) in elements[..at].iter().zip(&path[path.len() - 1 - at..]) {
            rows.set(var, Vector::Constant(Value::entity(id)));
        }
        keep_passing(taken, rows, conditions, turn, cx)
    }

    /// The ways back from a node over a section's hop of this number, as far as that hop alone can tell.
    pub fn hops_to(&mut self, section: usize, number: usize, node: Id, cx: &mut Context<'_>) -> Result<Vec<Taken>> {
        let Section { hops, elements, .. } = &mut self.sections[section];
        let Hop { hopper, own, .. } = &mut hops[number];
        let list = hopper.hops(node, Heading::Backwards, cx)?;
        let taken = list.edges.iter().copied().zip(list.neighbours.iter().copied()).collect();
        if own.is_empty() {
            return Ok(taken);
        }

        let at = 2 * number;
        let ends = [elements[at], elements[at + 2]];
        let rows = hop_rows(&self.row, node, list, Heading::Backwards, elements[at + 1], ends);
        keep_passing(taken, rows, own, Turn::Early, cx)
    }
}

/// `rows` has a row for each hop.
fn keep_passing(
    mut hops: Vec<Taken>,
    mut rows: Batch,
    conditions: &[Expr],
    turn: Turn,
    cx: &mut Context<'_>,
) -> Result<Vec<Taken>> {
    for condition in conditions {
        if hops.is_empty() {
            break;
        }
        let passing = match turn {
            Turn::Early => cx.select_unless_failing(condition, &rows)?,
            Turn::Final => cx.select(condition, &rows)?,
        };
        hops = passing.iter().map(|&row| hops[row as usize]).collect();
        rows = rows.take(&passing);
    }
    Ok(hops)
}
