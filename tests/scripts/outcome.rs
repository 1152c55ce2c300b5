//! What a case gave, as lines of text, and whether that is what it should give.

use plait::{Error, Row, Rows};

use crate::script::{Case, Format};

pub enum Outcome {
    Answer(Answer),
    Error(Error),
}

#[derive(Default)]
pub struct Answer {
    /// A line for each row, or `no rows`, and then one for each warning.
    rows: Vec<String>,
    /// The lines of the plan, for EXPLAIN and PROFILE.
    plan: Vec<String>,
}

impl Answer {
    pub fn read(statements: &str, mut rows: Rows) -> plait::Result<Self> {
        let mut answer = Self::default();
        if statements.contains("EXPLAIN") && rows.columns() == ["plan"] {
            let plan: String = rows.single()?;
            answer.plan = plan.lines().map(str::to_owned).collect();
            return Ok(answer);
        }

        let mut ids = Vec::new();
        for row in rows.by_ref() {
            answer.rows.push(with_numbered_ids(&show(&row?), &mut ids));
        }
        if answer.rows.is_empty() && !rows.columns().is_empty() {
            answer.rows.push("no rows".to_owned());
        }

        let stats = rows.finish()?;
        for warning in &stats.warnings {
            answer.rows.push(format!("warning {}", warning.constraint));
        }
        if !is_ordered(statements) {
            answer.rows.sort();
        }
        if let Some(profile) = &stats.profile {
            answer.plan = profile.lines().map(without_time).collect();
        }
        Ok(answer)
    }

    fn meets(&self, case: &Case) -> bool {
        let Some((rows, plan)) = case.expected.split_at_checked(self.rows.len()) else {
            return false;
        };
        let mut rows = rows.to_vec();
        if !is_ordered(&case.statements) {
            rows.sort();
        }
        // A page of the docs may show PROFILE with its times.
        let plan: Vec<String> = plan.iter().map(|line| without_time(line)).collect();
        rows == self.rows && plan == self.plan
    }
}

impl Outcome {
    pub fn has_plan(&self) -> bool {
        matches!(self, Self::Answer(answer) if !answer.plan.is_empty())
    }

    /// The results of a case that expects just this.
    pub fn lines(&self) -> Vec<String> {
        match self {
            Self::Answer(answer) => [answer.rows.as_slice(), &answer.plan].concat(),
            Self::Error(error) => vec![format!("{}: {}", heading_with_place(error), one_line(error.message()))],
        }
    }

    pub fn meets(&self, case: &Case, format: Format) -> bool {
        match self {
            Self::Answer(answer) => answer.meets(case),
            Self::Error(error) => is_expected(error, case, format),
        }
    }
}

fn is_ordered(statements: &str) -> bool {
    statements.contains("ORDER BY")
}

fn show(row: &Row) -> String {
    let values: Vec<String> = row.values().iter().map(ToString::to_string).collect();
    values.join(", ")
}

/// Puts in place of each id its position in `seen`, which gains the ids that are new.
fn with_numbered_ids(row: &str, seen: &mut Vec<String>) -> String {
    let mut parts = row.split('#');
    let mut numbered = parts.next().unwrap_or_default().to_owned();
    for part in parts {
        let end = part.find([':', ',', ')', ' ', ']']).unwrap_or(part.len());
        let (id, rest) = part.split_at(end);
        let number = seen.iter().position(|known| known == id).unwrap_or(seen.len());
        if number == seen.len() {
            seen.push(id.to_owned());
        }
        numbered.push_str(&format!("#{number}{rest}"));
    }
    numbered
}

/// A line of PROFILE without the one figure that differs from run to run.
fn without_time(line: &str) -> String {
    match line.rsplit_once(", time: ") {
        Some((start, _)) if line.ends_with(" ms)") => format!("{start})"),
        _ => line.to_owned(),
    }
}

fn heading(error: &Error) -> String {
    format!("error {}", error.kind())
}

fn heading_with_place(error: &Error) -> String {
    match error.place() {
        Some(place) => format!("{} at {}:{}", heading(error), place.line, place.column),
        None => heading(error),
    }
}

fn one_line(message: &str) -> String {
    message.replace('\n', "\\n")
}

fn is_expected(error: &Error, case: &Case, format: Format) -> bool {
    let [line] = case.expected.as_slice() else {
        return false;
    };
    let Some((expected_heading, expected_message)) = line.split_once(": ") else {
        return false;
    };
    if expected_heading != heading(error) && expected_heading != heading_with_place(error) {
        return false;
    }

    // A script pins the whole message. A page of the docs quotes the part that makes its point.
    let message = one_line(error.message());
    match format {
        Format::Script => message == expected_message,
        Format::Markdown => message.contains(expected_message),
    }
}
