//! Cypher's clauses.

use super::{Before, Clause, LoadCsv, Query, Update};
use crate::model::{ErrorKind, Location, Result, Value};
use crate::syntax::parser::Parser;
use crate::syntax::{Expr, ExprKind, Item, Projection};

impl Parser<'_> {
    /// With `must_conclude`, each part must end with RETURN or with a change.
    pub fn cypher_query(&mut self, must_conclude: bool) -> Result<Query> {
        let at = self.location();
        let mut parts = Vec::new();
        let mut distinct = None;
        loop {
            let clauses = self.clauses()?;
            let is_open = matches!(
                clauses.last(),
                Some(Clause::Match { .. } | Clause::Unwind(..) | Clause::With(_) | Clause::LoadCsv(_))
            );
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
        while !matches!(clauses.last(), Some(Clause::Return(_) | Clause::Finish))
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
            "optional" if self.is(1, "call") => Self::call_clause,
            "match" | "optional" => Self::match_clause,
            "load" if self.is(1, "csv") => Self::load_csv,
            "order" | "skip" | "offset" | "limit" => Self::lone_order_and_slice,
            "finish" => |parser| {
                parser.expect("finish")?;
                Ok(Clause::Finish)
            },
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
        let paths = self.separated(",", Self::path)?;
        self.skip_hints()?;
        let filter = self.after("where", Self::expr)?.map(Box::new);
        self.skip_hints()?;
        Ok(Clause::Match { is_optional, paths, filter })
    }

    /// Hints change no result, and the planner needs none.
    fn skip_hints(&mut self) -> Result<()> {
        while self.eat("using") {
            if self.eat_all(&["join", "on"]) {
                self.separated(",", Self::name)?;
                continue;
            }
            let _ = self.eat("range") || self.eat("text") || self.eat("point") || self.eat("btree");
            let is_index = self
                .eat_one_of(&[("index", true), ("scan", false)])
                .ok_or_else(|| self.expected("INDEX, SCAN or JOIN ON"))?;
            let _ = !self.is(1, ":") && self.eat("seek");
            self.name()?;
            self.expect(":")?;
            self.name()?;
            if is_index {
                self.enclosed(["(", ")"], Self::name)?;
            }
        }
        Ok(())
    }

    fn load_csv(&mut self) -> Result<Clause> {
        self.eat_all(&["load", "csv"]);
        let has_headers = self.eat_all(&["with", "headers"]);
        self.expect("from")?;
        let location = self.expr()?;
        self.expect("as")?;
        let row = self.ident()?;
        let delimiter = self.after("fieldterminator", Self::primary)?;
        Ok(Clause::LoadCsv(LoadCsv { location, has_headers, delimiter, row }.into()))
    }

    /// It stands for the same after `WITH *`.
    fn lone_order_and_slice(&mut self) -> Result<Clause> {
        let all = Item { expr: ExprKind::Wildcard.at(self.location()), name: "*".into(), is_aliased: false };
        let mut projection = Projection { items: vec![all], ..Projection::default() };
        self.order_and_slice(&mut projection)?;
        Ok(Clause::With(projection.into()))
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

    pub(super) fn projection_clause(&mut self) -> Result<Clause> {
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
            ExprKind::HasLabels(subject, labels) if labels.conjunction().is_some() => {
                Ok(Update::Labels { subject: *subject, labels: *labels, add })
            }
            ExprKind::HasLabels(..) => malformed("Only a plain list of labels can be set or removed"),
            ExprKind::Attribute(subject, name) => {
                Ok(Update::Attribute { subject: *subject, name, value: self.new_value(add, target.at)? })
            }
            ExprKind::Variable(_) if add => {
                let replace =
                    self.eat_one_of(&[("=", true), ("+=", false)]).ok_or_else(|| self.expected("'=' or '+='"))?;
                Ok(Update::All { subject: target, value: self.expr()?, replace })
            }
            ExprKind::Operator("[]", ref operands) if operands.len() == 2 => Ok(Update::ComputedAttribute {
                subject: operands[0].clone(),
                name: operands[1].clone(),
                value: self.new_value(add, target.at)?,
            }),
            _ => malformed("Expected a property, as in n.name, or labels, as in n:Label"),
        }
    }

    /// What SET gives a property, or the null that REMOVE does.
    fn new_value(&mut self, is_set: bool, at: Location) -> Result<Expr> {
        if !is_set {
            return Ok(ExprKind::Literal(Value::Null).at(at));
        }
        self.expect("=")?;
        self.expr()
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
        if body.is_empty() || !body.iter().all(|clause| clause.writes(&|_| false)) {
            return Err(self.error("FOREACH takes only clauses that write"));
        }
        self.expect(")")?;
        Ok(Clause::ForEach { item, list: list.into(), body })
    }
}
