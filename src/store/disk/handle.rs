//! One open file, with its locks: the layer beneath redb and the page checks.
//!
//! It does nothing in a forked child, waits for no lock without a limit, and follows the headers that redb writes,
//! since those say what a failed commit may have stored.

use std::io;
use std::ops::Bound;
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::{Duration, Instant};

use parking_lot::Mutex;
use redb::{BackendError, StorageBackend};

use super::location::Purpose;
use super::pages::{FLAGS_AT, Flags, HEADER_BYTES};
use super::tail::{self, FirstPage};
use crate::model::{Error, ErrorCode};
use crate::store::Settings;
use crate::store::fork::Opener;

type Outcome<T> = Result<T, BackendError>;
type HeaderBytes = [u8; HEADER_BYTES];

/// A running process holds the header's lock for microseconds. One that holds it this long is stopped, or compacting.
pub(in crate::store) const LONG_HOLD: Duration = Duration::from_millis(100);

#[derive(Debug)]
pub(super) struct Handle {
    file: Box<dyn StorageBackend>,
    purpose: Purpose,
    opener: Opener,
    busy_timeout: Duration,
    /// Whether a reader outstayed its hold of the header's lock, and the writer has not had that lock since.
    is_overtaking: AtomicBool,
    /// Whether the writer now acts as if it had the header's lock, and has not.
    lacks_lock: AtomicBool,
    /// Whether someone who took no lock has overwritten the file, which must then be left alone.
    is_overwritten: AtomicBool,
    /// Whether a write of the log's tail has failed.
    has_failed: AtomicBool,
    headers: Mutex<Headers>,
    /// The first page as this writer has left it, for the sake of the log's tail there. `None` before its first write.
    first_page: Mutex<Option<Box<FirstPage>>>,
}

/// What a writer knows of the file's header. Its lock keeps anyone else from changing that.
#[derive(Debug, Default)]
struct Headers {
    /// Unknown after a write or a sync that failed.
    current: Option<HeaderBytes>,
    /// As of the last sync.
    synced: Option<HeaderBytes>,
    /// How many writes, failed ones too, could make a recovery choose a newer commit.
    switches: u64,
}

/// Carries one of our own errors through redb.
fn refusal(error: Error) -> BackendError {
    BackendError::Other(Box::new(error))
}

fn overwritten() -> Error {
    ErrorCode::FileReplaced.error("The file has been overwritten since it was opened; open the database again")
}

/// Tries to take a lock until `timeout` has passed. Returns whether it was had.
fn poll(timeout: Duration, try_lock: impl Fn() -> Outcome<bool>) -> Outcome<bool> {
    const LONGEST_PAUSE: Duration = Duration::from_millis(5);
    if try_lock()? {
        return Ok(true);
    }
    let start = Instant::now();
    let mut pause = Duration::from_micros(10);
    while start.elapsed() < timeout {
        std::thread::sleep(pause);
        if try_lock()? {
            return Ok(true);
        }
        pause = LONGEST_PAUSE.min(pause * 2);
    }
    Ok(false)
}

impl Handle {
    pub fn new(file: Box<dyn StorageBackend>, purpose: Purpose, settings: &Settings) -> Self {
        Self {
            file,
            purpose,
            opener: Opener::this_process(),
            busy_timeout: settings.busy_timeout,
            is_overtaking: AtomicBool::new(false),
            lacks_lock: AtomicBool::new(false),
            is_overwritten: AtomicBool::new(false),
            has_failed: AtomicBool::new(false),
            headers: Mutex::default(),
            first_page: Mutex::default(),
        }
    }

    /// The file, unless this handle may no longer touch it.
    fn file(&self) -> Outcome<&dyn StorageBackend> {
        self.opener.refuse_in_child().map_err(refusal)?;
        if self.is_overwritten.load(Ordering::Relaxed) {
            return Err(refusal(overwritten()));
        }
        Ok(&*self.file)
    }

    /// If this grows during a commit that fails, the commit may be stored all the same.
    pub fn switches(&self) -> u64 {
        self.headers.lock().switches
    }

    /// Fails, and so does every later call, if the header or the tail is not as this writer left it. That is what `cp` does.
    pub fn refuse_if_overwritten(&self) -> Outcome<()> {
        let is_ours = match tail::read_first_page(self.file()?) {
            Ok(found) => {
                let (header, tail) = found.split_at(HEADER_BYTES);
                self.headers.lock().current.is_none_or(|current| current == header)
                    && self.first_page.lock().as_ref().is_none_or(|page| page[HEADER_BYTES..] == *tail)
            }
            Err(BackendError::Io(error)) if error.kind() == io::ErrorKind::UnexpectedEof => false,
            Err(error) => return Err(error),
        };
        if is_ours {
            return Ok(());
        }
        self.is_overwritten.store(true, Ordering::Relaxed);
        Err(refusal(overwritten()))
    }

    /// Makes every later write fail, also those with which redb would close the file.
    pub fn refuse_changes(&self) {
        self.has_failed.store(true, Ordering::Relaxed);
    }

    /// The file, to change it. redb writes only once it has the write lock, and its first write may end its recovery,
    /// so that is the moment to recover the log's tail.
    fn file_to_change(&self) -> Outcome<&dyn StorageBackend> {
        let file = self.file()?;
        if self.has_failed.load(Ordering::Relaxed) {
            return Err(refusal(super::needs_reopen()));
        }
        let mut first_page = self.first_page.lock();
        if first_page.is_none() {
            tail::recover(file)?;
            let is_new = file.len()? < size_of::<FirstPage>() as u64;
            *first_page = Some(Box::new(if is_new { [0; _] } else { tail::read_first_page(file)? }));
        }
        Ok(file)
    }

    fn write_tail(&self, file: &dyn StorageBackend, offset: u64, data: &[u8]) -> Outcome<()> {
        let mut first_page = self.first_page.lock();
        let mut page = first_page.take();
        // After a failure the page is unknown, and the next write recovers it.
        file.write(offset, data)?;
        if let Some(page) = &mut page {
            page[offset as usize..][..data.len()].copy_from_slice(data);
        }
        *first_page = page;
        Ok(())
    }

    /// Says in the header that the commit which has just been synced is whole.
    ///
    /// A recovery takes a one-phase commit with a bad page for one that was cut off, and drops it in silence. With
    /// this mark it reports damage instead. The mark is true whenever it reaches the disk, so it needs no sync.
    pub fn mark_commit_whole(&self) {
        let mut headers = self.headers.lock();
        let Some(header) = &mut headers.current else { return };
        let flags = Flags::of(header);
        if flags.contains(Flags::TWO_PHASE) {
            return;
        }
        let marked = (flags | Flags::TWO_PHASE).bits();
        // The commit is durable without the mark, so a failure is none of the commit's.
        if self.file().and_then(|file| file.write(FLAGS_AT as u64, &[marked])).is_ok() {
            header[FLAGS_AT] = marked;
        }
    }

    fn write_header(&self, file: &dyn StorageBackend, new: &HeaderBytes) -> Outcome<()> {
        let mut headers = self.headers.lock();
        let flags = Flags::of(new);
        let keeps_primary = headers.current.is_some_and(|old| !(Flags::of(&old) ^ flags).contains(Flags::PRIMARY));
        // Without the two-phase flag a recovery takes the newer slot, whichever is the primary.
        if !(keeps_primary && flags.contains(Flags::TWO_PHASE)) {
            headers.switches += 1;
        }
        headers.current = None;
        file.write(0, new)?;
        headers.current = Some(*new);
        Ok(())
    }

    /// After a failed sync the system may serve pages that it will never write. The next to open the file would find
    /// a one-phase commit whole and build on it, so that commit is withdrawn, as far as the disk allows.
    fn withdraw_unsynced_commit(&self, file: &dyn StorageBackend) {
        let mut headers = self.headers.lock();
        if let (Some(current), Some(synced)) = (headers.current.take(), &headers.synced)
            && !Flags::of(&current).contains(Flags::TWO_PHASE)
        {
            let _ = file.write(0, synced);
        }
    }
}

impl StorageBackend for Handle {
    fn len(&self) -> Outcome<u64> {
        self.file()?.len()
    }

    fn read(&self, offset: u64, out: &mut [u8]) -> Outcome<()> {
        self.file()?.read(offset, out)?;
        if let (0, Purpose::Write, Ok(header)) = (offset, self.purpose, HeaderBytes::try_from(&*out)) {
            let mut headers = self.headers.lock();
            headers.current.get_or_insert(header);
            headers.synced.get_or_insert(header);
        }
        Ok(())
    }

    fn write(&self, offset: u64, data: &[u8]) -> Outcome<()> {
        let file = self.file_to_change()?;
        match (offset, data.try_into()) {
            (0, Ok(header)) => self.write_header(file, header),
            _ if offset + data.len() as u64 <= size_of::<FirstPage>() as u64 => self.write_tail(file, offset, data),
            _ => file.write(offset, data),
        }
    }

    fn set_len(&self, len: u64) -> Outcome<()> {
        self.file_to_change()?.set_len(len)
    }

    fn sync_data(&self) -> Outcome<()> {
        let file = self.file()?;
        file.sync_data().inspect_err(|_| self.withdraw_unsynced_commit(file))?;
        let mut headers = self.headers.lock();
        headers.synced = headers.current;
        Ok(())
    }

    fn close(&self) -> Outcome<()> {
        // In a child, this would free the parent's locks.
        if self.opener.is_this_process() { self.file.close() } else { Ok(()) }
    }

    fn try_lock_range(&self, start: Bound<u64>, end: Bound<u64>) -> Outcome<bool> {
        self.file()?.try_lock_range(start, end)
    }

    fn try_lock_shared_range(&self, start: Bound<u64>, end: Bound<u64>) -> Outcome<bool> {
        self.file()?.try_lock_shared_range(start, end)
    }

    /// Only the one writer waits for an exclusive lock, and only for the header's, which a reader holds from reading
    /// the header until it has pinned the snapshot named there. A reader that is stopped in between would hold up
    /// every commit, so the writer goes on without the lock. That is safe for two reasons. Each write of the header
    /// changes either the flags, which are one byte, or the slot that readers do not use. And meanwhile
    /// [`Self::query_lock_range`] calls every snapshot pinned, so the stopped reader's pages are not reused.
    fn lock_range(&self, start: Bound<u64>, end: Bound<u64>) -> Outcome<()> {
        let file = self.file()?;
        let timeout = if self.is_overtaking.load(Ordering::Relaxed) { Duration::ZERO } else { LONG_HOLD };
        let is_locked = poll(timeout, || file.try_lock_range(start, end))?;
        self.is_overtaking.store(!is_locked, Ordering::Relaxed);
        self.lacks_lock.store(!is_locked, Ordering::Relaxed);
        Ok(())
    }

    fn lock_shared_range(&self, start: Bound<u64>, end: Bound<u64>) -> Outcome<()> {
        let file = self.file()?;
        if poll(self.busy_timeout.max(LONG_HOLD), || file.try_lock_shared_range(start, end))? {
            return Ok(());
        }
        Err(refusal(ErrorCode::Busy.error("The database is busy: its writer is compacting it, or has been stopped")))
    }

    fn unlock_range(&self, start: Bound<u64>, end: Bound<u64>) -> Outcome<()> {
        self.opener.refuse_in_child().map_err(refusal)?;
        let is_header = matches!(start, Bound::Included(0));
        if is_header && self.lacks_lock.swap(false, Ordering::Relaxed) {
            return Ok(());
        }
        self.file.unlock_range(start, end)
    }

    fn query_lock_range(&self, start: Bound<u64>, end: Bound<u64>) -> Outcome<bool> {
        let file = self.file()?;
        if self.lacks_lock.load(Ordering::Relaxed) { Ok(true) } else { file.query_lock_range(start, end) }
    }
}
