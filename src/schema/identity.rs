//! Tells whether two catalogs have the same schema.
//!
//! A catalog also holds *facts about the data*, which inserts add: the sets of labels in each home, the homes seen at
//! each position, and whether an edge type has loops. A catalog that has only gained such facts keeps its schema's
//! identity, and so what was bound and planned on it stays, unless it rested on just that fact.

use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering};

use super::Catalog;

/// Unique in the process. It is not stored.
#[derive(Debug, PartialEq, Eq)]
pub(super) struct SchemaId(u64);

impl SchemaId {
    pub fn new() -> Self {
        static NEXT: AtomicU64 = AtomicU64::new(0);
        Self(NEXT.fetch_add(1, Ordering::Relaxed))
    }
}

/// A catalog is copied in order to be changed, so a copy counts as another schema unless it is told otherwise.
impl Clone for SchemaId {
    fn clone(&self) -> Self {
        Self::new()
    }
}

impl Catalog {
    /// For any change.
    pub fn edit(catalog: &mut Arc<Self>) -> &mut Self {
        let catalog = Arc::make_mut(catalog);
        catalog.schema = SchemaId::new();
        catalog
    }

    /// Only for adding facts about the data.
    pub fn edit_facts(catalog: &mut Arc<Self>) -> &mut Self {
        let SchemaId(id) = catalog.schema;
        let catalog = Arc::make_mut(catalog);
        catalog.schema = SchemaId(id);
        catalog
    }

    /// True only if the two differ in nothing but facts about the data.
    pub fn has_same_schema(&self, other: &Self) -> bool {
        self.schema == other.schema
    }

    /// The same, and each home has the same sets of labels too.
    pub fn has_same_schema_and_labels(&self, other: &Self) -> bool {
        let mut pairs = self.types.iter().flatten().zip(other.types.iter().flatten());
        std::ptr::eq(self, other)
            || self.has_same_schema(other) && pairs.all(|(a, b)| Arc::ptr_eq(a, b) || a.label_sets == b.label_sets)
    }
}
