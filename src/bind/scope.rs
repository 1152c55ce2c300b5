//! The variables in scope.

use super::types::Type;
use crate::logical::{Expr, Var};
use crate::model::{HashMap, Text};

/// A bound expression, with what is known of its value.
#[derive(Clone, Debug)]
pub(super) struct Typed {
    pub expr: Expr,
    pub of_type: Type,
}

/// A column of a projection.
#[derive(Clone, Debug)]
pub(super) struct Column {
    pub var: Var,
    pub of_type: Type,
}

impl Column {
    pub fn typed(&self) -> Typed {
        self.of_type.clone().of(Expr::Var(self.var))
    }
}

/// A name stands for an expression, which is a variable except for a path: that is built only where it is used.
#[derive(Default)]
pub(super) struct Scope {
    /// Each with the place of the entry that it hides.
    entries: Vec<(Text, Typed, Option<usize>)>,
    places: HashMap<Text, usize>,
    /// The entries before this one belong to an enclosing query, and outlast a projection.
    floor: usize,
}

/// Where a nested scope began.
pub(super) struct Mark(usize);

impl Scope {
    pub fn get(&self, name: &str) -> Option<&Typed> {
        self.places.get(name).map(|place| &self.entries[*place].1)
    }

    pub fn declare(&mut self, name: Text, value: Typed) {
        let hidden = self.places.insert(name.clone(), self.entries.len());
        self.entries.push((name, value, hidden));
    }

    /// Gives a name another meaning, and keeps its place in the order.
    pub fn replace(&mut self, name: &str, value: Typed) {
        self.entries[self.places[name]].1 = value;
    }

    /// What is visible, in order of declaration.
    pub fn iter(&self) -> impl Iterator<Item = (&Text, &Typed)> {
        self.entries
            .iter()
            .enumerate()
            .filter(|(place, entry)| self.places[&entry.0] == *place)
            .map(|(_, (name, value, _))| (name, value))
    }

    pub fn open(&mut self) -> Mark {
        Mark(std::mem::replace(&mut self.floor, self.entries.len()))
    }

    pub fn close(&mut self, mark: Mark) {
        self.clear();
        self.floor = mark.0;
    }

    /// Forgets what this query has declared.
    pub fn clear(&mut self) {
        for (name, _, hidden) in self.entries.drain(self.floor..).rev() {
            match hidden {
                Some(place) => self.places.insert(name, place),
                None => self.places.remove(&name),
            };
        }
    }
}
