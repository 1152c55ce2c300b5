//! The shell: `plait DB`.

mod editor;

use std::io::{self, BufRead, IsTerminal, Write};
use std::path::{Path, PathBuf};
use std::time::Instant;

use clap::{CommandFactory, ValueEnum};
use plait::{Access, Error, ErrorKind, Result, Session};
use rustyline::error::ReadlineError;

use crate::args::{Arguments, Common, Format};
use crate::output::Printer;
use crate::terminal::{self, Stdout, note};
use crate::{Failure, stop};
use editor::{Editor, Helper, read_entry};

const HELP: &str = "\
Write MEW or Cypher, over as many lines as you like, and end it with ; or an empty line.
Tab completes names. Ctrl-C stops a statement, and Ctrl-D leaves.

.help            this text
.schema          the declarations, and the open types with their attributes
.read FILE       run a script
.mode FORMAT     table, csv, json, jsonl or dot
.rows N|all      how many rows a table shows
.timer on|off    show how long each statement took
.quit            leave, as exit does";

/// How many rows a table shows to a person, unless `.rows` says otherwise.
const SHOWN_ROWS: usize = 100;

struct Shell<'a> {
    path: &'a Path,
    access: Access,
    common: &'a Common,
    /// `None` until the database is opened.
    session: Option<Session>,
    printer: Printer,
    shows_time: bool,
    has_failed: bool,
}

fn misuse(message: impl Into<String>) -> Error {
    Error::new(ErrorKind::Syntax, message)
}

pub fn run(path: &Path, access: Access, common: &Common) -> Result<(), Failure> {
    let is_interactive = io::stdin().is_terminal();
    let mut shell = Shell {
        path,
        access,
        common,
        session: None,
        printer: Printer {
            format: Format::Table,
            guards_formulas: true,
            max_rows: is_interactive.then_some(SHOWN_ROWS),
        },
        shows_time: is_interactive,
        has_failed: false,
    };
    match path.to_str() {
        // It may be a mistyped command, so nothing is made until it is used as a database.
        Some(word) if is_bare_word(word) && access != Access::ReadOnly && path.symlink_metadata().is_err() => {
            if let Some(command) = similar_command(word) {
                note(format!("note: '{word}' is taken for a new database; did you mean `plait {command}`?"));
            }
        }
        _ => _ = shell.session()?,
    }

    if is_interactive {
        shell.converse().map_err(io::Error::other)?;
    } else {
        shell.read_piped()?;
    }
    if shell.in_transaction() {
        note("The open transaction has been rolled back");
    }
    if shell.has_failed && !is_interactive { Err(Failure::Shown) } else { Ok(()) }
}

/// The name and the argument of a command to the shell itself. Those that a newcomer tries first need no dot.
fn as_command(entry: &str) -> Option<(&str, &str)> {
    let entry = entry.trim();
    if let Some(command) = entry.strip_prefix('.').filter(|rest| rest.starts_with(char::is_alphabetic)) {
        return Some(command.split_once(char::is_whitespace).unwrap_or((command.trim_end_matches(';'), "")));
    }
    match &*entry.trim_end_matches([';', '(', ')']).trim_start_matches([':', '\\']).to_lowercase() {
        "help" | "?" => Some(("help", "")),
        "exit" | "quit" => Some(("quit", "")),
        _ => None,
    }
}

fn is_bare_word(text: &str) -> bool {
    !text.is_empty() && !text.contains(|c| c == '.' || std::path::is_separator(c))
}

fn similar_command(word: &str) -> Option<String> {
    let word = word.to_lowercase();
    let arguments = Arguments::command();
    let mut names = arguments.get_subcommands().map(clap::Command::get_name);
    names.find(|name| strsim::osa_distance(&word, name) <= name.len() / 3).map(str::to_owned)
}

fn history_file() -> Option<PathBuf> {
    std::env::var_os("PLAIT_HISTORY").map(PathBuf::from).or_else(|| Some(std::env::home_dir()?.join(".plait_history")))
}

impl Shell<'_> {
    fn session(&mut self) -> Result<&mut Session> {
        match &mut self.session {
            Some(session) => Ok(session),
            unopened => {
                let session = self.common.loading_session(self.path, self.common.options(self.access))?;
                stop::cancel_on_interrupt(vec![session.cancel_handle()]);
                Ok(unopened.insert(session))
            }
        }
    }

    fn in_transaction(&self) -> bool {
        self.session.as_ref().is_some_and(Session::in_transaction)
    }

    fn converse(&mut self) -> rustyline::Result<()> {
        let config = rustyline::Config::builder()
            .max_history_size(2000)?
            .completion_type(rustyline::CompletionType::List)
            .build();
        let mut editor = Editor::with_config(config)?;
        // The shell works as well without a history.
        let history = history_file();
        if let Some(file) = &history {
            let _ = editor.load_history(file);
        }
        note(format!("Plait {}. Type help for help, and exit to leave.", env!("CARGO_PKG_VERSION")));
        loop {
            editor.set_helper(Some(self.session.as_mut().map(Helper::new).unwrap_or_default()));
            let goes_on = match read_entry(&mut editor, self.in_transaction()) {
                Ok(entry) => self.enter(&entry),
                Err(ReadlineError::Interrupted) => true,
                Err(ReadlineError::Eof) => false,
                Err(error) => return Err(error),
            };
            if let Some(file) = &history {
                let _ = editor.append_history(file);
            }
            if !goes_on {
                return Ok(());
            }
        }
    }

    fn read_piped(&mut self) -> Result<()> {
        let mut entry = String::new();
        for line in io::stdin().lock().lines() {
            let line = line?;
            let is_command = as_command(&line).is_some() && !line.starts_with(' ') && Session::is_complete(&entry);
            entry = if is_command { line.clone() } else { entry + &line + "\n" };
            if (is_command || line.contains(';') && Session::is_complete(&entry))
                && !self.enter(&std::mem::take(&mut entry))
            {
                return Ok(());
            }
        }
        self.enter(&entry);
        Ok(())
    }

    /// Returns whether the shell goes on.
    fn enter(&mut self, entry: &str) -> bool {
        let outcome = match as_command(entry) {
            Some(("quit" | "exit" | "q", _)) => return false,
            Some((command, argument)) => self.command(command, argument.trim().trim_end_matches(';')),
            None if entry.trim().is_empty() => Ok(()),
            None => self.script("input", entry),
        };
        stop::take_interrupt();
        if let Err(failure) = outcome {
            self.has_failed = true;
            if !terminal::output_is_closed() {
                failure.show();
            }
        }
        !terminal::output_is_closed()
    }

    fn script(&mut self, name: &str, text: &str) -> Result<(), Failure> {
        let shows_time = self.shows_time;
        let printer = self.printer;
        let session = self.session()?;
        let mut start = Instant::now();
        crate::run::script(session, (name, text), (), printer, |stats, has_columns| {
            let milliseconds = std::mem::replace(&mut start, Instant::now()).elapsed().as_secs_f64() * 1000.0;
            let parts = has_columns
                .then(|| terminal::counted(stats.rows, "row"))
                .into_iter()
                .chain([terminal::changes(stats), format!("{milliseconds:.2} ms")]);
            shows_time.then(|| note(parts.filter(|part| !part.is_empty()).collect::<Vec<_>>().join(", ")));
        })
    }

    fn command(&mut self, command: &str, argument: &str) -> Result<(), Failure> {
        match (command, argument) {
            ("help", _) => writeln!(Stdout::new(), "{HELP}")?,
            ("schema", _) => write!(
                Stdout::new(),
                "{}",
                terminal::printable(&self.session()?.query("SHOW SCHEMA", ())?.single::<String>()?)
            )?,
            ("read", "") => return Err(misuse(".read needs a file").into()),
            ("read", file) => {
                self.script(file, &plait_readers::read_text(Path::new(file.trim_matches(['"', '\''])))?)?
            }
            ("mode", format) => {
                self.printer.format =
                    Format::from_str(format, true).map_err(|_| misuse(".mode takes table, csv, json, jsonl or dot"))?
            }
            ("rows", "all") => self.printer.max_rows = None,
            ("rows", count) => {
                self.printer.max_rows = Some(count.parse().map_err(|_| misuse(".rows takes a number, or all"))?);
            }
            ("timer", "on" | "off") => self.shows_time = argument == "on",
            _ => {
                return Err(misuse(format!(
                    "Cannot do '.{}'; .help lists the commands",
                    format!("{command} {argument}").trim_end()
                ))
                .into());
            }
        }
        Ok(())
    }
}
