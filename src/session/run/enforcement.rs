//! Binds a graph's stored constraints and rules once for each catalog, and checks the constraints at commit.

use std::sync::Arc;

use parking_lot::Mutex;

use crate::bind::schema::stored;
use crate::exec::{ActiveConstraint, ActiveRule, CheckScope, Inputs, JournalMark, check_removed_labels};
use crate::model::Result;
use crate::plan::Rewrites;
use crate::schema::{Catalog, GraphId, LabelHolder};
use crate::session::write_set::WrittenGraph;
use crate::session::{Warning, WriteSet};
use crate::support::Recent;

/// A commit needs two for each graph whose schema it changes, and else one.
const MAX_CACHED: usize = 8;

/// The constraints and the automatic rules of one graph in one catalog, ready to run.
pub(crate) struct Enforcement {
    catalog: Arc<Catalog>,
    graph: GraphId,
    pub constraints: Vec<ActiveConstraint>,
    pub auto_rules: Vec<ActiveRule>,
    label_holders: Vec<LabelHolder>,
}

impl Enforcement {
    fn bind(catalog: &Arc<Catalog>, graph: GraphId, rewrites: Rewrites) -> Result<Self> {
        let mut constraints = ActiveConstraint::implied(catalog, graph, rewrites);
        for constraint in &catalog[graph].constraints {
            let bound = stored(&constraint.definition, None, catalog, graph)?;
            constraints.push(ActiveConstraint::declared(constraint, bound, catalog, rewrites));
        }

        let mut auto_rules = Vec::new();
        for rule in catalog[graph].rules.iter().filter(|rule| rule.auto) {
            let bound = stored(&rule.definition, None, catalog, graph)?;
            auto_rules.push(ActiveRule::new(rule, bound, catalog, rewrites));
        }

        let label_holders = catalog.label_holders(graph);
        Ok(Self { catalog: catalog.clone(), graph, constraints, auto_rules, label_holders })
    }

    /// `likely_index` is where to look first. Most commits change no schema, and then it is right.
    fn has_constraint(&self, constraint: &ActiveConstraint, likely_index: usize) -> bool {
        let likely = self.constraints.get(likely_index);
        likely.into_iter().chain(&self.constraints).any(|own| own.is_same_as(constraint))
    }
}

/// The cache that the sessions of a database share.
pub(crate) struct Enforcements {
    recent: Mutex<Recent<Arc<Enforcement>, MAX_CACHED>>,
    rewrites: Rewrites,
}

impl Enforcements {
    pub fn new(rewrites: Rewrites) -> Self {
        Self { recent: Mutex::default(), rewrites }
    }

    pub fn of(&self, catalog: &Arc<Catalog>, graph: GraphId) -> Result<Arc<Enforcement>> {
        // Which changes can break a constraint depends on the labels that each home has had.
        let fits =
            |cached: &Arc<Enforcement>| cached.graph == graph && cached.catalog.has_same_schema_and_labels(catalog);
        if let Some(cached) = self.recent.lock().find(fits) {
            return Ok(cached.clone());
        }
        let enforcement = Arc::new(Enforcement::bind(catalog, graph, self.rewrites)?);
        self.recent.lock().insert(enforcement.clone());
        Ok(enforcement)
    }

    /// Fails for a hard constraint that the transaction has broken, and gives a warning for each soft one.
    pub(in crate::session) fn check_commit(&self, writes: &WriteSet, inputs: &Inputs) -> Result<Vec<Warning>> {
        let mut warnings = Vec::new();
        for written in &writes.graphs {
            let is_dropped = !writes.draft.view().catalog().graphs.contains_key(&written.id);
            if !is_dropped {
                self.check_written_graph(*written, writes, inputs, &mut warnings)?;
            }
        }
        Ok(warnings)
    }

    fn check_written_graph(
        &self,
        written: WrittenGraph,
        writes: &WriteSet,
        inputs: &Inputs,
        warnings: &mut Vec<Warning>,
    ) -> Result<()> {
        let before = writes.base();
        let now = writes.draft.view();
        let changes = writes.journal.since(JournalMark::default());
        let current = self.of(now.catalog(), written.id)?;
        check_removed_labels(&current.label_holders, before, now, changes, inputs)?;
        if current.constraints.is_empty() {
            return Ok(());
        }

        let earlier = self.in_force(before.catalog(), written.id);
        for (index, constraint) in current.constraints.iter().enumerate() {
            // Looking only near the changes is enough if the constraint held before them.
            let held_before = earlier.as_ref().is_some_and(|earlier| earlier.has_constraint(constraint, index));
            let scope = if !held_before {
                CheckScope::Everywhere
            } else if written.has_unlisted_changes {
                CheckScope::NewSince(before)
            } else {
                CheckScope::Affected(before, changes)
            };

            let Some(violation) = constraint.find_violation(now, scope, inputs)? else {
                continue;
            };
            if constraint.hard {
                return Err(violation);
            }
            warnings.push(Warning {
                constraint: constraint.name.to_string(),
                message: constraint.message.as_deref().map(str::to_owned),
            });
        }
        Ok(())
    }

    /// `None` if the graph is not there, or has a definition that does not bind. Dropping that must still be possible.
    fn in_force(&self, catalog: &Arc<Catalog>, graph: GraphId) -> Option<Arc<Enforcement>> {
        if !catalog.graphs.contains_key(&graph) {
            return None;
        }
        self.of(catalog, graph).ok()
    }
}
