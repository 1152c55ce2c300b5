//! Runs `tests/scripts/*.test`, and the examples in the docs.
//!
//! A case is some statements, and then the last one's rows, each after `> `. They may come in any order unless the
//! case has an ORDER BY. `> no rows`, `> warning NAME` and `> error KIND [at LINE:COLUMN]: PART OF THE MESSAGE` are the
//! other results. Ids are numbered in order of appearance. A case ends at its results or at an empty line.
//!
//! `.read FILE` runs a file, `.reopen` closes and opens the database, `.param NAME VALUE` sets a parameter, and
//! `.keep NAME QUERY` sets one to a query's result.

use std::collections::HashMap;
use std::path::{Path, PathBuf};

use plait::{Options, Session, Value};

use crate::support::{scratch, show};

struct Runner {
    path: PathBuf,
    options: Options,
    session: Option<Session>,
    params: HashMap<String, Value>,
}

fn with_numbered_ids(row: &str, ids: &mut Vec<String>) -> String {
    let mut parts = row.split('#');
    let first = parts.next().unwrap_or_default().to_owned();
    parts.fold(first, |row, part| {
        let (id, rest) = part.split_at(part.find([':', ',', ')', ' ', ']']).unwrap_or(part.len()));
        ids.extend((!ids.iter().any(|known| known == id)).then(|| id.to_owned()));
        format!("{row}#{}{rest}", ids.iter().position(|known| known == id).unwrap())
    })
}

impl Runner {
    fn outcome(&mut self, text: &str) -> plait::Result<Vec<String>> {
        let session = self.session.get_or_insert_with(|| self.options.open(&self.path).unwrap().session());
        let (command, argument) = text.trim().split_once(' ').unwrap_or((text.trim(), ""));
        match (command, argument.split_once(' ')) {
            (".reopen", _) => self.session = None,
            (".read", _) => _ = session.execute(read(&root().join("tests/scripts").join(argument)), ())?,
            (".param", Some((name, value))) => {
                self.params.insert(name.into(), session.query(format!("RETURN {value}"), ())?.single()?);
            }
            (".keep", Some((name, query))) => _ = self.params.insert(name.into(), session.query(query, ())?.single()?),
            _ => {
                let (mut rows, mut ids) = (session.query(text, &self.params)?, Vec::new());
                let lines = rows.by_ref().map(|row| Ok(with_numbered_ids(&show(&row?), &mut ids)));
                let mut lines = lines.collect::<plait::Result<Vec<_>>>()?;
                lines.extend((lines.is_empty() && !rows.columns().is_empty()).then(|| "no rows".to_owned()));
                lines.extend(rows.finish()?.warnings.iter().map(|warning| format!("warning {}", warning.constraint)));
                return Ok(lines);
            }
        }
        Ok(Vec::new())
    }

    fn case(&mut self, text: &str, mut expected: Vec<&str>) -> Result<(), String> {
        match self.outcome(text) {
            Ok(mut lines) => {
                if !text.contains("ORDER BY") {
                    lines.sort();
                    expected.sort();
                }
                if lines == expected { Ok(()) } else { Err(format!("> {}", lines.join("\n> "))) }
            }
            Err(error) => {
                let kind = format!("error {}", error.kind());
                let placed = error.place().map(|place| format!("{kind} at {}:{}", place.line, place.column));
                match expected.first().and_then(|line| line.split_once(": ")) {
                    Some((head, part))
                        if (head == kind || Some(head) == placed.as_deref()) && error.message().contains(part) =>
                    {
                        Ok(())
                    }
                    _ => Err(format!("> {}: {}", placed.unwrap_or(kind), error.message())),
                }
            }
        }
    }
}

fn root() -> &'static Path {
    Path::new(env!("CARGO_MANIFEST_DIR"))
}

fn read(path: &Path) -> String {
    std::fs::read_to_string(path).unwrap()
}

fn files(folder: &str, extension: &str) -> Vec<PathBuf> {
    let paths = root().join(folder).read_dir().unwrap().map(|entry| entry.unwrap().path());
    paths.filter(|path| path.extension().is_some_and(|own| own == extension)).collect()
}

/// Runs each file under two settings. `lines` has an empty line in place of each that is no part of a case.
fn run(files: Vec<PathBuf>, lines: fn(&str) -> Vec<&str>) {
    let (mut failures, mut cases) = (Vec::new(), 0);
    let settings = [Options::new(), Options::new().block_bytes(300).threads(3).without_rewrite("size_thresholds")];
    for (file, options) in files.iter().flat_map(|file| settings.clone().map(|options| (file, options))) {
        let ((_folder, path), text) = (scratch(), read(file));
        let mut runner = Runner { path, options, session: None, params: HashMap::new() };
        let (lines, mut number) = (lines(&text), 1);
        for case in
            lines.chunk_by(|a, b| !a.is_empty() && !b.is_empty() && (!a.starts_with("> ") || b.starts_with("> ")))
        {
            let (results, statements): (Vec<&str>, Vec<&str>) = case.iter().partition(|line| line.starts_with("> "));
            let statements = statements.join("\n");
            if let Err(found) = runner.case(&statements, results.iter().map(|line| &line[2..]).collect()) {
                failures.push(format!("{}:{number}\n{statements}\n{found}\n", file.display()));
            }
            (number, cases) = (number + case.len(), cases + usize::from(!results.is_empty()));
        }
    }
    failures.sort();
    failures.dedup();
    assert!(failures.is_empty(), "\n{}", failures.join("\n"));
    assert!(cases > 0);
}

#[test]
fn scripts_give_their_results() {
    run(files("tests/scripts", "test"), |text| {
        text.lines().map(|line| if line.starts_with("# ") { "" } else { line }).collect()
    });
}

#[test]
fn examples_in_the_docs_give_their_results() {
    run([files("docs", "md"), files("", "md")].concat(), |text| {
        let mut is_example = false;
        let example = |line: &'_ str| {
            let is_fence = line.starts_with("```");
            is_example = if is_fence { ["```mew", "```cypher"].contains(&line) } else { is_example };
            is_example && !is_fence
        };
        text.lines().zip(text.lines().map(example)).map(|(line, is_kept)| if is_kept { line } else { "" }).collect()
    });
}
