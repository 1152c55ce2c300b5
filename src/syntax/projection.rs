//! What follows RETURN, RETURNING and WITH.

use super::parser::Parser;
use super::{Expr, ExprKind, Item, Projection};
use crate::model::{ErrorKind, Result, Value};

impl Parser<'_> {
    /// The items alone.
    pub fn projection(&mut self) -> Result<Projection> {
        let distinct = !self.is_any(1, &[".", ",", "as"]) && self.eat("distinct");
        Ok(Projection { distinct, items: self.separated(",", Self::item)?, ..Projection::default() })
    }

    fn item(&mut self) -> Result<Item> {
        let first = self.peek();
        if self.eat("*") {
            return Ok(Item { expr: ExprKind::Wildcard.at(first.place.into()), name: "*".into(), is_aliased: false });
        }
        let expr = self.expr()?;
        let typed = match &expr.kind {
            ExprKind::Variable(name) if !self.text_since(first).starts_with('(') => name.clone(),
            _ => self.text_since(first).into(),
        };
        let alias = self.after("as", Self::name)?;
        Ok(Item { expr, is_aliased: alias.is_some(), name: alias.unwrap_or(typed) })
    }

    /// ORDER BY, and the cuts in either order.
    pub fn order_and_slice(&mut self, projection: &mut Projection) -> Result<()> {
        if projection.order.is_empty() && self.eat("order") {
            self.expect("by")?;
            projection.order = self.separated(",", |parser| Ok((parser.expr()?, parser.is_descending())))?;
        }
        loop {
            if projection.limit.is_none() && self.eat("limit") {
                projection.limit = Some(self.amount()?);
            } else if projection.offset.is_none() && (self.eat("offset") || self.is_cypher() && self.eat("skip")) {
                projection.offset = Some(self.amount()?);
            } else {
                return Ok(());
            }
        }
    }

    pub fn is_descending(&mut self) -> bool {
        self.eat_one_of(&[("asc", false), ("ascending", false), ("desc", true), ("descending", true)]) == Some(true)
    }

    fn amount(&mut self) -> Result<Expr> {
        let amount = if self.is_cypher() { self.expr()? } else { self.primary()? };
        match &amount.kind {
            ExprKind::Literal(Value::Int(0..)) | ExprKind::Parameter(..) => Ok(amount),
            form if self.is_cypher() && !matches!(form, ExprKind::Literal(_)) => Ok(amount),
            _ => Err(ErrorKind::Syntax.error("Expected a whole number of 0 or more, or a parameter").at(amount.at)),
        }
    }
}
