//! Finds whether a text that is being typed has come to an end.

use super::lexer::Kind;
use super::parser::Parser;
use super::{Language, OTHER_OPENERS, Progress};

/// Whether a text stops inside a string, a comment or braces, or before the `;` that ends its last statement.
///
/// The statements are parsed, since their language decides what is a comment: `--` is also an edge.
pub(crate) fn is_unfinished(text: &str) -> bool {
    let mut progress = Progress::START;
    loop {
        let mut parser = Parser::new(text, progress, None);
        if parser.peek().kind == Kind::End {
            let read = &text[..progress.offset];
            return !(read.is_empty() || read.ends_with(';'));
        }

        // A statement that opens with RETURN is tried as Cypher first, and so is not left in that language.
        // One whose first word is mistyped has no language, and an arrow in it is likelier than a comment.
        let is_likely_cypher = parser.at("return") || !parser.at_any(OTHER_OPENERS);
        if !parser.eat(";") && parser.statement().is_err() {
            let language = (is_likely_cypher || parser.is_cypher()).then_some(Language::Cypher);
            parser.restart(progress, None);
            parser.switch_to(language);
            if !parser.skip_statement() {
                return true;
            }
        }
        progress = parser.progress();
    }
}

impl Parser<'_> {
    /// Passes over the tokens up to a `;` outside all braces, and that. Returns whether there is one. Other brackets
    /// never hold a `;`, so one that is left open does not swallow what follows.
    fn skip_statement(&mut self) -> bool {
        let mut depth = 0;
        loop {
            let kind = self.peek().kind;
            match (kind, self.advance()) {
                (Kind::End | Kind::Unclosed, _) => return false,
                (Kind::Symbol, "{") => depth += 1,
                (Kind::Symbol, "}") => depth -= 1,
                (Kind::Symbol, ";") if depth <= 0 => return true,
                _ => {}
            }
        }
    }
}
