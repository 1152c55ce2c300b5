//! What the searches for paths of sections share from one row to the next. Each heads for the end that keeps coming,
//! so that one set of distances serves them all.

use super::section_distances::SectionDistances;
use super::sections::Sections;
use crate::exec::{Batch, Context};
use crate::logical::Part;
use crate::model::{Id, Result};
use crate::plan::{SectionPlan, Traverse};

pub(super) struct Guide {
    pub sections: Sections,
    /// To the end that the present search heads for, if it has one.
    pub distances: Option<SectionDistances>,
    /// Whether those serve only the row that they were found for.
    depends_on_row: bool,
    /// Where the last search began, and what it headed for.
    last_ends: [Id; 2],
}

fn reads_row(SectionPlan { section, .. }: &SectionPlan) -> bool {
    let is_from_row = |part: Part<'_>| matches!(part, Part::Var(var) if !section.elements.contains(&var));
    section.conditions.iter().any(|condition| Part::Expr(condition).any(is_from_row))
}

impl Guide {
    pub fn new(plan: &Traverse, hops_depend_on_row: bool, cx: &Context<'_>) -> Self {
        Self {
            sections: Sections::new(plan, plan.backwards, cx),
            distances: None,
            depends_on_row: hops_depend_on_row || plan.conditions.sections.iter().any(reads_row),
            last_ends: [Id::NULL; 2],
        }
    }

    /// Gets ready for a row. Returns its ends in the order in which the search must take them.
    pub fn prepare(
        &mut self,
        plan: &Traverse,
        row: Batch,
        from: Id,
        to: Option<Id>,
        cx: &mut Context<'_>,
    ) -> Result<(Id, Option<Id>)> {
        let Some(to) = to else {
            self.sections.set_row(row);
            return Ok((from, None));
        };
        let mut ends = if self.sections.backwards == plan.backwards { [from, to] } else { [to, from] };
        let [last_start, last_end] = self.last_ends;
        if !self.depends_on_row && ends[0] == last_start && ends[1] != last_end {
            self.sections = Sections::new(plan, !self.sections.backwards, cx);
            self.distances = None;
            ends.reverse();
        }
        self.last_ends = ends;
        self.sections.set_row(row);

        if self.distances.is_none() || self.depends_on_row || ends[1] != last_end {
            self.distances = Some(SectionDistances::new(ends[1], &self.sections, cx)?);
        }
        Ok((ends[0], Some(ends[1])))
    }
}
