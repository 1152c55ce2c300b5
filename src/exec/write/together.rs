//! The items of one SET, which act on each entity as one change.

use super::Execution;
use super::changes::Given;
use crate::exec::Batch;
use crate::logical::Change;
use crate::model::{Id, Kinds, Result};

impl Execution<'_> {
    /// Runs a [`Change::Together`]. Values are computed in the order of the items, and an entity's are all stored at
    /// its last item. So no item sees what a later one writes.
    pub(super) fn change_together(&mut self, changes: &[Change], row: &Batch) -> Result<()> {
        let mut subjects = Vec::new();
        for change in changes {
            subjects.push(match change {
                Change::Set { subject, .. } => self.subject(subject, Kinds::ENTITY, row)?,
                Change::Relabel { subject, .. } => self.subject(subject, Kinds::NODE, row)?,
                _ => unreachable!("only attributes and labels are written together"),
            });
        }

        let mut pending: Vec<(Id, &Change, Given)> = Vec::new();
        let mut unchecked = Vec::new();
        for (at, change) in changes.iter().enumerate() {
            let Some(id) = subjects[at] else { continue };
            let given = match change {
                Change::Set { attributes, .. } => self.attributes(attributes, row)?,
                _ => Given::new(),
            };
            pending.push((id, change, given));
            if subjects[at + 1..].contains(&Some(id)) {
                continue;
            }
            for (_, change, given) in pending.extract_if(.., |(owner, ..)| *owner == id) {
                let keys = match change {
                    Change::Set { replace, .. } => self.mutator().store_attributes(id, &given, *replace)?,
                    Change::Relabel { add, remove, .. } => self.mutator().store_labels(id, add, remove)?,
                    _ => continue,
                };
                unchecked.push((id, keys));
            }
        }

        for (id, keys) in unchecked {
            self.mutator().check_keys(id, keys)?;
        }
        Ok(())
    }
}
