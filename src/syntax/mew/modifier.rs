//! The modifiers of attributes and of types, and defaults.

use crate::declaration::{Formula, Modifier, OnKill, TypeModifier};
use crate::functions::{Comparison, Format};
use crate::model::{ErrorKind, Result, Value};
use crate::syntax::parser::Parser;
use crate::syntax::{Expr, ExprKind};

impl Parser<'_> {
    pub(super) fn modifiers(&mut self) -> Result<Vec<Modifier>> {
        let mut modifiers = Vec::new();
        while self.at("[") && !self.at_node_modifiers() {
            modifiers.extend(self.enclosed(["[", "]"], Self::modifier)?.into_iter().flatten());
        }
        Ok(modifiers)
    }

    fn required_literal(&mut self) -> Result<Value> {
        self.literal()?.ok_or_else(|| self.expected("a literal"))
    }

    /// A range gives two.
    fn modifier(&mut self) -> Result<Vec<Modifier>> {
        const PLAIN: [(&str, Modifier); 3] =
            [("required", Modifier::Required), ("unique", Modifier::Unique), ("readonly", Modifier::Readonly)];
        let bounds = [
            (">=", Comparison::GreaterOrEqual),
            (">", Comparison::Greater),
            ("<=", Comparison::LessOrEqual),
            ("<", Comparison::Less),
        ];
        let modifier = if let Some((_, plain)) = PLAIN.into_iter().find(|(word, _)| self.eat(word)) {
            plain
        } else if let Some(comparison) = self.eat_one_of(&bounds) {
            Modifier::Bound(comparison, self.required_literal()?)
        } else if let Some(least) = self.literal()? {
            self.expect("..")?;
            return Ok(vec![
                Modifier::Bound(Comparison::GreaterOrEqual, least),
                Modifier::Bound(Comparison::LessOrEqual, self.required_literal()?),
            ]);
        } else if self.eat("indexed") {
            Modifier::Indexed {
                descending: self.after(":", |parser| parser.one_of(&[("asc", false), ("desc", true)], "order"))?
                    == Some(true),
            }
        } else if self.eat_all(&["in", ":"]) {
            Modifier::In(self.enclosed(["[", "]"], Self::required_literal)?)
        } else if self.eat_all(&["length", ":"]) {
            let shortest = self.count()?;
            self.expect("..")?;
            Modifier::Length(shortest, self.count()?)
        } else if self.eat_all(&["match", ":"]) {
            Modifier::Match(self.string()?)
        } else if self.eat_all(&["format", ":"]) {
            Modifier::Format(self.one_of(Format::NAMED, "format")?)
        } else if self.eat_all(&["default", ":"]) || self.eat_all(&["default", "="]) {
            Modifier::Default(self.formula()?)
        } else {
            return Err(self.unknown(
                "modifier",
                ["required", "unique", "readonly", "indexed", "in", "length", "match", "format", "default"],
            ));
        };
        Ok(vec![modifier])
    }

    fn one_of<T: Copy>(&mut self, choices: &[(&str, T)], what: &str) -> Result<T> {
        self.eat_one_of(choices).ok_or_else(|| self.unknown(what, choices.iter().map(|choice| choice.0)))
    }

    fn unknown<'a>(&mut self, what: &str, known: impl IntoIterator<Item = &'a str>) -> crate::Error {
        let word = self.peek_text();
        if self.is_name(0) {
            self.error(format!("Unknown {what} '{word}'")).suggest(word, known)
        } else {
            self.expected(&format!("a {what}"))
        }
    }

    pub(super) fn type_modifiers(&mut self) -> Result<Vec<TypeModifier>> {
        if self.at("[") { self.enclosed(["[", "]"], Self::type_modifier) } else { Ok(Vec::new()) }
    }

    fn type_modifier(&mut self) -> Result<TypeModifier> {
        use TypeModifier::{Abstract, Acyclic, Indexed, NoSelf, Sealed, Symmetric, Unique};
        const PLAIN: [TypeModifier; 7] = [Abstract, Sealed, Unique, NoSelf, Acyclic, Symmetric, Indexed];
        if self.is(1, "-") && self.is(2, ">") {
            let position = self.name()?;
            self.eat_all(&["-", ">"]);
            let min = (!self.eat("*")).then(|| self.count()).transpose()?;
            let max = if min.is_some() && self.eat("..") { self.upper_end()? } else { min };
            return Ok(TypeModifier::Cardinality { position, min: min.unwrap_or(0), max });
        }
        if let Some(end) = OnKill::ENDS.iter().position(|word| self.eat_all(&[word, ":"])) {
            return Ok(TypeModifier::OnKill(end, self.one_of(&OnKill::NAMED, "action")?));
        }
        let names = PLAIN.map(|modifier| modifier.to_string());
        let found = names.iter().position(|name| self.eat(name));
        found
            .map(|at| PLAIN[at].clone())
            .ok_or_else(|| self.unknown("modifier", names.iter().map(String::as_str).chain(OnKill::ENDS)))
    }

    pub(super) fn formula(&mut self) -> Result<Formula> {
        formula(self.expr()?)
    }
}

fn formula(expr: Expr) -> Result<Formula> {
    let is_constant = |formula: &Formula| matches!(formula, Formula::Constant(_));
    let (formula, is_fixed) = match expr.kind {
        ExprKind::Literal(value) => (Formula::Constant(value), false),
        ExprKind::Call(call)
            if call.arguments.is_empty()
                && ["now", "wall_time"].iter().any(|name| call.name.eq_ignore_ascii_case(name)) =>
        {
            (Formula::Now, false)
        }
        ExprKind::Negate(operand) => formula(*operand)
            .map(|operand| (is_constant(&operand), operand))
            .map(|(is_fixed, operand)| (Formula::Negate(operand.into()), is_fixed))?,
        ExprKind::Arithmetic(first, rest) => {
            let first = formula(*first)?;
            let rest = rest
                .into_iter()
                .map(|(operator, operand)| Ok((operator, formula(operand)?)))
                .collect::<Result<Vec<_>>>()?;
            let is_fixed = is_constant(&first) && rest.iter().all(|(_, operand)| is_constant(operand));
            (Formula::Arithmetic(first.into(), rest), is_fixed)
        }
        ExprKind::List(items) => {
            let items = items.into_iter().map(formula).collect::<Result<Vec<_>>>()?;
            let is_fixed = items.iter().all(is_constant);
            (Formula::List(items), is_fixed)
        }
        _ => {
            return Err(ErrorKind::Type
                .error("A default must be built from literals, now() and arithmetic")
                .at(expr.at));
        }
    };
    if is_fixed { formula.value(0).map(Formula::Constant).map_err(|error| error.at(expr.at)) } else { Ok(formula) }
}
