//! The one place that opens users' files: it undoes gzip, finds the encoding, and gives UTF-8.

use std::fs::File;
use std::io::{self, BufRead, BufReader, Read, Seek};
use std::path::Path;

use encoding_rs::{Encoding, UTF_8, UTF_16BE, UTF_16LE, WINDOWS_1252};
use encoding_rs_io::DecodeReaderBytesBuilder;
use flate2::bufread::MultiGzDecoder;
use indicatif::ProgressBar;
use plait::{Error, ErrorKind, Result};

const BUFFER: usize = 1 << 16;

/// A file that can be read again and again.
pub struct Input {
    pub name: String,
    pub size: u64,
    pub is_parquet: bool,
    file: File,
    encoding: &'static Encoding,
}

pub fn decompressed<'a>(raw: impl Read + Send + 'a) -> io::Result<Box<dyn Read + Send + 'a>> {
    let mut raw = BufReader::with_capacity(BUFFER, raw);
    Ok(if raw.fill_buf()?.starts_with(&[0x1F, 0x8B]) { Box::new(MultiGzDecoder::new(raw)) } else { Box::new(raw) })
}

fn spooled(mut stream: impl Read) -> io::Result<File> {
    let mut file = tempfile::tempfile()?;
    io::copy(&mut stream, &mut file).map(|_| file)
}

/// Counting in bytes, a few at a time, compiles to vector instructions.
fn line_feeds(text: &[u8]) -> usize {
    text.chunks(128).map(|part| usize::from(part.iter().map(|byte| u8::from(*byte == b'\n')).sum::<u8>())).sum()
}

impl Input {
    /// `-` is standard input.
    pub fn open(path: &Path, encoding: Option<&'static Encoding>) -> Result<Self> {
        // A table is read several times, so a pipe is copied to a temporary file.
        let open = || {
            if path == Path::new("-") {
                return spooled(io::stdin());
            }
            let file = File::open(path)?;
            if file.metadata()?.is_file() { Ok(file) } else { spooled(file) }
        };
        let file = open().map_err(|error| crate::files::io_at_path(path, error))?;
        let mut input = Self {
            name: path.display().to_string(),
            size: file.metadata()?.len(),
            is_parquet: false,
            file,
            encoding: UTF_8,
        };
        input.identify(encoding).map_err(|error| input.io_failure(error))?;
        Ok(input)
    }

    pub fn failure(&self, error: impl std::fmt::Display) -> Error {
        Error::new(ErrorKind::Storage, format!("'{}': {error}", self.name))
    }

    /// Names the file of an I/O error, which stays its source.
    pub fn io_failure(&self, error: io::Error) -> Error {
        Error::from(error).within(format_args!("'{}'", self.name))
    }

    fn bytes(&self, bar: Option<&ProgressBar>) -> io::Result<Box<dyn Read + Send>> {
        let mut file = self.file.try_clone()?;
        file.rewind()?;
        decompressed(bar.cloned().unwrap_or_else(ProgressBar::hidden).wrap_read(file))
    }

    fn identify(&mut self, stated: Option<&'static Encoding>) -> io::Result<()> {
        let mut start = Vec::new();
        self.bytes(None)?.take(8).read_to_end(&mut start)?;
        self.encoding = match start[..] {
            [b'P', b'A', b'R', b'1', ..=0x1F, ..] => {
                self.is_parquet = true;
                return Ok(());
            }
            [b'P', b'K', 3, 4, ..] | [0xD0, 0xCF, 0x11, 0xE0, ..] => {
                return Err(io::Error::other("it is a workbook or an archive; save the sheet as CSV"));
            }
            [0xFF, 0xFE, 0, 0, ..] | [0, 0, 0xFE, 0xFF, ..] => {
                return Err(io::Error::other("it is UTF-32; save it as UTF-8"));
            }
            _ if let Some((marked, _)) = Encoding::for_bom(&start).filter(|(marked, _)| *marked != UTF_8) => marked,
            _ if let Some(stated) = stated => stated,
            [1..=u8::MAX, 0, _, 0, ..] => UTF_16LE,
            [0, 1..=u8::MAX, 0, ..] => UTF_16BE,
            _ => self.judge_bytes()?,
        };
        Ok(())
    }

    /// UTF-8 if all of the file is that. A file that is partly UTF-8 is damaged, and would be misread as anything.
    fn judge_bytes(&self) -> io::Result<&'static Encoding> {
        let mut bytes = self.bytes(None)?;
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
            let is_ascii = buffer[..whole].is_ascii();
            line += if is_ascii { line_feeds(&buffer[..whole]) } else { 0 };
            for chunk in buffer[..if is_ascii { 0 } else { whole }].utf8_chunks() {
                line += line_feeds(chunk.valid().as_bytes());
                valid += if chunk.valid().is_ascii() {
                    0
                } else {
                    chunk.valid().bytes().filter(|byte| *byte >= 0xC0).count()
                };
                invalid += usize::from(!chunk.invalid().is_empty());
                first_invalid = first_invalid.or((invalid > 0).then_some(line));
            }
            buffer.drain(..whole);
            match first_invalid {
                _ if !is_last => {}
                None => return Ok(UTF_8),
                Some(_) if valid * 20 < invalid => return Ok(WINDOWS_1252),
                Some(line) => {
                    return Err(io::Error::other(format!(
                        "line {line} is not UTF-8, though other lines are; mend it, or give --encoding"
                    )));
                }
            }
        }
    }

    pub fn remarks(&self) -> Vec<String> {
        (self.encoding != UTF_8).then(|| format!("reading it as {}", self.encoding.name())).into_iter().collect()
    }

    /// The text from its start, without a byte-order mark.
    pub fn text(&self, bar: Option<&ProgressBar>) -> Result<impl Read + Send + use<>> {
        let bytes = self.bytes(bar).map_err(|error| self.io_failure(error))?;
        Ok(DecodeReaderBytesBuilder::new()
            .encoding(Some(self.encoding).filter(|encoding| *encoding != UTF_8))
            .utf8_passthru(true)
            .strip_bom(true)
            .build(bytes))
    }

    /// Enough whole lines to tell what the text is.
    pub fn start(&self) -> Result<String> {
        const SAMPLE: usize = 1 << 18;
        let mut start = Vec::new();
        self.text(None)?.take(SAMPLE as u64).read_to_end(&mut start).map_err(|error| self.io_failure(error))?;
        let whole_lines = match start.iter().rposition(|byte| matches!(byte, b'\n' | b'\r')) {
            Some(last_break) if start.len() == SAMPLE => last_break,
            _ => start.len(),
        };
        Ok(String::from_utf8_lossy(&start[..whole_lines]).into_owned())
    }

    /// The bytes as a file, for a format that seeks.
    pub fn seekable(&self) -> io::Result<File> {
        let mut start = [0; 4];
        (&self.file).rewind()?;
        (&self.file).read_exact(&mut start)?;
        if start == *b"PAR1" { self.file.try_clone() } else { spooled(self.bytes(None)?) }
    }
}
