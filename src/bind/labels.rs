//! Binds conditions on labels and types.
//!
//! A computed name that is a literal or a parameter is known before any row, and counts like one that is written out,
//! so indexes serve it. Any other is compared row by row.

use super::scope::Typed;
use super::{Binder, Mention};
use crate::declaration::TypeExpr;
use crate::functions::{Builtin, Logic, label_names};
use crate::logical::{Expr, TypeTest};
use crate::model::{Kinds, Result, Value};
use crate::schema::NameKind;
use crate::syntax::{self, ExprKind, Labels, Name};

impl Binder<'_> {
    pub(super) fn has_labels(&mut self, of: &syntax::Expr, labels: &Labels) -> Result<Typed> {
        let test = match labels {
            Labels::Named(name) if !self.is_cypher => {
                let test = self.declared_test(&TypeExpr::Named(name.clone()))?.0;
                let test = Expr::HasType(self.expr(of)?.expr.into(), test);
                Expr::Coalesce(vec![test, Expr::Constant(false.into())])
            }
            _ if self.vary_by_row(labels) => {
                let entity = self.expr_of(of, Kinds::ENTITY, "What has labels")?.expr;
                self.label_condition(&entity, labels)?
            }
            _ => Expr::HasType(
                self.expr_of(of, Kinds::ENTITY, "What has labels")?.expr.into(),
                self.label_test(labels, &[NameKind::Node, NameKind::Edge])?,
            ),
        };
        Ok(Typed::new(Kinds::BOOL, test))
    }

    /// An unknown label matches nothing. The labels must not [vary by row](Self::vary_by_row).
    pub(super) fn label_test(&mut self, labels: &Labels, sorts: &[NameKind]) -> Result<TypeTest> {
        let mut each =
            |parts: &[Labels]| parts.iter().map(|part| self.label_test(part, sorts)).collect::<Result<Vec<_>>>();
        Ok(match labels {
            Labels::Any => TypeTest::Labelled,
            Labels::Not(inner) => TypeTest::Not(self.label_test(inner, sorts)?.into()),
            Labels::AllOf(parts) => TypeTest::AllOf(each(parts)?),
            Labels::OneOf(parts) => TypeTest::OneOf(each(parts)?),
            Labels::Computed { names, needs_all } => {
                let named = self.names_before_rows(names)?.into_iter().map(Labels::Named).collect();
                self.label_test(&if *needs_all { Labels::AllOf(named) } else { Labels::OneOf(named) }, sorts)?
            }
            Labels::Named(name) => {
                let found = sorts
                    .iter()
                    .filter_map(|sort| self.catalog.find_type(self.graph, name, *sort).transpose())
                    .collect::<Result<Vec<_>>>()?;
                if found.is_empty() {
                    (self.on_mention)(Mention::UnknownLabel(&name.name));
                }
                let mut tests: Vec<TypeTest> = found.into_iter().map(|id| TypeTest::Is(self.mention(id))).collect();
                if tests.len() == 1 { tests.remove(0) } else { TypeTest::OneOf(tests) }
            }
        })
    }

    fn value_before_rows(&self, names: &syntax::Expr) -> Option<Value> {
        match &names.kind {
            ExprKind::Parameter(name, _) => (self.parameter_value)(name),
            _ => names.constant(),
        }
    }

    pub(super) fn vary_by_row(&self, labels: &Labels) -> bool {
        labels.computed().iter().any(|names| self.value_before_rows(names).is_none())
    }

    /// The names that an expression gives, which must not [vary by row](Self::vary_by_row).
    pub(super) fn names_before_rows(&mut self, names: &syntax::Expr) -> Result<Vec<Name>> {
        self.is_reusable &= names.constant().is_some();
        let value = self.value_before_rows(names).unwrap_or_default();
        let texts = label_names(&value).map_err(|error| error.at(names.at))?;
        Ok(texts.into_iter().map(|name| Name::plain(name, names.at)).collect())
    }

    /// Any test of labels, as a condition on each row.
    pub(super) fn label_condition(&mut self, entity: &Expr, labels: &Labels) -> Result<Expr> {
        let mut each =
            |parts: &[Labels]| parts.iter().map(|part| self.label_condition(entity, part)).collect::<Result<Vec<_>>>();
        Ok(match labels {
            Labels::AllOf(parts) => Expr::And(Logic::ThreeValued, each(parts)?),
            Labels::OneOf(parts) => Expr::Or(Logic::ThreeValued, each(parts)?),
            Labels::Not(inner) => self.label_condition(entity, inner)?.negated(),
            Labels::Computed { names, needs_all } => Expr::call(
                Builtin::HasLabels,
                [entity.clone(), self.computed_names(names)?, Expr::Constant((*needs_all).into())],
            ),
            Labels::Named(_) | Labels::Any => {
                Expr::HasType(entity.clone().into(), self.label_test(labels, &[NameKind::Node, NameKind::Edge])?)
            }
        })
    }

    pub(super) fn computed_names(&mut self, names: &syntax::Expr) -> Result<Expr> {
        Ok(self.expr_of(names, Kinds::STRING | Kinds::LIST, "A computed label")?.expr)
    }
}
