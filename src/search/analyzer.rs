//! Turns a text into the terms under which it is indexed and found.

use std::borrow::Cow;
use std::cell::RefCell;

use rust_stemmers::{Algorithm, Stemmer};
use unicode_normalization::UnicodeNormalization;
use unicode_normalization::char::is_combining_mark;
use unicode_segmentation::UnicodeSegmentation;

use crate::model::{ErrorKind, HashMap, Result, Text, Value};

/// A longer term is cut, which bounds the size of a key.
const MAX_TERM_BYTES: usize = 255;

/// That many take about 1.5 MB.
const MAX_KNOWN_TERMS: usize = 28_000;

/// The term of each word.
type Terms = HashMap<Text, Option<Text>>;

thread_local! {
    /// By the name of the analyzer.
    static KNOWN_TERMS: RefCell<Vec<(&'static str, Terms)>> = const { RefCell::new(Vec::new()) };
}

/// In order, for a binary search.
const ENGLISH_STOP_WORDS: [&str; 33] = [
    "a", "an", "and", "are", "as", "at", "be", "but", "by", "for", "if", "in", "into", "is", "it", "no", "not", "of",
    "on", "or", "such", "that", "the", "their", "then", "there", "these", "they", "this", "to", "was", "will", "with",
];

/// How a text is cut into words. The last two keep letter case.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum Splitting {
    /// By Unicode's rules for word boundaries.
    Words,
    /// The same, without accents.
    FoldedWords,
    Letters,
    Spaces,
    Never,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Analyzer {
    /// As Neo4j calls it.
    pub name: &'static str,
    splitting: Splitting,
    drops_stop_words: bool,
    stemmer: Option<Algorithm>,
}

const fn plain(name: &'static str, splitting: Splitting) -> Analyzer {
    Analyzer { name, splitting, drops_stop_words: false, stemmer: None }
}

const fn stemming(name: &'static str, language: Algorithm) -> Analyzer {
    Analyzer { stemmer: Some(language), ..plain(name, Splitting::Words) }
}

/// One word of a text.
pub(crate) struct Word<'w> {
    pub term: &'w str,
    /// How many words come before it, stop words too.
    pub position: usize,
    /// In a script without spaces each character is a word. This is the one before it, if they touch.
    pub joined_to: Option<&'w str>,
}

/// Whether a word is in Chinese, Japanese, Korean, Thai, Lao, Burmese or Khmer, whose words spaces do not set apart.
fn is_unspaced(word: &str) -> bool {
    word.starts_with(|c: char| {
        matches!(u32::from(c), 0x0E00..=0x0EFF | 0x1000..=0x109F | 0x1780..=0x17FF | 0x3040..=0x30FF | 0x3400..=0x9FFF | 0xAC00..=0xD7AF | 0xF900..=0xFAFF | 0x2_0000..=0x3_FFFF)
    })
}

impl Analyzer {
    pub const DEFAULT: Self = plain("standard-no-stop-words", Splitting::Words);

    pub const ALL: &[Self] = &[
        Self::DEFAULT,
        Self { drops_stop_words: true, ..plain("standard", Splitting::Words) },
        Self { drops_stop_words: true, ..plain("standard-folding", Splitting::FoldedWords) },
        plain("cjk", Splitting::Words),
        plain("simple", Splitting::Letters),
        plain("whitespace", Splitting::Spaces),
        plain("keyword", Splitting::Never),
        Self { drops_stop_words: true, ..stemming("english", Algorithm::English) },
        stemming("arabic", Algorithm::Arabic),
        stemming("danish", Algorithm::Danish),
        stemming("dutch", Algorithm::Dutch),
        stemming("finnish", Algorithm::Finnish),
        stemming("french", Algorithm::French),
        stemming("german", Algorithm::German),
        stemming("greek", Algorithm::Greek),
        stemming("hungarian", Algorithm::Hungarian),
        stemming("italian", Algorithm::Italian),
        stemming("norwegian", Algorithm::Norwegian),
        stemming("portuguese", Algorithm::Portuguese),
        stemming("romanian", Algorithm::Romanian),
        stemming("russian", Algorithm::Russian),
        stemming("spanish", Algorithm::Spanish),
        stemming("swedish", Algorithm::Swedish),
        stemming("tamil", Algorithm::Tamil),
        stemming("turkish", Algorithm::Turkish),
    ];

    pub fn named(name: &str) -> Option<Self> {
        Self::ALL.iter().find(|known| known.name == name).copied()
    }

    pub fn from_setting(name: &Value) -> Result<Self> {
        let text = name.as_str().unwrap_or_default();
        let unknown = || {
            ErrorKind::Name
                .error(format!("Unknown analyzer {}", name.brief()))
                .suggest(text, Self::ALL.iter().map(|known| known.name))
        };
        Self::named(text).ok_or_else(unknown)
    }

    pub fn stop_words(self) -> &'static [&'static str] {
        if self.drops_stop_words { &ENGLISH_STOP_WORDS } else { &[] }
    }

    /// The text in the letter case and with the accents that its terms have.
    pub fn normalized(self, text: &str) -> Cow<'_, str> {
        match self.splitting {
            Splitting::Spaces | Splitting::Never => text.into(),
            _ if text.is_ascii() => text.to_ascii_lowercase().into(),
            Splitting::FoldedWords => lower_case(text.nfkd().filter(|c| !is_combining_mark(*c)).nfc()).into(),
            Splitting::Words | Splitting::Letters => lower_case(text.nfkc()).into(),
        }
    }

    /// `None` for a stop word.
    fn term(self, word: &str) -> Option<Text> {
        if self.stop_words().binary_search(&word).is_ok() {
            return None;
        }
        Some(match self.stemmer {
            Some(language) => Stemmer::create(language).stem(word).as_ref().into(),
            None => word.into(),
        })
    }

    /// Stemming takes longer than all the rest, and most words of a text have come before.
    fn remembered_term(self, word: &str) -> Option<Text> {
        KNOWN_TERMS.with_borrow_mut(|by_analyzer| {
            let place = by_analyzer.iter().position(|(name, _)| *name == self.name).unwrap_or_else(|| {
                by_analyzer.push((self.name, Terms::default()));
                by_analyzer.len() - 1
            });
            let known = &mut by_analyzer[place].1;
            if let Some(term) = known.get(word) {
                return term.clone();
            }
            if known.len() == MAX_KNOWN_TERMS {
                known.clear();
            }
            let term = self.term(word);
            known.insert(word.into(), term.clone());
            term
        })
    }

    pub fn each_word(self, text: &str, mut visit: impl FnMut(Word<'_>)) {
        let text = self.normalized(text);

        let mut position = 0;
        let mut take = |word: &str, joined_to: Option<&str>| {
            let word = &word[..word.floor_char_boundary(MAX_TERM_BYTES)];
            if self.stemmer.is_none() && !self.drops_stop_words {
                visit(Word { term: word, position, joined_to });
            } else if let Some(term) = self.remembered_term(word) {
                visit(Word { term: &term, position, joined_to });
            }
            position += 1;
        };
        let parts: &mut dyn Iterator<Item = &str> = match self.splitting {
            Splitting::Words | Splitting::FoldedWords => return each_unicode_word(&text, take),
            Splitting::Letters => &mut text
                .unicode_words()
                .flat_map(|word| word.split(|c: char| c.is_ascii() && !c.is_ascii_alphabetic())),
            Splitting::Spaces => &mut text.split_whitespace(),
            Splitting::Never => &mut std::iter::once(&*text),
        };
        for part in parts.filter(|part| !part.is_empty()) {
            take(part, None);
        }
    }
}

/// Each character by itself, so that the start of a word changes as the whole word does.
fn lower_case(text: impl Iterator<Item = char>) -> String {
    let plain_form = |c: char| match c {
        '’' => '\'',
        'ς' => 'σ',
        _ => c,
    };
    text.flat_map(char::to_lowercase).map(plain_form).collect()
}

/// `take` gets each word, and the one that it is joined to.
fn each_unicode_word(text: &str, mut take: impl FnMut(&str, Option<&str>)) {
    // The last character of an unspaced script, and where it ends.
    let mut last: Option<(&str, usize)> = None;
    for (start, word) in text.unicode_word_indices() {
        if !is_unspaced(word) {
            take(word, None);
            continue;
        }
        for (offset, character) in word.grapheme_indices(true) {
            let joined_to = last.filter(|(_, end)| *end == start + offset).map(|(before, _)| before);
            take(character, joined_to);
            last = Some((character, start + offset + character.len()));
        }
    }
}
