//! The vector index: a flat list of sketches. A search estimates them all, and compares exactly those that may be
//! among the nearest.

use std::ops::Range;

use super::{Allowance, Hit, keep_best};
use crate::model::{ErrorKind, Id, Result};
use crate::schema::Index;
use crate::search::{Estimate, Estimator, MAX_DIMENSIONS, Similarity, Target, write_sketch};
use crate::store::format::sortable::Sortable;
use crate::store::index_kinds::Keys;
use crate::store::tree::directory::BlockAt;
use crate::store::{Reader, View, damaged};

/// With fewer sketches for each, starting a thread costs more than it saves.
const MIN_ENTRIES_PER_THREAD: u64 = 20_000;
/// How many candidates wait before the first few are compared, which sets the bar for all the later ones.
const FIRST_ROUND: usize = 1024;
/// With more candidates than this, all are compared, so that memory stays bounded.
const MAX_WAITING: usize = 1 << 16;
/// An index of no more is searched exactly.
const MAX_EXACT_ENTRIES: u64 = 256;

/// The id comes first, so that new entities go at the end.
pub(in crate::store) fn keys(similarity: Similarity, id: Id, numbers: &[f64]) -> Keys {
    let mut keys = Keys::new();
    if numbers.len() <= MAX_DIMENSIONS
        && let Some(norm) = similarity.norm_of(numbers)
    {
        let mut key = id.0.to_be_bytes().to_vec();
        write_sketch(numbers, norm, &mut key);
        keys.push(Sortable::from_vec(key));
    }
    keys
}

/// One thread's part of a search.
struct Search<'s> {
    reader: Reader<'s>,
    index: &'s Index,
    target: &'s Target,
    estimator: &'s Estimator<'s>,
    wanted: usize,
    allowance: Allowance<'s>,
    /// Those that were compared exactly. Their score is their closeness.
    best: Vec<Hit>,
    /// The closeness that the wanted number are known to reach.
    bar: f64,
    waiting: Vec<(Id, Estimate)>,
}

impl Search<'_> {
    fn run(mut self, pages: Range<usize>) -> Result<Vec<Hit>> {
        let view = self.reader.view;
        let data = &view.state.indexes[&self.index.id];
        let directory = data.tree.directory(&view.source)?;
        let mut next_round = FIRST_ROUND;
        for page in pages {
            (self.allowance.interrupt)()?;
            for index in 0..directory.pages[page].slots.len() {
                let block =
                    data.tree.block(directory, BlockAt { page, index }, &view.source, &mut self.reader.entries)?;
                for key in block.keys.iter() {
                    let (id, sketch) =
                        key.split_first_chunk().ok_or_else(|| damaged("a key of a vector index is malformed"))?;
                    if let Some(estimate) = self.estimator.estimate(sketch)
                        && self.estimator.may_reach(estimate, self.bar)
                    {
                        self.waiting.push((Id(u64::from_be_bytes(*id)), estimate));
                    }
                }
                if self.waiting.len() >= next_round {
                    self.compare_likeliest(if self.waiting.len() < MAX_WAITING { self.wanted } else { usize::MAX })?;
                    next_round = FIRST_ROUND.max(2 * self.waiting.len()).min(MAX_WAITING);
                }
            }
        }
        // Each round raises the bar, and so drops some of the rest unread.
        let mut round = if data.entries > MAX_EXACT_ENTRIES { self.wanted } else { usize::MAX };
        while !self.waiting.is_empty() {
            self.compare_likeliest(round)?;
            round = round.saturating_mul(2);
        }
        Ok(self.best)
    }

    /// Compares up to `count` of the waiting exactly, and then drops those that are out of the running.
    fn compare_likeliest(&mut self, count: usize) -> Result<()> {
        let estimator = self.estimator;
        let others = self.waiting.len().saturating_sub(count);
        if others > 0 {
            self.waiting.select_nth_unstable_by(others, |(_, a), (_, b)| {
                estimator.closeness(*a).total_cmp(&estimator.closeness(*b))
            });
        }
        let catalog = self.reader.view.catalog();
        let mut numbers = Vec::new();
        for (id, _) in self.waiting.drain(others..) {
            (self.allowance.interrupt)()?;
            let def = catalog.get(id.home()).ok_or_else(|| damaged("an index has an entity of no type"))?;
            if self.reader.indexed_numbers(def, self.index, id, &mut numbers)?
                && let Some(score) = self.target.closeness(&numbers)
            {
                self.best.push(Hit { id, score });
            }
        }
        self.allowance.check_memory(size_of_val(&self.best[..]))?;
        if self.best.len() >= self.wanted {
            keep_best(&mut self.best, self.wanted);
            self.bar = self.best[self.wanted - 1].score;
            self.waiting.retain(|(_, estimate)| estimator.may_reach(*estimate, self.bar));
        }
        Ok(())
    }
}

impl View {
    /// The `wanted` entities of a vector index that are nearest to `target`, the nearest first.
    pub fn nearest(&self, index: &Index, target: &Target, wanted: usize, allowance: Allowance<'_>) -> Result<Vec<Hit>> {
        let data = &self.state.indexes[&index.id];
        if wanted == 0 || data.entries == 0 {
            return Ok(Vec::new());
        }
        let estimator = Estimator::new(target);
        let pages = data.tree.directory(&self.source)?.pages.len();
        let threads = allowance.threads.min((data.entries / MIN_ENTRIES_PER_THREAD) as usize).max(1);
        let search_part = |part: usize| {
            let search = Search {
                reader: self.reader(),
                index,
                target,
                estimator: &estimator,
                wanted,
                allowance,
                best: Vec::new(),
                bar: f64::NEG_INFINITY,
                waiting: Vec::new(),
            };
            search.run(pages * part / threads..pages * (part + 1) / threads)
        };
        let mut hits = Vec::new();
        for part in crate::support::on_threads(threads, search_part) {
            hits.extend(part?);
        }
        if hits.is_empty() {
            let message =
                format!("The vector has {} numbers, but none in the index '{}' has", target.numbers.len(), index.name);
            return Err(ErrorKind::Runtime.error(message));
        }
        keep_best(&mut hits, wanted);
        for hit in &mut hits {
            hit.score = target.similarity.score(hit.score);
        }
        Ok(hits)
    }
}
