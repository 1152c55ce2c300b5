//! Turns the clauses that read into steps, in order.

use std::collections::VecDeque;
use std::sync::Arc;

use crate::logical::{
    AggregateFunction, Branch, Clause, Expr, Fold, Orientation, Part, Pattern, Query, Subquery, SubqueryResult, Var,
    Walk,
};
use crate::model::{Direction, HashMap, HashSet, Result, Text, TypeId, Value};
use crate::plan::cost::statistics::{Guard, Probe, constant};
use crate::plan::passes::liveness;
use crate::plan::pattern::Wanted;
use crate::plan::{Adjacency, Apply, Distinct, Op, Plan, Rewrites, Step, Subplan, WalkPlan};
use crate::schema::{Catalog, GraphId};
use crate::store::View;

/// What is assumed where nothing is known.
const UNKNOWN_SELECTIVITY: f64 = 0.5;
const UNKNOWN_LIST_LENGTH: f64 = 20.0;
/// Keeps estimates finite, however many factors they have.
pub(in crate::plan) const MAX_ROWS: f64 = 1e30;

pub(in crate::plan) struct Planner<'a> {
    pub view: &'a View,
    pub catalog: &'a Catalog,
    pub graph: GraphId,
    pub parameters: &'a [Value],
    pub names: &'a [Text],
    pub rewrites: Rewrites,
    /// Set once the statement may have written. What the catalog says of the data may be out of date by then.
    pub after_write: bool,
    /// Set while the rows being planned will be counted for the statement's figures.
    pub tallying: bool,
    pub bound: HashSet<Var>,
    /// `bound` in order, so that a subquery's variables can be unbound again.
    binding_order: Vec<Var>,
    /// The variables known to hold a living entity or null, and for some of them the homes that it can have.
    pub entities: HashSet<Var>,
    pub homes: HashMap<Var, Vec<TypeId>>,
    /// How often the query mentions each variable.
    pub mentions: HashMap<Var, usize>,
    subqueries: HashMap<Var, Subplan>,
    pub guards: Vec<Guard>,
    pub counted: HashSet<TypeId>,
    step_count: usize,
    next_var: u32,
}

/// Steps being planned.
pub(in crate::plan) struct Chain {
    pub steps: Vec<Step>,
    pub rows: f64,
    /// Whether the rows are still just the one that the query starts from.
    pub is_start: bool,
    /// The expression by which the rows are in order, and whether descending.
    pub order: Option<(Expr, bool)>,
    /// How many variables were bound before these steps; those are brought back after an aggregate.
    pub outer: Option<usize>,
}

impl Chain {
    pub fn new(rows: f64) -> Self {
        Self { steps: Vec::new(), rows, is_start: false, order: None, outer: None }
    }
}

/// What becomes of rows that are equal in all the variables that are still needed.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(in crate::plan) enum Repeats {
    Listed,
    /// Only their number matters.
    Counted,
    /// One is as good as many.
    Ignored,
}

impl Repeats {
    /// What becomes of the repeats that enter `clause`, given what becomes of those that leave it.
    fn before(self, clause: &Clause) -> Self {
        match clause {
            _ if Part::Clause(clause).is_volatile() => Self::Listed,
            Clause::Match(_)
            | Clause::OptionalMatch(_)
            | Clause::Filter(_)
            | Clause::Let(_)
            | Clause::Unwind { .. } => self,
            Clause::Distinct(_) => Self::Ignored,
            Clause::Aggregate { aggregates, .. } => {
                aggregates.iter().fold(Self::Ignored, |repeats, (_, aggregate)| match aggregate.function {
                    _ if aggregate.distinct => repeats,
                    AggregateFunction::Min | AggregateFunction::Max => repeats,
                    AggregateFunction::Count | AggregateFunction::Sum | AggregateFunction::Average
                        if repeats != Self::Listed =>
                    {
                        Self::Counted
                    }
                    _ => Self::Listed,
                })
            }
            _ => Self::Listed,
        }
    }
}

/// The clauses still to plan, each with what becomes of the repeats that leave it.
pub(in crate::plan) type Agenda = VecDeque<(Clause, Repeats)>;

impl<'a> Planner<'a> {
    pub fn plan(
        query: &'a Query,
        given: &[Var],
        rewrites: Rewrites,
        view: &'a View,
        parameters: &'a [Value],
    ) -> Result<(Plan, Vec<Guard>)> {
        let mut planner = Planner {
            view,
            catalog: view.catalog(),
            graph: query.graph,
            parameters,
            names: &query.variables,
            rewrites,
            after_write: false,
            tallying: false,
            bound: HashSet::default(),
            binding_order: Vec::new(),
            entities: HashSet::default(),
            homes: HashMap::default(),
            mentions: HashMap::default(),
            subqueries: HashMap::default(),
            guards: Vec::new(),
            counted: HashSet::default(),
            step_count: 0,
            next_var: query.variables.len() as u32,
        };
        let mut clauses = query.clauses.clone();
        if rewrites.contains(Rewrites::MERGE_MATCHES) {
            clauses = crate::plan::passes::merge_matches::merge_matches(clauses);
        }
        crate::plan::build::grouping::count_rows_for_matched_variables(&mut clauses);
        let results: Vec<Var> = query.columns.iter().map(|(_, var)| *var).collect();
        let mut mention = |var| *planner.mentions.entry(var).or_default() += 1;
        clauses.iter().for_each(|clause| Part::Clause(clause).each_var(&mut mention));
        results.iter().copied().for_each(mention);
        given.iter().for_each(|var| planner.bind(*var));

        let mut stages = planner.statement(clauses, given.is_empty())?;
        liveness::mark_dead(&mut stages, &mut planner.subqueries, &results);
        let plan = Plan {
            graph: query.graph,
            stages,
            columns: query.columns.clone(),
            checks_required: query.checks_required,
            subqueries: planner.subqueries,
            variables: query.variables.clone(),
            parameters: query.parameters.iter().map(|parameter| parameter.name.clone()).collect(),
            step_count: planner.step_count,
        };
        Ok((plan, planner.guards))
    }

    pub fn fresh(&mut self) -> Var {
        self.next_var += 1;
        Var(self.next_var - 1)
    }

    pub fn bind(&mut self, var: Var) {
        if self.bound.insert(var) {
            self.binding_order.push(var);
        }
    }

    pub fn bound_count(&self) -> usize {
        self.binding_order.len()
    }

    /// The variables bound since there were `count`.
    pub fn bound_since(&self, count: usize) -> &[Var] {
        &self.binding_order[count..]
    }

    /// Runs `plan`, and then unbinds what it bound.
    pub fn scoped<T>(&mut self, plan: impl FnOnce(&mut Self) -> Result<T>) -> Result<T> {
        let (count, tallying) = (self.bound_count(), std::mem::take(&mut self.tallying));
        let result = plan(self);
        for var in self.binding_order.split_off(count) {
            self.bound.remove(&var);
        }
        self.tallying = tallying;
        result
    }

    /// Says that `var` is bound to the value of `expr`.
    pub fn bind_to(&mut self, var: Var, expr: &Expr) {
        self.bind(var);
        if let Expr::Var(source) = expr
            && self.entities.contains(source)
        {
            self.entities.insert(var);
            self.homes.extend(self.homes.get(source).cloned().map(|homes| (var, homes)));
        }
    }

    pub fn step(&mut self, op: Op, rows: f64, cost: f64) -> Step {
        self.step_count += 1;
        Step { id: self.step_count - 1, op, rows: rows.min(MAX_ROWS), cost, dead: Vec::new() }
    }

    /// Adds a step that gives about `rows` rows, binds its variables, and plans the subqueries in its expressions.
    pub fn push(&mut self, chain: &mut Chain, op: Op, rows: f64, cost: f64) -> Result<()> {
        op.vars().into_iter().for_each(|var| self.bind(var));
        for expr in op.exprs() {
            self.plan_subqueries(Part::Expr(expr), chain.rows)?;
        }
        let step = self.step(op, rows, cost);
        (chain.rows, chain.is_start) = (step.rows, false);
        chain.steps.push(step);
        Ok(())
    }

    /// Adds a step that takes a little time for each row that enters it.
    pub fn push_simple(&mut self, chain: &mut Chain, op: Op, rows: f64) -> Result<()> {
        const NANOSECONDS_PER_EXPRESSION: f64 = 3.0;
        let cost = chain.rows * NANOSECONDS_PER_EXPRESSION * op.exprs().len() as f64;
        self.push(chain, op, rows, cost)
    }

    pub fn plan_subqueries(&mut self, part: Part<'_>, rows: f64) -> Result<()> {
        let mut found = Vec::new();
        part.walk(&mut |part| {
            match part {
                Part::Expr(Expr::Subquery(subquery)) => found.push(&**subquery),
                Part::Expr(Expr::Each { item, fold, .. }) => {
                    self.bind(*item);
                    if let Fold::Reduce { accumulator, .. } = **fold {
                        self.bind(accumulator);
                    }
                }
                _ => {}
            }
            !matches!(part, Part::Expr(Expr::Subquery(_)))
        });
        found.into_iter().try_for_each(|subquery| self.subquery(subquery, rows))
    }

    fn subquery(&mut self, subquery: &Subquery, rows: f64) -> Result<()> {
        if self.subqueries.contains_key(&subquery.name) {
            return Ok(());
        }
        let repeats = match subquery.result {
            SubqueryResult::Exists => Repeats::Ignored,
            SubqueryResult::Count => Repeats::Counted,
            SubqueryResult::Collect(_) | SubqueryResult::Single(..) => Repeats::Listed,
        };
        let nested = self.scoped(|planner| planner.nested(subquery.clauses.clone(), rows, repeats))?;
        self.subqueries.insert(subquery.name, nested);
        Ok(())
    }

    fn nested(&mut self, clauses: Vec<Clause>, rows: f64, repeats: Repeats) -> Result<Subplan> {
        let spans_rows = |clause: &Clause| {
            matches!(clause, Clause::Aggregate { .. } | Clause::Distinct(_) | Clause::Sort(_) | Clause::Slice { .. })
        };
        let one_by_one = clauses.iter().any(spans_rows);
        let mut chain = Chain { outer: Some(self.bound_count()), ..Chain::new(if one_by_one { 1.0 } else { rows }) };
        self.read(&mut chain, clauses, repeats, false)?;
        Ok(Subplan { steps: chain.steps.into(), origin: self.fresh(), one_by_one, inputs: Vec::new() })
    }

    /// Plans clauses that do not write. `repeats` is what becomes of those that leave the last.
    pub fn read(&mut self, chain: &mut Chain, clauses: Vec<Clause>, mut repeats: Repeats, tally: bool) -> Result<()> {
        let is_match =
            |clause: &Clause| matches!(clause, Clause::Match(_) | Clause::OptionalMatch(_) | Clause::Walk(_));
        let mut matches_left = if tally { clauses.iter().filter(|clause| is_match(clause)).count() } else { 0 };
        self.tallying = matches_left > 0;
        let mut agenda = Agenda::new();
        for clause in clauses.into_iter().rev() {
            let before = repeats.before(&clause);
            agenda.push_front((clause, std::mem::replace(&mut repeats, before)));
        }
        while let Some((clause, repeats)) = agenda.pop_front() {
            matches_left -= usize::from(self.tallying && is_match(&clause));
            self.clause(chain, clause, repeats, &mut agenda)?;
            if self.tallying && matches_left == 0 && !matches!(agenda.front(), Some((Clause::Filter(_), _))) {
                self.tallying = false;
                self.push_simple(chain, Op::CountMatches, chain.rows)?;
            }
        }
        Ok(())
    }

    fn clause(&mut self, chain: &mut Chain, clause: Clause, repeats: Repeats, agenda: &mut Agenda) -> Result<()> {
        match clause {
            Clause::Match(pattern) => {
                let repeats = if Part::Pattern(&pattern).is_volatile() { Repeats::Listed } else { repeats };
                let wanted = Wanted {
                    top: crate::plan::build::ordering::wanted_top(agenda, self.parameters),
                    distinct_keys: crate::plan::passes::clustering::distinct_keys(agenda),
                };
                self.pattern(chain, pattern, repeats, if chain.is_start { wanted } else { Wanted::default() })
            }
            Clause::OptionalMatch(pattern) => self.optional(chain, pattern, repeats),
            Clause::Filter(condition) => {
                self.push_simple(chain, Op::Filter(vec![condition]), chain.rows * UNKNOWN_SELECTIVITY)
            }
            Clause::Let(bindings) => self.bindings(chain, bindings, repeats, agenda),
            Clause::Unwind { list, item } => {
                let is_known = constant(&list, self.parameters).is_some();
                let length = if is_known { self.probe(Probe::Length(list.clone()))? } else { UNKNOWN_LIST_LENGTH };
                self.push_simple(chain, Op::Unwind(Arc::new((list, item))), chain.rows * length)
            }
            Clause::Aggregate { keys, aggregates } => {
                self.aggregate(chain, keys, aggregates, agenda)?;
                let outer = self.binding_order[..chain.outer.unwrap_or(0)].to_vec();
                if outer.is_empty() { Ok(()) } else { self.push_simple(chain, Op::Restore(outer), chain.rows) }
            }
            Clause::Distinct(keys) => {
                let rows = self.groups(chain.rows, &keys.iter().copied().map(Expr::Var).collect::<Vec<_>>())?;
                self.push(chain, Op::Distinct(Arc::new(Distinct::of(keys))), rows, chain.rows * 8.0)
            }
            Clause::Sort(keys) => self.sort(chain, keys, agenda),
            Clause::Slice { offset, limit } => self.slice(chain, offset, limit),
            Clause::Call { branches, outputs } => self.call(chain, branches, outputs),
            Clause::Walk(walk) => self.walk(chain, *walk),
            Clause::Write(_) | Clause::Merge(_) => unreachable!("clauses that write become stages"),
        }
    }

    fn apply(&mut self, chain: &mut Chain, apply: Apply) -> Result<()> {
        let (mut rows, mut cost) = (0.0, 0.0);
        for branch in &apply.branches {
            let runs = if branch.one_by_one { chain.rows } else { 1.0 };
            rows += runs * branch.steps.last().map_or(chain.rows, |step| step.rows);
            cost += runs * branch.steps.iter().map(|step| step.cost).sum::<f64>();
        }
        let rows = if apply.optional { rows.max(chain.rows) } else { rows };
        self.push(chain, Op::Apply(Arc::new(apply)), rows, cost)
    }

    fn optional(&mut self, chain: &mut Chain, pattern: Pattern, repeats: Repeats) -> Result<()> {
        let before = self.bound_count();
        let mut inner = Chain::new(chain.rows);
        let repeats = if Part::Pattern(&pattern).is_volatile() { Repeats::Listed } else { repeats };
        self.pattern(&mut inner, pattern, repeats, Wanted::default())?;
        let nested = Subplan { steps: inner.steps.into(), origin: self.fresh(), one_by_one: false, inputs: Vec::new() };
        self.apply(chain, Apply { branches: vec![nested], outputs: self.bound_since(before).to_vec(), optional: true })
    }

    fn call(&mut self, chain: &mut Chain, branches: Vec<Branch>, outputs: Vec<Var>) -> Result<()> {
        if outputs.is_empty() || branches.is_empty() {
            return Ok(());
        }
        let mut planned = Vec::new();
        for Branch { mut clauses, results } in branches {
            clauses.push(Clause::Let(outputs.iter().copied().zip(results.into_iter().map(Expr::Var)).collect()));
            planned.push(self.scoped(|planner| planner.nested(clauses, chain.rows, Repeats::Listed))?);
        }
        // What one branch knows of an output need not be true of another's.
        for output in &outputs {
            self.entities.remove(output);
            self.homes.remove(output);
        }
        self.apply(chain, Apply { branches: planned, outputs, optional: false })
    }

    fn walk(&mut self, chain: &mut Chain, walk: Walk) -> Result<()> {
        let mut adjacencies: Vec<Adjacency> = Vec::new();
        for (test, direction) in &walk.steps {
            let orientation = if *direction == Direction::Both { Orientation::Either } else { Orientation::Declared };
            let homes = self.route_homes(test, orientation)?;
            adjacencies
                .extend(crate::plan::pattern::adjacencies(&homes, usize::from(*direction == Direction::Backward)));
        }
        let edges = self.size(&adjacencies.iter().map(|adjacency| adjacency.home).collect::<Vec<_>>())?;
        let needs_path = self.mentions.get(&walk.path).is_some_and(|count| *count > 1);
        let rows = chain.rows * edges.sqrt();
        self.push(chain, Op::Walk(Arc::new(WalkPlan { walk, adjacencies, needs_path })), rows, rows * 50.0)
    }
}
