//! Runs the scripts in the folders here, and the examples in the docs. [The README](README.md) has their format.
//!
//! [`script`] cuts a file into cases, [`runner`] runs them, [`outcome`] says whether each gave what it should, and
//! [`bless`] rewrites the results of those that did not. [`plans`] and [`functions`] check that the scripts leave
//! nothing out.

mod bless;
mod functions;
mod outcome;
mod plans;
mod runner;
mod script;

use std::fmt::Write;

use runner::Setting;
use script::Script;

/// What the environment asks of this run.
struct Request {
    /// `PLAIT_BLESS=1` rewrites the results of the cases that fail.
    blesses: bool,
    /// `PLAIT_SCRIPT=mew/walk` runs only the files that have this in their path.
    only: Option<String>,
}

impl Request {
    fn from_environment() -> Self {
        let blesses = std::env::var("PLAIT_BLESS").is_ok_and(|value| value == "1");
        let only = std::env::var("PLAIT_SCRIPT").ok();
        Self { blesses, only }
    }

    /// Whether all the scripts run as they stand. Only then is it checked that they leave nothing out.
    fn is_plain(&self) -> bool {
        !self.blesses && self.only.is_none()
    }

    fn includes(&self, script: &Script) -> bool {
        self.only.as_ref().is_none_or(|part| script.name.contains(part))
    }
}

/// Runs each script under each of its settings, and fails with a list of the cases that went wrong.
fn check(scripts: Vec<Script>) {
    assert!(scripts.iter().any(|script| !script.cases.is_empty()), "there is no case to run");
    let request = Request::from_environment();
    let mut report = String::new();

    for mut script in scripts {
        if !request.includes(&script) {
            continue;
        }
        if request.blesses {
            script = bless::rewrite_file(script);
        }

        // A case that fails under several settings is reported once.
        let mut reported = Vec::new();
        for setting in Setting::all_for(&script) {
            for failure in runner::failures(&script, &setting) {
                let line = failure.case.line;
                if !reported.contains(&line) {
                    reported.push(line);
                    writeln!(report, "{}:{line}, {}\n{failure}", script.name, setting.description).unwrap();
                }
            }
        }
    }
    assert!(report.is_empty(), "\n{report}If the new results are right, PLAIT_BLESS=1 writes them in.");
}

#[test]
fn scripts_give_their_results() {
    check(script::scripts_in("tests/scripts"));
}

#[test]
fn examples_in_the_docs_give_their_results() {
    check(script::docs());
}

/// A mistyped `PLAIT_SCRIPT` would otherwise pass by running nothing.
#[test]
fn some_file_is_chosen() {
    let request = Request::from_environment();
    let mut files = script::scripts_in("tests/scripts");
    files.extend(script::docs());
    assert!(files.iter().any(|file| request.includes(file)), "PLAIT_SCRIPT is part of no file's path");
}
