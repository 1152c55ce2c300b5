//! Fires rules until nothing is due.

use std::cmp::Reverse;
use std::collections::BTreeMap;
use std::hash::{Hash, Hasher};
use std::sync::Arc;

use super::watch::{Binding, Delta, WatchedPattern};
use crate::exec::Inputs;
use crate::exec::write::{Execution, JournalMark, Mutator};
use crate::logical::{BoundDefinition, Change, Clause};
use crate::model::{Error, ErrorKind, HashSet, Result};
use crate::plan::{PlanCache, Rewrites};
use crate::schema::{Catalog, Definition, GraphId, Rule};
use crate::store::View;

/// What stops rules that would set each other off for ever.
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

/// A rule, bound and ready to fire.
pub(crate) struct ActiveRule {
    identity: Arc<RuleIdentity>,
    priority: i64,
    pattern: WatchedPattern,
    actions: PlanCache,
    /// What one firing counts towards [`RuleLimits::actions`].
    action_count: usize,
}

impl ActiveRule {
    pub fn new(rule: &Rule, bound: BoundDefinition, catalog: &Catalog, rewrites: Rewrites) -> Self {
        let BoundDefinition { pattern, actions } = bound;
        let mut action_count = 0;
        for clause in &actions.clauses {
            if let Clause::Write(changes) = clause {
                action_count += changes.iter().filter(|change| !matches!(change, Change::Let(..))).count();
            }
        }

        let named = actions.columns.iter().map(|(_, var)| *var).collect();
        Self {
            identity: Arc::new(RuleIdentity { graph: actions.graph, definition: rule.definition.clone() }),
            priority: rule.priority,
            pattern: WatchedPattern::new(pattern, &actions, catalog, rewrites),
            actions: PlanCache::new(actions, named, rewrites),
            action_count,
        }
    }

    /// The error's place would be in the rule's text, which is not what the user sent. So it names the rule instead.
    fn blame(&self, error: Error) -> Error {
        error.without_place().within(format_args!("In rule '{}'", self.identity.definition.name))
    }
}

/// What tells one rule from another. One that is dropped and declared again in another way has not fired yet.
#[derive(PartialEq, Eq)]
struct RuleIdentity {
    graph: GraphId,
    definition: Definition,
}

impl Hash for RuleIdentity {
    fn hash<H: Hasher>(&self, state: &mut H) {
        self.definition.name.hash(state);
    }
}

type Firing = (Arc<RuleIdentity>, Binding);

/// The firings of a transaction. An automatic rule fires once for a binding.
#[derive(Default)]
pub(crate) struct Fired {
    set: HashSet<Firing>,
    /// The same, oldest first, so that a rollback can forget the latest.
    in_order: Vec<Firing>,
}

impl Fired {
    pub fn len(&self) -> usize {
        self.in_order.len()
    }

    pub fn truncate(&mut self, len: usize) {
        for firing in self.in_order.drain(len..) {
            self.set.remove(&firing);
        }
    }

    fn contains(&self, rule: &ActiveRule, binding: &Binding) -> bool {
        self.set.contains(&(rule.identity.clone(), binding.clone()))
    }

    fn insert(&mut self, rule: &ActiveRule, binding: Binding) {
        let firing = (rule.identity.clone(), binding);
        if self.set.insert(firing.clone()) {
            self.in_order.push(firing);
        }
    }
}

/// The matches of a rule that wait to fire, each with the length of the chain of firings that it would end.
type Agenda = BTreeMap<Binding, usize>;

/// The firing of rules within one statement.
pub(crate) struct Rules<'a, 'm> {
    mutator: &'a mut Mutator<'m>,
    fired: &'a mut Fired,
    limits: RuleLimits,
    /// Without the statement's profile and count of matches.
    inputs: Inputs,
    actions_taken: usize,
}

impl<'a, 'm> Rules<'a, 'm> {
    pub fn new(mutator: &'a mut Mutator<'m>, fired: &'a mut Fired, limits: RuleLimits) -> Self {
        Self { inputs: mutator.inputs.uncounted(), mutator, fired, limits, actions_taken: 0 }
    }

    /// Runs the automatic rules, which are in order of declaration, for what has happened since `start` and `mark`.
    pub fn settle(&mut self, rules: &[ActiveRule], start: &View, mut mark: JournalMark) -> Result<()> {
        let mut agendas = vec![Agenda::new(); rules.len()];
        let mut before = start.clone();
        let mut chain = 1;
        loop {
            // Add what the latest writes have made due.
            let after = self.mutator.draft.view().clone();
            let changes = self.mutator.journal.since(mark);
            let delta = Delta { baseline: start, before: &before, after: &after, changes };
            for (rule, agenda) in rules.iter().zip(&mut agendas) {
                for binding in rule.pattern.affected(delta, &self.inputs).map_err(|error| rule.blame(error))? {
                    if !self.fired.contains(rule, &binding) {
                        agenda.entry(binding).or_insert(chain);
                    }
                }
            }
            before = after;
            mark = self.mutator.journal.mark();

            // Fire the rule of the highest priority. Of equals, `min_by_key` gives the first.
            let due = (0..rules.len()).filter(|index| !agendas[*index].is_empty());
            let Some(next) = due.min_by_key(|index| Reverse(rules[*index].priority)) else {
                return Ok(());
            };
            chain = 1;
            for (binding, length) in std::mem::take(&mut agendas[next]) {
                if self.fire(&rules[next], binding, length)? {
                    chain = chain.max(length + 1);
                }
            }
        }
    }

    /// Fires a rule on all its matches, and then on those that arise, once each. Returns how often it fired.
    pub fn trigger(&mut self, rule: &ActiveRule) -> Result<usize> {
        let mut done = HashSet::default();
        let mut matches = rule.pattern.all(self.mutator.draft.view(), None, &self.inputs)?;
        for chain in 1.. {
            let before = self.mutator.draft.view().clone();
            let mark = self.mutator.journal.mark();
            for binding in matches {
                if !done.contains(&binding) && self.fire(rule, binding.clone(), chain)? {
                    done.insert(binding);
                }
            }
            if self.mutator.journal.mark() == mark {
                break;
            }

            let after = self.mutator.draft.view();
            let changes = self.mutator.journal.since(mark);
            matches =
                rule.pattern.affected(Delta { baseline: &before, before: &before, after, changes }, &self.inputs)?;
        }
        Ok(done.len())
    }

    /// Returns false if the match has ceased to hold.
    fn fire(&mut self, rule: &ActiveRule, binding: Binding, chain: usize) -> Result<bool> {
        let has_fired = self.run_actions(rule, &binding, chain).map_err(|error| rule.blame(error))?;
        if has_fired {
            self.fired.insert(rule, binding);
        }
        Ok(has_fired)
    }

    fn run_actions(&mut self, rule: &ActiveRule, binding: &Binding, chain: usize) -> Result<bool> {
        // An earlier firing may have undone the match.
        let before = self.mutator.draft.view().clone();
        if rule.pattern.confirmed(&before, [binding], &self.inputs)?.is_empty() {
            return Ok(false);
        }
        self.actions_taken += rule.action_count;
        self.check_limits(chain)?;

        let plan = rule.actions.plan(&before, &self.inputs.parameters)?;
        let mutator = Mutator {
            draft: self.mutator.draft,
            journal: self.mutator.journal,
            graph: self.mutator.graph,
            inputs: &self.inputs,
        };
        Execution::new(mutator, &plan, &before).run(&plan.stages, vec![rule.pattern.rows(&[binding])])?;
        Ok(true)
    }

    fn check_limits(&self, chain: usize) -> Result<()> {
        if chain > self.limits.chain {
            let message = format!("The rules do not settle: a chain of more than {} firings", self.limits.chain);
            return Err(ErrorKind::Limit.error(message));
        }
        if self.actions_taken > self.limits.actions {
            let message = format!("Rules may take at most {} actions in one statement", self.limits.actions);
            return Err(ErrorKind::Limit.error(message));
        }
        Ok(())
    }
}
