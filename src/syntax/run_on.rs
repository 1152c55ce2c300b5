//! Catches a write that was probably meant as part of the query before it.
//!
//! Statements need no `;` between them. So `MATCH (n {id: 1}) RETURN n MATCH (n) DELETE n` would be two, and the
//! second would delete every node.

use super::parser::Parser;
use super::variables::Variables;
use super::{Language, Progress, Statement, cypher};
use crate::model::{ErrorKind, HashSet, Result};

impl Statement {
    /// The statement under any EXPLAIN, PROFILE and USE.
    fn innermost(&self) -> &Self {
        match self {
            Self::Explain(inner) | Self::Profile(inner) | Self::Use(_, Some(inner)) => inner.innermost(),
            other => other,
        }
    }

    fn ends_with_return(&self) -> bool {
        match self.innermost() {
            Self::Cypher(query) => {
                matches!(query.parts.last().and_then(|part| part.last()), Some(cypher::Clause::Return(_)))
            }
            Self::Mew(query) => query.result.is_some(),
            _ => false,
        }
    }
}

/// `gap` holds only white space and comments. An empty line inside a comment parts nothing.
fn has_empty_line(mut gap: &str) -> bool {
    loop {
        let comment = gap.trim_start();
        if gap[..gap.len() - comment.len()].matches('\n').count() > 1 {
            return true;
        }
        let rest = match comment.strip_prefix("/*") {
            Some(inside) => inside.split_once("*/").map(|(_, rest)| rest),
            None => comment.find('\n').map(|end| &comment[end..]),
        };
        let Some(rest) = rest else { return false };
        gap = rest;
    }
}

/// Fails if `statement`, which ends at `end`, returns rows and runs on into a Cypher write that uses its variables.
pub(super) fn check(statement: &Statement, text: &str, end: Progress, language: Option<Language>) -> Result<()> {
    if !statement.ends_with_return() {
        return Ok(());
    }
    let mut parser = Parser::new(text, end, language);
    if parser.at_statement_end() || has_empty_line(&text[end.offset..parser.peek().start]) {
        return Ok(());
    }
    // One that does not parse reports that in its own turn.
    let Ok(next) = parser.statement() else { return Ok(()) };
    if !matches!(next.innermost(), Statement::Cypher(_)) || !next.writes(&|_| false) {
        return Ok(());
    }

    let mut earlier = HashSet::default();
    Variables::bound(&mut |name, _| _ = earlier.insert(name.clone())).statement(statement.innermost());
    let mut reused = None;
    Variables::used(&mut |name, at| {
        if reused.is_none() && earlier.contains(name) {
            reused = Some((name.clone(), at));
        }
    })
    .statement(next.innermost());
    let Some((name, at)) = reused else { return Ok(()) };
    let message = format!(
        "RETURN ends a statement, so this '{name}' is not the one before it. To go on with that one, write WITH \
         in place of RETURN; to begin another statement, put ';' between them"
    );
    Err(ErrorKind::Syntax.error(message).at(at))
}
