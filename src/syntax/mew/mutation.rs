//! MEW's mutations.

use super::{Assignments, End, Mutation, Query, Spawn, Subquery};
use crate::model::{Cascade, Result};
use crate::syntax::parser::Parser;
use crate::syntax::{Expr, ExprKind};

const OPENERS: &[&str] = &["spawn", "link", "set", "kill", "unlink"];

impl Parser<'_> {
    pub(super) fn at_mutation(&mut self) -> bool {
        self.at_any(OPENERS)
    }

    /// Takes a comma if one of these words follows it.
    pub(super) fn comma_before(&mut self, words: &[&str]) -> bool {
        self.at(",") && self.is_any(1, words) && self.eat(",")
    }

    /// After a MATCH, all the mutations that follow; else one, or a chain of SPAWNs.
    pub(super) fn mutations(&mut self, query: &mut Query) -> Result<()> {
        query.mutations.push(self.mutation()?);
        loop {
            let goes_on = match query.mutations[0] {
                _ if !query.matches.is_empty() => self.comma_before(OPENERS) || self.at_mutation(),
                Mutation::Spawn(_) => self.comma_before(&["spawn"]),
                _ => false,
            };
            if !goes_on {
                break;
            }
            query.mutations.push(self.nested(Self::mutation)?);
        }
        query.returning = self.after("returning", Self::projection)?;
        if query.returning.is_some() && !query.matches.is_empty() && self.at_mutation() {
            return Err(self.error(
                "After a MATCH, RETURNING belongs on the last mutation; end the statement with ';' to start another",
            ));
        }
        Ok(())
    }

    pub(super) fn actions(&mut self) -> Result<Vec<Mutation>> {
        let mut actions = vec![self.mutation()?];
        while self.comma_before(OPENERS) {
            actions.push(self.mutation()?);
        }
        Ok(actions)
    }

    fn mutation(&mut self) -> Result<Mutation> {
        if self.eat("spawn") {
            self.spawn().map(Mutation::Spawn)
        } else if self.eat("link") {
            self.link()
        } else if self.eat("set") {
            self.set()
        } else if self.eat("kill") {
            let subject = self.subject()?;
            let cascade = if self.eat_all(&["no", "cascade"]) {
                Cascade::Never
            } else {
                self.eat_one_of(&[("cascade", Cascade::Always)]).unwrap_or(Cascade::AsDeclared)
            };
            Ok(Mutation::Kill(subject, cascade))
        } else if !self.eat("unlink") {
            Err(self.expected("SPAWN, LINK, SET, KILL or UNLINK"))
        } else if self.targets_after(0).is_some() {
            let target = |parser: &mut Self| {
                if parser.at("*") {
                    Ok(ExprKind::Wildcard.at(parser.location())).inspect(|_| _ = parser.advance())
                } else {
                    parser.subject()
                }
            };
            Ok(Mutation::UnlinkFitting(self.type_name()?, self.enclosed(["(", ")"], target)?))
        } else {
            self.plain_subject().map(Mutation::Unlink)
        }
    }

    fn spawn(&mut self) -> Result<Spawn> {
        let named = self.is(1, ":").then(|| self.variable()).transpose()?;
        self.eat(":");
        let node_type = self.type_name()?;
        let attributes = self.block()?;
        let binding = if named.is_some() { named } else { self.after("as", Self::ident)? };
        Ok(Spawn { binding, node_type, attributes })
    }

    fn link(&mut self) -> Result<Mutation> {
        let if_absent = self.eat_all(&["if", "not", "exists"]);
        let mut binding = self.is(1, ":").then(|| self.variable()).transpose()?;
        self.eat(":");
        let edge_type = self.type_name()?;
        let ends = self.enclosed(["(", ")"], |parser| {
            if parser.eat("spawn") { parser.spawn().map(End::Spawned) } else { parser.subject().map(End::Given) }
        })?;
        if binding.is_none() {
            binding = self.after("as", Self::ident)?;
        }
        let attributes = self.block()?;
        if binding.is_none() {
            binding = self.after("as", Self::ident)?;
        }
        Ok(Mutation::Link { edge_type, ends, binding, attributes, if_absent })
    }

    fn set(&mut self) -> Result<Mutation> {
        let subject = self.plain_subject()?;
        if self.at("{") {
            return Ok(Mutation::Set(subject, self.block()?));
        }
        self.expect(".")?;
        let name = self.ident()?;
        self.expect("=")?;
        Ok(Mutation::Set(subject, vec![(name, self.expr()?)]))
    }

    fn block(&mut self) -> Result<Assignments> {
        if !self.at("{") {
            return Ok(Vec::new());
        }
        self.enclosed(["{", "}"], |parser| {
            let name = parser.ident()?;
            if !parser.eat(":") {
                parser.expect("=")?;
            }
            Ok((name, parser.expr()?))
        })
    }

    /// A subquery in braces, or any expression.
    pub(super) fn subject(&mut self) -> Result<Expr> {
        if self.at("{") { self.plain_subject() } else { self.expr() }
    }

    /// A subquery in braces, or a single operand.
    fn plain_subject(&mut self) -> Result<Expr> {
        let at = self.location();
        if !self.eat("{") {
            return self.primary();
        }
        if !self.at_any(&["match", "walk"]) {
            return Err(self.expected("MATCH"));
        }
        let query = self.nested(Self::mew_query)?;
        if !query.mutations.is_empty() {
            return Err(self.error("A subquery cannot change the graph"));
        }
        self.expect("}")?;
        Ok(ExprKind::MewSubquery(Subquery::Subject(query.into()).into()).at(at))
    }
}
