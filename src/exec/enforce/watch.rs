//! Finds the matches of a pattern that some changes affect, without looking at the rest of the graph.
//!
//! A match is affected if it binds something that was written, or if it was no match before. The first kind is found
//! by running the pattern from each written entity. For the second, something must have changed under a subquery, an
//! unnamed edge or a path. So for each element there, a [probe](super::probes) runs from the changed entity out to the
//! pattern's variables: in the new state for what has appeared, and in the old state for what has gone. A probe finds
//! too much, so its candidates are then tried in both states.

use std::collections::BTreeSet;

use super::probes::{Probe, ProbeBuilder};
use super::reach::reads_unbound_entities;
use crate::exec::id_set::sort_distinct;
use crate::exec::write::Changes;
use crate::exec::{Batch, Context, Inputs, Pipeline};
use crate::logical::{Fit, Pattern, Query, Var};
use crate::model::{Id, Key, Result, Text, Vector};
use crate::plan::{PlanCache, Rewrites, Stage};
use crate::schema::Catalog;
use crate::store::View;

/// The values of a pattern's named variables.
pub(super) type Binding = Vec<Key>;
pub(super) type Bindings = BTreeSet<Binding>;

/// About what a binding takes in a set, apart from its values.
const BINDING_OVERHEAD_BYTES: usize = 48;

/// The pattern of a constraint or a rule, with the plans that find its matches.
pub(super) struct WatchedPattern {
    /// Gives every match.
    all: PlanCache,
    /// Takes bindings, and gives those that match.
    confirm: PlanCache,
    probes: Vec<Probe>,
    /// Whether the pattern [reads entities that it does not bind](super::reach).
    dereferences: bool,
}

/// Some changes, and the states around them.
#[derive(Clone, Copy)]
pub(super) struct Delta<'a> {
    /// A match that this state had is not new. It is `before`, or an earlier state.
    pub baseline: &'a View,
    /// The state that the changes were made to.
    pub before: &'a View,
    pub after: &'a View,
    pub changes: Changes<'a>,
}

impl WatchedPattern {
    /// `frame` has the pattern's named variables as its columns.
    pub fn new(pattern: Pattern, frame: &Query, catalog: &Catalog, rewrites: Rewrites) -> Self {
        let dereferences = reads_unbound_entities(&pattern, catalog, frame.graph);
        let mut builder = ProbeBuilder::new(frame, catalog, rewrites, dereferences);
        builder.add_probes(&pattern, None);

        let named = frame.columns.iter().map(|(_, var)| *var).collect();
        Self {
            all: builder.plans_for(pattern.clone(), Vec::new()),
            confirm: builder.plans_for(pattern, named),
            probes: builder.finish(),
            dereferences,
        }
    }

    pub fn columns(&self) -> &[(Text, Var)] {
        &self.all.query().columns
    }

    /// Every match. With `enough`, the search stops once it has that many.
    pub fn all(&self, view: &View, enough: Option<usize>, inputs: &Inputs) -> Result<Bindings> {
        find_matches(&self.all, view, Batch::new(1), enough, inputs)
    }

    /// The bindings as rows, for a plan that is given the named variables.
    pub fn rows(&self, bindings: &[&Binding]) -> Batch {
        let mut rows = Batch::new(bindings.len());
        for (column, (_, var)) in self.columns().iter().enumerate() {
            let values = bindings.iter().map(|binding| binding[column].0.clone()).collect();
            rows.set(*var, Vector::from_values(values));
        }
        rows
    }

    /// Those of the bindings that match in this state.
    pub fn confirmed<'b>(
        &self,
        view: &View,
        bindings: impl IntoIterator<Item = &'b Binding>,
        inputs: &Inputs,
    ) -> Result<Bindings> {
        // A plan takes the entities that it is given to exist.
        let mut reader = view.reader();
        let mut existing = Vec::new();
        for binding in bindings {
            let mut all_exist = true;
            for id in binding.iter().filter_map(|value| value.0.entity_id()) {
                all_exist &= reader.exists(id)?;
            }
            if all_exist {
                existing.push(binding);
            }
        }
        find_matches(&self.confirm, view, self.rows(&existing), None, inputs)
    }

    /// Those of `matches` that did not match in `before`.
    pub fn new_since(&self, before: &View, mut matches: Bindings, inputs: &Inputs) -> Result<Bindings> {
        let graph_existed = before.catalog().graphs.contains_key(&self.all.query().graph);
        if graph_existed {
            let old = self.confirmed(before, &matches, inputs)?;
            matches.retain(|binding| !old.contains(binding));
        }
        Ok(matches)
    }

    /// The matches after the changes that bind something written, or that the changes brought about.
    pub fn affected(&self, delta: Delta<'_>, inputs: &Inputs) -> Result<Bindings> {
        let Delta { baseline, before, after, changes } = delta;
        let mut matches = Bindings::new();
        let mut candidates = Bindings::new();
        for probe in &self.probes {
            let mut found = run_probe(probe, after, [changes.created, changes.modified], inputs)?;
            if probe.gives_matches {
                matches.append(&mut found);
            } else {
                candidates.append(&mut found);
                candidates.append(&mut run_probe(probe, before, [changes.removed, changes.modified], inputs)?);
            }
        }

        // No probe leads from an entity to whatever holds its id, so then the whole graph is searched.
        let may_have_changed_a_referent = !changes.modified.is_empty() || !changes.removed.is_empty();
        let brought_about = if self.dereferences && may_have_changed_a_referent {
            self.all(after, None, inputs)?
        } else {
            self.confirmed(after, candidates.difference(&matches), inputs)?
        };
        matches.append(&mut self.new_since(baseline, brought_about, inputs)?);
        Ok(matches)
    }
}

/// Runs a probe from each of the changed entities that exist in this state and that it could start from.
fn run_probe(probe: &Probe, view: &View, changed: [&[Id]; 2], inputs: &Inputs) -> Result<Bindings> {
    let graph = probe.plans.query().graph;
    let mut reader = view.reader();
    let mut anchors = Vec::new();
    for same_home in changed.into_iter().flat_map(|ids| ids.chunk_by(|a, b| a.home() == b.home())) {
        let home = view.catalog().get(same_home[0].home());
        if home.is_none_or(|home| probe.test.fit(graph, home) == Fit::None) {
            continue;
        }
        for &id in same_home {
            if reader.exists(id)? {
                anchors.push(id);
            }
        }
    }
    sort_distinct(&mut anchors, 0);

    let mut rows = Batch::new(anchors.len());
    rows.set(probe.anchor, Vector::Entities(anchors));
    find_matches(&probe.plans, view, rows, None, inputs)
}

fn find_matches(
    plans: &PlanCache,
    view: &View,
    given: Batch,
    enough: Option<usize>,
    inputs: &Inputs,
) -> Result<Bindings> {
    let mut bindings = Bindings::new();
    if given.is_empty() {
        return Ok(bindings);
    }
    let plan = plans.plan(view, &inputs.parameters)?;
    let [Stage::Read(steps)] = &plan.stages[..] else { unreachable!("a pattern only reads") };
    let mut pipeline = Pipeline::new(steps, vec![given]);
    let mut cx = Context::new(view, &plan, inputs);
    let binding_bytes = BINDING_OVERHEAD_BYTES + plan.columns.len() * size_of::<Key>();

    while enough.is_none_or(|enough| bindings.len() < enough)
        && let Some(batch) = pipeline.next(&mut cx)?
    {
        for row in 0..batch.len() {
            bindings.insert(plan.columns.iter().map(|(_, var)| Key(batch.column(*var).get(row))).collect());
        }
        inputs.check_memory(bindings.len() * binding_bytes, "Checking a constraint or a rule")?;
    }
    Ok(bindings)
}
