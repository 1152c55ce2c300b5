"""The exceptions."""

from __future__ import annotations


class Error(Exception):
    """Any failure that Plait reports. The statement that failed has changed nothing."""

    kind: str = "runtime"
    """The broad class, such as "syntax", "name", "constraint" or "storage"."""
    code: str = "other"
    """The cause to act on, such as "duplicate_key" or "timed_out"."""
    line: int | None = None
    """Where in the statement's text, from 1, if it has a place there."""
    column: int | None = None


class ConstraintError(Error):
    """The schema forbids the change."""


class BusyError(Error):
    """Another writer holds the database. Nothing was changed, and a retry may succeed."""


def make_error(
    message: str, kind: str, code: str = "other", line: int | None = None, column: int | None = None
) -> Error:
    error_class = BusyError if code == "busy" else ConstraintError if kind == "constraint" else Error
    error = error_class(message)
    error.kind = kind
    error.code = code
    error.line = line
    error.column = column
    return error
