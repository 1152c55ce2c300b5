//! Expressions and type tests as text, for EXPLAIN.

use crate::logical::{Expr, Fold, SubqueryResult, TypeTest, Var};
use crate::model::{Text, TypeId};
use crate::schema::Catalog;

/// A list longer than this is cut short.
const MAX_ITEMS: usize = 8;
const MAX_CONSTANT_CHARACTERS: usize = 60;

pub(in crate::plan) struct Names<'n> {
    pub catalog: &'n Catalog,
    pub variables: &'n [Text],
    pub parameters: &'n [Text],
}

pub fn joined(items: impl IntoIterator<Item = String>, separator: &str) -> String {
    let mut items: Vec<String> = items.into_iter().take(MAX_ITEMS + 1).collect();
    if let Some(last) = items.get_mut(MAX_ITEMS) {
        *last = "…".into();
    }
    items.join(separator)
}

impl Names<'_> {
    pub fn var(&self, var: Var) -> String {
        self.variables.get(var.index()).filter(|name| !name.is_empty()).map_or("_".into(), Text::to_string)
    }

    pub fn type_name(&self, id: TypeId) -> String {
        self.catalog.get(id).map(|found| found.name.to_string()).unwrap_or_default()
    }

    pub fn test(&self, test: &TypeTest) -> String {
        match test {
            TypeTest::AnyNode => "any".into(),
            TypeTest::AnyEdge => "edge<any>".into(),
            TypeTest::Is(id) => self.type_name(*id),
            TypeTest::Labelled => "%".into(),
            TypeTest::AllOf(tests) => joined(tests.iter().map(|test| self.test(test)), " & "),
            TypeTest::OneOf(tests) if tests.is_empty() => "nothing".into(),
            TypeTest::OneOf(tests) => joined(tests.iter().map(|test| self.test(test)), " | "),
            TypeTest::Not(test) => format!("!{}", self.test(test)),
        }
    }

    pub fn list<'e>(&self, exprs: impl IntoIterator<Item = &'e Expr>) -> String {
        joined(exprs.into_iter().map(|expr| self.expr(expr)), ", ")
    }

    fn operand(&self, expr: &Expr) -> String {
        match expr {
            Expr::Compare(..) | Expr::In(..) | Expr::And(..) | Expr::Or(..) | Expr::Arithmetic(..) => {
                format!("({})", self.expr(expr))
            }
            _ => self.expr(expr),
        }
    }

    pub fn expr(&self, expr: &Expr) -> String {
        match expr {
            Expr::Constant(value) => {
                let text = value.to_string();
                text.char_indices()
                    .nth(MAX_CONSTANT_CHARACTERS)
                    .map_or(text.clone(), |(end, _)| format!("{}…", &text[..end]))
            }
            Expr::Var(var) => self.var(*var),
            Expr::Parameter(at) => format!("${}", self.parameters.get(*at).map_or("", Text::as_str)),
            Expr::SessionVariable { name, .. } => format!("#{name}"),
            Expr::Entity { of, .. } | Expr::AsStored(of, _) | Expr::Tentative(of) | Expr::Materialize(of) => {
                self.expr(of)
            }
            Expr::IdOf(of, _) => format!("{}._id", self.operand(of)),
            Expr::Attribute(of, name) => format!("{}.{name}", self.operand(of)),
            Expr::HasType(of, test) => format!("{}: {}", self.operand(of), self.test(test)),
            Expr::Compare(comparison, _, left, right) => {
                format!("{} {} {}", self.expr(left), comparison.symbol(), self.expr(right))
            }
            Expr::In(_, item, list) => format!("{} IN {}", self.operand(item), self.operand(list)),
            Expr::IsNull(operand) => format!("{} IS NULL", self.operand(operand)),
            Expr::Not(operand) => format!("NOT {}", self.operand(operand)),
            Expr::And(_, operands) => joined(operands.iter().map(|operand| self.operand(operand)), " AND "),
            Expr::Or(_, operands) => joined(operands.iter().map(|operand| self.operand(operand)), " OR "),
            Expr::Arithmetic(first, rest) => {
                let rest =
                    rest.iter().map(|(operator, operand)| format!("{} {}", operator.symbol(), self.operand(operand)));
                joined([self.operand(first)].into_iter().chain(rest), " ")
            }
            Expr::Negate(operand) => format!("-{}", self.operand(operand)),
            Expr::Call(function, arguments) => format!("{}({})", function.name(), self.list(arguments)),
            Expr::Coalesce(operands) => format!("coalesce({})", self.list(operands)),
            Expr::Case { branches, otherwise } => {
                let branches =
                    branches.iter().map(|(when, then)| format!("WHEN {} THEN {}", self.expr(when), self.expr(then)));
                format!("CASE {} ELSE {} END", joined(branches, " "), self.expr(otherwise))
            }
            Expr::List(items) => format!("[{}]", self.list(items)),
            Expr::Map(entries) => format!(
                "{{{}}}",
                joined(entries.iter().map(|(name, value)| format!("{name}: {}", self.expr(value))), ", ")
            ),
            Expr::Path(parts) => format!("path({})", self.list(parts)),
            Expr::Each { list, item, fold } => {
                let (name, body) = match &**fold {
                    Fold::Collect { filter, value } => ("each".into(), self.list(filter.iter().chain([value]))),
                    Fold::Quantify(quantifier, condition) => {
                        (format!("{quantifier:?}").to_lowercase(), self.expr(condition))
                    }
                    Fold::Reduce { step, .. } => ("reduce".into(), self.expr(step)),
                };
                format!("{name}({} IN {} | {body})", self.var(*item), self.expr(list))
            }
            Expr::Subquery(subquery) => match subquery.result {
                SubqueryResult::Exists => "EXISTS(…)".into(),
                SubqueryResult::Count => "COUNT(…)".into(),
                SubqueryResult::Collect(_) => "COLLECT(…)".into(),
                SubqueryResult::Single(..) => "{…}".into(),
            },
        }
    }
}
