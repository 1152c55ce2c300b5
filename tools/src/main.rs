//! The `plait` command. Results go to standard output, and progress and errors to standard error.

mod args;
mod export;
mod files;
mod import;
mod output;
mod pipe;
mod run;
mod shell;
mod terminal;

use std::io::{self, Write};
use std::process::ExitCode;

use clap::{CommandFactory, Parser};
use plait::{Access, Error, ErrorKind, Result};

use args::{Arguments, Command};

/// Operators make and drop vectors all the time, and the system's allocator gives their pages back after each query.
#[global_allocator]
static ALLOCATOR: mimalloc::MiMalloc = mimalloc::MiMalloc;

fn main() -> ExitCode {
    match dispatch(Arguments::parse()) {
        Err(_) if terminal::output_is_closed() => ExitCode::SUCCESS,
        Err(error) => {
            // An empty message stands for an error that has been shown with its place.
            if !error.message().is_empty() {
                terminal::report(&error, None);
            }
            ExitCode::FAILURE
        }
        Ok(()) => ExitCode::SUCCESS,
    }
}

/// The error of a command that has already said what went wrong.
fn reported() -> Error {
    Error::new(ErrorKind::Runtime, "")
}

fn dispatch(Arguments { command, database, read_only, common }: Arguments) -> Result<()> {
    let Some(command) = command else {
        let Some(database) = database else {
            Arguments::command()
                .error(clap::error::ErrorKind::MissingRequiredArgument, "give a database, or a command")
                .exit()
        };
        return shell::run(
            common
                .session(&database, common.options(args::access(read_only, Access::WriteOnDemand)).allow_load(true))?,
        );
    };
    match command {
        Command::Run(run) => run::run(&run, &common),
        Command::Pipe { database, read_only, exclusive, allow_load } => {
            let access = args::access(read_only, if exclusive { Access::Exclusive } else { Access::Write });
            let mut session = common.session(&database, common.options(access).allow_load(allow_load))?;
            Ok(pipe::serve(&mut session, io::stdin().lock(), terminal::Stdout::new())?)
        }
        Command::Import(import) => import::run(&import, &common),
        Command::Export { database, folder, format, no_guard } => {
            export::run(&mut common.reader(&database)?, &folder, format, !no_guard)
        }
        Command::Dump { database, output, salvage, force } => {
            files::dump(&database, output.as_deref(), salvage, force, &common)
        }
        Command::Restore { database, dump, force } => files::restore(&database, &dump, force, &common),
        Command::Check { database } => files::check(&database, &common),
        Command::Backup { database, destination, force } => {
            terminal::waiting("Copying", || common.options(Access::ReadOnly).open(database)?.backup(destination, force))
        }
        Command::Compact { database } => files::compact(&database, &common),
        Command::Info { database } => files::info(&database, &common),
        Command::Extract(extract) => files::extract(&extract, &common),
        Command::Merge(merge) => files::merge(&merge, &common),
        Command::Completions { shell } => {
            let mut script = Vec::new();
            clap_complete::generate(shell, &mut Arguments::command(), "plait", &mut script);
            Ok(terminal::Stdout::new().write_all(&script)?)
        }
    }
}
