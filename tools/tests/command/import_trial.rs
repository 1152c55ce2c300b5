//! Random tables with keys of their own, saved in random ways, must give the graph that they describe.

use std::sync::Arc;

use arrow_array::{ArrayRef, Int64Array, StringArray};
use fastrand::Rng;

use crate::import_formats::write_parquet;
use crate::support::Folder;

const TYPES: [&str; 3] = ["Reader", "Book", "Shelf"];

/// Columns of numbers, and last one of text.
struct Table {
    header: Vec<String>,
    rows: Vec<(Vec<Option<i64>>, String)>,
}

fn pick<T: Copy>(random: &mut Rng, options: &[T]) -> T {
    options[random.usize(..options.len())]
}

impl Table {
    /// Returns the argument that names its files.
    fn save(&self, folder: &Folder, name: &str, random: &mut Rng) -> String {
        let format = random.usize(..5);
        let parts: Vec<_> = self.rows.chunks(pick(random, &[3, 100])).collect();
        for (number, rows) in parts.iter().enumerate() {
            let file = format!("{name}-{number}");
            match format {
                0 => {
                    let numbers =
                        |at: usize| Arc::new(rows.iter().map(|row| row.0[at]).collect::<Int64Array>()) as ArrayRef;
                    let texts: ArrayRef = Arc::new(StringArray::from_iter_values(rows.iter().map(|row| &row.1)));
                    let columns = (0..self.header.len() - 1).map(numbers).chain([texts]);
                    write_parquet(folder, &file, self.header.iter().map(String::as_str).zip(columns).collect());
                }
                1 => {
                    let line = |(numbers, text): &(Vec<Option<i64>>, String)| {
                        let cells =
                            numbers.iter().map(|number| serde_json::json!(number)).chain([text.as_str().into()]);
                        format!("{}\n", serde_json::Value::Object(self.header.iter().cloned().zip(cells).collect()))
                    };
                    folder.write(&file, rows.iter().map(line).collect::<String>());
                }
                _ => folder.write(&file, self.delimited(rows, random)),
            }
            if random.usize(..4) == 0 {
                folder.ok(&format!("gzip {file}"));
            }
        }
        format!("'{name}-*'")
    }

    fn delimited(&self, rows: &[(Vec<Option<i64>>, String)], random: &mut Rng) -> String {
        let separator = pick(random, &[",", ";", "\t", "|", ", "]);
        let line_end = pick(random, &["\n", "\r\n"]);
        let null = pick(random, &["", "NULL", "\\N"]);
        let quote = pick(random, &["\"\"", "\\\""]);
        let mut text = pick(random, &["", "\u{FEFF}", "# written by a test\n"]).to_owned()
            + &self.header.join(separator)
            + line_end;
        for (numbers, own) in rows {
            for number in numbers {
                text += &(number.map_or(null.to_owned(), |number| number.to_string()) + separator);
            }
            text += &format!("\"{}\"{line_end}", own.replace('"', quote));
        }
        text
    }
}

fn trial(random: &mut Rng) {
    let folder = Folder::new();
    let sizes = TYPES.map(|_| random.i64(2..8));
    let name = |kind: usize, id: i64| format!("{} \"{id}\", of\r\n{kind}", TYPES[kind]);
    let mut expected = Vec::new();
    let mut earlier = String::new();
    let mut flags = String::new();

    for (kind, type_name) in TYPES.iter().enumerate() {
        let other = random.usize(..TYPES.len());
        let key = if random.bool() { "id".to_owned() } else { format!("{type_name}ID") };
        let mut table = Table { header: vec![key.clone(), "link".into(), "name".into()], rows: Vec::new() };
        for id in 1..=sizes[kind] {
            let link = if id == 1 || random.bool() { Some(random.i64(1..=sizes[other])) } else { None };
            expected.extend(link.map(|link| (name(kind, id), name(other, link))));
            table.rows.push((vec![Some(id), link], name(kind, id)));
        }
        let files = table.save(&folder, type_name, random);
        let is_stored_first = random.usize(..3) == 0;
        *(if is_stored_first { &mut earlier } else { &mut flags }) += &format!(" --nodes {type_name}={files}");
        let from = if is_stored_first { format!("--from {type_name}={key}") } else { String::new() };
        flags += &format!(" --edges key={files} {from} --to {}=link", TYPES[other]);
    }

    let [source, target] = pick(random, &[[0, 1], [1, 2], [2, 0]]);
    let mut links = Table {
        header: vec![format!("{}_id", TYPES[source]), format!("{}_id", TYPES[target]), "why".into()],
        rows: Vec::new(),
    };
    for _ in 0..random.usize(1..9) {
        let ends = [source, target].map(|kind| random.i64(1..=sizes[kind]));
        expected.push((name(source, ends[0]), name(target, ends[1])));
        links.rows.push((ends.map(Some).into(), "so".into()));
    }
    flags += &format!(" --edges link={}", links.save(&folder, "links", random));

    if !earlier.is_empty() {
        folder.ok(&format!("plait import db {earlier}"));
    }
    let plan = folder.ok(&format!("plait import db {flags}")).err;
    let mut expected: Vec<String> = expected.iter().map(|(source, target)| format!("{source:?}, {target:?}")).collect();
    expected.sort();
    assert_eq!(folder.rows("MATCH (a)-->(b) RETURN a.name, b.name"), expected, "{flags}\n{plan}");
}

#[test]
fn tables_give_the_graph_that_they_describe() {
    let first = plait_model::seed() << 20;
    for seed in first..first + plait_model::scaled(40) {
        println!("seed {seed}");
        trial(&mut Rng::with_seed(seed));
    }
}
