//! Creates nodes and edges.

use smallvec::SmallVec;

use super::{Mutator, last_of_each_name};
use crate::exec::enforce;
use crate::model::{ErrorKind, Id, Result, Text, TypeId, Value};
use crate::schema::{Catalog, ColumnId, TypeDef};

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
        let targets = ends
            .iter()
            .enumerate()
            .map(|(position, end)| enforce::admit_target(self.draft.view(), def, position, end.clone()));
        let targets = targets.collect::<Result<SmallVec<[Value; 2]>>>()?;
        if let Some(among) = def.edge_rules.symmetric.or(if_absent.then_some(home))
            && let Some(existing) = enforce::edges_between(self.draft.view(), among, &targets)?.into_iter().min()
        {
            return Ok((existing, false));
        }
        let columns =
            targets.iter().enumerate().map(|(position, target)| (ColumnId::target(position), target.clone())).collect();
        let id = self.insert(&catalog, def, columns, attributes)?;
        self.journal.first_new_edges.entry(home).or_insert(id);
        enforce::check_edge(self.draft.view(), def, &targets)?;
        for &among in &def.edge_rules.acyclic {
            enforce::check_no_way_back(self.draft.view(), among, &targets, self.inputs)?;
        }
        Ok((id, true))
    }

    fn insert(
        &mut self,
        catalog: &Catalog,
        def: &TypeDef,
        mut columns: Columns,
        given: &[(Text, Value)],
    ) -> Result<Id> {
        for (name, value) in last_of_each_name(given) {
            match def.attribute(name) {
                Some(attribute) => {
                    columns.push((attribute.column, self.coerce(catalog, def, attribute, value.clone())?))
                }
                None => columns.extend(self.new_attribute(def, name, value.clone())?),
            }
        }
        for attribute in
            def.attributes.iter().filter(|attribute| !def.open && given.iter().all(|(name, _)| *name != attribute.name))
        {
            columns
                .push((attribute.column, self.coerce(catalog, def, attribute, attribute.default_value(self.now())?)?));
        }
        let crate::store::Written { id, may_share_key: may_repeat } = self.draft.insert(def.id, &columns)?;
        self.journal.created.push(id);
        enforce::check_unique(self.draft.view(), id, |_| may_repeat).map(|()| id)
    }

    /// MERGE would never find again what it made with a null.
    pub(super) fn check_mergeable(attributes: &[(Text, Value)]) -> Result<()> {
        match attributes.iter().find(|(_, value)| value.is_null()) {
            Some((name, _)) => Err(ErrorKind::Runtime.error(format!("Cannot merge on a null value of '{name}'"))),
            None => Ok(()),
        }
    }
}
