//! `plait run`.

use std::path::Path;

use plait::{Access, Error, ErrorKind, Params, Result, Session, Stats};
use plait_readers::{read_text, session_that_loads};

use crate::args::{self, Common, Run};
use crate::output::Printer;
use crate::{Failure, stop, terminal};

/// Hints take a second reading of a text. A longer one was written by a program, which does not mistype.
const MAX_HINTED_BYTES: usize = 1 << 16;

/// Runs a text and prints each statement's rows. An error is shown with its place.
pub fn script(
    session: &mut Session,
    (name, text): (&str, &str),
    params: impl Params,
    printer: Printer,
    mut after_each: impl FnMut(&Stats, bool),
) -> Result<(), Failure> {
    let outcome = session.script(text, params, |rows| {
        let has_columns = !rows.columns().is_empty();
        printer.print(rows).map(|stats| after_each(&stats, has_columns))
    });
    if outcome.is_ok() && text.len() <= MAX_HINTED_BYTES {
        for hint in session.hints(text) {
            terminal::note(format!("hint: {hint}"));
        }
    }
    outcome.map_err(|error| {
        if !terminal::output_is_closed() {
            terminal::report(&error, Some((name, text)));
        }
        Failure::Shown
    })
}

/// Reads a script, and notices a statement that is given in its place.
fn read_script(path: &Path) -> Result<String> {
    read_text(path).map_err(|error| {
        let name = path.to_string_lossy();
        if path.symlink_metadata().is_ok() || !name.contains(char::is_whitespace) || name.ends_with(".mew") {
            return error;
        }
        let message = format!("{}; to run a statement, put -c before it", error.message());
        Error::new(error.kind(), message).with_code(error.code())
    })
}

pub fn run(run: &Run, common: &Common) -> Result<(), Failure> {
    let standard_input = (run.files.is_empty() && run.commands.is_empty()).then(|| Path::new("-"));
    let files = run
        .files
        .iter()
        .map(AsRef::as_ref)
        .chain(standard_input)
        .map(|path| Ok((path.display().to_string(), read_script(path)?)));
    let scripts =
        files.chain(run.commands.iter().map(|text| Ok(("-c".to_owned(), text.clone())))).collect::<Result<Vec<_>>>()?;

    let options = common.options(args::access(run.read_only, Access::WriteOnDemand)).allow_load(true);
    // Only a write makes a file.
    let mut session = if !run.read_only
        && !run.database.exists()
        && let Some(empty) = empty_session_for_reads(&scripts, run.language, &options)
    {
        let session = common.configured(empty)?;
        terminal::note(format!("note: '{}' does not exist, so it is read as empty", run.database.display()));
        session
    } else {
        common.loading_session(&run.database, options)?
    };
    session.set_language(run.language);
    stop::cancel_on_interrupt(vec![session.cancel_handle()]);
    let printer = Printer { format: run.format, guards_formulas: !run.no_guard, max_rows: None };
    for (name, text) in &scripts {
        if stop::take_interrupt() {
            return Err(stop::interrupted().into());
        }
        script(&mut session, (name, text), &run.params, printer, |_, _| {})?;
    }
    if session.in_transaction() {
        let message = "The transaction was never committed, and has been rolled back";
        return Err(Error::new(ErrorKind::Transaction, message).into());
    }
    Ok(())
}

/// A session on an empty database, if the scripts only read.
fn empty_session_for_reads(
    scripts: &[(String, String)],
    language: Option<plait::Language>,
    options: &plait::Options,
) -> Option<Session> {
    let mut session = session_that_loads(&options.in_memory().ok()?).ok()?;
    session.set_language(language);
    let only_reads =
        scripts.iter().all(|(_, text)| session.prepare(text).is_ok_and(|statements| statements.is_read_only()));
    only_reads.then_some(session)
}
