//! Expressions, by precedence climbing. A run of one operator becomes a list, so its length is not depth.

use super::cypher::Before;
use super::lexer::Kind;
use super::parser::Parser;
use super::{Connective, Expr, ExprKind, Ident, Labels};
use crate::functions::{Arithmetic, Comparison};
use crate::model::{Result, Value};

/// From the loosest binding to the tightest.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Level {
    Coalesce,
    Or,
    Xor,
    And,
    Not,
    Comparison,
    Predicate,
    Sum,
    Product,
    Power,
    Unary,
}

#[derive(Clone, Copy, PartialEq)]
enum Infix {
    Chain(Connective),
    Compare(Comparison),
    Arithmetic(Arithmetic),
    In,
    Is,
    /// `::` without IS.
    Typed,
    /// `||`.
    Concatenate,
    Text(&'static str),
}

impl Level {
    fn tighter(self) -> Self {
        use Level::*;
        [Or, Xor, And, Not, Comparison, Predicate, Sum, Product, Power, Unary, Unary][self as usize]
    }
}

impl Parser<'_> {
    pub fn expr(&mut self) -> Result<Expr> {
        if self.is_in_expression {
            return self.nested(|parser| parser.expr_from(Level::Coalesce));
        }
        self.is_in_expression = true;
        let expr = self.unnested();
        self.is_in_expression = false;
        expr
    }

    pub fn ident(&mut self) -> Result<Ident> {
        Ok(Ident { at: self.location(), name: self.name()? })
    }

    /// The operator that is next, if any, and how tightly it binds.
    fn infix(&mut self) -> Option<(Infix, Level)> {
        let text = self.peek_text();
        let is_cypher = self.is_cypher();
        let ordering =
            |comparison| (Infix::Compare(comparison), if is_cypher { Level::Comparison } else { Level::Predicate });
        let arithmetic = |operator, level| (Infix::Arithmetic(operator), level);
        if self.peek().kind == Kind::Word {
            const WORDS: [(&str, Infix, Level); 8] = [
                ("or", Infix::Chain(Connective::Or), Level::Or),
                ("xor", Infix::Chain(Connective::Xor), Level::Xor),
                ("and", Infix::Chain(Connective::And), Level::And),
                ("in", Infix::In, Level::Predicate),
                ("is", Infix::Is, Level::Predicate),
                ("starts", Infix::Text("STARTS WITH"), Level::Predicate),
                ("ends", Infix::Text("ENDS WITH"), Level::Predicate),
                ("contains", Infix::Text("CONTAINS"), Level::Predicate),
            ];
            let (_, infix, level) = WORDS.into_iter().find(|word| word.0.eq_ignore_ascii_case(text))?;
            // Before a colon, the word names the next attribute of a declaration.
            return (is_cypher || level != Level::Xor && !self.is(1, ":")).then_some((infix, level));
        }
        Some(match (text, is_cypher) {
            ("??", false) => (Infix::Chain(Connective::Coalesce), Level::Coalesce),
            ("|", true) if self.is(1, "|") => (Infix::Concatenate, Level::Sum),
            (":", true) if self.is(1, ":") => (Infix::Typed, Level::Predicate),
            ("=", _) => (Infix::Compare(Comparison::Equal), Level::Comparison),
            ("!=", false) | ("<>", true) => (Infix::Compare(Comparison::NotEqual), Level::Comparison),
            ("<", _) => ordering(Comparison::Less),
            ("<=", _) => ordering(Comparison::LessOrEqual),
            (">", _) => ordering(Comparison::Greater),
            (">=", _) => ordering(Comparison::GreaterOrEqual),
            ("=~", true) => (Infix::Text("=~"), Level::Predicate),
            ("+", _) => arithmetic(if is_cypher { Arithmetic::AddOrJoin } else { Arithmetic::Add }, Level::Sum),
            ("++", false) => arithmetic(Arithmetic::Join, Level::Sum),
            ("-", _) => arithmetic(Arithmetic::Subtract, Level::Sum),
            ("*", _) => arithmetic(Arithmetic::Multiply, Level::Product),
            ("/", _) => arithmetic(if is_cypher { Arithmetic::Divide } else { Arithmetic::Quotient }, Level::Product),
            ("%", _) => arithmetic(Arithmetic::Remainder, Level::Product),
            ("^", true) => arithmetic(Arithmetic::Power, Level::Power),
            _ => return None,
        })
    }

    /// Reads an operand, and then each operator that binds at least as tightly as `loosest`. In `1 + 2 * 3 - 4` the right
    /// side of `+` is read from [`Level::Product`], so it takes `2 * 3` and leaves the `-` to this loop.
    fn expr_from(&mut self, loosest: Level) -> Result<Expr> {
        let beside = std::mem::take(&mut self.height);
        let mut left = self.prefixed(loosest)?;
        let mut previous = None;
        while let Some((infix, level)) = self.infix().filter(|(_, level)| *level >= loosest) {
            let is_flat = matches!(infix, Infix::Chain(_) | Infix::Arithmetic(_))
                || self.is_cypher() && level == Level::Comparison;
            // An operator of the same level as the one before extends that list.
            let continues = is_flat && previous.replace(level) == Some(level);
            left = self.operation(left, infix, level, continues)?;
            if !is_flat {
                self.deepen()?;
            }
            if !continues {
                self.heighten()?;
            }
        }
        self.height = self.height.max(beside);
        match (self.peek_text(), self.is_cypher()) {
            ("!=", true) => Err(self.error("Cypher writes '<>' for '!='")),
            ("<>", false) => Err(self.error("MEW writes '!=' for '<>'")),
            _ => Ok(left),
        }
    }

    /// Reads an operator and its right side. With `continues`, `left` is the run that they extend.
    fn operation(&mut self, left: Expr, infix: Infix, level: Level, continues: bool) -> Result<Expr> {
        let at = left.at;
        if matches!(infix, Infix::Is | Infix::Typed) {
            return self.predicate(left);
        }
        self.advance();
        if infix == Infix::Concatenate {
            self.advance();
        }
        if matches!(infix, Infix::Text(name) if name.ends_with("WITH")) {
            self.expect("with")?;
        }
        let right = self.operand(level.tighter())?;
        let form = match (infix, left.kind) {
            (Infix::Chain(connective), ExprKind::Chain(_, operands)) if continues => {
                ExprKind::Chain(connective, pushed(operands, right))
            }
            (Infix::Compare(comparison), ExprKind::Compare(first, rest)) if continues => {
                ExprKind::Compare(first, pushed(rest, (comparison, right)))
            }
            (Infix::Arithmetic(operator), ExprKind::Arithmetic(first, rest)) if continues => {
                ExprKind::Arithmetic(first, pushed(rest, (operator, right)))
            }
            (Infix::Chain(connective), left) => ExprKind::Chain(connective, vec![left.at(at), right]),
            (Infix::Compare(comparison), left) => ExprKind::Compare(left.at(at).into(), vec![(comparison, right)]),
            (Infix::Arithmetic(operator), left) => ExprKind::Arithmetic(left.at(at).into(), vec![(operator, right)]),
            (Infix::Text(name), left) => ExprKind::Operator(name, vec![left.at(at), right]),
            (Infix::Concatenate, left) => ExprKind::Operator("||", vec![left.at(at), right]),
            (Infix::In | Infix::Is | Infix::Typed, left) => ExprKind::In(left.at(at).into(), right.into()),
        };
        Ok(form.at(at))
    }

    /// `IS NULL` or a type predicate, and their negations.
    fn predicate(&mut self, subject: Expr) -> Result<Expr> {
        let at = subject.at;
        let is_negated = self.eat("is") && self.eat("not");
        let test = if self.is_cypher() && self.eat_type_mark() {
            ExprKind::Operator("IS ::", vec![subject, ExprKind::Literal(self.value_type()?).at(at)]).at(at)
        } else {
            self.expect("null")?;
            ExprKind::IsNull(subject.into()).at(at)
        };
        Ok(if is_negated { ExprKind::Not(test.into()).at(at) } else { test })
    }

    fn operand(&mut self, loosest: Level) -> Result<Expr> {
        // `1 + (…)` is one level, not two.
        self.counted_bracket = Some(self.peek().start);
        self.nested(|parser| parser.expr_from(loosest))
    }

    fn prefixed(&mut self, loosest: Level) -> Result<Expr> {
        let at = self.location();
        if (loosest <= Level::Not || !self.is_cypher()) && self.eat("not") {
            return Ok(ExprKind::Not(self.operand(loosest.max(Level::Not))?.into()).at(at));
        }
        if self.token(1).kind != Kind::Number && self.eat("-") {
            return Ok(ExprKind::Negate(self.operand(Level::Unary)?.into()).at(at));
        }
        if self.is_cypher() && self.eat("+") {
            let one = ExprKind::Literal(Value::Int(1)).at(at);
            return Ok(
                ExprKind::Arithmetic(self.operand(Level::Unary)?.into(), vec![(Arithmetic::Multiply, one)]).at(at)
            );
        }
        self.postfixed()
    }

    /// An expression with no operator but attributes, subscripts and labels.
    pub fn postfixed(&mut self) -> Result<Expr> {
        let beside = std::mem::take(&mut self.height);
        let mut expr = self.primary()?;
        let at = expr.at;
        loop {
            if self.is_cypher() && self.at("is") {
                self.refuse_lacking(Before::Operator)?;
            }
            let form = if self.eat(".") {
                ExprKind::Attribute(expr.into(), self.name()?)
            } else if self.at(":") && !(self.is_cypher() && self.is(1, ":")) {
                ExprKind::HasLabels(expr.into(), self.type_test()?.into())
            } else if self.is_cypher() && self.at("[") {
                self.subscript(expr)?
            } else {
                self.height = self.height.max(beside);
                return Ok(expr);
            };
            self.deepen()?;
            self.heighten()?;
            expr = form.at(at);
        }
    }

    fn type_test(&mut self) -> Result<Labels> {
        if self.is_cypher() {
            return self.labels();
        }
        self.expect(":")?;
        Ok(Labels::Named(self.type_name()?))
    }

    pub fn primary(&mut self) -> Result<Expr> {
        let at = self.location();
        let form = match self.literal()? {
            Some(value) => ExprKind::Literal(value),
            None if self.eat("$") => {
                let name = if self.peek().kind == Kind::Number { self.advance().into() } else { self.name()? };
                ExprKind::Parameter(name, !self.is_cypher() && self.is_adjacent() && self.eat("?"))
            }
            None if self.is_cypher() => self.cypher_primary()?,
            None => self.mew_primary()?,
        };
        Ok(form.at(at))
    }

    /// An expression that is no further level of nesting.
    fn unnested(&mut self) -> Result<Expr> {
        self.at_same_depth(|parser| parser.expr_from(Level::Coalesce))
    }

    pub fn parenthesized(&mut self) -> Result<Expr> {
        let is_counted = Some(self.peek().start) == self.counted_bracket;
        self.expect("(")?;
        let bar_ends_expression = std::mem::take(&mut self.bar_ends_expression);
        let inner = if is_counted { self.unnested()? } else { self.expr()? };
        self.bar_ends_expression = bar_ends_expression;
        self.expect(")")?;
        Ok(inner)
    }
}

fn pushed<T>(mut items: Vec<T>, item: T) -> Vec<T> {
    items.push(item);
    items
}
