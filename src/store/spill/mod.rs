//! Temporary files for what outgrows memory: edited blocks, and sorted runs. They have no name, so nothing else can
//! touch them and a crash leaves nothing behind.

mod columns;
mod keys;

use std::fs::File;
use std::io::{Read, Seek, SeekFrom, Write};
use std::ops::Range;
use std::sync::Arc;

use bytes::Bytes;
use memmap2::Mmap;
use parking_lot::Mutex;

pub(crate) use columns::SpilledColumns;
pub(super) use keys::KeySorter;

use super::format::block::aligned;
use super::format::codec;
use crate::model::{Error, ErrorCode, Result, Value};

/// How much of a run is gathered for one write.
const BUFFER_BYTES: usize = 1 << 16;
const READ_AHEAD_BYTES: u64 = 1 << 17;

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

/// Holds pieces of bytes that are read back one by one, such as a transaction's edited blocks.
#[derive(Default)]
pub(crate) struct BlockFile(Mutex<Contents>);

#[derive(Default)]
struct Contents {
    /// Made when first needed.
    file: Option<File>,
    /// How much of the file counts. A write that failed may have left more.
    written: u64,
    /// What follows that, gathered for one write.
    unwritten: Vec<u8>,
    /// What was read last, and where that starts.
    window: Vec<u8>,
    window_start: u64,
}

#[derive(Clone)]
pub(super) struct Spilled {
    file: Arc<BlockFile>,
    offset: u64,
    len: usize,
}

impl BlockFile {
    pub(super) fn write(self: &Arc<Self>, bytes: &[u8]) -> Result<Spilled> {
        let mut contents = self.0.lock();
        let Contents { file, written, unwritten, .. } = &mut *contents;
        // The first piece goes straight to the file, so that a lack of room for one shows early.
        let is_first = file.is_none();
        let file = match file {
            Some(file) => file,
            none => none.insert(tempfile::tempfile().map_err(failed)?),
        };

        let offset = *written + unwritten.len() as u64;
        unwritten.extend_from_slice(bytes);
        if is_first || unwritten.len() > BUFFER_BYTES {
            file.seek(SeekFrom::Start(*written)).map_err(failed)?;
            append(file, unwritten)?;
            *written += unwritten.len() as u64;
            unwritten.clear();
        }
        Ok(Spilled { file: self.clone(), offset, len: bytes.len() })
    }
}

impl Spilled {
    pub fn read(&self) -> Result<Bytes> {
        let mut contents = self.file.0.lock();
        if let Some(start) = self.offset.checked_sub(contents.written) {
            return Ok(aligned(&contents.unwritten[start as usize..][..self.len]));
        }

        let Contents { file, written, window, window_start, .. } = &mut *contents;
        let window_end = *window_start + window.len() as u64;
        if self.offset < *window_start || self.offset + self.len as u64 > window_end {
            // A commit reads its blocks back in about the order in which they were written.
            let is_in_order = self.offset.abs_diff(window_end) < READ_AHEAD_BYTES / 8;
            let len = if is_in_order { READ_AHEAD_BYTES.min(*written - self.offset) as usize } else { 0 }.max(self.len);
            let file = file.as_mut().ok_or_else(unreadable)?;
            // The window stays empty if the read fails.
            let mut bytes = std::mem::take(window);
            bytes.resize(len, 0);
            file.seek(SeekFrom::Start(self.offset)).map_err(failed)?;
            file.read_exact(&mut bytes).map_err(failed)?;
            *window = bytes;
            *window_start = self.offset;
        }
        Ok(aligned(&window[(self.offset - *window_start) as usize..][..self.len]))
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
        let mut rest = self.map.as_ref().map_or(&[][..], |map| &map[self.range.clone()]);
        let item = codec::read(&mut rest).ok_or_else(unreadable)?;
        self.range.start = self.range.end - rest.len();
        Ok(item)
    }
}
