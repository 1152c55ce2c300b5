//! The operands that are MEW's own: references, calls, aggregates, EXISTS and edge tests.

use super::pattern::RESERVED;
use super::{Element, Match, Subquery};
use crate::model::{ErrorKind, Result};
use crate::syntax::lexer::Kind;
use crate::syntax::parser::Parser;
use crate::syntax::{Call, ExprKind};

impl Parser<'_> {
    pub fn mew_primary(&mut self) -> Result<ExprKind> {
        if self.at("(") {
            return Ok(self.parenthesized()?.kind);
        }
        if self.at("[") {
            return self.enclosed(["[", "]"], Self::expr).map(ExprKind::List);
        }
        if self.eat("#") {
            return self.reference();
        }
        if self.eat("_") {
            return Ok(ExprKind::Wildcard);
        }
        if self.at("?") && self.is(1, ".") {
            return Err(ErrorKind::Name.error("Cannot access edge attributes without AS binding").at(self.location()));
        }
        if self.at("case")
            && !self.is_any(1, &[".", ",", ")", "=", "!=", "as"])
            && (1..8).any(|ahead| self.is(ahead, "when"))
        {
            return Err(self.unsupported("CASE in MEW; Cypher has it"));
        }
        if self.at_edge_test() {
            let elements = vec![Element::Edge(self.edge_element(None)?)];
            return Ok(ExprKind::MewSubquery(
                Subquery::Exists(Match { is_optional: false, elements, filter: None }).into(),
            ));
        }
        if !self.is_name(0) || self.at_any(RESERVED) && !self.is(1, "(") {
            return Err(self.expected("an expression"));
        }
        if self.is(1, "(") { self.mew_call() } else { self.name().map(ExprKind::Variable) }
    }

    fn reference(&mut self) -> Result<ExprKind> {
        let at = self.location();
        let form = match self.peek().kind {
            Kind::String => ExprKind::Literal(self.string()?.into()),
            Kind::Number => ExprKind::Literal(self.advance().into()),
            _ if self.at("$") => self.primary()?.kind,
            _ => ExprKind::Literal(self.name()?.into()),
        };
        Ok(ExprKind::Reference(form.at(at).into()))
    }

    /// An edge pattern that could not be a call or arithmetic. The binder tells the others from calls.
    fn at_edge_test(&mut self) -> bool {
        match self.targets_after(0) {
            None | Some(1) => false,
            Some(2) => self.simple_targets_end(2).is_some_and(|end| (3..end).any(|ahead| self.is(ahead, ","))),
            Some(_) => self.is(1, "::") || self.is(3, ">") || self.is(5, ">"),
        }
    }

    /// The place of the `)` that closes the `(` so many tokens ahead, if no other bracket lies between.
    fn simple_targets_end(&mut self, open: usize) -> Option<usize> {
        let end =
            (open + 1..).find(|&ahead| self.is_any(ahead, &["(", ")", "["]) || self.token(ahead).kind == Kind::End)?;
        self.is(end, ")").then_some(end)
    }

    /// Whether the argument of COUNT or COLLECT must be a pattern, or is one `v: Type`, which the binder settles.
    fn at_pattern_argument(&mut self) -> bool {
        if self.is_name(0) && self.is(1, ":") {
            let after_type = if self.is(3, "::") { 5 } else { 3 };
            return self.is_any(after_type, &[",", "|", ")", "where", "(", "<", "+", "*"]);
        }
        let end = self.targets_after(0).and_then(|open| self.simple_targets_end(open));
        self.at_edge_test()
            || end.is_some_and(|end| {
                self.is_any(end + 1, &[",", "as"]) || self.is(end + 1, "[") && self.is(end + 2, "undirected")
            })
    }

    fn mew_call(&mut self) -> Result<ExprKind> {
        let [is_exists, is_count, is_collect] = ["exists", "count", "collect"].map(|word| self.at(word));
        let name = self.name()?;
        self.expect("(")?;
        if is_exists || (is_count || is_collect) && self.at_pattern_argument() {
            let pattern = self.nested(Self::filtered_pattern)?;
            self.expect(")")?;
            let subquery = match (is_exists, is_count) {
                (true, _) => Subquery::Exists(pattern),
                (_, true) => Subquery::Count(pattern),
                _ => Subquery::Collect(pattern, self.collect_limit()?),
            };
            return Ok(ExprKind::MewSubquery(subquery.into()));
        }
        let mut call = self.call_arguments(name)?;
        call.filter = self.after("where", Self::expr)?;
        self.expect(")")?;
        call.limit = if is_collect { self.collect_limit()? } else { None };
        Ok(ExprKind::Call(call.into()))
    }

    /// What stands between the parentheses of a call.
    pub fn call_arguments(&mut self, name: crate::Text) -> Result<Call> {
        let distinct = !self.is_any(1, &[".", ",", ")"]) && self.eat("distinct");
        let at = self.location();
        let arguments = match self.peek_text() {
            ")" => Vec::new(),
            "*" => {
                self.advance();
                vec![ExprKind::Wildcard.at(at)]
            }
            _ => self.separated(",", Self::expr)?,
        };
        Ok(Call { name, arguments, distinct, filter: None, limit: None })
    }

    fn collect_limit(&mut self) -> Result<Option<u64>> {
        if !self.eat_all(&["[", "limit", ":"]) {
            return Ok(None);
        }
        let limit = (!self.eat("none")).then(|| self.count()).transpose()?;
        self.expect("]")?;
        Ok(limit)
    }
}
