//! Mends what follows from a file's records.

use std::path::Path;

use crate::Options;
use crate::model::Result;
use crate::store::{Access, Aside, Settings, Store};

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
        let settings = Settings { access: Access::Exclusive, ..self.store.clone() };
        // The log is replayed on the new file, since that reads indexes and adjacency.
        let old = Store::open(path, Settings { create: false, skips_log: true, ..settings.clone() })?;

        let aside = Aside::new(path)?;
        let new = Store::open(aside.path(), Settings { create: true, ..settings })?;
        let writer = new.writer(&false.into())?;
        let mut draft = writer.draft();
        draft.rebuild_from(&old.view()?, self.threads)?;
        writer.commit(draft, &|| Ok(()))?;
        new.trim()?;
        drop(new);

        // The old file is still locked, so no commit can come between reading it and replacing it.
        aside.publish(true)
    }
}
