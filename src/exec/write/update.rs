//! Writes attributes and labels.

use smallvec::SmallVec;

use super::Mutator;
use crate::exec::enforce;
use crate::model::{ErrorKind, Id, Result, Text, TypeId, Value, Vector};
use crate::schema::{Attribute, ColumnId, TypeDef, ValueType};

fn check_not_readonly(def: &TypeDef, attribute: &Attribute) -> Result<()> {
    if attribute.readonly {
        Err(ErrorKind::Constraint.error(format!("Attribute '{}' of '{}' is readonly", attribute.name, def.name)))
    } else {
        Ok(())
    }
}

impl Mutator<'_> {
    /// With `replace`, the attributes that are not given are cleared.
    pub fn set(&mut self, id: Id, given: &[(Text, Value)], replace: bool) -> Result<()> {
        self.check_living(id)?;
        let catalog = self.draft.view().catalog().clone();
        let (def, mut columns) = (&catalog[id.home()], SmallVec::<[(ColumnId, Value); 4]>::new());
        for (name, value) in given {
            match def.attribute(name) {
                Some(attribute) => {
                    check_not_readonly(def, attribute)?;
                    columns.push((attribute.column, self.admit(&catalog, def, attribute, value.clone())?));
                }
                None => columns.extend(self.new_attribute(def, name, value.clone())?),
            }
        }
        for attribute in
            def.attributes.iter().filter(|attribute| replace && given.iter().all(|(name, _)| *name != attribute.name))
        {
            if !self.draft.view().reader().get(id, attribute.column)?.is_null() {
                check_not_readonly(def, attribute)?;
                columns.push((attribute.column, attribute.admit(&catalog, def, Value::Null)?));
            }
        }
        let mut may_repeat = false;
        for (column, value) in &columns {
            may_repeat |= self.draft.set(id, *column, value)?;
        }
        self.journal.modified.push(id);
        enforce::check_unique(self.draft.view(), id, |index| {
            may_repeat && given.iter().any(|(name, _)| index.attributes.contains(name))
        })
    }

    /// Whether [`Self::set_column`] can write this attribute: it exists, and no check of it looks at another entity.
    pub(super) fn is_plain_column(&self, home: TypeId, name: &Text) -> bool {
        let catalog = self.draft.view().catalog();
        let Some(def) = catalog.get(home).filter(|def| def.graph == Some(self.graph)) else { return false };
        let is_key = def
            .indexes
            .iter()
            .map(|index| &catalog.indexes[index])
            .any(|index| index.unique && index.attributes.contains(name));
        !is_key && def.attribute(name).is_some_and(|attribute| !attribute.value_type.holds_references())
    }

    /// Writes one attribute of many living entities of one home.
    pub(super) fn set_column(&mut self, home: TypeId, name: &Text, ids: &[Id], mut values: Vector) -> Result<()> {
        let catalog = self.draft.view().catalog().clone();
        let (def, attribute) = (&catalog[home], catalog[home].attribute(name).expect("it is a plain column"));
        check_not_readonly(def, attribute)?;
        let is_admitted = match (&values, &attribute.value_type) {
            (Vector::Ints(ints), ValueType::Int | ValueType::Dynamic) => ints.nulls.is_empty(),
            (Vector::Floats(floats), ValueType::Float | ValueType::Dynamic) => floats.nulls.is_empty(),
            _ => false,
        };
        if !is_admitted || !attribute.checks.is_empty() {
            values = Vector::Values(
                (0..ids.len()).map(|row| attribute.admit(&catalog, def, values.get(row))).collect::<Result<_>>()?,
            );
        }
        self.draft.set_many(home, attribute.column, ids, &values)
    }

    pub fn relabel(&mut self, id: Id, add: &[TypeId], remove: &[TypeId]) -> Result<()> {
        self.check_living(id)?;
        let view = self.draft.view();
        if id.is_edge() {
            return Err(ErrorKind::Type.error("Only a node has labels to add or remove"));
        }
        let before = view.reader().labels(id)?;
        let changing = add
            .iter()
            .filter(|label| !before.contains(label))
            .chain(remove.iter().filter(|label| before.contains(label)));
        if let Some(closed) = changing.map(|label| &view.catalog()[*label]).find(|label| !label.open) {
            return Err(ErrorKind::Constraint.error(format!(
                "'{}' is a declared type, so it cannot be added to a node or removed from one",
                closed.name
            )));
        }
        let mut labels: Vec<TypeId> = before.iter().copied().filter(|label| !remove.contains(label)).collect();
        add.iter().for_each(|label| labels.extend((!labels.contains(label)).then_some(*label)));
        let number = self.draft.label_set(id.home(), labels);
        let may_repeat = self.draft.set(id, ColumnId::LABELS, &number)?;
        self.journal.modified.push(id);
        enforce::check_unique(self.draft.view(), id, |_| may_repeat)
    }
}
