//! Tells a file's format by its content, and names those that are not read, so that none is taken for CSV.

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Binary {
    Parquet,
    /// Arrow's file format, which is also Feather's.
    ArrowFile,
    ArrowStream,
    /// A workbook, or an archive.
    Zip,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Textual {
    Delimited,
    Json,
    GraphMl,
    /// An edge on each line, with its attributes as a dict of Python's.
    NetworkxEdges,
}

pub const UNPACK: &str = "unpack it first, and give the files or their folder";
const EXPORT: &str = "export its tables as CSV or Parquet";
const CONVERT: &str = "convert it to GraphML, as NetworkX and Gephi can";
const SAVE: &str = "save the table as CSV or Parquet";

/// Where some bytes stand, what they mark, and what to do about it.
const UNREAD: [(usize, &[u8], &str, &str); 25] = [
    (0, b"SQLite format 3\0", "a SQLite database", EXPORT),
    (8, b"DUCK", "a DuckDB database", EXPORT),
    (0, b"KUZU", "a Kuzu database", EXPORT),
    (0, b"LBUG", "a Ladybug database", EXPORT),
    (4, b"Standard Jet DB", "an Access database", EXPORT),
    (4, b"Standard ACE DB", "an Access database", EXPORT),
    (0, b"PGDMP", "a dump of PostgreSQL", EXPORT),
    (0, b"DZV1", "a dump of Neo4j", "export the graph with APOC"),
    (0, b"redb\x1A", "a Plait database", "`plait merge` adds one to another"),
    (257, b"ustar", "a tar archive", UNPACK),
    (0, b"7z\xBC\xAF\x27\x1C", "a 7z archive", UNPACK),
    (0, b"Rar!\x1A", "a RAR archive", UNPACK),
    (0, b"\xFD7zXZ\0", "packed with xz", UNPACK),
    (0, b"\x04\x22\x4D\x18", "packed with lz4", UNPACK),
    (0, b"\x1F\x8B", "packed twice", UNPACK),
    (0, b"\xD0\xCF\x11\xE0", "an old Excel workbook (xls), or one with a password", "save the sheet as xlsx or CSV"),
    (0, b"Obj\x01", "Avro", SAVE),
    (0, b"\x89HDF", "HDF5", SAVE),
    (0, b"\x93NUMPY", "an array of NumPy", SAVE),
    (0, b"\x80\x04\x95", "a pickle of Python", SAVE),
    (0, b"\x80\x05\x95", "a pickle of Python", SAVE),
    (0, b"FEA1\0", "the first version of Feather", SAVE),
    (0, b"<stata_dta>", "a file of Stata", SAVE),
    (0, b"%PDF-", "a PDF document", SAVE),
    (0, b"PARE\x15", "encrypted Parquet", SAVE),
];

pub fn refusal(what: &str, advice: &str) -> String {
    format!("it is {what}, which is not read; {advice}")
}

/// `None` for what may be text.
pub fn binary(magic: &[u8]) -> Result<Option<Binary>, String> {
    // The letters of a mark may as well start a header.
    let is_binary = magic.iter().any(|byte| *byte < b'\t' || *byte >= 0x80);
    let is_marked = |at: usize, mark: &[u8]| magic.get(at..).is_some_and(|rest| rest.starts_with(mark));
    let is_text_mark = |mark: &[u8]| mark.iter().all(u8::is_ascii_alphanumeric) && !magic.contains(&0);
    if let Some((.., what, advice)) = UNREAD.iter().find(|(at, mark, ..)| is_marked(*at, mark) && !is_text_mark(mark)) {
        return Err(refusal(what, advice));
    }
    Ok(match magic {
        [b'P', b'A', b'R', b'1', ..=0x1F, ..] => Some(Binary::Parquet),
        [b'A', b'R', b'R', b'O', b'W', b'1', 0, ..] => Some(Binary::ArrowFile),
        [0xFF, 0xFF, 0xFF, 0xFF, ..] => Some(Binary::ArrowStream),
        [b'P', b'K', 3, 4, ..] | [b'P', b'K', 5, 6, ..] => Some(Binary::Zip),
        [b'O', b'R', b'C', ..] if is_binary && magic.contains(&0) => return Err(refusal("ORC", SAVE)),
        _ => None,
    })
}

/// `start` is a sample of the text.
pub fn textual(start: &str) -> Result<Textual, String> {
    let start = start.trim_start();
    if is_binary_data(start) {
        return Err("it is binary data, of no format that is read; if it is text, give its --encoding".to_owned());
    }
    if let Some(root) = xml_root(start) {
        return match &*root.to_ascii_lowercase() {
            "graphml" => Ok(Textual::GraphMl),
            "gexf" => Err(refusal("GEXF", CONVERT)),
            "rdf" | "ontology" => Err(refusal("RDF", TRIPLES)),
            "html" => Err(refusal("an HTML page", "download the data itself")),
            _ => Err(refusal(&format!("XML (<{root}>) other than GraphML"), CONVERT)),
        };
    }
    if looks_like_json(start) {
        return Ok(Textual::Json);
    }

    let is_comment =
        |line: &&str| line.is_empty() || line.starts_with('#') || line.starts_with("--") || line.starts_with("//");
    let mut lines = start.lines().map(str::trim).filter(|line| !is_comment(line));
    let first = lines.next().unwrap_or_default();
    if let Some((what, advice)) = unread_text(start, first, lines.next().unwrap_or_default()) {
        return Err(refusal(what, advice));
    }
    let has_dict = first.split_whitespace().nth(2).is_some_and(|third| third == "{}" || third.starts_with("{'"));
    Ok(if has_dict && first.ends_with('}') { Textual::NetworkxEdges } else { Textual::Delimited })
}

const TRIPLES: &str = "write its triples as a table of edges, with the columns source, :TYPE and target";

fn is_binary_data(start: &str) -> bool {
    let is_control = |c: &char| c.is_control() && !c.is_whitespace() && *c != '\u{1A}';
    let first_line = start.lines().next().unwrap_or_default();
    first_line.contains('\0') || start.chars().filter(is_control).count() > 8 + start.len() / 16
}

/// The name of the first element, without its prefix.
fn xml_root(start: &str) -> Option<&str> {
    let is_surely_xml = start.starts_with("<?xml") || start.starts_with("<!");
    let mut rest = start;
    while rest.starts_with("<?") || rest.starts_with("<!") {
        let end = if rest.starts_with("<!--") { rest.find("-->")? } else { 1 };
        rest = &rest[end..];
        rest = &rest[rest.find('<')?..];
    }
    let name = rest.strip_prefix('<')?.split(|c: char| c.is_whitespace() || c == '>').next()?;
    let is_closed = start.contains(&format!("</{name}>"));
    let local = name.rsplit(':').next()?.trim_end_matches('/');
    // `<DATE>,<OPEN>` is a header, and `<urn:a>` starts a triple.
    (is_surely_xml || is_closed || ["graphml", "gexf", "html"].contains(&local)).then_some(local)
}

/// Also with a stray line above the first object, which is then reported as the bad row that it is.
fn looks_like_json(start: &str) -> bool {
    let opens_object =
        |text: &str| text.strip_prefix('{').is_some_and(|rest| rest.trim_start().starts_with(['"', '}']));
    let opens_value =
        |rest: &str| rest.starts_with(['[', ']', '"', '-']) || rest.starts_with(|c: char| c.is_ascii_digit());
    let first_line = start.lines().next().unwrap_or_default().trim_end();
    let is_array =
        |rest: &str| opens_object(rest) || opens_value(rest) && !first_line.contains("],[") || rest.starts_with('[');
    opens_object(start)
        || start.strip_prefix('[').map(str::trim_start).is_some_and(is_array)
        || start.lines().nth(1).is_some_and(|second| opens_object(second) && start.starts_with(['#', '/', '`']))
}

/// `first` and `second` are the first lines that are no comments.
fn unread_text(start: &str, first: &str, second: &str) -> Option<(&'static str, &'static str)> {
    let lower = first.to_ascii_lowercase();
    let opens_with = |words: &[&str]| words.iter().any(|word| lower.starts_with(word));
    let opens_block = |bracket: char| first.contains(bracket) || second.starts_with(bracket);
    let word = lower.split([' ', '\t', '[', '{']).next().unwrap_or_default();
    let is_triple =
        (first.starts_with('<') || first.starts_with("_:")) && first.ends_with(['.', ';']) && first.contains("> ");
    let statements =
        ["create table ", "create database ", "insert into ", "drop table ", "pragma ", "begin transaction", "/*!"];
    Some(if is_triple || opens_with(&["@prefix ", "@base "]) || opens_with(&["prefix "]) && first.contains('<') {
        ("RDF (N-Triples or Turtle)", TRIPLES)
    } else if word == "graph" && opens_block('[') && !opens_block('{') || opens_with(&["creator \"", "creator\t\""]) {
        ("GML", CONVERT)
    } else if ["graph", "digraph", "strict"].contains(&word) && opens_block('{') {
        ("Graphviz's DOT", CONVERT)
    } else if opens_with(&["*vertices", "*network"]) {
        ("a network of Pajek", CONVERT)
    } else if opens_with(&["nodedef>"]) {
        ("GDF", CONVERT)
    } else if opens_with(&["%%matrixmarket"]) {
        ("Matrix Market", "remove its header and the line with its sizes, which leaves a list of edges")
    } else if start.lines().nth(1).is_some_and(|line| line.starts_with("# GMT ")) {
        ("an adjacency list of NetworkX", "write the graph with write_edgelist or write_graphml")
    } else if opens_with(&statements) || opens_with(&["set "]) && first.ends_with(';') && first.contains('=') {
        ("a SQL script", EXPORT)
    } else if opens_with(&["create (", "merge (", "create constraint ", "create index ", "unwind [", ":begin"]) {
        ("a Cypher script", "`plait run` runs it")
    } else if opens_with(&["plait-dump "]) {
        ("a dump of Plait", "`plait restore` reads it")
    } else if opens_with(&["version https://git-lfs"]) {
        ("a pointer of Git LFS", "fetch the file itself")
    } else {
        return None;
    })
}
