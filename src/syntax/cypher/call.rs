//! CALL, of a procedure or of a subquery.

use super::{Batches, Clause, OnError, Procedure};
use crate::model::{Result, Text};
use crate::syntax::Ident;
use crate::syntax::parser::Parser;

impl Parser<'_> {
    pub(super) fn call_clause(&mut self) -> Result<Clause> {
        let is_optional = self.eat("optional");
        self.advance();
        if self.is_name(0) {
            return Ok(Clause::Procedure(Procedure { is_optional, ..self.procedure()? }.into()));
        }
        let import = |parser: &mut Self| {
            if parser.eat("*") { Ok(Ident { name: Text::EMPTY, at: parser.location() }) } else { parser.ident() }
        };
        let imports = self.at("(").then(|| self.enclosed(["(", ")"], import)).transpose()?;
        self.expect("{")?;
        let query = self.nested(|parser| parser.cypher_query(true))?;
        self.expect("}")?;
        let batches = self.after("in", Self::batches)?.map(Box::new);
        Ok(Clause::Subquery { is_optional, imports, query, batches })
    }

    /// Reads what follows IN. One session writes at a time, so concurrent batches run one after another.
    fn batches(&mut self) -> Result<Batches> {
        let mut batches = Batches { rows: None, on_error: OnError::Fail, at: self.location() };
        if !self.at_any(&["concurrent", "transactions"]) {
            self.primary()?;
        }
        self.eat("concurrent");
        self.expect("transactions")?;
        loop {
            if self.eat("of") {
                batches.rows = Some(self.expr()?);
                self.eat_one_of(&[("row", ()), ("rows", ())]).ok_or_else(|| self.expected("ROWS"))?;
            } else if self.at("report") || self.at("on") && self.is(2, "retry") {
                return Err(self.unsupported("REPORT STATUS and ON ERROR RETRY"));
            } else if self.eat_all(&["on", "error"]) {
                let choices = [("fail", OnError::Fail), ("continue", OnError::Continue), ("break", OnError::Break)];
                batches.on_error = self.eat_one_of(&choices).ok_or_else(|| self.expected("FAIL, CONTINUE or BREAK"))?;
            } else {
                return Ok(batches);
            }
        }
    }

    /// Reads what follows CALL. MEW has the same form, with its own expressions.
    pub(in crate::syntax) fn procedure(&mut self) -> Result<Procedure> {
        let name = Ident { at: self.location(), name: self.separated(".", Self::name)?.join(".").into() };
        let arguments = if self.at("(") { self.enclosed(["(", ")"], Self::expr)? } else { Vec::new() };
        let column = |parser: &mut Self| {
            let column = parser.ident()?;
            Ok((column.clone(), parser.after("as", Self::ident)?.unwrap_or(column)))
        };
        let yields = if self.eat("yield") && !self.eat("*") { self.separated(",", column)? } else { Vec::new() };
        Ok(Procedure { is_optional: false, name, arguments, yields, filter: self.after("where", Self::expr)? })
    }
}
