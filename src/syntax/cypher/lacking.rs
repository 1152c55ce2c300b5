//! Forms that Neo4j has added to openCypher and Plait lacks. They are named, so that they do not pass for slips.

use crate::model::Result;
use crate::syntax::parser::Parser;

/// Where in the grammar a form begins.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(in crate::syntax) enum Before {
    Statement,
    Clause,
    /// The labels of a node or a relationship, or one of them.
    Label,
    /// What follows an operand.
    Operator,
    /// The test of a CASE that has a subject.
    When,
}

/// Each form's place, the choices for each of its first tokens, and its name.
const LACKING: &[(Before, &[&[&str]], &str)] = &[
    (Before::Statement, &[&["using"], &["periodic"]], "USING PERIODIC COMMIT; write CALL { } IN TRANSACTIONS"),
    (Before::Statement, &[&["insert"]], "INSERT; write CREATE"),
    (Before::Statement, &[&[":"], &["begin", "commit", "rollback", "use"]], "commands with a colon; leave it out"),
    (Before::Statement, &[&["alter", "drop", "start", "stop"], &["database", "user", "role"]], ADMINISTRATION),
    (Before::Statement, &[&["create"], &["or"], &["replace"], &["database", "user", "role"]], ADMINISTRATION),
    (Before::Statement, &[&["show"], &["default", "home", "current"], &["database", "user"]], ADMINISTRATION),
    (Before::Statement, &[&["show"], &["database", "users", "roles", "privileges", "settings"]], ADMINISTRATION),
    (Before::Statement, &[&["grant", "deny", "revoke", "terminate"]], ADMINISTRATION),
    (
        Before::Statement,
        &[&["show"], &["built", "user"], &["in", "defined"]],
        "kinds of function; write SHOW FUNCTIONS",
    ),
    (Before::Statement, &[&["next", "when"]], "NEXT and WHEN between queries"),
    (Before::Clause, &[&["insert"]], "INSERT; write CREATE"),
    (Before::Clause, &[&["search"]], "SEARCH; call db.index.vector.queryNodes"),
    (Before::Clause, &[&["let", "filter"]], "LET and FILTER; write WITH"),
    (Before::Label, &[&["is"]], "IS before a label; write a colon"),
    (Before::Operator, &[&["is"], NORMAL_FORMS], "IS NORMALIZED"),
    (Before::Operator, &[&["is"], &["not"], NORMAL_FORMS], "IS NORMALIZED"),
    (Before::When, &[&["=", "<>", "<", "<=", ">", ">=", "=~"]], OPEN_TESTS),
    (Before::When, &[&["is", "starts", "ends"], &["null", "not", "typed", ":", "with"]], OPEN_TESTS),
];
const ADMINISTRATION: &str = "the administration of databases, users, roles and servers";
const NORMAL_FORMS: &[&str] = &["normalized", "nfc", "nfd", "nfkc", "nfkd"];
const OPEN_TESTS: &str = "a WHEN that opens with an operator; write CASE WHEN with whole conditions";

impl Parser<'_> {
    /// Fails if such a form is next.
    pub(in crate::syntax) fn refuse_lacking(&mut self, place: Before) -> Result<()> {
        let mut is_next =
            |tokens: &[&[&str]]| tokens.iter().zip(0..).all(|(choices, ahead)| self.is_any(ahead, choices));
        match LACKING.iter().find(|(own, tokens, _)| *own == place && is_next(tokens)) {
            Some((.., name)) => Err(self.unsupported(name)),
            None => Ok(()),
        }
    }
}
