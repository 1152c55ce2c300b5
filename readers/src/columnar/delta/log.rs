//! Replays a Delta table's log: its last checkpoint, and the commits since.

use std::collections::{BTreeMap, HashMap};
use std::path::{Path, PathBuf};

use arrow_schema::DataType;
use plait::{Map, Result};
use serde::Deserialize;

use super::deletion::Descriptor;
use super::{LOG, resolve};
use crate::columnar::arrow::Origin;
use crate::columnar::parquet;
use crate::file::{Opener, read_text};
use crate::{failure, io_failure};

const MAX_READER_VERSION: u64 = 3;
/// A column of the type `variant` is refused where it occurs.
const READER_FEATURES: [&str; 9] = [
    "columnMapping",
    "deletionVectors",
    "timestampNtz",
    "typeWidening",
    "typeWidening-preview",
    "v2Checkpoint",
    "vacuumProtocolCheck",
    "variantType",
    "variantType-preview",
];

/// The protocol says to ignore any other action or field.
#[derive(Deserialize)]
#[serde(rename_all = "camelCase")]
struct Action {
    add: Option<DataFile>,
    remove: Option<FileId>,
    meta_data: Option<Metadata>,
    protocol: Option<Protocol>,
    sidecar: Option<FileId>,
}

pub type Texts = HashMap<String, Option<String>>;

#[derive(Deserialize)]
#[serde(rename_all = "camelCase")]
pub struct DataFile {
    pub path: String,
    pub partition_values: Option<Texts>,
    pub deletion_vector: Option<Descriptor>,
}

#[derive(Deserialize)]
#[serde(rename_all = "camelCase")]
struct FileId {
    path: String,
    deletion_vector: Option<Descriptor>,
}

#[derive(Deserialize)]
#[serde(rename_all = "camelCase")]
pub struct Metadata {
    pub schema_string: String,
    pub partition_columns: Option<Vec<String>>,
    pub configuration: Option<Texts>,
}

#[derive(Deserialize)]
#[serde(rename_all = "camelCase")]
struct Protocol {
    min_reader_version: u64,
    reader_features: Option<Vec<String>>,
}

pub struct Snapshot {
    pub version: u64,
    pub metadata: Metadata,
    pub files: Vec<DataFile>,
}

/// The files of a log, by version.
#[derive(Default)]
struct Listing {
    commits: BTreeMap<u64, PathBuf>,
    /// By version, and by the number of parts that the checkpoint has when it is whole.
    checkpoints: BTreeMap<(u64, usize), Vec<PathBuf>>,
}

impl Listing {
    fn of(log: &Path) -> std::io::Result<Self> {
        let mut listing = Self::default();
        for entry in log.read_dir()? {
            let entry = entry?;
            let name = entry.file_name().to_string_lossy().into_owned();
            let pieces: Vec<&str> = name.split('.').collect();
            let Ok(version) = pieces[0].parse() else { continue };
            let path = entry.path();
            match pieces[1..] {
                ["json"] => drop(listing.commits.insert(version, path)),
                // A writer that died may have left an empty one.
                ["checkpoint", ..] if entry.metadata()?.len() == 0 => {}
                ["checkpoint", "parquet"] | ["checkpoint", _, "json" | "parquet"] => {
                    drop(listing.checkpoints.insert((version, 1), vec![path]))
                }
                ["checkpoint", _, parts, "parquet"] if let Ok(parts) = parts.parse() => {
                    listing.checkpoints.entry((version, parts)).or_default().push(path);
                }
                _ => {}
            }
        }
        listing.checkpoints.retain(|(_, parts), paths| paths.len() == *parts);
        Ok(listing)
    }
}

/// A file is known by its path and its deletion vector together.
type FileKey = (PathBuf, Option<Descriptor>);

struct Replay<'a> {
    folder: &'a Path,
    opener: &'a Opener,
    metadata: Option<Metadata>,
    protocol: Option<Protocol>,
    files: BTreeMap<FileKey, DataFile>,
}

pub fn replay(folder: &Path, wanted: Option<u64>, opener: &Opener) -> Result<Snapshot> {
    let in_table = |why: String| failure(folder.display(), why);
    let log = folder.join(LOG);
    let Listing { commits, checkpoints } = Listing::of(&log).map_err(|error| io_failure(log.display(), error))?;
    let versions = || commits.keys().copied().chain(checkpoints.keys().map(|(version, _)| *version));
    let latest = versions().max().ok_or_else(|| in_table("its Delta log is empty".to_owned()))?;
    let earliest =
        if commits.contains_key(&0) { Some(0) } else { checkpoints.keys().next().map(|(version, _)| *version) };
    let earliest = earliest
        .ok_or_else(|| in_table("its Delta log has neither its first commit nor a whole checkpoint".to_owned()))?;
    let version = wanted.unwrap_or(latest);
    if !(earliest..=latest).contains(&version) {
        return Err(in_table(format!("it has no version {version}; --delta-version takes {earliest} to {latest}")));
    }

    let mut replay = Replay { folder, opener, metadata: None, protocol: None, files: BTreeMap::new() };
    let checkpoint = checkpoints.range(..=(version, usize::MAX)).next_back();
    for path in checkpoint.into_iter().flat_map(|(_, paths)| paths) {
        replay.checkpoint(path)?;
    }
    let checkpointed = checkpoint.map(|((own, _), _)| *own);
    for commit in (checkpointed.unwrap_or(0)..=version).skip(checkpointed.is_some().into()) {
        let path = commits
            .get(&commit)
            .ok_or_else(|| in_table(format!("its Delta log lacks the commit of version {commit}")))?;
        replay.apply(json_actions(path)?)?;
    }

    let protocol = replay.protocol.ok_or_else(|| in_table("its Delta log names no protocol".to_owned()))?;
    protocol.check().map_err(in_table)?;
    let metadata = replay.metadata.ok_or_else(|| in_table("its Delta log has no schema".to_owned()))?;
    Ok(Snapshot { version, metadata, files: replay.files.into_values().collect() })
}

impl Protocol {
    fn check(&self) -> Result<(), String> {
        if self.min_reader_version > MAX_READER_VERSION {
            return Err(format!(
                "it needs version {} of Delta's reader protocol, and only those up to {MAX_READER_VERSION} are read",
                self.min_reader_version
            ));
        }
        match self.reader_features.iter().flatten().find(|feature| !READER_FEATURES.contains(&feature.as_str())) {
            Some(feature) => Err(format!("it needs Delta's reader feature '{feature}', which is not supported")),
            None => Ok(()),
        }
    }
}

impl Replay<'_> {
    /// Within one commit the order of the actions means nothing.
    fn apply(&mut self, actions: Vec<Action>) -> Result<()> {
        for removed in actions.iter().filter_map(|action| action.remove.as_ref()) {
            self.files.remove(&(resolve(self.folder, &removed.path)?, removed.deletion_vector.clone()));
        }
        for Action { add, meta_data, protocol, .. } in actions {
            self.metadata = meta_data.or(self.metadata.take());
            self.protocol = protocol.or(self.protocol.take());
            if let Some(file) = add {
                self.files.insert((resolve(self.folder, &file.path)?, file.deletion_vector.clone()), file);
            }
        }
        Ok(())
    }

    fn checkpoint(&mut self, path: &Path) -> Result<()> {
        let is_json = path.extension().is_some_and(|ending| ending == "json");
        let mut actions = if is_json { json_actions(path)? } else { self.parquet_actions(path)? };
        let sidecars: Vec<FileId> = actions.iter_mut().filter_map(|action| action.sidecar.take()).collect();
        for sidecar in sidecars {
            let folder = self.folder.join(LOG).join("_sidecars");
            actions.extend(self.parquet_actions(&resolve(&folder, &sidecar.path)?)?);
        }
        self.apply(actions)
    }

    /// Without its removals, which are only there for VACUUM, and without the statistics of its files.
    fn parquet_actions(&self, path: &Path) -> Result<Vec<Action>> {
        let mut table = parquet::open(self.opener.open(path)?)?;
        table.columns.retain(|column| ["add", "metaData", "protocol", "sidecar"].contains(&&*column.title));
        for column in &mut table.columns {
            if let Origin::Array(_, field) = &mut column.origin
                && let DataType::Struct(members) = field.data_type()
            {
                let is_unused = |name: &str| name.starts_with("stats") || name.ends_with("_parsed");
                let members = members
                    .iter()
                    .map(|own| if is_unused(own.name()) { (**own).clone().with_name("") } else { (**own).clone() });
                *field = field.clone().with_data_type(DataType::Struct(members.collect()));
            }
        }

        let titles: Vec<String> = table.columns.iter().map(|column| column.title.clone()).collect();
        let mut actions = Vec::new();
        table.each_row(&mut |number, row| {
            let action: Map = titles.iter().map(String::as_str).zip(row.drain(..)).collect();
            let action = serde_json::to_value(action).and_then(serde_json::from_value);
            actions.push(action.map_err(|error| failure(path.display(), format!("row {number}: {error}")))?);
            Ok(())
        })?;
        Ok(actions)
    }
}

fn json_actions(path: &Path) -> Result<Vec<Action>> {
    let text = read_text(path)?;
    if text.trim().is_empty() {
        return Err(failure(path.display(), "this part of a Delta log is empty"));
    }
    let actions = serde_json::Deserializer::from_str(&text).into_iter().collect::<serde_json::Result<_>>();
    actions.map_err(|error| failure(path.display(), error))
}
