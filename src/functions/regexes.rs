//! Regular expressions. Matching takes time in proportion to the string, whatever the pattern.

use std::cell::RefCell;

use regex::{Regex, RegexBuilder};

use crate::model::{ErrorKind, Result, Text, Value};
use crate::support::Recent;

const MAX_COMPILED_BYTES: usize = 4 << 20;

/// Compiles a pattern that may match anywhere in a string. The error is a message, since its kind depends on where the
/// pattern stands.
pub(crate) fn compile_regex(pattern: &str) -> std::result::Result<Regex, String> {
    compile(pattern, pattern)
}

/// Compiles a pattern that must match all of a string.
pub(crate) fn compile_anchored(pattern: &str) -> std::result::Result<Regex, String> {
    // Checked alone first, since `a)|(b` would be valid inside the group.
    compile_regex(pattern)?;
    compile(&format!("^(?:{pattern})$"), pattern)
}

fn compile(source: &str, as_written: &str) -> std::result::Result<Regex, String> {
    RegexBuilder::new(source).size_limit(MAX_COMPILED_BYTES).build().map_err(|error| {
        // The crate draws the pattern over several lines, and gives the cause last.
        let report = error.to_string();
        let cause = report.rsplit("error: ").next().unwrap_or(&report);
        format!("Invalid regular expression {}: {cause}", Value::from(as_written).brief())
    })
}

/// `text =~ pattern`.
pub(super) fn matches_whole(text: &str, pattern: &str) -> Result<bool> {
    thread_local!(static COMPILED: RefCell<Recent<(Text, Regex), 8>> = const { RefCell::new(Recent::new()) });

    COMPILED.with_borrow_mut(|compiled| {
        let compile = || match compile_anchored(pattern) {
            Ok(regex) => Ok((pattern.into(), regex)),
            Err(message) => Err(ErrorKind::Runtime.error(message)),
        };
        let (_, regex) = compiled.find_or_insert(|(known, _)| *known == pattern, compile)?;
        Ok(regex.is_match(text))
    })
}
