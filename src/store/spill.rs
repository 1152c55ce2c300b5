//! Temporary files for what outgrows memory: edited blocks, and sorted runs. They have no name, so nothing else can
//! touch them and a crash leaves nothing behind.

use std::cmp::Ordering;
use std::fs::File;
use std::io::{Read, Seek, SeekFrom, Write};
use std::ops::Range;
use std::sync::Arc;

use bytes::Bytes;
use memmap2::Mmap;
use parking_lot::Mutex;

use super::format::block::{BlockKey, aligned};
use super::format::codec;
use crate::model::{Error, ErrorCode, Result, Value};
use crate::support::{KWayMerge, SortedCursor};

/// How much of a run is gathered for one write.
const BUFFER_BYTES: usize = 1 << 16;

fn failed(error: std::io::Error) -> Error {
    Error::from(error).within("Cannot use a temporary file")
}

fn unreadable() -> Error {
    ErrorCode::Io.error("A temporary file does not read back as it was written")
}

#[cfg(feature = "unstable-testing")]
thread_local! {
    static WRITES_LEFT: std::cell::Cell<Option<usize>> = const { std::cell::Cell::new(None) };
}

/// Lets this many more of this thread's writes to temporary files succeed, and fails the next one halfway. Returns
/// whether the failure that was asked for before is still to come.
#[cfg(feature = "unstable-testing")]
pub fn fail_temporary_files_after(writes: Option<usize>) -> bool {
    WRITES_LEFT.replace(writes).is_some()
}

fn append(file: &mut File, bytes: &[u8]) -> Result<()> {
    #[cfg(feature = "unstable-testing")]
    if let Some(left) = WRITES_LEFT.get() {
        WRITES_LEFT.set(left.checked_sub(1));
        if left == 0 {
            file.write_all(&bytes[..bytes.len() / 2]).map_err(failed)?;
            return Err(failed(std::io::ErrorKind::StorageFull.into()));
        }
    }
    file.write_all(bytes).map_err(failed)
}

/// Holds a transaction's edited blocks until its commit. The file is made when first needed.
#[derive(Default)]
pub(super) struct BlockFile(Mutex<Option<File>>);

#[derive(Clone)]
pub(super) struct Spilled {
    file: Arc<BlockFile>,
    offset: u64,
    len: usize,
}

impl BlockFile {
    pub fn write(self: &Arc<Self>, bytes: &[u8]) -> Result<Spilled> {
        let mut file = self.0.lock();
        let file = match &mut *file {
            Some(file) => file,
            none => none.insert(tempfile::tempfile().map_err(failed)?),
        };
        let offset = file.seek(SeekFrom::End(0)).map_err(failed)?;
        append(file, bytes)?;
        Ok(Spilled { file: self.clone(), offset, len: bytes.len() })
    }
}

impl Spilled {
    pub fn read(&self) -> Result<Bytes> {
        let mut bytes = vec![0; self.len];
        let mut file = self.file.0.lock();
        let file = file.as_mut().ok_or_else(unreadable)?;
        file.seek(SeekFrom::Start(self.offset)).map_err(failed)?;
        file.read_exact(&mut bytes).map_err(failed)?;
        Ok(aligned(&bytes))
    }
}

/// Runs of values, written one after another and then read side by side.
pub(crate) struct SortedRuns {
    file: File,
    buffer: Vec<u8>,
    written: usize,
    ends: Vec<usize>,
}

/// What is still unread of one run.
pub(crate) struct SortedRun {
    map: Option<Arc<Mmap>>,
    range: Range<usize>,
}

impl SortedRuns {
    pub fn new() -> Result<Self> {
        Ok(Self { file: tempfile::tempfile().map_err(failed)?, buffer: Vec::new(), written: 0, ends: Vec::new() })
    }

    pub fn write(&mut self, value: &Value) -> Result<()> {
        codec::write(value, &mut self.buffer);
        self.flush_beyond(BUFFER_BYTES)
    }

    fn flush_beyond(&mut self, bytes: usize) -> Result<()> {
        if self.buffer.len() > bytes {
            append(&mut self.file, &self.buffer)?;
            self.written += self.buffer.len();
            self.buffer.clear();
        }
        Ok(())
    }

    pub fn end_run(&mut self) {
        self.ends.push(self.written + self.buffer.len());
    }

    pub fn finish(mut self) -> Result<Vec<SortedRun>> {
        self.flush_beyond(0)?;
        let mut map = None;
        if self.written > 0 {
            #[allow(unsafe_code)]
            // SAFETY: the file has no name and this is its only handle, so nothing can change or shorten it while mapped.
            let mapped = unsafe { Mmap::map(&self.file) };
            map = Some(Arc::new(mapped.map_err(failed)?));
        }

        let mut runs = Vec::new();
        let mut start = 0;
        for end in self.ends {
            runs.push(SortedRun { map: map.clone(), range: start..end });
            start = end;
        }
        Ok(runs)
    }
}

impl SortedRun {
    pub fn is_empty(&self) -> bool {
        self.range.is_empty()
    }

    pub fn read(&mut self) -> Result<Value> {
        self.read_with(codec::read)
    }

    fn read_with<T>(&mut self, read: impl FnOnce(&mut &[u8]) -> Option<T>) -> Result<T> {
        let mut rest = self.map.as_ref().map_or(&[][..], |map| &map[self.range.clone()]);
        let item = read(&mut rest).ok_or_else(unreadable)?;
        self.range.start = self.range.end - rest.len();
        Ok(item)
    }
}

/// Sorts more keys than fit in memory.
pub(super) struct KeySorter<K> {
    keys: Vec<K>,
    bytes: usize,
    budget: usize,
    runs: Option<SortedRuns>,
}

impl<K: BlockKey> KeySorter<K> {
    /// The keys are handed on in pieces of about this many.
    const PIECE: usize = 1 << 15;

    pub fn new(budget: usize, expected: usize) -> Self {
        Self { keys: Vec::with_capacity(expected.min(budget / size_of::<K>() + 1)), bytes: 0, budget, runs: None }
    }

    /// `heap_bytes` is what the key holds outside itself.
    #[inline]
    pub fn push(&mut self, key: K, heap_bytes: usize) -> Result<()> {
        self.keys.push(key);
        self.bytes += size_of::<K>() + heap_bytes;
        if self.bytes > self.budget { self.spill() } else { Ok(()) }
    }

    fn spill(&mut self) -> Result<()> {
        let runs = match &mut self.runs {
            Some(runs) => runs,
            none => none.insert(SortedRuns::new()?),
        };
        K::sort(&mut self.keys);
        let mut encoded = Vec::new();
        for key in self.keys.drain(..) {
            encoded.clear();
            key.write(&mut encoded);
            codec::write_bytes(&encoded, &mut runs.buffer);
            runs.flush_beyond(BUFFER_BYTES)?;
        }
        runs.end_run();
        self.bytes = 0;
        Ok(())
    }

    /// Hands on all the keys in order. `take` is told whether more will follow, and returns how many it has used; the
    /// rest come again at the front of the next piece.
    pub fn finish(mut self, mut take: impl FnMut(&[K], bool) -> Result<usize>) -> Result<()> {
        if self.runs.is_some() {
            self.spill()?;
            // Frees the buffer for the merge.
            self.keys = Vec::new();
        }
        let Some(runs) = self.runs else {
            K::sort(&mut self.keys);
            take(&self.keys, false)?;
            return Ok(());
        };

        let cursors = runs.finish()?.into_iter().map(|run| KeyCursor { key: K::default(), run });
        let mut merge = KWayMerge::new(cursors)?;
        let mut piece = Vec::new();
        while let Some(key) = merge.pop(|cursor| std::mem::take(&mut cursor.key))? {
            piece.push(key);
            if piece.len() >= Self::PIECE {
                let used = take(&piece, true)?;
                piece.drain(..used);
            }
        }
        take(&piece, false)?;
        Ok(())
    }

    pub fn visit_in_order(self, mut visit: impl FnMut(&K) -> Result<()>) -> Result<()> {
        self.finish(|keys, _| {
            for key in keys {
                visit(key)?;
            }
            Ok(keys.len())
        })
    }
}

struct KeyCursor<K> {
    key: K,
    run: SortedRun,
}

impl<K: BlockKey> SortedCursor for KeyCursor<K> {
    fn advance(&mut self) -> Result<bool> {
        if self.run.is_empty() {
            return Ok(false);
        }
        self.key = self.run.read_with(|bytes| K::read(codec::read_bytes(bytes)?))?;
        Ok(true)
    }

    fn order(&self, other: &Self) -> Ordering {
        self.key.compare(&other.key)
    }
}
