//! Mends what follows from a file's records.

use std::path::Path;

use crate::Options;
use crate::model::{Error, Result};
use crate::store::{Access, Replay, Settings, Store};
use crate::support::Cancellation;

impl Options {
    /// Builds a file's indexes, adjacency and counts again from its records. The old ones are not read, so they may be
    /// stale or unreadable. The new file is built beside the old one, which nothing else may have open, and then takes
    /// its place.
    ///
    /// Gives what [`check`](Self::check) still finds: data that breaks the schema, such as two entities with one key,
    /// which only a statement can mend. Fails, and changes nothing, if a record cannot be read.
    pub fn repair(&self, path: impl AsRef<Path>) -> Result<Vec<String>> {
        let path = path.as_ref();
        self.rebuild(path).map_err(|error| error.within("Cannot repair"))?;
        self.check(path)
    }

    fn rebuild(&self, path: &Path) -> Result<()> {
        // A rename would get round a file that is write-protected.
        let writable = std::fs::File::options().write(true).open(path);
        writable.map_err(|error| Error::from(error).within(format_args!("'{}'", path.display())))?;
        // This locks the old file, so no commit can come between reading it and replacing it.
        let file = self.create_file(path, true)?;
        let reading = Settings {
            access: Access::ReadOnly,
            is_claimed: true,
            // redb's own pages may be what is damaged.
            never_repair: true,
            // The log is replayed on the new file, since that reads indexes and adjacency.
            replay: Replay::AtMost(0),
            ..self.store.clone()
        };
        let old = Store::open(path, reading)?;

        Store::build(file, &self.store, |new| {
            let writer = new.writer(&Cancellation::default())?;
            let mut draft = writer.draft();
            draft.rebuild_from(&old.view()?, self.store.threads)?;
            writer.commit(draft, &|| Ok(()))
        })
    }
}
