//! What a transaction has written and not yet committed.

use crate::exec::{Fired, Inputs, Journal, JournalMark, Mutator};
use crate::model::Result;
use crate::schema::GraphId;
use crate::store::{Draft, View, Writer};

/// Holds the writer lock from its making until it is committed or dropped. Dropping it is the whole of a rollback.
pub(crate) struct WriteSet {
    writer: Writer,
    /// The state with all the writes made.
    pub draft: Draft,
    /// Which entities they touched, so that constraints and rules need look at no others.
    pub journal: Journal,
    /// The matches that rules have fired for. A rule fires once for a match in a transaction.
    pub(super) fired: Fired,
    pub(super) graphs: Vec<WrittenGraph>,
}

#[derive(Clone, Copy)]
pub(super) struct WrittenGraph {
    pub id: GraphId,
    /// Set after a bulk load or a change of schema, whose effects the journal does not list.
    pub has_unlisted_changes: bool,
}

/// A state of a write set to go back to. It is cheap, since a copy of a draft shares all its blocks.
#[derive(Clone)]
pub(super) struct UndoPoint {
    draft: Draft,
    journal: JournalMark,
    fired: usize,
    graphs: Vec<WrittenGraph>,
}

impl WriteSet {
    pub(super) fn new(writer: Writer) -> Self {
        Self { draft: writer.draft(), writer, journal: Journal::default(), fired: Fired::default(), graphs: Vec::new() }
    }

    /// The latest commit. No other can follow it while this holds the lock.
    pub(super) fn base(&self) -> &View {
        self.writer.base()
    }

    pub(super) fn undo_point(&self) -> UndoPoint {
        UndoPoint {
            draft: self.draft.clone(),
            journal: self.journal.mark(),
            fired: self.fired.len(),
            graphs: self.graphs.clone(),
        }
    }

    pub(super) fn undo_to(&mut self, point: UndoPoint) {
        self.draft = point.draft;
        self.journal.truncate(point.journal);
        self.fired.truncate(point.fired);
        self.graphs = point.graphs;
    }

    /// Undoes every write, and keeps the lock.
    pub(super) fn undo_all(&mut self) {
        let draft = self.writer.draft();
        self.undo_to(UndoPoint { draft, journal: JournalMark::default(), fired: 0, graphs: Vec::new() });
    }

    /// What makes single changes to one of its graphs.
    pub fn mutator<'m>(&'m mut self, graph: GraphId, inputs: &'m Inputs) -> Mutator<'m> {
        Mutator { draft: &mut self.draft, journal: &mut self.journal, graph, inputs }
    }

    /// Says that a graph is written, so that the commit checks its constraints.
    pub fn touch(&mut self, graph: GraphId) {
        self.written(graph);
    }

    /// The same for a bulk load or a change of schema, whose effects the journal does not list.
    pub fn touch_unlisted(&mut self, graph: GraphId) {
        self.written(graph).has_unlisted_changes = true;
    }

    fn written(&mut self, graph: GraphId) -> &mut WrittenGraph {
        match self.graphs.iter().position(|written| written.id == graph) {
            Some(index) => &mut self.graphs[index],
            None => self.graphs.push_mut(WrittenGraph { id: graph, has_unlisted_changes: false }),
        }
    }

    /// Makes the writes durable and visible, and frees the lock. The constraints have been checked.
    pub(super) fn commit(self, inputs: &Inputs) -> Result<()> {
        self.writer.commit(self.draft, &|| inputs.check_interrupt())
    }
}
