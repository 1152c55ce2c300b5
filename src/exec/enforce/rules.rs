//! Fires rules until nothing is due.

use std::collections::BTreeMap;
use std::hash::{Hash, Hasher};
use std::sync::Arc;

use super::watch::{Binding, Watch};
use crate::exec::Inputs;
use crate::exec::write::{Execution, JournalMark, Mutator};
use crate::logical::{BoundDefinition, Clause};
use crate::model::{ErrorKind, HashSet, Result};
use crate::plan::{PlanCache, Rewrites};
use crate::schema::{Catalog, GraphId, Rule};
use crate::store::View;

#[derive(Clone, Copy, Debug)]
pub(crate) struct RuleLimits {
    /// How many firings may each be caused by the one before.
    pub chain: usize,
    /// How many actions rules may take in one statement.
    pub actions: usize,
}

impl Default for RuleLimits {
    fn default() -> Self {
        Self { chain: 100, actions: 10_000 }
    }
}

pub(crate) struct ActiveRule {
    identity: Arc<Identity>,
    priority: i64,
    watch: Watch,
    actions: PlanCache,
    action_count: usize,
}

/// What tells one rule from another. One that is dropped and declared again in another way has not fired yet.
#[derive(PartialEq, Eq)]
struct Identity {
    graph: GraphId,
    definition: crate::schema::Definition,
}

impl Hash for Identity {
    fn hash<H: Hasher>(&self, state: &mut H) {
        self.definition.name.hash(state);
    }
}

/// The bindings that have fired in a transaction.
#[derive(Default)]
pub(crate) struct Fired {
    set: HashSet<(Arc<Identity>, Binding)>,
    order: Vec<(Arc<Identity>, Binding)>,
}

impl Fired {
    pub fn len(&self) -> usize {
        self.order.len()
    }

    pub fn truncate(&mut self, len: usize) {
        self.order.drain(len..).for_each(|entry| _ = self.set.remove(&entry));
    }

    fn contains(&self, rule: &ActiveRule, binding: &Binding) -> bool {
        self.set.contains(&(rule.identity.clone(), binding.clone()))
    }
}

impl ActiveRule {
    pub fn new(rule: &Rule, bound: BoundDefinition, catalog: &Catalog) -> Self {
        let BoundDefinition { pattern, actions } = bound;
        let changes = actions
            .clauses
            .iter()
            .flat_map(|clause| if let Clause::Write(changes) = clause { &changes[..] } else { &[] });
        let named = actions.columns.iter().map(|(_, var)| *var).collect();
        Self {
            identity: Arc::new(Identity { graph: actions.graph, definition: rule.definition.clone() }),
            priority: rule.priority,
            watch: Watch::new(pattern, &actions, catalog),
            action_count: changes.filter(|change| !matches!(change, crate::logical::Change::Let(..))).count(),
            actions: PlanCache::new(actions, named, Rewrites::default()),
        }
    }
}

/// The firing of rules within one statement.
pub(crate) struct Rules<'a, 'm> {
    mutator: &'a mut Mutator<'m>,
    fired: &'a mut Fired,
    limits: RuleLimits,
    /// Without the statement's profile and count of matches.
    inputs: Inputs,
    actions: usize,
}

impl<'a, 'm> Rules<'a, 'm> {
    pub fn new(mutator: &'a mut Mutator<'m>, fired: &'a mut Fired, limits: RuleLimits) -> Self {
        Self { inputs: mutator.inputs.uncounted(), mutator, fired, limits, actions: 0 }
    }

    /// Runs the auto rules, which are in order of declaration, for what has happened since `start` and `mark`.
    pub fn settle(&mut self, rules: &[ActiveRule], start: &View, mut mark: JournalMark) -> Result<()> {
        // For each rule, its due matches with the length of the chain that each would end.
        let mut due: Vec<BTreeMap<Binding, usize>> = vec![BTreeMap::new(); rules.len()];
        let (mut before, mut chain) = (start.clone(), 1);
        loop {
            let now = self.mutator.draft.view().clone();
            for (rule, due) in rules.iter().zip(&mut due) {
                let affected = rule
                    .watch
                    .affected([start, &before, &now], self.mutator.journal.since(mark), &self.inputs)
                    .map_err(|error| in_rule(rule, error))?;
                affected
                    .into_iter()
                    .filter(|binding| !self.fired.contains(rule, binding))
                    .for_each(|binding| _ = due.entry(binding).or_insert(chain));
            }
            (before, mark) = (now, self.mutator.journal.mark());
            let Some(next) = (0..rules.len())
                .filter(|at| !due[*at].is_empty())
                .min_by_key(|at| std::cmp::Reverse(rules[*at].priority))
            else {
                return Ok(());
            };
            chain = 1;
            for (binding, length) in std::mem::take(&mut due[next]) {
                if self.fire(&rules[next], binding, length)? {
                    chain = chain.max(length + 1);
                }
            }
        }
    }

    /// Fires a rule on all its matches, and then on those that arise, once each. Returns how often it fired.
    pub fn trigger(&mut self, rule: &ActiveRule) -> Result<usize> {
        let (mut done, mut count) = (HashSet::default(), 0);
        let mut matches = rule.watch.all(self.mutator.draft.view(), None, &self.inputs)?;
        for chain in 1.. {
            let (before, mark) = (self.mutator.draft.view().clone(), self.mutator.journal.mark());
            for binding in matches {
                if !done.contains(&binding) && self.fire(rule, binding.clone(), chain)? {
                    done.insert(binding);
                    count += 1;
                }
            }
            if self.mutator.journal.mark() == mark {
                break;
            }
            matches = rule.watch.affected(
                [&before, &before, self.mutator.draft.view()],
                self.mutator.journal.since(mark),
                &self.inputs,
            )?;
        }
        Ok(count)
    }

    /// Returns false if the match has ceased to hold.
    fn fire(&mut self, rule: &ActiveRule, binding: Binding, chain: usize) -> Result<bool> {
        let mut fire = || {
            let before = self.mutator.draft.view().clone();
            if rule.watch.confirmed(&before, [&binding], &self.inputs)?.is_empty() {
                return Ok(false);
            }
            self.actions += rule.action_count;
            if chain > self.limits.chain {
                return Err(ErrorKind::Limit
                    .error(format!("The rules do not settle: a chain of more than {} firings", self.limits.chain)));
            } else if self.actions > self.limits.actions {
                return Err(ErrorKind::Limit
                    .error(format!("Rules may take at most {} actions in one statement", self.limits.actions)));
            }
            let plan = rule.actions.plan(&before, &self.inputs.parameters)?;
            let mutator = Mutator {
                draft: self.mutator.draft,
                journal: self.mutator.journal,
                graph: self.mutator.graph,
                inputs: &self.inputs,
            };
            Execution::new(mutator, &plan, &before).run(&plan.stages, vec![rule.watch.rows(&[&binding])]).map(|_| true)
        };
        let has_fired = fire().map_err(|error| in_rule(rule, error))?;
        let entry = (rule.identity.clone(), binding);
        if has_fired && self.fired.set.insert(entry.clone()) {
            self.fired.order.push(entry);
        }
        Ok(has_fired)
    }
}

fn in_rule(rule: &ActiveRule, error: crate::Error) -> crate::Error {
    error.without_place().within(format_args!("In rule '{}'", rule.identity.definition.name))
}
