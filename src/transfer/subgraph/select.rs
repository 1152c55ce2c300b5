//! Finds what a selection means.

use super::Selection;
use crate::exec::{Batch, Context, Pipeline};
use crate::model::{HashSet, Id, Result};
use crate::plan::{PlanCache, Stage};
use crate::schema::ColumnId;
use crate::session::{Params, Session, check_graph};
use crate::store::View;

/// The nodes or the edges that pass a filter, in order.
pub(super) fn passing(
    filter: Option<&String>,
    is_edge: bool,
    params: &dyn Params,
    session: &Session,
    view: &View,
) -> Result<Vec<Id>> {
    check_graph(view, session.graph)?;
    let filter = filter.map(|text| crate::syntax::expression(text)).transpose()?;
    let query = crate::bind::selection(filter.as_ref(), is_edge, view.catalog(), session.graph)?;
    let inputs = session.inputs(session.graph, crate::session::parameter_values(&query.parameters, params)?);
    let plan = PlanCache::new(query, Vec::new(), session.database.options().rewrites).plan(view, &inputs.parameters)?;
    let [Stage::Read(steps)] = &plan.stages[..] else { unreachable!("a filter only reads") };
    let mut pipeline = Pipeline::new(steps, vec![Batch::new(1)]);
    let mut cx = Context::new(view, &plan, &inputs);
    let mut ids = Vec::new();
    while let Some(batch) = pipeline.next(&mut cx)? {
        ids.extend_from_slice(&batch.column(plan.columns[0].1).ids(batch.len()));
    }
    ids.sort_unstable();
    Ok(ids)
}

/// The nodes and edges that an edge holds.
pub(super) fn targets(view: &View, edge: Id) -> Result<Vec<Id>> {
    let values = (0..view.catalog()[edge.home()].positions.len())
        .map(|position| view.reader().get(edge, ColumnId::target(position)));
    Ok(values
        .collect::<Result<Vec<_>>>()?
        .into_iter()
        .filter(|value| value.has_entities())
        .filter_map(|value| value.id())
        .collect())
}

/// What passes the filters, less the edges that would lack a target, and without orphans the nodes that none holds.
pub(super) fn travelling(
    selection: &Selection,
    params: &dyn Params,
    session: &Session,
    view: &View,
) -> Result<HashSet<Id>> {
    let mut selected: HashSet<Id> =
        passing(selection.nodes.as_ref(), false, params, session, view)?.into_iter().collect();
    let mut waiting = passing(selection.edges.as_ref(), true, params, session, view)?;
    let mut held = HashSet::default();
    loop {
        let count = waiting.len();
        for edge in std::mem::take(&mut waiting) {
            let targets = targets(view, edge)?;
            match targets.iter().find(|target| !selected.contains(*target)) {
                // An edge that it is about may yet be selected.
                Some(missing) if missing.is_edge() => waiting.push(edge),
                Some(_) => {}
                None => {
                    selected.insert(edge);
                    held.extend(targets);
                }
            }
        }
        if waiting.len() == count {
            break;
        }
    }
    selected.retain(|id| !selection.drops_orphans || id.is_edge() || held.contains(id));
    Ok(selected)
}
