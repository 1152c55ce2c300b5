//! Counts the paths that a search has given for one pair, in order of length, against those that are wanted.

use crate::model::Selection;

pub(super) struct Quota {
    selection: Selection,
    paths: u64,
    /// How many different lengths they have.
    lengths: u64,
    last_length: Option<u64>,
}

impl Quota {
    pub fn new(selection: Selection) -> Self {
        Self { selection, paths: 0, lengths: 0, last_length: None }
    }

    pub fn count(&mut self, length: u64) {
        self.paths += 1;
        self.lengths += u64::from(self.last_length != Some(length));
        self.last_length = Some(length);
    }

    /// Whether not even another path of the last length is wanted.
    pub fn is_full(&self) -> bool {
        self.selection == Selection::Paths(self.paths)
    }

    pub fn admits_longer(&self) -> bool {
        match self.selection {
            Selection::Paths(wanted) => self.paths < wanted,
            Selection::Groups(wanted) => self.lengths < wanted,
        }
    }
}
