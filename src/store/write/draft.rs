//! A state being edited.

use std::sync::Arc;

use smallvec::SmallVec;

use super::log::Log;
use crate::model::{ErrorKind, Id, Result, TypeId, Value, Vector};
use crate::schema::{Catalog, ColumnId, Index, IndexId, TypeDef};
use crate::store::format::block::{BLOCK_ROWS, Block, EdgeKey, Edges, Entries, EntryKey};
use crate::store::format::keys::{Sortable, write_sortable};
use crate::store::read::column::Column;
use crate::store::spill::BlockFile;
use crate::store::state::{Home, IndexData, State};
use crate::store::tree::Source;
use crate::store::{Interrupt, Reader, View, damaged};

/// It keeps adjacency, indexes, counts, `has_loops` and `seen_homes` in step with the records, and enforces nothing.
/// After an error it may be half changed: go back to an earlier clone.
#[derive(Clone)]
pub(crate) struct Draft {
    pub(in crate::store) view: View,
    /// About how much memory the edited blocks take.
    pub(in crate::store) held: usize,
    pub(in crate::store) spill_file: Arc<BlockFile>,
    pub(in crate::store) log: Log,
}

/// The parts of a draft that an edit of one home needs.
pub(in crate::store) struct Editor<'d> {
    pub def: &'d TypeDef,
    pub home: &'d mut Home,
    pub source: &'d Source,
    pub held: &'d mut usize,
}

type IndexEntries = SmallVec<[(IndexId, EntryKey); 2]>;

/// The key under which an entity stands in an index, if it does.
pub(in crate::store) fn index_entry(
    reader: &mut Reader<'_>,
    def: &TypeDef,
    index: &Index,
    id: Id,
) -> Result<Option<EntryKey>> {
    if !reader.labels(id)?.contains(&index.on) {
        return Ok(None);
    }
    let mut key = Sortable::new();
    for name in &index.attributes {
        let value = def.attribute(name).map_or(Ok(Value::Null), |attribute| reader.get(id, attribute.column))?;
        if key.is_empty() && value.is_null() {
            return Ok(None);
        }
        write_sortable(&value, &mut key);
    }
    Ok(Some((key, id.0)))
}

/// The triple under which an edge stands in the adjacency of a position, if an entity fills that.
#[inline]
pub(in crate::store) fn triple(
    has_neighbours: bool,
    position: usize,
    target: impl Fn(usize) -> Id,
    edge: Id,
) -> Option<EdgeKey> {
    let neighbour = if has_neighbours { target(1 - position) } else { Id::NULL };
    Some([target(position).0, neighbour.0, edge.0]).filter(|triple| triple[0] != Id::NULL.0)
}

pub(in crate::store) fn entity_in(value: &Value) -> Id {
    value.entity_id().unwrap_or(Id::NULL)
}

impl Draft {
    pub(in crate::store) fn new(view: View) -> Self {
        Self { log: Log::new(&view.source.settings), view, held: 0, spill_file: Arc::default() }
    }

    #[inline]
    pub fn view(&self) -> &View {
        &self.view
    }

    pub(in crate::store) fn state_mut(&mut self) -> &mut State {
        Arc::make_mut(&mut self.view.state)
    }

    /// For changes that leave the stored data as it is, such as a new open type or attribute.
    pub fn catalog_mut(&mut self) -> &mut Catalog {
        Arc::make_mut(&mut self.state_mut().catalog)
    }

    /// Installs a changed catalog: builds the indexes that are new, and drops the data of whatever is gone.
    pub fn set_catalog(&mut self, catalog: Arc<Catalog>, interrupt: Interrupt<'_>) -> Result<()> {
        let before = std::mem::replace(&mut self.state_mut().catalog, catalog.clone());
        for old in before.types.iter().flatten() {
            match catalog.get(old.id) {
                None => self.clear(old.id),
                Some(new) if self.view.end(old.id) > 0 && !std::ptr::eq(new, &**old) => self.follow_columns(old, new),
                Some(_) => {}
            }
        }
        self.state_mut().indexes.retain(|index, _| catalog.indexes.contains_key(index));
        for index in catalog.indexes.values().filter(|index| !before.indexes.contains_key(&index.id)) {
            self.state_mut().indexes.insert(index.id, Arc::new(IndexData::new(index.id)));
            self.build_index(index, interrupt)?;
        }
        Ok(())
    }

    /// Makes the columns that a type has gained, and forgets the edits of those it has lost, which must not be written.
    fn follow_columns(&mut self, old: &TypeDef, new: &TypeDef) {
        if new.next_column != old.next_column {
            self.editor(new.id).home.cover(new, ColumnId(new.next_column - 1));
        }
        for column in old.columns_lacking_in(new) {
            let home = self.editor(new.id).home;
            *home.column_mut(new, column) = Column::new(new, column, 0);
        }
    }

    /// Forgets all of a home that has been dropped, or that is never committed.
    pub fn clear(&mut self, home: TypeId) {
        if self.view.state.home(home).is_some() {
            self.log.give_up();
            self.state_mut().homes[home.0 as usize] = None;
        }
    }

    #[inline]
    pub(in crate::store) fn editor(&mut self, id: TypeId) -> Editor<'_> {
        let State { catalog, homes, commit, .. } = Arc::make_mut(&mut self.view.state);
        if homes.len() <= id.0 as usize {
            homes.resize(id.0 as usize + 1, None);
        }
        let def = &catalog[id];
        let home = Arc::make_mut(homes[id.0 as usize].get_or_insert_with(|| Arc::new(Home::new(def, 0))));
        home.version = *commit + 1;
        Editor { def, home, source: &self.view.source, held: &mut self.held }
    }

    pub(in crate::store) fn index_mut(&mut self, index: IndexId) -> (&mut IndexData, &Source, &mut usize) {
        let state = Arc::make_mut(&mut self.view.state);
        let data = Arc::make_mut(state.indexes.get_mut(&index).expect("every index of the catalog has data"));
        data.version = state.commit + 1;
        (data, &self.view.source, &mut self.held)
    }

    /// Moves the edited blocks to a temporary file, if they have outgrown their share of memory.
    #[inline]
    pub(in crate::store) fn relieve(&mut self) -> Result<()> {
        if self.held <= self.view.source.settings.edit_bytes() {
            return Ok(());
        }
        self.held = 0;
        self.log.give_up();
        let (state, source) = (Arc::make_mut(&mut self.view.state), &self.view.source);
        state.each_tree(Some(state.commit), &mut |tree| tree.spill(source, &self.spill_file))
    }

    /// Adds an entity. An edge's targets and a node's label set are among the columns; those left out are null.
    /// Returns also whether it may share a key of an index with another entity.
    pub fn insert(&mut self, home: TypeId, columns: &[(ColumnId, Value)]) -> Result<(Id, bool)> {
        self.log.insert(home, columns);
        let mut editor = self.editor(home);
        let id = editor.allot(1)?;
        for (column, value) in columns.iter().filter(|(_, value)| !value.is_null()) {
            editor.set(id, *column, value)?;
        }
        let target = |position| columns.iter().find(|(column, _)| *column == ColumnId::target(position));
        let targets: SmallVec<[Id; 4]> = (0..editor.def.positions.len())
            .map(|at| target(at).map_or(Id::NULL, |(_, value)| entity_in(value)))
            .collect();
        for (position, triple) in editor.triples(&targets, id) {
            editor.link(position, triple)?;
        }
        for (position, target) in targets.iter().enumerate().filter(|(_, target)| !target.is_null()) {
            self.note_target(home, position, target.home());
        }
        if matches!(targets[..], [source, target] if source == target && !source.is_null()) {
            self.note_loop(home);
        }
        let entries = self.index_entries(id, None)?;
        Ok((id, self.reindex(IndexEntries::new(), entries)?))
    }

    pub(in crate::store) fn note_target(&mut self, home: TypeId, position: usize, seen: TypeId) {
        if let Err(at) = self.view.catalog()[home].positions[position].seen_homes.binary_search(&seen) {
            self.catalog_mut().type_mut(home).positions[position].seen_homes.insert(at, seen);
        }
    }

    pub(in crate::store) fn note_loop(&mut self, home: TypeId) {
        if !self.view.catalog()[home].has_loops {
            self.catalog_mut().type_mut(home).has_loops = true;
        }
    }

    /// The entity's entries in the indexes that depend on `column`, or in all.
    fn index_entries(&self, id: Id, column: Option<ColumnId>) -> Result<IndexEntries> {
        let (def, mut entries) = (&self.view.catalog()[id.home()], IndexEntries::new());
        for index in self.indexes_on(def, column) {
            entries.extend(index_entry(&mut self.view.reader(), def, index, id)?.map(|entry| (index.id, entry)));
        }
        Ok(entries)
    }

    fn indexes_on<'a>(&'a self, def: &'a TypeDef, column: Option<ColumnId>) -> impl Iterator<Item = &'a Index> {
        let has = move |index: &Index, column| {
            index.attributes.iter().filter_map(|name| def.attribute(name)).any(|attribute| attribute.column == column)
        };
        let indexes = def.indexes.iter().map(|index| &*self.view.catalog().indexes[index]);
        indexes.filter(move |index| column.is_none_or(|column| column == ColumnId::LABELS || has(index, column)))
    }

    /// Returns whether a new entry may share its key with another.
    fn reindex(&mut self, before: IndexEntries, after: IndexEntries) -> Result<bool> {
        for (index, entry) in before.iter().filter(|entry| !after.contains(entry)) {
            let (data, source, held) = self.index_mut(*index);
            let mut was_there = false;
            data.tree.edit_at_key(entry, source, held, |block| {
                was_there = block.remove(entry);
                false
            })?;
            data.entries =
                data.entries.checked_sub(1).filter(|_| was_there).ok_or_else(|| damaged("an index lacks an entry"))?;
        }
        let mut may_repeat = false;
        for (index, entry) in after.iter().filter(|entry| !before.contains(entry)) {
            may_repeat |= self.add_entry(*index, entry)?;
        }
        self.relieve().map(|()| may_repeat)
    }

    pub(in crate::store) fn add_entry(&mut self, index: IndexId, entry: &EntryKey) -> Result<bool> {
        let ((data, source, held), mut may_repeat) = (self.index_mut(index), false);
        (data.entries, *held) = (data.entries + 1, *held + entry.0.len());
        data.tree.edit_at_key(entry, source, held, |block| {
            may_repeat = block.insert(entry);
            block.len() > Entries::MOST || block.bytes() > 2 * source.settings.block_bytes
        })?;
        Ok(may_repeat)
    }

    /// Writes an attribute, or [`ColumnId::LABELS`], of a living entity. Returns whether that may have made it share a
    /// key of an index with another.
    pub fn set(&mut self, id: Id, column: ColumnId, value: &Value) -> Result<bool> {
        let is_indexed = self.indexes_on(&self.view.catalog()[id.home()], Some(column)).next().is_some();
        // Upserts write a row's key again. Equal values of other kinds may yet differ, as 0.0 and -0.0 do.
        if is_indexed
            && matches!(value, Value::Int(_) | Value::String(_))
            && self.view.reader().get(id, column)? == *value
        {
            return Ok(false);
        }
        self.log.set(id, column, value);
        let before = if is_indexed { Some(self.index_entries(id, Some(column))?) } else { None };
        let mut editor = self.editor(id.home());
        editor.home.writes += 1;
        editor.set(id, column, value)?;
        match before {
            Some(before) => self.reindex(before, self.index_entries(id, Some(column))?),
            None => self.relieve().map(|()| false),
        }
    }

    /// What [`ColumnId::LABELS`] holds for a node of `home` with these labels.
    pub fn label_set(&mut self, home: TypeId, labels: Vec<TypeId>) -> Value {
        let known = self.view.catalog()[home].label_sets.iter().position(|known| *known == labels);
        Some(known.unwrap_or_else(|| self.catalog_mut().add_label_set(home, labels)) as i64)
            .filter(|number| *number > 0)
            .into()
    }

    /// Writes one attribute of many living entities of one home; for an entity named twice the last value stays.
    pub fn set_many(&mut self, home: TypeId, column: ColumnId, ids: &[Id], values: &Vector) -> Result<()> {
        if self.indexes_on(&self.view.catalog()[home], Some(column)).next().is_some() {
            return ids.iter().enumerate().try_for_each(|(row, id)| self.set(*id, column, &values.at(row)).map(drop));
        }
        for (row, id) in ids.iter().enumerate() {
            if self.log.edits().is_none() {
                break;
            }
            self.log.set(*id, column, &values.at(row));
        }
        let Editor { def, home, source, held } = self.editor(home);
        home.writes += ids.len() as u64;
        let (column, mut start) = (home.column_mut(def, column), 0);
        for run in ids.chunk_by(|a, b| (a.0 ^ b.0) < BLOCK_ROWS as u64) {
            column.set_rows(
                run.iter().enumerate().map(|(at, id)| (id.sequence(), values.at(start + at))),
                source,
                held,
            )?;
            start += run.len();
        }
        self.relieve()
    }

    /// Removes one living entity and its values, but not the edges that hold it.
    pub fn remove(&mut self, id: Id) -> Result<()> {
        self.log.remove(id);
        let (entries, def, mut reader) =
            (self.index_entries(id, None)?, &self.view.catalog()[id.home()], self.view.reader());
        let (mut filled, mut targets) = (SmallVec::<[ColumnId; 8]>::new(), SmallVec::<[Id; 4]>::new());
        let positions = (0..def.positions.len()).map(ColumnId::target);
        for column in positions.chain(def.attributes.iter().map(|attribute| attribute.column)).chain([ColumnId::LABELS])
        {
            let value = reader.get(id, column)?;
            targets.extend((targets.len() < def.positions.len()).then(|| entity_in(&value)));
            filled.extend((!value.is_null()).then_some(column));
        }
        let mut editor = self.editor(id.home());
        (editor.home.count, editor.home.writes) = (editor.home.count.saturating_sub(1), editor.home.writes + 1);
        editor.set(id, ColumnId::REMOVED, &Value::Bool(true))?;
        filled.into_iter().try_for_each(|column| editor.set(id, column, &Value::Null))?;
        for (position, triple) in editor.triples(&targets, id) {
            let mut was_there = false;
            editor.home.adjacency[position].edit_at_key(&triple, editor.source, editor.held, |block| {
                was_there = block.remove(triple);
                false
            })?;
            was_there.then_some(()).ok_or_else(|| damaged("an adjacency lacks an edge"))?;
        }
        self.reindex(entries, IndexEntries::new()).map(drop)
    }
}

impl Editor<'_> {
    /// Takes the next `rows` ids, and returns the first.
    pub fn allot(&mut self, rows: u64) -> Result<Id> {
        if self.home.end + rows > Id::MAX_SEQUENCE {
            return Err(ErrorKind::Limit.error(format!("Type '{}' has used up its ids", self.def.name)));
        }
        let first = self.def.id_at(self.home.end);
        (self.home.end, self.home.count, self.home.writes) =
            (self.home.end + rows, self.home.count + rows, self.home.writes + rows);
        Ok(first)
    }

    fn set(&mut self, id: Id, column: ColumnId, value: &Value) -> Result<()> {
        self.home.column_mut(self.def, column).set(id.sequence(), value, self.source, self.held)
    }

    fn triples(&self, targets: &[Id], edge: Id) -> SmallVec<[(usize, EdgeKey); 2]> {
        let has_neighbours = self.def.has_neighbours();
        (0..targets.len())
            .filter_map(|position| Some((position, triple(has_neighbours, position, |at| targets[at], edge)?)))
            .collect()
    }

    pub fn link(&mut self, position: usize, triple: EdgeKey) -> Result<()> {
        *self.held += size_of::<EdgeKey>();
        self.home.adjacency[position].edit_at_key(&triple, self.source, self.held, |block| {
            block.insert(triple);
            block.len() > Edges::MOST.min(self.source.settings.block_bytes / 4)
        })
    }
}
