//! Gives the ties of an ORDER BY one order, however many threads run the plan, so that pages lose no row.
//!
//! A sort is stable, so ties come in the order in which they reach it. Threads make that order a matter of chance, and
//! the sort then needs further keys. Groups are told apart by their own keys. Other rows carry the number of their
//! morsel: one thread takes a morsel's rows through in order, so this gives the order that a single thread would.

use std::sync::Arc;

use crate::logical::Var;
use crate::plan::build::Planner;
use crate::plan::{Op, Sort, Step};

/// The first sort among the steps, and the keys of the last grouping or DISTINCT before it.
fn first_sort<'s>(steps: impl Iterator<Item = &'s mut Step>) -> Option<(&'s mut Sort, Option<Vec<Var>>)> {
    let mut keys = None;
    for step in steps {
        match &mut step.op {
            Op::Group(group) => keys = Some(group.keys.iter().map(|(var, _)| *var).collect()),
            Op::Distinct(distinct) if !distinct.keeps_weights => keys = Some(distinct.keys.clone()),
            Op::Sort(sort) => return Some((Arc::make_mut(sort), keys)),
            _ => {}
        }
    }
    None
}

impl Planner<'_> {
    /// For steps that start the query, before they are shared among threads. Returns the variable that must hold
    /// each row's morsel, if the sort needs one.
    pub(super) fn settle_ties(&mut self, steps: &mut [Step], is_parallel: bool) -> Option<Var> {
        // Rows from anything but the graph have an order that the user may rely on, and no threads disturb it.
        let Op::Find(find) = &steps.first()?.op else { return None };
        let start = find.var;
        let (sort, group_keys) = first_sort(steps.iter_mut())?;
        match group_keys {
            // Another page may get another plan, so a page is put in this order with or without threads.
            Some(keys) if is_parallel || sort.top.is_some() => sort.ties = keys,
            // Likewise an index gives equal keys in the order of a scan, though it is read backwards.
            None if sort.presorted => sort.ties = vec![start],
            None if is_parallel => {
                let morsel = self.fresh();
                sort.ties = vec![morsel];
                return Some(morsel);
            }
            _ => {}
        }
        None
    }
}
