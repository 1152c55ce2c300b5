//! A disk in memory that records what is done to it, and can fail. Tests build from its record the images that a power
//! cut could leave.

use std::io;
use std::ops::Bound;
use std::sync::Arc;

use parking_lot::Mutex;
use redb::{BackendError, StorageBackend};

type Outcome<T> = Result<T, BackendError>;

/// One call that changes the disk.
#[derive(Clone, Debug)]
pub enum Event {
    /// These bytes were written at this offset.
    Write(usize, Vec<u8>),
    /// The file got this length.
    Resize(usize),
    /// All that came before is now durable.
    Sync,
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
            Self::Sync => {}
        }
    }
}

/// One file, which grants every lock. Clones share it.
#[derive(Clone)]
pub struct SimulatedDisk(Arc<Mutex<Recording>>);

struct Recording {
    image: Vec<u8>,
    events: Vec<Event>,
    /// How many more events succeed.
    allowance: usize,
}

impl SimulatedDisk {
    /// A damaged header may ask for any length.
    const CAPACITY: usize = 256 << 20;

    /// A disk that holds the bytes of a database file.
    pub fn new(image: Vec<u8>) -> Self {
        Self(Arc::new(Recording { image, events: Vec::new(), allowance: usize::MAX }.into()))
    }

    /// The file as the program sees it.
    pub fn image(&self) -> Vec<u8> {
        self.0.lock().image.clone()
    }

    /// The events since the last call.
    pub fn take_events(&self) -> Vec<Event> {
        std::mem::take(&mut self.0.lock().events)
    }

    /// Lets this many more events succeed, and then fails all, as a full disk does.
    pub fn fail_after(&self, events: usize) {
        self.0.lock().allowance = events;
    }

    fn record(&self, event: Event) -> Outcome<()> {
        let mut disk = self.0.lock();
        if disk.allowance == 0 || matches!(event, Event::Resize(len) | Event::Write(len, _) if len > Self::CAPACITY) {
            return Err(io::Error::from(io::ErrorKind::StorageFull).into());
        }
        disk.allowance -= 1;
        event.apply(&mut disk.image);
        disk.events.push(event);
        Ok(())
    }
}

impl std::fmt::Debug for SimulatedDisk {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.write_str("SimulatedDisk")
    }
}

impl StorageBackend for SimulatedDisk {
    fn len(&self) -> Outcome<u64> {
        Ok(self.0.lock().image.len() as u64)
    }

    fn read(&self, offset: u64, out: &mut [u8]) -> Outcome<()> {
        let disk = self.0.lock();
        let bytes = disk.image.get(offset as usize..).and_then(|rest| rest.get(..out.len()));
        out.copy_from_slice(bytes.ok_or(io::Error::from(io::ErrorKind::UnexpectedEof))?);
        Ok(())
    }

    fn set_len(&self, len: u64) -> Outcome<()> {
        self.record(Event::Resize(len as usize))
    }

    fn sync_data(&self) -> Outcome<()> {
        self.record(Event::Sync)
    }

    fn write(&self, offset: u64, data: &[u8]) -> Outcome<()> {
        self.record(Event::Write(offset as usize, data.to_vec()))
    }

    fn try_lock_range(&self, _: Bound<u64>, _: Bound<u64>) -> Outcome<bool> {
        Ok(true)
    }

    fn try_lock_shared_range(&self, _: Bound<u64>, _: Bound<u64>) -> Outcome<bool> {
        Ok(true)
    }

    fn lock_range(&self, _: Bound<u64>, _: Bound<u64>) -> Outcome<()> {
        Ok(())
    }

    fn lock_shared_range(&self, _: Bound<u64>, _: Bound<u64>) -> Outcome<()> {
        Ok(())
    }

    fn unlock_range(&self, _: Bound<u64>, _: Bound<u64>) -> Outcome<()> {
        Ok(())
    }

    fn query_lock_range(&self, _: Bound<u64>, _: Bound<u64>) -> Outcome<bool> {
        Ok(false)
    }
}
