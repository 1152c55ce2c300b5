//! The random steps of the trials of crashes and failures. Each commits at most once.

use plait::import::{Import, Table};
use plait::{Database, Session, Value};

use crate::Dice;
use crate::shelf::Shelf;
use crate::values::ATTRIBUTES;
use crate::writes::Model;

#[derive(Debug)]
pub(super) enum Step {
    Script(String),
    /// Rows for the model's first node type.
    Import(Vec<Vec<Value>>),
    Compact,
}

struct Nodes<'r>(&'r [Vec<Value>]);

impl Table for Nodes<'_> {
    fn name(&self) -> &str {
        "nodes"
    }

    fn header(&self) -> Vec<String> {
        ATTRIBUTES.map(str::to_owned).into()
    }

    fn read(&mut self, take: &mut dyn FnMut(u64, &mut Vec<Value>) -> plait::Result<()>) -> plait::Result<()> {
        for (row, line) in self.0.iter().zip(1..) {
            take(line, &mut row.clone())?;
        }
        Ok(())
    }
}

impl Step {
    pub fn run(&self, database: &Database, session: &mut Session) -> plait::Result<()> {
        match self {
            Self::Script(script) => session.execute(script, ()).map(drop),
            Self::Import(rows) => session.import(Import::new().nodes(&["N0"], Nodes(rows))).map(drop),
            Self::Compact => database.compact(),
        }
    }
}

/// One life of a type, from an open label to its end, in a graph that the model does not follow.
const LIFE_OF_A_TYPE: [&str; 8] = [
    "BEGIN; CREATE GRAPH shed; USE shed UNWIND range(1, 12) AS i CREATE (:Box {k: i, w: i % 5, tag: 't' + i}); COMMIT",
    "USE shed node Box { k: Int [unique], w: Int, tag: String [indexed] }",
    "USE shed ALTER NODE Box CHANGE w: Float [indexed]",
    "USE shed MATCH (b:Box) WHERE b.k < 4 SET b.tag = 'new', b.w = 0.5",
    "USE shed ALTER NODE Box DROP tag",
    "USE shed ALTER NODE Box RENAME w TO weight",
    "USE shed DROP NODE Box CASCADE",
    "DROP GRAPH shed",
];

/// Chooses steps, and keeps the model in line with them.
pub(super) struct StepMaker {
    pub model: Model,
    count: usize,
    /// How many of the steps of [`LIFE_OF_A_TYPE`] have been taken.
    age: usize,
    /// The attributes that have been added to the model's first node type, and not dropped.
    added: Vec<usize>,
    has_bulk: bool,
    /// What the graph `shelf` holds, once there is one.
    shelf: Option<Shelf>,
}

impl StepMaker {
    pub fn new(model: Model) -> Self {
        Self { model, count: 0, age: 0, added: Vec::new(), has_bulk: false, shelf: None }
    }

    /// A commit so small that it is logged.
    pub fn small(&mut self, dice: &mut Dice) -> Step {
        Step::Script(self.model.update(dice))
    }

    pub fn schema_change(&mut self) -> Step {
        self.age += 1;
        Step::Script(LIFE_OF_A_TYPE[(self.age - 1) % LIFE_OF_A_TYPE.len()].to_owned())
    }

    /// A transaction of large values that outgrows a small budget, or the removal of what the last one wrote.
    pub fn bulk(&mut self, dice: &mut Dice) -> Step {
        self.has_bulk = !self.has_bulk;
        if !self.has_bulk {
            return Step::Script("DROP GRAPH bulk".to_owned());
        }
        let rows = 6 + dice.below(10);
        let text = "x".repeat(1500 + dice.below(2000));
        Step::Script(format!(
            "BEGIN; CREATE GRAPH bulk; USE bulk UNWIND range(1, {rows}) AS i CREATE (:A {{text: i + '{text}'}})-[:R]->();
             SAVEPOINT s; USE bulk MATCH (a:A) SET a.text = a.text + 'y'; ROLLBACK TO s; COMMIT"
        ))
    }

    /// A few changes under a vector and a full-text index, which the first such step makes.
    pub fn searchable(&mut self, dice: &mut Dice) -> Step {
        let mut statements = Vec::new();
        let opening = if self.shelf.is_some() { "BEGIN" } else { "BEGIN; CREATE GRAPH shelf" };
        let shelf = self.shelf.get_or_insert_with(|| {
            let shelf = Shelf::new(dice);
            statements.extend(shelf.indexes());
            shelf
        });
        statements.extend((0..=dice.below(6)).map(|_| shelf.change(dice)));
        Step::Script(format!("{opening}; USE shelf {}; COMMIT", statements.join("; USE shelf ")))
    }

    pub fn any(&mut self, dice: &mut Dice) -> Step {
        self.count += 1;
        let number = self.count;
        match dice.below(16) {
            7 => self.searchable(dice),
            8 => Step::Compact,
            9 => {
                let uids: Vec<i64> = (0..1 + dice.below(40)).map(|_| self.model.add(0, Vec::new(), dice).0).collect();
                Step::Import(uids.iter().map(|uid| self.model.graph.0[uid].attributes.to_vec()).collect())
            }
            10 => Step::Script(format!("CREATE INDEX i{number} ON N0(s, f)")),
            11 if !self.model.schema.is_open => {
                self.added.push(number);
                Step::Script(format!("ALTER NODE N0 ADD a{number}: Int = {number}"))
            }
            12 if let Some(added) = self.added.pop() => Step::Script(format!("ALTER NODE N0 DROP a{added}")),
            13 => self.bulk(dice),
            14 | 15 => self.schema_change(),
            _ => Step::Script(self.model.transaction(dice)),
        }
    }
}
