//! Cypher's patterns and label expressions.

use super::quantified::refuse_inner_variable;
use super::{Before, Element, Path, Relationship};
use crate::model::{Direction, ErrorKind, Hops, Result};
use crate::syntax::Labels;
use crate::syntax::lexer::Kind;
use crate::syntax::parser::Parser;

pub(super) const SHORTEST: [(&str, bool); 2] = [("shortestPath", false), ("allShortestPaths", true)];

impl Parser<'_> {
    pub fn path(&mut self) -> Result<Path> {
        let variable = self.is(1, "=").then(|| self.ident()).transpose()?;
        self.eat("=");
        let selection = self.selector()?;
        let at = self.location();
        let shortest = self.eat_one_of(&SHORTEST);
        if shortest.is_some() {
            self.expect("(")?;
        }
        let mut path = self.concatenation()?;
        if shortest.is_some() {
            self.expect(")")?;
            if selection.is_some() || path.groups().next().is_some() {
                let message = "shortestPath and allShortestPaths take no selector or quantifier; write ANY SHORTEST \
                               or ALL SHORTEST in their place";
                return Err(ErrorKind::Syntax.error(message).at(at));
            }
        }
        if variable.is_some() {
            refuse_inner_variable(&path)?;
        }
        path.steps.shrink_to_fit();
        Ok(Path { variable: variable.or(path.variable), shortest, selection, ..path })
    }

    pub(super) fn at_relationship(&mut self, ahead: usize) -> bool {
        let dash = ahead + usize::from(self.is(ahead, "<"));
        self.is(dash, "-")
            && (self.is(dash + 1, "[") || self.is(dash + 1, "-") && self.is_any(dash + 2, &["(", ">", "{"]))
    }

    pub(super) fn node(&mut self) -> Result<Element> {
        let at = self.location();
        self.expect("(")?;
        let mut element = Element { at, ..self.element_head()? };
        self.element_tail(&mut element)?;
        self.expect(")")?;
        Ok(element)
    }

    fn element_head(&mut self) -> Result<Element> {
        let is_named = self.is_name(0) && (!self.at("where") || self.is_any(1, &[")", "]", ":"]));
        let variable = is_named.then(|| self.ident()).transpose()?;
        self.refuse_lacking(Before::Label)?;
        let bar_ends_expression = std::mem::take(&mut self.bar_ends_expression);
        let labels = self.at(":").then(|| self.labels()).transpose()?;
        self.bar_ends_expression = bar_ends_expression;
        Ok(Element { variable, labels, ..Element::default() })
    }

    fn element_tail(&mut self, element: &mut Element) -> Result<()> {
        element.properties = self.at_any(&["{", "$"]).then(|| self.nested(Self::primary).map(Box::new)).transpose()?;
        element.filter = self.after("where", Self::expr)?.map(Box::new);
        Ok(())
    }

    pub(super) fn relationship(&mut self) -> Result<Relationship> {
        let at = self.location();
        let points_back = self.eat("<");
        self.expect("-")?;
        let mut element = Element::default();
        let mut hops = None;
        if self.eat("[") {
            element = self.element_head()?;
            hops = self.after("*", Self::length)?;
            self.element_tail(&mut element)?;
            self.expect("]")?;
        }
        self.expect("-")?;
        let direction = match (points_back, self.eat(">")) {
            (false, true) => Direction::Forward,
            (true, false) => Direction::Backward,
            _ => Direction::Both,
        };
        Ok(Relationship { element: Element { at, ..element }, direction, hops })
    }

    /// What follows the `*`.
    fn length(&mut self) -> Result<Hops> {
        if self.at_bounds_map() {
            let mut hops = Hops { min: 1, max: None };
            self.enclosed(["{", "}"], |parser| {
                let is_min = parser.advance().eq_ignore_ascii_case("min");
                parser.expect(":")?;
                let count = parser.count()?;
                hops = if is_min { Hops { min: count, ..hops } } else { Hops { max: Some(count), ..hops } };
                Ok(())
            })?;
            return Ok(hops);
        }
        let count = |parser: &mut Self| (parser.peek().kind == Kind::Number).then(|| parser.count()).transpose();
        let min = count(self)?;
        Ok(Hops { min: min.unwrap_or(1), max: if self.eat("..") { count(self)? } else { min } })
    }

    /// Whether a map with only `min` and `max` is next. Any other holds properties.
    fn at_bounds_map(&mut self) -> bool {
        let mut is_bound =
            |at| self.is_any(at, &["min", "max"]) && self.is(at + 1, ":") && self.token(at + 2).kind == Kind::Number;
        let first = is_bound(1);
        let second = is_bound(5);
        self.at("{") && first && (self.is(4, "}") || second && self.is(8, "}"))
    }

    /// `:A:B`, or an expression with `|`, `&`, `!` and `%`.
    pub fn labels(&mut self) -> Result<Labels> {
        self.expect(":")?;
        self.separated(":", Self::label_alternatives).map(|all| joined(all, Labels::AllOf))
    }

    fn label_alternatives(&mut self) -> Result<Labels> {
        let mut alternatives = Vec::new();
        loop {
            alternatives.push(joined(self.separated("&", Self::label_operand)?, Labels::AllOf));
            // In `[x IN xs WHERE x:A | x.name]` the bar opens the value.
            let is_label_next = !self.bar_ends_expression || self.is_any(2, &["|", "&", "and", "or", "xor"]);
            if !(is_label_next && !self.is(1, "|") && self.eat("|")) {
                return Ok(joined(alternatives, Labels::OneOf));
            }
            self.eat(":");
        }
    }

    fn label_operand(&mut self) -> Result<Labels> {
        if self.eat("!") {
            self.nested(Self::label_operand).map(|inner| Labels::Not(inner.into()))
        } else if self.eat("%") {
            Ok(Labels::Any)
        } else if self.eat("(") {
            let bar_ends_expression = std::mem::take(&mut self.bar_ends_expression);
            let inner = self.nested(Self::label_alternatives)?;
            self.bar_ends_expression = bar_ends_expression;
            self.expect(")")?;
            Ok(inner)
        } else if self.at("$") && self.is_any(1, &["(", "any", "all"]) {
            self.advance();
            let needs_all = self.eat_one_of(&[("all", true), ("any", false)]) != Some(false);
            Ok(Labels::Computed { names: self.nested(Self::parenthesized)?.into(), needs_all })
        } else {
            let mut label = self.type_name()?;
            // In Cypher `::` is two tokens.
            if self.takes_qualified_labels && self.eat_all(&[":", ":"]) {
                label.ontology = Some(std::mem::replace(&mut label.name, self.name()?));
            }
            Ok(Labels::Named(label))
        }
    }
}

fn joined(mut parts: Vec<Labels>, join: fn(Vec<Labels>) -> Labels) -> Labels {
    if parts.len() == 1 { parts.remove(0) } else { join(parts) }
}
