//! Changes the graph. [`stages`] runs a plan's writes row by row; a [`Mutator`] makes each single change, with the
//! checks that are due at the write, and notes it in the [`Journal`] for those that are due later.

mod changes;
mod create;
mod merge;
mod procedures;
mod removals;
mod remove;
mod replanning;
mod stages;
mod together;
mod update;

pub(crate) use procedures::NewTypes;
pub(crate) use stages::Execution;

use super::Inputs;
use crate::model::temporal::MILLISECOND;
use crate::model::{ErrorKind, HashMap, Id, Result, Text, TypeId, Value};
use crate::schema::{Attribute, Catalog, ColumnId, GraphId, TypeDef, check_writable};
use crate::store::Draft;

/// What a transaction has done, in order. It only grows, so undoing is truncating.
#[derive(Default)]
pub(crate) struct Journal {
    pub created: Vec<Id>,
    /// An entity is listed for each write to it.
    pub modified: Vec<Id>,
    pub removed: Vec<Id>,
    required: Required,
    /// The first edge of each type that the running statement has made.
    first_new_edges: HashMap<TypeId, Id>,
    /// The targets of the edges that it has both made and removed, which no state of the store holds.
    pub(super) short_lived: HashMap<Id, Vec<Value>>,
}

/// What a null does in a required attribute just now.
#[derive(Clone, Copy, Default, PartialEq, Eq)]
enum Required {
    #[default]
    IsRefused,
    /// It is let in, since the running statement may yet replace it.
    MayWait,
    /// As `MayWait`, and one has been let in.
    IsWaiting,
}

/// A point in a journal.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) struct JournalMark {
    created: usize,
    modified: usize,
    removed: usize,
}

/// A part of a journal.
#[derive(Clone, Copy)]
pub(crate) struct Changes<'j> {
    pub created: &'j [Id],
    pub modified: &'j [Id],
    pub removed: &'j [Id],
}

impl Journal {
    pub fn begin_statement(&mut self) {
        self.first_new_edges.clear();
        self.short_lived.clear();
    }

    pub fn mark(&self) -> JournalMark {
        JournalMark { created: self.created.len(), modified: self.modified.len(), removed: self.removed.len() }
    }

    pub fn since(&self, JournalMark { created, modified, removed }: JournalMark) -> Changes<'_> {
        Changes {
            created: &self.created[created..],
            modified: &self.modified[modified..],
            removed: &self.removed[removed..],
        }
    }

    pub fn truncate(&mut self, JournalMark { created, modified, removed }: JournalMark) {
        self.created.truncate(created);
        self.modified.truncate(modified);
        self.removed.truncate(removed);
    }
}

impl Changes<'_> {
    pub fn distinct_modified(&self) -> usize {
        let mut ids = self.modified.to_vec();
        super::id_set::sort_distinct(&mut ids, 0);
        ids.len()
    }
}

/// Of two values under one name, the later counts.
fn last_of_each_name<T>(given: &[(Text, T)]) -> impl Iterator<Item = &(Text, T)> {
    const MAX_COMPARED_IN_PAIRS: usize = 64;
    let last_places: Option<HashMap<&Text, usize>> =
        (given.len() > MAX_COMPARED_IN_PAIRS).then(|| given.iter().map(|(name, _)| name).zip(0..).collect());
    let is_last = move |at: &usize| match &last_places {
        Some(places) => places[&given[*at].0] == *at,
        None => given[at + 1..].iter().all(|(name, _)| *name != given[*at].0),
    };
    (0..given.len()).filter(is_last).map(|at| &given[at])
}

fn is_given(attribute: &Attribute, given: &[(Text, Value)]) -> bool {
    given.iter().any(|(name, _)| *name == attribute.name)
}

/// Makes single changes to one graph. After an error the draft must be thrown away.
pub(crate) struct Mutator<'a> {
    pub draft: &'a mut Draft,
    pub journal: &'a mut Journal,
    pub graph: GraphId,
    pub inputs: &'a Inputs,
}

impl Mutator<'_> {
    fn now(&self) -> i64 {
        (self.inputs.now / i128::from(MILLISECOND)) as i64
    }

    /// Fails unless the entity lives in this graph and may be written.
    fn check_living(&self, id: Id) -> Result<()> {
        let view = self.draft.view();
        view.catalog().get(id.home()).map_or(Ok(()), TypeDef::check_writable)?;
        if super::enforce::lives_in(view, self.graph, id)? {
            Ok(())
        } else {
            Err(ErrorKind::Runtime.error(format!("Entity '{id}' has been removed, or never existed")))
        }
    }

    /// Fails if an entity that was written since `mark` lacks a required attribute.
    fn check_required(&self, mark: JournalMark) -> Result<()> {
        let catalog = self.draft.view().catalog();
        let mut reader = self.draft.view().reader();
        let changes = self.journal.since(mark);
        for &id in changes.created.iter().chain(changes.modified) {
            let def = &catalog[id.home()];
            for attribute in def.attributes.iter().filter(|attribute| attribute.required) {
                if reader.exists(id)? && reader.get(id, attribute.column)?.is_null() {
                    attribute.coerce(catalog, def, Value::Null)?;
                }
            }
        }
        Ok(())
    }

    fn coerce(&mut self, catalog: &Catalog, def: &TypeDef, attribute: &Attribute, value: Value) -> Result<Value> {
        if attribute.required && value.is_null() && self.journal.required != Required::IsRefused {
            self.journal.required = Required::IsWaiting;
            return Ok(value);
        }
        let value = attribute.coerce(catalog, def, value)?;
        if attribute.value_type.holds_references()
            && !super::enforce::references_fit(self.draft.view(), self.graph, &attribute.value_type, &value)?
        {
            return Err(attribute.mismatch(catalog, def, &value));
        }
        Ok(value)
    }

    /// The column and the stored form of a value for an attribute that the home does not have yet.
    fn new_attribute(&mut self, def: &TypeDef, name: &Text, value: Value) -> Result<Option<(ColumnId, Value)>> {
        check_writable(name)?;
        if !def.open {
            return Err(def.unknown_attribute(name));
        }
        if value.is_null() {
            return Ok(None);
        }
        let catalog = self.draft.view().catalog();
        let value = Attribute { name: name.clone(), ..Attribute::default() }.coerce(catalog, def, value)?;

        // `def` is from before this change, which may have added the attribute since.
        let column = match catalog[def.id].attribute(name) {
            Some(added) => added.column,
            None => self.draft.catalog_mut().add_attribute(def.id, name)?,
        };
        Ok(Some((column, value)))
    }
}
