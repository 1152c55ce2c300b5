//! A commit that writes every block which has changed since the last such commit, and empties the log.

use std::sync::Arc;

use crate::model::{Result, TypeId};
use crate::schema::Catalog;
use crate::store::View;
use crate::store::disk::Changes;
use crate::store::format::counters::{HomeCounters, IndexCounters};
use crate::store::format::keys::{self, Prefix};
use crate::store::format::version;
use crate::store::state::State;

/// Writes `state`, which follows `base`. Its trees are then right for the snapshot after this commit, and for no other.
pub(super) fn write(base: &View, state: &mut State, changes: &mut Changes<'_>) -> Result<()> {
    let last_checkpoint = base.state.checkpoint;
    state.checkpoint = state.commit;
    state.unwritten_bytes = 0;
    state.log_weight = 0;
    changes.remove_all(keys::LOG)?;

    // A change of the catalog is never logged, so the base's is the one that the file has.
    if !Arc::ptr_eq(&state.catalog, base.catalog()) {
        state.catalog_version = state.commit;
        write_catalog(base.catalog(), &state.catalog, changes)?;
    }
    if state.may_hold_points {
        changes.need_feature(version::POINTS)?;
    }
    write_counters(state, last_checkpoint, changes)?;
    for tree in state.trees_changed_since(last_checkpoint) {
        tree.commit(&base.source, changes)?;
    }
    Ok(())
}

fn write_catalog(old: &Catalog, new: &Catalog, changes: &mut Changes<'_>) -> Result<()> {
    changes.put(keys::CATALOG, &new.encode_verified()?)?;
    let features = new.features();
    for feature in features.symmetric_difference(&old.features()) {
        changes.set_feature(feature, features.contains(feature))?;
    }

    for prefix in dropped_keys(old, new) {
        changes.remove_all(&prefix)?;
    }
    Ok(())
}

fn write_counters(state: &State, last_checkpoint: u64, changes: &mut Changes<'_>) -> Result<()> {
    changes.put(keys::COMMIT, &state.commit_counters().encode())?;
    for (number, home) in state.homes.iter().enumerate() {
        if let Some(home) = home
            && home.version > last_checkpoint
        {
            let counters =
                HomeCounters { version: home.version, count: home.count, end: home.end, writes: home.writes };
            changes.put(&keys::home_counters(TypeId(number as u32)), &counters.encode())?;
        }
    }
    for (index, data) in &state.indexes {
        if data.version > last_checkpoint {
            let counters = IndexCounters {
                version: data.version,
                entries: data.entries,
                texts: data.text_totals.entities,
                words: data.text_totals.words,
            };
            changes.put(&keys::index_counters(*index), &counters.encode())?;
        }
    }
    Ok(())
}

/// The prefixes of the keys of whatever `old` has and `new` lacks.
fn dropped_keys(old: &Catalog, new: &Catalog) -> Vec<Prefix> {
    let mut dropped = Vec::new();
    for old_type in old.types.iter().flatten() {
        let id = old_type.id;
        match new.get(id) {
            None => dropped.extend([keys::home(id), keys::home_counters(id)]),
            Some(same) if std::ptr::eq(same, &**old_type) => {}
            Some(new_type) => {
                for column in old_type.columns_lacking_in(new_type) {
                    dropped.extend(keys::column(id, column));
                }
            }
        }
    }
    for &index in old.indexes.keys() {
        if !new.indexes.contains_key(&index) {
            dropped.extend([keys::index(index), keys::index_counters(index)]);
        }
    }
    dropped
}
