//! Refuses the arguments that a command could not honour, so that none is ignored.

use crate::args::{Arguments, Command};

/// Why the command cannot be run with these arguments, if it cannot.
pub fn misuse(arguments: &Arguments) -> Option<String> {
    let Arguments { command, database, read_only, common } = arguments;
    let command = match (command, database) {
        (None, None) => return Some("give a database, or a command".into()),
        (None, Some(_)) => return None,
        (Some(_), Some(database)) => return Some(format!("'{}' must come after the command", database.display())),
        (Some(command), None) => command,
    };

    if let Command::Completions { .. } = command {
        let flag = if *read_only { Some("--read-only") } else { common.first_given() };
        return flag.map(|flag| format!("{flag} means nothing to `completions`, which opens no database"));
    }
    if *read_only && writes(command) {
        return Some("--read-only cannot be used with a command that writes to DB".into());
    }
    if common.graph.is_some() && takes_all_graphs(command) {
        return Some(
            "--graph cannot be used with a command that works on the whole file; \
             `plait extract DB DEST --graph NAME` copies one graph to a file of its own"
                .into(),
        );
    }
    match command {
        Command::Import(flags) => flags.misuse(),
        _ => None,
    }
}

fn writes(command: &Command) -> bool {
    match command {
        Command::Import(_) | Command::Restore { .. } | Command::Compact { .. } | Command::Merge(_) => true,
        Command::Pipe { exclusive, .. } => *exclusive,
        Command::Check { repair, .. } => *repair,
        Command::Run(_)
        | Command::Export { .. }
        | Command::Dump { .. }
        | Command::Backup { .. }
        | Command::Info { .. }
        | Command::Extract(_)
        | Command::Completions { .. } => false,
    }
}

fn takes_all_graphs(command: &Command) -> bool {
    match command {
        Command::Dump { .. } | Command::Restore { .. } | Command::Backup { .. } | Command::Compact { .. } => true,
        Command::Check { repair, .. } => *repair,
        Command::Run(_)
        | Command::Pipe { .. }
        | Command::Import(_)
        | Command::Export { .. }
        | Command::Info { .. }
        | Command::Extract(_)
        | Command::Merge(_)
        | Command::Completions { .. } => false,
    }
}
