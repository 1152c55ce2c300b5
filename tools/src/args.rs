//! The command line.

use std::path::{Path, PathBuf};
use std::time::Duration;

use clap::{Args, Parser, Subcommand, ValueEnum};
use plait::{Access, Language, Options, Result, Session, Value};

use crate::import::Flags;

/// An embedded graph database: a typed graph in one file, queried in MEW or openCypher.
#[derive(Parser)]
#[command(name = "plait", version, args_conflicts_with_subcommands = false, arg_required_else_help = true)]
#[command(after_help = "Example:\n  plait team.plait        opens the shell on that file")]
pub struct Arguments {
    #[command(subcommand)]
    pub command: Option<Command>,
    /// The database to open the shell on
    #[arg(value_name = "DB")]
    pub database: Option<PathBuf>,
    /// Refuse every write
    #[arg(long)]
    pub read_only: bool,
    #[command(flatten)]
    pub common: Common,
}

#[derive(Args)]
#[command(next_help_heading = "Common options")]
pub struct Common {
    /// The named graph to work on; not for the commands that copy or rewrite the whole file
    #[arg(long, global = true, value_name = "NAME")]
    pub graph: Option<String>,
    /// The memory budget, such as 256MiB or 4G [default: 1GiB]
    #[arg(long, global = true, value_name = "SIZE", value_parser = size)]
    memory: Option<usize>,
    /// How many threads large work may use [default: one for each core]
    #[arg(long, global = true, value_name = "N", value_parser = clap::value_parser!(u16).range(1..))]
    threads: Option<u16>,
    /// How long to wait for another writer, such as 500ms or 30s [default: 5s]
    #[arg(long, global = true, value_name = "TIME", value_parser = duration)]
    busy_timeout: Option<Duration>,
    /// How long each statement may run, or a command that runs none
    #[arg(long, global = true, value_name = "TIME", value_parser = duration)]
    pub timeout: Option<Duration>,
}

#[derive(Subcommand)]
pub enum Command {
    /// Run statements from files, from -c, or from standard input
    #[command(
        after_help = "Example:\n  plait run team.plait schema.mew -c 'MATCH p: Person WHERE p.age > $n RETURN p.name' --param n=30"
    )]
    Run(Run),
    /// Serve one session as lines of JSON on standard input and output
    #[command(after_help = "Example:\n  echo '{\"query\": \"RETURN 1 AS one\"}' | plait pipe team.plait")]
    Pipe {
        #[arg(value_name = "DB")]
        database: PathBuf,
        /// Read beside a writer, and refuse every write
        #[arg(long)]
        read_only: bool,
        /// Keep every other process out, which makes commits cheaper
        #[arg(long, conflicts_with = "read_only")]
        exclusive: bool,
        /// Let LOAD ONTOLOGY FROM and LOAD CSV read files
        #[arg(long)]
        allow_load: bool,
    },
    /// Load tables or graphs from CSV, JSON, Parquet, Delta, xlsx or GraphML, in one transaction
    #[command(after_help = crate::import::EXAMPLES)]
    Import(Box<Flags>),
    /// Write a graph as files for other tools, or for `plait import DB DIR`
    #[command(after_help = "Example:\n  plait export team.plait out --format parquet")]
    Export {
        #[arg(value_name = "DB")]
        database: PathBuf,
        /// A folder that is new or empty; without --format, also a new file whose name ends in .graphml or .dot
        #[arg(value_name = "DIR")]
        folder: PathBuf,
        /// [default: what the name ends in, or else csv]
        #[arg(long, value_enum)]
        format: Option<ExportFormat>,
        /// In CSV, do not put ' before text that a spreadsheet would run as a formula
        #[arg(long)]
        no_guard: bool,
    },
    /// Write the whole database as text
    #[command(after_help = "Example:\n  plait dump team.plait -o team.dump.gz")]
    Dump {
        #[arg(value_name = "DB")]
        database: PathBuf,
        /// Compressed if its name ends in .gz [default: standard output]
        #[arg(short, long, value_name = "FILE")]
        output: Option<PathBuf>,
        /// Rescue what can be read of a damaged file, and list what is lost
        #[arg(long)]
        salvage: bool,
        /// Replace FILE if it exists
        #[arg(long)]
        force: bool,
    },
    /// Build a database from a dump
    #[command(after_help = "Example:\n  plait restore copy.plait team.dump.gz")]
    Restore {
        #[arg(value_name = "DB")]
        database: PathBuf,
        /// The dump, or - for standard input
        #[arg(value_name = "FILE")]
        dump: PathBuf,
        /// Replace DB if it exists
        #[arg(long)]
        force: bool,
    },
    /// Verify every page, block, index and constraint, without writing
    #[command(after_help = "Example:\n  plait check team.plait")]
    Check {
        #[arg(value_name = "DB")]
        database: PathBuf,
        /// First build the indexes, adjacency and counts again from the records, which does write
        #[arg(long)]
        repair: bool,
    },
    /// Copy one snapshot to a new file, also beside a writer
    #[command(after_help = "Example:\n  plait backup team.plait monday.plait")]
    Backup {
        #[arg(value_name = "DB")]
        database: PathBuf,
        #[arg(value_name = "DEST")]
        destination: PathBuf,
        /// Replace DEST if it exists
        #[arg(long)]
        force: bool,
    },
    /// Give the file's free space back
    #[command(after_help = "Example:\n  plait compact team.plait")]
    Compact {
        #[arg(value_name = "DB")]
        database: PathBuf,
    },
    /// Show the format version, and counts and bytes by type
    #[command(after_help = "Example:\n  plait info team.plait")]
    Info {
        #[arg(value_name = "DB")]
        database: PathBuf,
    },
    /// Copy the schema and the nodes and edges that pass filters to another file
    #[command(after_help = "Example:\n  plait extract team.plait adults.plait --nodes 'n.age >= 18' --no-orphans")]
    Extract(Extract),
    /// Add another file's graph, taking entities that share a key as one
    #[command(after_help = "Example:\n  plait merge team.plait adults.plait --key Person.email --on-conflict merge")]
    Merge(Merge),
    /// Print a script that completes this command in a shell
    #[command(after_help = "Example:\n  source <(plait completions bash)")]
    Completions { shell: clap_complete::Shell },
}

#[derive(Args)]
pub struct Run {
    #[arg(value_name = "DB")]
    pub database: PathBuf,
    /// Scripts, run in order; - is standard input
    #[arg(value_name = "FILE")]
    pub files: Vec<PathBuf>,
    /// Statements, run after the files
    #[arg(short = 'c', long = "command", value_name = "TEXT", allow_hyphen_values = true)]
    pub commands: Vec<String>,
    /// The value of $NAME
    #[arg(long = "param", value_name = "NAME=JSON", value_parser = parameter)]
    pub params: Vec<(String, Value)>,
    #[arg(long, value_enum, default_value = "table")]
    pub format: Format,
    /// [default: each statement's own syntax decides]
    #[arg(long, value_parser = language, value_name = "mew|cypher")]
    pub language: Option<Language>,
    /// Refuse every write
    #[arg(long)]
    pub read_only: bool,
    /// In CSV, do not put ' before text that a spreadsheet would run as a formula
    #[arg(long)]
    pub no_guard: bool,
}

#[derive(Args)]
pub struct Extract {
    #[arg(value_name = "DB")]
    pub database: PathBuf,
    /// A file that does not exist yet
    #[arg(value_name = "DEST")]
    pub destination: PathBuf,
    /// A condition on the node n
    #[arg(long, value_name = "FILTER")]
    pub nodes: Option<String>,
    /// A condition on the edge e
    #[arg(long, value_name = "FILTER")]
    pub edges: Option<String>,
    /// Leave out the nodes that no copied edge holds
    #[arg(long)]
    pub no_orphans: bool,
}

#[derive(Args)]
pub struct Merge {
    #[arg(value_name = "DB")]
    pub database: PathBuf,
    pub source: PathBuf,
    /// What happens to an entity that is there already
    #[arg(long, value_parser = ["keep", "overwrite", "merge"], default_value = "keep")]
    pub on_conflict: String,
    /// Take entities that agree on this attribute as one, as those that share a unique one are
    #[arg(long = "key", value_name = "TYPE.ATTRIBUTE", value_parser = key)]
    pub keys: Vec<(String, String)>,
}

#[derive(Clone, Copy, PartialEq, Eq, ValueEnum)]
pub enum Format {
    Table,
    Csv,
    Json,
    Jsonl,
    Dot,
}

#[derive(Clone, Copy, PartialEq, Eq, ValueEnum)]
pub enum ExportFormat {
    Csv,
    Jsonl,
    Parquet,
    Graphml,
    Dot,
}

/// A number and its unit, which is one of these with its size.
fn quantity(text: &str, units: &[(&str, f64)]) -> Option<f64> {
    let (number, unit) = text.split_at(text.find(char::is_alphabetic).unwrap_or(text.len()));
    let size = units.iter().find(|known| known.0.split(' ').any(|name| name.eq_ignore_ascii_case(unit)))?.1;
    number.trim().parse::<f64>().ok().filter(|number| *number >= 0.0).map(|number| number * size)
}

pub fn size(text: &str) -> Result<usize, String> {
    let units = [(" b", 1.0), ("k kb kib", 1024.0), ("m mb mib", 1048576.0), ("g gb gib", 1073741824.0)];
    quantity(text, &units)
        .filter(|bytes| *bytes >= 65536.0)
        .map(|bytes| bytes as usize)
        .ok_or_else(|| "expected a size of at least 64KiB, such as 256MiB".into())
}

fn duration(text: &str) -> Result<Duration, String> {
    let seconds = quantity(text, &[(" s", 1.0), ("ms", 0.001), ("m min", 60.0), ("h", 3600.0)]);
    seconds
        .and_then(|seconds| Duration::try_from_secs_f64(seconds).ok())
        .ok_or_else(|| "expected a time such as 500ms or 30s".into())
}

fn parameter(text: &str) -> Result<(String, Value), String> {
    let (name, json) = text.split_once('=').ok_or("expected NAME=JSON")?;
    let value = serde_json::from_str(json)
        .map_err(|error| format!("the value is not JSON ({error}); a string needs quotes, as in {name}='\"text\"'"))?;
    Ok((name.trim_start_matches('$').to_owned(), value))
}

fn language(text: &str) -> Result<Language, String> {
    match &*text.to_ascii_lowercase() {
        "mew" => Ok(Language::Mew),
        "cypher" => Ok(Language::Cypher),
        _ => Err("expected mew or cypher".into()),
    }
}

fn key(text: &str) -> Result<(String, String), String> {
    text.split_once('.')
        .map(|(type_name, attribute)| (type_name.to_owned(), attribute.to_owned()))
        .ok_or_else(|| "expected TYPE.ATTRIBUTE".into())
}

pub fn access(read_only: bool, otherwise: Access) -> Access {
    if read_only { Access::ReadOnly } else { otherwise }
}

impl Common {
    pub fn first_given(&self) -> Option<&'static str> {
        let Self { graph, memory, threads, busy_timeout, timeout } = self;
        let flags = [
            ("--graph", graph.is_some()),
            ("--memory", memory.is_some()),
            ("--threads", threads.is_some()),
            ("--busy-timeout", busy_timeout.is_some()),
            ("--timeout", timeout.is_some()),
        ];
        flags.into_iter().find(|(_, is_given)| *is_given).map(|(flag, _)| flag)
    }

    /// For a command that runs no statement: `--timeout` limits all of it.
    pub fn limit_whole_command(&self) {
        if let Some(timeout) = self.timeout {
            crate::stop::give_up_after(timeout);
        }
    }

    pub fn options(&self, access: Access) -> Options {
        let mut options = Options::new().access(access);
        if let Some(bytes) = self.memory {
            options = options.memory(bytes);
        }
        if let Some(threads) = self.threads {
            options = options.threads(threads.into());
        }
        if let Some(timeout) = self.busy_timeout {
            options = options.busy_timeout(timeout);
        }
        options
    }

    pub fn session(&self, path: &Path, options: Options) -> Result<Session> {
        self.configured(options.open(path)?.session())
    }

    /// One whose statements may read files.
    pub fn loading_session(&self, path: &Path, options: Options) -> Result<Session> {
        self.configured(plait_readers::session_that_loads(&options.allow_load(true).open(path)?)?)
    }

    pub fn reader(&self, path: &Path) -> Result<Session> {
        self.session(path, self.options(Access::ReadOnly))
    }

    pub fn configured(&self, mut session: Session) -> Result<Session> {
        session.set_timeout(self.timeout);
        if let Some(graph) = &self.graph {
            session.use_graph(graph)?;
        }
        Ok(session)
    }
}
