//! Cypher's clauses.

use super::{Before, Clause, Procedure, Query, Update};
use crate::model::{ErrorKind, Result, Text, Value};
use crate::syntax::parser::Parser;
use crate::syntax::{ExprKind, Ident};

impl Parser<'_> {
    /// With `must_conclude`, each part must end with RETURN or with a change.
    pub fn cypher_query(&mut self, must_conclude: bool) -> Result<Query> {
        let at = self.location();
        let mut parts = Vec::new();
        let mut distinct = None;
        loop {
            let clauses = self.clauses()?;
            let is_open = matches!(clauses.last(), Some(Clause::Match { .. } | Clause::Unwind(..) | Clause::With(_)));
            if clauses.is_empty() || is_open && must_conclude {
                return Err(self.expected(if is_open { "RETURN or a clause that writes" } else { "a clause" }));
            }
            parts.push(clauses);
            if !self.eat("union") {
                return Ok(Query { parts, distinct: distinct == Some(true), at });
            }
            let is_distinct = self.eat_one_of(&[("all", false), ("distinct", true)]) != Some(false);
            if *distinct.get_or_insert(is_distinct) != is_distinct {
                return Err(self.error("UNION and UNION ALL cannot be mixed"));
            }
        }
    }

    fn clauses(&mut self) -> Result<Vec<Clause>> {
        let mut clauses = Vec::new();
        while !matches!(clauses.last(), Some(Clause::Return(_)))
            && let Some(clause) = self.clause()?
        {
            self.check_size()?;
            clauses.push(clause);
        }
        Ok(clauses)
    }

    fn clause(&mut self) -> Result<Option<Clause>> {
        self.refuse_lacking(Before::Clause)?;
        let read: fn(&mut Self) -> Result<Clause> = match &*self.peek_text().to_ascii_lowercase() {
            "match" | "optional" => Self::match_clause,
            "unwind" => Self::unwind,
            "with" | "return" => Self::projection_clause,
            // CREATE INDEX and its like start another statement.
            "create" if self.is_name(1) && !self.is(2, "=") => return Ok(None),
            "create" => Self::create,
            "merge" => Self::merge,
            "set" | "remove" => |parser| parser.updates().map(Clause::Update),
            "delete" | "detach" | "nodetach" => Self::delete,
            "foreach" => Self::for_each,
            "call" => Self::call_clause,
            _ => return Ok(None),
        };
        read(self).map(Some)
    }

    fn match_clause(&mut self) -> Result<Clause> {
        let is_optional = self.eat("optional");
        self.expect("match")?;
        self.filtered_paths(is_optional)
    }

    pub(super) fn filtered_paths(&mut self, is_optional: bool) -> Result<Clause> {
        Ok(Clause::Match {
            is_optional,
            paths: self.separated(",", Self::path)?,
            filter: self.after("where", Self::expr)?.map(Box::new),
        })
    }

    fn unwind(&mut self) -> Result<Clause> {
        self.advance();
        let list = self.expr()?;
        self.expect("as")?;
        Ok(Clause::Unwind(list.into(), self.ident()?))
    }

    fn create(&mut self) -> Result<Clause> {
        self.advance();
        Ok(Clause::Create(self.separated(",", Self::path)?))
    }

    fn projection_clause(&mut self) -> Result<Clause> {
        let is_return = self.advance().eq_ignore_ascii_case("return");
        let mut projection = self.projection()?;
        self.order_and_slice(&mut projection)?;
        if is_return {
            return Ok(Clause::Return(projection.into()));
        }
        projection.filter = self.after("where", Self::expr)?;
        Ok(Clause::With(projection.into()))
    }

    fn merge(&mut self) -> Result<Clause> {
        self.advance();
        let path = self.path()?.into();
        let mut on_create = Vec::new();
        let mut on_match = Vec::new();
        while self.eat("on") {
            let is_new = self
                .eat_one_of(&[("create", true), ("match", false)])
                .ok_or_else(|| self.expected("CREATE or MATCH"))?;
            if !self.at("set") {
                return Err(self.expected("SET"));
            }
            let updates = self.updates()?;
            if is_new {
                on_create.push(updates);
            } else {
                on_match.push(updates);
            }
        }
        Ok(Clause::Merge { path, on_create, on_match })
    }

    fn updates(&mut self) -> Result<Vec<Update>> {
        let add = self.advance().eq_ignore_ascii_case("set");
        self.separated(",", |parser| parser.nested(|parser| parser.update(add)))
    }

    fn update(&mut self, add: bool) -> Result<Update> {
        let target = self.postfixed()?;
        let malformed = |message| Err(ErrorKind::Syntax.error(message).at(target.at));
        match target.kind {
            ExprKind::HasLabels(subject, labels) => match labels.conjunction() {
                Some(labels) => {
                    Ok(Update::Labels { subject: *subject, labels: labels.into_iter().cloned().collect(), add })
                }
                None => malformed("Only a plain list of labels can be set or removed"),
            },
            ExprKind::Attribute(subject, name) => {
                let value = if add {
                    self.expect("=")?;
                    self.expr()?
                } else {
                    ExprKind::Literal(Value::Null).at(target.at)
                };
                Ok(Update::Attribute { subject: *subject, name, value })
            }
            ExprKind::Variable(_) if add => {
                let replace =
                    self.eat_one_of(&[("=", true), ("+=", false)]).ok_or_else(|| self.expected("'=' or '+='"))?;
                Ok(Update::All { subject: target, value: self.expr()?, replace })
            }
            ExprKind::Operator("[]", _) => Err(self.unsupported("writing a property by a computed name")),
            _ => malformed("Expected a property, as in n.name, or labels, as in n:Label"),
        }
    }

    fn delete(&mut self) -> Result<Clause> {
        let detach = self.eat_one_of(&[("detach", true), ("nodetach", false)]) == Some(true);
        self.expect("delete")?;
        Ok(Clause::Delete { subjects: self.separated(",", Self::expr)?, detach })
    }

    fn for_each(&mut self) -> Result<Clause> {
        self.advance();
        self.expect("(")?;
        let (item, list) = self.item_in_list()?;
        self.expect("|")?;
        let body = self.nested(Self::clauses)?;
        if body.is_empty() || !body.iter().all(Clause::writes) {
            return Err(self.error("FOREACH takes only clauses that write"));
        }
        self.expect(")")?;
        Ok(Clause::ForEach { item, list: list.into(), body })
    }

    fn call_clause(&mut self) -> Result<Clause> {
        self.advance();
        if self.is_name(0) {
            return self.procedure().map(|procedure| Clause::Procedure(procedure.into()));
        }
        let import = |parser: &mut Self| {
            if parser.eat("*") { Ok(Ident { name: Text::EMPTY, at: parser.location() }) } else { parser.ident() }
        };
        let imports = self.at("(").then(|| self.enclosed(["(", ")"], import)).transpose()?;
        self.expect("{")?;
        let query = self.nested(|parser| parser.cypher_query(true))?;
        self.expect("}")?;
        if self.at("in") {
            Err(self.unsupported("CALL … IN TRANSACTIONS"))
        } else {
            Ok(Clause::Subquery { imports, query })
        }
    }

    fn procedure(&mut self) -> Result<Procedure> {
        let name = Ident { at: self.location(), name: self.separated(".", Self::name)?.join(".").into() };
        let arguments = if self.at("(") { self.enclosed(["(", ")"], Self::expr)? } else { Vec::new() };
        let column = |parser: &mut Self| {
            let column = parser.ident()?;
            Ok((column.clone(), parser.after("as", Self::ident)?.unwrap_or(column)))
        };
        let yields = if self.eat("yield") && !self.eat("*") { self.separated(",", column)? } else { Vec::new() };
        Ok(Procedure { name, arguments, yields, filter: self.after("where", Self::expr)? })
    }
}
