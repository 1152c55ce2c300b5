//! MEW's patterns.

use super::{EdgeElement, Element, Match};
use crate::model::{ErrorKind, Hops, Result};
use crate::syntax::lexer::Kind;
use crate::syntax::parser::Parser;
use crate::syntax::{Expr, ExprKind, Ident};

/// The words that are no variables, unless quoted.
pub(super) const RESERVED: &[&str] = &[
    "match",
    "optional",
    "where",
    "return",
    "returning",
    "order",
    "limit",
    "offset",
    "walk",
    "spawn",
    "link",
    "set",
    "kill",
    "unlink",
    "true",
    "false",
    "null",
    "not",
    "and",
    "or",
];

/// Whether a name must be quoted to be sure to stand for a variable or a type.
pub(crate) fn is_reserved(name: &str) -> bool {
    RESERVED.iter().chain(&["any", "case", "distinct", "_"]).any(|word| word.eq_ignore_ascii_case(name))
}

impl Match {
    /// The first variable that the pattern declares.
    pub fn first_variable(&self) -> Option<&Ident> {
        self.elements.iter().find_map(|element| match element {
            Element::Typed(variable, _) => Some(variable),
            Element::Edge(edge) => edge.binding.as_ref(),
        })
    }
}

impl Parser<'_> {
    pub(super) fn filtered_pattern(&mut self) -> Result<Match> {
        if self.at_statement_end()
            || self.at_any(&[")", "=>", "}"])
            || self.at_any(RESERVED) && !self.is_any(1, &[":", "("])
        {
            return Err(self.error("Pattern must contain at least one element"));
        }
        Ok(Match {
            is_optional: false,
            elements: self.separated(",", Self::element)?,
            filter: self.after("where", Self::expr)?,
        })
    }

    pub(super) fn variable(&mut self) -> Result<Ident> {
        if self.at_any(RESERVED) {
            let word = self.peek_text();
            return Err(self.error(format!("'{word}' is a keyword; write it in backticks to use it as a variable")));
        }
        self.ident()
    }

    /// Where the targets of an edge pattern that starts so many tokens ahead would open.
    pub(super) fn targets_after(&mut self, start: usize) -> Option<usize> {
        // The type is `name`, `ontology::name`, or either of them in `edge<…>`.
        let is_bracketed = self.is(start, "edge") && self.is(start + 1, "<");
        let mut ahead = if is_bracketed { start + 2 } else { start };
        if !self.is_name(ahead) {
            return None;
        }
        ahead += if self.is(ahead + 1, "::") { 3 } else { 1 };
        if is_bracketed {
            ahead += 1;
        }
        if self.is_any(ahead, &["+", "*"]) {
            ahead += 1;
        }
        self.is(ahead, "(").then_some(ahead)
    }

    fn element(&mut self) -> Result<Element> {
        if self.at("_") {
            return Err(self.error("Anonymous node '_' can only appear as edge target"));
        }
        if self.targets_after(0).is_some() {
            return self.edge_element(None).map(Element::Edge);
        }
        if !self.is_name(0) || !self.is(1, ":") {
            return Err(self
                .expected("'name: Type' or 'edge_type(targets)'")
                .within("Expected pattern in MATCH statement"));
        }
        let variable = self.variable()?;
        self.expect(":")?;
        if self.targets_after(0).is_some() {
            return self.edge_element(Some(variable)).map(Element::Edge);
        }
        Ok(Element::Typed(variable, self.pattern_type()?))
    }

    pub(super) fn edge_element(&mut self, mut binding: Option<Ident>) -> Result<EdgeElement> {
        let at = self.location();
        let edge_type =
            if self.at("edge") && self.is(1, "<") { self.bracketed_edge_type()? } else { Some(self.type_name()?) };
        let least = self.eat_one_of(&[("+", 1), ("*", 0)]);
        let targets = self.enclosed(["(", ")"], Self::target)?;
        let hops = match (least, self.at_depth()) {
            (None, true) => {
                return Err(self.error("A depth needs a transitive pattern: write + or * after the edge type"));
            }
            (Some(least), true) => Some(self.depth(least)?),
            (least, false) => least.map(|min| Hops { min, max: None }),
        };
        let is_undirected = targets.len() == 2 && self.eat_all(&["[", "undirected", "]"]);
        if binding.is_none() {
            binding = self.after("as", Self::ident)?;
        }
        match &binding {
            Some(binding) if hops.is_some() => {
                Err(ErrorKind::Unsupported.error("A transitive pattern cannot be bound to a name").at(binding.at))
            }
            _ => Ok(EdgeElement { edge_type, targets, binding, hops, is_undirected, at }),
        }
    }

    fn target(&mut self) -> Result<Expr> {
        let target = self.primary()?;
        match target.kind {
            ExprKind::Variable(_)
            | ExprKind::Wildcard
            | ExprKind::Reference(_)
            | ExprKind::Parameter(..)
            | ExprKind::Literal(_) => Ok(target),
            _ => Err(ErrorKind::Syntax
                .error("A target must be a variable, '_', a reference, a parameter or a literal")
                .at(target.at)),
        }
    }

    pub(super) fn at_depth(&mut self) -> bool {
        self.at("[") && self.is(1, "depth")
    }

    /// `[depth: …]`, in which a single number is the most hops, and `least` the fewest.
    pub(super) fn depth(&mut self, least: u64) -> Result<Hops> {
        self.expect("[")?;
        self.expect("depth")?;
        self.expect(":")?;
        let hops = self.hops(least)?;
        self.expect("]")?;
        Ok(hops)
    }

    pub(super) fn hops(&mut self, least: u64) -> Result<Hops> {
        let at = self.location();
        let first = self.count()?;
        let is_range = self.eat("..");
        let hops =
            if is_range { Hops { min: first, max: self.upper_end()? } } else { Hops { min: least, max: Some(first) } };
        match hops.max {
            Some(0) if !is_range => Err(ErrorKind::Syntax.error("A depth must be 1 or more").at(at)),
            Some(max) if max < hops.min => Err(ErrorKind::Syntax.error("The least depth is above the most").at(at)),
            _ => Ok(hops),
        }
    }

    /// What follows `..`: a number, or for no bound `*` or nothing.
    pub(super) fn upper_end(&mut self) -> Result<Option<u64>> {
        (!self.eat("*") && self.peek().kind == Kind::Number).then(|| self.count()).transpose()
    }
}
