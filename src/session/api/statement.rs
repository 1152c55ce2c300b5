//! What a session can be asked to run.

use std::sync::Arc;

use crate::model::Text;
use crate::procedures::Registry;
use crate::session::run::ParsedStatement;

/// A parsed text, from [`Session::prepare`](crate::Session::prepare). Cheap to clone.
#[derive(Clone)]
pub struct Statement(pub(crate) Arc<[ParsedStatement]>);

impl Statement {
    /// Whether running it can change neither data nor schema.
    pub fn is_read_only(&self) -> bool {
        !self.0.iter().any(|parsed| parsed.syntax.writes(&|name| Registry::EMPTY.is_writing_procedure(name)))
    }
}

impl std::fmt::Debug for Statement {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_struct("Statement").finish_non_exhaustive()
    }
}

/// What a session can run: a text, a prepared [`Statement`], or a [pattern query](crate::pattern::Query).
pub trait Source {
    #[doc(hidden)]
    fn request(&self) -> Request<'_>;
}

// No other crate can name it, so none can implement `Source`.
pub enum Request<'a> {
    Text(&'a str),
    Prepared(Statement),
    /// MEW text, with its own parameters.
    Built(String, Vec<(Text, crate::Value)>),
}

impl Source for str {
    fn request(&self) -> Request<'_> {
        Request::Text(self)
    }
}

impl Source for String {
    fn request(&self) -> Request<'_> {
        Request::Text(self)
    }
}

impl Source for Statement {
    fn request(&self) -> Request<'_> {
        Request::Prepared(self.clone())
    }
}

impl<S: Source + ?Sized> Source for &S {
    fn request(&self) -> Request<'_> {
        S::request(self)
    }
}
