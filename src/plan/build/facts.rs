//! What the catalog proves about variables and expressions.

use crate::logical::{Fit, TypeTest, Var};
use crate::model::{Kinds, TypeId};
use crate::plan::build::planner::Planner;
use crate::schema::{Index, ValueType};

impl<'a> Planner<'a> {
    /// The homes of all entities that can pass `test` while the statement runs, if that is known.
    pub(in crate::plan) fn sure_homes(&self, test: &TypeTest) -> Option<Vec<TypeId>> {
        (!self.after_write || !test.can_change(self.catalog)).then(|| test.homes(self.catalog, self.graph))
    }

    /// The homes of all entities that can fill a position while the statement runs, if that is known.
    pub(in crate::plan) fn homes_at(&self, home: TypeId, position: usize) -> Option<Vec<TypeId>> {
        let position = &self.catalog[home].positions[position];
        if self.after_write {
            self.sure_homes(&TypeTest::of_declared(&position.value_type))
        } else {
            Some(position.seen_homes.clone())
        }
    }

    /// Whether every entity of these homes passes `test` while the statement runs.
    pub(in crate::plan) fn all_pass(&self, homes: &[TypeId], test: &TypeTest) -> bool {
        (!self.after_write || !test.can_change(self.catalog))
            && homes
                .iter()
                .all(|home| self.catalog.get(*home).is_none_or(|home| test.fit(self.graph, home) == Fit::All))
    }

    /// The indexes that hold every entity which passes `test` and has their first attribute.
    pub(in crate::plan) fn indexes_for(&self, test: &TypeTest, homes: &[TypeId]) -> Vec<&'a Index> {
        let required = test.required();
        let candidates = required.iter().chain(homes.first()).filter_map(|home| self.catalog.get(*home));
        let mut indexes: Vec<&Index> =
            candidates.flat_map(|home| &home.indexes).map(|id| &*self.catalog.indexes[id]).collect();
        indexes.sort_by_key(|index| index.id);
        indexes.dedup_by_key(|index| index.id);
        indexes.retain(|index| {
            required.contains(&index.on)
                || self.sure_homes(test).is_some_and(|homes| self.all_pass(&homes, &TypeTest::Is(index.on)))
        });
        indexes
    }

    /// Whether no two entities of these homes agree on this attribute, not even in lacking it.
    pub(in crate::plan) fn identifies(&self, homes: &[TypeId], attribute: &str) -> bool {
        let Some(&first) = homes.first() else { return false };
        let indexes = self.catalog[first].indexes.iter().map(|id| &self.catalog.indexes[id]);
        let mut unique = indexes.filter(|index| index.unique && index.attributes == [attribute]);
        self.is_required(homes, attribute) && unique.any(|index| self.all_pass(homes, &TypeTest::Is(index.on)))
    }

    /// Whether the attribute never reads as null. A statement may leave it null until its writes are done.
    pub(in crate::plan) fn is_required(&self, homes: &[TypeId], attribute: &str) -> bool {
        let requires = |home: &TypeId| self.catalog[*home].attribute(attribute).is_some_and(|found| found.required);
        !self.after_write && !self.holds_references(homes, attribute) && homes.iter().all(requires)
    }

    /// A reference to what is gone reads as null, though it stays in its column and its indexes.
    pub(in crate::plan) fn holds_references(&self, homes: &[TypeId], attribute: &str) -> bool {
        let mut declared = homes.iter().filter_map(|home| self.catalog[*home].attribute(attribute));
        declared.any(|attribute| attribute.value_type.holds_references())
    }

    /// The kinds that an attribute of `var` can have.
    pub(in crate::plan) fn attribute_kinds(&self, var: Var, name: &str) -> Kinds {
        let Some(homes) = self.homes.get(&var) else { return Kinds::all() };
        let each = homes.iter().map(|home| &self.catalog[*home]).map(|home| match home.attribute(name) {
            _ if home.open => Kinds::all(),
            None => Kinds::empty(),
            Some(attribute) => match attribute.value_type {
                ValueType::Bool => Kinds::BOOL,
                ValueType::Int => Kinds::INT,
                ValueType::Float => Kinds::FLOAT,
                ValueType::String => Kinds::STRING,
                _ => Kinds::all(),
            },
        });
        each.collect()
    }
}
