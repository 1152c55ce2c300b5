//! Reads what fills the positions of bound edges.

use crate::exec::batch::rows_where;
use crate::exec::eval::single_home;
use crate::exec::{Batch, Context};
use crate::model::{Id, Result, Vector};
use crate::plan::{EdgeHome, Neighbour, Targets};
use crate::schema::ColumnId;

/// The entry of the plan that an edge fits.
fn home_of(plan: &Targets, edge: Id) -> Option<EdgeHome> {
    let index = plan.homes.binary_search_by_key(&edge.home(), |each| each.home).ok()?;
    Some(plan.homes[index])
}

pub(in crate::exec) fn read_targets(plan: &Targets, batch: &mut Batch, cx: &mut Context<'_>) -> Result<()> {
    let edges = batch.column(plan.edge).ids(batch.len());
    let all_fit = single_home(&edges).is_some() && home_of(plan, edges[0]).is_some();
    if !all_fit {
        let fitting = rows_where(edges.len(), |row| home_of(plan, edges[row]).is_some());
        batch.keep(&fitting, &[]);
    }
    let edges = batch.column(plan.edge).ids(batch.len()).into_owned();

    let uses_any = plan.targets.iter().any(|target| target.var().is_some());
    let either_way = uses_any && plan.homes.iter().any(|home| home.either_way);
    let mut values = Vec::with_capacity(plan.targets.len());
    for (position, target) in plan.targets.iter().enumerate() {
        // An edge that has been removed has no targets, so one position is always read, to show that.
        let is_read = either_way || target.var().is_some() || position == 0 && !uses_any;
        values.push(if is_read { Some(gather_targets(&edges, position, cx)?) } else { None });
    }
    if either_way && let [Some(source), Some(target)] = &mut values[..] {
        add_reversed_rows(plan, &edges, batch, source, target);
    }

    let mut fits: Vec<bool> = match values.iter().flatten().next() {
        Some(Vector::Entities(ids)) => ids.iter().map(|id| !id.is_null()).collect(),
        Some(first) => (0..batch.len()).map(|row| !first.at(row).is_null()).collect(),
        None => vec![true; batch.len()],
    };
    for (target, value) in plan.targets.iter().zip(values) {
        match (target, value) {
            (Neighbour::Bound(var), Some(value)) => batch.set(*var, value),
            (Neighbour::Equal(var), Some(value)) => {
                let bound = batch.column(*var);
                for (row, fits) in fits.iter_mut().enumerate() {
                    *fits &= bound.at(row).order(&value.at(row)).is_eq();
                }
            }
            _ => {}
        }
    }
    if fits.contains(&false) {
        batch.keep(&rows_where(fits.len(), |row| fits[row]), &[]);
    }
    Ok(())
}

/// Repeats, with its ends exchanged, each row whose edge fits either way and is no loop.
fn add_reversed_rows(plan: &Targets, edges: &[Id], batch: &mut Batch, source: &mut Vector, target: &mut Vector) {
    let mut rows = Vec::new();
    let mut sources = Vec::new();
    let mut targets = Vec::new();
    for (row, &edge) in edges.iter().enumerate() {
        rows.push(row as u32);
        sources.push(source.get(row));
        targets.push(target.get(row));

        let either_way = home_of(plan, edge).is_some_and(|home| home.either_way);
        if either_way && source.at(row).order(&target.at(row)).is_ne() {
            rows.push(row as u32);
            sources.push(target.get(row));
            targets.push(source.get(row));
        }
    }
    *batch = batch.take(&rows);
    *source = Vector::from_values(sources);
    *target = Vector::from_values(targets);
}

pub(super) fn gather_targets(edges: &[Id], position: usize, cx: &mut Context<'_>) -> Result<Vector> {
    let column = ColumnId::target(position);
    match single_home(edges) {
        Some(home) => cx.reader.gather(home, column, edges),
        None => Ok(Vector::from_values(edges.iter().map(|&edge| cx.reader.get(edge, column)).collect::<Result<_>>()?)),
    }
}
