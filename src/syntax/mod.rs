//! Text to syntax trees. The languages share the lexer, the grammar of expressions and of RETURN, and the statements
//! that administer a database; [`mew`] and [`cypher`] hold what is their own. Nothing here looks at the catalog.

mod admin;
mod ast;
pub(crate) mod cypher;
mod ending;
mod expression;
mod index;
mod lexer;
mod literal;
pub(crate) mod mew;
mod parser;
mod projection;
mod run_on;
mod variables;

pub(crate) use ast::*;
pub(crate) use ending::is_unfinished;
use lexer::{Kind, Lexer};
use parser::Parser;

use crate::model::{ErrorKind, Place, Result};

/// A query language.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Language {
    /// MEW, with its typed patterns.
    Mew,
    /// openCypher.
    Cypher,
}

/// How far a text has been read.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Progress {
    offset: usize,
    place: Place,
}

impl Progress {
    pub const START: Self = Self { offset: 0, place: Place { line: 1, column: 1 } };
}

/// The next statement of `text`, if there is one. With no `language`, the statement's own syntax tells it.
pub(crate) fn next_statement(
    text: &str,
    progress: &mut Progress,
    language: Option<Language>,
) -> Result<Option<Statement>> {
    let mut parser = Parser::new(text, *progress, language);
    while parser.eat(";") {}
    if parser.peek().kind == Kind::End {
        return Ok(None);
    }
    let statement = parser.statement()?;
    parser.check_size()?;
    *progress = parser.progress();
    run_on::check(&statement, text, *progress, language)?;
    Ok(Some(statement))
}

/// The place and the bytes of each token of a MEW text.
pub(crate) fn mew_tokens(text: &str) -> impl Iterator<Item = (Place, std::ops::Range<usize>)> {
    let mut lexer = Lexer::new(text, Progress::START, Some(Language::Mew));
    std::iter::repeat_with(move || lexer.next())
        .take_while(|token| token.kind != Kind::End)
        .map(|token| (token.place, token.start..token.end))
}

/// Whether a MEW text has this name in it, outside strings and comments.
pub(crate) fn has_name(text: &str, name: &str) -> bool {
    let mut parser = Parser::new(text, Progress::START, None);
    parser.switch_to(Some(Language::Mew));
    while parser.peek().kind != Kind::End {
        match parser.name() {
            Ok(found) if found == name => return true,
            Ok(_) => {}
            Err(_) => _ = parser.advance(),
        }
    }
    false
}

/// One expression, which is Cypher if it can be, with its language.
pub(crate) fn expression(text: &str) -> Result<(Expr, Language)> {
    let attempt = |language| {
        let mut parser = Parser::new(text, Progress::START, None);
        parser.switch_to(Some(language));
        let expr = parser.expr()?;
        if parser.peek().kind == Kind::End {
            Ok((expr, language))
        } else {
            Err(parser.expected("the end of the expression"))
        }
    };
    attempt(Language::Cypher).or_else(|error| attempt(Language::Mew).map_err(|_| error))
}

const CYPHER_OPENERS: &[&str] = &["unwind", "with", "call", "foreach", "delete", "detach", "remove", "create"];
const OTHER_OPENERS: &[&str] = &[
    "match",
    "optional",
    "return",
    "merge",
    "spawn",
    "link",
    "set",
    "kill",
    "unlink",
    "walk",
    "inspect",
    "trigger",
    "begin",
    "commit",
    "rollback",
    "savepoint",
    "release",
    "use",
    "show",
    "explain",
    "profile",
    "drop",
    "alter",
    "ontology",
    "load",
    "extend",
    "node",
    "edge",
    "type",
    "constraint",
    "rule",
    "abstract",
    "sealed",
];

impl Parser<'_> {
    fn statement(&mut self) -> Result<Statement> {
        if self.eat("cypher") {
            return self.nested(Self::after_cypher_prefix);
        }
        self.refuse_lacking(cypher::Before::Statement)?;
        if let Some(statement) = self.nested(Self::administration)? {
            return Ok(statement);
        }
        match self.requested.or_else(|| self.evident_language()) {
            Some(language) => self.statement_in(language),
            None if self.at_any(&["match", "optional"]) => self.edge_pattern_or_selector(),
            None => self.in_either_language(),
        }
    }

    fn statement_in(&mut self, language: Language) -> Result<Statement> {
        self.switch_to(Some(language));
        match language {
            Language::Mew => self.mew_statement(),
            Language::Cypher if self.at_any(CYPHER_OPENERS) || self.at_any(OTHER_OPENERS) => {
                self.cypher_query(true).map(Statement::Cypher)
            }
            Language::Cypher => Err(self.unknown_statement()),
        }
    }

    fn unknown_statement(&mut self) -> crate::Error {
        let word = self.peek_text().to_uppercase();
        let known: Vec<String> = CYPHER_OPENERS.iter().chain(OTHER_OPENERS).map(|word| word.to_uppercase()).collect();
        self.expected("a statement").suggest(&word, known.iter().map(String::as_str))
    }

    fn evident_language(&mut self) -> Option<Language> {
        let pattern_at = usize::from(self.at("optional")) + 1;
        let is_cypher = if self.at_any(&["match", "optional", "merge"]) {
            self.is(pattern_at, "(")
                || self.is(pattern_at + 1, "=")
                || self.is_any(pattern_at, &["shortestPath", "allShortestPaths"])
                || self.is_any(pattern_at, cypher::SELECTOR_OPENERS)
                    && !self.is_any(pattern_at + 1, &[":", "::", "(", "+", "*"])
                    && !self.at("merge")
                || self.at("optional") && self.is(1, "call")
        } else {
            self.at_any(CYPHER_OPENERS) || self.at("load") && self.is(1, "csv")
        };
        let language = if is_cypher { Language::Cypher } else { Language::Mew };
        let may_be_selector = self.is(pattern_at - 1, "match")
            && self.is_any(pattern_at, cypher::SELECTOR_OPENERS)
            && self.is(pattern_at + 1, "(");
        let may_be_either = may_be_selector || self.at("return") || self.at("call") && self.is_name(1);
        if may_be_either { None } else { Some(language) }
    }

    /// Its version and options only steer Neo4j's planner, so they are passed over.
    fn after_cypher_prefix(&mut self) -> Result<Statement> {
        if self.peek().kind == Kind::Number {
            self.advance();
        }
        while self.is_name(0) && self.is(1, "=") && self.is_name(2) {
            self.advance();
            self.advance();
            self.advance();
        }
        let requested = self.requested.replace(Language::Cypher);
        let statement = self.statement();
        self.requested = requested;
        statement
    }

    /// `MATCH any(a)` is MEW if it can be, where `any` is a type of edge. Else that word is Cypher's selector.
    fn edge_pattern_or_selector(&mut self) -> Result<Statement> {
        let start = self.progress();
        let mut attempt = |language| {
            self.restart(start, None);
            self.statement_in(language)
        };
        attempt(Language::Mew).or_else(|first| {
            attempt(Language::Cypher).map_err(|second| if second.place() > first.place() { second } else { first })
        })
    }

    /// A statement that opens with RETURN, or with the call of a procedure, is Cypher if it can be.
    fn in_either_language(&mut self) -> Result<Statement> {
        let start = self.progress();
        let must_end = self.at("return");
        let mut attempt = |language| {
            self.restart(start, None);
            let statement = self.statement_in(language)?;
            let is_over = self.at_statement_end() || self.at_any(CYPHER_OPENERS) || self.at_any(OTHER_OPENERS);
            if is_over || !must_end { Ok(statement) } else { Err(self.expected("the end of the statement")) }
        };
        attempt(Language::Cypher).or_else(|first| {
            attempt(Language::Mew).map_err(|second| {
                if first.kind() == ErrorKind::Syntax && second.place() > first.place() { second } else { first }
            })
        })
    }
}
