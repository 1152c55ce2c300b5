//! What the declared types tell of a query's variables, for the kinds of its columns.
//!
//! Cypher takes an attribute to be of any kind, so that a mistake is an error only in a row that reaches it. So its
//! binder cannot say that `p.age` is an Int, and this does afterwards.

use super::{Aggregate, AggregateFunction, Change, Clause, Expr, Pattern, Query, TypeTest, Var};
use crate::model::{HashMap, HashSet, Kinds, TypeId};
use crate::schema::Catalog;

impl Query {
    /// For each column, the kinds that its values can have besides null.
    pub fn declared_column_kinds(&self, catalog: &Catalog) -> Vec<Kinds> {
        let mut known =
            Known { catalog, types: HashMap::default(), kinds: HashMap::default(), bound: HashSet::default() };
        for clause in &self.clauses {
            known.read_clause(clause);
        }
        self.columns.iter().map(|(_, var)| known.kinds_of(&Expr::Var(*var))).collect()
    }
}

struct Known<'a> {
    catalog: &'a Catalog,
    /// A closed type that the variable's entity has. No write can take that away.
    types: HashMap<Var, TypeId>,
    kinds: HashMap<Var, Kinds>,
    /// The variables that the clauses so far have bound, and that a later pattern could name again.
    bound: HashSet<Var>,
}

impl Known<'_> {
    fn read_clause(&mut self, clause: &Clause) {
        match clause {
            Clause::Match(pattern) => self.read_pattern(pattern, Proves::AllVariables),
            Clause::Merge(merge) => self.read_pattern(&merge.pattern, Proves::AllVariables),
            Clause::OptionalMatch(pattern) => self.read_pattern(pattern, Proves::OwnVariables),
            Clause::Optional(_) => super::Part::Clause(clause).each_var(|var| _ = self.bound.insert(var)),
            Clause::Let(bindings) => self.read_bindings(bindings),
            Clause::Aggregate { keys, aggregates } => {
                self.read_bindings(keys);
                for (var, aggregate) in aggregates {
                    self.read_aggregate(*var, aggregate);
                }
            }
            Clause::Unwind { item, .. } => self.bound.extend([*item]),
            Clause::Call { outputs, .. } => self.bound.extend(outputs),
            Clause::Procedure(call) => self.bound.extend(call.outputs.iter().map(|output| output.var)),
            Clause::Walk(walk) => self.bound.extend([walk.node, walk.edge]),
            Clause::Write(changes) => {
                for change in changes {
                    if let Change::Let(var, _) | Change::CreateNode { var, .. } | Change::CreateEdge { var, .. } =
                        change
                    {
                        self.bound.insert(*var);
                    }
                }
            }
            Clause::Filter(_) | Clause::Distinct(_) | Clause::Sort(_) | Clause::Slice { .. } => {}
        }
    }

    fn read_pattern(&mut self, pattern: &Pattern, proves: Proves) {
        let mut tests: Vec<(Var, &TypeTest)> = pattern.nodes.iter().map(|node| (node.var, &node.test)).collect();
        tests.extend(pattern.edges.iter().filter_map(|edge| Some((edge.var?, &edge.test))));

        for (var, test) in &tests {
            let is_proved = proves == Proves::AllVariables || !self.bound.contains(var);
            if is_proved && let Some(closed) = test.required().into_iter().find(|id| !self.catalog[*id].open) {
                self.types.insert(*var, closed);
            }
        }
        self.bound.extend(tests.iter().map(|(var, _)| *var));
        self.bound.extend(pattern.edges.iter().flat_map(|edge| edge.targets.iter().flatten()));
        self.bound.extend(pattern.paths.iter().flat_map(|path| [path.from, path.to]));
    }

    fn read_bindings(&mut self, bindings: &[(Var, Expr)]) {
        for (var, expr) in bindings {
            if let Expr::Var(source) = expr
                && let Some(&closed) = self.types.get(source)
            {
                self.types.insert(*var, closed);
            }
            self.kinds.insert(*var, self.kinds_of(expr));
            self.bound.insert(*var);
        }
    }

    fn read_aggregate(&mut self, var: Var, aggregate: &Aggregate) {
        let picks_a_value = matches!(aggregate.function, AggregateFunction::Min | AggregateFunction::Max);
        if picks_a_value && let Some(argument) = &aggregate.argument {
            self.kinds.insert(var, self.kinds_of(argument));
        }
        self.bound.insert(var);
    }

    fn kinds_of(&self, expr: &Expr) -> Kinds {
        let known = match expr {
            Expr::Var(var) => self.kinds.get(var).copied(),
            Expr::Attribute(of, name) if let Expr::Var(var) = **of => self.attribute_kinds(var, name),
            _ => None,
        };
        known.unwrap_or(Kinds::all())
    }

    fn attribute_kinds(&self, var: Var, name: &str) -> Option<Kinds> {
        let declared = &self.catalog[*self.types.get(&var)?].attribute(name)?.value_type;
        Some(declared.kinds())
    }
}

/// Of which variables the tests in a pattern hold in every row after it.
#[derive(Clone, Copy, PartialEq)]
enum Proves {
    AllVariables,
    /// An optional pattern proves nothing of a variable from before it. Its own are null where it fails.
    OwnVariables,
}
