//! Checks that the scripts in `functions/` leave out no function and no procedure, and that the docs list them all.

use std::collections::HashSet;

use plait::{Database, Row};
use regex::Regex;

use crate::Request;
use crate::script::{self, Script};

const FUNCTIONS: &str = "tests/scripts/functions";

const PAGE: &str = "docs/functions.md";
/// All of the page after this line is made from the tables.
const MARKER: &str = "<!-- The rest is made by `PLAIT_BLESS=1 cargo test --test scripts`. -->\n";

/// The rows of SHOW FUNCTIONS or SHOW PROCEDURES.
fn shown(what: &str) -> Vec<Row> {
    let mut session = Database::in_memory().unwrap().session();
    session.query(format!("SHOW {what}"), ()).unwrap().map(Result::unwrap).collect()
}

/// The names, in lower case, that the script calls in cases that give rows. A call that only ever fails shows little.
fn called_in(script: &Script) -> HashSet<String> {
    // Each match takes a whole string, comment or name, so the next cannot start inside one.
    let tokens = [
        r#""(?:\\.|[^"\\])*""#,
        r"'(?:\\.|[^'\\])*'",
        r"`[^`]*`",
        r"(?s:/\*.*?\*/)",
        r"(?://|-- ).*",
        r"(?<name>[\w.$#:]+)(?<bracket>\()?",
    ];
    let token = Regex::new(&tokens.join("|")).unwrap();

    let mut called = HashSet::new();
    for case in &script.cases {
        let gives_rows = case.expected.first().is_some_and(|line| !line.starts_with("error ") && line != "no rows");
        if !gives_rows {
            continue;
        }
        for found in token.captures_iter(&case.statements) {
            if found.name("bracket").is_some() {
                called.insert(found["name"].to_lowercase());
            }
        }
    }
    called
}

#[test]
fn each_function_is_called_by_a_script() {
    if !Request::from_environment().is_plain() {
        return;
    }
    let mut called = HashSet::new();
    for script in script::scripts_in(FUNCTIONS) {
        called.extend(called_in(&script));
    }

    let rows = [shown("FUNCTIONS"), shown("PROCEDURES")];
    let mut missing: Vec<String> = rows.iter().flatten().map(|row| row.get("name").unwrap()).collect();
    assert!(missing.len() > 100, "SHOW lists too few");
    missing.retain(|name| !called.contains(&name.to_lowercase()));
    assert!(missing.is_empty(), "no case in {FUNCTIONS} gets rows from {missing:?}");
}

fn table(title: &str, rows: impl IntoIterator<Item = Row>) -> String {
    let mut text = format!("\n## {title}\n\n| signature | gives |\n| --- | --- |\n");
    for row in rows {
        let signature = row.get::<String>("signature").unwrap().replace('|', "\\|");
        let description: String = row.get("description").unwrap();
        let language = match row.get::<String>("language").as_deref() {
            Ok("mew") => "*In MEW:* ",
            Ok("cypher") => "*In Cypher:* ",
            _ => "",
        };
        text += &format!("| `{signature}` | {language}{description} |\n");
    }
    text
}

#[test]
fn the_docs_list_each_function_with_its_signature() {
    let is_aggregate = |row: &Row| row.get::<String>("kind").unwrap() == "aggregate";
    let (aggregates, scalars): (Vec<Row>, Vec<Row>) = shown("FUNCTIONS").into_iter().partition(is_aggregate);
    let tables = table("Aggregates", aggregates)
        + &table("Procedures", shown("PROCEDURES"))
        + &table("Scalar functions", scalars);

    let path = std::path::Path::new(env!("CARGO_MANIFEST_DIR")).join(PAGE);
    let page = std::fs::read_to_string(&path).unwrap();
    let (introduction, listed) = page.split_once(MARKER).unwrap();
    if Request::from_environment().blesses {
        std::fs::write(&path, format!("{introduction}{MARKER}{tables}")).unwrap();
    } else {
        assert!(listed == tables, "{PAGE} is out of date; PLAIT_BLESS=1 writes it again");
    }
}

#[test]
fn a_name_counts_only_where_it_is_called() {
    let text = r#"
# sin(1)
RETURN 'cos(1)', "it's \" tan(1)", 1 AS `cot(1)` /* exp(1)
log(1) */ -- abs(1)
// sign(1)
> 1
RETURN Date.Truncate('day', to_days(floor)) AS ceil
> sqrt(1)
RETURN head(1)
> error type: no
RETURN last([])
"#;
    let script = Script::parse("calls", script::Format::Script, text.to_owned());
    assert_eq!(called_in(&script), HashSet::from(["date.truncate".to_owned(), "to_days".to_owned()]));
}
