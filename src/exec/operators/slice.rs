//! OFFSET and LIMIT.

use crate::exec::operators::Operator;
use crate::exec::{Batch, Context};
use crate::logical::Expr;
use crate::model::{ErrorKind, Result, Value};
use crate::plan::{Slice, Step};

pub(super) struct Slicer {
    to_skip: u64,
    to_give: u64,
    ready: Option<Batch>,
}

impl Slicer {
    pub fn new(slice: &Slice, cx: &mut Context<'_>) -> Result<Self> {
        let to_skip = amount(slice.offset.as_ref(), "An offset", cx)?.unwrap_or(0);
        let to_give = amount(slice.limit.as_ref(), "A limit", cx)?.unwrap_or(u64::MAX);
        Ok(Self { to_skip, to_give, ready: None })
    }

    /// The places of the rows that it gives.
    pub fn page(&self) -> std::ops::Range<usize> {
        let place = |rows: u64| usize::try_from(rows).unwrap_or(usize::MAX);
        place(self.to_skip)..place(self.to_skip.saturating_add(self.to_give))
    }
}

fn amount(expr: Option<&Expr>, what: &str, cx: &mut Context<'_>) -> Result<Option<u64>> {
    let Some(expr) = expr else { return Ok(None) };
    let got = match cx.evaluate(expr, &Batch::new(1))?.get(0) {
        Value::Int(amount) if amount >= 0 => return Ok(Some(amount as u64)),
        Value::Int(amount) => amount.to_string(),
        other => format!("'{}'", other.type_name()),
    };
    Err(ErrorKind::Type.error(format!("{what} must be an Int of 0 or more, got {got}")))
}

impl Operator for Slicer {
    fn feed(&mut self, batch: Batch, _: &Step, _: &mut Context<'_>) -> Result<()> {
        let len = batch.len() as u64;
        let skipped = self.to_skip.min(len);
        let given = self.to_give.min(len - skipped);
        self.to_skip -= skipped;
        self.to_give -= given;
        self.ready = Some(if given == len { batch } else { batch.slice(skipped as usize..(skipped + given) as usize) });
        Ok(())
    }

    fn next(&mut self, _: &Step, _: &mut Context<'_>) -> Result<Option<Batch>> {
        Ok(self.ready.take())
    }

    fn has_enough(&self) -> bool {
        self.to_give == 0
    }
}
