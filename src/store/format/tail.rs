//! The bytes of the log's tail, which fills the part of the file's first page that redb leaves unused.
//!
//! It has two halves. Each starts with a *mark*: the number of a commit that is durable and a checksum, twice over.
//! *Records* follow, the same in both halves. A record holds the log entries of the commits that shared one sync.

use bytes::Bytes;
use xxhash_rust::xxh3::xxh3_64;

use super::codec;

/// Where the tail starts in the file, and where it ends.
pub(in crate::store) const START: usize = 320;
pub(in crate::store) const END: usize = 4096;

const HALF_BYTES: usize = (END - START) / 2;
const CHECKSUM_BYTES: usize = 8;
const MARK_BYTES: usize = 2 * (8 + CHECKSUM_BYTES);

/// The room for records in one half.
pub(in crate::store) const CAPACITY: usize = HALF_BYTES - MARK_BYTES;

/// Where in the file a half has its mark.
pub(in crate::store) fn mark_offset(half: usize) -> usize {
    START + half * HALF_BYTES
}

/// Where in the file a half has its first record.
pub(in crate::store) fn records_offset(half: usize) -> usize {
    mark_offset(half) + MARK_BYTES
}

fn sealed(mut bytes: Vec<u8>) -> Vec<u8> {
    bytes.extend(xxh3_64(&bytes).to_le_bytes());
    bytes
}

/// What comes before the checksum that `bytes` end with, if that holds.
fn unsealed(bytes: &[u8]) -> Option<&[u8]> {
    let (content, checksum) = bytes.split_last_chunk()?;
    (xxh3_64(content) == u64::from_le_bytes(*checksum)).then_some(content)
}

pub(in crate::store) fn encode_mark(commit: u64) -> Vec<u8> {
    sealed(commit.to_le_bytes().into()).repeat(2)
}

/// The number of the first commit, the count of entries, each entry after its length, and a checksum.
pub(in crate::store) fn encode_record(first_commit: u64, entries: &[Bytes]) -> Vec<u8> {
    let mut bytes = Vec::new();
    codec::write_number(first_commit, &mut bytes);
    codec::write_number(entries.len() as u64, &mut bytes);
    for entry in entries {
        codec::write_bytes(entry, &mut bytes);
    }
    sealed(bytes)
}

struct Record<'b> {
    first_commit: u64,
    entries: Vec<&'b [u8]>,
    bytes: &'b [u8],
}

impl<'b> Record<'b> {
    /// The record that `bytes` start with, if it is whole.
    fn read(bytes: &'b [u8]) -> Option<Self> {
        let mut rest = bytes;
        let first_commit = codec::read_number(&mut rest)?;
        let count = codec::read_number(&mut rest)?;
        let entries = (0..count).map(|_| codec::read_bytes(&mut rest)).collect::<Option<Vec<_>>>()?;

        let bytes = bytes.get(..bytes.len() - rest.len() + CHECKSUM_BYTES)?;
        unsealed(bytes)?;
        (count > 0 && first_commit.checked_add(count).is_some()).then_some(Self { first_commit, entries, bytes })
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(in crate::store) struct Mark {
    pub commit: u64,
    pub half: usize,
}

/// What a tail holds. The commits may be older than the last one in redb's table, and are then of no account.
#[derive(Debug, Default)]
pub(in crate::store) struct StoredTail {
    /// The newer of the marks that are whole.
    pub mark: Option<Mark>,
    pub has_both_marks: bool,
    /// The entries of consecutive commits, from `first_commit` on.
    pub first_commit: u64,
    pub entries: Vec<Bytes>,
    /// The records that they are in.
    pub records: Vec<u8>,
}

impl StoredTail {
    /// Reads the file's first page. A record counts if it is whole in either half.
    pub fn read(page: &[u8; END]) -> Self {
        let read_mark = |half: usize| {
            let copies = page[mark_offset(half)..][..MARK_BYTES].chunks(MARK_BYTES / 2);
            let commit = copies.filter_map(|copy| Some(u64::from_le_bytes(unsealed(copy)?.try_into().ok()?))).max()?;
            Some(Mark { commit, half })
        };
        let marks = [0, 1].map(read_mark);
        let mark = marks.into_iter().flatten().max_by_key(|mark| mark.commit);
        let mut tail = Self { mark, has_both_marks: !marks.contains(&None), ..Self::default() };

        loop {
            let read = |half: usize| Record::read(&page[records_offset(half)..][tail.records.len()..CAPACITY]);
            // Records of earlier commits may be left over, after the last or in a half that a write did not reach.
            let follows = |record: &Record<'_>| tail.last_commit().is_none_or(|last| record.first_commit == last + 1);
            let Some(record) = (0..2).filter_map(read).filter(follows).max_by_key(|record| record.first_commit) else {
                return tail;
            };

            if tail.entries.is_empty() {
                tail.first_commit = record.first_commit;
            }
            tail.entries.extend(record.entries.into_iter().map(Bytes::copy_from_slice));
            tail.records.extend_from_slice(record.bytes);
        }
    }

    pub fn last_commit(&self) -> Option<u64> {
        self.entries.len().checked_sub(1).map(|last| self.first_commit + last as u64)
    }

    /// The last commit in the records, if no mark names it yet.
    pub fn unmarked_commit(&self) -> Option<u64> {
        self.last_commit().filter(|last| self.mark.is_none_or(|mark| mark.commit < *last))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn entries(texts: &[&'static str]) -> Vec<Bytes> {
        texts.iter().map(|text| Bytes::from_static(text.as_bytes())).collect()
    }

    fn put(page: &mut [u8; END], offset: usize, bytes: &[u8]) {
        page[offset..][..bytes.len()].copy_from_slice(bytes);
    }

    fn page() -> [u8; END] {
        let records = [encode_record(7, &entries(&["a"])), encode_record(8, &entries(&["bb", ""]))].concat();
        let mut page = [0; END];
        for half in 0..2 {
            put(&mut page, records_offset(half), &records);
            put(&mut page, mark_offset(half), &encode_mark([9, 7][half]));
        }
        page
    }

    #[test]
    fn no_single_changed_byte_loses_an_entry() {
        for at in START..END {
            let mut page = page();
            page[at] ^= 0x11;
            let tail = StoredTail::read(&page);
            assert_eq!((tail.first_commit, tail.entries), (7, entries(&["a", "bb", ""])), "byte {at}");
            assert_eq!((tail.mark, tail.has_both_marks), (Some(Mark { commit: 9, half: 0 }), true));
        }
    }

    #[test]
    fn what_is_left_of_earlier_records_does_not_count() {
        let mut page = page();
        assert_eq!(StoredTail::read(&page).mark, Some(Mark { commit: 9, half: 0 }));

        put(&mut page, records_offset(1), &encode_record(11, &entries(&["c"])));
        let tail = StoredTail::read(&page);
        assert_eq!((tail.first_commit, tail.entries), (11, entries(&["c"])));
    }

    #[test]
    fn the_page_of_a_file_that_never_had_a_tail_holds_nothing() {
        let tail = StoredTail::read(&[0; END]);
        assert_eq!((tail.mark, tail.last_commit()), (None, None));
    }
}
