//! After a power cut, the name of a file that was being made leads to what it led to before, or to the whole new file.

use std::collections::HashMap;
use std::path::{Path, PathBuf};

use fastrand::Rng;
use plait::Options;
use plait::testing::{Event, FolderEvent, Recorder};

use super::platter::Platter;
use super::workload::verify;
use crate::{Dice, Subject, Verdict, dump};

#[derive(Clone, Copy, Debug)]
pub enum Making {
    Create,
    Backup,
    Restore,
    Repair,
}

/// A folder whose renames are safe only once it is synced.
struct Folder<'p> {
    destination: &'p Path,
    files: Vec<Platter>,
    /// The file that each name leads to now.
    names: HashMap<PathBuf, usize>,
    /// The files that the destination may lead to after a power cut.
    candidates: Vec<Option<usize>>,
}

impl<'p> Folder<'p> {
    fn new(destination: &'p Path, old: Option<&Vec<u8>>) -> Self {
        let mut folder = Self { destination, files: Vec::new(), names: HashMap::new(), candidates: vec![None] };
        if let Some(old) = old {
            folder.files.push(Platter::new(old.clone()));
            folder.names.insert(destination.to_owned(), 0);
            folder.candidates = vec![Some(0)];
        }
        folder
    }

    fn file(&mut self, name: &Path) -> usize {
        *self.names.entry(name.to_owned()).or_insert_with(|| {
            self.files.push(Platter::default());
            self.files.len() - 1
        })
    }

    fn accept(&mut self, event: &FolderEvent, random: &mut Rng) {
        match event {
            FolderEvent::File(name, event) => {
                let file = self.file(name);
                self.files[file].accept(event, random);
            }
            FolderEvent::Rename { from, to } => {
                let file = self.file(from);
                self.names.remove(from);
                self.names.insert(to.clone(), file);
                if to == self.destination {
                    self.candidates.push(Some(file));
                }
            }
            FolderEvent::SyncFolder => self.candidates = vec![self.names.get(self.destination).copied()],
        }
    }
}

/// Makes a real file, perhaps in the place of another. Gives how many images of the new file it has verified.
pub fn cuts_of_a_new_file(making: Making, dice: &mut Dice) -> Verdict<u64> {
    let mut random = Rng::with_seed(dice.wide());
    let temporary = tempfile::tempdir()?;
    let path = std::path::absolute(temporary.path().join("new.plait"))?;

    let source = Subject::random(dice)?;
    let state = match making {
        Making::Create => dump(&plait::Database::in_memory()?)?,
        _ => dump(&source.database)?,
    };
    let source = source.close();
    let old = match making {
        Making::Create => dice.chance(50).then(Vec::new),
        Making::Backup | Making::Restore => dice.chance(50).then(crate::empty_image),
        Making::Repair => Some(source.clone()),
    };
    if let Some(old) = &old {
        std::fs::write(&path, old)?;
    }

    let recorder = Recorder::default();
    let plain = Options::new().threads(1);
    let options = plain.clone().recorded(&recorder);
    match making {
        Making::Create => drop(options.open(&path)?),
        Making::Backup => Subject::on(source, &options)?.database.backup(&path, true)?,
        Making::Restore => options.restore(&path, state.as_bytes(), true)?,
        Making::Repair => drop(options.repair(&path)?),
    }

    let events = recorder.take_events();
    let mut folder = Folder::new(&path, old.as_ref());
    let mut verified = 0;
    for (at, event) in events.iter().enumerate() {
        folder.accept(event, &mut random);
        let is_over = at + 1 == events.len();
        if matches!(event, FolderEvent::File(_, Event::Write(..))) && !is_over && random.u8(..4) > 0 {
            continue;
        }
        for candidate in &folder.candidates {
            let image = candidate.map(|file| folder.files[file].cut(&mut random));
            let is_old = *candidate == old.as_ref().map(|_| 0);
            let outcome = match image {
                _ if is_old && is_over => Err("the new file has not kept its name".into()),
                image if is_old && image == old => Ok(()),
                Some(image) if !is_old => {
                    verified += 1;
                    verify(image, std::slice::from_ref(&state), &plain).map(drop)
                }
                _ => Err("the old file has changed".into()),
            };
            outcome.map_err(|error| format!("{making:?}, cut at event {at} of {}: {error}", events.len()))?;
        }
    }
    Ok(verified)
}
