//! Finds the scripts and the docs, and cuts each into cases.

use std::ops::Range;
use std::path::{Path, PathBuf};

/// What opens each line of a case's results.
pub const RESULT_MARK: &str = "> ";

/// The lines that speak to the runner, and not to the database. Each is a case of its own.
const DIRECTIVES: [&str; 6] = [".read", ".reopen", ".param", ".keep", ".without", ".with"];

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Format {
    /// A `.test` file: cases and comments.
    Script,
    /// A page of the docs, whose cases stand in the fenced blocks that are marked `mew` or `cypher`.
    Markdown,
}

pub struct Script {
    /// The path from the project's root.
    pub name: String,
    pub format: Format,
    pub text: String,
    pub cases: Vec<Case>,
}

/// Some statements, and what the last of them should give.
pub struct Case {
    /// The line on which it starts, from 1.
    pub line: usize,
    pub statements: String,
    /// The results, without their marks.
    pub expected: Vec<String>,
    /// The lines of the file that hold the results, from 0. If there are none, this is where they would go.
    pub result_lines: Range<usize>,
    /// Whether the next case starts on the very next line, so that only these results keep the two apart.
    pub touches_next: bool,
}

impl Script {
    pub fn parse(name: &str, format: Format, text: String) -> Self {
        let lines = match format {
            Format::Script => without_comments(&text),
            Format::Markdown => only_examples(&text),
        };
        let cases = cut_into_cases(&lines);
        Self { name: name.to_owned(), format, text, cases }
    }

    fn read(path: &Path, format: Format) -> Self {
        let name = path.strip_prefix(root()).unwrap().to_string_lossy().replace('\\', "/");
        Self::parse(&name, format, std::fs::read_to_string(path).unwrap())
    }
}

pub fn root() -> &'static Path {
    Path::new(env!("CARGO_MANIFEST_DIR"))
}

/// The scripts in a folder of the project, and in the folders below it.
pub fn scripts_in(folder: &str) -> Vec<Script> {
    read_all(files_under(&root().join(folder)), "test", Format::Script)
}

/// The pages under `docs`, and those at the project's root.
pub fn docs() -> Vec<Script> {
    let mut paths = entries(root());
    paths.extend(files_under(&root().join("docs")));
    read_all(paths, "md", Format::Markdown)
}

fn read_all(paths: Vec<PathBuf>, extension: &str, format: Format) -> Vec<Script> {
    let mut scripts = Vec::new();
    for path in paths {
        if path.extension().is_some_and(|own| own == extension) {
            scripts.push(Script::read(&path, format));
        }
    }
    scripts
}

fn entries(folder: &Path) -> Vec<PathBuf> {
    let mut paths: Vec<PathBuf> = folder.read_dir().unwrap().map(|entry| entry.unwrap().path()).collect();
    paths.sort();
    paths
}

fn files_under(folder: &Path) -> Vec<PathBuf> {
    let mut files = Vec::new();
    for path in entries(folder) {
        if path.is_dir() {
            files.extend(files_under(&path));
        } else {
            files.push(path);
        }
    }
    files
}

/// The lines of a script, with an empty one in place of each comment, so that the others keep their numbers.
fn without_comments(text: &str) -> Vec<&str> {
    text.lines().map(|line| if line == "#" || line.starts_with("# ") { "" } else { line }).collect()
}

/// The lines of a page, with an empty one in place of each that is no part of an example.
fn only_examples(text: &str) -> Vec<&str> {
    struct Block {
        /// How many backticks opened it. Fewer do not close it, so one block can show another.
        backticks: usize,
        is_example: bool,
    }

    let mut lines = Vec::new();
    let mut open: Option<Block> = None;
    for line in text.lines() {
        let label = line.trim_start_matches('`');
        let backticks = line.len() - label.len();
        let mut kept = "";
        match &open {
            None if backticks >= 3 => {
                open = Some(Block { backticks, is_example: matches!(label.trim(), "mew" | "cypher") });
            }
            Some(block) if backticks >= block.backticks => open = None,
            Some(block) if block.is_example => kept = line,
            _ => {}
        }
        lines.push(kept);
    }
    lines
}

fn is_directive(line: &str) -> bool {
    line.split(' ').next().is_some_and(|word| DIRECTIVES.contains(&word))
}

/// A case ends at an empty line or after its results.
fn cut_into_cases(lines: &[&str]) -> Vec<Case> {
    let is_result = |at: usize| lines.get(at).is_some_and(|line| line.starts_with(RESULT_MARK));
    let is_statement = |at: usize| lines.get(at).is_some_and(|line| !line.is_empty()) && !is_result(at);

    let mut cases = Vec::new();
    let mut at = 0;
    while at < lines.len() {
        if lines[at].is_empty() {
            at += 1;
            continue;
        }

        let start = at;
        if is_directive(lines[start]) {
            at += 1;
        } else {
            while is_statement(at) && !is_directive(lines[at]) {
                at += 1;
            }
        }
        let first_result = at;
        while is_result(at) {
            at += 1;
        }

        cases.push(Case {
            line: start + 1,
            statements: lines[start..first_result].join("\n"),
            expected: lines[first_result..at].iter().map(|line| line[RESULT_MARK.len()..].to_owned()).collect(),
            result_lines: first_result..at,
            touches_next: is_statement(at),
        });
    }
    cases
}

#[test]
fn only_blocks_marked_with_a_language_are_examples() {
    let page = [
        "RETURN 1",
        "```text\nRETURN 2\n```",
        "```\nRETURN 3\n```",
        "````text\n```mew\nRETURN 4\n```\n````",
        "```mew\nRETURN 5\n```",
        "```cypher\nRETURN 6\n```",
    ];
    let script = Script::parse("page.md", Format::Markdown, page.join("\n"));
    let statements: Vec<&str> = script.cases.iter().map(|case| case.statements.as_str()).collect();
    assert_eq!(statements, ["RETURN 5", "RETURN 6"]);
}
