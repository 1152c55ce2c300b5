//! Reads what fills the positions of bound edges.

use crate::exec::batch::rows_where;
use crate::exec::eval::single_home;
use crate::exec::{Batch, Context};
use crate::model::{Id, Result, Vector};
use crate::plan::{Neighbour, Targets};
use crate::schema::ColumnId;

pub(in crate::exec) fn read_targets(plan: &Targets, batch: &mut Batch, cx: &mut Context<'_>) -> Result<()> {
    let fit =
        |edge: Id| plan.homes.binary_search_by_key(&edge.home(), |(home, _)| *home).ok().map(|at| plan.homes[at].1);
    let edges = batch.column(plan.edge).ids(batch.len());
    if single_home(&edges).is_none() || fit(edges[0]).is_none() {
        let fitting = rows_where(edges.len(), |row| fit(edges[row]).is_some());
        batch.keep(&fitting, &[]);
    }
    let edges = batch.column(plan.edge).ids(batch.len()).into_owned();
    let either_way = plan.homes.iter().any(|(_, either_way)| *either_way)
        && plan.targets.iter().any(|target| target.var().is_some());

    let mut values = Vec::with_capacity(plan.targets.len());
    for (position, target) in plan.targets.iter().enumerate() {
        // An edge that has been removed has no targets, so one position is always read, to show that.
        let is_read =
            either_way || target.var().is_some() || position == 0 && plan.targets.iter().all(|t| t.var().is_none());
        values.push(if is_read { Some(gather(&edges, position, cx)?) } else { None });
    }
    if let (true, [Some(source), Some(target)]) = (either_way, &mut values[..]) {
        let (mut rows, mut sources, mut targets) = (Vec::new(), Vec::new(), Vec::new());
        for (row, &edge) in edges.iter().enumerate() {
            let ends = [source.get(row), target.get(row)];
            let ways = if fit(edge) == Some(true) && ends[0].order(&ends[1]).is_ne() { 2 } else { 1 };
            for way in 0..ways {
                rows.push(row as u32);
                sources.push(ends[way].clone());
                targets.push(ends[1 - way].clone());
            }
        }
        *batch = batch.take(&rows);
        (*source, *target) = (Vector::from_values(sources), Vector::from_values(targets));
    }

    let mut fits = vec![true; batch.len()];
    if let Some(first) = values.iter().flatten().next() {
        match first {
            Vector::Entities(ids) => fits.iter_mut().zip(ids).for_each(|(fits, id)| *fits = !id.is_null()),
            _ => fits.iter_mut().enumerate().for_each(|(row, fits)| *fits = !first.at(row).is_null()),
        }
    }
    for (target, value) in plan.targets.iter().zip(values) {
        match (target, value) {
            (Neighbour::Bound(var), Some(value)) => batch.set(*var, value),
            (Neighbour::Equal(var), Some(value)) => {
                let bound = batch.column(*var);
                fits.iter_mut()
                    .enumerate()
                    .for_each(|(row, fits)| *fits &= bound.at(row).order(&value.at(row)).is_eq());
            }
            _ => {}
        }
    }
    if fits.contains(&false) {
        batch.keep(&rows_where(fits.len(), |row| fits[row]), &[]);
    }
    Ok(())
}

fn gather(edges: &[Id], position: usize, cx: &mut Context<'_>) -> Result<Vector> {
    let column = ColumnId::target(position);
    match single_home(edges) {
        Some(home) => cx.reader.gather(home, column, edges),
        None => Ok(Vector::from_values(edges.iter().map(|&edge| cx.reader.get(edge, column)).collect::<Result<_>>()?)),
    }
}
