//! Functions and operators on strings. Lengths and offsets count code points.

use super::regexes::matches_whole;
use super::{ANY, Builtin, Call, Function, Parameter, Reads, UNLIMITED, checked_list, checked_text, function, text_of};
use crate::model::{ErrorKind, Kinds, Result, Text, Value};

const STRING: Kinds = Kinds::STRING;
const INT: Kinds = Kinds::INT;
const BOOL: Kinds = Kinds::BOOL;
const SCALAR: Kinds = STRING.union(Kinds::NUMBER).union(BOOL);

const TEXT: &[Parameter] = &[("text", STRING)];
const TEXT_AND_PART: &[Parameter] = &[("text", STRING), ("part", STRING)];
const TEXT_AND_COUNT: &[Parameter] = &[("text", STRING), ("count", INT)];
const ANY_TWO: &[Parameter] = &[("text", ANY), ("part", ANY)];
const TRIM: &[Parameter] = &[("text", STRING), ("characters", STRING)];
const SUBSTRING: &[Parameter] = &[("text", STRING), ("start", INT), ("count", INT)];
const REPLACE: &[Parameter] = &[("text", STRING), ("old", STRING), ("new", STRING)];

pub(super) static ALL: &[Function] = &[
    function("toLower", TEXT, STRING, to_lower).about("The text in lower case.").never_fails(),
    function("toUpper", TEXT, STRING, to_upper).about("The text in upper case.").never_fails(),
    function("lower", TEXT, STRING, to_lower).about("The same as `toLower`.").never_fails(),
    function("upper", TEXT, STRING, to_upper).about("The same as `toUpper`.").never_fails(),
    function("trim", TEXT, STRING, |call| Ok(call.string(0).trim().into()))
        .about("Cuts white space off both ends.")
        .never_fails(),
    function("btrim", TRIM, STRING, |call| Ok(call.string(0).trim_matches(is_trimmed(&call)).into()))
        .about("Cuts these characters off both ends, or else white space.")
        .arity(1..=2)
        .never_fails(),
    function("ltrim", TRIM, STRING, |call| Ok(call.string(0).trim_start_matches(is_trimmed(&call)).into()))
        .about("Like `btrim`, at the start only.")
        .arity(1..=2)
        .never_fails(),
    function("rtrim", TRIM, STRING, |call| Ok(call.string(0).trim_end_matches(is_trimmed(&call)).into()))
        .about("Like `btrim`, at the end only.")
        .arity(1..=2)
        .never_fails(),
    function("STARTS WITH", TEXT_AND_PART, BOOL, starts_with).never_fails().builtin(Builtin::StartsWith).mew(),
    function("ENDS WITH", TEXT_AND_PART, BOOL, ends_with).never_fails().builtin(Builtin::EndsWith).mew(),
    // This operator alone is one word, and so can be called as a function too.
    function("CONTAINS", TEXT_AND_PART, BOOL, contains)
        .about("Whether `text` holds `part`.")
        .never_fails()
        .builtin(Builtin::Contains)
        .mew(),
    function("starts_with", TEXT_AND_PART, BOOL, starts_with)
        .about("Whether `text` starts with `part`.")
        .never_fails()
        .builtin(Builtin::StartsWith),
    function("ends_with", TEXT_AND_PART, BOOL, ends_with)
        .about("Whether `text` ends with `part`.")
        .never_fails()
        .builtin(Builtin::EndsWith),
    // In Cypher an operand that is no string gives null, where in MEW it is an error.
    function("STARTS WITH", ANY_TWO, BOOL, starts_with).never_fails().builtin(Builtin::StartsWith).cypher(),
    function("ENDS WITH", ANY_TWO, BOOL, ends_with).never_fails().builtin(Builtin::EndsWith).cypher(),
    function("CONTAINS", ANY_TWO, BOOL, contains)
        .about("Whether the first string holds the second. Null unless both are strings.")
        .never_fails()
        .builtin(Builtin::Contains)
        .cypher(),
    function("=~", ANY_TWO, BOOL, matches_regex),
    function("substring", SUBSTRING, STRING, substring)
        .about(
            "`count` characters from `start`, which counts from 0, or all the rest. A negative number is taken as 0.",
        )
        .never_fails()
        .arity(2..=3)
        .mew(),
    function("substring", SUBSTRING, STRING, checked_substring)
        .about("`count` characters from `start`, which counts from 0, or all the rest. A negative number is an error.")
        .arity(2..=3)
        .cypher(),
    function("substr", SUBSTRING, STRING, substring).about("The same as MEW's `substring`.").never_fails().arity(2..=3),
    function("left", TEXT_AND_COUNT, STRING, left).about("The first `count` characters."),
    function("right", TEXT_AND_COUNT, STRING, right).about("The last `count` characters."),
    function("replace", REPLACE, STRING, replace_not_empty)
        .about("Puts `new` in place of each `old`, which must not be empty.")
        .mew(),
    function("replace", REPLACE, STRING, replace).about("Puts `new` in place of each `old`.").cypher(),
    function("split", &[("text", STRING), ("separator", STRING.union(Kinds::LIST))], Kinds::LIST, split).about(
        "The parts between the separators, of which there may be a list. An empty separator gives the characters.",
    ),
    function("concat", &[("part", SCALAR)], STRING, concat)
        .about("Joins its arguments as text, and leaves out nulls.")
        .arity(1..=UNLIMITED)
        .takes_null(),
    function("randomUUID", &[], STRING, |_| Ok(uuid::Uuid::new_v4().to_string().into()))
        .about("A new UUID of version 4, from the system's source of randomness.")
        .never_fails()
        .reads(Reads::CHANCE),
];

fn to_lower(call: Call) -> Result<Value> {
    Ok(Text::lowercase(call.string(0)).into())
}

fn to_upper(call: Call) -> Result<Value> {
    Ok(Text::uppercase(call.string(0)).into())
}

fn is_trimmed<'a>(call: &Call<'a>) -> impl Fn(char) -> bool + use<'a> {
    let characters = call.has(1).then(|| call.string(1));
    move |c| match characters {
        Some(characters) => characters.contains(c),
        None => c.is_whitespace(),
    }
}

/// Both arguments, if both are strings.
fn two_strings<'a>(call: &Call<'a>) -> Option<(&'a str, &'a str)> {
    call.value(0).as_str().zip(call.value(1).as_str())
}

fn starts_with(call: Call) -> Result<Value> {
    Ok(two_strings(&call).map(|(text, part)| text.starts_with(part)).into())
}

fn ends_with(call: Call) -> Result<Value> {
    Ok(two_strings(&call).map(|(text, part)| text.ends_with(part)).into())
}

fn contains(call: Call) -> Result<Value> {
    Ok(two_strings(&call).map(|(text, part)| text.contains(part)).into())
}

fn matches_regex(call: Call) -> Result<Value> {
    match two_strings(&call) {
        Some((text, pattern)) => Ok(matches_whole(text, pattern)?.into()),
        None => Ok(Value::Null),
    }
}

fn refuse_negative_counts(call: &Call) -> Result<()> {
    match call.arguments.iter().filter_map(Value::as_i64).find(|count| *count < 0) {
        Some(count) => Err(ErrorKind::Runtime.error(format!("A length or an offset cannot be negative, got {count}"))),
        None => Ok(()),
    }
}

/// The number of bytes in the first `characters` characters, or in all if there are fewer.
fn byte_offset(text: &str, characters: i64) -> usize {
    match text.char_indices().nth(characters.max(0) as usize) {
        Some((offset, _)) => offset,
        None => text.len(),
    }
}

fn substring(call: Call) -> Result<Value> {
    let text = call.string(0);
    let rest = &text[byte_offset(text, call.int(1))..];
    let end = if call.has(2) { byte_offset(rest, call.int(2)) } else { rest.len() };
    Ok(rest[..end].into())
}

fn checked_substring(call: Call) -> Result<Value> {
    refuse_negative_counts(&call)?;
    substring(call)
}

fn left(call: Call) -> Result<Value> {
    refuse_negative_counts(&call)?;
    let text = call.string(0);
    Ok(text[..byte_offset(text, call.int(1))].into())
}

fn right(call: Call) -> Result<Value> {
    refuse_negative_counts(&call)?;
    let text = call.string(0);
    let skipped = text.chars().count() as i64 - call.int(1);
    Ok(text[byte_offset(text, skipped)..].into())
}

fn replace(call: Call) -> Result<Value> {
    let text = call.string(0);
    let old = call.string(1);
    let new = call.string(2);
    let growth = text.matches(old).count().saturating_mul(new.len().saturating_sub(old.len()));
    checked_text(text.len().saturating_add(growth), || text.replace(old, new))
}

fn replace_not_empty(call: Call) -> Result<Value> {
    if call.string(1).is_empty() {
        return Err(ErrorKind::Runtime.error("'replace' cannot look for an empty string"));
    }
    replace(call)
}

fn split(call: Call) -> Result<Value> {
    let text = call.string(0);
    if let Value::List(separators) = call.value(1) {
        return split_by_any(text, separators);
    }
    let separator = call.string(1);
    if separator.is_empty() {
        let characters = text.matches(|_| true);
        return checked_list(text.chars().count(), characters.map(Value::from));
    }
    // A search for one character needs no setting up.
    if let Ok(separator) = separator.parse::<char>() {
        return checked_list(text.split(separator).count(), text.split(separator).map(Value::from));
    }
    checked_list(text.split(separator).count(), text.split(separator).map(Value::from))
}

/// Where several separators start at one place, the first in the list counts.
fn split_by_any(text: &str, separators: &[Value]) -> Result<Value> {
    if separators.iter().any(Value::is_null) {
        return Ok(Value::Null);
    }
    let separators: Vec<&str> = separators
        .iter()
        .map(Value::as_str)
        .collect::<Option<_>>()
        .ok_or_else(|| ErrorKind::Type.error("'split' expects a list of strings as its separators"))?;
    let splits_characters = separators.contains(&"");
    let mut parts = Vec::new();
    let mut start = 0;
    for (at, _) in text.char_indices() {
        if at < start {
            continue;
        }
        if let Some(found) = separators.iter().find(|each| !each.is_empty() && text[at..].starts_with(**each)) {
            parts.push(&text[start..at]);
            start = at + found.len();
        } else if splits_characters && at > start {
            parts.push(&text[start..at]);
            start = at;
        }
    }
    parts.push(&text[start..]);
    checked_list(parts.len(), parts.into_iter().map(Value::from))
}

fn concat(call: Call) -> Result<Value> {
    let parts: Vec<Text> = call.arguments.iter().filter_map(text_of).collect();
    let len = parts.iter().map(|part| part.len()).sum();
    checked_text(len, || parts.concat())
}
