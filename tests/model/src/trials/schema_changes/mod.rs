//! Random changes of schema among random writes, inside transactions and outside.
//!
//! Any of them may be refused, and must then leave all as it was. One that is accepted may do to the entities only what
//! its [effect](effect) allows. After each commit that changed the schema, the file must pass `check`, and a reopened
//! and a restored copy must hold the same.

mod effect;
mod generate;
mod state;

use plait::subgraph::{Merge, OnConflict, Selection};
use plait::testing::SimulatedDisk;
use plait::{Access, ErrorKind, Id, Language, Options, Stats, Value};

use crate::{Dice, Subject, Verdict, dump, same};
use effect::Expectation;
use generate::{Change, Clause, Generator, Known, NAMES};
use state::{State, rows, text};

const STEPS: usize = 18;

/// Any other error fails the trial.
const REFUSALS: [ErrorKind; 4] = [ErrorKind::Name, ErrorKind::Type, ErrorKind::Constraint, ErrorKind::Runtime];

/// An entity that a hard constraint once covered, and so must go on covering, whatever its name comes to mean.
struct Witness {
    constraint: &'static str,
    entity: Id,
    attribute: &'static str,
}

struct Trial<'d, 't> {
    dice: &'d mut Dice<'t>,
    subject: Subject,
    options: Options,
    /// What the session sees, and in which graph it works.
    state: State,
    graph: &'static str,
    types: Vec<Known>,
    /// The constraints and rules that have been accepted. Some may be gone.
    clauses: Vec<Clause>,
    witnesses: Vec<Witness>,
    /// The schemas when the file was last verified.
    verified: Vec<String>,
}

pub fn schema_changes(dice: &mut Dice) -> Verdict {
    let options = Options::new().threads(1);
    let mut trial = Trial {
        dice,
        subject: Subject::new(&options, "")?,
        options,
        state: State::new(),
        graph: "main",
        types: Vec::new(),
        clauses: Vec::new(),
        witnesses: Vec::new(),
        verified: Vec::new(),
    };
    let verdict = trial.start();
    trial.subject.explain(verdict)?;
    for _ in 0..2 {
        let verdict = trial.steps(STEPS / 2);
        trial.subject.explain(verdict)?;
        // Half of the sequences go on with what has been read from the file.
        if trial.dice.chance(50) {
            trial.subject = trial.subject.reopen()?;
        }
    }
    let verdict = trial.verify();
    trial.subject.explain(verdict)
}

/// What a bare declaration tries in turn. It looks in the unnamed ontology first, which a query does not.
fn spellings(name: &str) -> Vec<String> {
    if name.contains("::") { vec![name.to_owned()] } else { vec![format!("``::{name}"), name.to_owned()] }
}

impl<'t> Trial<'_, 't> {
    /// Gives the changes something to work on.
    fn start(&mut self) -> Verdict {
        self.observe()?;
        for _ in 0..self.dice.below(5) {
            let change = self.generator(None).declare_type();
            self.change(&change)?;
        }
        for _ in 0..3 {
            let write = self.generator(None).new_node();
            self.run(&write)?;
        }
        Ok(())
    }

    fn steps(&mut self, count: usize) -> Verdict {
        self.subject.run(&format!("USE {}", self.graph))?;
        self.observe()?;
        for _ in 0..count {
            match self.dice.below(20) {
                0..=13 => self.statement(None)?,
                14 | 15 => self.declare_clause()?,
                16 => self.transaction()?,
                17 | 18 => self.migration()?,
                _ => self.graphs()?,
            }
            if self.schemas() != self.verified {
                self.verify()?;
            }
        }
        Ok(())
    }

    fn generator(&mut self, focus: Option<&'static str>) -> Generator<'_, 't> {
        let graph = &self.state[self.graph];
        Generator { dice: self.dice, types: &self.types, entities: &graph.entities, schema: &graph.schema, focus }
    }

    /// Less the comments about open types, which any write can add to.
    fn schemas(&self) -> Vec<String> {
        let lines = self.state.values().flat_map(|graph| graph.schema.lines());
        let names = self.types.iter().map(|known| known.name);
        lines.filter(|line| !line.starts_with("-- open")).chain(names).map(str::to_owned).collect()
    }

    fn observe(&mut self) -> Verdict {
        let session = &mut self.subject.session;
        self.state = state::read(session)?;
        self.types.clear();
        for (is_edge, query) in [(false, "SHOW TYPES"), (true, "SHOW EDGES")] {
            for row in rows(session, Language::Mew, query)? {
                let name = NAMES.into_iter().find(|name| *name == text(&row[0])).ok_or("an unknown type")?;
                let arity = if is_edge { text(&row[1]).matches(": ").count() } else { 0 };
                self.types.push(Known { name, is_edge, arity, is_open: row.last() == Some(&vec!["open"].into()) });
            }
        }
        Ok(())
    }

    /// Runs a statement that leads to the state `if_refused` if it is refused.
    fn run_or_return_to(&mut self, statement: &str, if_refused: &State) -> Verdict<bool> {
        let outcome = self.subject.attempt(statement);
        self.judge(outcome, if_refused)
    }

    /// Returns whether the outcome is a success.
    fn judge(&mut self, outcome: plait::Result<Stats>, if_refused: &State) -> Verdict<bool> {
        let is_accepted = match outcome {
            Ok(_) => true,
            Err(error) if REFUSALS.contains(&error.kind()) => false,
            Err(error) => return Err(error.into()),
        };
        self.observe()?;
        if !is_accepted {
            same("a refused statement has left a trace", &self.state, if_refused)?;
        }
        Ok(is_accepted)
    }

    fn run(&mut self, statement: &str) -> Verdict<bool> {
        let before = std::mem::take(&mut self.state);
        self.run_or_return_to(statement, &before)
    }

    fn statement(&mut self, focus: Option<&'static str>) -> Verdict {
        if self.dice.chance(50) {
            let change = self.generator(focus).change();
            return self.change(&change).map(drop);
        }
        let write = self.generator(focus).write();
        if write.contains("REMOVE") {
            self.witnesses.retain(|witness| witness.entity.is_edge());
        }
        self.run(&write)?;
        Ok(())
    }

    /// `None` if the pattern names no type.
    fn members(&mut self, pattern: &str) -> Option<Vec<Id>> {
        let found = state::entities(&mut self.subject.session, Language::Mew, &format!("MATCH {pattern} RETURN x"));
        Some(found.ok()?.into_keys().collect())
    }

    /// Returns whether the change was accepted.
    fn change(&mut self, change: &Change) -> Verdict<bool> {
        let members = change.members.as_ref().and_then(|pattern| self.members(pattern)).unwrap_or_default();
        let mut before = std::mem::take(&mut self.state);
        if !self.run_or_return_to(&change.text, &before)? {
            return Ok(false);
        }
        if let Some(dropped) = change.text.strip_prefix("DROP CONSTRAINT ") {
            self.witnesses.retain(|witness| witness.constraint != dropped);
        }
        // The constraint allows these where another type still has the attribute.
        if let effect::Effect::Renames { attribute, .. } | effect::Effect::Drops { attribute } = change.effect {
            self.witnesses.retain(|witness| witness.attribute != attribute);
        }

        let expectation = Expectation { effect: &change.effect, type_name: change.type_name, members: &members };
        expectation.check(&before[self.graph].entities, &self.state[self.graph].entities)?;
        before.insert(self.graph.to_owned(), self.state[self.graph].clone());
        same("another graph has changed", &self.state, &before)?;
        Ok(true)
    }

    fn declare_clause(&mut self) -> Verdict {
        let clause = self.generator(None).clause();
        let is_new = !self.state[self.graph].schema.contains(&format!("constraint {}", clause.name));
        if !self.change(&clause.text.clone().into())? {
            return Ok(());
        }
        if let Some((name, attribute)) = &clause.bounds
            && is_new
            && let Some(members) = spellings(name).iter().find_map(|name| self.members(&format!("x: {name}")))
            && let Some(&entity) = members.first()
        {
            self.witnesses.push(Witness { constraint: clause.name, entity, attribute });
        }
        self.clauses.push(clause);
        Ok(())
    }

    fn transaction(&mut self) -> Verdict {
        let start = self.state.clone();
        let mut savepoint = None;
        self.subject.run("BEGIN")?;
        for _ in 0..2 + self.dice.below(6) {
            match (self.dice.below(8), &savepoint) {
                (6, _) => {
                    self.subject.run("SAVEPOINT here")?;
                    savepoint = Some(self.state.clone());
                }
                (7, Some(saved)) => {
                    self.run("ROLLBACK TO here")?;
                    same("the savepoint's state is not back", &self.state, saved)?;
                }
                _ => self.statement(None)?,
            }
        }
        if self.dice.chance(20) {
            self.run("ROLLBACK")?;
            return same("the rollback has left a trace", &self.state, &start);
        }
        self.commit(&start)
    }

    fn commit(&mut self, start: &State) -> Verdict {
        let drafted = self.state.clone();
        if self.run_or_return_to("COMMIT", start)? {
            same("the commit has changed the state", &self.state, &drafted)?;
        }
        Ok(())
    }

    /// What the manual advises for changing what a clause names: drop it, make the changes, and declare it again.
    fn migration(&mut self) -> Verdict {
        let Some(clause) = self.dice.pick_from(self.clauses.iter().cloned()) else { return self.declare_clause() };
        let start = self.state.clone();
        self.subject.run("BEGIN")?;
        let what = if clause.is_rule { "RULE" } else { "CONSTRAINT" };
        self.change(&format!("DROP {what} {}", clause.name).into())?;
        for _ in 0..1 + self.dice.below(4) {
            if self.dice.chance(50) {
                let change = self.generator(Some(clause.type_name)).rename_type();
                self.change(&change)?;
            } else {
                self.statement(Some(clause.type_name))?;
            }
        }
        self.change(&clause.text.into())?;
        self.commit(&start)
    }

    fn graphs(&mut self) -> Verdict {
        let main = self.state["main"].clone();
        if !self.state.contains_key("side") {
            self.run("CREATE GRAPH side")?;
        }
        let other = if self.graph == "main" { "side" } else { "main" };
        match self.dice.below(4) {
            0 => _ = self.run("DROP GRAPH side")?,
            1 => {
                self.graph = other;
                self.witnesses.clear();
                self.run(&format!("USE {other}"))?;
            }
            _ => return self.copy_to(other),
        }
        same("the main graph has changed", &self.state["main"], &main)
    }

    /// Extracts the current graph to another, or merges it into that.
    fn copy_to(&mut self, graph: &str) -> Verdict {
        let mut target = self.subject.database.session();
        target.execute(format!("USE {graph}"), ())?;
        let source = &mut self.subject.session;
        let (what, outcome) = if self.dice.chance(50) {
            ("extracted", source.extract(&Selection::new(), (), &mut target))
        } else {
            ("merged", target.add_subgraph(source, &Merge::new().on_conflict(OnConflict::Merge)))
        };
        self.subject.run(&format!("-- {what} into {graph}\n"))?;

        let before = self.state.clone();
        self.judge(outcome, &before)?;
        same("the source has changed", &self.state[self.graph], &before[self.graph])
    }

    fn verify(&mut self) -> Verdict {
        self.verified = self.schemas();
        self.subject.disk.take_events();
        let copy = self.options.clone().simulated(&SimulatedDisk::new(self.subject.disk.image()));
        let reopened = copy.clone().access(Access::ReadOnly).open("simulated")?;
        same("the reopened file differs", &state::read(&mut reopened.session())?, &self.state)?;

        let dumped = dump(&self.subject.database)?;
        same("the reopened file's dump differs", &dump(&reopened)?, &dumped)?;
        drop(reopened);
        same("check finds problems", &copy.check("simulated")?, &Vec::new())?;

        let restored = self.options.restore_in_memory(dumped.as_bytes())?;
        same("the restored database differs", &state::read(&mut restored.session())?, &self.state)?;
        same("the restored database's dump differs", &dump(&restored)?, &dumped)?;

        state::check_seeks(&mut self.subject.session, self.graph, &self.state[self.graph].entities)?;
        self.check_witnesses(&mut restored.session())
    }

    /// Tries to break each constraint in a copy.
    fn check_witnesses(&self, session: &mut plait::Session) -> Verdict {
        session.execute(format!("USE {}", self.graph), ())?;
        for Witness { constraint, entity, attribute } in &self.witnesses {
            let breach = format!("SET #\"{entity}\".{attribute} = 99 RETURNING {attribute}");
            let stored = rows(session, Language::Mew, &breach).unwrap_or_default();
            if matches!(stored.concat()[..], [Value::Int(99) | Value::Float(99.0)]) {
                return Err(format!("the constraint '{constraint}' no longer forbids {breach}").into());
            }
        }
        Ok(())
    }
}
