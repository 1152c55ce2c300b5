//! Moves whole graphs in and out: bulk loads, dumps, subgraphs, and the checks and copies of a file.

mod check;
mod dump;
pub mod import;
mod maintenance;
mod repair;
pub mod subgraph;

pub use check::Diagnosis;

use crate::model::Result;
use crate::schema::GraphId;
use crate::session::{Session, WriteSet};
use crate::syntax::SchemaChange;

/// Runs the statements of a schema script. Its ontologies may be there already, and may use one another in any order.
fn apply_schema(session: &Session, graph: GraphId, mut changes: Vec<SchemaChange>, work: &mut WriteSet) -> Result<()> {
    while !changes.is_empty() {
        let count = changes.len();
        let mut first_error = None;
        changes.retain_mut(|change| {
            if let SchemaChange::Declare(all) = change {
                all.extends |=
                    work.draft.view().catalog()[graph].ontologies.iter().any(|known| known.name == all.ontology.name);
            }
            let before = work.draft.clone();
            let Err(error) = session.apply(change, graph, work) else { return false };
            work.draft = before;
            first_error = first_error.take().or(Some(error));
            true
        });
        if let Some(error) = first_error
            && changes.len() == count
        {
            return Err(error.without_place().within("The schema does not fit"));
        }
    }
    Ok(())
}
