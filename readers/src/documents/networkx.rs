//! What NetworkX's `write_edgelist` writes: `1 2 {'weight': 3}`.

use std::sync::Arc;

use plait::Result;

use super::json::parse_record;
use super::lines::RecordLines;
use crate::Remark;
use crate::file::UserFile;
use crate::tables::{Contents, Record, key_value, untyped_title};

pub fn open(file: UserFile, remark: Remark<'_>) -> Result<Contents> {
    let parse = |line: &str| (!line.starts_with('#')).then(|| edge(line).ok_or_else(|| line.to_owned()));
    Ok(Contents::table(RecordLines::open(Arc::new(file), parse, &[":START_ID", ":END_ID"], remark)?))
}

fn edge(line: &str) -> Option<Record> {
    let (source, rest) = line.trim().split_once(char::is_whitespace)?;
    let (target, dict) = rest.trim_start().split_once(char::is_whitespace).unwrap_or((rest.trim_start(), "{}"));
    let mut record: Record = vec![(":START_ID".into(), key_value(source)), (":END_ID".into(), key_value(target))];
    for (name, value) in parse_record(&as_json(dict)?).ok()? {
        record.push((untyped_title(&name).into(), value));
    }
    Some(record)
}

/// JSON for a literal of Python.
fn as_json(literal: &str) -> Option<String> {
    const WORDS: [(&str, &str); 8] = [
        ("True", "true"),
        ("False", "false"),
        ("None", "null"),
        ("nan", "NaN"),
        ("inf", "Infinity"),
        ("(", "["),
        (",)", "]"),
        (")", "]"),
    ];
    let mut json = String::new();
    let mut rest = literal;
    while let Some(first) = rest.chars().next() {
        // NumPy prints a number as `np.float64(1.5)`.
        if let Some((_, call)) = rest.strip_prefix("np.").and_then(|call| call.split_once('(')) {
            let (number, after) = call.split_once(')')?;
            json += &as_json(number)?;
            rest = after;
        } else if let Some((word, replacement)) = WORDS.iter().find(|(word, _)| rest.starts_with(word)) {
            json += replacement;
            rest = &rest[word.len()..];
        } else if first == '\'' || first == '"' {
            let (text, after) = string(&rest[1..], first)?;
            json += &serde_json::to_string(&text).ok()?;
            rest = after;
        } else {
            json.push(first);
            rest = &rest[first.len_utf8()..];
        }
    }
    Some(json)
}

/// A string of Python's from after its opening quote, and what follows it.
fn string(literal: &str, quote: char) -> Option<(String, &str)> {
    let mut text = String::new();
    let mut chars = literal.chars();
    loop {
        text.push(match chars.next()? {
            c if c == quote => return Some((text, chars.as_str())),
            '\\' => match chars.next()? {
                'n' => '\n',
                'r' => '\r',
                't' => '\t',
                width @ ('x' | 'u' | 'U') => {
                    let digits: String = chars.by_ref().take(2 << "xuU".find(width)?).collect();
                    char::from_u32(u32::from_str_radix(&digits, 16).ok()?)?
                }
                other => other,
            },
            other => other,
        });
    }
}
