//! The record that says what a file is: `plait`, the version of the format, and the features that the file needs.
//!
//! A *feature* names bytes that earlier releases cannot read, such as a new kind of index. A file names one only once
//! it holds such bytes, so the files that do without still open in those releases.

use std::collections::BTreeSet;

use crate::model::{Error, ErrorCode, Result};
use crate::schema::Catalog;

const MAGIC: &[u8] = b"plait";
const SEPARATOR: &str = ",";

/// The format that this build reads and writes.
pub(crate) const FORMAT_VERSION: u32 = 1;

/// The last commits may lie in the [tail](super::tail) of the log.
pub(in crate::store) const LOG_TAIL: &str = "log-tail";

/// A block may be stored in several pieces.
pub(in crate::store) const PIECES: &str = "pieces";

/// A block of adjacency may hold its edges as distances from a trend.
pub(in crate::store) const TRENDS: &str = "trends";
/// A large list of floats may be stored as just its numbers.
pub(in crate::store) const PACKED_FLOATS: &str = "packed-floats";

/// A value may be a point, in a block, in an index or in the log.
pub(in crate::store) const POINTS: &str = "points";

pub(in crate::store) type Features = BTreeSet<&'static str>;

/// All the features that this build can read.
pub(in crate::store) fn known_features() -> Features {
    Catalog::FEATURES.into_iter().chain([LOG_TAIL, PIECES, TRENDS, PACKED_FLOATS, POINTS]).collect()
}

pub(in crate::store) fn not_a_database() -> Error {
    ErrorCode::NotADatabase.error("The file is not a Plait database")
}

pub(in crate::store) fn encode(features: &Features) -> Vec<u8> {
    let names: Vec<&str> = features.iter().copied().collect();
    [MAGIC, &FORMAT_VERSION.to_be_bytes(), names.join(SEPARATOR).as_bytes()].concat()
}

/// The features that a record names, which has passed [`check`].
pub(in crate::store) fn features(record: &[u8]) -> Features {
    let names = record.get(MAGIC.len() + size_of_val(&FORMAT_VERSION)..).unwrap_or_default();
    let names = String::from_utf8_lossy(names);
    known_features().into_iter().filter(|known| names.split(SEPARATOR).any(|name| name == *known)).collect()
}

/// Refuses a record of another program, of another version, or that names a feature which is not `known`.
pub(in crate::store) fn check(record: &[u8], known: &Features) -> Result<()> {
    let after_magic = record.strip_prefix(MAGIC).ok_or_else(not_a_database)?;
    let (version, names) = after_magic.split_first_chunk().ok_or_else(not_a_database)?;

    let version = u32::from_be_bytes(*version);
    if version != FORMAT_VERSION {
        return Err(ErrorCode::UnknownFormat.error(format!(
            "The file has format version {version}, and this version of Plait reads only {FORMAT_VERSION}"
        )));
    }
    if names.is_empty() {
        return Ok(());
    }

    let names = names.escape_ascii().to_string();
    let lacking: Vec<&str> = names.split(SEPARATOR).filter(|name| !known.contains(name)).collect();
    if lacking.is_empty() {
        return Ok(());
    }
    let lacking = lacking.join(", ");
    Err(ErrorCode::UnknownFormat.error(format!("The file needs features that this version of Plait lacks: {lacking}")))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_file_with_no_features_has_the_bytes_of_the_first_release() {
        assert_eq!(encode(&Features::new()), b"plait\0\0\0\x01");
    }

    #[test]
    fn a_file_opens_only_where_all_its_features_are_known() {
        let record = encode(&["trigram", "spatial"].into());
        assert_eq!(record, b"plait\0\0\0\x01spatial,trigram");
        assert!(check(&record, &["spatial", "trigram", "other"].into()).is_ok());

        let error = check(&record, &["spatial"].into()).unwrap_err();
        assert_eq!(error.code(), ErrorCode::UnknownFormat);
        assert_eq!(error.message(), "The file needs features that this version of Plait lacks: trigram");
    }
}
