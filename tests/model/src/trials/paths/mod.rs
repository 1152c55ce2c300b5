//! Quantified path patterns and path selectors, against a search that lists every match and then selects.

mod naive;
mod pattern;

use std::collections::BTreeMap;

use plait::{Language, Options, Value};

use crate::{Dice, Subject, Verdict, same};
use naive::{Graph, Match};
use pattern::{Pattern, Test};

/// Each column is a list of numbers. The first has the outer variable, the ends and the length.
type Row = Vec<Vec<usize>>;

#[derive(Clone, Copy)]
enum Selector {
    All,
    Paths(usize),
    Groups(usize),
}

const SELECTORS: &[(&str, Selector)] = &[
    ("", Selector::All),
    ("", Selector::All),
    ("ALL", Selector::All),
    ("ANY SHORTEST", Selector::Paths(1)),
    ("ANY", Selector::Paths(1)),
    ("SHORTEST 2", Selector::Paths(2)),
    ("SHORTEST 5 PATHS", Selector::Paths(5)),
    ("ALL SHORTEST", Selector::Groups(1)),
    ("SHORTEST 2 GROUPS", Selector::Groups(2)),
    ("SHORTEST 3 PATH GROUPS", Selector::Groups(3)),
];

/// Among paths of one length, it takes the first.
fn select(matches: &[Match], selector: Selector) -> Vec<&Match> {
    let mut by_ends: BTreeMap<_, Vec<&Match>> = BTreeMap::new();
    for found in matches {
        by_ends.entry((found.start, found.end)).or_default().push(found);
    }
    let mut selected = Vec::new();
    for mut paths in by_ends.into_values() {
        paths.sort_by_key(|found| found.edges.len());
        match selector {
            Selector::All => selected.extend(paths),
            Selector::Paths(count) => selected.extend(paths.into_iter().take(count)),
            Selector::Groups(count) => {
                selected.extend(paths.chunk_by(|a, b| a.edges.len() == b.edges.len()).take(count).flatten());
            }
        }
    }
    selected
}

fn row_of(found: &Match, pattern: &Pattern) -> Row {
    let mut row = vec![vec![found.outer, found.start, found.end, found.edges.len()], found.edges.clone()];
    row.extend(pattern.single_names().into_iter().chain(pattern.list_names()).map(|name| found.names[name].clone()));
    row
}

/// What gives the columns of [`row_of`].
fn columns(pattern: &Pattern) -> Vec<String> {
    let [first, last] = [0, pattern.links.len()].map(|place| &pattern.nodes[place].name);
    let mut all = vec![format!("[o, {first}.k, {last}.k, length(p)]"), "[x IN relationships(p) | x.k]".to_owned()];
    all.extend(pattern.single_names().iter().map(|name| format!("[{name}.k]")));
    all.extend(pattern.list_names().iter().map(|name| format!("[x IN {name} | x.k]")));
    all.iter().enumerate().map(|(place, column)| format!("{column} AS c{place}")).collect()
}

/// Sorted, and with nulls left out.
fn rows(subject: &mut Subject, query: &str) -> Verdict<Vec<Row>> {
    let numbers = |value: &Value| match value {
        Value::List(items) => items.iter().filter_map(Value::as_i64).map(|number| number as usize).collect(),
        _ => Vec::new(),
    };
    subject.note(query);
    let found = subject.rows(query, Language::Cypher, true)?;
    let mut rows: Vec<Row> = found.iter().map(|row| row.iter().map(numbers).collect()).collect();
    rows.sort();
    Ok(rows)
}

fn one_query(graph: &Graph, subject: &mut Subject, dice: &mut Dice) -> Verdict {
    let pattern = Pattern::random(dice);
    let (selector_text, selector) = dice.pick(SELECTORS);
    let is_optional = dice.chance(20);
    let [first, last] = [0, pattern.links.len()].map(|place| &pattern.nodes[place].name);

    // The clause's WHERE cannot tell apart the paths among which a selector is free to choose.
    let mut afterwards = Vec::new();
    if dice.chance(25) {
        afterwards.push(Test::of_length(dice));
    }
    if dice.chance(40) {
        afterwards.push(Test::Not(dice.pick(&[last, first]).clone(), dice.below(3)));
    }
    let conditions: Vec<String> = afterwards.iter().map(Test::text).collect();
    let filter = if conditions.is_empty() { String::new() } else { format!("WHERE {}", conditions.join(" AND ")) };
    let optional = if is_optional { "OPTIONAL" } else { "" };
    let clauses = format!("UNWIND [0, 1] AS o {optional} MATCH p = {selector_text} {} {filter}", pattern.text());

    let columns = columns(&pattern);
    let mut candidates = Vec::new();
    let mut expected = Vec::new();
    for outer in 0..2 {
        let matches = graph.matches(&pattern, outer);
        let mut selected = select(&matches, selector);
        selected.retain(|found| afterwards.iter().all(|test| graph.passes(test, found)));
        candidates.extend(matches.iter().map(|found| row_of(found, &pattern)));
        expected.extend(selected.iter().map(|found| row_of(found, &pattern)));
        if is_optional && selected.is_empty() {
            let mut unmatched = vec![Vec::new(); columns.len()];
            unmatched[0].push(outer);
            candidates.push(unmatched.clone());
            expected.push(unmatched);
        }
    }
    expected.sort();
    candidates.sort();

    // Each row is a match of its own, and each pair has as many of each length as it should.
    let found = rows(subject, &format!("{clauses} RETURN {}", columns.join(", ")))?;
    let mut unused = candidates.iter();
    if let Some(row) = found.iter().find(|row| !unused.any(|candidate| candidate == *row)) {
        return Err(format!("{row:?} is no match, or comes too often").into());
    }
    let summaries = |rows: &[Row]| rows.iter().map(|row| row[0].clone()).collect::<Vec<_>>();
    same("the ends and lengths", &summaries(&found), &summaries(&expected))?;

    // Where less is read, the planner picks other searches.
    let lengths = rows(subject, &format!("{clauses} RETURN {}", columns[0]))?;
    same("the lengths alone", &summaries(&lengths), &summaries(&expected))?;
    let count = rows(subject, &format!("{clauses} RETURN [count(*)]"))?;
    same("the count", &count[0][0][0], &expected.len())?;
    let mut pairs: Vec<Vec<usize>> = expected.iter().map(|row| row[0].iter().copied().take(3).collect()).collect();
    pairs.dedup();
    let ends = rows(subject, &format!("{clauses} RETURN DISTINCT [o, {first}.k, {last}.k]"))?;
    same("the ends alone", &summaries(&ends), &pairs)
}

pub fn quantified_paths(dice: &mut Dice) -> Verdict {
    let mut options = Options::new().threads(1);
    if dice.chance(30) {
        options = crate::trials::without_some_rewrites(options, dice);
    }
    let graph = Graph::random(dice);
    let mut subject = Subject::new(&options, &graph.script())?;
    for _ in 0..8 {
        let verdict = one_query(&graph, &mut subject, dice);
        subject.explain(verdict)?;
    }
    Ok(())
}
