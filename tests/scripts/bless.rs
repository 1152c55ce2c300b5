//! Writes into a script the results that its failing cases gave. Every other line stays as it is.

use crate::runner::{self, Setting};
use crate::script::{self, Format, RESULT_MARK, Script};

/// Rewrites the script's file, if a case fails, and returns the script as it is then.
pub fn rewrite_file(script: Script) -> Script {
    let text = blessed(&script);
    if text == script.text {
        return script;
    }
    std::fs::write(script::root().join(&script.name), &text).unwrap();
    Script::parse(&script.name, script.format, text)
}

fn blessed(script: &Script) -> String {
    let mut lines: Vec<String> = script.text.lines().map(str::to_owned).collect();
    let failures = runner::failures(script, &Setting::standard());
    if failures.is_empty() {
        return script.text.clone();
    }

    // From the last to the first, so that a change moves no line that is still to be changed.
    for failure in failures.iter().rev() {
        let mut results: Vec<String> =
            failure.found.lines().iter().map(|line| format!("{RESULT_MARK}{line}")).collect();
        if results.is_empty() && failure.case.touches_next {
            results.push(String::new());
        }
        lines.splice(failure.case.result_lines.clone(), results);
    }

    let line_end = if script.text.contains("\r\n") { "\r\n" } else { "\n" };
    lines.join(line_end) + line_end
}

/// Also checks that the new text passes.
#[track_caller]
fn assert_blessed(format: Format, before: &str, after: &str) {
    assert_eq!(blessed(&Script::parse("before", format, before.to_owned())), after);
    let script = Script::parse("after", format, after.to_owned());
    assert!(runner::failures(&script, &Setting::standard()).is_empty());
}

#[test]
fn only_the_results_of_failing_cases_change() {
    let before = "\
# Right, though not in the order in which they would be written.
UNWIND [1, 2] AS n RETURN n
> 2
> 1


# Wrong.
UNWIND [4, 3] AS n
  RETURN n
> 5
# Missing.
RETURN 6

# No longer an error.
CREATE (:Pot)
> error name: Unknown type 'Pot'
MATCH (p:Pan) RETURN p
> 7
";
    let after = "\
# Right, though not in the order in which they would be written.
UNWIND [1, 2] AS n RETURN n
> 2
> 1


# Wrong.
UNWIND [4, 3] AS n
  RETURN n
> 3
> 4
# Missing.
RETURN 6
> 6

# No longer an error.
CREATE (:Pot)

MATCH (p:Pan) RETURN p
> no rows
";
    assert_blessed(Format::Script, before, after);
}

#[test]
fn a_plan_is_compared_and_written_in_order() {
    let query = "EXPLAIN UNWIND [1] AS n RETURN n LIMIT 1\n";
    let right = blessed(&Script::parse("plan", Format::Script, query.to_owned()));
    let mut lines: Vec<&str> = right.lines().collect();
    assert!(lines[1].starts_with("> Unwind"), "{right}");

    lines.swap(1, 2);
    assert_blessed(Format::Script, &lines.join("\n"), &right);
}

#[test]
fn a_script_must_have_the_whole_message_and_a_page_need_not() {
    let whole = "UNWIND [0] AS n RETURN 1 / n\n> error runtime: Division by zero\n";
    let part = "UNWIND [0] AS n RETURN 1 / n\n> error runtime: zero\n";
    assert_blessed(Format::Script, part, whole);

    let page = format!("```cypher\n{part}```\n");
    assert_blessed(Format::Markdown, &page, &page);
}

#[test]
fn a_page_keeps_its_prose_and_its_other_blocks() {
    let before = "> A quotation.\n\n```text\nRETURN 1\n> 2\n```\n\n```mew\nRETURN 3\n> 4\n\nRETURN 5\n```\nThe end.\n";
    let after =
        "> A quotation.\n\n```text\nRETURN 1\n> 2\n```\n\n```mew\nRETURN 3\n> 3\n\nRETURN 5\n> 5\n```\nThe end.\n";
    assert_blessed(Format::Markdown, before, after);
}
