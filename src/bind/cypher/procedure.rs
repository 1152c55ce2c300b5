//! The built-in procedures, which list what a graph holds.

use std::collections::BTreeSet;

use crate::bind::Binder;
use crate::bind::projection::Projected;
use crate::bind::scope::Column;
use crate::logical::{Clause, Expr, NodePattern, Pattern, SubqueryResult, TypeTest};
use crate::model::{ErrorKind, Kinds, Result, Text, TypeId, Value};
use crate::syntax::Ident;
use crate::syntax::cypher::Procedure;

/// Each with its one column.
const PROCEDURES: [(&str, &str); 3] =
    [("db.labels", "label"), ("db.relationshipTypes", "relationshipType"), ("db.propertyKeys", "propertyKey")];

impl Binder<'_> {
    pub(super) fn procedure(&mut self, procedure: &Procedure, clauses: &mut Vec<Clause>) -> Result<Projected> {
        let Procedure { name: Ident { name, at }, arguments, yields, filter } = procedure;
        let Some(number) = PROCEDURES.iter().position(|known| name.eq_ignore_ascii_case(known.0)) else {
            let is_known_elsewhere = ["apoc.", "gds.", "db.", "dbms."].iter().any(|start| name.starts_with(start));
            let error = match is_known_elsewhere {
                true => ErrorKind::Unsupported.error(format!("Plait does not support the procedure '{name}'")),
                false => ErrorKind::Name.error(format!("Unknown procedure '{name}'")),
            };
            return Err(error.suggest(name, PROCEDURES.map(|known| known.0)).at(*at));
        };
        crate::bind::call::check_arity(name, &(0..=0), arguments.len()).map_err(|error| error.at(*at))?;
        let graph = self.catalog.graphs[&self.graph].clone();
        let list = match number {
            0 => self.names_in_use(&graph.node_types),
            1 => self.names_in_use(&graph.edge_types),
            _ => {
                let names: BTreeSet<&str> =
                    graph.homes().flat_map(|home| self.catalog[home].attribute_names()).collect();
                Expr::Constant(Value::List(names.into_iter().collect()))
            }
        };
        let column = Column { var: self.fresh(), of_type: Kinds::STRING.into() };
        clauses.extend([
            Clause::Unwind { list, item: column.var },
            Clause::Filter(Expr::IsNull(Expr::Var(column.var).into()).negated()),
        ]);
        let own = Ident { name: PROCEDURES[number].1.into(), at: *at };
        let (all, mut columns) = ([(own.clone(), own.clone())], Projected::new());
        for (yielded, variable) in if yields.is_empty() { &all } else { &yields[..] } {
            if yielded.name != own.name {
                return Err(ErrorKind::Name
                    .error(format!("'{name}' yields '{}', not '{}'", own.name, yielded.name))
                    .at(yielded.at));
            }
            self.check_new(variable)?;
            self.declare(&variable.name, column.typed());
            columns.push((variable.name.clone(), column.clone()));
        }
        clauses.extend(filter.as_ref().map(|filter| self.condition(filter)).transpose()?.map(Clause::Filter));
        Ok(columns)
    }

    /// A list with the name of each type that some entity has, and null for the others.
    fn names_in_use(&mut self, types: &[TypeId]) -> Expr {
        let item = |id: &TypeId| {
            let (name, nodes): (Text, _) =
                (self.catalog[*id].name.clone(), vec![NodePattern { var: self.fresh(), test: TypeTest::Is(*id) }]);
            let exists =
                self.subquery(vec![Clause::Match(Pattern { nodes, ..Pattern::default() })], SubqueryResult::Exists);
            Expr::Case { branches: vec![(exists, Expr::Constant(name.into()))], otherwise: Expr::NULL.into() }
        };
        Expr::List(types.iter().map(item).collect())
    }
}
