//! Dumps: the whole of a database as lines of text, and the way back. `storage-format.md` gives the format.

mod read;
mod value;
mod write;

use std::io::{BufRead, Write};
use std::path::Path;

use crate::model::Result;
use crate::store::{Access, Replay, Settings, Store};
use crate::{Database, Options};

const HEADER: &str = "plait-dump";
/// The same lines as version 1, which may also hold what a file needs a feature for. A dump without that says 1.
const VERSION: u32 = 2;

impl Database {
    /// Writes everything, from one snapshot and in bounded memory: all graphs, their schemas, ids and values.
    pub fn dump(&self, out: impl Write) -> Result<()> {
        write::dump(&mut write::Intact(self.store().view()?), out)
    }
}

/// As much of a file's log as can be replayed. A failed read spoils the handle, so each try opens the file anew, and
/// they bisect.
fn longest_sound_replay(path: &Path, settings: &Settings) -> Replay {
    let opens = |commits| Store::open(path, Settings { replay: Replay::AtMost(commits), ..settings.clone() }).is_ok();
    let mut sound = 0;
    // The whole log has failed, and its weight keeps it far shorter than this.
    let mut unsound = u16::MAX;
    while sound + 1 < unsound {
        let middle = sound.midpoint(unsound);
        if opens(middle) {
            sound = middle;
        } else {
            unsound = middle;
        }
    }
    Replay::AtMost(sound)
}

impl Options {
    /// Builds a database from a dump, beside `path`, and renames it into place. It fires no rule. A dump that is cut,
    /// edited or of a newer format is refused with its line, and leaves nothing behind. A file that is to be replaced
    /// is locked from the start, which fails as busy if it is open.
    pub fn restore(&self, path: impl AsRef<Path>, dump: impl BufRead, overwrite: bool) -> Result<()> {
        let file = self.create_file(path, overwrite)?;
        Store::build(file, &self.store, |store| read::restore(&Database::on(store.clone(), self), dump))
    }

    /// Dumps what can be read of a damaged file, which is not written to. Gives a line about each thing that is lost.
    pub fn salvage(&self, path: impl AsRef<Path>, out: impl Write) -> Result<Vec<String>> {
        let settings = Settings { access: Access::ReadOnly, never_repair: true, ..self.store.clone() };
        let failure = Store::open(path.as_ref(), settings.clone()).err();
        let replay = if failure.is_some() { longest_sound_replay(path.as_ref(), &settings) } else { Replay::All };
        let settings = Settings { replay, ..settings };
        let mut source = write::Salvage::new(|| Store::open(path.as_ref(), settings.clone()))?;
        source.losses.extend(failure.map(|error| format!("the last few commits, which cannot be replayed: {error}")));
        write::dump(&mut source, out)?;
        Ok(source.losses)
    }
}
