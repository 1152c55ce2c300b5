//! Kinds of index.
//!
//! Every index is a tree of *entries*, sorted pairs of key and id. A kind says under which keys an entity stands, and
//! has its own way to search them: `read/index.rs` for the ordered one, and [`search`](super::search) for the others.
//! The rest is the same for all kinds, and is done with those keys: upkeep at each write, the bulk build
//! (`write/indexing.rs`), the check (`check.rs`), and so also rollback, recovery and repair.

use smallvec::SmallVec;

use super::Reader;
use super::format::block::EntryKey;
use super::format::sortable::{Sortable, write_sortable};
use super::search::{nearest, postings};
use crate::model::{Id, Result, Value};
use crate::schema::{Index, IndexKind, TypeDef};

/// The keys of one entity in one index, in order and each once. They depend on nothing but its id and its values.
pub(super) type Keys = SmallVec<[Sortable; 1]>;

/// One key for each entity: its values in the order-preserving encoding.
fn ordered_keys(values: &[Value]) -> Keys {
    if values.first().is_some_and(Value::is_null) {
        return Keys::new();
    }
    let mut key = Sortable::new();
    for value in values {
        write_sortable(value, &mut key);
    }
    Keys::from_buf([key])
}

impl Reader<'_> {
    /// The entries that an entity, whose home is `def`, has in an index.
    pub(super) fn entries_of(
        &mut self,
        def: &TypeDef,
        index: &Index,
        id: Id,
    ) -> Result<impl Iterator<Item = EntryKey> + use<>> {
        let keys = match index.kind {
            _ if !index.covers(self.labels(id)?) => Keys::new(),
            IndexKind::Ordered => ordered_keys(&self.indexed_values(def, index, id)?),
            IndexKind::FullText(analyzer) => postings::keys(analyzer, id, &self.indexed_values(def, index, id)?),
            IndexKind::Vector { dimensions, similarity } => {
                let mut numbers = Vec::new();
                let is_vector = self.indexed_numbers(def, index, id, &mut numbers)?;
                let fits = is_vector && dimensions.is_none_or(|dimensions| dimensions == numbers.len());
                if fits { nearest::keys(similarity, id, &numbers) } else { Keys::new() }
            }
        };
        Ok(keys.into_iter().map(move |key| EntryKey { key, id: id.0 }))
    }

    pub(super) fn indexed_values(&mut self, def: &TypeDef, index: &Index, id: Id) -> Result<SmallVec<[Value; 2]>> {
        let mut values = SmallVec::new();
        for name in &index.attributes {
            match def.attribute(name) {
                Some(attribute) => values.push(self.get(id, attribute.column)?),
                None => values.push(Value::Null),
            }
        }
        Ok(values)
    }

    /// As [`Self::get_numbers`], for the one attribute of a vector index.
    pub(super) fn indexed_numbers(&mut self, def: &TypeDef, index: &Index, id: Id, out: &mut Vec<f64>) -> Result<bool> {
        match def.attribute(&index.attributes[0]) {
            Some(attribute) => self.get_numbers(id, attribute.column, out),
            None => Ok(false),
        }
    }
}
