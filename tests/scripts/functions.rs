//! Checks that the scripts in `functions/` leave out no function.

use std::collections::HashSet;

use regex::Regex;

use crate::Request;
use crate::script::{self, Script};

const FUNCTIONS: &str = "tests/scripts/functions";

/// What is written as a call, but has no entry in the table of functions.
const OUTSIDE_THE_TABLE: &[&str] = &[
    "avg",
    "coalesce",
    "collect",
    "count",
    "elementId",
    "exists",
    "id",
    "percentileCont",
    "percentileDisc",
    "stDev",
    "stDevP",
    "sum",
];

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

    let mut missing = plait::testing::functions();
    missing.extend(OUTSIDE_THE_TABLE);
    missing.retain(|name| !called.contains(&name.to_lowercase()));
    assert!(missing.is_empty(), "no case in {FUNCTIONS} gets rows from {missing:?}");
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
