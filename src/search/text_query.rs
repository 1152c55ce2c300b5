//! Reads a full-text query. The syntax is that of Lucene's classic parser, which is what programs for Neo4j send.

use crate::model::{Error, ErrorKind, Result};

/// Each costs a pass over its matches, so this bounds the work of a query.
const MAX_LEAVES: usize = 1024;
const MAX_DEPTH: usize = 64;
const MAX_EDITS: usize = 2;

#[derive(Clone, Debug, PartialEq)]
pub(crate) enum TextQuery {
    /// With no field, it looks in all.
    Leaf {
        field: Option<String>,
        leaf: Leaf,
    },
    Group(Vec<(Occur, TextQuery)>),
    /// With a factor for its scores.
    Boosted(Box<TextQuery>, f64),
}

/// What a part of a group asks of a match. One with a `Must` needs none of its `Should`.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Occur {
    Should,
    Must,
    MustNot,
}

/// Its text is as the user wrote it, without escapes, and not yet analyzed.
#[derive(Clone, Debug, PartialEq)]
pub(crate) enum Leaf {
    Word(String),
    Phrase(String),
    Pattern(Vec<Wild>),
    /// With the most edits by which a term may differ.
    Fuzzy(String, usize),
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Wild {
    Char(char),
    /// `?`.
    One,
    /// `*`.
    Any,
}

pub(crate) fn matches_pattern(pattern: &[Wild], term: &str) -> bool {
    let mut wanted = pattern;
    let mut rest = term.chars();
    // What follows the last `*`, and where in the term that was last tried. Earlier ones never need to take more.
    let mut retry = None;
    loop {
        let before = rest.clone();
        match (wanted.split_first(), rest.next()) {
            (None, None) | (Some((Wild::Any, [])), _) => return true,
            (Some((Wild::Any, later)), _) => {
                retry = Some((later, before.clone()));
                wanted = later;
                rest = before;
            }
            (Some((Wild::One, later)), Some(_)) => wanted = later,
            (Some((Wild::Char(own), later)), Some(found)) if *own == found => wanted = later,
            _ => {
                let Some((later, from)) = &mut retry else { return false };
                if from.next().is_none() {
                    return false;
                }
                wanted = later;
                rest = from.clone();
            }
        }
    }
}

impl TextQuery {
    pub fn parse(text: &str) -> Result<Self> {
        let mut parser = Parser { text, rest: text, leaves: 0 };
        let query = parser.group(None, 0)?;
        if parser.rest.is_empty() { Ok(query) } else { Err(parser.error("this ')' closes nothing")) }
    }
}

struct Parser<'t> {
    text: &'t str,
    rest: &'t str,
    leaves: usize,
}

fn ends_word(c: char) -> bool {
    c.is_whitespace() || "()\"^~:![]{}".contains(c)
}

fn unsupported(what: &str) -> Error {
    ErrorKind::Unsupported.error(format!("Plait does not support {what} in a text query"))
}

impl Parser<'_> {
    fn error(&self, problem: &str) -> Error {
        let place = self.text[..self.text.len() - self.rest.len()].chars().count() + 1;
        ErrorKind::Runtime.error(format!(
            "The text query does not parse at character {place}: {problem}. A backslash takes away the meaning of a sign"
        ))
    }

    fn eat(&mut self, sign: &str) -> bool {
        let Some(rest) = self.rest.strip_prefix(sign) else { return false };
        self.rest = rest;
        true
    }

    /// Takes an operator in either spelling, and the spaces after it.
    fn eat_operator(&mut self, word: &str, sign: &str) -> bool {
        let is_word = self.rest.strip_prefix(word).is_some_and(|after| after.chars().next().is_none_or(ends_word));
        let is_there = if is_word { self.eat(word) } else { self.eat(sign) };
        self.rest = self.rest.trim_start();
        is_there
    }

    /// Reads up to a `)` or the end. As in Lucene, AND makes both its neighbours required, and binds no tighter than OR.
    fn group(&mut self, field: Option<&str>, depth: usize) -> Result<TextQuery> {
        if depth > MAX_DEPTH {
            return Err(ErrorKind::Limit.error(format!("A text query may nest at most {MAX_DEPTH} deep")));
        }
        let mut parts: Vec<(Occur, TextQuery)> = Vec::new();
        loop {
            self.skip_idle_signs();
            if self.rest.is_empty() || self.rest.starts_with(')') {
                return Ok(TextQuery::Group(parts));
            }
            let is_conjunction = self.eat_operator("AND", "&&");
            if (is_conjunction || self.eat_operator("OR", "||")) && parts.is_empty() {
                return Err(self.error("AND and OR need something before them"));
            }
            if is_conjunction && let Some((occur @ Occur::Should, _)) = parts.last_mut() {
                *occur = Occur::Must;
            }
            self.skip_idle_signs();
            let occur = if self.eat_operator("NOT", "!") || self.eat("-") {
                Occur::MustNot
            } else if self.eat("+") || is_conjunction {
                Occur::Must
            } else {
                Occur::Should
            };
            parts.push((occur, self.part(field, depth)?));
        }
    }

    /// Skips spaces, and the signs that stand alone between them as in prose.
    fn skip_idle_signs(&mut self) {
        self.rest = self.rest.trim_start();
        while let Some(after) = self.rest.strip_prefix(['+', '-', '!'])
            && after.starts_with(char::is_whitespace)
        {
            self.rest = after.trim_start();
        }
    }

    fn part(&mut self, outer_field: Option<&str>, depth: usize) -> Result<TextQuery> {
        self.leaves += 1;
        if self.leaves > MAX_LEAVES {
            return Err(ErrorKind::Limit.error(format!("A text query may have at most {MAX_LEAVES} parts")));
        }
        let mut field = outer_field.map(str::to_owned);
        let mut word = self.word()?;
        if !word.is_empty() && self.eat(":") {
            field = if word == [Wild::Any] { None } else { Some(plain_text(&word)) };
            self.rest = self.rest.trim_start();
            word = self.word()?;
        }
        let query = if !word.is_empty() {
            TextQuery::Leaf { field, leaf: self.leaf_of(word)? }
        } else if self.eat("\"") {
            TextQuery::Leaf { field, leaf: self.phrase()? }
        } else if self.eat("(") {
            let group = self.group(field.as_deref(), depth + 1)?;
            if !self.eat(")") {
                return Err(self.error("a '(' is never closed"));
            }
            group
        } else if self.rest.starts_with(['[', '{']) && self.rest.contains(" TO ") {
            return Err(unsupported("ranges"));
        } else {
            return Err(self.error("expected a word, a phrase or '('"));
        };
        if !self.eat("^") {
            return Ok(query);
        }
        let factor = self.number().ok_or_else(|| self.error("expected a number after '^'"))?;
        Ok(TextQuery::Boosted(query.into(), factor))
    }

    fn number(&mut self) -> Option<f64> {
        let end = self.rest.find(|c: char| !c.is_ascii_digit() && c != '.').unwrap_or(self.rest.len());
        let number = self.rest[..end].parse().ok().filter(|number: &f64| *number <= 1e9)?;
        self.rest = &self.rest[end..];
        Some(number)
    }

    /// Empty if no word is next.
    fn word(&mut self) -> Result<Vec<Wild>> {
        let written = self.rest;
        let mut word = Vec::new();
        while let Some(next) = self.rest.chars().next()
            && !ends_word(next)
        {
            word.push(match self.character()? {
                _ if next == '*' => Wild::Any,
                _ if next == '?' => Wild::One,
                c => Wild::Char(c),
            });
        }
        match &written[..written.len() - self.rest.len()] {
            "AND" | "OR" | "NOT" => Err(self.error("expected a word before this, and not an operator")),
            slashed if slashed.len() > 2 && slashed.starts_with('/') && slashed.ends_with('/') => {
                Err(unsupported("regular expressions"))
            }
            _ => Ok(word),
        }
    }

    /// The next character, or the one that it escapes.
    fn character(&mut self) -> Result<char> {
        self.eat("\\");
        let next = self
            .rest
            .chars()
            .next()
            .ok_or_else(|| self.error("the query ends within a phrase or after a backslash"))?;
        self.rest = &self.rest[next.len_utf8()..];
        Ok(next)
    }

    fn leaf_of(&mut self, word: Vec<Wild>) -> Result<Leaf> {
        let text = plain_text(&word);
        if self.eat("~") {
            let edits = match self.number() {
                None => MAX_EDITS,
                // An older form says how alike the terms must be.
                Some(share) if share > 0.0 && share < 1.0 => ((1.0 - share) * word.len() as f64) as usize,
                Some(edits) => edits as usize,
            };
            return Ok(Leaf::Fuzzy(text, edits.min(MAX_EDITS)));
        }
        Ok(if word.iter().all(|wild| matches!(wild, Wild::Char(_))) { Leaf::Word(text) } else { Leaf::Pattern(word) })
    }

    /// Reads what follows the opening quote.
    fn phrase(&mut self) -> Result<Leaf> {
        let mut text = String::new();
        while !self.eat("\"") {
            text.push(self.character()?);
        }
        if self.eat("~") && self.number().is_some_and(|distance| distance >= 1.0) {
            return Err(unsupported("a distance after a phrase"));
        }
        Ok(Leaf::Phrase(text))
    }
}

fn plain_text(word: &[Wild]) -> String {
    let as_written = |wild: &Wild| match wild {
        Wild::Char(c) => *c,
        Wild::One => '?',
        Wild::Any => '*',
    };
    word.iter().map(as_written).collect()
}
