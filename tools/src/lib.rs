//! The `plait` command. Results go to standard output, and progress and errors to standard error.
//!
//! It is a library so that the Python package can hold it too, and promises nothing to others.

mod args;
mod export;
mod files;
mod import;
mod output;
mod pipe;
mod requests;
mod run;
mod shell;
mod stop;
mod terminal;
mod usage;

use std::ffi::OsString;
use std::io::Write;

use clap::{CommandFactory, FromArgMatches};
use plait::{Access, Error, Result};

use args::{Arguments, Command};

pub use export::write as export;
pub use files::dump_to_file;
pub use import::Load;

/// Why a command has failed.
enum Failure {
    /// It has said so already, with the place in its script.
    Shown,
    Unshown(Error),
}

impl<E: Into<Error>> From<E> for Failure {
    fn from(error: E) -> Self {
        Self::Unshown(error.into())
    }
}

impl Failure {
    fn show(&self) {
        if let Self::Unshown(error) = self {
            terminal::report(error, None);
        }
    }
}

/// Runs a command line, and gives its exit status. It takes over the process, with its Ctrl-C, and may end it.
pub fn main(line: impl IntoIterator<Item = OsString>) -> u8 {
    stop::own_process();
    let matches = Arguments::command().get_matches_from(line);
    let mut arguments = Arguments::from_arg_matches(&matches).unwrap_or_else(|error| error.exit());
    if let (Some(Command::Import(flags)), Some((_, matches))) = (&mut arguments.command, matches.subcommand()) {
        flags.note_order(matches);
    }
    if let Some(misuse) = usage::misuse(&arguments) {
        Arguments::command().error(clap::error::ErrorKind::ArgumentConflict, misuse).exit();
    }
    match dispatch(arguments) {
        Ok(()) => 0,
        Err(_) if terminal::output_is_closed() => 0,
        Err(failure) => {
            failure.show();
            1
        }
    }
}

fn dispatch(Arguments { command, database, read_only, common }: Arguments) -> Result<(), Failure> {
    let Some(command) = command else {
        let database = database.expect("there is a command or a database");
        return shell::run(&database, args::access(read_only, Access::WriteOnDemand), &common);
    };
    match command {
        Command::Run(mut run) => {
            run.read_only |= read_only;
            run::run(&run, &common)?;
        }
        Command::Pipe { database, read_only: only_reads, exclusive, allow_load } => {
            let writing = if exclusive { Access::Exclusive } else { Access::Write };
            let options = common.options(args::access(read_only || only_reads, writing));
            let mut session = if allow_load {
                common.loading_session(&database, options)?
            } else {
                common.session(&database, options)?
            };
            pipe::serve(&mut session, requests::standard_input(), terminal::Stdout::new())?;
        }
        Command::Import(import) => import::run(*import, &common)?,
        Command::Export { database, folder, format, no_guard } => {
            export::run(&database, &folder, format, !no_guard, &common)?;
        }
        Command::Dump { database, output, salvage, force } => {
            files::dump(&database, output.as_deref(), salvage, force, &common)?;
        }
        Command::Restore { database, dump, force } => files::restore(&database, &dump, force, &common)?,
        Command::Check { database, repair: false } => files::check(&database, &common)?,
        Command::Check { database, repair: true } => files::repair(&database, &common)?,
        Command::Backup { database, destination, force } => files::backup(&database, &destination, force, &common)?,
        Command::Compact { database } => files::compact(&database, &common)?,
        Command::Info { database } => files::info(&database, &common)?,
        Command::Extract(extract) => files::extract(&extract, &common)?,
        Command::Merge(merge) => files::merge(&merge, &common)?,
        Command::Completions { shell } => {
            let mut script = Vec::new();
            clap_complete::generate(shell, &mut Arguments::command(), "plait", &mut script);
            terminal::Stdout::new().write_all(&script)?;
        }
    }
    Ok(())
}
