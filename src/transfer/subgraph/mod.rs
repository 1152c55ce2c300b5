//! Parts of a graph: extract one, delete one, or add one from elsewhere. Each is one statement, which enforces the
//! schema and fires no rule.
//!
//! ```
//! use plait::subgraph::{Merge, OnConflict, Selection};
//!
//! let mut whole = plait::Database::in_memory()?.session();
//! whole.execute("CREATE (:Stop {code: 'A', open: true})-[:NEXT]->(:Stop {code: 'B', open: false})", ())?;
//!
//! let mut part = plait::Database::in_memory()?.session();
//! let copied = whole.extract(&Selection::new().nodes("n.open"), (), &mut part)?;
//! assert_eq!((copied.nodes_created, copied.edges_created), (1, 0));
//!
//! let merged = part.add_subgraph(&mut whole, &Merge::new().key("Stop", "code").on_conflict(OnConflict::Merge))?;
//! assert_eq!((merged.nodes_created, merged.edges_created), (1, 1));
//! # Ok::<(), plait::Error>(())
//! ```

mod copy;
mod identity;
mod schema;
mod select;

use crate::model::{Cascade, Result};
use crate::session::{Params, Session, Stats, WriteSet, check_graph};
use copy::Copier;

/// Which nodes and edges. A filter is a condition in Cypher or in MEW, on the node `n` or the edge `e`.
#[derive(Clone, Debug, Default)]
#[must_use]
pub struct Selection {
    nodes: Option<String>,
    edges: Option<String>,
    drops_orphans: bool,
}

impl Selection {
    /// With no filter, everything is extracted and nothing is deleted.
    pub fn new() -> Self {
        Self::default()
    }

    /// The nodes `n` for which this is true.
    pub fn nodes(self, filter: &str) -> Self {
        Self { nodes: Some(filter.to_owned()), ..self }
    }

    /// The edges `e`, of any arity, for which this is true.
    pub fn edges(self, filter: &str) -> Self {
        Self { edges: Some(filter.to_owned()), ..self }
    }

    /// Whether nodes that are left with no edge are kept, as they are by default.
    pub fn orphans(self, keep: bool) -> Self {
        Self { drops_orphans: !keep, ..self }
    }
}

/// What happens to an entity that is there already.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum OnConflict {
    /// It stays as it is.
    #[default]
    KeepOriginal,
    /// It gets the incoming attributes, and loses its others.
    Overwrite,
    /// It gets the incoming attributes that are not null, and keeps its others.
    Merge,
}

/// How a subgraph is added. Two entities are one when they share a value of a `unique` attribute, or of a key.
#[derive(Clone, Debug, Default)]
#[must_use]
pub struct Merge {
    on_conflict: OnConflict,
    keys: Vec<(String, String)>,
}

impl Merge {
    /// With no key of its own, keeping the originals.
    pub fn new() -> Self {
        Self::default()
    }

    /// Sets what happens to an entity that is there already.
    pub fn on_conflict(self, on_conflict: OnConflict) -> Self {
        Self { on_conflict, ..self }
    }

    /// Takes two entities with this type or label as one when they agree on this attribute.
    pub fn key(mut self, type_name: &str, attribute: &str) -> Self {
        self.keys.push((type_name.to_owned(), attribute.to_owned()));
        self
    }
}

impl Session {
    /// Copies the schema and what is selected to the current graph of `into`. An edge goes only with all its targets.
    pub fn extract(&mut self, selection: &Selection, params: impl Params, into: &mut Session) -> Result<Stats> {
        self.begin_request();
        let view = self.view()?;
        let selected = select::travelling(selection, &params, self, &view)?;
        Copier::run(into, &view, self.graph, Some(&selected), None)
    }

    /// Adds all of the current graph of `from`, with the declarations that this graph lacks.
    pub fn add_subgraph(&mut self, from: &mut Session, merge: &Merge) -> Result<Stats> {
        let view = from.view()?;
        check_graph(&view, from.graph)?;
        Copier::run(self, &view, from.graph, None, Some(merge))
    }

    /// Removes what is selected, as KILL and UNLINK do. Without orphans, so go the nodes that thereby lose their last edge.
    pub fn delete(&mut self, selection: &Selection, params: impl Params) -> Result<Stats> {
        self.begin_request();
        let ((), stats) = self.write(|session, writes| session.delete_selected(selection, &params, writes))?;
        Ok(stats)
    }

    fn delete_selected(&self, selection: &Selection, params: &dyn Params, writes: &mut WriteSet) -> Result<()> {
        let before = writes.draft.view().clone();
        let selected = |filter: &Option<_>, is_edge| match filter {
            Some(filter) => select::passing(Some(filter), is_edge, params, self, &before),
            None => Ok(Vec::new()),
        };
        let edges = selected(&selection.edges, true)?;
        let nodes = selected(&selection.nodes, false)?;

        let mark = writes.journal.mark();
        let inputs = self.inputs(self.graph, Vec::new());
        writes.touch(self.graph);
        let mut mutator = writes.mutator(self.graph, &inputs);
        mutator.remove_with_edges(edges)?;
        for node in nodes {
            mutator.kill(node, Cascade::AsDeclared)?;
        }
        if !selection.drops_orphans {
            return Ok(());
        }

        let removed = mutator.journal.since(mark).removed.to_vec();
        for edge in removed.into_iter().filter(|id| id.is_edge()) {
            for node in select::targets(&before, edge)?.into_iter().filter(|target| !target.is_edge()) {
                if !mutator.has_edges(node)? {
                    mutator.remove_with_edges(vec![node])?;
                }
            }
        }
        Ok(())
    }
}
