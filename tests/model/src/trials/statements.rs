//! Whole Cypher statements do what the naive evaluator says, whatever the schema, the rewrites and the threads.

use std::panic::{AssertUnwindSafe, catch_unwind};
use std::time::Duration;

use plait::host::{Function, Procedure};
use plait::{ErrorCode, ErrorKind, Kind, Language, Options, Row};

use crate::cypher::{Answer, Generator, Graph, Parameters, Query, Shown, Stop, evaluate};
use crate::{Dice, Subject, Verdict, same};

/// Beyond this many entities, a write is undone, so that the evaluator stays quick.
const MAX_ENTITIES: usize = 22;

/// The planner may list the trails of a later MATCH before it finds that an earlier one has no row. The evaluator never
/// gets to those, so it has not shown that they are few.
const TIME_LIMIT: Duration = Duration::from_secs(10);

/// How many statements had each outcome.
#[derive(Debug, Default)]
pub struct StatementTally {
    /// Plait's rows and graph were compared with the evaluator's.
    pub compared: u64,
    pub with_rows: u64,
    pub with_writes: u64,
    /// They fail or may fail, and must then change nothing.
    pub failing: u64,
    /// They have more than one right outcome, or are too large to work out, and were not run.
    pub passed_over: u64,
    pub partitions: u64,
    /// They ran past the time limit or the memory budget, and must then change nothing. Each comes with its plan.
    pub timed_out: Vec<String>,
}

struct Trial<'t> {
    subject: Subject,
    graph: Graph,
    tally: &'t mut StatementTally,
}

fn random_subject(dice: &mut Dice) -> Verdict<Subject> {
    let mut options = Options::new().threads(dice.pick(&[1, 1, 1, 2]));
    if dice.chance(70) {
        options = options.without_rewrite("size_thresholds").memory(1 << dice.pick(&[30, 30, 30, 12]));
    }
    if dice.chance(40) {
        options = crate::trials::without_some_rewrites(options, dice);
    }
    let attributes = "{ k: Int, n: Int, s: String, m: Int | String | Bool | Float }";
    let schema = [
        format!("node C {attributes}"),
        format!("edge S(from: any, to: any) {attributes}"),
        "CREATE INDEX FOR (x:C) ON (x.k)".into(),
        "CREATE INDEX FOR (x:A) ON (x.n)".into(),
        "CREATE INDEX FOR (x:A) ON (x.m)".into(),
        "CREATE INDEX FOR (x:B) ON (x.s, x.k)".into(),
        "CREATE INDEX FOR ()-[x:R]-() ON (x.k)".into(),
    ];
    let chosen: Vec<String> = schema.into_iter().filter(|_| dice.chance(50)).collect();
    let subject = Subject::new(&options, &format!("BEGIN; {}", chosen.join("; ")))?;

    let items = Procedure::new("items", |arguments| {
        let items = arguments[0].as_list().map_or(Vec::new(), |list| list.to_vec());
        Ok(items.into_iter().map(|item| Ok(vec![item])))
    });
    subject.database.register_procedure(items.parameter("list", Kind::List).column("item", Kind::Any))?;

    // A host's function with the meaning of the one that it hides must change no result.
    if dice.chance(30) {
        let lower = Function::new("toLower", |arguments| Ok(arguments[0].as_str().map(str::to_lowercase).into()));
        subject
            .database
            .register_function(lower.parameter("text", Kind::String).returns(Kind::String).deterministic())?;
    }
    Ok(subject)
}

impl Trial<'_> {
    fn rows(&mut self, text: &str, parameters: &Parameters) -> plait::Result<Vec<Row>> {
        self.subject.session.set_language(Some(Language::Cypher));
        let session = &mut self.subject.session;
        let outcome = catch_unwind(AssertUnwindSafe(|| session.query(text, parameters.for_plait())?.collect()));
        // As an error that no statement may have, a panic is reported with the statement and its history.
        outcome.unwrap_or_else(|_| Err(plait::Error::new(ErrorKind::Storage, "Plait panicked")))
    }

    /// Checks that a query gives the same rows by batch.
    fn batches_hold(&mut self, text: &str, parameters: &Parameters) -> Verdict {
        let mut found = Vec::new();
        let mut rows = self.subject.session.query(text, parameters.for_plait())?;
        while let Some(batch) = rows.next_batch()? {
            for row in 0..batch.row_count() {
                found.push(batch.columns().iter().map(|column| Shown::of_plait(&column.get(row))).collect::<Vec<_>>());
            }
        }
        found.sort();
        same("the batches differ from the rows", &found, &self.sorted_rows(text, parameters)?)
    }

    fn sorted_rows(&mut self, text: &str, parameters: &Parameters) -> plait::Result<Vec<Vec<Shown>>> {
        let shown = |row: &Row| row.values().iter().map(Shown::of_plait).collect();
        let mut rows: Vec<Vec<Shown>> = self.rows(text, parameters)?.iter().map(shown).collect();
        rows.sort();
        Ok(rows)
    }

    fn control(&mut self, text: &str) -> Verdict {
        self.subject.session.execute(text, ())?;
        Ok(())
    }

    fn holds(&mut self, graph: &Graph, parameters: &Parameters) -> Verdict {
        same("the graph differs", &self.sorted_rows(Graph::QUERY, parameters)?, &graph.rows())
    }

    fn statement(&mut self, query: &Query, parameters: &Parameters) -> Verdict {
        let mut outcome = evaluate(query, parameters, &self.graph);
        if matches!(outcome, Err(Stop::Open | Stop::TooLarge)) {
            self.tally.passed_over += 1;
            return Ok(());
        }
        let text = query.to_string();
        if query.writes() {
            self.control("SAVEPOINT before")?;
        }
        let verdict = match &outcome {
            Ok(answer) => match self.rows(&text, parameters) {
                Err(error) if matches!(error.code(), ErrorCode::TimedOut | ErrorCode::OutOfMemory) => {
                    outcome = Err(Stop::TooLarge);
                    self.note_time_out(&text, parameters)
                }
                rows => self.answers(query, rows, parameters, answer),
            },
            Err(stop) => self.fails(&text, parameters, *stop),
        };
        verdict.map_err(|error| format!("{text}\nwith {parameters:?}\n{error}"))?;
        if !query.writes() {
            return Ok(());
        }

        match outcome {
            // Each write is undone that would leave too much or too little to match.
            Ok(answer) if (self.graph.size().min(6)..=MAX_ENTITIES).contains(&answer.graph.size()) => {
                self.subject.note(&format!("{text} // with {parameters:?}"));
                self.graph = answer.graph;
            }
            _ => self.control("ROLLBACK TO before")?,
        }
        self.control("RELEASE before")
    }

    fn note_time_out(&mut self, text: &str, parameters: &Parameters) -> Verdict {
        let plan: String = self.rows(&format!("EXPLAIN {text}"), parameters)?[0].get(0)?;
        self.tally.timed_out.push(format!("{text}\n{:?}\n{plan}", self.subject.options));
        self.holds(&self.graph.clone(), parameters)
    }

    fn answers(
        &mut self,
        query: &Query,
        rows: plait::Result<Vec<Row>>,
        parameters: &Parameters,
        answer: &Answer,
    ) -> Verdict {
        let rows = rows?;
        let [found, expected] = answer.beside(&rows)?;
        same("the rows differ", &found, &expected)?;
        self.tally.compared += 1;
        self.tally.with_rows += u64::from(!rows.is_empty());
        if query.writes() {
            self.tally.with_writes += 1;
            self.holds(&answer.graph, parameters)?;
        } else if self.tally.compared.is_multiple_of(4) && !rows.is_empty() {
            self.batches_hold(&query.to_string(), parameters)?;
        }
        Ok(())
    }

    fn fails(&mut self, text: &str, parameters: &Parameters, stop: Stop) -> Verdict {
        // The evaluator stopped early, so it has not shown that the rest is small.
        self.subject.session.set_timeout(Some(Duration::from_millis(100)));
        let outcome = self.rows(text, parameters);
        self.subject.session.set_timeout(Some(TIME_LIMIT));
        self.tally.failing += 1;
        match outcome {
            Ok(_) if stop == Stop::Refused => Err("it must be refused".into()),
            Ok(_) => Ok(()),
            Err(error) => match error.kind() {
                ErrorKind::Runtime | ErrorKind::Type | ErrorKind::Constraint | ErrorKind::Limit => {
                    self.holds(&self.graph.clone(), parameters)
                }
                _ => Err(error.into()),
            },
        }
    }

    /// Each row has a condition true, false or null, and only one of those.
    fn partition(&mut self, queries: &[Query; 4], parameters: &Parameters) -> Verdict {
        if queries.iter().any(|query| evaluate(query, parameters, &self.graph).is_err()) {
            return Ok(());
        }
        let mut parts = Vec::new();
        for query in queries {
            let mut rows = match self.sorted_rows(&query.to_string(), parameters) {
                // The evaluator does not know which values make a foreign condition fail.
                Err(error) if matches!(error.kind(), ErrorKind::Runtime | ErrorKind::Type) => return Ok(()),
                Err(error) if matches!(error.code(), ErrorCode::TimedOut | ErrorCode::OutOfMemory) => {
                    return self.note_time_out(&query.to_string(), parameters);
                }
                rows => rows.map_err(|error| format!("{query}\n{error}"))?,
            };
            for cell in rows.iter_mut().flatten() {
                cell.sort_lists();
            }
            parts.push(rows);
        }
        let mut all = parts.remove(0);
        let mut joined = parts.concat();
        all.sort();
        joined.sort();
        self.tally.partitions += 1;
        same(&format!("{}\nwith {parameters:?}\nits three parts do not add up", queries[3]), &joined, &all)
    }

    fn run(&mut self, dice: &mut Dice) -> Verdict {
        let parameters = Generator::new(dice).parameters();
        self.statement(&Generator::new(dice).first_graph(), &parameters)?;
        let mut earlier: Vec<Query> = Vec::new();
        while !dice.is_spent() {
            let parameters = Generator::new(dice).parameters();
            match dice.below(20) {
                16 => self.control("COMMIT; BEGIN")?,
                17 => self.partition(&Generator::new(dice).partition(), &parameters)?,
                // Its plan is kept, though the graph and the parameters have changed.
                18 | 19 if let Some(query) = dice.pick_from(&earlier) => self.statement(query, &parameters)?,
                _ => self.statement(earlier.push_mut(Generator::new(dice).statement()), &parameters)?,
            }
        }
        Ok(())
    }
}

/// Runs statements until the dice are spent.
pub fn statements(dice: &mut Dice, tally: &mut StatementTally) -> Verdict {
    let mut trial = Trial { subject: random_subject(dice)?, graph: Graph::default(), tally };
    trial.subject.session.set_timeout(Some(TIME_LIMIT));
    let verdict = trial.run(dice);
    trial.subject.explain(verdict)
}
