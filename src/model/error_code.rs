//! The causes of failure that a program can act on.

use std::{fmt, io};

use super::{Error, ErrorKind};

/// Why something failed, more finely than its [`ErrorKind`]. Each code but `Other` belongs to one kind.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum ErrorCode {
    /// The kind says all that is known. A later release may give such an error a code of its own.
    Other,
    /// A variable is used where it is not in scope.
    UnknownVariable,
    /// An import refers to an entity by a key that none has.
    UnknownKey,
    /// An import cannot tell the type of its edges. Give one, or name the column that holds it.
    NeedsEdgeType,
    /// An import cannot tell which columns hold the ends of its edges. Name them.
    NeedsEndColumns,
    /// An import cannot tell whether a comma in a number is a decimal comma. Say whether it is.
    NeedsDecimalMark,
    /// An import cannot tell whether a date has its day or its month first. Say which.
    NeedsDateOrder,
    /// Two entities would share a key.
    DuplicateKey,
    /// Another session or process holds a lock past the time-out. Nothing was changed, and a retry may succeed.
    Busy,
    /// The database is open for reading only.
    ReadOnly,
    /// A panic interrupted the open transaction, which can only be rolled back.
    Aborted,
    /// The database was opened by another process, of which this one is a fork. Open it again here.
    Forked,
    /// The statement was cancelled.
    Cancelled,
    /// The statement ran past its time limit.
    TimedOut,
    /// The statement needs more than the memory budget.
    OutOfMemory,
    /// A database or a dump does not hold what was written to it.
    Damaged,
    /// The file is no Plait database, or no dump of one.
    NotADatabase,
    /// The file has a format or a feature that this release does not know.
    UnknownFormat,
    /// There is no such file.
    NotFound,
    /// The file to be made is there already.
    AlreadyExists,
    /// The operating system refused access to a file.
    PermissionDenied,
    /// The disk or a quota is full.
    DiskFull,
    /// Another failure of input or output. The error's `source` has it.
    Io,
    /// The file was removed, moved, replaced or overwritten while it was open. Open the database again.
    FileReplaced,
    /// An earlier read or write failed. Open the database again.
    NeedsReopen,
    /// A commit failed, and may be stored all the same. Open the database again, and look before you retry.
    OutcomeUnknown,
    /// An import cannot tell which type of node an end of its edges refers to. Say which.
    NeedsEndType,
    /// An import has a column that its declared type has no attribute for, or two with one name. Rename it, or skip it.
    NeedsColumnName,
}

impl ErrorCode {
    /// The code's name in lower case, as `plait pipe` reports it.
    pub fn as_str(self) -> &'static str {
        match self {
            Self::Other => "other",
            Self::UnknownVariable => "unknown_variable",
            Self::UnknownKey => "unknown_key",
            Self::NeedsEdgeType => "needs_edge_type",
            Self::NeedsEndColumns => "needs_end_columns",
            Self::NeedsDecimalMark => "needs_decimal_mark",
            Self::NeedsDateOrder => "needs_date_order",
            Self::DuplicateKey => "duplicate_key",
            Self::Busy => "busy",
            Self::ReadOnly => "read_only",
            Self::Aborted => "aborted",
            Self::Forked => "forked",
            Self::Cancelled => "cancelled",
            Self::TimedOut => "timed_out",
            Self::OutOfMemory => "out_of_memory",
            Self::Damaged => "damaged",
            Self::NotADatabase => "not_a_database",
            Self::UnknownFormat => "unknown_format",
            Self::NotFound => "not_found",
            Self::AlreadyExists => "already_exists",
            Self::PermissionDenied => "permission_denied",
            Self::DiskFull => "disk_full",
            Self::Io => "io",
            Self::FileReplaced => "file_replaced",
            Self::NeedsReopen => "needs_reopen",
            Self::OutcomeUnknown => "outcome_unknown",
            Self::NeedsEndType => "needs_end_type",
            Self::NeedsColumnName => "needs_column_name",
        }
    }

    fn kind(self) -> ErrorKind {
        match self {
            Self::Other | Self::UnknownKey => ErrorKind::Runtime,
            Self::UnknownVariable | Self::NeedsEdgeType | Self::NeedsEndColumns | Self::NeedsColumnName => {
                ErrorKind::Name
            }
            Self::NeedsDecimalMark | Self::NeedsDateOrder => ErrorKind::Type,
            Self::DuplicateKey | Self::NeedsEndType => ErrorKind::Constraint,
            Self::Busy | Self::ReadOnly | Self::Aborted | Self::Forked => ErrorKind::Transaction,
            Self::Cancelled | Self::TimedOut | Self::OutOfMemory => ErrorKind::Limit,
            Self::Damaged
            | Self::NotADatabase
            | Self::UnknownFormat
            | Self::NotFound
            | Self::AlreadyExists
            | Self::PermissionDenied
            | Self::DiskFull
            | Self::Io
            | Self::FileReplaced
            | Self::NeedsReopen
            | Self::OutcomeUnknown => ErrorKind::Storage,
        }
    }

    /// An error with this code, of the code's kind.
    pub(crate) fn error(self, message: impl Into<String>) -> Error {
        self.kind().error(message).with_code(self)
    }

    pub(crate) fn of_io(error: &io::Error) -> Self {
        match error.kind() {
            io::ErrorKind::NotFound => Self::NotFound,
            io::ErrorKind::AlreadyExists => Self::AlreadyExists,
            io::ErrorKind::PermissionDenied | io::ErrorKind::ReadOnlyFilesystem => Self::PermissionDenied,
            io::ErrorKind::StorageFull | io::ErrorKind::QuotaExceeded => Self::DiskFull,
            _ => Self::Io,
        }
    }
}

impl fmt::Display for ErrorCode {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(self.as_str())
    }
}
