//! A state being edited.

use std::sync::Arc;

use super::editor::{Editor, Targets, entity_in};
use super::indexing::IndexEntries;
use super::log::Log;
use crate::model::{Id, Result, TypeId, Value, Vector};
use crate::schema::{Catalog, ColumnId, TypeDef};
use crate::store::read::column::{Column, are_in_one_block};
use crate::store::spill::BlockFile;
use crate::store::state::{Home, IndexData, State};
use crate::store::{Interrupt, View};

/// It keeps adjacency, indexes, counts, `has_loops` and `seen_homes` in step with the records, and enforces nothing.
/// After an error it may be half changed: go back to an earlier clone.
#[derive(Clone)]
pub(crate) struct Draft {
    pub(in crate::store) view: View,
    /// About how much memory the edited blocks take.
    pub(super) dirty_bytes: usize,
    pub(super) spill_file: Arc<BlockFile>,
    pub(super) log: Log,
}

/// An entity that has just been inserted or changed.
#[derive(Clone, Copy)]
pub(crate) struct Written {
    pub id: Id,
    /// Whether it may now share a key of an index with another entity. If not, no unique key can have been broken.
    pub may_share_key: bool,
}

impl Draft {
    pub(in crate::store) fn new(view: View) -> Self {
        Self { log: Log::new(&view.source.settings), view, dirty_bytes: 0, spill_file: Arc::default() }
    }

    #[inline]
    pub fn view(&self) -> &View {
        &self.view
    }

    pub(super) fn state_mut(&mut self) -> &mut State {
        Arc::make_mut(&mut self.view.state)
    }

    #[inline]
    pub(super) fn editor(&mut self, id: TypeId) -> Editor<'_> {
        let State { catalog, homes, commit, .. } = Arc::make_mut(&mut self.view.state);
        if homes.len() <= id.0 as usize {
            homes.resize(id.0 as usize + 1, None);
        }
        let def = &catalog[id];
        let home = Arc::make_mut(homes[id.0 as usize].get_or_insert_with(|| Arc::new(Home::new(def, 0))));
        home.version = *commit + 1;
        Editor { def, home, source: &self.view.source, dirty_bytes: &mut self.dirty_bytes }
    }

    /// Notes that a point is about to be stored. Only a checkpoint can have the file name the feature, so the commit of
    /// the first point is one, and no log has a point before that.
    pub(super) fn note_point(&mut self) {
        if !self.view.may_hold_points() {
            self.state_mut().may_hold_points = true;
            self.log.force_checkpoint();
        }
    }

    /// Moves the edited blocks to a temporary file, if they have outgrown their share of memory.
    #[inline]
    pub(super) fn spill_if_over_budget(&mut self) -> Result<()> {
        if self.dirty_bytes <= self.view.source.settings.edit_bytes() {
            return Ok(());
        }
        self.dirty_bytes = 0;
        // A commit that has touched so much is not worth replaying.
        self.log.force_checkpoint();

        let state = Arc::make_mut(&mut self.view.state);
        for tree in state.trees_changed_since(state.checkpoint) {
            tree.spill(&self.view.source, &self.spill_file)?;
        }
        Ok(())
    }
}

/// Changes of the catalog.
impl Draft {
    /// For changes that leave the stored data as it is, such as a new open type or attribute.
    pub fn catalog_mut(&mut self) -> &mut Catalog {
        Catalog::edit(&mut self.state_mut().catalog)
    }

    fn facts_mut(&mut self) -> &mut Catalog {
        Catalog::edit_facts(&mut self.state_mut().catalog)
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
        for index in catalog.indexes.values() {
            if !before.indexes.contains_key(&index.id) {
                self.state_mut().indexes.insert(index.id, Arc::new(IndexData::new(index)));
                self.build_index(index, interrupt)?;
            }
        }
        Ok(())
    }

    /// Makes the columns that a type has gained, and forgets the edits of those it has lost, which must not be written.
    fn follow_columns(&mut self, old: &TypeDef, new: &TypeDef) {
        if new.next_column != old.next_column {
            self.editor(new.id).home.add_columns_up_to(new, ColumnId(new.next_column - 1));
        }
        for column in old.columns_lacking_in(new) {
            let home = self.editor(new.id).home;
            *home.column_mut(new, column) = Column::new(new, column, 0);
        }
    }

    /// Forgets all of a home that has been dropped, or that is never committed.
    pub fn clear(&mut self, home: TypeId) {
        if self.view.state.home(home).is_some() {
            self.log.force_checkpoint();
            self.state_mut().homes[home.0 as usize] = None;
        }
    }

    /// Notes that an entity of the home `seen` fills a position of an edge of `home`.
    pub(super) fn note_target(&mut self, home: TypeId, position: usize, seen: TypeId) {
        if let Err(at) = self.view.catalog()[home].positions[position].seen_homes.binary_search(&seen) {
            self.facts_mut().type_mut(home).positions[position].seen_homes.insert(at, seen);
        }
    }

    /// Notes that an edge of `home` joins an entity to itself.
    pub(super) fn note_loop(&mut self, home: TypeId) {
        if !self.view.catalog()[home].has_loops {
            self.facts_mut().type_mut(home).has_loops = true;
        }
    }

    /// What [`ColumnId::LABELS`] holds for a node of `home` with these labels: the number of the set, or null for the
    /// first, so that most nodes store nothing.
    pub fn label_set(&mut self, home: TypeId, labels: Vec<TypeId>) -> Value {
        let known = self.view.catalog()[home].label_sets.iter().position(|known| *known == labels);
        match known.unwrap_or_else(|| self.facts_mut().add_label_set(home, labels)) {
            0 => Value::Null,
            number => Value::Int(number as i64),
        }
    }
}

/// Changes of rows. A replay of the log takes the same ways.
impl Draft {
    /// Adds an entity. An edge's targets and a node's label set are among the columns; those left out are null.
    pub fn insert(&mut self, home: TypeId, columns: &[(ColumnId, Value)]) -> Result<Written> {
        if columns.iter().any(|(_, value)| value.has_points()) {
            self.note_point();
        }
        self.log.insert(home, columns);
        let mut editor = self.editor(home);
        let id = editor.allot(1)?;
        for (column, value) in columns {
            if !value.is_null() {
                editor.set(id, *column, value)?;
            }
        }

        let mut targets = Targets::new();
        for position in 0..editor.def.positions.len() {
            let given = columns.iter().find(|(column, _)| *column == ColumnId::target(position));
            targets.push(given.map_or(Id::NULL, |(_, value)| entity_in(value)));
        }
        editor.link(id, &targets)?;
        self.note_targets(home, &targets);

        let entries = self.index_entries(id, None)?;
        let may_share_key = self.replace_entries(&IndexEntries::new(), &entries)?;
        self.spill_if_over_budget()?;
        Ok(Written { id, may_share_key })
    }

    fn note_targets(&mut self, home: TypeId, targets: &[Id]) {
        for (position, target) in targets.iter().enumerate() {
            if !target.is_null() {
                self.note_target(home, position, target.home());
            }
        }
        if matches!(targets, [source, target] if source == target && !source.is_null()) {
            self.note_loop(home);
        }
    }

    /// Writes an attribute, or [`ColumnId::LABELS`], of a living entity.
    pub fn set(&mut self, id: Id, column: ColumnId, value: &Value) -> Result<Written> {
        let mut may_share_key = false;
        if !self.is_indexed(id.home(), column) {
            self.write_cell(id, column, value)?;
        } else if !self.holds_exactly(id, column, value)? {
            let before = self.index_entries(id, Some(column))?;
            self.write_cell(id, column, value)?;
            let after = self.index_entries(id, Some(column))?;
            may_share_key = self.replace_entries(&before, &after)?;
        }
        self.spill_if_over_budget()?;
        Ok(Written { id, may_share_key })
    }

    /// Upserts write a row's key again, which need not touch the index. Equal values of other kinds than these may yet
    /// differ, as 0.0 and -0.0 do.
    fn holds_exactly(&self, id: Id, column: ColumnId, value: &Value) -> Result<bool> {
        Ok(matches!(value, Value::Int(_) | Value::String(_)) && self.view.reader().get(id, column)? == *value)
    }

    fn write_cell(&mut self, id: Id, column: ColumnId, value: &Value) -> Result<()> {
        if value.has_points() {
            self.note_point();
        }
        self.log.set(id, column, value);
        let mut editor = self.editor(id.home());
        editor.home.writes += 1;
        editor.set(id, column, value)
    }

    /// Writes one attribute of many living entities of one home; for an entity named twice the last value stays.
    pub fn set_many(&mut self, home: TypeId, column: ColumnId, ids: &[Id], values: &Vector) -> Result<()> {
        if self.is_indexed(home, column) {
            for (row, id) in ids.iter().enumerate() {
                self.set(*id, column, &values.at(row))?;
            }
            return Ok(());
        }

        if values.has_points(ids.len()) {
            self.note_point();
        }
        if self.log.admits(ids.len()) {
            for (row, id) in ids.iter().enumerate() {
                self.log.set(*id, column, &values.at(row));
            }
        }

        let Editor { def, home, source, dirty_bytes } = self.editor(home);
        home.writes += ids.len() as u64;
        let column = home.column_mut(def, column);
        let mut start = 0;
        for run in ids.chunk_by(are_in_one_block) {
            let rows = run.iter().enumerate().map(|(offset, id)| (id.sequence(), values.at(start + offset)));
            column.set_rows(rows, source, dirty_bytes)?;
            start += run.len();
        }
        self.spill_if_over_budget()
    }
}
