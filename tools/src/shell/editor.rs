//! What the line editor knows of the languages: completion, colours, and where an entry ends.

use std::borrow::Cow;
use std::collections::BTreeSet;

use plait::Session;
use rustyline::completion::Completer;
use rustyline::highlight::{CmdKind, Highlighter};

const KEYWORDS: &str = "ALTER AND AS ASC BEGIN BY CALL CASCADE CASE COLLECT COMMIT CONSTRAINT CONTAINS COUNT CREATE DELETE DEPTH DESC DETACH DISTINCT \
    DROP EDGE ELSE END ENDS EXISTS EXPLAIN FOLLOW FOREACH FROM GRAPH IN INDEX INSPECT IS KILL LIMIT LINK MATCH MERGE NODE NOT NULL OFFSET ON ONTOLOGY \
    OPTIONAL OR ORDER PROFILE RELEASE REMOVE RETURN RETURNING ROLLBACK RULE SAVEPOINT SET SHOW SKIP SPAWN STARTS THEN TRIGGER UNION UNLINK UNTIL UNWIND \
    USE WALK WHEN WHERE WITH";
const COMMANDS: [&str; 7] = ["help", "mode", "quit", "read", "rows", "schema", "timer"];

// The terminal's codes for colours.
const DIM: &str = "2";
const GREEN: &str = "32";
const YELLOW: &str = "33";
const CYAN: &str = "36";
const BOLD_BLUE: &str = "1;34";

#[derive(Default, rustyline::Helper, rustyline::Hinter, rustyline::Validator)]
pub struct Helper {
    types: BTreeSet<String>,
    attributes: BTreeSet<String>,
    /// The lines of the entry before the one that is being typed.
    earlier: String,
}

fn is_word_part(c: char) -> bool {
    c.is_alphanumeric() || c == '_'
}

impl Helper {
    /// With the names that the session's graph has now.
    pub fn new(session: &mut Session) -> Self {
        let mut names = |queries: &[&str]| {
            let rows = queries.iter().filter_map(|query| session.query(query, ()).ok()).flatten().flatten();
            rows.filter_map(|row| row.get::<String>(0).ok()).filter(|name| name.chars().all(is_word_part)).collect()
        };
        Self {
            types: names(&["SHOW TYPES", "SHOW EDGES"]),
            attributes: names(&["CALL db.propertyKeys()"]),
            earlier: String::new(),
        }
    }

    /// The length and the colour of what a text starts with. It only guesses, for the text is half typed and of either
    /// language; the library alone says where a statement ends.
    fn next_piece(&self, text: &str, first: char, is_attribute: bool) -> (usize, Option<&'static str>) {
        let word = &text[..text.find(|c| !is_word_part(c)).unwrap_or(text.len())];
        let is_keyword = || KEYWORDS.split_whitespace().any(|keyword| keyword.eq_ignore_ascii_case(word));
        match first {
            _ if text.starts_with("//") || text.starts_with("-- ") => {
                (text.find('\n').unwrap_or(text.len()), Some(DIM))
            }
            '"' | '\'' => (text[1..].find(first).map_or(text.len(), |end| end + 2), Some(GREEN)),
            _ if word.is_empty() => (first.len_utf8(), None),
            _ if first.is_ascii_digit() => (word.len(), Some(YELLOW)),
            _ if self.types.contains(word) => (word.len(), Some(CYAN)),
            _ if !is_attribute && is_keyword() => (word.len(), Some(BOLD_BLUE)),
            _ => (word.len(), None),
        }
    }
}

impl Completer for Helper {
    type Candidate = String;

    fn complete(&self, line: &str, at: usize, _: &rustyline::Context<'_>) -> rustyline::Result<(usize, Vec<String>)> {
        let before = line[..at].trim_end_matches(is_word_part);
        let types = self.types.iter().map(String::as_str);
        let attributes = self.attributes.iter().map(String::as_str);
        let known: Vec<&str> = match (self.earlier.clone() + before).trim_end().chars().last() {
            Some('.') if before.trim() == "." => COMMANDS.to_vec(),
            Some('.' | '{') => attributes.collect(),
            Some(':') => types.collect(),
            _ => KEYWORDS.split_whitespace().chain(types).collect(),
        };
        let start = line[before.len()..at].to_lowercase();
        Ok((
            before.len(),
            known.into_iter().filter(|name| name.to_lowercase().starts_with(&start)).map(str::to_owned).collect(),
        ))
    }
}

impl Highlighter for Helper {
    fn highlight<'l>(&self, line: &'l str, _: usize) -> Cow<'l, str> {
        let mut rest = line;
        let mut coloured = String::new();
        while let Some(first) = rest.chars().next() {
            let is_attribute = coloured.ends_with('.');
            let (len, colour) = self.next_piece(rest, first, is_attribute);
            let (piece, later) = rest.split_at(len);
            match colour {
                Some(colour) => coloured += &format!("\x1b[{colour}m{piece}\x1b[0m"),
                None => coloured += piece,
            }
            rest = later;
        }
        coloured.into()
    }

    fn highlight_char(&self, _: &str, _: usize, kind: CmdKind) -> bool {
        kind != CmdKind::MoveCursor
    }
}

pub type Editor = rustyline::Editor<Helper, rustyline::history::DefaultHistory>;

/// Reads lines until they make a statement or a command, which the history gets as one entry.
pub fn read_entry(editor: &mut Editor, in_transaction: bool) -> rustyline::Result<String> {
    let (first_prompt, later_prompt) = if in_transaction { ("plait*> ", "   ...> ") } else { ("plait> ", "  ...> ") };
    let mut entry = editor.readline(first_prompt)?;
    while !is_over(&entry) {
        if let Some(helper) = editor.helper_mut() {
            helper.earlier.clone_from(&entry);
        }
        entry = format!("{entry}\n{}", editor.readline(later_prompt)?);
    }
    editor.add_history_entry(entry.trim_end())?;
    Ok(entry)
}

fn is_over(entry: &str) -> bool {
    super::as_command(entry).is_some()
        || Session::is_complete(entry)
        || entry.ends_with('\n') && Session::is_complete(&format!("{entry};"))
        || entry.ends_with("\n\n")
}
