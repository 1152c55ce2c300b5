//! Turns the clauses that read into steps.

use std::collections::VecDeque;
use std::sync::Arc;

use super::ordering::wanted_top;
use super::{Chain, Planner};
use crate::logical::{
    Aggregate, AggregateFunction, Branch, Clause, Expr, Fold, Orientation, Part, Pattern, Subquery, SubqueryResult,
    Var, Walk,
};
use crate::model::{Direction, Result, TypeId};

use crate::plan::cost::{guesses, nanoseconds};
use crate::plan::passes::clustering::distinct_keys;
use crate::plan::passes::merge_matches::merge_matches;
use crate::plan::pattern::{Wanted, adjacencies};
use crate::plan::{Apply, Distinct, Op, Rewrites, Subplan, Unwind, WalkPlan};

/// What the rest of the query makes of rows that are equal in all the variables that it needs. The less it cares, the
/// more a pattern may leave unlisted.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(in crate::plan) enum Duplicates {
    /// One is as good as many.
    Ignored,
    /// Only their number matters.
    Counted,
    Listed,
}

impl Duplicates {
    /// What becomes of the duplicates that enter `clause`, given what becomes of those that leave it.
    fn before(self, clause: &Clause) -> Self {
        match clause {
            // Chance tells equal rows apart.
            _ if Part::Clause(clause).is_volatile() => Self::Listed,
            Clause::Match(_)
            | Clause::OptionalMatch(_)
            | Clause::Optional(_)
            | Clause::Filter(_)
            | Clause::Let(_)
            | Clause::Unwind { .. } => self,
            Clause::Distinct(_) => Self::Ignored,
            Clause::Aggregate { aggregates, .. } => {
                aggregates.iter().map(|(_, aggregate)| Self::in_aggregate(aggregate)).max().unwrap_or(Self::Ignored)
            }
            _ => Self::Listed,
        }
    }

    fn in_aggregate(aggregate: &Aggregate) -> Self {
        match aggregate.function {
            _ if aggregate.distinct => Self::Ignored,
            AggregateFunction::Min | AggregateFunction::Max => Self::Ignored,
            AggregateFunction::Count | AggregateFunction::Sum | AggregateFunction::Average => Self::Counted,
            _ => Self::Listed,
        }
    }

    fn within(self, pattern: &Pattern) -> Self {
        if Part::Pattern(pattern).is_volatile() { Self::Listed } else { self }
    }
}

/// The clauses still to plan, each with what becomes of the duplicates that leave it. Planning one may look ahead, and
/// may put work off by adding a clause.
pub(in crate::plan) type Agenda = VecDeque<(Clause, Duplicates)>;

/// `after_all` is what becomes of the duplicates that leave the last clause.
fn agenda_of(clauses: Vec<Clause>, after_all: Duplicates) -> Agenda {
    let mut agenda = Agenda::new();
    let mut after = after_all;
    for clause in clauses.into_iter().rev() {
        let before = after.before(&clause);
        agenda.push_front((clause, after));
        after = before;
    }
    agenda
}

fn is_match(clause: &Clause) -> bool {
    matches!(clause, Clause::Match(_) | Clause::OptionalMatch(_) | Clause::Optional(_) | Clause::Walk(_))
}

impl Planner<'_> {
    /// Plans clauses that do not write. `duplicates` is what becomes of those that leave the last.
    pub(super) fn read(&mut self, chain: &mut Chain, clauses: Vec<Clause>, duplicates: Duplicates) -> Result<()> {
        self.counts_matches = false;
        self.read_all(chain, &mut agenda_of(clauses, duplicates))
    }

    /// The same for the clauses that a statement starts with. Their matches are counted, after the last of them and
    /// the conditions that follow it.
    pub(super) fn read_and_count(&mut self, chain: &mut Chain, clauses: Vec<Clause>) -> Result<()> {
        let mut matches_left = clauses.iter().filter(|clause| is_match(clause)).count();
        let mut agenda = agenda_of(clauses, Duplicates::Listed);

        self.counts_matches = matches_left > 0;
        while self.counts_matches
            && let Some((clause, duplicates)) = agenda.pop_front()
        {
            if is_match(&clause) {
                matches_left -= 1;
            }
            self.clause(chain, clause, duplicates, &mut agenda)?;

            if matches_left == 0 && !matches!(agenda.front(), Some((Clause::Filter(_), _))) {
                self.counts_matches = false;
                self.push_simple(chain, Op::CountMatches, chain.rows)?;
            }
        }
        self.read_all(chain, &mut agenda)
    }

    fn read_all(&mut self, chain: &mut Chain, agenda: &mut Agenda) -> Result<()> {
        while let Some((clause, duplicates)) = agenda.pop_front() {
            self.clause(chain, clause, duplicates, agenda)?;
        }
        Ok(())
    }

    fn clause(&mut self, chain: &mut Chain, clause: Clause, duplicates: Duplicates, agenda: &mut Agenda) -> Result<()> {
        match clause {
            Clause::Match(pattern) => {
                // Only the first pattern decides the order of all the rows.
                let mut wanted = Wanted::default();
                if chain.is_start || chain.is_one_row {
                    wanted.top = wanted_top(agenda, self.parameters);
                }
                if chain.is_start {
                    wanted.distinct_keys = distinct_keys(agenda);
                }
                let duplicates = duplicates.within(&pattern);
                self.pattern(chain, pattern, duplicates, wanted)
            }
            Clause::OptionalMatch(pattern) => self.optional(chain, vec![Clause::Match(pattern)], duplicates),
            Clause::Optional(clauses) => self.optional(chain, clauses, duplicates),
            Clause::Filter(condition) => {
                self.push_simple(chain, Op::Filter(vec![condition]), chain.rows * guesses::SELECTIVITY)
            }
            Clause::Let(bindings) => self.bindings(chain, bindings, duplicates, agenda),
            Clause::Unwind { list, item } => self.unwind(chain, Unwind { list, item }),
            Clause::Aggregate { keys, aggregates } => {
                self.aggregate(chain, keys, aggregates, agenda)?;
                self.restore_outer_variables(chain)
            }
            Clause::Distinct(keys) => {
                let exprs: Vec<Expr> = keys.iter().copied().map(Expr::Var).collect();
                let rows = self.groups(chain.rows, &exprs)?;
                let cost = chain.rows * nanoseconds::DISTINCT_ROW;
                self.push(chain, Op::Distinct(Arc::new(Distinct::of(keys))), rows, cost)
            }
            Clause::Sort(keys) => self.sort(chain, keys, agenda),
            Clause::Slice { offset, limit } => self.slice(chain, offset, limit),
            Clause::Call { branches, outputs } => self.call(chain, branches, outputs, duplicates),
            Clause::Procedure(call) => {
                let rows = chain.rows * guesses::PROCEDURE_ROWS;
                self.push(chain, Op::Procedure(call.into()), rows, rows * nanoseconds::PROCEDURE_ROW)
            }
            Clause::Walk(walk) => self.walk(chain, *walk),
            Clause::Write(_) | Clause::Merge(_) => unreachable!("clauses that write become stages"),
        }
    }

    fn unwind(&mut self, chain: &mut Chain, unwind: Unwind) -> Result<()> {
        let length = self.list_length(&unwind.list)?.unwrap_or(guesses::UNWOUND_LIST_LENGTH);
        if let Some(homes) = self.likely_homes_of(&unwind.list) {
            self.likely_homes.insert(unwind.item, homes);
        }
        self.push_simple(chain, Op::Unwind(Arc::new(unwind)), chain.rows * length)
    }

    /// An aggregate drops all other variables, but in a subquery those from outside stay in scope.
    fn restore_outer_variables(&mut self, chain: &mut Chain) -> Result<()> {
        let outer = self.bound_in_order()[..chain.outer_variables.unwrap_or(0)].to_vec();
        if outer.is_empty() {
            return Ok(());
        }
        self.push_simple(chain, Op::Restore(outer), chain.rows)
    }

    fn walk(&mut self, chain: &mut Chain, walk: Walk) -> Result<()> {
        let mut followed = Vec::new();
        for (test, direction) in &walk.steps {
            let orientation = if *direction == Direction::Both { Orientation::Either } else { Orientation::Declared };
            let from = if *direction == Direction::Backward { 1 } else { 0 };
            followed.extend(adjacencies(&self.path_homes(test, orientation)?, from));
        }

        let homes: Vec<TypeId> = followed.iter().map(|adjacency| adjacency.home).collect();
        let rows = chain.rows * self.size(&homes)?.sqrt();
        // The walk itself is one mention.
        let needs_path = self.mentions.get(&walk.path).is_some_and(|count| *count > 1);
        let plan = WalkPlan { walk, adjacencies: followed, needs_path };
        self.push(chain, Op::Walk(Arc::new(plan)), rows, rows * nanoseconds::WALK_ROW)
    }
}

/// Steps that run from each row: subqueries, OPTIONAL MATCH, CALL and UNION.
impl Planner<'_> {
    /// Plans the subqueries in `part`, which runs for about `rows` rows.
    pub(super) fn plan_subqueries(&mut self, part: Part<'_>, rows: f64) -> Result<()> {
        let mut found = Vec::new();
        part.walk(&mut |part| match part {
            Part::Expr(Expr::Subquery(subquery)) => {
                found.push(&**subquery);
                false
            }
            // A subquery inside a list's expression sees that expression's variables.
            Part::Expr(Expr::Each { item, fold, .. }) => {
                self.bind(*item);
                if let Fold::Reduce { accumulator, .. } = **fold {
                    self.bind(accumulator);
                }
                true
            }
            _ => true,
        });
        for subquery in found {
            self.subquery(subquery, rows)?;
        }
        Ok(())
    }

    fn subquery(&mut self, subquery: &Subquery, rows: f64) -> Result<()> {
        // A condition that is tested twice has one plan for both.
        if self.subqueries.contains_key(&subquery.name) {
            return Ok(());
        }
        let duplicates = match subquery.result {
            SubqueryResult::Exists => Duplicates::Ignored,
            SubqueryResult::Count => Duplicates::Counted,
            SubqueryResult::Collect(_) | SubqueryResult::Single(..) => Duplicates::Listed,
        };
        let subplan = self.subplan(subquery.clauses.clone(), rows, duplicates)?;
        self.subqueries.insert(subquery.name, subplan);
        Ok(())
    }

    fn subplan(&mut self, mut clauses: Vec<Clause>, rows: f64, duplicates: Duplicates) -> Result<Subplan> {
        if self.rewrites.contains(Rewrites::MERGE_MATCHES) {
            clauses = merge_matches(clauses);
        }

        let spans_rows = |clause: &Clause| {
            matches!(clause, Clause::Aggregate { .. } | Clause::Distinct(_) | Clause::Sort(_) | Clause::Slice { .. })
        };
        let one_by_one = clauses.iter().any(spans_rows);
        let mut chain = Chain::new(if one_by_one { 1.0 } else { rows });
        chain.outer_variables = Some(self.bound_in_order().len());
        chain.is_one_row = one_by_one;

        let runs = if one_by_one { rows } else { 1.0 };
        self.repeated(runs, |planner| planner.scoped(|planner| planner.read(&mut chain, clauses, duplicates)))?;
        Ok(Subplan { steps: chain.steps.into(), origin: self.fresh(), one_by_one, inputs: Vec::new() })
    }

    fn optional(&mut self, chain: &mut Chain, clauses: Vec<Clause>, duplicates: Duplicates) -> Result<()> {
        let bound_before = self.bound_in_order().len();
        let mut inner = Chain::new(chain.rows);
        self.read_all(&mut inner, &mut agenda_of(clauses, duplicates))?;

        let branch = Subplan { steps: inner.steps.into(), origin: self.fresh(), one_by_one: false, inputs: Vec::new() };
        let outputs = self.bound_in_order()[bound_before..].to_vec();
        self.apply(chain, Apply { branches: vec![branch], outputs, optional: true })
    }

    fn call(
        &mut self,
        chain: &mut Chain,
        branches: Vec<Branch>,
        outputs: Vec<Var>,
        duplicates: Duplicates,
    ) -> Result<()> {
        // With nothing to return and nothing to write, it changes no row.
        if outputs.is_empty() || branches.is_empty() {
            return Ok(());
        }
        let mut planned = Vec::new();
        for Branch { mut clauses, results } in branches {
            clauses.push(Clause::Let(outputs.iter().copied().zip(results.into_iter().map(Expr::Var)).collect()));
            planned.push(self.subplan(clauses, chain.rows, duplicates)?);
        }

        // What one branch knows of an output need not be true of another's.
        for output in &outputs {
            self.entities.remove(output);
            self.homes.remove(output);
            self.likely_homes.remove(output);
            self.list_lengths.remove(output);
        }
        self.apply(chain, Apply { branches: planned, outputs, optional: false })
    }

    fn apply(&mut self, chain: &mut Chain, apply: Apply) -> Result<()> {
        let mut rows = 0.0;
        let mut cost = 0.0;
        for branch in &apply.branches {
            let runs = if branch.one_by_one { chain.rows } else { 1.0 };
            rows += runs * branch.steps.last().map_or(chain.rows, |step| step.rows);
            cost += runs * branch.steps.iter().map(|step| step.cost).sum::<f64>();
        }
        if apply.optional {
            rows = f64::max(rows, chain.rows);
        }
        self.push(chain, Op::Apply(Arc::new(apply)), rows, cost)
    }
}
