//! What the catalog proves about variables and expressions.

use super::Planner;
use crate::logical::{Fit, TypeTest, Var};
use crate::model::{Kinds, TypeId};
use crate::schema::{Index, IndexKind, ValueType};

impl<'a> Planner<'a> {
    /// Whether the statement's own writes cannot have changed which entities pass `test`.
    fn is_stable(&self, test: &TypeTest) -> bool {
        !self.after_write || !test.can_change(self.catalog)
    }

    /// The homes in which an entity passes `test` when the statement begins.
    pub fn homes_passing(&self, test: &TypeTest) -> Vec<TypeId> {
        self.facts.homes(self.catalog, test)
    }

    /// The homes of all entities that can pass `test` while the statement runs, if that is known.
    pub fn sure_homes(&self, test: &TypeTest) -> Option<Vec<TypeId>> {
        self.is_stable(test).then(|| self.homes_passing(test))
    }

    /// The homes of all entities that can fill a position while the statement runs, if that is known.
    pub fn homes_at(&self, home: TypeId, position: usize) -> Option<Vec<TypeId>> {
        if self.after_write {
            return self.sure_homes(&TypeTest::of_declared(&self.catalog[home].positions[position].value_type));
        }
        Some(self.facts.seen_homes(self.catalog, home, position))
    }

    /// Whether every entity of these homes passes `test` while the statement runs. A dropped home has none.
    pub fn all_pass(&self, homes: &[TypeId], test: &TypeTest) -> bool {
        let passes =
            |home: &TypeId| self.catalog.get(*home).is_none() || self.facts.fit(self.catalog, test, *home) == Fit::All;
        self.is_stable(test) && homes.iter().all(passes)
    }

    /// Whether some entity of this home may pass `test` while the statement runs.
    pub fn may_pass(&self, home: TypeId, test: &TypeTest) -> bool {
        !self.is_stable(test) || self.facts.fit(self.catalog, test, home) != Fit::None
    }

    /// The ordered indexes that hold every entity which passes `test` and has their first attribute.
    pub fn indexes_for(&self, test: &TypeTest, homes: &[TypeId]) -> Vec<&'a Index> {
        let required = test.required();
        let mut indexes: Vec<&Index> = Vec::new();
        // An index that holds them all holds those of the first home.
        for def in required.iter().chain(homes.first()).filter_map(|id| self.catalog.get(*id)) {
            indexes.extend(def.indexes.iter().map(|id| &*self.catalog.indexes[id]));
        }
        indexes.sort_by_key(|index| index.id);
        indexes.dedup_by_key(|index| index.id);

        let holds_all = |index: &Index| {
            required.contains(&index.on)
                || self.sure_homes(test).is_some_and(|homes| self.all_pass(&homes, &TypeTest::Is(index.on)))
        };
        indexes.retain(|index| index.kind == IndexKind::Ordered && holds_all(index));
        indexes
    }

    /// Whether no two entities of these homes agree on this attribute, not even in lacking it.
    pub fn identifies(&self, homes: &[TypeId], attribute: &str) -> bool {
        let Some(&first) = homes.first() else { return false };
        let indexes = self.catalog[first].indexes.iter().map(|id| &self.catalog.indexes[id]);
        let mut unique = indexes.filter(|index| index.unique && index.attributes == [attribute]);
        self.is_required(homes, attribute) && unique.any(|index| self.all_pass(homes, &TypeTest::Is(index.on)))
    }

    /// Whether the attribute never reads as null. A statement may leave it null until its writes are done.
    pub fn is_required(&self, homes: &[TypeId], attribute: &str) -> bool {
        let requires = |home: &TypeId| self.catalog[*home].attribute(attribute).is_some_and(|found| found.required);
        !self.after_write && !self.holds_references(homes, attribute) && homes.iter().all(requires)
    }

    /// A reference to what is gone reads as null, though it stays in its column and its indexes.
    pub fn holds_references(&self, homes: &[TypeId], attribute: &str) -> bool {
        let mut declared = homes.iter().filter_map(|home| self.catalog[*home].attribute(attribute));
        declared.any(|attribute| attribute.value_type.holds_references())
    }

    /// The kinds that an attribute of `var` can have.
    pub fn attribute_kinds(&self, var: Var, name: &str) -> Kinds {
        let Some(homes) = self.homes.get(&var) else {
            return Kinds::all();
        };
        let mut kinds = Kinds::empty();
        for home in homes.iter().map(|home| &self.catalog[*home]) {
            kinds |= match home.attribute(name).map(|attribute| &attribute.value_type) {
                _ if home.open => Kinds::all(),
                None => Kinds::empty(),
                Some(ValueType::Bool) => Kinds::BOOL,
                Some(ValueType::Int) => Kinds::INT,
                Some(ValueType::Float) => Kinds::FLOAT,
                Some(ValueType::String) => Kinds::STRING,
                Some(_) => Kinds::all(),
            };
        }
        kinds
    }
}
