//! Kinds of index, behind one interface.
//!
//! Every index is a tree of *entries*, sorted pairs of key and id. A kind says under which keys an entity stands, and
//! how to search them. The rest is the same for all kinds, and is done with those keys: upkeep at each write, the bulk
//! build (`write/indexing.rs`), the check (`check.rs`), and so also rollback, recovery and repair.

use smallvec::SmallVec;

use super::format::block::EntryKey;
use super::format::sortable::{Sortable, write_sortable};
use super::state::IndexData;
use super::{KeyRange, Reader};
use crate::model::{Id, Result, Value};
use crate::schema::{Index, IndexId, IndexKind, TypeDef};

/// What to look for in an index. The planner asks an index only what its kind can answer.
#[derive(Clone, Copy, Debug)]
pub(crate) enum IndexQuery<'a> {
    Range(KeyRange<'a>),
}

/// The keys of one entity in one index, each once.
type Keys = SmallVec<[Sortable; 1]>;

trait IndexMethod: Sync {
    /// The keys of an entity whose indexed attributes have these values. They must depend on nothing else.
    fn keys(&self, values: &[Value]) -> Keys;

    /// Appends the entities that answer `query`.
    fn search<'v>(
        &self,
        reader: &mut Reader<'v>,
        index: &'v IndexData,
        query: IndexQuery<'_>,
        out: &mut Vec<Id>,
    ) -> Result<()>;
}

fn method(kind: IndexKind) -> &'static dyn IndexMethod {
    match kind {
        IndexKind::Ordered => &Ordered,
    }
}

/// One key for each entity: its values in the order-preserving encoding.
struct Ordered;

impl IndexMethod for Ordered {
    fn keys(&self, values: &[Value]) -> Keys {
        if values.first().is_some_and(Value::is_null) {
            return Keys::new();
        }
        let mut key = Sortable::new();
        for value in values {
            write_sortable(value, &mut key);
        }
        Keys::from_buf([key])
    }

    fn search<'v>(
        &self,
        reader: &mut Reader<'v>,
        index: &'v IndexData,
        query: IndexQuery<'_>,
        out: &mut Vec<Id>,
    ) -> Result<()> {
        let IndexQuery::Range(range) = query;
        reader.scan_entries(index, range.encoded(), out)
    }
}

impl Reader<'_> {
    /// The entries that an entity, whose home is `def`, has in an index.
    pub(super) fn entries_of(
        &mut self,
        def: &TypeDef,
        index: &Index,
        id: Id,
    ) -> Result<impl Iterator<Item = EntryKey> + use<>> {
        let mut keys = Keys::new();
        if self.labels(id)?.contains(&index.on) {
            let mut values = SmallVec::<[Value; 2]>::new();
            for name in &index.attributes {
                match def.attribute(name) {
                    Some(attribute) => values.push(self.get(id, attribute.column)?),
                    None => values.push(Value::Null),
                }
            }
            keys = method(index.kind).keys(&values);
        }
        Ok(keys.into_iter().map(move |key| EntryKey { key, id: id.0 }))
    }

    /// Appends the entities that answer `query`.
    #[inline]
    pub fn search(&mut self, index: IndexId, query: IndexQuery<'_>, out: &mut Vec<Id>) -> Result<()> {
        match self.view.state.indexes.get(&index) {
            Some(index) => method(index.kind).search(self, index, query, out),
            None => Ok(()),
        }
    }
}
