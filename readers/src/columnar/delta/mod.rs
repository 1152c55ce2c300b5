//! Delta tables on a local disk, as the protocol of Delta Lake has them.
//!
//! The log is read here, and not with `delta_kernel`. Reading takes only its replay, deletion vectors and column mapping,
//! and adds the crate `roaring`. The kernel's engine brings an asynchronous runtime, an HTTP client and the clients of
//! object stores, some 150 crates that a local import has no use for. The price is that a new reader feature is refused
//! until it is added to [`log`].

mod deletion;
mod log;
mod schema;

use std::path::{Path, PathBuf};

use arrow_schema::Schema;
use percent_encoding::percent_decode_str;
use plait::Result;

use super::arrow::{ArrowTable, Batches, Column, Origin, Visit};
use super::parquet;
use crate::file::Opener;
use crate::{Remark, counted, failure};

const LOG: &str = "_delta_log";

pub fn is_table(path: &Path) -> bool {
    path.join(LOG).is_dir()
}

/// Where a path in the log points. It is a URI, which is relative to `folder` as a rule.
fn resolve(folder: &Path, uri: &str) -> Result<PathBuf> {
    let local = uri.strip_prefix("file://").or_else(|| uri.strip_prefix("file:")).unwrap_or(uri);
    if local.contains("://") {
        return Err(failure(folder.display(), format!("its log names '{uri}', which is on no local disk")));
    }
    Ok(folder.join(&*percent_decode_str(local).decode_utf8_lossy()))
}

struct NoBatches;

impl Batches for NoBatches {
    fn each(&mut self, _: Visit<'_>) -> Result<()> {
        Ok(())
    }
}

/// A part for each of the files that the table has at `version`, or else now.
pub fn open(folder: &Path, version: Option<u64>, opener: &Opener, remark: Remark<'_>) -> Result<Vec<ArrowTable>> {
    let in_table = |why: String| failure(folder.display(), why);
    let snapshot = log::replay(folder, version, opener)?;
    let layout = schema::Layout::of(&snapshot.metadata).map_err(in_table)?;
    remark(format!("a Delta table at version {}, in {}", snapshot.version, counted(snapshot.files.len(), "file")));
    layout.describe(remark);

    let mut parts = Vec::new();
    for file in &snapshot.files {
        let path = resolve(folder, &file.path)?;
        if !path.is_file() {
            let why = format!(
                "version {} needs '{}', which is gone, as after a VACUUM; try another --delta-version",
                snapshot.version, file.path
            );
            return Err(in_table(why));
        }
        let mut part = parquet::open(opener.open(&path)?)?;
        part.columns = layout.columns(&part.columns, &file.partition_values).map_err(in_table)?;
        if let Some(descriptor) = &file.deletion_vector {
            part.deleted = deletion::read(folder, descriptor)?;
        }
        parts.push(part);
    }
    if parts.is_empty() {
        let mut empty = ArrowTable::new(&folder.display().to_string(), &Schema::empty(), NoBatches);
        empty.columns = layout.names().map(|name| Column::new(name, Origin::Constant(plait::Value::Null))).collect();
        parts.push(empty);
    }
    Ok(parts)
}
