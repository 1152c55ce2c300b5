//! A file in memory that records what is done to it, keeps locks, and can fail. Tests build from its record the images
//! that a power cut could leave.

use std::io;
use std::ops::{Bound, RangeInclusive};
use std::sync::Arc;

use parking_lot::{Mutex, MutexGuard};
use redb::{BackendError, StorageBackend};

use super::location::Purpose;

type Outcome<T> = Result<T, BackendError>;
type Hook = Arc<dyn Fn(Call) + Send + Sync>;

/// One call that changes the disk.
#[derive(Clone, Debug)]
pub enum Event {
    /// These bytes were written at this offset.
    Write(usize, Vec<u8>),
    /// The file got this length.
    Resize(usize),
    /// All that came before is now durable.
    Sync,
    /// The writes since the last sync can be read, but no later sync need make them durable.
    FailedSync,
}

impl Event {
    /// Does to an image what the call did to the file.
    pub fn apply(&self, image: &mut Vec<u8>) {
        match self {
            Self::Write(offset, bytes) => {
                image.resize(image.len().max(offset + bytes.len()), 0);
                image[*offset..][..bytes.len()].copy_from_slice(bytes);
            }
            Self::Resize(len) => image.resize(*len, 0),
            Self::Sync | Self::FailedSync => {}
        }
    }
}

/// A call that can fail.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Call {
    /// Of the header.
    ReadHeader,
    /// Of a page.
    ReadPage,
    /// Of a page or the header.
    Write,
    /// A change of the file's length.
    Resize,
    /// A sync.
    Sync,
}

/// How the disk fails.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Fault {
    /// A write, resize or sync fails, and so do all later ones.
    Full,
    /// One write, resize or sync fails.
    Once,
    /// The same, but a write first stores a part of its bytes.
    Partly,
    /// One read fails.
    Read,
}

/// One file. Clones share it.
#[derive(Clone)]
pub struct SimulatedDisk(Arc<Mutex<Recording>>);

#[derive(Default)]
struct Recording {
    image: Vec<u8>,
    events: Vec<Event>,
    /// What will fail, after how many more calls of its kind.
    fault: Option<(Fault, usize)>,
    has_failed: bool,
    hook: Option<Hook>,
    locks: Vec<Lock>,
    handles: u64,
    /// The handles for writing whose numbers are below this belong to a process that has been killed.
    killed_below: u64,
}

struct Lock {
    handle: u64,
    purpose: Purpose,
    bytes: RangeInclusive<u64>,
    is_exclusive: bool,
}

impl SimulatedDisk {
    /// A damaged header may ask for any length.
    const CAPACITY: usize = 256 << 20;

    /// A disk that holds the bytes of a database file.
    pub fn new(image: Vec<u8>) -> Self {
        Self(Arc::new(Recording { image, ..Recording::default() }.into()))
    }

    /// The file as the program sees it.
    pub fn image(&self) -> Vec<u8> {
        self.0.lock().image.clone()
    }

    /// The events since the last call.
    pub fn take_events(&self) -> Vec<Event> {
        std::mem::take(&mut self.0.lock().events)
    }

    /// Lets this many more calls of the fault's kind succeed, and then fails.
    pub fn fail_after(&self, calls: usize, fault: Fault) {
        self.0.lock().fault = Some((fault, calls));
    }

    /// Ends the fault, and returns whether any call has met it.
    pub fn mend(&self) -> bool {
        let mut disk = self.0.lock();
        disk.fault = None;
        std::mem::take(&mut disk.has_failed)
    }

    /// Runs `hook` before each call that can fail. It may block, and may use the disk.
    pub fn before_each_call(&self, hook: impl Fn(Call) + Send + Sync + 'static) {
        self.0.lock().hook = Some(Arc::new(hook));
    }

    /// Undoes [`Self::before_each_call`].
    pub fn remove_hook(&self) {
        let hook = self.0.lock().hook.take();
        // It may own a database, which uses the disk as it closes.
        drop(hook);
    }

    /// Whether a writer has the lock that a reader needs to take a snapshot.
    pub fn is_header_locked(&self) -> bool {
        self.0.lock().locks.iter().any(|lock| lock.is_exclusive && lock.bytes.contains(&0))
    }

    /// As if the writer's process were killed: its locks go, and nothing more that it does has any effect.
    pub fn kill_writer(&self) {
        let mut disk = self.0.lock();
        disk.killed_below = disk.handles;
        disk.locks.retain(|lock| lock.purpose == Purpose::Read);
    }

    pub(super) fn open(&self, purpose: Purpose) -> Box<dyn StorageBackend> {
        let mut disk = self.0.lock();
        disk.handles += 1;
        Box::new(Opened { disk: self.clone(), number: disk.handles - 1, purpose })
    }
}

impl std::fmt::Debug for SimulatedDisk {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.write_str("SimulatedDisk")
    }
}

impl Recording {
    /// The fault that this call meets, if any.
    fn strike(&mut self, call: Call) -> Option<Fault> {
        let (fault, calls_left) = self.fault.as_mut()?;
        let fault = *fault;
        if matches!(call, Call::ReadHeader | Call::ReadPage) != (fault == Fault::Read) {
            return None;
        }
        if *calls_left > 0 {
            *calls_left -= 1;
            return None;
        }
        if fault != Fault::Full {
            self.fault = None;
        }
        self.has_failed = true;
        Some(fault)
    }

    fn record(&mut self, event: Event) {
        event.apply(&mut self.image);
        self.events.push(event);
    }
}

fn error_of(fault: Fault) -> BackendError {
    match fault {
        Fault::Full => io::Error::from(io::ErrorKind::StorageFull).into(),
        _ => io::Error::other("a simulated failure of the disk").into(),
    }
}

fn bytes_between(start: Bound<u64>, end: Bound<u64>) -> RangeInclusive<u64> {
    let first = match start {
        Bound::Included(at) => at,
        Bound::Excluded(at) => at + 1,
        Bound::Unbounded => 0,
    };
    let last = match end {
        Bound::Included(at) => at,
        Bound::Excluded(at) => at - 1,
        Bound::Unbounded => u64::MAX,
    };
    first..=last
}

/// One handle, with locks of its own.
#[derive(Debug)]
struct Opened {
    disk: SimulatedDisk,
    number: u64,
    purpose: Purpose,
}

impl Opened {
    fn disk(&self) -> Outcome<MutexGuard<'_, Recording>> {
        let disk = self.disk.0.lock();
        if self.purpose == Purpose::Write && self.number < disk.killed_below {
            return Err(io::Error::other("the simulated process has been killed").into());
        }
        Ok(disk)
    }

    fn disk_for(&self, call: Call) -> Outcome<MutexGuard<'_, Recording>> {
        let disk = self.disk()?;
        let Some(hook) = disk.hook.clone() else { return Ok(disk) };
        drop(disk);
        hook(call);
        self.disk()
    }

    fn change(&self, call: Call, event: Event) -> Outcome<()> {
        let mut disk = self.disk_for(call)?;
        let is_too_large = matches!(event, Event::Resize(len) | Event::Write(len, _) if len > SimulatedDisk::CAPACITY);
        let fault = if is_too_large { Some(Fault::Full) } else { disk.strike(call) };
        let Some(fault) = fault else {
            disk.record(event);
            return Ok(());
        };
        match event {
            Event::Write(offset, mut bytes) if fault == Fault::Partly => {
                bytes.truncate(bytes.len() / 3);
                disk.record(Event::Write(offset, bytes));
            }
            // A full disk has kept the writes that it took.
            Event::Sync if fault != Fault::Full => disk.record(Event::FailedSync),
            _ => {}
        }
        Err(error_of(fault))
    }

    fn is_held(&self, disk: &Recording, bytes: &RangeInclusive<u64>, counts_shared: bool) -> bool {
        disk.locks.iter().any(|lock| {
            let overlaps = lock.bytes.start() <= bytes.end() && bytes.start() <= lock.bytes.end();
            overlaps && lock.handle != self.number && (lock.is_exclusive || counts_shared)
        })
    }

    fn try_lock(&self, bytes: RangeInclusive<u64>, is_exclusive: bool) -> Outcome<bool> {
        let mut disk = self.disk()?;
        if self.is_held(&disk, &bytes, is_exclusive) {
            return Ok(false);
        }
        disk.locks.push(Lock { handle: self.number, purpose: self.purpose, bytes, is_exclusive });
        Ok(true)
    }
}

impl StorageBackend for Opened {
    fn len(&self) -> Outcome<u64> {
        Ok(self.disk()?.image.len() as u64)
    }

    fn read(&self, offset: u64, out: &mut [u8]) -> Outcome<()> {
        let call = if offset == 0 { Call::ReadHeader } else { Call::ReadPage };
        let mut disk = self.disk_for(call)?;
        if let Some(fault) = disk.strike(call) {
            return Err(error_of(fault));
        }
        let bytes = disk.image.get(offset as usize..).and_then(|rest| rest.get(..out.len()));
        out.copy_from_slice(bytes.ok_or(io::Error::from(io::ErrorKind::UnexpectedEof))?);
        Ok(())
    }

    fn set_len(&self, len: u64) -> Outcome<()> {
        self.change(Call::Resize, Event::Resize(len as usize))
    }

    fn sync_data(&self) -> Outcome<()> {
        self.change(Call::Sync, Event::Sync)
    }

    fn write(&self, offset: u64, data: &[u8]) -> Outcome<()> {
        self.change(Call::Write, Event::Write(offset as usize, data.to_vec()))
    }

    fn try_lock_range(&self, start: Bound<u64>, end: Bound<u64>) -> Outcome<bool> {
        self.try_lock(bytes_between(start, end), true)
    }

    fn try_lock_shared_range(&self, start: Bound<u64>, end: Bound<u64>) -> Outcome<bool> {
        self.try_lock(bytes_between(start, end), false)
    }

    /// redb frees a range exactly as it took it.
    fn unlock_range(&self, start: Bound<u64>, end: Bound<u64>) -> Outcome<()> {
        let bytes = bytes_between(start, end);
        self.disk()?.locks.retain(|lock| lock.handle != self.number || lock.bytes != bytes);
        Ok(())
    }

    fn query_lock_range(&self, start: Bound<u64>, end: Bound<u64>) -> Outcome<bool> {
        Ok(self.is_held(&*self.disk()?, &bytes_between(start, end), true))
    }

    fn close(&self) -> Outcome<()> {
        self.disk.0.lock().locks.retain(|lock| lock.handle != self.number);
        Ok(())
    }
}
