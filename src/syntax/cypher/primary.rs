//! The operands that are Cypher's own: maps, CASE, comprehensions, patterns and subqueries.

use super::pattern::SHORTEST;
use super::{Before, Path, Query, Subquery};
use crate::functions::Comparison;
use crate::model::{Quantifier, Result, Value};
use crate::syntax::lexer::Kind;
use crate::syntax::parser::Parser;
use crate::syntax::{Call, Case, Each, Expr, ExprKind, Fold, Ident};

/// The words that are variables only once the statement has used them as a name. Else a missing operand would be
/// reported far from its place.
pub(in crate::syntax) const RESERVED: &[&str] = &[
    "match", "return", "where", "with", "unwind", "union", "create", "and", "or", "xor", "not", "as", "when", "then",
    "else",
];
const QUANTIFIERS: [(&str, Quantifier); 4] =
    [("all", Quantifier::All), ("any", Quantifier::Any), ("none", Quantifier::None), ("single", Quantifier::Single)];

fn subquery(subquery: Subquery) -> ExprKind {
    ExprKind::CypherSubquery(subquery.into())
}

impl Parser<'_> {
    pub fn cypher_primary(&mut self) -> Result<ExprKind> {
        let read: fn(&mut Self) -> Result<ExprKind> = match self.peek_text() {
            "(" if self.at_pattern() => Self::pattern_operand,
            "(" => |parser| Ok(parser.parenthesized()?.kind),
            "[" => Self::list_or_comprehension,
            "{" => |parser| parser.enclosed(["{", "}"], Self::map_entry).map(ExprKind::Map),
            _ if !self.is_name(0) || self.at_any(RESERVED) && !self.is_named_keyword() => {
                return Err(self.expected("an expression"));
            }
            _ if self.at("case") => Self::case,
            _ if self.is(1, "{") && self.at_any(&["exists", "count", "collect"]) => Self::braced_subquery,
            _ if self.is(1, "{") => Self::map_projection,
            _ if self.is(1, "(") && self.at_any(&SHORTEST.map(|shortest| shortest.0)) => Self::pattern_operand,
            _ if self.is(1, "(") && self.at("reduce") => Self::reduce,
            _ if self.is(1, "(") && self.is(3, "in") && self.at_any(&QUANTIFIERS.map(|quantifier| quantifier.0)) => {
                Self::quantifier
            }
            _ if self.at_call() => Self::cypher_call,
            _ => |parser| parser.name().map(ExprKind::Variable),
        };
        read(self)
    }

    fn is_named_keyword(&mut self) -> bool {
        let word = self.peek_text();
        self.named_keywords.contains(&word)
    }

    fn pattern_operand(&mut self) -> Result<ExprKind> {
        self.path().map(|path| subquery(Subquery::Pattern(path)))
    }

    /// Whether the parenthesis opens a node that a relationship follows.
    fn at_pattern(&mut self) -> bool {
        let after_name = 1 + usize::from(self.is_name(1));
        if !self.is_any(after_name, &[")", ":", "{", "where"]) {
            return false;
        }
        let mut depth = 1;
        let mut ahead = after_name;
        while depth > 0 && self.token(ahead).kind != Kind::End {
            depth += i32::from(self.is(ahead, "(")) - i32::from(self.is(ahead, ")"));
            ahead += 1;
        }
        self.at_relationship(ahead)
    }

    fn at_call(&mut self) -> bool {
        let mut ahead = 1;
        while self.is(ahead, ".") && self.is_name(ahead + 1) {
            ahead += 2;
        }
        self.is(ahead, "(")
    }

    fn cypher_call(&mut self) -> Result<ExprKind> {
        let name = self.separated(".", Self::name)?.join(".").into();
        self.expect("(")?;
        let bar_ends_expression = std::mem::take(&mut self.bar_ends_expression);
        // ALL is the opposite of DISTINCT, unless it is a variable or opens a quantifier.
        let is_operand_next = self.is_name(1)
            && !self.is_any(1, &["and", "or", "xor", "in", "is", "starts", "ends", "contains"])
            || self.is(1, "$")
            || self.token(1).kind == Kind::Number;
        let _ = is_operand_next && self.eat("all");
        let call: Call = self.call_arguments(name)?;
        self.bar_ends_expression = bar_ends_expression;
        if call.name.eq_ignore_ascii_case("trim") && !self.at(")") && (self.at("from") || self.is(1, "from")) {
            return Err(self.unsupported("trim(… FROM …); write btrim, ltrim or rtrim"));
        }
        self.expect(")")?;
        Ok(ExprKind::Call(call.into()))
    }

    fn map_entry(&mut self) -> Result<(Ident, Expr)> {
        let key = self.ident()?;
        self.expect(":")?;
        Ok((key, self.expr()?))
    }

    /// `n {.name, .*, key: value, variable}`.
    fn map_projection(&mut self) -> Result<ExprKind> {
        let Ident { name, at } = self.ident()?;
        let subject = ExprKind::Variable(name).at(at);
        let entries = self.enclosed(["{", "}"], |parser| {
            if parser.eat_all(&[".", "*"]) {
                return Ok(None);
            } else if parser.is(1, ":") {
                return parser.map_entry().map(Some);
            }
            let is_attribute = parser.eat(".");
            let key = parser.ident()?;
            let value = if is_attribute {
                ExprKind::Attribute(subject.clone().into(), key.name.clone())
            } else {
                ExprKind::Variable(key.name.clone())
            };
            Ok(Some((key.clone(), value.at(key.at))))
        })?;
        let all = entries.contains(&None).then(|| subject.clone());
        let listed = ExprKind::Map(entries.into_iter().flatten().collect()).at(at);
        Ok(ExprKind::Operator("{..}", [subject].into_iter().chain(all).chain([listed]).collect()))
    }

    fn case(&mut self) -> Result<ExprKind> {
        self.advance();
        let subject = if self.at("when") { None } else { Some(self.expr()?) };

        let mut branches = Vec::new();
        while branches.is_empty() || self.at("when") {
            self.expect("when")?;
            // With a subject, one WHEN may list several values.
            let tests = if subject.is_some() { self.separated(",", Self::case_value)? } else { vec![self.expr()?] };
            self.expect("then")?;
            let value = self.expr()?;
            branches.extend(tests.into_iter().map(|test| (test, value.clone())));
        }

        let otherwise = self.after("else", Self::expr)?;
        self.expect("end")?;
        Ok(ExprKind::Case(Case { subject, branches, otherwise }.into()))
    }

    fn case_value(&mut self) -> Result<Expr> {
        self.refuse_lacking(Before::When)?;
        self.expr()
    }

    fn before_bar<T>(&mut self, parse: impl FnOnce(&mut Self) -> Result<T>) -> Result<T> {
        let outer = std::mem::replace(&mut self.bar_ends_expression, true);
        let result = parse(self);
        self.bar_ends_expression = outer;
        result
    }

    pub(super) fn item_in_list(&mut self) -> Result<(Ident, Expr)> {
        let item = self.ident()?;
        self.expect("in")?;
        Ok((item, self.before_bar(Self::expr)?))
    }

    fn quantifier(&mut self) -> Result<ExprKind> {
        let quantifier = self.eat_one_of(&QUANTIFIERS).unwrap_or(Quantifier::All);
        self.expect("(")?;
        let (item, list) = self.item_in_list()?;
        self.expect("where")?;
        let fold = Fold::Quantify(quantifier, self.expr()?);
        self.expect(")")?;
        Ok(ExprKind::Each(Each { item, list, fold }.into()))
    }

    /// `reduce(accumulator = initial, item IN list | step)`.
    fn reduce(&mut self) -> Result<ExprKind> {
        self.eat_all(&["reduce", "("]);
        let accumulator = self.ident()?;
        self.expect("=")?;
        let initial = self.expr()?;
        self.expect(",")?;
        let (item, list) = self.item_in_list()?;
        self.expect("|")?;
        let step = self.expr()?;
        self.expect(")")?;
        Ok(ExprKind::Each(Each { item, list, fold: Fold::Reduce { accumulator, initial, step } }.into()))
    }

    /// The first item is read as an expression, and its shape then says whether it opens a comprehension.
    fn list_or_comprehension(&mut self) -> Result<ExprKind> {
        self.advance();
        if self.eat("]") {
            return Ok(ExprKind::List(Vec::new()));
        }
        let opens_with_name = self.is_name(0);
        let first = self.before_bar(Self::expr)?;

        // `[x IN xs]` is a comprehension, and not a list of one test.
        let is_item_in_list = opens_with_name
            && matches!(&first.kind, ExprKind::In(item, _) if matches!(item.kind, ExprKind::Variable(_)));
        let kind = if self.at_any(&["where", "|"]) || is_item_in_list && self.at("]") {
            self.comprehension(first)?
        } else {
            let mut items = vec![first];
            if self.eat(",") {
                items.extend(self.separated(",", Self::expr)?);
            }
            ExprKind::List(items)
        };
        self.expect("]")?;
        Ok(kind)
    }

    fn comprehension(&mut self, source: Expr) -> Result<ExprKind> {
        let malformed = self.expected("',' or ']'");
        let filter = self.after("where", |parser| parser.before_bar(Self::expr))?;
        let value = self.after("|", Self::expr)?;
        let named = |expr: Expr| {
            if let ExprKind::Variable(name) = expr.kind { Some(Ident { name, at: expr.at }) } else { None }
        };
        let path = |expr: Expr| {
            let ExprKind::CypherSubquery(inner) = expr.kind else { return None };
            if let Subquery::Pattern(path) = *inner { Some(path) } else { None }
        };
        let path = match source.kind {
            ExprKind::In(item, list) => {
                return Ok(ExprKind::Each(
                    Each { item: named(*item).ok_or(malformed)?, list: *list, fold: Fold::Collect { filter, value } }
                        .into(),
                ));
            }
            ExprKind::Compare(name, mut rest) if matches!(rest[..], [(Comparison::Equal, _)]) => named(*name)
                .zip(path(rest.remove(0).1))
                .map(|(variable, path)| Path { variable: Some(variable), ..path }),
            _ => path(source),
        };
        let path = path.ok_or(malformed)?;
        Ok(subquery(Subquery::Comprehension { path, filter, value: value.ok_or_else(|| self.expected("'|'"))? }))
    }

    fn braced_subquery(&mut self) -> Result<ExprKind> {
        type Kind = fn(Query) -> Subquery;
        let kinds: [(&str, Kind); 3] =
            [("exists", Subquery::Exists), ("count", Subquery::Count), ("collect", Subquery::Collect)];
        let kind = self.eat_one_of(&kinds).unwrap_or(Subquery::Exists);
        self.expect("{")?;
        let at = self.location();
        let bar_ends_expression = std::mem::take(&mut self.bar_ends_expression);
        // A bare pattern stands for a MATCH.
        let query = if self.at("(") || self.is(1, "=") || self.at_any(super::SELECTOR_OPENERS) {
            let clause = self.nested(|parser| parser.filtered_paths(false))?;
            Query { parts: vec![vec![clause]], distinct: false, at }
        } else {
            self.nested(|parser| parser.cypher_query(false))?
        };
        self.bar_ends_expression = bar_ends_expression;
        self.expect("}")?;
        Ok(subquery(kind(query)))
    }

    pub fn subscript(&mut self, of: Expr) -> Result<ExprKind> {
        let at = self.location();
        self.advance();
        let bound = |parser: &mut Self, absent: &str, default: i64| {
            if parser.at(absent) { Ok(ExprKind::Literal(Value::Int(default)).at(at)) } else { parser.expr() }
        };
        let first = bound(self, "..", 0)?;
        let form = if self.eat("..") {
            ExprKind::Operator("[..]", vec![of, first, bound(self, "]", i64::MAX)?])
        } else {
            ExprKind::Operator("[]", vec![of, first])
        };
        self.expect("]")?;
        Ok(form)
    }
}
