//! Creates nodes and edges.

use smallvec::SmallVec;

use super::{Mutator, is_given, last_of_each_name};
use crate::exec::enforce;
use crate::model::{ErrorKind, Id, Result, Text, TypeId, Value};
use crate::schema::{Catalog, ColumnId, TypeDef};
use crate::store::Written;

type Columns = SmallVec<[(ColumnId, Value); 8]>;

impl Mutator<'_> {
    /// `labels` are the open labels that the node has besides its home's.
    pub fn create_node(&mut self, home: TypeId, labels: &[TypeId], attributes: &[(Text, Value)]) -> Result<Id> {
        let catalog = self.draft.view().catalog().clone();
        let mut columns = Columns::new();
        if !labels.is_empty() {
            columns.push((ColumnId::LABELS, self.draft.label_set(home, [catalog[home].lineage(), labels].concat())));
        }
        self.insert(&catalog, &catalog[home], columns, attributes)
    }

    /// Returns the edge, and whether it is new.
    pub fn create_edge(
        &mut self,
        home: TypeId,
        ends: &[Value],
        attributes: &[(Text, Value)],
        if_absent: bool,
    ) -> Result<(Id, bool)> {
        let catalog = self.draft.view().catalog().clone();
        let def = &catalog[home];
        let mut targets = SmallVec::<[Value; 2]>::new();
        for (position, end) in ends.iter().enumerate() {
            targets.push(enforce::coerce_target(self.draft.view(), def, position, end.clone())?);
        }

        // A symmetric type has at most one edge for a pair, so linking the pair again gives that edge.
        if let Some(among) = def.edge_rules.symmetric.or(if_absent.then_some(home))
            && let Some(oldest) = enforce::edges_between(self.draft.view(), among, &targets)?.into_iter().min()
        {
            return Ok((oldest, false));
        }

        let columns =
            targets.iter().enumerate().map(|(position, target)| (ColumnId::target(position), target.clone())).collect();
        let id = self.insert(&catalog, def, columns, attributes)?;
        self.journal.first_new_edges.entry(home).or_insert(id);

        // The checks look at the graph with the edge in it.
        enforce::check_edge(self.draft.view(), def, &targets)?;
        for &among in &def.edge_rules.acyclic {
            enforce::check_no_way_back(self.draft.view(), among, &targets, self.inputs)?;
        }
        Ok((id, true))
    }

    /// Stores a new entity with these columns, the given attributes, and the defaults of the others.
    fn insert(
        &mut self,
        catalog: &Catalog,
        def: &TypeDef,
        mut columns: Columns,
        given: &[(Text, Value)],
    ) -> Result<Id> {
        for (name, value) in last_of_each_name(given) {
            if let Some(attribute) = def.attribute(name) {
                columns.push((attribute.column, self.coerce(catalog, def, attribute, value.clone())?));
            } else {
                columns.extend(self.new_attribute(def, name, value.clone())?);
            }
        }
        if !def.open {
            for attribute in def.attributes.iter().filter(|attribute| !is_given(attribute, given)) {
                let default = attribute.default_value(self.now())?;
                columns.push((attribute.column, self.coerce(catalog, def, attribute, default)?));
            }
        }

        let Written { id, may_share_key } = self.draft.insert(def.id, &columns)?;
        self.journal.created.push(id);
        if may_share_key {
            enforce::check_unique(self.draft.view(), id, |_| true)?;
        }
        Ok(id)
    }

    /// MERGE would never find again what it made with a null.
    pub(super) fn check_mergeable(attributes: &[(Text, Value)]) -> Result<()> {
        match attributes.iter().find(|(_, value)| value.is_null()) {
            Some((name, _)) => Err(ErrorKind::Runtime.error(format!("Cannot merge on a null value of '{name}'"))),
            None => Ok(()),
        }
    }
}
