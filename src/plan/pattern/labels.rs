//! Makes `MATCH (n) WHERE n:Label` the same pattern as `MATCH (n:Label)`.

use super::predicates::conjuncts;
use crate::logical::{Expr, Pattern, TypeTest, Var};
use crate::plan::Rewrites;
use crate::plan::build::Planner;

/// A condition as a test of one variable's type, if that is all it is. It holds where the variable is an entity.
fn as_type_test(condition: &Expr) -> Option<(Var, TypeTest)> {
    let of_all = |operands: &[Expr]| {
        let (vars, tests): (Vec<Var>, Vec<TypeTest>) = operands.iter().map(as_type_test).collect::<Option<_>>()?;
        let first = *vars.first()?;
        vars.iter().all(|var| *var == first).then_some((first, tests))
    };
    match condition {
        Expr::HasType(subject, test) if let Expr::Var(var) = **subject => Some((var, test.clone())),
        Expr::Not(operand) => as_type_test(operand).map(|(var, test)| (var, TypeTest::Not(Box::new(test)))),
        Expr::And(_, operands) => of_all(operands).map(|(var, tests)| (var, TypeTest::AllOf(tests))),
        Expr::Or(_, operands) => of_all(operands).map(|(var, tests)| (var, TypeTest::OneOf(tests))),
        _ => None,
    }
}

impl Planner<'_> {
    pub(super) fn move_labels_into_pattern(&self, pattern: &mut Pattern) {
        if !self.rewrites.contains(Rewrites::LABELS_FROM_CONDITIONS) {
            return;
        }
        for condition in conjuncts(std::mem::take(&mut pattern.filters)) {
            match as_type_test(&condition) {
                Some((var, test)) if let Some(node) = pattern.nodes.iter_mut().find(|node| node.var == var) => {
                    node.test = self.both(node.test.clone().bounded(TypeTest::AnyNode), test);
                }
                Some((var, test)) if let Some(edge) = pattern.edges.iter_mut().find(|edge| edge.var == Some(var)) => {
                    edge.test = self.both(edge.test.clone().bounded(TypeTest::AnyEdge), test);
                }
                _ => pattern.filters.push(condition),
            }
        }
    }

    /// The test for what passes both, without a part that says nothing.
    fn both(&self, own: TypeTest, added: TypeTest) -> TypeTest {
        let implies_own = matches!(added, TypeTest::Is(label) if self.catalog.get(label).is_some_and(|def| {
            def.graph == Some(self.graph) && own == if def.is_edge() { TypeTest::AnyEdge } else { TypeTest::AnyNode }
        }));
        if implies_own { added } else { TypeTest::AllOf(vec![own, added]) }
    }
}
