//! Functions and operators on strings. Lengths and offsets count code points.

use std::cell::RefCell;

use regex::{Regex, RegexBuilder};

use super::{Builtin, Function, Reads, checked_list, checked_text, function, int_of, str_of, text_of};
use crate::model::{ErrorKind, Kinds, Result, Text, Value};

const STRING: Kinds = Kinds::STRING;
const SCALAR: Kinds = STRING.union(Kinds::NUMBER).union(Kinds::BOOL);

macro_rules! mapping {
    ($name:literal, $apply:expr) => {
        function($name, &[STRING], STRING, |a, _| Ok($apply(str_of(&a[0])).into())).never_fails()
    };
}

/// With `any`, an operand that is not a string gives null; without, it is an error.
macro_rules! test {
    ($name:literal, $method:ident, $meaning:ident) => {
        function($name, &[STRING, STRING], Kinds::BOOL, |a, _| Ok(str_of(&a[0]).$method(str_of(&a[1])).into()))
            .never_fails()
            .builtin(Builtin::$meaning)
            .mew()
    };
    ($name:literal, $method:ident, $meaning:ident, any) => {
        function($name, &[Kinds::all(), Kinds::all()], Kinds::BOOL, |a, _| {
            Ok(strings(a).map(|(text, part)| text.$method(part)).into())
        })
        .never_fails()
        .builtin(Builtin::$meaning)
        .cypher()
    };
}

macro_rules! trimming {
    ($name:literal, $method:ident) => {
        function($name, &[STRING, STRING], STRING, |a, _| {
            Ok(str_of(&a[0])
                .$method(|c: char| a.get(1).map_or(c.is_whitespace(), |set| str_of(set).contains(c)))
                .into())
        })
        .arity(1..=2)
        .never_fails()
    };
}

pub(super) static ALL: &[Function] = &[
    mapping!("lower", str::to_lowercase),
    mapping!("upper", str::to_uppercase),
    mapping!("toLower", str::to_lowercase),
    mapping!("toUpper", str::to_uppercase),
    mapping!("trim", str::trim),
    trimming!("btrim", trim_matches),
    trimming!("ltrim", trim_start_matches),
    trimming!("rtrim", trim_end_matches),
    test!("STARTS WITH", starts_with, StartsWith),
    test!("ENDS WITH", ends_with, EndsWith),
    test!("CONTAINS", contains, Contains),
    test!("starts_with", starts_with, StartsWith),
    test!("ends_with", ends_with, EndsWith),
    test!("STARTS WITH", starts_with, StartsWith, any),
    test!("ENDS WITH", ends_with, EndsWith, any),
    test!("CONTAINS", contains, Contains, any),
    function("=~", &[Kinds::all(), Kinds::all()], Kinds::BOOL, |a, _| {
        Ok(strings(a).map(matches_whole).transpose()?.into())
    }),
    function("substring", &[STRING, Kinds::INT, Kinds::INT], STRING, |a, _| Ok(substring(a)))
        .never_fails()
        .arity(2..=3)
        .mew(),
    function("substr", &[STRING, Kinds::INT, Kinds::INT], STRING, |a, _| Ok(substring(a))).never_fails().arity(2..=3),
    function("substring", &[STRING, Kinds::INT, Kinds::INT], STRING, |a, _| counts(a).map(|()| substring(a)))
        .arity(2..=3)
        .cypher(),
    function("left", &[STRING, Kinds::INT], STRING, |a, _| {
        counts(a).map(|()| split_at(str_of(&a[0]), int_of(&a[1])).0.into())
    }),
    function("right", &[STRING, Kinds::INT], STRING, |a, _| {
        counts(a).map(|()| split_at(str_of(&a[0]), str_of(&a[0]).chars().count() as i64 - int_of(&a[1])).1.into())
    }),
    function("replace", &[STRING, STRING, STRING], STRING, |a, _| match str_of(&a[1]) {
        "" => Err(ErrorKind::Runtime.error("'replace' cannot look for an empty string")),
        _ => replace(a),
    })
    .mew(),
    function("replace", &[STRING, STRING, STRING], STRING, |a, _| replace(a)).cypher(),
    function("split", &[STRING, STRING], Kinds::LIST, |a, _| match (str_of(&a[0]), str_of(&a[1])) {
        (text, "") => checked_list(text.chars().count(), text.matches(|_| true).map(Value::from)),
        (text, separator) => checked_list(text.split(separator).count(), text.split(separator).map(Value::from)),
    }),
    function("concat", &[SCALAR], STRING, |a, _| {
        let parts: Vec<Text> = a.iter().filter_map(text_of).collect();
        checked_text(parts.iter().map(|part| part.len()).sum(), || parts.concat())
    })
    .arity(1..=usize::MAX)
    .takes_null(),
    function("randomUUID", &[], STRING, |_, _| {
        let hex = format!("{:032x}", fastrand::u128(..) & !(0xF << 76 | 0x3 << 62) | 0x4 << 76 | 0x2 << 62);
        Ok([&hex[..8], &hex[8..12], &hex[12..16], &hex[16..20], &hex[20..]].join("-").into())
    })
    .never_fails()
    .reads(Reads::CHANCE),
];

fn strings(arguments: &[Value]) -> Option<(&str, &str)> {
    if let [Value::String(a), Value::String(b)] = arguments { Some((a, b)) } else { None }
}

fn counts(arguments: &[Value]) -> Result<()> {
    match arguments.iter().map(int_of).find(|count| *count < 0) {
        Some(count) => Err(ErrorKind::Runtime.error(format!("A length or an offset cannot be negative, got {count}"))),
        None => Ok(()),
    }
}

fn split_at(text: &str, characters: i64) -> (&str, &str) {
    text.split_at(text.char_indices().nth(characters.max(0) as usize).map_or(text.len(), |(at, _)| at))
}

fn substring(arguments: &[Value]) -> Value {
    let rest = split_at(str_of(&arguments[0]), int_of(&arguments[1])).1;
    arguments.get(2).map_or(rest, |count| split_at(rest, int_of(count)).0).into()
}

fn replace(arguments: &[Value]) -> Result<Value> {
    let [text, old, new] = [0, 1, 2].map(|at| str_of(&arguments[at]));
    let growth = text.matches(old).count().saturating_mul(new.len().saturating_sub(old.len()));
    checked_text(text.len().saturating_add(growth), || text.replace(old, new))
}

/// With `whole`, the pattern must match all of a string. Matching takes time in proportion to the string.
pub(crate) fn compile_regex(pattern: &str, whole: bool) -> std::result::Result<Regex, String> {
    let compile = |source: &str| RegexBuilder::new(source).size_limit(1 << 22).build();
    // Checked alone first, since `a)|(b` would be valid inside the group.
    compile(pattern).and_then(|regex| if whole { compile(&format!("^(?:{pattern})$")) } else { Ok(regex) }).map_err(
        |error| {
            let text = error.to_string();
            format!(
                "Invalid regular expression {}: {}",
                Value::from(pattern).brief(),
                text.rsplit("error: ").next().unwrap_or(&text)
            )
        },
    )
}

fn matches_whole((text, pattern): (&str, &str)) -> Result<bool> {
    const MAX_KEPT: usize = 8;
    thread_local!(static COMPILED: RefCell<Vec<(Text, Regex)>> = const { RefCell::new(Vec::new()) });
    COMPILED.with_borrow_mut(|compiled| {
        if let Some((_, regex)) = compiled.iter().find(|known| known.0 == pattern) {
            return Ok(regex.is_match(text));
        }
        compiled.truncate(MAX_KEPT - 1);
        compiled.insert(
            0,
            (pattern.into(), compile_regex(pattern, true).map_err(|message| ErrorKind::Runtime.error(message))?),
        );
        Ok(compiled[0].1.is_match(text))
    })
}
