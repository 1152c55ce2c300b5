//! What an export leaves beside its tables, for the import to find them by.

use std::path::{Component, Path, PathBuf};

use plait::{ErrorCode, Result};
use serde::{Deserialize, Serialize};

use crate::{failure, io_failure};

/// The only file of an export as GraphML.
pub const GRAPHML: &str = "graph.graphml";

/// Under this key a Parquet file keeps the titles that the import reads, since its columns are named for other tools.
pub const PARQUET_HEADER_KEY: &str = "plait.header";

/// Lists an export's files in the order in which they load.
#[derive(Serialize, Deserialize)]
pub struct Manifest {
    version: u32,
    pub files: Vec<Listed>,
}

#[derive(Serialize, Deserialize)]
pub struct Listed {
    pub path: PathBuf,
    #[serde(rename = "type")]
    pub type_name: Option<String>,
    #[serde(rename = "edges")]
    pub is_edges: bool,
}

impl Manifest {
    pub const NAME: &str = "manifest.json";
    pub const SCHEMA: &str = "schema.mew";
    const VERSION: u32 = 1;

    pub(crate) fn read(folder: &Path) -> Result<Self> {
        let path = folder.join(Self::NAME);
        let text = std::fs::read(&path).map_err(|error| {
            io_failure(path.display(), error).within("The folder must be a CSV, JSON Lines or Parquet export")
        })?;
        let manifest: Self = serde_json::from_slice(&text).map_err(|error| failure(path.display(), error))?;
        let stays_inside = |file: &Listed| file.path.components().all(|part| matches!(part, Component::Normal(_)));
        match manifest.version {
            Self::VERSION if manifest.files.iter().all(stays_inside) => Ok(manifest),
            Self::VERSION => Err(failure(path.display(), "it names a file outside its folder")),
            other => Err(failure(
                path.display(),
                format!("it has version {other}, and this version of Plait reads only {}", Self::VERSION),
            )
            .with_code(ErrorCode::UnknownFormat)),
        }
    }
}

impl Default for Manifest {
    fn default() -> Self {
        Self { version: Self::VERSION, files: Vec::new() }
    }
}
