//! MEW's statements, and the clauses of those that read.

use super::{Match, Query, Trigger, Walk};
use crate::model::{Direction, Error, Hops, Result};
use crate::syntax::parser::Parser;
use crate::syntax::{Name, Projection, Statement};

/// The words that open the parts of MEW that are left out.
const LEFT_OUT: &[(&[&str], &str)] = &[
    (&["policy"], "policies"),
    (&["end"], "sessions with actors"),
    (&["watch", "pause", "resume", "cancel", "ack", "nack"], "subscriptions"),
    (&["tick"], "logical time"),
    (&["snapshot", "checkout", "diff", "branch", "switch", "merge", "versions"], "versions and branches"),
    (&["meta"], "META statements; use ALTER and DROP"),
];

impl Parser<'_> {
    pub fn mew_statement(&mut self) -> Result<Statement> {
        if let Some(change) = self.schema_change()? {
            return Ok(Statement::Schema(change.into()));
        }
        if self.eat("inspect") {
            if !self.at_any(&["#", "$"]) {
                return Err(self.expected("a reference such as #name, or a parameter"));
            }
            return Ok(Statement::Inspect((self.primary()?, self.after("return", Self::projection)?).into()));
        }
        if self.eat("trigger") {
            let rule = self.type_name()?;
            let filter = self.after("where", Self::expr)?;
            let alias = if self.eat_all(&["return", "fired"]) { self.after("as", Self::name)? } else { None };
            return Ok(Statement::Trigger(
                Trigger { rule, filter, column: alias.unwrap_or_else(|| "fired".into()) }.into(),
            ));
        }
        if self.at("optional") {
            return Err(self.error("OPTIONAL MATCH cannot come first"));
        }
        if self.at_any(&["match", "return", "walk"]) || self.at("call") && self.is_name(1) || self.at_mutation() {
            return Ok(Statement::Mew(self.mew_query()?.into()));
        }
        Err(self.left_out().unwrap_or_else(|| self.unknown_statement()))
    }

    pub(super) fn left_out(&mut self) -> Option<Error> {
        LEFT_OUT.iter().find(|(words, _)| self.at_any(words)).map(|(_, what)| self.unsupported(what))
    }

    pub(super) fn mew_query(&mut self) -> Result<Query> {
        let mut query = Query::default();
        let first = self.peek();
        while self.eat("call") {
            query.calls.push(self.procedure()?);
        }
        while self.at_any(&["match", "optional"]) {
            let is_optional = self.eat("optional");
            self.expect("match")?;
            query.matches.push(Match { is_optional, ..self.filtered_pattern()? });
        }
        let mut early = Projection::default();
        if self.eat("walk") {
            query.walk = Some(self.walk()?);
        } else if self.at_mutation() {
            self.mutations(&mut query)?;
            if query.matches.is_empty() && query.calls.is_empty() || query.returning.is_some() || !self.at("return") {
                return Ok(query);
            }
        } else {
            self.order_and_slice(&mut early)?;
        }
        if !self.eat("return") {
            let written = self.text_since(first);
            return Err(self.missing_return(&query, written));
        }
        let mut result =
            Projection { order: early.order, offset: early.offset, limit: early.limit, ..self.projection()? };
        if query.walk.is_some() {
            result.filter = self.after("where", Self::expr)?;
        }
        self.order_and_slice(&mut result)?;
        query.result = Some(result);
        Ok(query)
    }

    fn missing_return(&mut self, query: &Query, written: &str) -> Error {
        const PROBLEM: &str = "MATCH statement requires RETURN clause or mutation operation";
        const MAX_REPEATED_BYTES: usize = 200;
        if query.walk.is_some() {
            return self.expected("RETURN");
        }
        if let Some(variable) = query.matches.first().and_then(Match::first_variable)
            && self.at_statement_end()
            && written.len() < MAX_REPEATED_BYTES
        {
            return self.error(format!("{PROBLEM}. Did you mean: {written} RETURN {}", variable.name));
        }
        self.expected("RETURN").within(PROBLEM)
    }

    fn walk(&mut self) -> Result<Walk> {
        self.expect("from")?;
        let mut walk = Walk {
            start: self.subject()?,
            steps: Vec::new(),
            hops: None,
            until: None,
            collects_nodes: false,
            collects_edges: false,
        };
        self.expect("follow")?;
        loop {
            walk.steps.push(self.walk_step()?);
            if self.at_depth() {
                self.set_walk_depth(&mut walk, |parser| parser.depth(1))?;
            }
            if !(self.eat(",") || self.eat("|") || self.eat("follow")) {
                break;
            }
        }
        loop {
            if self.at("depth") {
                self.set_walk_depth(&mut walk, |parser| {
                    parser.advance();
                    parser.hops(1)
                })?;
            } else if self.at_depth() {
                self.set_walk_depth(&mut walk, |parser| parser.depth(1))?;
            } else if walk.until.is_none() && self.eat("until") {
                walk.until = Some(self.expr()?);
            } else if self.eat("collect") {
                let choices = [("nodes", (true, false)), ("edges", (false, true)), ("path", (false, false))];
                for (nodes, edges) in self.separated(",", |parser| {
                    parser.eat_one_of(&choices).ok_or_else(|| parser.expected("NODES, EDGES or PATH"))
                })? {
                    walk.collects_nodes = walk.collects_nodes || nodes;
                    walk.collects_edges = walk.collects_edges || edges;
                }
            } else if self.at_any(&["with", "detect"]) {
                return Err(self.unsupported("WITH and DETECT CYCLES in a WALK"));
            } else {
                return Ok(walk);
            }
        }
    }

    fn set_walk_depth(&mut self, walk: &mut Walk, read: impl FnOnce(&mut Self) -> Result<Hops>) -> Result<()> {
        if walk.hops.is_some() {
            return Err(self.error("A WALK takes one range of depth"));
        }
        walk.hops = Some(read(self)?);
        Ok(())
    }

    fn walk_step(&mut self) -> Result<(Option<Name>, Direction)> {
        let is_reversed = self.eat_all(&["<", "-"]);
        let edge_type = (!self.eat("*")).then(|| self.type_name()).transpose()?;
        let direction = if self.eat_all(&["<", "-", ">"]) || self.eat("any") {
            Direction::Both
        } else if self.eat_all(&["-", ">"]) || self.eat("outbound") {
            if is_reversed { Direction::Both } else { Direction::Forward }
        } else if self.eat_all(&["<", "-"]) || self.eat("inbound") || is_reversed {
            Direction::Backward
        } else {
            Direction::Forward
        };
        Ok((edge_type, direction))
    }
}
