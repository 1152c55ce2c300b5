//! Binds the SHOW that has Neo4j's columns: the call of a procedure, and then a projection.

use crate::bind::projection::Projected;
use crate::bind::{Binder, special_functions};
use crate::functions::{self, Builtin, Logic};
use crate::logical::{Clause, Expr, ProcedureCall, Yielded};
use crate::model::{Kinds, Result, Value};
use crate::procedures::{Procedure, listings};
use crate::syntax::cypher::{Listed, Listing};
use crate::syntax::{ExprKind, Item};

impl Binder<'_> {
    pub(super) fn listing(&mut self, listing: &Listing, clauses: &mut Vec<Clause>) -> Result<Projected> {
        let procedure = match listing.of {
            Listed::Indexes => listings::indexes("SHOW INDEXES"),
            Listed::Constraints => listings::constraints("SHOW CONSTRAINTS"),
            Listed::Functions => self.listed_functions(),
            Listed::Procedures => self.listed_procedures(),
        };
        let mut projection = listing.yields.clone().unwrap_or_default();
        let names_no_columns = projection.items.is_empty();
        let mut outputs = Vec::new();
        for (column, field) in procedure.columns.iter().enumerate() {
            outputs.push(Yielded { column, var: self.declare_new(&field.name, field.kinds.into()) });
            if names_no_columns
                && (listing.yields.is_some() || !listings::FURTHER_COLUMNS.contains(&field.name.as_str()))
            {
                projection
                    .items
                    .push(Item::named(field.name.clone(), ExprKind::Variable(field.name.clone()).at(listing.at)));
            }
        }
        clauses.push(Clause::Procedure(Box::new(ProcedureCall {
            procedure: procedure.into(),
            arguments: Vec::new(),
            outputs,
        })));
        for word in &listing.type_words {
            let columns = ["type", "entityType"].into_iter().filter_map(|name| self.scope.get(name));
            // TEXT is no word of FULLTEXT.
            let test = if *word == "TEXT" { Builtin::StartsWith } else { Builtin::Contains };
            let tests = columns.map(|column| Expr::call(test, [column.expr.clone(), Expr::Constant((*word).into())]));
            clauses.push(Clause::Filter(Expr::Or(Logic::ThreeValued, tests.collect())));
        }
        let columns = self.project(&projection, clauses)?;
        if let Some(filter) = &listing.filter {
            clauses.push(Clause::Filter(self.condition(filter)?));
        }
        self.continue_with(&columns);
        Ok(columns)
    }

    fn listed_functions(&self) -> Procedure {
        let row = |name: &str, description: &str, signature: String, aggregates: bool| -> Vec<Value> {
            vec![name.into(), description.into(), signature.into(), aggregates.into()]
        };
        let mut rows = Vec::new();
        for function in self.registry.functions() {
            let signature = &function.signature;
            rows.push(row(
                &signature.name,
                &signature.description,
                format!("{signature}: {}", function.result.summary()),
                false,
            ));
        }
        for function in functions::names().filter_map(|name| functions::find(functions::Vocabulary::Cypher, name)) {
            rows.push(row(function.name, function.description, function.signature(), false));
        }
        for special in special_functions() {
            rows.push(row(special.name(), special.description, special.signature.to_owned(), special.is_aggregate));
        }
        listings::routines(("aggregating", Kinds::BOOL), rows)
    }

    fn listed_procedures(&self) -> Procedure {
        let row = |procedure: &Procedure| -> Vec<Value> {
            let mode = if procedure.writes() { "WRITE" } else { "READ" };
            let signature = &procedure.signature;
            vec![
                signature.name.clone().into(),
                signature.description.clone().into(),
                procedure.signature_with_columns().into(),
                mode.into(),
            ]
        };
        listings::routines(
            ("mode", Kinds::STRING),
            self.registry.procedures().map(|procedure| row(procedure)).collect(),
        )
    }
}
