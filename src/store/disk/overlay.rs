//! A file whose writes stay in memory, so that redb can repair it without changing it. Nobody shares that image,
//! so it grants every lock.

use std::collections::BTreeMap;
use std::ops::Bound;

use parking_lot::Mutex;
use redb::{BackendError, StorageBackend};

const CHUNK: u64 = 4096;

#[derive(Debug)]
pub(super) struct Overlay {
    file: Box<dyn StorageBackend>,
    image: Mutex<Image>,
}

#[derive(Debug)]
struct Image {
    len: u64,
    /// How much of the file still shows through.
    visible: u64,
    chunks: BTreeMap<u64, Vec<u8>>,
}

impl Overlay {
    pub fn new(file: Box<dyn StorageBackend>) -> Result<Self, BackendError> {
        let len = file.len()?;
        Ok(Self { file, image: Mutex::new(Image { len, visible: len, chunks: BTreeMap::new() }) })
    }

    fn chunk(&self, image: &Image, start: u64) -> Result<Vec<u8>, BackendError> {
        if let Some(chunk) = image.chunks.get(&start) {
            return Ok(chunk.clone());
        }
        let mut chunk = vec![0; CHUNK as usize];
        if start < image.visible {
            self.file.read(start, &mut chunk[..(image.visible - start).min(CHUNK) as usize])?;
        }
        Ok(chunk)
    }
}

/// Each chunk that a range touches: its start, the part of it in the range, and where that part is in the range.
fn pieces(offset: u64, len: usize) -> impl Iterator<Item = (u64, std::ops::Range<usize>, usize)> {
    let end = offset + len as u64;
    (offset / CHUNK * CHUNK..end).step_by(CHUNK as usize).map(move |start| {
        let from = start.max(offset);
        let to = end.min(start + CHUNK);
        (start, (from - start) as usize..(to - start) as usize, (from - offset) as usize)
    })
}

impl StorageBackend for Overlay {
    fn len(&self) -> Result<u64, BackendError> {
        Ok(self.image.lock().len)
    }

    fn read(&self, offset: u64, out: &mut [u8]) -> Result<(), BackendError> {
        let image = self.image.lock();
        if offset + out.len() as u64 > image.len {
            return Err(std::io::Error::from(std::io::ErrorKind::UnexpectedEof).into());
        }
        for (start, part, at) in pieces(offset, out.len()) {
            let out = &mut out[at..at + part.len()];
            let is_as_in_file = !image.chunks.contains_key(&start) && start + part.end as u64 <= image.visible;
            if is_as_in_file {
                self.file.read(start + part.start as u64, out)?;
            } else {
                out.copy_from_slice(&self.chunk(&image, start)?[part]);
            }
        }
        Ok(())
    }

    fn set_len(&self, len: u64) -> Result<(), BackendError> {
        let mut image = self.image.lock();
        image.chunks.split_off(&len);
        image.len = len;
        image.visible = image.visible.min(len);
        Ok(())
    }

    fn sync_data(&self) -> Result<(), BackendError> {
        Ok(())
    }

    fn write(&self, offset: u64, data: &[u8]) -> Result<(), BackendError> {
        let mut image = self.image.lock();
        for (start, part, at) in pieces(offset, data.len()) {
            let mut chunk = self.chunk(&image, start)?;
            chunk[part.clone()].copy_from_slice(&data[at..at + part.len()]);
            image.chunks.insert(start, chunk);
        }
        Ok(())
    }

    fn try_lock_range(&self, _: Bound<u64>, _: Bound<u64>) -> Result<bool, BackendError> {
        Ok(true)
    }

    fn try_lock_shared_range(&self, _: Bound<u64>, _: Bound<u64>) -> Result<bool, BackendError> {
        Ok(true)
    }

    fn unlock_range(&self, _: Bound<u64>, _: Bound<u64>) -> Result<(), BackendError> {
        Ok(())
    }

    fn query_lock_range(&self, _: Bound<u64>, _: Bound<u64>) -> Result<bool, BackendError> {
        Ok(false)
    }
}
