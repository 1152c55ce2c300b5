//! `plait import`: the readers find out what each file is, and the library plans and loads.

mod bad_rows;
mod flags;

use std::path::Path;
use std::time::Duration;

use indicatif::ProgressBar;
use plait::import::Import;
use plait::{Access, Error, ErrorCode, ErrorKind, Result, Session, Stats};
use plait_readers::Request;

use crate::args::Common;
use crate::files::{is_same_file, write_aside};
use crate::terminal::{self, note};
use bad_rows::BadRows;
pub use flags::{EXAMPLES, Flags};

pub fn run(flags: &Flags, common: &Common) -> Result<()> {
    let request = flags.request();
    let options = common.options(Access::Write);
    let is_first = !flags.database.exists();
    if flags.dry_run {
        let database = if is_first { options.in_memory()? } else { options.open(&flags.database)? };
        import(&mut common.configured(database.session())?, flags, &request, None)?;
        note("This was a dry run, so nothing is stored");
        return Ok(());
    }

    if let Some(path) = &flags.skip_bad {
        refuse_own_file(path, &flags.database, &request)?;
    }
    let list_options = if is_first { options.clone() } else { options.clone().as_private_as(&flags.database) };
    let load = |database: &Path| {
        let mut session = common.session(database, options.clone())?;
        let mut bad_rows = flags.skip_bad.as_ref().map(|path| BadRows::create(path, &list_options)).transpose()?;
        let stats = import(&mut session, flags, &request, bad_rows.as_mut())?;
        Ok((stats, bad_rows))
    };

    // A first import that fails leaves no empty database behind.
    let (stats, bad_rows) = if is_first {
        write_aside(&flags.database, false, &options, |aside| load(aside.path()))?
    } else {
        load(&flags.database)?
    };
    terminal::conclude(&stats);
    bad_rows.map_or(Ok(()), BadRows::finish)
}

fn import(
    session: &mut Session,
    flags: &Flags,
    request: &Request,
    bad_rows: Option<&mut BadRows<'_>>,
) -> Result<Stats> {
    let bar = progress_bar(request);
    let mut say = |text: &str| bar.suspend(|| note(text));
    let mut import = configured(request.open(&session.schema()?, &mut say)?, flags).on_note(say);
    if let Some(bad_rows) = bad_rows {
        import = import.on_bad_row(|row| bad_rows.add(row));
    }
    crate::stop::cancel_on_interrupt(vec![session.cancel_handle()]);
    session.import(import).map_err(with_flags)
}

/// It follows the request's progress until it is dropped.
fn progress_bar(request: &Request) -> ProgressBar {
    let bar = terminal::progress("Importing", Some(0));
    if !bar.is_hidden() {
        let progress = request.progress.clone();
        let followed = bar.downgrade();
        // The import works as well without a bar that moves.
        let _ = std::thread::Builder::new().spawn(move || {
            while let Some(bar) = followed.upgrade() {
                let [done, whole] = progress.bytes();
                bar.set_length(whole);
                bar.set_position(done);
                drop(bar);
                std::thread::sleep(Duration::from_millis(100));
            }
        });
    }
    bar
}

fn configured<'i>(mut import: Import<'i>, flags: &Flags) -> Import<'i> {
    if let Some(mark) = &flags.decimal {
        import = import.decimal_comma(mark == "comma");
    }
    if let Some(order) = &flags.dates {
        import = import.day_first(order == "dmy");
    }
    if let Some(separator) = flags.array_delimiter {
        import = import.list_separator(separator.into());
    }
    if flags.make_nodes {
        import = import.make_nodes();
    }
    if flags.dry_run {
        import = import.dry_run();
    }
    import.bad_row_advice("--skip-bad FILE sets such rows aside")
}

/// Fails if `path` is the database, or a file that the import reads.
fn refuse_own_file(path: &Path, database: &Path, request: &Request) -> Result<()> {
    if is_same_file(database, path) || request.paths().iter().any(|file| is_same_file(file, path)) {
        let message = format!("--skip-bad would overwrite '{}', which the import uses", path.display());
        return Err(Error::new(ErrorKind::Storage, message).with_code(ErrorCode::AlreadyExists));
    }
    Ok(())
}

/// Where the library asks for a setting, says which flag gives it.
fn with_flags(error: Error) -> Error {
    let advice = match error.code() {
        ErrorCode::NeedsEdgeType => "give one, as in --edges TYPE=FILE, or name its column with --label",
        ErrorCode::NeedsEndColumns => {
            "name the columns of the ends with --from and --to; if the header was misread, see --no-header and --skip-lines"
        }
        ErrorCode::NeedsEndType => "say which type is meant, as in --from TYPE=COLUMN --to TYPE=COLUMN after the file",
        ErrorCode::UnknownKey => {
            "--key COLUMN or --to TYPE.ATTRIBUTE=COLUMN looks elsewhere, and --make-nodes makes the missing nodes"
        }
        ErrorCode::NeedsColumnName => {
            "--type COLUMN=ignore leaves it out, and --rename COLUMN=NAME gives it another name"
        }
        ErrorCode::NeedsDecimalMark => {
            "say which with --decimal comma or --decimal point, or keep it as text with --type COLUMN=string"
        }
        ErrorCode::NeedsDateOrder => {
            "say which with --dates dmy or --dates mdy, or keep it as text with --type COLUMN=string"
        }
        _ => return error,
    };
    Error::new(error.kind(), format!("{}; {advice}", error.message())).with_code(error.code())
}
