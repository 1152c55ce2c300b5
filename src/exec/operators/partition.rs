//! Divides rows among threads by the hash of their keys. Keys that are equal under `Value::order` stay together.

use std::hash::{BuildHasher, Hasher};

use foldhash::fast::FixedState;

use crate::exec::Batch;
use crate::logical::Var;
use crate::model::{Dictionary, Value, Vector};
use crate::support::true_places;

/// `count` batches, of which some may be empty.
pub(super) fn partition(batch: &Batch, keys: &[Var], count: usize) -> Vec<Batch> {
    let mut hashes = vec![0; batch.len()];
    for key in keys {
        mix_in(batch.column(*key), &mut hashes);
    }
    // The high half of this product is spread evenly below `count`, and takes no division.
    let partitions: Vec<u32> = hashes.iter().map(|hash| ((u64::from(*hash) * count as u64) >> 32) as u32).collect();
    let rows_of = |wanted: u32| {
        let flags: Vec<bool> = partitions.iter().map(|partition| *partition == wanted).collect();
        batch.take_sharing(&true_places(&flags))
    };
    (0..count as u32).map(rows_of).collect()
}

#[inline]
fn hash(value: &Value) -> u32 {
    let mut hasher = FixedState::default().build_hasher();
    value.hash_as_key(&mut hasher);
    hasher.finish() as u32
}

fn mix_in(key: &Vector, hashes: &mut [u32]) {
    let mix = |hash: &mut u32, own: u32| *hash = hash.rotate_left(5).wrapping_add(own);
    match key {
        Vector::Dictionary(Dictionary { values, codes }) if values.len() < codes.len() => {
            let own: Vec<u32> = values.iter().map(hash).collect();
            for (hash, code) in hashes.iter_mut().zip(codes) {
                mix(hash, own[*code as usize]);
            }
        }
        _ => {
            for (row, so_far) in hashes.iter_mut().enumerate() {
                mix(so_far, hash(&key.at(row)));
            }
        }
    }
}
