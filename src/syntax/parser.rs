//! A cursor over tokens, with the small steps that every grammar takes.

use std::collections::VecDeque;

use super::lexer::{Kind, Lexer, Token};
use super::{Language, Progress};
use crate::declaration::Name;
use crate::model::limits::{MAX_NESTING, MAX_STACKED_OPERATORS, MAX_STATEMENT_BYTES};
use crate::model::{Error, ErrorKind, Location, Result, Text};

pub(super) struct Parser<'t> {
    pub text: &'t str,
    /// The language that the caller named.
    pub requested: Option<Language>,
    language: Option<Language>,
    lexer: Lexer<'t>,
    ahead: VecDeque<Token>,
    /// Just after the last token that was taken.
    done: Progress,
    start: usize,
    depth: usize,
    /// Set inside an expression. The outermost one is no level of nesting.
    pub is_in_expression: bool,
    /// The offset of a token that, if it is a bracket, has been counted as a level already.
    pub counted_bracket: Option<usize>,
    /// How many operators lie one above the other in the tallest expression just read.
    pub height: usize,
    /// Set where a `|` may end the expression being read.
    pub bar_ends_expression: bool,
    /// Set in the pattern of an index or a constraint, where a label may be `Ontology::Name`.
    pub takes_qualified_labels: bool,
    /// Cypher's reserved words that the statement has used as names.
    pub named_keywords: Vec<&'t str>,
}

impl<'t> Parser<'t> {
    pub fn new(text: &'t str, at: Progress, requested: Option<Language>) -> Self {
        Self {
            text,
            requested,
            language: None,
            lexer: Lexer::new(text, at, None),
            ahead: VecDeque::new(),
            done: at,
            start: at.offset,
            depth: 0,
            is_in_expression: false,
            counted_bracket: None,
            height: 0,
            bar_ends_expression: false,
            takes_qualified_labels: false,
            named_keywords: Vec::new(),
        }
    }

    pub fn progress(&self) -> Progress {
        self.done
    }

    /// Goes back to `at`, to read from there as `language`.
    pub fn restart(&mut self, at: Progress, language: Option<Language>) {
        self.lexer = Lexer::new(self.text, at, language);
        self.ahead.clear();
        self.done = at;
        self.language = language;
        self.depth = 0;
    }

    /// Reads on by the lexical rules of `language`, from the next token.
    pub fn switch_to(&mut self, language: Option<Language>) {
        let Token { start: offset, place, .. } = self.peek();
        self.lexer = Lexer::new(self.text, Progress { offset, place }, language);
        self.ahead.clear();
        self.language = language;
    }

    pub fn is_cypher(&self) -> bool {
        self.language == Some(Language::Cypher)
    }

    /// The token that many places ahead.
    #[inline]
    pub fn token(&mut self, ahead: usize) -> Token {
        while self.ahead.len() <= ahead {
            self.ahead.push_back(self.lexer.next());
        }
        self.ahead[ahead]
    }

    pub fn peek(&mut self) -> Token {
        self.token(0)
    }

    pub fn text_of(&self, token: Token) -> &'t str {
        &self.text[token.start..token.end]
    }

    pub fn peek_text(&mut self) -> &'t str {
        let token = self.peek();
        self.text_of(token)
    }

    pub fn location(&mut self) -> Location {
        self.peek().place.into()
    }

    /// The text from a token's start to the end of the last one taken.
    pub fn text_since(&self, first: Token) -> &'t str {
        &self.text[first.start..self.done.offset.max(first.start)]
    }

    /// Whether the next token follows the last with no space.
    pub fn is_adjacent(&mut self) -> bool {
        self.peek().start == self.done.offset
    }

    pub fn advance(&mut self) -> &'t str {
        let token = self.peek();
        self.ahead.pop_front();
        self.done = Progress { offset: token.start, place: token.place }.past(self.text_of(token));
        self.text_of(token)
    }

    /// Whether the token that many places ahead is this symbol, or this word in any letter case.
    #[inline]
    pub fn is(&mut self, ahead: usize, wanted: &str) -> bool {
        let token = self.token(ahead);
        self.text.as_bytes()[token.start..token.end].eq_ignore_ascii_case(wanted.as_bytes())
    }

    pub fn is_name(&mut self, ahead: usize) -> bool {
        matches!(self.token(ahead).kind, Kind::Word | Kind::QuotedName)
    }

    pub fn at(&mut self, wanted: &str) -> bool {
        self.is(0, wanted)
    }

    pub fn is_any(&mut self, ahead: usize, wanted: &[&str]) -> bool {
        wanted.iter().any(|wanted| self.is(ahead, wanted))
    }

    pub fn at_any(&mut self, wanted: &[&str]) -> bool {
        self.is_any(0, wanted)
    }

    pub fn at_statement_end(&mut self) -> bool {
        self.at(";") || self.peek().kind == Kind::End
    }

    /// Takes this token, if it is next.
    pub fn eat(&mut self, wanted: &str) -> bool {
        let is_next = self.at(wanted);
        if is_next {
            self.advance();
        }
        is_next
    }

    /// Takes all of these tokens, or none.
    pub fn eat_all(&mut self, wanted: &[&str]) -> bool {
        let are_next = wanted.iter().enumerate().all(|(ahead, wanted)| self.is(ahead, wanted));
        are_next && wanted.iter().all(|wanted| self.eat(wanted))
    }

    /// Takes the first of these tokens that is next, and gives what it stands for.
    pub fn eat_one_of<T: Copy>(&mut self, choices: &[(&str, T)]) -> Option<T> {
        choices.iter().find(|(wanted, _)| self.eat(wanted)).map(|(_, meaning)| *meaning)
    }

    pub fn expect(&mut self, wanted: &str) -> Result<()> {
        if self.eat(wanted) {
            return Ok(());
        }
        let is_keyword = wanted.starts_with(char::is_alphabetic);
        Err(self.expected(&if is_keyword { wanted.to_uppercase() } else { format!("'{wanted}'") }))
    }

    pub fn error(&mut self, message: impl Into<String>) -> Error {
        ErrorKind::Syntax.error(message).at(self.location())
    }

    pub fn unsupported(&mut self, what: &str) -> Error {
        ErrorKind::Unsupported.error(format!("Plait does not support {what}")).at(self.location())
    }

    pub fn expected(&mut self, what: &str) -> Error {
        let found = self.peek_text();
        let message = match self.peek().kind {
            Kind::End => format!("Expected {what}, but the text ends"),
            Kind::Unclosed if found.starts_with('/') => "The comment is never closed".into(),
            Kind::Unclosed => format!("The quote {} is never closed", &found[..1]),
            _ => format!(
                "Expected {what}, got '{}'",
                found[..found.floor_char_boundary(40)].replace(char::is_control, " ")
            ),
        };
        self.error(message)
    }

    /// Counts one more level of nesting, until [`Self::nested`] ends.
    pub fn deepen(&mut self) -> Result<()> {
        self.depth += 1;
        if self.depth > MAX_NESTING {
            return Err(ErrorKind::Limit
                .error(format!("A statement may nest at most {MAX_NESTING} deep"))
                .at(self.location()));
        }
        self.check_size()
    }

    pub fn check_size(&mut self) -> Result<()> {
        if self.done.offset - self.start <= MAX_STATEMENT_BYTES {
            return Ok(());
        }
        Err(ErrorKind::Limit
            .error(format!("A statement may take at most {} MiB", MAX_STATEMENT_BYTES >> 20))
            .at(self.location()))
    }

    /// Counts an operator that is put above the expression just read. In `((a.b).c).d` the tree grows as the brackets
    /// close, so the depth of nesting alone would not bound the stack of what walks it.
    pub fn heighten(&mut self) -> Result<()> {
        self.height += 1;
        if self.height > MAX_STACKED_OPERATORS {
            let message = format!("At most {MAX_STACKED_OPERATORS} operators may apply one to the result of another");
            return Err(ErrorKind::Limit.error(message).at(self.location()));
        }
        Ok(())
    }

    #[inline]
    pub fn nested<T>(&mut self, parse: impl FnOnce(&mut Self) -> Result<T>) -> Result<T> {
        self.at_same_depth(|parser| {
            parser.deepen()?;
            parse(parser)
        })
    }

    /// Forgets the levels that `parse` counts, once it ends.
    #[inline]
    pub fn at_same_depth<T>(&mut self, parse: impl FnOnce(&mut Self) -> Result<T>) -> Result<T> {
        let depth = self.depth;
        let result = parse(self);
        self.depth = depth;
        result
    }

    /// One or more items with `separator` between them.
    pub fn separated<T>(&mut self, separator: &str, mut item: impl FnMut(&mut Self) -> Result<T>) -> Result<Vec<T>> {
        let mut items = vec![item(self)?];
        while self.eat(separator) {
            self.check_size()?;
            items.push(item(self)?);
        }
        Ok(items)
    }

    /// Any number of items between commas and brackets. In MEW a comma may follow the last, except in parentheses.
    pub fn enclosed<T>(
        &mut self,
        [open, close]: [&str; 2],
        mut item: impl FnMut(&mut Self) -> Result<T>,
    ) -> Result<Vec<T>> {
        self.expect(open)?;
        let allows_trailing_comma = !self.is_cypher() && close != ")";
        let mut items = Vec::new();
        loop {
            if (items.is_empty() || allows_trailing_comma) && self.eat(close) {
                break;
            }
            items.push(item(self)?);
            if self.eat(close) {
                break;
            }
            if !self.eat(",") {
                return Err(self.expected(&format!("',' or '{close}'")));
            }
        }
        items.shrink_to_fit();
        Ok(items)
    }

    /// What follows `word`, if that is next.
    pub fn after<T>(&mut self, word: &str, parse: impl FnOnce(&mut Self) -> Result<T>) -> Result<Option<T>> {
        if self.eat(word) { parse(self).map(Some) } else { Ok(None) }
    }

    /// Any word, or text in backticks.
    pub fn name(&mut self) -> Result<Text> {
        match self.peek().kind {
            Kind::Word => {
                let is_keyword = self.is_cypher() && self.at_any(super::cypher::RESERVED);
                let word = self.advance();
                if is_keyword && !self.named_keywords.contains(&word) {
                    self.named_keywords.push(word);
                }
                Ok(word.into())
            }
            Kind::QuotedName => {
                let quoted = self.advance();
                Ok(quoted[1..quoted.len() - 1].replace("``", "`").into())
            }
            _ => Err(self.expected("a name")),
        }
    }

    /// A name with its place, which in MEW may follow that of its ontology.
    pub fn type_name(&mut self) -> Result<Name> {
        let at = self.location();
        let first = self.name()?;
        Ok(match self.after("::", Self::name)? {
            Some(name) => Name { ontology: Some(first), name, at },
            None => Name { ontology: None, name: first, at },
        })
    }

    /// The `---` lines just before the next token.
    pub fn doc(&mut self) -> Option<Text> {
        let gap = &self.text[self.done.offset..self.peek().start];
        // What stands on the line of the token before is about that token.
        let own_lines = if self.done.offset == 0 { gap } else { gap.split_once('\n')?.1 };
        let lines = own_lines.trim_end().lines().rev().map_while(|line| line.trim().strip_prefix("---"));
        let mut lines: Vec<&str> = lines.map(str::trim).collect();
        lines.reverse();
        (!lines.is_empty()).then(|| lines.join("\n").into())
    }
}
