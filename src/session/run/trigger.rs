//! TRIGGER, which fires one rule by name.

use super::{Task, check_graph};
use crate::bind::schema::{find_clause, stored};
use crate::exec::{ActiveRule, Mutator, Rules};
use crate::model::{Kind, Result, Value};
use crate::session::{Header, Rows, Session, WriteSet, parameter_values};
use crate::syntax::mew::Trigger;

impl Session {
    /// Gives one row, with the number of firings.
    pub(super) fn trigger(&mut self, trigger: &Trigger, task: Task<'_>) -> Result<Rows> {
        let (firings, stats) = self.write(|session, writes| session.fire_rule(trigger, task, writes))?;
        let row = vec![Value::Int(firings as i64)];
        let header = Header { names: [trigger.column.clone()].into(), kinds: [Kind::Int].into() };
        Ok(Rows::computed(header, vec![row], stats))
    }

    fn fire_rule(&self, trigger: &Trigger, task: Task<'_>, writes: &mut WriteSet) -> Result<usize> {
        let graph = task.graph;
        let before = writes.draft.view().clone();
        check_graph(&before, graph)?;

        let catalog = before.catalog();
        let declared = &catalog[graph].rules;
        let rule = &declared[find_clause(declared.iter().map(|rule| &rule.definition), &trigger.rule, "rule")?];
        let bound = stored(&rule.definition, trigger.filter.as_ref(), catalog, graph)?;
        let inputs = self.inputs(graph, parameter_values(&bound.actions.parameters, task.params)?);

        let start = writes.journal.mark();
        writes.touch(graph);
        writes.journal.begin_statement();
        let mut mutator = Mutator { draft: &mut writes.draft, journal: &mut writes.journal, graph, inputs: &inputs };
        let mut rules = Rules::new(&mut mutator, &mut writes.fired, self.database.options().rule_limits);
        let firings = rules.trigger(&ActiveRule::new(rule, bound, catalog, self.database.options().rewrites))?;

        // Its writes set off the automatic rules, as any statement's do.
        let enforcement = self.database.enforcements().of(catalog, graph)?;
        rules.settle(&enforcement.auto_rules, &before, start)?;
        Ok(firings)
    }
}
