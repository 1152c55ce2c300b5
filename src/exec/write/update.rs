//! Writes attributes and labels.

use smallvec::SmallVec;

use super::{Mutator, is_given, last_of_each_name};
use crate::exec::enforce;
use crate::model::{ErrorKind, Id, Result, Text, TypeId, Value, Vector};
use crate::schema::{Attribute, ColumnId, TypeDef, ValueType};

/// What a write has done to an entity's unique keys.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Keys {
    Unique,
    MayRepeat,
}

impl Keys {
    fn of(may_repeat: bool) -> Self {
        if may_repeat { Self::MayRepeat } else { Self::Unique }
    }
}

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
        let keys = self.store_attributes(id, given, replace)?;
        self.check_keys(id, keys)
    }

    pub(super) fn check_keys(&self, id: Id, keys: Keys) -> Result<()> {
        enforce::check_unique(self.draft.view(), id, |_| keys == Keys::MayRepeat)
    }

    /// [`Self::check_keys`] must follow.
    pub(super) fn store_attributes(&mut self, id: Id, given: &[(Text, Value)], replace: bool) -> Result<Keys> {
        self.check_living(id)?;
        let catalog = self.draft.view().catalog().clone();
        let def = &catalog[id.home()];

        // All values are checked before any is stored.
        let mut columns = SmallVec::<[(ColumnId, Value); 4]>::new();
        for (name, value) in last_of_each_name(given) {
            match def.attribute(name) {
                Some(attribute) => {
                    check_not_readonly(def, attribute)?;
                    columns.push((attribute.column, self.coerce(&catalog, def, attribute, value.clone())?));
                }
                None => columns.extend(self.new_attribute(def, name, value.clone())?),
            }
        }
        if replace {
            for attribute in def.attributes.iter().filter(|attribute| !is_given(attribute, given)) {
                if !self.draft.view().reader().get(id, attribute.column)?.is_null() {
                    check_not_readonly(def, attribute)?;
                    columns.push((attribute.column, self.coerce(&catalog, def, attribute, Value::Null)?));
                }
            }
        }

        let mut may_repeat = false;
        for (column, value) in &columns {
            may_repeat |= self.draft.set(id, *column, value)?.may_share_key;
        }
        self.journal.modified.push(id);
        Ok(Keys::of(may_repeat))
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
    pub(super) fn set_column(&mut self, home: TypeId, name: &Text, ids: &[Id], values: &Vector) -> Result<()> {
        let catalog = self.draft.view().catalog().clone();
        let def = &catalog[home];
        let attribute = def.attribute(name).expect("it is a plain column");
        check_not_readonly(def, attribute)?;

        // Numbers of the declared kind, with no null among them, need no conversion.
        let fit_as_they_are = match (values, &attribute.value_type) {
            (Vector::Ints(ints), ValueType::Int | ValueType::Dynamic) => ints.nulls.is_empty(),
            (Vector::Floats(floats), ValueType::Float | ValueType::Dynamic) => floats.nulls.is_empty(),
            _ => false,
        };
        if fit_as_they_are && attribute.checks.is_empty() {
            return self.draft.set_many(home, attribute.column, ids, values);
        }
        let coerced = (0..ids.len()).map(|row| self.coerce(&catalog, def, attribute, values.get(row)));
        let coerced = Vector::Values(coerced.collect::<Result<_>>()?);
        self.draft.set_many(home, attribute.column, ids, &coerced)
    }

    pub fn relabel(&mut self, id: Id, add: &[TypeId], remove: &[TypeId]) -> Result<()> {
        let keys = self.store_labels(id, add, remove)?;
        self.check_keys(id, keys)
    }

    /// [`Self::check_keys`] must follow.
    pub(super) fn store_labels(&mut self, id: Id, add: &[TypeId], remove: &[TypeId]) -> Result<Keys> {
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
        for label in add {
            if !labels.contains(label) {
                labels.push(*label);
            }
        }

        let number = self.draft.label_set(id.home(), labels);
        let may_repeat = self.draft.set(id, ColumnId::LABELS, &number)?.may_share_key;
        self.journal.modified.push(id);
        Ok(Keys::of(may_repeat))
    }
}
