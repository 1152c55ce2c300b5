//! Binds a graph's stored constraints and rules once for each catalog, and checks them at commit.

use std::sync::Arc;

use parking_lot::Mutex;

use crate::bind::schema::stored;
use crate::exec::{ActiveConstraint, ActiveRule, CheckScope, Inputs, JournalMark, check_removed_labels};
use crate::model::Result;
use crate::schema::{Catalog, GraphId, LabelHolder};
use crate::session::{Warning, WriteSet};

const MAX_KEPT: usize = 8;

pub(crate) struct Enforcement {
    catalog: Arc<Catalog>,
    graph: GraphId,
    pub invariants: Vec<ActiveConstraint>,
    pub auto_rules: Vec<ActiveRule>,
    label_holders: Vec<LabelHolder>,
}

/// The most recent first.
#[derive(Default)]
pub(crate) struct Enforcements(Mutex<Vec<Arc<Enforcement>>>);

impl Enforcements {
    pub fn of(&self, catalog: &Arc<Catalog>, graph: GraphId) -> Result<Arc<Enforcement>> {
        if let Some(known) =
            self.0.lock().iter().find(|known| Arc::ptr_eq(&known.catalog, catalog) && known.graph == graph)
        {
            return Ok(known.clone());
        }
        let (mut invariants, mut auto_rules) = (ActiveConstraint::implied(catalog, graph), Vec::new());
        for constraint in &catalog[graph].constraints {
            invariants.push(ActiveConstraint::declared(
                constraint,
                stored(&constraint.definition, None, catalog, graph)?,
                catalog,
            ));
        }
        for rule in catalog[graph].rules.iter().filter(|rule| rule.auto) {
            auto_rules.push(ActiveRule::new(rule, stored(&rule.definition, None, catalog, graph)?, catalog));
        }
        let label_holders = catalog.label_holders(graph);
        let enforcement =
            Arc::new(Enforcement { catalog: catalog.clone(), graph, invariants, auto_rules, label_holders });

        let mut kept = self.0.lock();
        kept.truncate(MAX_KEPT - 1);
        kept.insert(0, enforcement.clone());
        Ok(enforcement)
    }

    /// Fails for a hard constraint that the transaction has broken, and gives a warning for each soft one.
    pub(in crate::session) fn check_commit(&self, work: &WriteSet, inputs: &Inputs) -> Result<Vec<Warning>> {
        let before = work.base();
        let now = work.draft.view();
        let changes = work.journal.since(JournalMark::default());
        let mut warnings = Vec::new();
        for &(graph, is_unlisted) in work.graphs.iter().filter(|(graph, _)| now.catalog().graphs.contains_key(graph)) {
            let current = self.of(now.catalog(), graph)?;
            check_removed_labels(&current.label_holders, before, now, changes, inputs)?;
            if current.invariants.is_empty() {
                continue;
            }

            let earlier = self.in_force(before.catalog(), graph);
            let earlier = earlier.as_ref().map_or(&[][..], |earlier| &earlier.invariants);
            for (at, invariant) in current.invariants.iter().enumerate() {
                // It is mostly at the same place.
                let held_before = earlier.get(at).into_iter().chain(earlier).any(|old| old.is_same_as(invariant));
                let scope = match (held_before, is_unlisted) {
                    (false, _) => CheckScope::Everywhere,
                    (true, true) => CheckScope::NewSince(before),
                    (true, false) => CheckScope::Affected(before, changes),
                };
                match invariant.find_breach(now, scope, inputs)? {
                    Some(error) if invariant.hard => return Err(error),
                    Some(_) => warnings.push(Warning {
                        constraint: invariant.name.to_string(),
                        message: invariant.message.as_deref().map(str::to_owned),
                    }),
                    None => {}
                }
            }
        }
        Ok(warnings)
    }

    /// `None` if the graph is not there, or has a clause that does not bind. Dropping that must still be possible.
    fn in_force(&self, catalog: &Arc<Catalog>, graph: GraphId) -> Option<Arc<Enforcement>> {
        if catalog.graphs.contains_key(&graph) { self.of(catalog, graph).ok() } else { None }
    }
}
