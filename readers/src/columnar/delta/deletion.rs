//! Deletion vectors: the rows of a data file that no longer count.

use std::fs::File;
use std::io::{self, Read, Seek, SeekFrom};
use std::path::Path;

use plait::Result;
use roaring::RoaringTreemap;
use serde::Deserialize;

use super::resolve;
use crate::columnar::values::uuid;
use crate::{failure, io_failure};

const MAGIC: u32 = 1_681_511_377;
/// How many characters of Z85 a UUID takes.
const UUID_CHARS: usize = 20;
const Z85: &[u8; 85] = b"0123456789abcdefghijklmnopqrstuvwxyzABCDEFGHIJKLMNOPQRSTUVWXYZ.-:+=^!/*?&<>()[]{}@%$#";

/// The three fields that make a vector's identity.
#[derive(Clone, Deserialize, PartialEq, Eq, PartialOrd, Ord)]
#[serde(rename_all = "camelCase")]
pub struct Descriptor {
    storage_type: String,
    path_or_inline_dv: String,
    offset: Option<u64>,
}

/// Five characters stand for four bytes.
fn decode_z85(text: &str) -> Option<Vec<u8>> {
    let (groups, []) = text.as_bytes().as_chunks::<5>() else { return None };
    let mut bytes = Vec::new();
    for group in groups {
        let mut number: u64 = 0;
        for character in group {
            number = number * 85 + Z85.iter().position(|own| own == character)? as u64;
        }
        bytes.extend(u32::try_from(number).ok()?.to_be_bytes());
    }
    Some(bytes)
}

pub fn read(folder: &Path, descriptor: &Descriptor) -> Result<RoaringTreemap> {
    let text = descriptor.path_or_inline_dv.as_str();
    let damaged = || failure(folder.display(), format!("its deletion vector '{text}' is damaged"));
    let path = match &*descriptor.storage_type {
        "i" => return decode_z85(text).and_then(|bytes| bitmap(&bytes)).ok_or_else(damaged),
        "p" => resolve(folder, text)?,
        "u" => {
            let (prefix, id) =
                text.len().checked_sub(UUID_CHARS).and_then(|at| text.split_at_checked(at)).ok_or_else(damaged)?;
            folder.join(prefix).join(format!("deletion_vector_{}.bin", uuid(&decode_z85(id).ok_or_else(damaged)?)))
        }
        other => {
            return Err(failure(folder.display(), format!("it has a deletion vector of the unknown kind '{other}'")));
        }
    };
    // The first byte of a file is its version.
    let bytes = stored_at(&path, descriptor.offset.unwrap_or(1)).map_err(|error| io_failure(path.display(), error))?;
    bitmap(&bytes).ok_or_else(damaged)
}

/// A vector lies between its length and its CRC-32.
fn stored_at(path: &Path, offset: u64) -> io::Result<Vec<u8>> {
    let read_number = |mut file: &File| {
        let mut number = [0; 4];
        file.read_exact(&mut number)?;
        Ok::<_, io::Error>(u32::from_be_bytes(number))
    };
    let mut file = File::open(path)?;
    file.seek(SeekFrom::Start(offset))?;
    let mut bytes = Vec::new();
    (&file).take(read_number(&file)?.into()).read_to_end(&mut bytes)?;

    let mut checksum = flate2::Crc::new();
    checksum.update(&bytes);
    if checksum.sum() == read_number(&file)? {
        Ok(bytes)
    } else {
        Err(io::Error::other("a deletion vector fails its checksum"))
    }
}

fn bitmap(bytes: &[u8]) -> Option<RoaringTreemap> {
    RoaringTreemap::deserialize_from(bytes.strip_prefix(&MAGIC.to_le_bytes())?).ok()
}
