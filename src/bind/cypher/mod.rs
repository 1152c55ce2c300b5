//! Binds Cypher's queries and subqueries.

mod computed;
mod group;
mod listing;
mod load_csv;
mod pattern;
mod selector;
mod write;

use super::Binder;
use super::projection::Projected;
use super::scope::{Column, Scope, Typed};
use super::types::Type;
use crate::functions::Builtin;
use crate::logical::{Branch, Clause, Expr, Part, SubqueryResult};
use crate::model::{ErrorKind, Kinds, Result, Text};
use crate::syntax::cypher::{self, Query, Subquery};
use crate::syntax::{ExprKind, Ident, Projection};

const NOT_IN_BATCHES: &str = "CALL { } IN TRANSACTIONS cannot stand in a subquery or a UNION";

impl Binder<'_> {
    /// With `is_statement`, the columns leave the query, and need no names that a variable could have.
    pub(super) fn cypher_query(
        &mut self,
        query: &Query,
        clauses: &mut Vec<Clause>,
        is_statement: bool,
    ) -> Result<Projected> {
        if query.parts.len() > 1 && query.has_batches() {
            return Err(ErrorKind::Syntax.error(NOT_IN_BATCHES).at(query.at));
        }
        self.union(query, clauses, |binder, part, clauses| binder.clauses(part, clauses, is_statement))
    }

    fn union(
        &mut self,
        query: &Query,
        clauses: &mut Vec<Clause>,
        bind: impl Fn(&mut Self, &[cypher::Clause], &mut Vec<Clause>) -> Result<Projected>,
    ) -> Result<Projected> {
        if let [only] = &query.parts[..] {
            return self.enclosed(|binder| bind(binder, only, clauses));
        }
        let mut branches = Vec::new();
        let mut outputs = Projected::new();
        for part in &query.parts {
            let mut clauses = Vec::new();
            let columns = self.enclosed(|binder| bind(binder, part, &mut clauses))?;
            if branches.is_empty() {
                outputs = columns
                    .iter()
                    .map(|(name, column)| {
                        (name.clone(), Column { var: self.var(name), of_type: column.of_type.clone() })
                    })
                    .collect();
            }
            let results = outputs.iter_mut().map(|(name, output)| {
                let (_, column) = columns.iter().find(|column| column.0 == *name)?;
                output.of_type = column.of_type.clone().or(&output.of_type);
                Some(column.var)
            });
            let results = results.collect::<Option<Vec<_>>>().filter(|results| results.len() == columns.len());
            branches.push(Branch {
                clauses,
                results: results.ok_or_else(|| {
                    ErrorKind::Name.error("All parts of a UNION must return the same columns").at(query.at)
                })?,
            });
        }
        let vars: Vec<_> = outputs.iter().map(|(_, column)| column.var).collect();
        clauses.push(Clause::Call { branches, outputs: vars.clone() });
        if query.distinct && !vars.is_empty() {
            clauses.push(Clause::Distinct(vars));
        }
        Ok(outputs)
    }

    fn clauses(
        &mut self,
        written: &[cypher::Clause],
        clauses: &mut Vec<Clause>,
        is_statement: bool,
    ) -> Result<Projected> {
        for clause in written {
            match clause {
                cypher::Clause::Match { is_optional, paths, filter } if paths.iter().any(selector::is_selective) => {
                    let matching = self.selected_paths(paths, filter.as_deref())?;
                    clauses.extend(if *is_optional { vec![Clause::Optional(matching)] } else { matching });
                }
                cypher::Clause::Match { is_optional, paths, filter } => {
                    let filter = filter.as_deref();
                    clauses.push(if *is_optional {
                        Clause::OptionalMatch(self.optional_paths(paths, filter)?)
                    } else {
                        Clause::Match(self.paths(paths, filter)?)
                    });
                }
                cypher::Clause::Unwind(list, item) => {
                    let list = self.expr(list)?;
                    let kinds = if list.of_type.is(Kinds::LIST) && !list.of_type.items.is_empty() {
                        list.of_type.items
                    } else {
                        Kinds::all()
                    };
                    self.check_new(item)?;
                    clauses.push(Clause::Unwind { list: list.expr, item: self.declare_new(&item.name, kinds.into()) });
                }
                cypher::Clause::With(projection) => {
                    check_aliases(projection)?;
                    let columns = self.project(projection, clauses)?;
                    if let Some(filter) = &projection.filter {
                        clauses.push(Clause::Filter(self.after_projection(|binder| binder.condition(filter))?));
                    }
                    self.continue_with(&columns);
                }
                cypher::Clause::Return(projection) => {
                    let columns = self.project(projection, clauses)?;
                    let nothing =
                        || ErrorKind::Name.error("RETURN * needs a variable in scope").at(projection.items[0].expr.at);
                    return if columns.is_empty() { Err(nothing()) } else { Ok(columns) };
                }
                cypher::Clause::Subquery { is_optional, imports, query, batches } => {
                    let first = clauses.len();
                    let mut columns = self.call_subquery(imports.as_deref(), query, clauses)?;
                    if *is_optional {
                        self.make_optional(clauses, first, &mut columns);
                    }
                    if let Some(batches) = batches {
                        if !is_statement {
                            return Err(ErrorKind::Syntax.error(NOT_IN_BATCHES).at(batches.at));
                        }
                        self.batched.push((first..clauses.len(), (**batches).clone()));
                    }
                }
                cypher::Clause::LoadCsv(load) => self.load_csv(load, clauses)?,
                cypher::Clause::Listing(listing) => {
                    let columns = self.listing(listing, clauses)?;
                    if written.len() == 1 {
                        return Ok(columns);
                    }
                }
                cypher::Clause::Finish => {}
                cypher::Clause::Procedure(procedure) => {
                    let columns = self.procedure(procedure, clauses)?;
                    if written.len() == 1 && is_statement {
                        return Ok(columns);
                    }
                }
                _ => self.write(clause, clauses)?,
            }
        }
        Ok(Vec::new())
    }

    pub(super) fn check_new(&self, name: &Ident) -> Result<()> {
        self.scope.get(&name.name).map_or(Ok(()), |_| {
            Err(ErrorKind::Name.error(format!("Variable '{}' is already declared", name.name)).at(name.at))
        })
    }

    fn call_subquery(
        &mut self,
        imports: Option<&[Ident]>,
        query: &Query,
        clauses: &mut Vec<Clause>,
    ) -> Result<Projected> {
        for part in &query.parts {
            if let Some(cypher::Clause::Return(projection)) = part.last() {
                check_aliases(projection)?;
            }
        }
        let mut imported = Scope::default();
        for (name, value) in self.scope.iter().filter(|(name, _)| {
            imports.into_iter().flatten().any(|import| import.name.is_empty() || import.name == **name)
        }) {
            imported.declare(name.clone(), value.clone());
        }
        if let Some(import) =
            imports.into_iter().flatten().find(|import| !import.name.is_empty() && imported.get(&import.name).is_none())
        {
            return Err(self.unbound(&import.name).at(import.at));
        }
        let outer = std::mem::replace(&mut self.scope, imported);
        let mut inner = Vec::new();
        let substitutes = std::mem::take(&mut self.substitutes);
        let ungrouped = std::mem::take(&mut self.ungrouped);
        let columns = self.union(query, &mut inner, |binder, part, clauses| {
            if imports.is_none() && matches!(part[0], cypher::Clause::With(_)) {
                for (name, value) in outer.iter() {
                    binder.scope.declare(name.clone(), value.clone());
                }
            }
            binder.clauses(part, clauses, false)
        });
        self.scope = outer;
        self.substitutes = substitutes;
        self.ungrouped = ungrouped;
        let mut results = Vec::new();
        let mut declared = Projected::new();
        for (name, column) in columns? {
            self.check_new(&Ident { name: name.clone(), at: query.at })?;
            results.push(column.var);
            let var = self.declare_new(&name, column.of_type.clone());
            declared.push((name, Column { var, ..column }));
        }
        let outputs = declared.iter().map(|(_, column)| column.var).collect();
        clauses.push(Clause::Call { branches: vec![Branch { clauses: inner, results }], outputs });
        Ok(declared)
    }

    pub(super) fn cypher_subquery(&mut self, subquery: &Subquery) -> Result<Typed> {
        self.enclosed(|binder| {
            let mut clauses = Vec::new();
            let (of_type, result): (Type, _) = match subquery {
                Subquery::Exists(query) => {
                    (Kinds::BOOL.into(), binder.reading(query, &mut clauses).map(|_| SubqueryResult::Exists)?)
                }
                Subquery::Count(query) => {
                    (Kinds::INT.into(), binder.reading(query, &mut clauses).map(|_| SubqueryResult::Count)?)
                }
                Subquery::Collect(query) => match &binder.reading(query, &mut clauses)?[..] {
                    [(_, column)] => (Type::list(column.of_type.kinds), SubqueryResult::Collect(column.var)),
                    _ => return Err(ErrorKind::Syntax.error("COLLECT { } must return exactly one column")),
                },
                Subquery::Comprehension { path, filter, value } => {
                    clauses.push(Clause::Match(binder.paths(std::slice::from_ref(path), filter.as_ref())?));
                    let value = binder.expr(value)?;
                    let var = binder.fresh();
                    clauses.push(Clause::Let(vec![(var, value.expr)]));
                    (Type::list(value.of_type.kinds), SubqueryResult::Collect(var))
                }
                Subquery::Pattern(path) if let Some(all) = path.shortest => return binder.shortest_paths(path, all),
                Subquery::Pattern(_) => {
                    return Err(ErrorKind::Syntax.error(
                        "A pattern can stand only as a condition; use COUNT { }, EXISTS { } or a comprehension",
                    ));
                }
            };
            Ok(of_type.of(binder.subquery(clauses, result)))
        })
    }

    fn reading(&mut self, query: &Query, clauses: &mut Vec<Clause>) -> Result<Projected> {
        let columns = self.cypher_query(query, clauses, false)?;
        if clauses.iter().any(|clause| Part::Clause(clause).writes()) {
            return Err(ErrorKind::Syntax.error("A subquery in an expression cannot change the graph"));
        }
        Ok(columns)
    }

    fn shortest_paths(&mut self, path: &cypher::Path, all: bool) -> Result<Typed> {
        let name = Ident { name: Text::EMPTY, at: path.start.at };
        let pattern = self.paths(&[cypher::Path { variable: Some(name), ..path.clone() }], None)?;
        let var = self.fresh();
        let value = self.scope.get("").map_or(Expr::NULL, |path| path.expr.clone());
        let paths =
            self.subquery(vec![Clause::Match(pattern), Clause::Let(vec![(var, value)])], SubqueryResult::Collect(var));
        Ok(if all {
            Type::list(Kinds::PATH).of(paths)
        } else {
            Typed::new(Kinds::PATH, Expr::call(Builtin::Head, [paths]))
        })
    }
}

fn check_aliases(projection: &Projection) -> Result<()> {
    match projection
        .items
        .iter()
        .find(|item| !item.is_aliased && !matches!(item.expr.kind, ExprKind::Variable(_) | ExprKind::Wildcard))
    {
        Some(item) => Err(ErrorKind::Syntax
            .error(format!("The expression '{}' needs a name: add AS", item.name))
            .at(item.expr.at)),
        None => Ok(()),
    }
}
