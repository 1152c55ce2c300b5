//! Lets a procedure write, by the same ways as a clause.

use std::sync::Arc;

use super::Execution;
use crate::declaration::Name;
use crate::exec::enforce;
use crate::functions::Environment;
use crate::model::{ErrorKind, Id, Map, Result, Text, TypeId, Value};
use crate::procedures::GraphWriter;
use crate::schema::{Catalog, GraphId, NameKind};
use crate::store::{Draft, View};

type OpenType = fn(&mut Arc<Catalog>, GraphId, &Name, NameKind) -> Result<TypeId>;

/// The labels and edge types that a statement names only as it runs.
pub(crate) struct NewTypes {
    /// The binder's way to add one, which keeps the meaning of constraints and rules.
    open_type: OpenType,
    pub added: Vec<(Text, NameKind)>,
}

impl NewTypes {
    pub fn new(open_type: OpenType) -> Self {
        Self { open_type, added: Vec::new() }
    }

    /// The type with this name, which is added to the draft if it is new.
    pub fn open(&mut self, draft: &mut Draft, graph: GraphId, name: &Text, kind: NameKind) -> Result<TypeId> {
        let mut catalog = draft.view().catalog().clone();
        let id = (self.open_type)(&mut catalog, graph, &Name::plain(name.clone(), Default::default()), kind)?;
        if !Arc::ptr_eq(&catalog, draft.view().catalog()) {
            // A new type has no entities, so there is no long work to interrupt.
            draft.set_catalog(catalog, &|| Ok(()))?;
            self.added.push((name.clone(), kind));
        }
        Ok(id)
    }
}

impl GraphWriter for Execution<'_> {
    fn view(&self) -> &View {
        self.mutator.draft.view()
    }

    fn graph(&self) -> GraphId {
        self.mutator.graph
    }

    fn check_interrupt(&self) -> Result<()> {
        self.mutator.inputs.check_interrupt()
    }

    fn attributes(&self, entity: Id) -> Result<Map> {
        self.context().attributes(entity)
    }

    fn edges_between(&self, edge_type: TypeId, ends: &[Value]) -> Result<Vec<Id>> {
        enforce::edges_between(self.view(), edge_type, ends)
    }

    fn open_type(&mut self, name: &Text, kind: NameKind) -> Result<TypeId> {
        let new_types =
            self.new_types.as_mut().ok_or_else(|| ErrorKind::Unsupported.error("A rule cannot compute a label"))?;
        new_types.open(self.mutator.draft, self.mutator.graph, name, kind)
    }

    fn create_node(&mut self, mut labels: Vec<TypeId>, attributes: &[(Text, Value)]) -> Result<Id> {
        let home = self.view().catalog().home_for(self.mutator.graph, &mut labels)?;
        self.mutator.create_node(home, &labels, attributes)
    }

    fn create_edge(&mut self, home: TypeId, ends: &[Value], attributes: &[(Text, Value)]) -> Result<Id> {
        let def = &self.view().catalog()[home];
        def.check_creatable()?;
        def.check_arity(ends.len())?;
        let (edge, _) = self.mutator.create_edge(home, ends, attributes, false)?;
        Ok(edge)
    }

    fn set(&mut self, entity: Id, attributes: &[(Text, Value)]) -> Result<()> {
        self.mutator.set(entity, attributes, false)
    }

    fn relabel(&mut self, node: Id, add: &[TypeId], remove: &[TypeId]) -> Result<()> {
        self.mutator.relabel(node, add, remove)
    }

    fn remove(&mut self, entity: Id) -> Result<()> {
        self.delete(&Value::entity(entity), true)?;
        self.remove_gathered()
    }
}
