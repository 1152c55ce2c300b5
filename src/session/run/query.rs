//! Runs one statement.

use std::sync::Arc;
use std::sync::atomic::Ordering;

use super::layer0;
use crate::bind::schema::{find_clause, stored};
use crate::exec::{ActiveRule, Batch, Execution, Inputs, Mutator, Pipeline, Rules, lives_in};
use crate::model::{ErrorCode, ErrorKind, Id, Result, Text, Value};
use crate::plan::{Profile, Stage};
use crate::schema::GraphId;
use crate::session::api::rows::{Stream, returned};
use crate::session::api::statement::{BoundStatement, ParsedStatement};
use crate::session::{Params, Rows, Session, Stats, WriteSet, params};
use crate::store::View;
use crate::syntax::{self, ExprKind, Statement, mew};

#[derive(Clone, Copy, PartialEq, Eq)]
enum Mode {
    Run,
    Explain,
    Profile,
}

/// A statement, with what the words before it have said.
#[derive(Clone, Copy)]
struct Task<'a> {
    compiled: &'a ParsedStatement,
    statement: &'a Statement,
    params: &'a dyn Params,
    graph: GraphId,
    mode: Mode,
}

pub(crate) fn check_graph(view: &View, graph: GraphId) -> Result<()> {
    if view.catalog().graphs.contains_key(&graph) {
        Ok(())
    } else {
        Err(ErrorKind::Name.error("The current graph has been dropped; choose another with USE"))
    }
}

impl Session {
    pub(in crate::session) fn run(&mut self, compiled: &ParsedStatement, params: &dyn Params) -> Result<Rows> {
        self.task(Task { compiled, statement: &compiled.statement, params, graph: self.graph, mode: Mode::Run })
    }

    fn task(&mut self, task: Task<'_>) -> Result<Rows> {
        let done = |stats| Rows::of(Arc::default(), Vec::new(), stats);
        match task.statement {
            Statement::Mew(_) | Statement::Cypher(_) | Statement::Inspect(_) => self.query_task(task),
            Statement::Explain(statement) => self.task(Task { statement, mode: Mode::Explain, ..task }),
            Statement::Profile(statement) => self.task(Task {
                statement,
                mode: if task.mode == Mode::Run { Mode::Profile } else { task.mode },
                ..task
            }),
            Statement::Use(name, statement) => {
                let graph = self.glance()?.catalog().graph_named(&name.name).map_err(|error| error.at(name.at))?;
                if let Some(statement) = statement {
                    return self.task(Task { statement, graph, ..task });
                }
                self.graph = if task.mode == Mode::Explain { self.graph } else { graph };
                Ok(Rows::none())
            }
            statement if task.mode == Mode::Explain => {
                if let Statement::Schema(change) = statement {
                    self.check_schema_change(change, task.graph)?;
                }
                Ok(Rows::table(&["plan"], vec![vec!["This statement has no operators".into()]]))
            }
            Statement::Control(control) => {
                self.control(control).map(|warnings| done(Stats { warnings, ..Stats::default() }))
            }
            Statement::Schema(change) => self.change_schema(change, task.graph).map(done),
            Statement::Show(show) => self
                .view()
                .and_then(|view| check_graph(&view, task.graph).and_then(|()| self.show(show, &view, task.graph))),
            Statement::Trigger(trigger) => self.trigger(trigger, task),
        }
    }

    fn ready(&self, task: Task<'_>, view: &View) -> Result<Arc<BoundStatement>> {
        check_graph(view, task.graph)?;
        let denotation = |subject: &syntax::Expr| {
            self.denoted(subject, task).filter(|id| lives_in(view, task.graph, *id).unwrap_or(false))
        };
        task.compiled.ready(task.statement, view.catalog(), task.graph, self.database.options().rewrites, &denotation)
    }

    fn variable(&self, graph: GraphId, name: &str) -> Option<Id> {
        self.variables.get(&graph)?.get(name).copied()
    }

    fn denoted(&self, subject: &syntax::Expr, task: Task<'_>) -> Option<Id> {
        match &subject.kind {
            ExprKind::Reference(inner) => self.denoted(inner, task),
            ExprKind::Variable(name) => self.variable(task.graph, name),
            ExprKind::Literal(Value::String(name)) => self.variable(task.graph, name).or_else(|| name.parse().ok()),
            ExprKind::Parameter(name, _) => task
                .params
                .get(name)
                .and_then(|value| if let Value::String(text) = &value { text.parse().ok() } else { value.id() }),
            _ => None,
        }
    }

    fn task_inputs(&self, task: Task<'_>, ready: &BoundStatement) -> Result<Inputs> {
        if let Some(name) = ready.session_names.iter().find(|name| self.variable(task.graph, &name.name).is_none()) {
            let known = self
                .variables
                .get(&task.graph)
                .into_iter()
                .flat_map(|variables| variables.keys())
                .chain(&ready.planned.query().variables);
            let error = ErrorCode::UnknownVariable
                .error(format!("Variable '{}' is not bound in MATCH pattern, nor is it a session variable", name.name));
            return Err(error.suggest(&name.name, known.map(Text::as_str)).at(name.at));
        }
        let inputs = self.inputs(task.graph, params::values(&ready.planned.query().parameters, task.params)?);
        Ok(Inputs { profile: (task.mode == Mode::Profile).then(Profile::default), ..inputs })
    }

    fn query_task(&mut self, task: Task<'_>) -> Result<Rows> {
        if task.mode != Mode::Explain && task.statement.writes() {
            let ((columns, rows, remembered, own), stats) =
                self.write(|session, work| session.write_query(task, work))?;
            if !remembered.is_empty() {
                Arc::make_mut(self.variables.entry(task.graph).or_default()).extend(remembered);
            }
            return Ok(Rows::of(columns, rows, Stats { matches: own.matches, profile: own.profile, ..stats }));
        }
        let mut view = self.view()?;
        let mut ready = self.ready(task, &view)?;
        if ready.extended.is_some() || ready.reads_layer0 {
            let mut scratch = view.scratch();
            ready = self.prepare_draft(task, &mut scratch)?;
            view = scratch.view().clone();
        }
        let inputs = self.task_inputs(task, &ready)?;
        let plan = ready.planned.plan(&view, &inputs.parameters)?;
        match &plan.stages[..] {
            [Stage::Read(steps)] if task.mode != Mode::Explain => {
                let pipeline = Pipeline::new(steps, vec![Batch::new(1)]);
                Ok(Rows::streamed(ready.columns.clone(), Stream { view, plan, inputs, pipeline }))
            }
            _ => Ok(Rows::table(&["plan"], vec![vec![plan.explain(&view, None).into()]])),
        }
    }

    /// Binds a query, and gives the draft the new labels that it writes and the Layer 0 that it reads.
    fn prepare_draft(&self, task: Task<'_>, draft: &mut crate::store::Draft) -> Result<Arc<BoundStatement>> {
        let mut ready = self.ready(task, draft.view())?;
        if let Some(extended) = &ready.extended {
            draft.set_catalog(extended.clone(), &|| Ok(()))?;
            ready = self.ready(task, draft.view())?;
        }
        if ready.reads_layer0 {
            layer0::describe(draft, task.graph)?;
        }
        Ok(ready)
    }

    fn write_query(&self, task: Task<'_>, work: &mut WriteSet) -> Result<Written> {
        let ready = self.prepare_draft(task, &mut work.draft)?;
        let (inputs, before, mark) = (self.task_inputs(task, &ready)?, work.draft.view().clone(), work.journal.mark());
        let (plan, enforcement) = (
            ready.planned.plan(&before, &inputs.parameters)?,
            self.database.enforcements().of(before.catalog(), task.graph)?,
        );
        work.touch(task.graph, false);
        work.journal.begin_statement();
        let mutator =
            Mutator { draft: &mut work.draft, journal: &mut work.journal, graph: task.graph, inputs: &inputs };
        let mut execution = Execution::new(mutator, &plan, &before);

        let (writing, reading) = plan.stages.split_at(
            plan.stages.iter().rposition(|stage| !matches!(stage, Stage::Read(_))).map_or(0, |last| last + 1),
        );
        let batches = execution.run(writing, vec![Batch::new(1)])?;
        if !enforcement.auto_rules.is_empty() {
            Rules::new(execution.mutator(), &mut work.fired, self.database.options().rule_limits).settle(
                &enforcement.auto_rules,
                &before,
                mark,
            )?;
        }
        let mut rows = Vec::new();
        for batch in execution.run(reading, batches)?.iter().filter(|_| !plan.columns.is_empty()) {
            inputs.check_interrupt().and_then(|()| returned(batch, &mut execution.context(), &mut rows))?;
        }
        let remembered = execution.remembered;
        crate::schema::layer0::all().filter(|_| ready.reads_layer0).for_each(|home| work.draft.clear(home));
        let profile = inputs.profile.as_ref().map(|profile| plan.explain(&before, Some(profile)));
        Ok((
            ready.columns.clone(),
            rows,
            remembered,
            Stats { matches: inputs.matches.load(Ordering::Relaxed), profile, ..Stats::default() },
        ))
    }

    fn trigger(&mut self, trigger: &mew::Trigger, task: Task<'_>) -> Result<Rows> {
        let (count, stats) = self.write(|session, work| {
            let (before, mark, graph) = (work.draft.view().clone(), work.journal.mark(), task.graph);
            let catalog = check_graph(&before, graph).map(|()| before.catalog())?;
            let rule = &catalog[graph].rules
                [find_clause(catalog[graph].rules.iter().map(|rule| &rule.definition), &trigger.rule, "rule")?];
            let bound = stored(&rule.definition, trigger.filter.as_ref(), catalog, graph)?;
            let inputs = session.inputs(graph, params::values(&bound.actions.parameters, task.params)?);
            work.touch(graph, false);
            work.journal.begin_statement();
            let mut mutator = Mutator { draft: &mut work.draft, journal: &mut work.journal, graph, inputs: &inputs };
            let mut rules = Rules::new(&mut mutator, &mut work.fired, session.database.options().rule_limits);
            let count = rules.trigger(&ActiveRule::new(rule, bound, catalog))?;
            rules.settle(&session.database.enforcements().of(catalog, graph)?.auto_rules, &before, mark).map(|()| count)
        })?;
        Ok(Rows::of([trigger.column.clone()].into(), vec![vec![(count as i64).into()]], stats))
    }
}

/// The columns and rows of a query that wrote, the session variables that it binds, and its own figures.
type Written = (Arc<[Text]>, Vec<Vec<Value>>, Vec<(Text, Id)>, Stats);
