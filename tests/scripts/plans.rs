//! Checks that the scripts in `plans/` leave out no rewrite and no operator.

use crate::Request;
use crate::runner::{self, PLANS, Setting};
use crate::script::{self, Script};

/// All that can open a line of a plan. Where one entry is the start of another, a line counts for the longer.
const OPENINGS: &[&str] = &[
    "Aggregate",
    "Aggregate in part",
    "Call",
    "Collapse",
    "Compute",
    "Count",
    "Count by degree",
    "Create",
    "Cross join",
    "Distinct",
    "Expand",
    "Fetch",
    "Filter",
    "For each",
    "Hash join",
    "Intersect",
    "Limit",
    "Link",
    "List paths",
    "Measure paths",
    "Merge",
    "Merge in batches",
    "Offset",
    "On several threads",
    "On several threads, each with some of the keys",
    "Optional",
    "or else",
    "Prefilter",
    "Procedure",
    "Reach",
    "Read targets",
    "Relabel",
    "Remove",
    "Require",
    "Scan",
    "Seek",
    "Semi-join",
    "Set",
    "Shortest paths",
    "Sort",
    "Top",
    "Unwind",
    "Walk",
];

fn opening_of(line: &str) -> Option<&'static str> {
    let line = format!("{} ", line.trim_start());
    let fitting = OPENINGS.iter().filter(|opening| line.starts_with(&format!("{opening} ")));
    fitting.copied().max_by_key(|opening| opening.len())
}

#[test]
fn each_operator_is_in_a_pinned_plan() {
    if !Request::from_environment().is_plain() {
        return;
    }
    let mut missing = OPENINGS.to_vec();
    for script in script::scripts_in(PLANS) {
        for case in &script.cases {
            if !case.statements.starts_with("EXPLAIN") {
                continue;
            }
            for line in &case.expected {
                let Some(opening) = opening_of(line) else {
                    panic!("{}:{}: OPENINGS lacks the start of: {line}", script.name, case.line);
                };
                missing.retain(|other| *other != opening);
            }
        }
    }
    assert!(missing.is_empty(), "no plan in {PLANS} has a line that opens with {missing:?}");
}

fn has_other_plan_without(rewrite: &str, script: &Script) -> bool {
    let mut setting = Setting::standard();
    setting.options = setting.options.without_rewrite(rewrite);
    runner::failures(script, &setting).iter().any(|failure| failure.found.has_plan())
}

/// So a rewrite that stops firing fails a script.
#[test]
fn switching_off_any_rewrite_changes_a_pinned_plan() {
    if !Request::from_environment().is_plain() {
        return;
    }
    let mut scripts = script::scripts_in(PLANS);
    let mut unpinned = Vec::new();
    for rewrite in plait::testing::rewrites() {
        // The script that is named after the rewrite goes first, which saves running the others.
        let file = format!("/{}.test", rewrite.to_lowercase());
        scripts.sort_by_key(|script| !script.name.ends_with(&file));
        if !scripts.iter().any(|script| has_other_plan_without(rewrite, script)) {
            unpinned.push(rewrite);
        }
    }
    assert!(unpinned.is_empty(), "no plan in {PLANS} depends on {unpinned:?}");
}
