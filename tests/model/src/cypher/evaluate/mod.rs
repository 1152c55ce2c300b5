//! The naive evaluator. Each clause takes all the rows of the one before it, and nothing is skipped or reordered.
//!
//! Cypher leaves some things open, above all the order of matches. The evaluator tracks whether the order of its rows
//! is known, and gives up on a statement whose outcome might depend on what is open.

mod expression;
mod functions;
mod pattern;
mod projection;
mod write;

use super::ast::{Clause, NAMES, Name, Parameters, Query};
use super::graph::Graph;
use super::value::{Shown, Value};
use write::Access;

/// Why a statement has no answer.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Stop {
    /// An expression fails. Plait may fail too, or may never need that value.
    Fails,
    /// A write is not allowed, so Plait must fail.
    Refused,
    /// More than one outcome may be right.
    Open,
    /// It takes too long to work out.
    TooLarge,
}

type Outcome<T> = Result<T, Stop>;

/// The value of each name that is in scope.
type Row = [Option<Value>; NAMES.len()];

#[derive(Clone)]
struct Table {
    rows: Vec<Row>,
    /// Whether Plait must have its rows in the same order.
    is_ordered: bool,
    /// Just after an ORDER BY, the number of rows in each run of ties.
    ties: Option<Vec<usize>>,
}

impl Table {
    fn new(rows: Vec<Row>, is_ordered: bool) -> Self {
        let is_ordered = is_ordered || rows.iter().all(|row| *row == rows[0]);
        Self { rows, is_ordered, ties: None }
    }

    fn of(row: Row) -> Self {
        Self::new(vec![row], true)
    }
}

/// What a statement must do.
pub struct Answer {
    pub graph: Graph,
    columns: Vec<&'static str>,
    /// For each column, whether the order of a list in it is open.
    has_bags: Vec<bool>,
    /// The rows in order. Within a run, any order is right.
    runs: Vec<Vec<Vec<Shown>>>,
}

impl Answer {
    /// Plait's rows and the right ones, each in a form in which they must be equal.
    pub fn beside(&self, found: &[plait::Row]) -> plait::Result<[Vec<Vec<Shown>>; 2]> {
        let mut shown = Vec::new();
        for row in found {
            let cells = self.columns.iter().map(|name| Ok(Shown::of_plait(&row.get(*name)?)));
            shown.push(cells.collect::<plait::Result<_>>()?);
        }
        Ok([self.normalized(shown), self.normalized(self.runs.concat())])
    }

    fn normalized(&self, mut rows: Vec<Vec<Shown>>) -> Vec<Vec<Shown>> {
        for (cell, _) in
            rows.iter_mut().flat_map(|row| row.iter_mut().zip(&self.has_bags)).filter(|(_, is_open)| **is_open)
        {
            cell.sort_lists();
        }
        let mut rest = &mut rows[..];
        for run in &self.runs {
            let (tied, later) = rest.split_at_mut(run.len().min(rest.len()));
            tied.sort();
            rest = later;
        }
        rows
    }
}

pub fn evaluate(query: &Query, parameters: &Parameters, graph: &Graph) -> Outcome<Answer> {
    const STEPS: usize = 20_000;
    let mut evaluator = Evaluator {
        graph: graph.clone(),
        parameters,
        steps_left: STEPS,
        accesses: None,
        group: None,
        has_matched: false,
    };
    let nothing = Row::default();
    let table = evaluator.query(query, &nothing, &nothing)?;
    let graph = evaluator.graph;
    if graph.has_loose_ends() {
        return Err(Stop::Refused);
    }

    let names = returned(query);
    let cells = |name: Name| table.rows.iter().filter_map(move |row| row[name].as_ref());
    for value in names.iter().flat_map(|name| cells(*name)) {
        if value.holds(|value| matches!(value, Value::SomePath(_))) || holds_deleted(value, &graph) {
            return Err(Stop::Open);
        }
    }
    let show = |row: &Row| names.iter().filter_map(|name| Some(Shown::of(row[*name].as_ref()?, &graph))).collect();
    let mut rows = table.rows.iter().map(show);
    let sizes = match &table.ties {
        _ if names.is_empty() => Vec::new(),
        Some(ties) => ties.clone(),
        None if table.is_ordered => vec![1; table.rows.len()],
        None => vec![table.rows.len()],
    };
    Ok(Answer {
        columns: names.iter().map(|name| NAMES[*name]).collect(),
        has_bags: names.iter().map(|name| cells(*name).any(Value::is_open)).collect(),
        runs: sizes.into_iter().map(|size| rows.by_ref().take(size).collect()).collect(),
        graph,
    })
}

fn holds_deleted(value: &Value, graph: &Graph) -> bool {
    match value {
        Value::List(items) | Value::Bag(items) | Value::Path(items) => {
            items.iter().any(|item| holds_deleted(item, graph))
        }
        Value::Map(entries) => entries.values().any(|item| holds_deleted(item, graph)),
        _ => value.entity().is_some_and(|entity| graph[entity].is_deleted),
    }
}

/// The names of a query's columns.
fn returned(query: &Query) -> Vec<Name> {
    match query.parts[0].last() {
        Some(Clause::Return(projection)) => projection.items.iter().map(|item| item.name).collect(),
        _ => Vec::new(),
    }
}

fn with(row: &Row, name: Name, value: Value) -> Row {
    let mut row = row.clone();
    row[name] = Some(value);
    row
}

struct Evaluator<'p> {
    graph: Graph,
    parameters: &'p Parameters,
    steps_left: usize,
    /// What has been read and written, while rows in an unknown order take turns to write.
    accesses: Option<Vec<Access>>,
    /// The rows that an aggregate is about.
    group: Option<Table>,
    /// Whether a MATCH has run.
    has_matched: bool,
}

impl Evaluator<'_> {
    fn step(&mut self) -> Outcome<()> {
        self.steps_left = self.steps_left.checked_sub(1).ok_or(Stop::TooLarge)?;
        Ok(())
    }

    /// Starts from the row `start`. The variables of `outer` outlast every projection.
    fn query(&mut self, query: &Query, start: &Row, outer: &Row) -> Outcome<Table> {
        let mut tables = Vec::new();
        for clauses in &query.parts {
            tables.push(self.clauses(clauses, Table::of(start.clone()), outer)?);
        }
        if tables.len() == 1 {
            return Ok(tables.remove(0));
        }
        let is_ordered = tables.iter().all(|table| table.is_ordered);
        let rows = tables.into_iter().flat_map(|table| table.rows).collect();
        let has_columns = !returned(query).is_empty();
        Ok(Table::new(if query.is_distinct && has_columns { self.distinct(rows)? } else { rows }, is_ordered))
    }

    fn clauses(&mut self, clauses: &[Clause], mut table: Table, outer: &Row) -> Outcome<Table> {
        for clause in clauses {
            table = match clause {
                Clause::With(projection) | Clause::Return(projection) => self.project(projection, table, outer)?,
                _ => self.for_each_row(table, |evaluator, row| evaluator.extend(clause, row))?,
            };
        }
        Ok(table)
    }

    /// The rows that a clause makes of one row.
    fn extend(&mut self, clause: &Clause, row: &Row) -> Outcome<Table> {
        match clause {
            Clause::Match { is_optional, paths, filter } => {
                self.has_matched = true;
                let mut rows = self.matches(paths, filter.as_ref(), row)?;
                if *is_optional && rows.is_empty() {
                    rows.push(pattern::with_nulls(paths, row));
                }
                Ok(Table::new(rows, false))
            }
            Clause::Unwind(list, item) | Clause::Items(list, item) => {
                let list = self.value(list, row)?;
                let is_ordered = !matches!(list, Value::Bag(_));
                let items = functions::items(list)?.unwrap_or_default();
                Ok(Table::new(items.into_iter().map(|value| with(row, *item, value)).collect(), is_ordered))
            }
            Clause::Call { imports, query } => self.call(imports.as_deref(), query, row),
            _ => self.write(clause, row),
        }
    }

    fn call(&mut self, imports: Option<&[Name]>, query: &Query, row: &Row) -> Outcome<Table> {
        let mut outer = Row::default();
        for name in imports.unwrap_or_default() {
            outer[*name] = row[*name].clone();
        }
        let found = self.query(query, if imports.is_some() { &outer } else { row }, &outer)?;
        let names = returned(query);
        if names.is_empty() {
            return Ok(Table::of(row.clone()));
        }
        let mut rows = Vec::new();
        for mut inner in found.rows {
            let extended = rows.push_mut(row.clone());
            for name in &names {
                extended[*name] = inner[*name].take();
            }
        }
        Ok(Table::new(rows, found.is_ordered))
    }
}
