//! The items of one SET, which act on each entity as one change.

use super::Execution;
use crate::exec::Batch;
use crate::logical::Change;
use crate::model::{Id, Kinds, Result};

impl Execution<'_> {
    /// Runs a [`Change::Together`]. Entities take their turns in the order in which the items first name them.
    pub(super) fn change_together(&mut self, changes: &[Change], row: &Batch) -> Result<()> {
        let mut by_entity: Vec<(Id, Vec<&Change>)> = Vec::new();
        for change in changes {
            let subject = match change {
                Change::Set { subject, .. } => self.subject(subject, Kinds::ENTITY, row)?,
                Change::Relabel { subject, .. } => self.subject(subject, Kinds::NODE, row)?,
                _ => unreachable!("only attributes and labels are written together"),
            };
            let Some(id) = subject else { continue };
            match by_entity.iter_mut().find(|(known, _)| *known == id) {
                Some((_, own)) => own.push(change),
                None => by_entity.push((id, vec![change])),
            }
        }

        let mut unchecked = Vec::new();
        for (id, own) in by_entity {
            let mut values = Vec::new();
            for change in &own {
                values.push(match change {
                    Change::Set { attributes, .. } => self.attributes(attributes, row)?,
                    _ => Default::default(),
                });
            }
            for (change, given) in own.into_iter().zip(values) {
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
