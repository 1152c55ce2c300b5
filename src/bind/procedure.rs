//! Binds the call of a procedure.

use crate::bind::Binder;
use crate::bind::call::check_arity;
use crate::bind::projection::Projected;
use crate::bind::scope::Column;
use crate::functions::Builtin;
use crate::logical::{Aggregate, AggregateFunction, Branch, Change, Clause, Expr, ProcedureCall, Var, Yielded};
use crate::model::{Error, ErrorKind, Result, Value, comma_separated};
use crate::procedures::Procedure;
use crate::syntax::{Ident, cypher};

/// How the names start of the procedures that other databases have.
const KNOWN_ELSEWHERE: [&str; 4] = ["apoc.", "gds.", "db.", "dbms."];

impl Binder<'_> {
    /// Returns the columns that it yields.
    pub(super) fn procedure(&mut self, call: &cypher::Procedure, clauses: &mut Vec<Clause>) -> Result<Projected> {
        let name = &call.name;
        let procedure = self.registry.procedure(&name.name).ok_or_else(|| self.unknown_procedure(name))?.clone();
        let arguments = self.procedure_arguments(&procedure, call)?;

        let mut yields = call.yields.clone();
        if yields.is_empty() {
            let all = procedure.columns.iter().map(|column| Ident { name: column.name.clone(), at: name.at });
            yields.extend(all.map(|column| (column.clone(), column)));
        }
        let mut outputs = Vec::new();
        let mut columns = Projected::new();
        for (yielded, variable) in &yields {
            let column = find_column(&procedure, name, yielded)?;
            let kinds = procedure.columns[column].kinds;
            self.check_new(variable)?;
            let var = self.declare_new(&variable.name, kinds.into());
            outputs.push(Yielded { column, var });
            columns.push((variable.name.clone(), Column { var, of_type: kinds.into() }));
        }

        let vars: Vec<Var> = outputs.iter().map(|output| output.var).collect();
        let first = clauses.len();
        if procedure.writes() {
            let result = self.fresh();
            let has_column = !procedure.columns.is_empty();
            clauses.push(Clause::Write(vec![Change::Call { procedure, arguments, result }]));
            if has_column {
                let item = self.fresh();
                clauses.push(Clause::Unwind { list: Expr::Var(result), item });
                clauses.push(Clause::Let(vars.iter().map(|var| (*var, Expr::Var(item))).collect()));
            }
        } else {
            clauses.push(Clause::Procedure(Box::new(ProcedureCall { procedure, arguments, outputs })));
        }
        if let Some(filter) = &call.filter {
            clauses.push(Clause::Filter(self.condition(filter)?));
        }
        if call.is_optional {
            self.make_optional(clauses, first, &mut columns);
        }
        Ok(columns)
    }

    /// Makes the clauses from `first` on keep a row for which they give none. `columns` are what they have declared, and get
    /// new variables, which are null in such a row.
    pub(super) fn make_optional(&mut self, clauses: &mut Vec<Clause>, first: usize, columns: &mut Projected) {
        if columns.is_empty() {
            return;
        }
        // Each row's results are collected as lists, and an empty collection stands for one null.
        let gathered = self.fresh();
        let all = self.fresh();
        let one = self.fresh();
        let argument = Expr::List(columns.iter().map(|(_, column)| Expr::Var(column.var)).collect());
        let collect = Aggregate {
            function: AggregateFunction::Collect { limit: None },
            argument: Some(argument),
            distinct: false,
            filter: None,
        };
        let mut inner = clauses.split_off(first);
        inner.push(Clause::Aggregate { keys: Vec::new(), aggregates: vec![(gathered, collect)] });
        clauses.push(Clause::Call {
            branches: vec![Branch { clauses: inner, results: vec![gathered] }],
            outputs: vec![all],
        });
        let is_empty = Expr::call(Builtin::Size, [Expr::Var(all)]).equals(Expr::Constant(0.into()));
        let list = Expr::Case {
            branches: vec![(is_empty, Expr::Constant(vec![Value::Null].into()))],
            otherwise: Expr::Var(all).into(),
        };
        clauses.push(Clause::Unwind { list, item: one });
        let mut bindings = Vec::new();
        for ((name, column), place) in columns.iter_mut().zip(0_i64..) {
            column.var = self.var(name);
            self.scope.replace(name, column.typed());
            bindings.push((column.var, Expr::call(Builtin::Subscript, [Expr::Var(one), Expr::Constant(place.into())])));
        }
        clauses.push(Clause::Let(bindings));
    }

    fn procedure_arguments(&mut self, procedure: &Procedure, call: &cypher::Procedure) -> Result<Vec<Expr>> {
        let Ident { name, at } = &call.name;
        check_arity(name, &procedure.signature.arity(), call.arguments.len()).map_err(|error| error.at(*at))?;

        let mut arguments = Vec::new();
        for (position, written) in call.arguments.iter().enumerate() {
            let argument = self.expr(written)?;
            procedure
                .signature
                .check_argument(position, argument.of_type.kinds)
                .map_err(|error| error.at(written.at))?;
            arguments.push(argument.expr);
        }
        Ok(arguments)
    }

    fn unknown_procedure(&self, Ident { name, at }: &Ident) -> Error {
        let error = if KNOWN_ELSEWHERE.iter().any(|start| name.starts_with(start)) {
            ErrorKind::Unsupported.error(format!("Plait does not support the procedure '{name}'"))
        } else {
            ErrorKind::Name.error(format!("Unknown procedure '{name}'"))
        };
        error.suggest(name, self.registry.procedures().map(|known| known.signature.name.as_str())).at(*at)
    }
}

fn find_column(procedure: &Procedure, called_as: &Ident, wanted: &Ident) -> Result<usize> {
    if let Some(column) = procedure.columns.iter().position(|column| column.name == wanted.name) {
        return Ok(column);
    }
    let mut own = comma_separated(procedure.columns.iter().map(|column| format!("'{}'", column.name)));
    if own.is_empty() {
        own.push_str("nothing");
    }
    Err(ErrorKind::Name.error(format!("'{}' yields {own}, not '{}'", called_as.name, wanted.name)).at(wanted.at))
}
