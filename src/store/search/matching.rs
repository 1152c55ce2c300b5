//! Answers a full-text query, and scores its matches by BM25. An entity's attributes count as one text.

use super::postings::{Counts, Terms, add_up, texts_of};
use super::{Allowance, Hit, keep_best};
use crate::model::{ErrorKind, Id, Result};
use crate::schema::Index;
use crate::search::{Analyzer, Leaf, Occur, TextQuery, Wild, matches_pattern};
use crate::store::state::IndexData;
use crate::store::{Reader, View, damaged};

/// BM25's k₁ and b, as Lucene and SQLite have them: how soon repeats stop counting, and how much length counts.
const SATURATION: f64 = 1.2;
const LENGTH_WEIGHT: f64 = 0.75;
/// One part of a query can be many terms, as a sentence in Chinese is.
const MAX_TERMS: usize = 4096;

/// In order of id. `None` for what has no term at all, such as a stop word, and so neither admits nor bars anything.
type Matches = Option<Vec<Hit>>;

struct Matcher<'v> {
    reader: Reader<'v>,
    index: &'v Index,
    data: &'v IndexData,
    analyzer: Analyzer,
    allowance: Allowance<'v>,
    terms_read: usize,
    /// In order. If there is a list, no other entity can match, so none is scored.
    candidates: Option<Vec<Id>>,
}

impl View {
    /// The best `wanted` matches in a full-text index, the best first.
    pub fn matching(
        &self,
        index: &Index,
        analyzer: Analyzer,
        query: &TextQuery,
        wanted: usize,
        allowance: Allowance<'_>,
    ) -> Result<Vec<Hit>> {
        let data = &self.state.indexes[&index.id];
        let mut matcher =
            Matcher { reader: self.reader(), index, data, analyzer, allowance, terms_read: 0, candidates: None };
        let mut hits = matcher.matches(query)?.unwrap_or_default();
        keep_best(&mut hits, wanted);
        Ok(hits)
    }
}

/// Which entities a merge keeps of those that only one side has, and whether it keeps those that both have.
struct Keeps {
    left: bool,
    right: bool,
    both: bool,
}

const EITHER: Keeps = Keeps { left: true, right: true, both: true };
const BOTH: Keeps = Keeps { left: false, right: false, both: true };
const ALL_LEFT: Keeps = Keeps { left: true, right: false, both: true };
const ONLY_LEFT: Keeps = Keeps { left: true, right: false, both: false };

/// An entity of both sides gets the sum of its scores.
fn merge(left: Vec<Hit>, right: &[Hit], keeps: Keeps) -> Vec<Hit> {
    let mut merged = Vec::with_capacity(left.len());
    let mut unread = right;
    for mut hit in left {
        let before = unread.iter().take_while(|other| other.id < hit.id).count();
        if keeps.right {
            merged.extend_from_slice(&unread[..before]);
        }
        unread = &unread[before..];
        match unread.split_first() {
            Some((same, later)) if same.id == hit.id => {
                hit.score += same.score;
                unread = later;
                if keeps.both {
                    merged.push(hit);
                }
            }
            _ if keeps.left => merged.push(hit),
            _ => {}
        }
    }
    if keeps.right {
        merged.extend_from_slice(unread);
    }
    merged
}

fn add(so_far: &mut Matches, hits: Vec<Hit>, keeps: Keeps) {
    *so_far = Some(match so_far.take() {
        Some(earlier) => merge(earlier, &hits, keeps),
        None => hits,
    });
}

/// `ids` are in order.
fn keep_among<'i>(counts: &mut Counts, ids: impl Iterator<Item = &'i Id>) {
    let mut ids = ids.peekable();
    counts.retain(|(id, _)| {
        while ids.next_if(|other| *other < id).is_some() {}
        ids.peek() == Some(&id)
    });
}

impl Matcher<'_> {
    fn matches(&mut self, query: &TextQuery) -> Result<Matches> {
        match query {
            TextQuery::Group(parts) => {
                let outer_candidates = self.candidates.clone();
                self.narrow_candidates(parts)?;
                let matches = self.group(parts);
                self.candidates = outer_candidates;
                matches
            }
            TextQuery::Boosted(inner, factor) => {
                let mut matches = self.matches(inner)?;
                for hit in matches.iter_mut().flatten() {
                    hit.score *= factor;
                }
                Ok(matches)
            }
            TextQuery::Leaf { field: None, leaf } => self.leaf(leaf, None),
            TextQuery::Leaf { field: Some(name), leaf } => {
                match self.index.attributes.iter().position(|own| own.as_str() == name) {
                    Some(field) => self.leaf(leaf, Some(field as u8)),
                    // Any word before a colon is taken for a field, so prose must not fail here.
                    None => Ok(Some(Vec::new())),
                }
            }
        }
    }

    /// Keeps those that have each word which a group requires. Postings are far quicker to read than to score.
    fn narrow_candidates(&mut self, parts: &[(Occur, TextQuery)]) -> Result<()> {
        for part in parts {
            if let (Occur::Must, TextQuery::Leaf { leaf: Leaf::Word(text), .. }) = part
                && let [term] = &self.terms_of(text)[..]
            {
                let mut counts = self.count(Terms::Exactly(term), None)?;
                if let Some(candidates) = &self.candidates {
                    keep_among(&mut counts, candidates.iter());
                }
                self.candidates = Some(counts.into_iter().map(|(id, _)| id).collect());
            }
        }
        Ok(())
    }

    fn group(&mut self, parts: &[(Occur, TextQuery)]) -> Result<Matches> {
        let mut required = None;
        let mut optional = None;
        let mut barred = None;
        for (occur, part) in parts {
            let Some(hits) = self.matches(part)? else { continue };
            match occur {
                Occur::Must => add(&mut required, hits, BOTH),
                Occur::Should => add(&mut optional, hits, EITHER),
                Occur::MustNot => add(&mut barred, hits, EITHER),
            }
        }
        let admitted = match (required, optional) {
            (Some(required), Some(optional)) => Some(merge(required, &optional, ALL_LEFT)),
            (required, optional) => required.or(optional),
        };
        Ok(match barred {
            Some(barred) => Some(merge(admitted.unwrap_or_default(), &barred, ONLY_LEFT)),
            None => admitted,
        })
    }

    fn leaf(&mut self, leaf: &Leaf, field: Option<u8>) -> Result<Matches> {
        match leaf {
            Leaf::Word(text) => {
                let mut matches = None;
                for term in self.terms_of(text) {
                    let counts = self.count(Terms::Exactly(&term), field)?;
                    let weight = self.rarity(counts.len());
                    add(&mut matches, self.scored(counts, weight)?, EITHER);
                }
                Ok(matches)
            }
            Leaf::Phrase(text) => self.phrase(text, field),
            Leaf::Pattern(pattern) => self.pattern(pattern, field).map(Some),
            Leaf::Fuzzy(text, edits) => self.fuzzy(text, *edits, field).map(Some),
        }
    }

    /// The terms to look for. Characters of a script without spaces are looked for in pairs, where they touch.
    fn terms_of(&self, text: &str) -> Vec<String> {
        let mut terms = Vec::new();
        let mut last_is_single = false;
        self.analyzer.each_word(text, |word| {
            if word.joined_to.is_some() && last_is_single {
                terms.pop();
            }
            terms.push([word.joined_to.unwrap_or_default(), word.term].concat());
            last_is_single = word.joined_to.is_none();
        });
        terms
    }

    fn count(&mut self, terms: Terms<'_>, field: Option<u8>) -> Result<Counts> {
        (self.allowance.interrupt)()?;
        self.terms_read += 1;
        if self.terms_read > MAX_TERMS {
            return Err(ErrorKind::Limit.error(format!("A text query may have at most {MAX_TERMS} words")));
        }
        let counts = self.reader.count_terms(self.data, terms, field)?;
        // Their lengths, their scores and a merge take as much again each.
        self.allowance.check_memory(4 * size_of_val(&counts[..]))?;
        Ok(counts)
    }

    /// The inverse document frequency of what so many entities have.
    fn rarity(&self, having: usize) -> f64 {
        let lacking = (self.data.text_totals.entities as f64 - having as f64).max(0.0);
        (1.0 + (lacking + 0.5) / (having as f64 + 0.5)).ln()
    }

    fn scored(&mut self, mut counts: Counts, weight: f64) -> Result<Vec<Hit>> {
        if let Some(candidates) = &self.candidates {
            keep_among(&mut counts, candidates.iter());
        }
        let totals = self.data.text_totals;
        let per_word = SATURATION * LENGTH_WEIGHT * totals.entities as f64 / totals.words.max(1) as f64;
        let hit = |(&(id, count), length): (&(Id, u32), u64)| {
            let damping = SATURATION * (1.0 - LENGTH_WEIGHT) + per_word * length as f64;
            Hit { id, score: weight * f64::from(count) / (f64::from(count) + damping) }
        };
        Ok(counts.iter().zip(self.reader.text_lengths(self.data, &counts)?).map(hit).collect())
    }

    /// A phrase scores as one term, which is as rare as its words together.
    fn phrase(&mut self, text: &str, field: Option<u8>) -> Result<Matches> {
        let mut weight = 0.0;
        let mut candidates: Option<Counts> = None;
        let terms = self.terms_of(text);
        for term in &terms {
            let mut counts = self.count(Terms::Exactly(term), field)?;
            weight += self.rarity(counts.len());
            if let Some(earlier) = &candidates {
                keep_among(&mut counts, earlier.iter().map(|(id, _)| id));
            }
            candidates = Some(counts);
        }
        let Some(mut counts) = candidates else { return Ok(None) };
        if terms.len() > 1 {
            let mut words = Vec::new();
            self.analyzer.each_word(text, |word| words.push((word.position, word.term.to_owned())));
            for (id, count) in &mut counts {
                *count = self.count_phrase(&words, *id, field)?;
            }
            counts.retain(|(_, count)| *count > 0);
        }
        self.scored(counts, weight).map(Some)
    }

    /// How often an entity has these words at the same distances from one another.
    fn count_phrase(&mut self, words: &[(usize, String)], id: Id, field: Option<u8>) -> Result<u32> {
        (self.allowance.interrupt)()?;
        let def =
            self.reader.view.catalog().get(id.home()).ok_or_else(|| damaged("an index has an entity of no type"))?;
        let values = self.reader.indexed_values(def, self.index, id)?;
        let values = field.map_or(&values[..], |field| std::slice::from_ref(&values[usize::from(field)]));
        let first_position = words[0].0;
        let mut count = 0;
        // For each occurrence that is under way: where it began, and how many of its words have come.
        let mut begun: Vec<(usize, usize)> = Vec::new();
        for text in values.iter().flat_map(texts_of) {
            begun.clear();
            self.analyzer.each_word(text, |word| {
                begun.push((word.position, 0));
                begun.retain_mut(|(start, matched)| {
                    let (position, term) = &words[*matched];
                    let due = *start + (position - first_position);
                    if word.position < due {
                        return true;
                    }
                    let goes_on = word.position == due && word.term == term;
                    *matched += 1;
                    count += u32::from(goes_on && *matched == words.len());
                    goes_on && *matched < words.len()
                });
            });
        }
        Ok(count)
    }

    /// All the terms that fit score as one.
    fn pattern(&mut self, written: &[Wild], field: Option<u8>) -> Result<Vec<Hit>> {
        if field.is_none() && written.iter().all(|wild| *wild == Wild::Any) {
            self.allowance.check_memory(self.data.text_totals.entities as usize * 2 * size_of::<Hit>())?;
            return Ok(self.reader.all_texts(self.data)?.into_iter().map(|id| Hit { id, score: 1.0 }).collect());
        }
        let mut pattern = Vec::new();
        for run in written.chunk_by(|a, b| matches!((a, b), (Wild::Char(_), Wild::Char(_)))) {
            match leading_text(run) {
                text if text.is_empty() => pattern.extend(run),
                text => pattern.extend(self.analyzer.normalized(&text).chars().map(Wild::Char)),
            }
        }
        pattern.dedup_by(|a, b| *a == Wild::Any && *b == Wild::Any);
        let interrupt = self.allowance.interrupt;
        let mut fits = |term: &str| {
            interrupt()?;
            Ok(matches_pattern(&pattern, term))
        };
        let counts = self.count(Terms::Starting(&leading_text(&pattern), &mut fits), field)?;
        let weight = self.rarity(counts.len());
        self.scored(counts, weight)
    }

    /// The terms within so many edits are as rare as they are together, so that a rare misspelling does not outrank the
    /// word itself. Each edit lowers the score.
    fn fuzzy(&mut self, written: &str, max_edits: usize, field: Option<u8>) -> Result<Vec<Hit>> {
        let word = self.analyzer.normalized(written);
        let len = word.chars().count();
        // Any two words that are short enough are within the edits.
        let max_edits = max_edits.min(len.saturating_sub(1));
        let interrupt = self.allowance.interrupt;
        let mut near: Vec<(String, usize)> = Vec::new();
        let mut is_near = |term: &str| {
            if term.chars().count().abs_diff(len) > max_edits || !shares_enough(term, &word, max_edits) {
                return Ok(false);
            }
            interrupt()?;
            let edits = strsim::osa_distance(term, &word);
            if edits <= max_edits && near.last().is_none_or(|(last, _)| last != term) {
                near.push((term.to_owned(), edits));
            }
            Ok(edits <= max_edits)
        };
        let having = self.count(Terms::Starting("", &mut is_near), field)?.len();
        let mut matches = None;
        for edits in 0..=max_edits {
            let mut counts = Counts::new();
            for (term, _) in near.iter().filter(|(_, own)| *own == edits) {
                counts.extend(self.reader.count_terms(self.data, Terms::Exactly(term), field)?);
            }
            add_up(&mut counts);
            let likeness = 1.0 - edits as f64 / len.max(1) as f64;
            add(&mut matches, self.scored(counts, likeness * self.rarity(having))?, EITHER);
        }
        Ok(matches.unwrap_or_default())
    }
}

/// A quick test that spares most terms the distance: each character that the other word lacks takes an edit.
fn shares_enough(term: &str, word: &str, max_edits: usize) -> bool {
    term.chars().filter(|c| !word.contains(*c)).nth(max_edits).is_none()
}

/// The characters before the first wildcard.
fn leading_text(pattern: &[Wild]) -> String {
    pattern.iter().map_while(|wild| if let Wild::Char(c) = wild { Some(c) } else { None }).collect()
}
