//! A database under trial.

use std::sync::LazyLock;

use plait::testing::SimulatedDisk;
use plait::{Database, Language, Options, Session, Source, Value};

use crate::values::{Constant, order_rows};
use crate::writes::Model;
use crate::{Dice, Graph, Verdict, same};

/// It lives on a simulated disk, and keeps the statements that changed it, to show with a failure.
pub struct Subject {
    pub disk: SimulatedDisk,
    pub database: Database,
    pub session: Session,
    pub options: Options,
    history: String,
}

/// The bytes of a new file.
pub fn empty_image() -> Vec<u8> {
    static IMAGE: LazyLock<Vec<u8>> = LazyLock::new(|| {
        let folder = tempfile::tempdir().expect("a temporary folder");
        let path = folder.path().join("empty.plait");
        drop(Database::open(&path).expect("a new database"));
        std::fs::read(path).expect("its bytes")
    });
    IMAGE.clone()
}

pub fn dump(database: &Database) -> plait::Result<String> {
    let mut bytes = Vec::new();
    database.dump(&mut bytes).map(|()| String::from_utf8_lossy(&bytes).into_owned())
}

impl Subject {
    pub fn on(image: Vec<u8>, options: &Options) -> plait::Result<Self> {
        let disk = SimulatedDisk::new(image);
        let options = options.clone().simulated(&disk);
        let database = options.open("simulated")?;
        Ok(Self { disk, session: database.session(), database, options, history: String::new() })
    }

    pub fn new(options: &Options, script: &str) -> Verdict<Self> {
        let mut subject = Self::on(empty_image(), options)?;
        subject.run(script).map(|()| subject)
    }

    /// Holds a random graph with edges about edges, in a random schema.
    pub fn random(dice: &mut Dice) -> Verdict<Self> {
        let mut model = Model::new(dice);
        let script = model.schema.script(dice.chance(50), dice.chance(50));
        Self::new(&Options::new(), &format!("{script}; BEGIN; {} COMMIT", model.writes(dice.below(60), dice)))
    }

    /// Adds to a failure what led to it.
    pub fn explain<T>(&self, verdict: Verdict<T>) -> Verdict<T> {
        verdict.map_err(|error| format!("{}\nwith {:?}\n{error}", self.history, self.options).into())
    }

    /// Adds to the history a statement that was run some other way.
    pub fn note(&mut self, statement: &str) {
        self.history += &format!("{statement}\n");
    }

    pub fn attempt(&mut self, script: &str) -> plait::Result<plait::Stats> {
        self.history += &format!("{script};\n");
        self.session.set_language(None);
        self.session.execute(script, ())
    }

    pub fn run(&mut self, script: &str) -> Verdict {
        let outcome = self.attempt(script).map(drop);
        self.explain(outcome.map_err(Into::into))
    }

    /// Sorted unless `is_ordered`.
    pub fn rows(&mut self, query: impl Source, language: Language, is_ordered: bool) -> plait::Result<Vec<Vec<Value>>> {
        let parameters: Vec<_> = Constant::all().map(|constant| (constant.parameter(), constant.value())).collect();
        self.session.set_language(Some(language));
        let rows = self.session.query(query, parameters)?.map(|row| Ok(row?.values().to_vec()));
        let mut rows = rows.collect::<plait::Result<Vec<_>>>()?;
        if !is_ordered {
            rows.sort_by(|a, b| order_rows(a, b, &[]));
        }
        Ok(rows)
    }

    /// Closes the database, and gives its bytes.
    pub fn close(self) -> Vec<u8> {
        let disk = self.disk.clone();
        drop(self);
        disk.image()
    }

    pub fn reopen(self) -> Verdict<Self> {
        let (options, history) = (self.options.clone(), self.history.clone() + "-- reopened\n");
        Ok(Self { history, ..Self::on(self.close(), &options)? })
    }

    pub fn holds(&mut self, model: &Model) -> Verdict {
        self.session.set_language(None);
        let graph = Graph::read(&mut self.session, &model.schema);
        self.explain(graph.and_then(|graph| same("the graph differs", &graph, &model.graph)))
    }

    /// Closes the database, and runs `check` on its file.
    pub fn passes_check(self) -> Verdict {
        let (options, history) = (self.options.clone(), self.history.clone());
        let problems = options.simulated(&SimulatedDisk::new(self.close())).check("simulated")?;
        same(&format!("{history}check finds problems"), &problems, &Vec::new())
    }
}
