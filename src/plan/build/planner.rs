//! What the planner knows while it goes through a query.

use crate::logical::{DataFacts, Expr, Part, Query, SortKey, Var};
use crate::model::{HashMap, HashSet, Result, Text, TypeId, Value};
use crate::plan::cost::statistics::Guard;
use crate::plan::cost::{guesses, nanoseconds};
use crate::plan::{Op, Rewrites, Step, Subplan};
use crate::schema::{Catalog, GraphId};
use crate::store::View;

pub(in crate::plan) struct Planner<'a> {
    pub view: &'a View,
    /// What it says of the data must be read through `facts`, unless it serves only an estimate.
    pub catalog: &'a Catalog,
    pub facts: DataFacts,
    pub graph: GraphId,
    pub parameters: &'a [Value],
    /// The names of the query's variables.
    pub names: &'a [Text],
    pub rewrites: Rewrites,

    /// Set once the statement may have written. What the catalog says of the data may be out of date by then.
    pub after_write: bool,
    /// Set if the view has some of the statement's own writes, and so shows what the graph is growing into.
    pub sees_writes: bool,
    /// About how many times the steps being planned are run.
    pub runs: f64,
    /// Set while the rows being planned will be counted for the statement's `Stats`.
    pub counts_matches: bool,
    pub bound: HashSet<Var>,
    /// `bound` in order, so that a subquery's variables can be unbound again.
    binding_order: Vec<Var>,
    /// The variables known to hold a living entity or null.
    pub entities: HashSet<Var>,
    /// For some of those, the homes that the entity can have.
    pub homes: HashMap<Var, Vec<TypeId>>,
    /// Only for estimates: where a variable's entity, or those in its list, are likely to be; and how long its list is.
    pub likely_homes: HashMap<Var, Vec<TypeId>>,
    pub list_lengths: HashMap<Var, f64>,
    /// How often the query mentions each variable.
    pub mentions: HashMap<Var, usize>,

    /// The steps of each subquery, by its name.
    pub subqueries: HashMap<Var, Subplan>,
    pub guards: Vec<Guard>,
    /// The homes whose count has a guard already.
    pub counted_homes: HashSet<TypeId>,
    pub step_count: usize,
    pub merge_count: usize,
    next_var: u32,
}

/// Steps being planned.
pub(in crate::plan) struct Chain {
    pub steps: Vec<Step>,
    /// About how many rows leave the last.
    pub rows: f64,
    /// Whether the rows are still just the one that the query starts from.
    pub is_start: bool,
    /// Whether they are just the one row that a subquery is run for.
    pub is_one_row: bool,
    /// The key by which the rows are in order.
    pub order: Option<SortKey>,
    /// In a subquery, how many variables were bound before these steps. Those are brought back after an aggregate.
    pub outer_variables: Option<usize>,
}

impl Chain {
    pub fn new(rows: f64) -> Self {
        Self { steps: Vec::new(), rows, is_start: false, is_one_row: false, order: None, outer_variables: None }
    }
}

impl<'a> Planner<'a> {
    pub fn new(query: &'a Query, rewrites: Rewrites, view: &'a View, parameters: &'a [Value]) -> Self {
        Self {
            view,
            catalog: view.catalog(),
            facts: DataFacts::new(query.graph),
            graph: query.graph,
            parameters,
            names: &query.variables,
            rewrites,
            after_write: false,
            sees_writes: false,
            runs: 1.0,
            likely_homes: HashMap::default(),
            list_lengths: HashMap::default(),
            merge_count: 0,
            counts_matches: false,
            bound: HashSet::default(),
            binding_order: Vec::new(),
            entities: HashSet::default(),
            homes: HashMap::default(),
            mentions: HashMap::default(),
            subqueries: HashMap::default(),
            guards: Vec::new(),
            counted_homes: HashSet::default(),
            step_count: 0,
            next_var: query.variables.len() as u32,
        }
    }

    /// A variable that the query does not have.
    pub fn fresh(&mut self) -> Var {
        let var = Var(self.next_var);
        self.next_var += 1;
        var
    }

    pub fn bind(&mut self, var: Var) {
        if self.bound.insert(var) {
            self.binding_order.push(var);
        }
    }

    /// Says that `var` is bound to the value of `expr`. Another name for an entity takes on what is known of it.
    pub fn bind_to(&mut self, var: Var, expr: &Expr) {
        self.bind(var);
        if let Some(homes) = self.likely_homes_of(expr) {
            self.likely_homes.insert(var, homes);
        }
        if let Expr::Var(source) = expr
            && let Some(&length) = self.list_lengths.get(source)
        {
            self.list_lengths.insert(var, length);
        }
        if let Expr::Var(source) = expr
            && self.entities.contains(source)
        {
            self.entities.insert(var);
            if let Some(homes) = self.homes.get(source) {
                self.homes.insert(var, homes.clone());
            }
        }
    }

    /// Where the entity that an expression gives, or those in its list, are likely to be.
    pub fn likely_homes_of(&self, expr: &Expr) -> Option<Vec<TypeId>> {
        let mut homes = match expr {
            Expr::Var(var) => self.likely_homes.get(var).or(self.homes.get(var))?.clone(),
            Expr::List(items) => {
                items.iter().map(|item| self.likely_homes_of(item)).collect::<Option<Vec<_>>>()?.concat()
            }
            _ => return None,
        };
        homes.sort_unstable();
        homes.dedup();
        Some(homes)
    }

    /// Whether the statement may be filling homes that the statistics show as empty.
    pub fn guesses_growth(&self) -> bool {
        self.after_write && !self.sees_writes
    }

    /// Runs `plan` for steps that are run this many times for each run of the present ones.
    pub fn repeated<T>(&mut self, times: f64, plan: impl FnOnce(&mut Self) -> Result<T>) -> Result<T> {
        let runs = self.runs;
        self.runs = (runs * times.max(1.0)).min(guesses::MAX_ROWS);
        let result = plan(self);
        self.runs = runs;
        result
    }

    /// Says which homes a variable's entity can have, or that this is not known.
    pub fn set_homes(&mut self, var: Var, homes: Option<Vec<TypeId>>) {
        match homes {
            Some(homes) => self.homes.insert(var, homes),
            None => self.homes.remove(&var),
        };
    }

    /// The bound variables, the earliest first.
    pub fn bound_in_order(&self) -> &[Var] {
        &self.binding_order
    }

    /// Runs `plan`, and then unbinds what it bound.
    pub fn scoped<T>(&mut self, plan: impl FnOnce(&mut Self) -> Result<T>) -> Result<T> {
        let bound_before = self.binding_order.len();
        let counts_matches = std::mem::take(&mut self.counts_matches);
        let result = plan(self);

        for var in self.binding_order.split_off(bound_before) {
            self.bound.remove(&var);
        }
        self.counts_matches = counts_matches;
        result
    }

    /// A step that gives about `rows` rows in `cost` nanoseconds.
    pub fn step(&mut self, op: Op, rows: f64, cost: f64) -> Step {
        let id = self.step_count;
        self.step_count += 1;
        Step { id, op, rows: rows.min(guesses::MAX_ROWS), cost, dead: Vec::new() }
    }

    /// Adds such a step, binds its variables, and plans the subqueries in its expressions.
    pub fn push(&mut self, chain: &mut Chain, op: Op, rows: f64, cost: f64) -> Result<()> {
        for var in op.vars() {
            self.bind(var);
        }
        for expr in op.exprs() {
            self.plan_subqueries(Part::Expr(expr), chain.rows)?;
        }

        let step = self.step(op, rows, cost);
        chain.rows = step.rows;
        chain.is_start = false;
        chain.is_one_row &= matches!(step.op, Op::Let(_));
        chain.steps.push(step);
        Ok(())
    }

    /// Adds a step that takes a little time for each row that enters it.
    pub fn push_simple(&mut self, chain: &mut Chain, op: Op, rows: f64) -> Result<()> {
        let cost = chain.rows * nanoseconds::EXPRESSION * op.exprs().len() as f64;
        self.push(chain, op, rows, cost)
    }
}
