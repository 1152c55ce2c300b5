//! Path selectors, such as `SHORTEST 2`.

use crate::model::{ErrorKind, Result, Selection};
use crate::syntax::lexer::Kind;
use crate::syntax::parser::Parser;

pub(in crate::syntax) const SELECTOR_OPENERS: &[&str] = &["shortest", "any", "all"];

impl Parser<'_> {
    /// `None` if none is next, or if it keeps all paths. Any paths will do for ANY, and the shortest are found soonest.
    pub(super) fn selector(&mut self) -> Result<Option<Selection>> {
        let selection = if self.eat_all(&["any", "shortest"]) {
            Some(Selection::Paths(1))
        } else if self.eat_all(&["all", "shortest"]) {
            Some(Selection::Groups(1))
        } else if self.eat("any") {
            Some(Selection::Paths(self.selected_count()?.unwrap_or(1)))
        } else if self.eat("all") {
            None
        } else if self.eat("shortest") {
            return self.after_shortest().map(Some);
        } else {
            return Ok(None);
        };
        self.skip_path_word();
        Ok(selection)
    }

    fn after_shortest(&mut self) -> Result<Selection> {
        let count = self.selected_count()?;
        self.skip_path_word();
        if self.eat("group") || self.eat("groups") {
            return Ok(Selection::Groups(count.unwrap_or(1)));
        }
        count.map(Selection::Paths).ok_or_else(|| self.expected("a number of paths, or GROUPS"))
    }

    fn selected_count(&mut self) -> Result<Option<u64>> {
        if self.at("$") {
            return Err(self.unsupported("a parameter in a path selector; write the number"));
        }
        if self.peek().kind != Kind::Number {
            return Ok(None);
        }
        let at = self.location();
        match self.count()? {
            0 => Err(ErrorKind::Syntax.error("The number in a path selector must be at least 1").at(at)),
            count => Ok(Some(count)),
        }
    }

    fn skip_path_word(&mut self) {
        if self.at_any(&["path", "paths"]) {
            self.advance();
        }
    }
}
