//! Runs the cases of a script, in order, on a new database.

use std::collections::HashMap;
use std::fmt;

use plait::{Error, ErrorKind, Options, Session, Value};
use tempfile::TempDir;

use crate::outcome::{Answer, Outcome};
use crate::script::{self, Case, RESULT_MARK, Script};

/// The folder of the scripts that are about plans.
pub const PLANS: &str = "tests/scripts/plans";

/// One way to open the database. Rows must be the same under all.
pub struct Setting {
    pub description: &'static str,
    pub options: Options,
    /// Plans are compared under one setting only, since the others are there to bring about other plans.
    compares_plans: bool,
}

impl Setting {
    /// The defaults, but for the one that depends on the machine.
    pub fn standard() -> Self {
        Self { description: "with the default options", options: Options::new().threads(2), compares_plans: true }
    }

    /// Takes a small graph down the paths that are meant for large ones.
    fn small_blocks() -> Self {
        let options = Options::new().block_bytes(300).threads(3).without_rewrite("size_thresholds");
        Self { description: "with small blocks and no size thresholds", options, compares_plans: false }
    }

    pub fn all_for(script: &Script) -> Vec<Self> {
        if script.name.starts_with(PLANS) {
            return vec![Self::standard()];
        }
        vec![Self::standard(), Self::small_blocks()]
    }
}

/// A case that did not give what it should.
pub struct Failure<'s> {
    pub case: &'s Case,
    pub found: Outcome,
}

impl fmt::Display for Failure<'_> {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        writeln!(out, "{}\nshould give", self.case.statements)?;
        for line in &self.case.expected {
            writeln!(out, "{RESULT_MARK}{line}")?;
        }
        writeln!(out, "but gives")?;
        for line in self.found.lines() {
            writeln!(out, "{RESULT_MARK}{line}")?;
        }
        Ok(())
    }
}

pub fn failures<'s>(script: &'s Script, setting: &Setting) -> Vec<Failure<'s>> {
    let mut runner = Runner::new(setting.options.clone());
    let mut failures = Vec::new();
    for case in &script.cases {
        let found = runner.run(case);
        if found.has_plan() && !setting.compares_plans {
            continue;
        }
        if !found.meets(case, script.format) {
            failures.push(Failure { case, found });
        }
    }
    failures
}

struct Runner {
    options: Options,
    /// The rewrites that the script has turned off, besides those that `options` has.
    without: Vec<String>,
    params: HashMap<String, Value>,
    /// `None` until a statement needs it, and again once the database is to be opened anew.
    session: Option<Session>,
    /// Holds the database. It is the last field, so it is removed after the session has closed.
    folder: TempDir,
}

impl Runner {
    fn new(options: Options) -> Self {
        let folder = tempfile::tempdir().unwrap();
        Self { options, without: Vec::new(), params: HashMap::new(), session: None, folder }
    }

    fn run(&mut self, case: &Case) -> Outcome {
        match self.answer(&case.statements) {
            Ok(answer) => Outcome::Answer(answer),
            Err(error) => Outcome::Error(error),
        }
    }

    fn answer(&mut self, text: &str) -> plait::Result<Answer> {
        let (word, argument) = first_word(text);
        match word {
            ".reopen" => self.session = None,
            ".read" => {
                let path = script::root().join("tests/scripts").join(argument);
                let statements = std::fs::read_to_string(path).expect(text);
                self.session()?.execute(statements, ())?;
            }
            ".param" => {
                let (name, value) = first_word(argument);
                self.keep(name, &format!("RETURN {value}"))?;
            }
            ".keep" => {
                let (name, query) = first_word(argument);
                self.keep(name, query)?;
            }
            ".without" => {
                check_rewrite(argument)?;
                self.without.push(argument.to_owned());
                self.session = None;
            }
            ".with" => {
                check_rewrite(argument)?;
                self.without.retain(|name| name != argument);
                self.session = None;
            }
            _ => {
                let params = self.params.clone();
                let rows = self.session()?.query(text, &params)?;
                return Answer::read(text, rows);
            }
        }
        Ok(Answer::default())
    }

    fn keep(&mut self, name: &str, query: &str) -> plait::Result<()> {
        let value = self.session()?.query(query, ())?.single()?;
        self.params.insert(name.to_owned(), value);
        Ok(())
    }

    fn session(&mut self) -> plait::Result<&mut Session> {
        let session = match self.session.take() {
            Some(session) => session,
            None => self.open()?,
        };
        Ok(self.session.insert(session))
    }

    fn open(&self) -> plait::Result<Session> {
        let mut options = self.options.clone();
        for name in &self.without {
            options = options.without_rewrite(name);
        }
        let database = options.open(self.folder.path().join("test.plait"))?;
        Ok(database.session())
    }
}

/// The first word of a text, and the rest.
fn first_word(text: &str) -> (&str, &str) {
    let text = text.trim();
    text.split_once(' ').unwrap_or((text, ""))
}

/// The library ignores a name that it does not know, which would let a mistyped one pin the wrong plan.
fn check_rewrite(name: &str) -> plait::Result<()> {
    if plait::testing::rewrites().iter().any(|known| known.eq_ignore_ascii_case(name)) {
        return Ok(());
    }
    Err(Error::new(ErrorKind::Name, format!("Unknown rewrite '{name}'")))
}
