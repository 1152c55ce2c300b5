//! The records of counters. Each is a few varints, in the order of its fields.

use super::codec;
use crate::model::{Id, Result};
use crate::store::damaged;

/// Three numbers of commits.
pub(in crate::store) struct CommitCounters {
    pub commit: u64,
    pub catalog_version: u64,
    pub checkpoint: u64,
}

pub(in crate::store) struct HomeCounters {
    pub version: u64,
    pub count: u64,
    pub end: u64,
    pub writes: u64,
}

#[derive(Default)]
pub(in crate::store) struct IndexCounters {
    pub version: u64,
    pub entries: u64,
    /// These two are stored only for a full-text index that has entries.
    pub texts: u64,
    pub words: u64,
}

impl CommitCounters {
    pub fn encode(&self) -> Vec<u8> {
        encode(&[self.commit, self.catalog_version, self.checkpoint])
    }

    pub fn decode(bytes: &[u8]) -> Result<Self> {
        let [commit, catalog_version, checkpoint] = decode(bytes)?;
        Ok(Self { commit, catalog_version, checkpoint })
    }
}

impl HomeCounters {
    pub fn encode(&self) -> Vec<u8> {
        encode(&[self.version, self.count, self.end, self.writes])
    }

    pub fn decode(bytes: &[u8]) -> Result<Self> {
        let [version, count, end, writes] = decode(bytes)?;
        if count > end || end > Id::MAX_SEQUENCE + 1 {
            return Err(damaged("a home's counters are out of range"));
        }
        Ok(Self { version, count, end, writes })
    }
}

impl IndexCounters {
    pub fn encode(&self) -> Vec<u8> {
        let all = [self.version, self.entries, self.texts, self.words];
        encode(if self.texts == 0 { &all[..2] } else { &all })
    }

    pub fn decode(bytes: &[u8]) -> Result<Self> {
        let [version, entries, texts, words] =
            decode(bytes).or_else(|_| decode(bytes).map(|[version, entries]| [version, entries, 0, 0]))?;
        Ok(Self { version, entries, texts, words })
    }
}

fn encode(numbers: &[u64]) -> Vec<u8> {
    let mut bytes = Vec::new();
    for number in numbers {
        codec::write_number(*number, &mut bytes);
    }
    bytes
}

fn decode<const N: usize>(mut bytes: &[u8]) -> Result<[u64; N]> {
    let mut numbers = Vec::new();
    while let Some(number) = codec::read_number(&mut bytes) {
        numbers.push(number);
    }
    numbers.try_into().map_err(|_| damaged("a record of counters is malformed"))
}
