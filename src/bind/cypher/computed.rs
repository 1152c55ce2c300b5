//! Binds the writes whose labels or type are computed. Where those vary by row, a procedure makes the change.

use crate::bind::Binder;
use crate::functions::Builtin;
use crate::logical::{Attributes, Change, Expr, Var};
use crate::model::{Kinds, Result};
use crate::procedures::Procedure;
use crate::syntax::cypher::Element;
use crate::syntax::{Labels, Name};

impl Binder<'_> {
    /// The names in the parts of a [conjunction](Labels::conjunction). `None` if they vary by row.
    pub(super) fn written_names(&mut self, parts: &[&Labels]) -> Result<Option<Vec<Name>>> {
        let mut all = Vec::new();
        for part in parts {
            match part {
                Labels::Named(name) => all.push(name.clone()),
                Labels::Computed { names, .. } if !self.vary_by_row(part) => all.extend(self.names_before_rows(names)?),
                _ => return Ok(None),
            }
        }
        Ok(Some(all))
    }

    /// A list with what each part names.
    pub(super) fn names_for_each_row(&mut self, parts: &[&Labels]) -> Result<Expr> {
        let mut all = Vec::new();
        for part in parts {
            match part {
                Labels::Named(name) => all.push(Expr::Constant(name.name.clone().into())),
                Labels::Computed { names, .. } => all.push(self.computed_names(names)?),
                _ => {}
            }
        }
        Ok(Expr::List(all))
    }

    /// For a MERGE, this first adds the changes that refuse a null among them.
    pub(super) fn properties_as_value(
        &mut self,
        element: &Element,
        is_merge: bool,
        changes: &mut Vec<Change>,
    ) -> Result<Expr> {
        let entries = match self.properties(element)? {
            Attributes::Listed(entries) => entries,
            Attributes::Of(source) => return Ok(source),
        };
        if is_merge {
            for (name, value) in &entries {
                let message = format!("Cannot merge on a null value of '{name}'").into();
                changes.push(Change::Require { condition: Expr::IsNull(value.clone().into()).negated(), message });
            }
        }
        Ok(Expr::Map(entries))
    }

    /// Returns the variable of what the procedure creates.
    pub(super) fn create_by(
        &mut self,
        procedure: Procedure,
        arguments: Vec<Expr>,
        element: &Element,
        kinds: Kinds,
        changes: &mut Vec<Change>,
    ) -> Var {
        let result = self.fresh();
        let var = self.introduce(element.variable.as_ref(), kinds.into());
        changes.push(Change::Call { procedure: procedure.into(), arguments, result });
        changes.push(Change::Let(var, Expr::call(Builtin::Head, [Expr::Var(result)])));
        var
    }
}
