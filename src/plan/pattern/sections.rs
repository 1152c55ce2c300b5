//! Turns the sections of a path into what its search tests.

use super::adjacencies;
use crate::functions::Logic;
use crate::logical::{Expr, Part, Section};
use crate::model::Result;
use crate::plan::build::Planner;
use crate::plan::{ElementTest, Elements, PathConditions, SectionPlan};

impl Planner<'_> {
    pub(super) fn conditions_of_sections(&self, sections: Vec<Section>) -> Result<PathConditions> {
        let mut all = PathConditions::default();

        // Where every hop is alike, a test of each edge is enough, and the quicker searches serve.
        if let [Section { elements, conditions, .. }] = &sections[..]
            && let [before, item, after] = elements[..]
        {
            if !conditions.is_empty() {
                let test = Expr::And(Logic::ThreeValued, conditions.clone());
                let reads_ends =
                    Part::Expr(&test).any(|part| matches!(part, Part::Var(var) if var == before || var == after));
                let ends = reads_ends.then_some([before, after]);
                all.of_each.push(ElementTest { of: Elements::Edges, item, ends, test });
            }
            return Ok(all);
        }

        for section in sections {
            let mut followed = Vec::new();
            for hop in &section.hops {
                let homes = self.path_homes(&hop.test, hop.orientation)?;
                followed.push(adjacencies(&homes, usize::from(hop.is_backward)));
            }
            all.sections.push(SectionPlan { section, adjacencies: followed });
        }
        Ok(all)
    }
}
