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
use crate::files::{as_private_as, is_same_file, write_aside};
use crate::terminal::{self, note};
use bad_rows::BadRows;
pub use flags::{EXAMPLES, Flags};

/// An import, as flags describe it.
pub struct Load {
    flags: Flags,
    pub request: Request,
}

pub fn run(flags: Flags, common: &Common) -> Result<()> {
    let load = Load { request: flags.request(), flags };
    let Flags { database, dry_run, .. } = &load.flags;
    let options = common.options(Access::Write);
    let is_first = !database.exists();
    let own_file = if is_first { None } else { Some(database.as_path()) };
    let bad_rows = load.bad_rows(own_file)?;
    let store = |mut session: Session, mut bad_rows: Option<BadRows>| {
        let bar = progress_bar(&load.request);
        let stats = load.store(&mut session, bad_rows.as_mut(), &mut |text| bar.suspend(|| note(text)))?;
        Ok((stats, bad_rows))
    };

    let (stats, bad_rows) = if !is_first {
        store(common.session(database, options)?, bad_rows)?
    } else if *dry_run {
        store(common.configured(options.in_memory()?.session())?, bad_rows)?
    } else {
        // A first import that fails leaves no empty database behind.
        write_aside(database, false, &options, |aside| store(common.session(aside.path(), options.clone())?, bad_rows))?
    };
    if *dry_run {
        note("This was a dry run, so nothing is stored");
    } else {
        terminal::conclude(&stats);
    }
    if let Some(bad_rows) = bad_rows {
        note(bad_rows.finish()?);
    }
    Ok(())
}

impl Load {
    /// From the flags of `plait import`, for a program that has `database` open, and that may add to the request.
    pub fn parse(database: &Path, flags: &[String]) -> Result<Self> {
        let flags = Flags::parse(database, flags).map_err(|why| Error::new(ErrorKind::Parameter, why))?;
        Ok(Self { request: flags.request(), flags })
    }

    pub fn run(&self, session: &mut Session, note: &mut dyn FnMut(&str)) -> Result<Stats> {
        let mut bad_rows = self.bad_rows(Some(self.flags.database.as_path()).filter(|path| path.is_file()))?;
        let stats = self.store(session, bad_rows.as_mut(), note)?;
        if let Some(bad_rows) = bad_rows {
            note(&bad_rows.finish()?);
        }
        Ok(stats)
    }

    /// `own_file` is the database, if it is there already.
    fn bad_rows(&self, own_file: Option<&Path>) -> Result<Option<BadRows>> {
        match &self.flags.skip_bad {
            Some(path) if !self.flags.dry_run => {
                refuse_own_file(path, &self.flags.database, &self.request)?;
                BadRows::create(path, &as_private_as(own_file)).map(Some)
            }
            _ => Ok(None),
        }
    }

    fn store(
        &self,
        session: &mut Session,
        bad_rows: Option<&mut BadRows>,
        note: &mut dyn FnMut(&str),
    ) -> Result<Stats> {
        let mut import = configured(self.request.open(&session.schema()?, note)?, &self.flags).on_note(note);
        if let Some(bad_rows) = bad_rows {
            import = import.on_bad_row(|row| bad_rows.add(row));
        }
        crate::stop::cancel_on_interrupt(vec![session.cancel_handle()]);
        session.import(import).map_err(with_flags)
    }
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
