//! Binds LOAD CSV. The library reads no CSV itself, so this calls the host's reader, as a procedure.

use crate::bind::Binder;
use crate::logical::{Clause, Expr, ProcedureCall, Yielded};
use crate::model::{ErrorKind, Kinds, Result};
use crate::syntax::cypher::LoadCsv;

/// Takes the location, whether there are headers, and the delimiter or null. Its first column is the row.
const READER: &str = "load.csv";

impl Binder<'_> {
    pub(super) fn load_csv(&mut self, load: &LoadCsv, clauses: &mut Vec<Clause>) -> Result<()> {
        let reader = self
            .registry
            .procedure(READER)
            .filter(|reader| reader.signature.arity().contains(&3) && !reader.columns.is_empty());
        let Some(procedure) = reader.cloned() else {
            let message = format!(
                "LOAD CSV is turned off: the host has not allowed statements to read files, or has no procedure '{READER}'"
            );
            return Err(ErrorKind::Unsupported.error(message).at(load.location.at));
        };
        let location = self.expr_of(&load.location, Kinds::STRING, "What follows FROM")?.expr;
        let delimiter = match &load.delimiter {
            Some(delimiter) => self.expr_of(delimiter, Kinds::STRING, "FIELDTERMINATOR")?.expr,
            None => Expr::NULL,
        };
        self.check_new(&load.row)?;
        let var = self.declare_new(&load.row.name, procedure.columns[0].kinds.into());
        let arguments = vec![location, Expr::Constant(load.has_headers.into()), delimiter];
        clauses.push(Clause::Procedure(Box::new(ProcedureCall {
            procedure,
            arguments,
            outputs: vec![Yielded { column: 0, var }],
        })));
        Ok(())
    }
}
