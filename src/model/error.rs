//! The one error type.

use std::panic::AssertUnwindSafe;
use std::sync::Arc;
use std::{fmt, io};

use super::ErrorCode;

/// The result of anything in Plait that can fail.
pub type Result<T, E = Error> = std::result::Result<T, E>;

/// What went wrong, in a form to match on.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum ErrorKind {
    /// The text does not parse.
    Syntax,
    /// A type, attribute, variable, function, index or graph is unknown or declared twice.
    Name,
    /// Operands, arguments, targets or values have the wrong type or number.
    Type,
    /// A `$name` has no value.
    Parameter,
    /// A rule of the schema would be broken.
    Constraint,
    /// Evaluation failed: division by zero, overflow, a missing entity.
    Runtime,
    /// A transaction was misused, or the database is busy or read-only.
    Transaction,
    /// A limit of size, nesting, memory or time was passed, or the statement was cancelled.
    Limit,
    /// Input or output failed, or the file is damaged or of an unknown format.
    Storage,
    /// The statement is valid in its language, but Plait does not run it.
    Unsupported,
}

impl ErrorKind {
    /// The kind's name in lower case, as `plait pipe` reports it.
    pub fn as_str(self) -> &'static str {
        match self {
            Self::Syntax => "syntax",
            Self::Name => "name",
            Self::Type => "type",
            Self::Parameter => "parameter",
            Self::Constraint => "constraint",
            Self::Runtime => "runtime",
            Self::Transaction => "transaction",
            Self::Limit => "limit",
            Self::Storage => "storage",
            Self::Unsupported => "unsupported",
        }
    }

    pub(crate) fn error(self, message: impl Into<String>) -> Error {
        Error(Box::new(Detail {
            kind: self,
            code: ErrorCode::Other,
            message: message.into(),
            place: None,
            opens_with_location: false,
            constraint: None,
            source: None,
        }))
    }
}

impl fmt::Display for ErrorKind {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(self.as_str())
    }
}

/// A place in a text. Lines and columns count from 1, and columns count characters.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
#[non_exhaustive]
pub struct Place {
    /// The line.
    pub line: u32,
    /// The column.
    pub column: u32,
}

/// Where something was written, if it came from a text. All locations are equal, so that trees compare by what they say.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Location(pub Option<Place>);

impl PartialEq for Location {
    fn eq(&self, _: &Self) -> bool {
        true
    }
}

impl From<Place> for Location {
    fn from(place: Place) -> Self {
        Self(Some(place))
    }
}

/// A failure: its kind and code, a message for the person who wrote the statement, and often a place in the text.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Error(Box<Detail>);

#[derive(Clone, Debug, PartialEq, Eq)]
struct Detail {
    kind: ErrorKind,
    code: ErrorCode,
    message: String,
    place: Option<Place>,
    opens_with_location: bool,
    constraint: Option<String>,
    source: Option<IoSource>,
}

/// An I/O error in a form that leaves [`Error`] `Clone`, `Eq` and `UnwindSafe`. It is never changed once made.
#[derive(Debug)]
struct IoSource(AssertUnwindSafe<Arc<io::Error>>);

impl Clone for IoSource {
    fn clone(&self) -> Self {
        Self(AssertUnwindSafe(Arc::clone(&self.0)))
    }
}

impl PartialEq for IoSource {
    fn eq(&self, other: &Self) -> bool {
        self.0.kind() == other.0.kind()
    }
}

impl Eq for IoSource {}

impl Error {
    /// An error of the caller's own, for a callback to fail with.
    pub fn new(kind: ErrorKind, message: impl Into<String>) -> Self {
        kind.error(message)
    }

    /// The kind of failure.
    pub fn kind(&self) -> ErrorKind {
        self.0.kind
    }

    /// The cause, in a form to act on: retry if it is [`Busy`](ErrorCode::Busy), say.
    pub fn code(&self) -> ErrorCode {
        self.0.code
    }

    /// The same error with another code. Its kind stays.
    #[must_use]
    pub fn with_code(mut self, code: ErrorCode) -> Self {
        self.0.code = code;
        self
    }

    /// The name of the constraint that would be broken, if it has one.
    pub fn constraint(&self) -> Option<&str> {
        self.0.constraint.as_deref()
    }

    /// The cause, without the place.
    pub fn message(&self) -> &str {
        &self.0.message
    }

    /// Where in the text the cause lies, if it lies in a text.
    pub fn place(&self) -> Option<Place> {
        self.0.place
    }

    /// Whether it comes from the values of a row, so that an expression might not fail for other rows.
    pub(crate) fn is_about_row(&self) -> bool {
        self.kind() != ErrorKind::Storage && !matches!(self.code(), ErrorCode::Cancelled | ErrorCode::TimedOut)
    }

    /// Sets the place, unless a more exact one is set already.
    pub(crate) fn at(mut self, place: impl Into<Location>) -> Self {
        self.0.place = self.0.place.or(place.into().0);
        self
    }

    /// For an error in a text other than the one that the user sent.
    pub(crate) fn without_place(mut self) -> Self {
        self.0.place = None;
        self
    }

    /// Names the constraint that would be broken.
    pub(crate) fn of_constraint(mut self, name: &str) -> Self {
        self.0.constraint = Some(name.to_owned());
        self
    }

    /// Replaces the message, and keeps all else.
    pub(crate) fn reworded(mut self, message: impl Into<String>) -> Self {
        self.0.message = message.into();
        self
    }

    /// Puts `context`, such as the name of a file, before the message.
    #[must_use]
    pub fn within(mut self, context: impl fmt::Display) -> Self {
        self.0.message = format!("{context}: {}", self.0.message);
        self.0.opens_with_location = false;
        self
    }

    /// Says where in a file the cause lies. A wider location goes before a narrower one: "line 3, column 2: …".
    pub(crate) fn located(mut self, location: impl fmt::Display) -> Self {
        let separator = if self.0.opens_with_location { ',' } else { ':' };
        self.0.message = format!("{location}{separator} {}", self.0.message);
        self.0.opens_with_location = true;
        self
    }

    /// Adds "did you mean" if one of the `known` names is close to `name`.
    pub(crate) fn suggest<'a>(mut self, name: &str, known: impl IntoIterator<Item = &'a str>) -> Self {
        const LONGEST_COMPARED: usize = 100;
        if name.len() > LONGEST_COMPARED {
            return self;
        }
        let wanted = name.to_lowercase();
        let allowed = (wanted.chars().count() / 3).min(3);
        let closest = known
            .into_iter()
            .filter(|known| *known != name && known.len() <= LONGEST_COMPARED)
            .map(|known| (strsim::osa_distance(&wanted, &known.to_lowercase()), known))
            .min();
        if let Some((_, known)) = closest.filter(|(distance, _)| *distance <= allowed) {
            self.0.message = format!("{}; did you mean '{known}'?", self.0.message);
        }
        self
    }
}

impl fmt::Display for Error {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(self.message())?;
        match self.place() {
            Some(Place { line, column }) => write!(f, " (line {line}, column {column})"),
            None => Ok(()),
        }
    }
}

impl std::error::Error for Error {
    fn source(&self) -> Option<&(dyn std::error::Error + 'static)> {
        let source: &io::Error = &self.0.source.as_ref()?.0;
        Some(source)
    }
}

impl From<io::Error> for Error {
    fn from(source: io::Error) -> Self {
        let mut error = ErrorCode::of_io(&source).error(source.to_string());
        error.0.source = Some(IoSource(AssertUnwindSafe(Arc::new(source))));
        error
    }
}
