//! The facts about the data that a bound query or a plan rests on for being right.
//!
//! The binder and the planner read such facts only through [`DataFacts`], which notes each answer. When an insert has
//! added facts to the catalog, the same questions are asked again, and what was made stays if the answers do.

use std::cell::RefCell;
use std::sync::Arc;

use parking_lot::Mutex;

use super::{Fit, TypeTest};
use crate::model::{HashSet, TypeId};
use crate::schema::{Catalog, GraphId};

/// A question, with the answer that it got.
#[derive(PartialEq, Eq, Hash)]
enum Fact {
    HomesOfLabel(TypeId, Vec<TypeId>),
    Homes(TypeTest, Vec<TypeId>),
    Fit(TypeTest, TypeId, Fit),
    SeenHomes { home: TypeId, position: usize, seen: Vec<TypeId> },
    HasNoLoops(TypeId),
}

impl Fact {
    /// `catalog` has the schema of the one that gave the answer, and so the same types.
    fn holds(&self, catalog: &Catalog, graph: GraphId) -> bool {
        match self {
            Self::HomesOfLabel(label, homes) => catalog[*label].homes == *homes,
            Self::Homes(test, homes) => test.homes(catalog, graph) == *homes,
            Self::Fit(test, home, fit) => test.fit(graph, &catalog[*home]) == *fit,
            Self::SeenHomes { home, position, seen } => catalog[*home].positions[*position].seen_homes == *seen,
            Self::HasNoLoops(home) => !catalog[*home].has_loops,
        }
    }
}

/// Answers questions about the data in one graph, and remembers the answers.
pub(crate) struct DataFacts {
    graph: GraphId,
    asked: RefCell<HashSet<Fact>>,
}

impl DataFacts {
    pub fn new(graph: GraphId) -> Self {
        Self { graph, asked: RefCell::default() }
    }

    fn note(&self, fact: Fact) {
        self.asked.borrow_mut().insert(fact);
    }

    /// The homes in which an entity may have this type or label.
    pub fn homes_of_label<'c>(&self, catalog: &'c Catalog, label: TypeId) -> &'c [TypeId] {
        let homes = &catalog[label].homes;
        self.note(Fact::HomesOfLabel(label, homes.clone()));
        homes
    }

    /// As [`TypeTest::homes`].
    pub fn homes(&self, catalog: &Catalog, test: &TypeTest) -> Vec<TypeId> {
        let homes = test.homes(catalog, self.graph);
        self.note(Fact::Homes(test.clone(), homes.clone()));
        homes
    }

    /// As [`TypeTest::fit`].
    pub fn fit(&self, catalog: &Catalog, test: &TypeTest, home: TypeId) -> Fit {
        let fit = test.fit(self.graph, &catalog[home]);
        self.note(Fact::Fit(test.clone(), home, fit));
        fit
    }

    /// The homes of all that has ever filled this position.
    pub fn seen_homes(&self, catalog: &Catalog, home: TypeId, position: usize) -> Vec<TypeId> {
        let seen = catalog[home].positions[position].seen_homes.clone();
        self.note(Fact::SeenHomes { home, position, seen: seen.clone() });
        seen
    }

    pub fn has_loops(&self, catalog: &Catalog, home: TypeId) -> bool {
        // What allows for loops is right without them too.
        if !catalog[home].has_loops {
            self.note(Fact::HasNoLoops(home));
        }
        catalog[home].has_loops
    }

    /// `catalog` is the one that was asked.
    pub fn into_assumptions(self, catalog: Arc<Catalog>) -> Assumptions {
        let facts = self.asked.into_inner().into_iter().collect();
        Assumptions { catalog, graph: self.graph, facts, checked: Mutex::default() }
    }
}

pub(crate) struct Assumptions {
    catalog: Arc<Catalog>,
    graph: GraphId,
    facts: Vec<Fact>,
    /// The last other catalog in which they held, which spares asking again for each statement.
    checked: Mutex<Option<Arc<Catalog>>>,
}

impl Assumptions {
    #[inline]
    pub fn hold(&self, catalog: &Arc<Catalog>) -> bool {
        Arc::ptr_eq(&self.catalog, catalog) || self.hold_in_another(catalog)
    }

    fn hold_in_another(&self, catalog: &Arc<Catalog>) -> bool {
        if !self.catalog.has_same_schema(catalog) {
            return false;
        }
        let mut checked = self.checked.lock();
        if checked.as_ref().is_some_and(|checked| Arc::ptr_eq(checked, catalog)) {
            return true;
        }
        let all_hold = self.facts.iter().all(|fact| fact.holds(catalog, self.graph));
        if all_hold {
            *checked = Some(catalog.clone());
        }
        all_hold
    }
}
