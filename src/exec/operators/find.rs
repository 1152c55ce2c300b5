//! Finds entities by scan, by id or by index.

use std::sync::Arc;

use super::automatic_index::AutomaticIndex;
use super::flat_map::FIRST_BATCH_ROWS;
use super::seek::{Keys, OrderedSeek};
use super::{FlatMap, Output};
use crate::exec::batch::BATCH_ROWS;
use crate::exec::eval::unless_failing;
use crate::exec::id_set::sort_distinct;
use crate::exec::{Batch, Context};
use crate::logical::{Fit, IdForm};
use crate::model::{Id, Result, TypeId, Value, Vector};
use crate::plan::{AccessPath, Find, OutputMode, Seek, Step};

pub(super) struct Finder {
    plan: Arc<Find>,
    /// The values of the access's expressions for the input; `None` if they fail for some row.
    keys: Option<KeyVectors>,
    /// The homes to scan, found when first needed: labels can reach new homes while a statement runs.
    homes: Option<Vec<TypeId>>,
    /// Where the current row's entities come from; `None` before the row is begun.
    source: Option<Source>,
    automatic_index: Option<Arc<AutomaticIndex>>,
}

type KeyVectors = smallvec::SmallVec<[Vector; 2]>;

enum Source {
    Scan(Scan),
    Listed {
        ids: Vec<Id>,
        given: usize,
    },
    Ordered(Box<OrderedSeek>),
    /// In descending order, the entities that the index leaves out for being null come before it.
    NullsFirst(Scan, Box<OrderedSeek>),
}

/// How far a scan has come.
#[derive(Clone, Copy)]
struct Scan {
    /// An index into the finder's homes.
    home: usize,
    sequence: u64,
    /// Set beside an ordered seek, for the entities that its index leaves out.
    only_unindexed: bool,
}

impl Scan {
    const START: Self = Self { home: 0, sequence: 0, only_unindexed: false };
    const UNINDEXED: Self = Self { only_unindexed: true, ..Self::START };
}

impl Source {
    const SCAN: Self = Self::Scan(Scan::START);

    fn ordered(keys: Keys<'_>, descending: bool, cx: &Context<'_>) -> Self {
        let seek = Box::new(OrderedSeek::new(keys, descending));
        if descending && seek.leaves_out_nulls(cx) {
            Self::NullsFirst(Scan::UNINDEXED, seek)
        } else {
            Self::Ordered(seek)
        }
    }
}

impl Finder {
    pub fn new(plan: &Arc<Find>, step: &Step, cx: &mut Context<'_>) -> Self {
        let automatic_index = matches!(plan.access, AccessPath::AutomaticIndex { .. }).then(|| cx.lasting(step.id));
        Self { plan: plan.clone(), keys: None, homes: None, source: None, automatic_index }
    }

    fn evaluate_keys(&self, rows: &Batch, cx: &mut Context<'_>) -> Result<Option<KeyVectors>> {
        unless_failing(match &self.plan.access {
            // The most common, and spared a list of its expressions.
            AccessPath::Index(seek) => seek.exprs().map(|expr| cx.evaluate(expr, rows)).collect(),
            other => other.keys().into_iter().map(|expr| cx.evaluate(expr, rows)).collect(),
        })
    }

    fn begin(&self, input: &Batch, row: usize, cx: &mut Context<'_>) -> Result<Source> {
        if let Some(keys) = &self.keys {
            return self.seek(keys, row, cx);
        }
        match (self.evaluate_keys(&input.row(row), cx)?, &self.plan.access) {
            (Some(keys), _) => self.seek(&keys, 0, cx),
            // Without its key the row gets every entity. The condition that the key came from is tested later, and
            // raises the error if the row gets that far. The prefix of an ordered seek cannot fail.
            (None, AccessPath::Index(seek)) if let Some(order) = seek.order => {
                let prefix = seek.prefix.iter().map(|key| Ok(cx.evaluate(key, &input.row(row))?.get(0)));
                let values = prefix.chain(seek.last.exprs().map(|_| Ok(Value::Null))).collect::<Result<_>>()?;
                Ok(Source::ordered(Keys { seek, values }, order.descending, cx))
            }
            (None, _) => Ok(Source::SCAN),
        }
    }

    fn seek(&self, keys: &[Vector], row: usize, cx: &mut Context<'_>) -> Result<Source> {
        if let AccessPath::Index(seek) = &self.plan.access
            && let Some(order) = seek.order
        {
            return Ok(Source::ordered(Keys::of_row(seek, keys, row), order.descending, cx));
        }

        let mut ids = Vec::new();
        if !self.list(&self.plan.access, keys, row, &mut ids, cx)? {
            return Ok(Source::SCAN);
        }
        // In order of id, records and adjacency are read from front to back.
        sort_distinct(&mut ids, 0);
        Ok(Source::Listed { ids, given: 0 })
    }

    /// Appends the entities that an access path finds for one row's keys. Returns false if it takes a scan.
    fn list(
        &self,
        access: &AccessPath,
        keys: &[Vector],
        row: usize,
        out: &mut Vec<Id>,
        cx: &mut Context<'_>,
    ) -> Result<bool> {
        match access {
            AccessPath::Scan => Ok(false),
            AccessPath::Ids { form, is_list, .. } => {
                let key = keys[0].at(row);
                let keys = match &*key {
                    Value::List(items) if *is_list => items,
                    // The filter that follows says what is wrong with it.
                    other if *is_list && !other.is_null() => return Ok(false),
                    one => std::slice::from_ref(one),
                };
                for id in keys.iter().filter_map(|key| read_id(key, *form)) {
                    if cx.is_here(id)? {
                        out.push(id);
                    }
                }
                Ok(true)
            }
            AccessPath::Index(seek) => Keys::of_row(seek, keys, row).seek(cx, out),
            AccessPath::Union(paths) => {
                let mut later_keys = keys;
                for path in paths {
                    let (own, later) = later_keys.split_at(path.keys().len());
                    if !self.list(path, own, row, out, cx)? {
                        return Ok(false);
                    }
                    later_keys = later;
                }
                Ok(true)
            }
            AccessPath::AutomaticIndex { keys: equalities, is_list } => match &self.automatic_index {
                Some(index) if *is_list => index.seek_each(equalities, &keys[0].at(row), cx, out),
                Some(index) => index.seek(equalities, keys, row, cx, out),
                None => Ok(false),
            },
        }
    }

    /// Appends up to about `room` entities of the current row. Returns whether it may have more.
    fn advance(&mut self, source: &mut Source, room: usize, out: &mut Vec<Id>, cx: &mut Context<'_>) -> Result<bool> {
        match source {
            Source::Listed { ids, given } if out.is_empty() && *given == 0 && ids.len() <= room => {
                std::mem::swap(out, ids);
                Ok(false)
            }
            Source::Listed { ids, given } => {
                let end = ids.len().min(*given + room);
                out.extend_from_slice(&ids[*given..end]);
                *given = end;
                Ok(end < ids.len())
            }
            Source::Ordered(seek) => {
                if seek.next(room, cx, out)? {
                    return Ok(true);
                }
                let nulls_follow = !seek.is_descending() && seek.leaves_out_nulls(cx);
                *source = Source::Scan(Scan::UNINDEXED);
                Ok(nulls_follow)
            }
            Source::NullsFirst(scan, seek) => {
                if !self.scan(scan, room, out, cx)? {
                    *source = Source::Ordered(seek.clone());
                }
                Ok(true)
            }
            Source::Scan(scan) => self.scan(scan, room, out, cx),
        }
    }

    fn scan(&mut self, scan: &mut Scan, room: usize, out: &mut Vec<Id>, cx: &mut Context<'_>) -> Result<bool> {
        let test = &self.plan.test;
        let graph = cx.plan.graph;
        let catalog = cx.view.catalog();
        let Some(&home) = self.homes.get_or_insert_with(|| test.homes(catalog, graph)).get(scan.home) else {
            return Ok(false);
        };

        let first_new = out.len();
        let end = cx.view.end(home).min(scan.sequence + room as u64);
        cx.reader.scan(home, scan.sequence..end, out)?;
        scan.sequence = end;
        if end == cx.view.end(home) {
            scan.home += 1;
            scan.sequence = 0;
        }

        if test.fit(graph, &catalog[home]) == Fit::Some {
            retain_from(out, first_new, |id| cx.passes(id, test))?;
        }
        if scan.only_unindexed
            && let AccessPath::Index(seek) = &self.plan.access
            && let Some(attribute) = catalog[home].attribute(&catalog.indexes[&seek.index].attributes[0])
        {
            retain_from(out, first_new, |id| Ok(cx.reader.get(id, attribute.column)?.is_null()))?;
        }
        Ok(true)
    }

    /// An id or an index can lead to a home that a scan would leave out. The planner may have dropped the test of
    /// type, and have judged the next conditions safe for the scanned homes alone.
    fn keep_scanned_homes(&self, ids: &mut Vec<Id>, start: usize, cx: &Context<'_>) -> Result<()> {
        let catalog = cx.view.catalog();
        let mut last_fitting = None;
        retain_from(ids, start, |id| {
            if last_fitting != Some(id.home()) && self.plan.test.fit(cx.plan.graph, &catalog[id.home()]) != Fit::None {
                last_fitting = Some(id.home());
            }
            Ok(last_fitting == Some(id.home()))
        })
    }

    /// How many entities a scan would give, from the stored counts where it can.
    fn count(&self, cx: &mut Context<'_>) -> Result<u64> {
        let test = &self.plan.test;
        let view = cx.view;
        let mut count = 0;
        for home in test.homes(view.catalog(), cx.plan.graph) {
            if test.fit(cx.plan.graph, &view.catalog()[home]) == Fit::All {
                count += view.count(home);
                continue;
            }
            view.each_block(home, 0..view.end(home), |ids| {
                cx.inputs.check_interrupt()?;
                for id in ids {
                    count += u64::from(cx.passes(*id, test)?);
                }
                Ok(())
            })?;
        }
        Ok(count)
    }
}

impl FlatMap for Finder {
    fn abandon_row(&mut self) -> bool {
        self.source = None;
        true
    }

    fn first_batch_rows(&self) -> usize {
        match &self.plan.access {
            AccessPath::Index(Seek { order: Some(order), .. }) => order.expected_rows.min(BATCH_ROWS),
            _ => FIRST_BATCH_ROWS,
        }
    }

    fn start(&mut self, input: &Batch, cx: &mut Context<'_>) -> Result<()> {
        self.keys = self.evaluate_keys(input, cx)?;
        if let (Some(index), AccessPath::AutomaticIndex { keys, .. }) = (&self.automatic_index, &self.plan.access) {
            index.prepare(&self.plan, keys, input.len(), cx)?;
        }
        Ok(())
    }

    fn produce(&mut self, input: &Batch, out: &mut Output, cx: &mut Context<'_>) -> Result<()> {
        if self.plan.gives != OutputMode::Rows {
            let count = self.count(cx)?;
            if count > 0 {
                out.origins = (0..input.len() as u32).collect();
                out.factors = if self.plan.gives == OutputMode::Count { vec![count; input.len()] } else { Vec::new() };
            }
            out.row = input.len();
            return Ok(());
        }
        let mut ids = Vec::new();
        while out.row < input.len() && !out.is_full() {
            let mut source = match self.source.take() {
                Some(source) => source,
                None => self.begin(input, out.row, cx)?,
            };
            let first_new = ids.len();
            let is_seek = !matches!(source, Source::Scan(_));
            let has_more = self.advance(&mut source, out.room(), &mut ids, cx)?;
            if is_seek {
                self.keep_scanned_homes(&mut ids, first_new, cx)?;
            }
            out.fill_to(ids.len());
            if has_more {
                cx.inputs.check_interrupt()?;
                self.source = Some(source);
            } else {
                out.row += 1;
            }
        }
        out.bind_ids(Some(self.plan.var), ids);
        Ok(())
    }
}

fn read_id(key: &Value, form: IdForm) -> Option<Id> {
    match (key, form) {
        (Value::Int(number), IdForm::Number) => u64::try_from(*number).ok().map(Id),
        (Value::Float(number), IdForm::Number) => Some(Id(*number as u64)),
        (Value::String(text), IdForm::String) => text.parse().ok(),
        _ => key.id(),
    }
}

/// `Vec::retain` for the ids from `start` on, with a test that can fail.
fn retain_from(ids: &mut Vec<Id>, start: usize, mut keep: impl FnMut(Id) -> Result<bool>) -> Result<()> {
    let mut kept = start;
    for at in start..ids.len() {
        ids[kept] = ids[at];
        kept += usize::from(keep(ids[at])?);
    }
    ids.truncate(kept);
    Ok(())
}
