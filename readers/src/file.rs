//! The one place that opens users' files: it undoes compression, finds the encoding, and gives UTF-8.

use std::fs::File;
use std::io::{self, BufRead, BufReader, Read, Seek};
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering};

use encoding_rs::{Encoding, UTF_8, UTF_16BE, UTF_16LE, WINDOWS_1252};
use encoding_rs_io::DecodeReaderBytesBuilder;
use plait::{Error, Result};

use crate::{failure, io_failure};

const BUFFER: usize = 1 << 16;
/// Enough to tell a format by.
const MAGIC_BYTES: u64 = 512;
/// Enough to tell how a text is written.
const SAMPLE_BYTES: usize = 1 << 18;

/// Unless the user sets a limit, a file may unpack to so many times its size, or else to so many bytes.
const MAX_UNPACKING_RATIO: u64 = 200;
const ALWAYS_UNPACKED_BYTES: u64 = 1 << 30;

/// How far the files have been read. Each reading of a file adds to the whole.
#[derive(Default)]
pub struct Progress {
    done: AtomicU64,
    whole: AtomicU64,
}

impl Progress {
    pub(crate) fn add_reading(self: &Arc<Self>, bytes: u64) -> Reading {
        self.whole.fetch_add(bytes, Ordering::Relaxed);
        Reading { progress: self.clone(), left: bytes }
    }

    /// The bytes that have been read, and those that are known to be read in all.
    pub fn bytes(&self) -> [u64; 2] {
        [&self.done, &self.whole].map(|count| count.load(Ordering::Relaxed))
    }
}

/// How all the files of one request are opened.
#[derive(Clone, Default)]
pub struct Opener {
    pub progress: Arc<Progress>,
    pub max_unpacked: Option<u64>,
}

/// A file that can be read again and again, though by one reader at a time.
pub struct UserFile {
    pub name: String,
    /// Its first bytes, once unpacked.
    pub magic: Vec<u8>,
    origin: Origin,
    size: u64,
    compression: Option<Compression>,
    encoding: &'static Encoding,
    max_unpacked: u64,
    progress: Arc<Progress>,
    readings: AtomicU64,
}

enum Origin {
    /// Opened for each reading, since a table may have more parts than a process may have open files.
    Path(PathBuf),
    /// A copy of a pipe.
    Spooled(File),
}

#[derive(Clone, Copy)]
enum Compression {
    Gzip,
    Zstd,
    Bzip2,
}

impl Compression {
    fn of(start: &[u8]) -> Option<Self> {
        match start {
            [0x1F, 0x8B, ..] => Some(Self::Gzip),
            // A frame, or one that is to be skipped.
            [0x28, 0xB5, 0x2F, 0xFD, ..] | [0x50..=0x5F, 0x2A, 0x4D, 0x18, ..] => Some(Self::Zstd),
            [b'B', b'Z', b'h', b'1'..=b'9', 0x31, 0x41, 0x59, ..] | [b'B', b'Z', b'h', b'1'..=b'9', 0x17, ..] => {
                Some(Self::Bzip2)
            }
            _ => None,
        }
    }

    fn name(self) -> &'static str {
        match self {
            Self::Gzip => "gzip",
            Self::Zstd => "zstd",
            Self::Bzip2 => "bzip2",
        }
    }
}

pub fn decompressed<'a>(raw: impl Read + Send + 'a) -> io::Result<Box<dyn Read + Send + 'a>> {
    let mut raw = BufReader::with_capacity(BUFFER, raw);
    Ok(match Compression::of(raw.fill_buf()?) {
        Some(Compression::Gzip) => Box::new(flate2::bufread::MultiGzDecoder::new(raw)),
        Some(Compression::Zstd) => Box::new(zstd::Decoder::with_buffer(raw)?),
        Some(Compression::Bzip2) => Box::new(bzip2::bufread::MultiBzDecoder::new(raw)),
        None => Box::new(raw),
    })
}

/// A file's whole text, in whatever encoding it was saved. `-` is standard input.
pub fn read_text(path: &Path) -> Result<String> {
    let mut file = Opener::default().open(path)?;
    file.settle_encoding(None)?;
    file.whole_text()
}

fn spooled(mut stream: impl Read) -> io::Result<File> {
    let mut file = tempfile::tempfile()?;
    io::copy(&mut stream, &mut file)?;
    file.rewind()?;
    Ok(file)
}

/// Fails once more than so many bytes have come.
pub struct Limited<R> {
    pub bytes: R,
    pub left: u64,
}

impl<R: Read> Read for Limited<R> {
    fn read(&mut self, bytes: &mut [u8]) -> io::Result<usize> {
        let damaged = |error: io::Error| {
            io::Error::new(error.kind(), format!("it cannot be unpacked, so it is cut or damaged: {error}"))
        };
        let read = self.bytes.read(bytes).map_err(damaged)?;
        self.left = self.left.checked_sub(read as u64).ok_or_else(|| {
            io::Error::other(format!(
                "it unpacks to more than the limit, which is {} GiB or {MAX_UNPACKING_RATIO} times its size \
                 unless --max-unpacked SIZE sets another",
                ALWAYS_UNPACKED_BYTES >> 30
            ))
        })?;
        Ok(read)
    }
}

/// One reading of a file, for the progress. What is left when it is dropped counts as read.
pub struct Reading {
    progress: Arc<Progress>,
    left: u64,
}

impl Reading {
    pub fn advance(&mut self, bytes: u64) {
        let bytes = bytes.min(self.left);
        self.left -= bytes;
        self.progress.done.fetch_add(bytes, Ordering::Relaxed);
    }
}

impl Drop for Reading {
    fn drop(&mut self) {
        self.advance(self.left);
    }
}

struct Counted(File, Reading);

impl Read for Counted {
    fn read(&mut self, bytes: &mut [u8]) -> io::Result<usize> {
        let read = self.0.read(bytes)?;
        self.1.advance(read as u64);
        Ok(read)
    }
}

impl Opener {
    /// `-` is standard input.
    pub fn open(&self, path: &Path) -> Result<UserFile> {
        self.try_open(path).map_err(|error| io_failure(path.display(), error))
    }

    /// For a look at a file that is opened again later.
    pub fn peek(&self, path: &Path) -> Result<UserFile> {
        Self { progress: Arc::default(), ..*self }.open(path)
    }

    fn try_open(&self, path: &Path) -> io::Result<UserFile> {
        let is_standard_input = path == Path::new("-");
        let mut raw = if is_standard_input { spooled(io::stdin())? } else { File::open(path)? };
        let is_plain = !is_standard_input && raw.metadata()?.is_file();
        // A table is read several times, so a pipe is copied to a temporary file.
        if !is_plain && !is_standard_input {
            raw = spooled(raw)?;
        }
        let size = raw.metadata()?.len();
        let mut start = Vec::new();
        (&raw).take(8).read_to_end(&mut start)?;
        self.progress.whole.fetch_add(size, Ordering::Relaxed);

        let mut file = UserFile {
            name: path.display().to_string(),
            magic: Vec::new(),
            origin: if is_plain { Origin::Path(path.to_owned()) } else { Origin::Spooled(raw) },
            size,
            compression: Compression::of(&start),
            encoding: UTF_8,
            max_unpacked: self
                .max_unpacked
                .unwrap_or(size.saturating_mul(MAX_UNPACKING_RATIO).max(ALWAYS_UNPACKED_BYTES)),
            progress: self.progress.clone(),
            readings: AtomicU64::new(0),
        };
        file.unpacked(file.raw()?)?.take(MAGIC_BYTES).read_to_end(&mut file.magic)?;
        Ok(file)
    }
}

impl UserFile {
    pub fn failure(&self, why: impl std::fmt::Display) -> Error {
        failure(&self.name, why)
    }

    pub fn io_failure(&self, error: io::Error) -> Error {
        io_failure(&self.name, error)
    }

    pub fn max_unpacked(&self) -> u64 {
        self.max_unpacked
    }

    fn raw(&self) -> io::Result<File> {
        match &self.origin {
            Origin::Path(path) => File::open(path),
            Origin::Spooled(file) => {
                let mut file = file.try_clone()?;
                file.rewind()?;
                Ok(file)
            }
        }
    }

    fn unpacked<R: Read + Send + 'static>(&self, raw: R) -> io::Result<Box<dyn Read + Send>> {
        let bytes = decompressed(raw)?;
        Ok(if self.compression.is_some() { Box::new(Limited { bytes, left: self.max_unpacked }) } else { bytes })
    }

    pub fn begin_reading(&self) -> Reading {
        if self.readings.fetch_add(1, Ordering::Relaxed) > 0 {
            return self.progress.add_reading(self.size);
        }
        // The first was counted when the file was opened.
        Reading { progress: self.progress.clone(), left: self.size }
    }

    /// The bytes as a file, for a format that seeks.
    pub fn seekable(&mut self) -> Result<File> {
        let mut open = || {
            if self.compression.is_some() {
                self.origin = Origin::Spooled(spooled(self.unpacked(self.raw()?)?)?);
                self.compression = None;
            }
            self.raw()
        };
        open().map_err(|error| self.io_failure(error))
    }

    /// Call before the file is read as text.
    pub fn settle_encoding(&mut self, stated: Option<&'static Encoding>) -> Result<()> {
        self.encoding = self.find_encoding(stated).map_err(|error| self.io_failure(error))?;
        Ok(())
    }

    fn find_encoding(&self, stated: Option<&'static Encoding>) -> io::Result<&'static Encoding> {
        let known = match self.magic[..] {
            [0xFF, 0xFE, 0, 0, ..] | [0, 0, 0xFE, 0xFF, ..] => {
                return Err(io::Error::other("it is UTF-32; save it as UTF-8"));
            }
            _ if let Some((marked, _)) = Encoding::for_bom(&self.magic).filter(|(marked, _)| *marked != UTF_8) => {
                marked
            }
            _ if let Some(stated) = stated => stated,
            [1..=u8::MAX, 0, _, 0, ..] => UTF_16LE,
            [0, 1..=u8::MAX, 0, ..] => UTF_16BE,
            _ => return judge_bytes(self.unpacked(self.raw()?)?, declared_in_xml(&self.magic)),
        };
        // A file that unpacks without end is to meet its limit before any row is stored.
        if self.compression.is_some() {
            io::copy(&mut self.unpacked(self.raw()?)?, &mut io::sink())?;
        }
        Ok(known)
    }

    /// How it is packed and encoded, if that is worth saying.
    pub fn packaging(&self) -> impl Iterator<Item = String> {
        let packing = self.compression.map(|compression| format!("packed with {}", compression.name()));
        packing.into_iter().chain((self.encoding != UTF_8).then(|| format!("in {}", self.encoding.name())))
    }

    fn decoded<R: Read + Send + 'static>(&self, raw: io::Result<R>) -> Result<impl Read + Send + use<R>> {
        let bytes = raw.and_then(|raw| self.unpacked(raw)).map_err(|error| self.io_failure(error))?;
        Ok(DecodeReaderBytesBuilder::new()
            .encoding(Some(self.encoding).filter(|encoding| *encoding != UTF_8))
            .utf8_passthru(true)
            .strip_bom(true)
            .build(bytes))
    }

    /// The text from its start, without a byte-order mark.
    pub fn text(&self) -> Result<impl Read + Send + use<>> {
        self.decoded(self.raw().map(|raw| Counted(raw, self.begin_reading())))
    }

    pub fn whole_text(&self) -> Result<String> {
        let mut text = String::new();
        self.text()?.read_to_string(&mut text).map_err(|error| self.io_failure(error))?;
        Ok(text)
    }

    pub fn sample(&self) -> Result<Sample> {
        let mut start = Vec::new();
        let read = self.decoded(self.raw())?.take(SAMPLE_BYTES as u64).read_to_end(&mut start);
        let is_whole = read.map_err(|error| self.io_failure(error))? < SAMPLE_BYTES;
        if !is_whole && let Some(last_break) = memchr::memrchr2(b'\n', b'\r', &start) {
            start.truncate(last_break);
        }
        Ok(Sample { text: String::from_utf8_lossy(&start).into_owned(), is_whole })
    }
}

/// Enough whole lines from the start of a text to tell what it is.
pub struct Sample {
    pub text: String,
    pub is_whole: bool,
}

/// As in `<?xml version="1.0" encoding="ISO-8859-2"?>`, if that is one of the encodings that UTF-8 has replaced.
fn declared_in_xml(start: &[u8]) -> Option<&'static Encoding> {
    let start = String::from_utf8_lossy(start);
    let (declaration, _) = start.strip_prefix("<?xml")?.split_once("?>")?;
    let label = declaration.split_once("encoding")?.1.split(['"', '\'']).nth(1)?;
    Encoding::for_label_no_replacement(label.as_bytes()).filter(|encoding| encoding.output_encoding() != UTF_8)
}

/// UTF-8 if all of the file is that. A file that is partly UTF-8 is damaged, and would be misread as anything.
fn judge_bytes(mut bytes: impl Read, declared: Option<&'static Encoding>) -> io::Result<&'static Encoding> {
    /// Text in an older encoding has a sequence that is valid UTF-8 by chance for at most so many that are not.
    const INVALID_PER_VALID: usize = 20;
    let line_feeds = |text: &[u8]| memchr::memchr_iter(b'\n', text).count();
    let mut buffer = Vec::with_capacity(BUFFER + 4);
    let mut line = 1;
    let mut valid = 0;
    let mut invalid = 0;
    let mut first_invalid = None;
    loop {
        let is_last = bytes.by_ref().take(BUFFER as u64).read_to_end(&mut buffer)? == 0;
        // A character may be cut by the end of the buffer.
        let cut = match buffer.iter().rev().take(3).position(|byte| *byte >= 0xC0) {
            Some(back) if !is_last => back + 1,
            _ => 0,
        };
        let whole = buffer.len() - cut;
        if buffer[..whole].is_ascii() {
            line += line_feeds(&buffer[..whole]);
        } else {
            for chunk in buffer[..whole].utf8_chunks() {
                line += line_feeds(chunk.valid().as_bytes());
                valid += chunk.valid().bytes().filter(|byte| *byte >= 0xC0).count();
                if !chunk.invalid().is_empty() {
                    invalid += 1;
                    first_invalid.get_or_insert(line);
                }
            }
        }
        buffer.drain(..whole);
        if is_last {
            break;
        }
    }

    match (first_invalid, declared) {
        (None, _) => Ok(UTF_8),
        (Some(_), Some(declared)) => Ok(declared),
        (Some(_), None) if valid * INVALID_PER_VALID < invalid => Ok(WINDOWS_1252),
        (Some(line), None) => Err(io::Error::other(format!(
            "line {line} is not UTF-8, though other lines are; mend it, or give --encoding"
        ))),
    }
}
