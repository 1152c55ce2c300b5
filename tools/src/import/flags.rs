//! The flags of `plait import`, and which file each of them is about.

use std::collections::HashMap;
use std::ffi::OsStr;
use std::path::{Path, PathBuf};

use clap::{Arg, ArgAction, ArgMatches, Args, Command, FromArgMatches};
use encoding_rs::Encoding;
use plait_readers::{FileOptions, Files, Manifest, Quoting, Request, Role, Separator};

pub const EXAMPLES: &str = "\
Example:
  plait import team.plait --nodes Person=people.csv --edges knows=knows.csv.gz
  plait import web.plait --edges links=edges.txt --dry-run
  plait import shop.plait --nodes Customer=customers.csv --nodes Order=orders.csv \\
      --edges placed_by=orders.csv --to Customer=customer_id";

const COLUMNS: &str = "Columns (given once, for each file that has them; given more often, for the file before)";
const WRITING: &str = "How files are written (given once, for all; given more often, for the file before)";
const LAYOUT: &str = "How one file is laid out (for the file before; for all, if they come first)";
const VALUES: &str = "Values (for all files)";

#[derive(Args)]
pub struct Flags {
    #[arg(value_name = "DB")]
    pub database: PathBuf,
    /// A folder of tables, an export, or one file whose content shows what it holds
    #[arg(value_name = "DIR", required_unless_present_any = ["nodes", "edges"])]
    whole: Option<PathBuf>,
    /// Nodes, with labels as in A:B=FILE. FILE may be a folder of parts, a pattern, or HEADER,FILE,…
    #[arg(long, value_name = "[TYPE=]FILE")]
    nodes: Vec<String>,
    /// Edges, loaded in the order given, after the nodes
    #[arg(long, visible_alias = "relationships", value_name = "[TYPE=]FILE")]
    edges: Vec<String>,
    /// Say how the files would be read, and store nothing
    #[arg(long)]
    pub dry_run: bool,
    /// Make a node for each key of an edge that no node has
    #[arg(long)]
    pub make_nodes: bool,
    /// Write bad rows to FILE and load the rest
    #[arg(long, value_name = "FILE")]
    pub skip_bad: Option<PathBuf>,
    /// The most that a compressed file may unpack to [default: 1GiB, or 200 times its size]
    #[arg(long, value_name = "SIZE", value_parser = crate::args::size)]
    max_unpacked: Option<usize>,

    /// The column by whose values edges refer to nodes [default: id]
    #[arg(long, visible_alias = "key-column", value_name = "[TYPE=]COLUMN", help_heading = COLUMNS)]
    key: Vec<String>,
    /// The column with a node's labels, or an edge's type
    #[arg(long, visible_alias = "label-column", value_name = "COLUMN", help_heading = COLUMNS)]
    label: Vec<String>,
    /// The column with an edge's source, and the nodes that it refers to
    #[arg(long, value_name = "[TYPE[.ATTRIBUTE]=]COLUMN", help_heading = COLUMNS)]
    from: Vec<String>,
    /// The same for its target. With only one of the two, the other end is the row's own node
    #[arg(long, value_name = "[TYPE[.ATTRIBUTE]=]COLUMN", help_heading = COLUMNS)]
    to: Vec<String>,

    /// One character, tab, or blanks for any run of spaces and tabs [default: detected]
    #[arg(long, value_name = "CHAR", value_parser = separator, help_heading = WRITING)]
    delimiter: Vec<Separator>,
    /// Such as utf-8, utf-16le or windows-1250 [default: detected]
    #[arg(long, value_name = "NAME", value_parser = encoding, help_heading = WRITING)]
    encoding: Vec<&'static Encoding>,
    /// The version of a Delta table [default: its latest]
    #[arg(long, value_name = "N", help_heading = WRITING)]
    delta_version: Vec<u64>,

    /// The first row names the columns [default: detected]
    #[arg(long, action = ArgAction::Append, num_args = 0, default_missing_value = "true", help_heading = LAYOUT)]
    header: Vec<bool>,
    /// The first row is data
    #[arg(long, action = ArgAction::Append, num_args = 0, default_missing_value = "false", help_heading = LAYOUT)]
    no_header: Vec<bool>,
    /// The names of all the columns
    #[arg(long, value_name = "NAME,NAME,…", help_heading = LAYOUT)]
    columns: Vec<String>,
    /// How many lines stand above the table [default: detected]
    #[arg(long, value_name = "N", help_heading = LAYOUT)]
    skip_lines: Vec<u32>,
    /// How a quote is written within quotes; with none, quotes mean nothing [default: detected]
    #[arg(long, value_name = "double|backslash|none", value_parser = quoting, help_heading = LAYOUT)]
    quote: Vec<Quoting>,
    /// The sheet of a workbook [default: its first]
    #[arg(long, value_name = "NAME", help_heading = LAYOUT)]
    sheet: Vec<String>,

    /// The type of a column, such as string, int, float, date or int[]; ignore leaves it out
    #[arg(long = "type", value_name = "COLUMN=TYPE", value_parser = column_type, help_heading = VALUES)]
    column_types: Vec<(String, String)>,
    /// Another name for a column
    #[arg(long = "rename", value_name = "COLUMN=NAME", value_parser = pair, help_heading = VALUES)]
    renames: Vec<(String, String)>,
    /// A cell that means null, in any column of text files and workbooks
    #[arg(long = "null", value_name = "WORD", allow_hyphen_values = true, help_heading = VALUES)]
    null_words: Vec<String>,
    /// What stands between the items of a list [default: ;]
    #[arg(long, value_name = "CHAR", value_parser = character, help_heading = VALUES)]
    pub array_delimiter: Option<u8>,
    /// How to read 1,234 where the file does not show it
    #[arg(long, value_parser = ["point", "comma"], help_heading = VALUES)]
    pub decimal: Option<String>,
    /// How to read 1/2/2031 where the file does not show it, and that 1/2/31 is a date
    #[arg(long, value_parser = ["dmy", "mdy"], help_heading = VALUES)]
    pub dates: Option<String>,

    /// For each flag, where on the command line its values stand.
    #[arg(skip)]
    places: HashMap<String, Vec<usize>>,
}

/// Whether a flag that is given once is about all the files, wherever it stands.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Once {
    ForAll,
    ForOne,
}

type Slot<T> = fn(&mut FileOptions) -> &mut Option<T>;

/// Hands the values of flags to the files that they follow.
struct Dealer<'f> {
    places: &'f HashMap<String, Vec<usize>>,
    /// In order, each with its place.
    files: Vec<(usize, Files)>,
    for_all: FileOptions,
    /// A flag that was given twice for the same.
    repeated: Option<&'static str>,
}

impl Dealer<'_> {
    fn deal<T>(&mut self, flag: &'static str, values: impl ExactSizeIterator<Item = T>, once: Once, slot: Slot<T>) {
        self.deal_some(flag, values.map(Some), once, slot);
    }

    /// Passes over the values that are `None`.
    fn deal_some<T>(
        &mut self,
        flag: &'static str,
        values: impl ExactSizeIterator<Item = Option<T>>,
        once: Once,
        slot: Slot<T>,
    ) {
        let is_for_all = once == Once::ForAll && values.len() == 1;
        for (value, place) in values.zip(self.places.get(flag).into_iter().flatten()) {
            let Some(value) = value else { continue };
            let file = if is_for_all { None } else { self.files.iter_mut().rfind(|(own, _)| own < place) };
            let options = file.map_or(&mut self.for_all, |(_, files)| &mut files.options);
            if slot(options).replace(value).is_some() {
                self.repeated = Some(flag);
            }
        }
    }
}

impl Flags {
    /// From a line that need name no file.
    pub fn parse(database: &Path, flags: &[String]) -> Result<Self, String> {
        let command = Self::augment_args(Command::new("plait import"))
            .no_binary_name(true)
            .mut_arg("whole", |_| Arg::new("whole").value_parser(clap::value_parser!(PathBuf)));
        let line = [OsStr::new("DB")].into_iter().chain(flags.iter().map(OsStr::new));
        let first_line =
            |error: clap::Error| error.to_string().lines().next().unwrap_or_default().replace("error: ", "");
        let matches = command.try_get_matches_from(line).map_err(first_line)?;
        let mut flags = Self { database: database.to_owned(), ..Self::from_arg_matches(&matches).map_err(first_line)? };
        flags.note_order(&matches);
        flags.misuse().map_or(Ok(flags), Err)
    }

    pub fn note_order(&mut self, matches: &ArgMatches) {
        for flag in matches.ids().map(clap::Id::as_str) {
            self.places.insert(flag.to_owned(), matches.indices_of(flag).into_iter().flatten().collect());
        }
    }

    fn dealt(&self) -> Dealer<'_> {
        let mut dealer =
            Dealer { places: &self.places, files: Vec::new(), for_all: FileOptions::default(), repeated: None };
        for (flag, role, arguments) in [("nodes", Role::Nodes, &self.nodes), ("edges", Role::Edges, &self.edges)] {
            let places = self.places.get(flag).into_iter().flatten().copied();
            dealer.files.extend(places.zip(arguments.iter().map(|argument| Files::parse(role, argument))));
        }
        dealer.files.sort_by_key(|(place, _)| *place);

        // One end on its own is a foreign key of one file, and other files may have a column of that name.
        let ends = if self.from.len() == 1 && self.to.len() == 1 && !self.has_file_between_ends(&dealer) {
            Once::ForAll
        } else {
            Once::ForOne
        };
        dealer.deal("from", self.from.iter().cloned(), ends, |options| &mut options.from);
        dealer.deal("to", self.to.iter().cloned(), ends, |options| &mut options.to);
        let keys = self.key.iter().map(|key| (!key.contains('=')).then(|| key.clone()));
        dealer.deal_some("key", keys, Once::ForAll, |options| &mut options.key);
        dealer.deal("label", self.label.iter().cloned(), Once::ForAll, |options| &mut options.label);
        dealer.deal("delimiter", self.delimiter.iter().copied(), Once::ForAll, |options| &mut options.separator);
        dealer.deal("encoding", self.encoding.iter().copied(), Once::ForAll, |options| &mut options.encoding);
        dealer.deal("delta_version", self.delta_version.iter().copied(), Once::ForAll, |options| {
            &mut options.delta_version
        });
        dealer.deal("header", self.header.iter().copied(), Once::ForOne, |options| &mut options.has_header);
        dealer.deal("no_header", self.no_header.iter().copied(), Once::ForOne, |options| &mut options.has_header);
        let columns = self.columns.iter().map(|names| names.split(',').map(str::to_owned).collect());
        dealer.deal("columns", columns, Once::ForOne, |options| &mut options.columns);
        let lines = self.skip_lines.iter().map(|lines| u64::from(*lines));
        dealer.deal("skip_lines", lines, Once::ForOne, |options| &mut options.skipped_lines);
        dealer.deal("quote", self.quote.iter().copied(), Once::ForOne, |options| &mut options.quoting);
        dealer.deal("sheet", self.sheet.iter().cloned(), Once::ForOne, |options| &mut options.sheet);
        dealer
    }

    /// Whether the one `--from` and the one `--to` each follow a file of edges of their own.
    fn has_file_between_ends(&self, dealer: &Dealer<'_>) -> bool {
        let file_before = |flag: &str| dealer.files.iter().rposition(|(own, _)| *own < self.places[flag][0]);
        let are_edges = |file: Option<usize>| file.is_some_and(|at| dealer.files[at].1.role == Role::Edges);
        file_before("from") != file_before("to") && are_edges(file_before("from")) && are_edges(file_before("to"))
    }

    /// Why these flags cannot be honoured, if they cannot.
    pub fn misuse(&self) -> Option<String> {
        let Dealer { files, for_all, repeated, .. } = self.dealt();
        let may_be_export =
            self.whole.as_ref().is_some_and(|path| !path.exists() || path.join(Manifest::NAME).exists());
        let has_ends = |files: &Files| files.options.from.is_some() || files.options.to.is_some();
        if let Some(flag) = repeated {
            Some(format!("--{} is given twice for one file; put each after its own file", flag.replace('_', "-")))
        } else if files.is_empty() && may_be_export && for_all.separator.is_some_and(|own| own != Separator::Byte(b','))
        {
            Some("--delimiter cannot be used with DIR alone: the files of an export have commas".to_owned())
        } else if files.iter().any(|(_, files)| files.role == Role::Nodes && has_ends(files)) {
            Some(
                "--from and --to must follow their --edges; for a foreign key, give the file as --edges too".to_owned(),
            )
        } else if files.iter().any(|(_, files)| files.role == Role::Edges && files.options.key.is_some()) {
            Some("each --key must follow its --nodes, or name its type as in --key TYPE=COLUMN".to_owned())
        } else {
            None
        }
    }

    pub fn request(&self) -> Request {
        let Dealer { files, for_all, .. } = self.dealt();
        Request {
            whole: self.whole.clone(),
            files: files.into_iter().map(|(_, files)| files).collect(),
            options: for_all,
            keys_by_type: self.key.iter().filter_map(|key| pair(key).ok()).collect(),
            renames: self.renames.clone(),
            column_types: self.column_types.clone(),
            null_words: self.null_words.clone(),
            reports_short_rows: self.skip_bad.is_some(),
            max_unpacked: self.max_unpacked.map(|bytes| bytes as u64),
            ..Request::default()
        }
    }
}

fn character(text: &str) -> Result<u8, String> {
    match text.as_bytes() {
        b"tab" | b"TAB" | b"\\t" => Ok(b'\t'),
        &[byte] => Ok(byte),
        _ => Err("expected one ASCII character, or tab".into()),
    }
}

fn separator(text: &str) -> Result<Separator, String> {
    match text {
        "blanks" | "space" => Ok(Separator::Blanks),
        "::" => Ok(Separator::DoubleColon),
        "\n" | "\r" | "\"" => Err("a line end or a quote cannot separate cells".into()),
        _ => character(text).map(Separator::Byte),
    }
}

fn encoding(text: &str) -> Result<&'static Encoding, String> {
    Encoding::for_label_no_replacement(text.as_bytes()).ok_or_else(|| "unknown encoding".into())
}

fn quoting(text: &str) -> Result<Quoting, String> {
    match text {
        "double" => Ok(Quoting::Doubled),
        "backslash" => Ok(Quoting::Backslash),
        "none" => Ok(Quoting::None),
        _ => Err("expected double, backslash or none".into()),
    }
}

fn pair(text: &str) -> Result<(String, String), String> {
    let (column, other) = text.rsplit_once('=').ok_or("expected a column, then =")?;
    Ok((column.to_owned(), other.to_owned()))
}

fn column_type(text: &str) -> Result<(String, String), String> {
    const TYPES: &str =
        "string int long float double bool boolean date time localtime datetime localdatetime duration point json";
    let (column, kind) = pair(text)?;
    let kind = kind.to_lowercase();
    if kind == "ignore" || TYPES.split(' ').any(|known| known == kind.trim_end_matches("[]")) {
        Ok((column, kind))
    } else {
        Err(format!("expected ignore, or one of these with or without []: {TYPES}"))
    }
}
