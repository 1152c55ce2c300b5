//! Projection, ORDER BY and LIMIT.

use std::sync::Arc;

use super::grouping::SimpleKey;
use super::{Agenda, Chain, Duplicates, Planner};
use crate::logical::{Clause, Expr, Part, SortKey, Var};
use crate::model::{HashMap, HashSet, Result, Value};
use crate::plan::cost::statistics::constant;
use crate::plan::cost::{guesses, nanoseconds};
use crate::plan::{Op, Rewrites, Slice, Sort};

/// Says that only the first few of a pattern's rows are wanted.
pub(in crate::plan) struct Top {
    pub rows: f64,
    /// The first key that they are the first by, if any.
    pub by: Option<SortKey>,
}

/// How far into its rows a slice reads.
fn end_of(offset: Option<&Expr>, limit: &Expr, parameters: &[Value]) -> f64 {
    let amount = |expr| match constant(expr, parameters) {
        Some(Value::Int(amount)) => amount.max(0) as f64,
        _ => guesses::LIMIT,
    };
    offset.map_or(0.0, amount) + amount(limit)
}

/// The variables that only rename another variable or read one's attribute, with what they stand for.
#[derive(Default)]
pub(in crate::plan) struct Aliases(HashMap<Var, Expr>);

impl Aliases {
    pub fn add(&mut self, bindings: &[(Var, Expr)]) {
        for (var, expr) in bindings {
            if SimpleKey::of(expr).is_some() {
                self.0.insert(*var, self.resolve(expr));
            }
        }
    }

    pub fn resolve(&self, expr: &Expr) -> Expr {
        match expr {
            Expr::Var(var) => self.0.get(var).unwrap_or(expr).clone(),
            Expr::Attribute(of, name) => match self.resolve(of) {
                var @ Expr::Var(_) => Expr::Attribute(Box::new(var), name.clone()),
                _ => expr.clone(),
            },
            _ => expr.clone(),
        }
    }
}

/// What the next clauses want of a pattern, if they only project, sort and take a few rows.
pub fn wanted_top(agenda: &Agenda, parameters: &[Value]) -> Option<Top> {
    let mut aliases = Aliases::default();
    let mut by = None;
    for (clause, _) in agenda {
        match clause {
            Clause::Let(bindings) => aliases.add(bindings),
            Clause::Sort(keys) if by.is_none() => {
                by = keys.first().map(|key| SortKey { by: aliases.resolve(&key.by), ..*key })
            }
            Clause::Slice { offset, limit: Some(limit) } => {
                return Some(Top { rows: end_of(offset.as_ref(), limit, parameters), by });
            }
            _ => return None,
        }
    }
    None
}

impl Planner<'_> {
    pub fn bindings(
        &mut self,
        chain: &mut Chain,
        mut bindings: Vec<(Var, Expr)>,
        duplicates: Duplicates,
        agenda: &mut Agenda,
    ) -> Result<()> {
        while let Some((Clause::Let(more), _)) = agenda.front_mut() {
            bindings.append(more);
            agenda.pop_front();
        }

        // Where a sort and a limit follow, most columns are computed only for the rows that they keep.
        if self.rewrites.contains(Rewrites::TOP_K)
            && matches!(agenda.get(1), Some((Clause::Slice { limit: Some(_), .. }, _)))
            && let Some((Clause::Sort(keys), _)) = agenda.front_mut()
        {
            let late = put_off_past_sort(&mut bindings, keys);
            agenda.insert(2, (Clause::Let(late), duplicates));
        }
        if bindings.is_empty() {
            return Ok(());
        }

        for (var, expr) in &bindings {
            self.bind_to(*var, expr);
        }
        self.push_simple(chain, Op::Let(bindings), chain.rows)
    }

    pub fn sort(&mut self, chain: &mut Chain, keys: Vec<SortKey>, agenda: &Agenda) -> Result<()> {
        let Some(first) = keys.first() else { return Ok(()) };
        let mut top = None;
        let mut rows = chain.rows;
        if self.rewrites.contains(Rewrites::TOP_K)
            && let Some((Clause::Slice { offset, limit: Some(limit) }, _)) = agenda.front()
        {
            top = Some(Arc::new(Slice { offset: offset.clone(), limit: Some(limit.clone()) }));
            rows = rows.min(end_of(offset.as_ref(), limit, self.parameters));
        }

        let presorted = chain.order.take().is_some_and(|order| order == *first);
        let cost = chain.rows * nanoseconds::SORT_KEY + rows * (rows + 1.0).log2() * nanoseconds::SORT_COMPARISON;
        self.push(
            chain,
            Op::Sort(Arc::new(Sort { keys, ties: Vec::new(), top, presorted, partial: false })),
            rows,
            cost,
        )
    }

    pub fn slice(&mut self, chain: &mut Chain, offset: Option<Expr>, limit: Option<Expr>) -> Result<()> {
        let rows = limit.as_ref().map_or(chain.rows, |limit| chain.rows.min(end_of(None, limit, self.parameters)));
        self.push(chain, Op::Slice(Arc::new(Slice { offset, limit })), rows, 0.0)
    }
}

/// Takes out of `bindings` those that the sort can do without, so that only the rows which it keeps compute them.
fn put_off_past_sort(bindings: &mut Vec<(Var, Expr)>, keys: &mut [SortKey]) -> Vec<(Var, Expr)> {
    let mut aliases = Aliases::default();
    aliases.add(bindings);
    let mut needed = HashSet::default();
    for key in keys {
        key.by = aliases.resolve(&key.by);
        Part::Expr(&key.by).each_var(|var| _ = needed.insert(var));
    }
    for (var, expr) in bindings.iter().rev() {
        if needed.contains(var) {
            Part::Expr(expr).each_var(|var| _ = needed.insert(var));
        }
    }
    bindings.extract_if(.., |(var, _)| !needed.contains(var)).collect()
}
