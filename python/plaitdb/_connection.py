"""Connections, and the databases that they share."""

from __future__ import annotations

import dataclasses
import inspect
import os
import shlex
import threading
import weakref
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from types import MappingProxyType
from typing import Any, Literal

from plaitdb import _loading, _native
from plaitdb._errors import make_error
from plaitdb._types import Stats

NOTHING: Mapping[str, Any] = MappingProxyType({})
MIN_MEMORY = 1 << 16
# A function with `*arguments` may be given so many.
MAX_ARGUMENTS = 16


class OpenDatabases:
    """Those of this process, each by its file's identity and whether it is read-only."""

    def __init__(self) -> None:
        self.forget()

    def forget(self) -> None:
        """After a fork, the parent's databases cannot be used, and the lock may be held for ever."""
        self.lock = threading.RLock()
        self.by_file: weakref.WeakValueDictionary[object, _native.Database] = weakref.WeakValueDictionary()


OPEN = OpenDatabases()
if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=OPEN.forget)


def identity(path: str, read_only: bool) -> object:
    try:
        status = os.stat(path)
    except OSError:
        return None
    return status.st_dev, status.st_ino, read_only


def connect(
    path: str | os.PathLike[str] = ":memory:",
    *,
    read_only: bool = False,
    memory: int | None = None,
    threads: int | None = None,
    timeout: float | None = None,
) -> Connection:
    """Opens a database file, which is made if it is missing, or with ":memory:" a new database that has no file.

    `memory` is the budget in bytes, by default 1 GiB, and `threads` is how many a large statement may use, by default
    one for each core. Connections to one file share one database, which keeps the budget and the threads of the first.
    `timeout` limits each statement of this connection, in seconds.
    """
    if memory is not None and memory < MIN_MEMORY or threads is not None and threads < 1:
        raise make_error(f"memory must be at least {MIN_MEMORY} bytes, and threads at least 1", "parameter")
    if path == ":memory:":
        if read_only:
            raise make_error("A database in memory starts empty, so it cannot be read-only", "parameter")
        return Connection(_native.Database(None, False, memory, threads), timeout)

    path = os.fspath(path)
    with OPEN.lock:
        if (database := OPEN.by_file.get(identity(path, read_only))) is not None:
            try:
                return Connection(database, timeout)
            except ReferenceError:
                pass  # Its last connection has been closed.
        database = _native.Database(path, read_only, memory, threads)
        if (key := identity(path, read_only)) is not None:
            OPEN.by_file[key] = database
        return Connection(database, timeout)


class Connection(_native.Connection):
    """A line of work on a database, from `connect`. Leaving a `with` block closes it.

    Threads may share one, and then take turns and share its transaction. To work side by side, each makes its own.
    """

    def __init__(self, database: _native.Database, timeout: float | None) -> None:
        # Keeps it among the open ones.
        self._database = database
        self._block_lock = threading.RLock()
        self._interruptions = 0

    def __enter__(self) -> Connection:  # noqa: PYI034
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    @contextmanager
    def transaction(self) -> Iterator[Connection]:
        """Commits what the block does, or rolls it back on an exception. It holds the writer's lock from the start.

        Within another transaction it is a savepoint, so an exception undoes only the inner block. A block on another
        thread waits for this one.
        """
        with self._block_lock:
            if self.in_transaction:
                name = f"block_{os.urandom(8).hex()}"
                begin, commit, rollback = f"SAVEPOINT {name}", f"RELEASE {name}", f"ROLLBACK TO {name}; RELEASE {name}"
            else:
                begin, commit, rollback = "BEGIN IMMEDIATE", "COMMIT", "ROLLBACK"
            self.execute(begin)
            try:
                yield self
                self.execute(commit)
            except BaseException:
                # A commit that fails has ended the transaction, and so has closing.
                if self.in_transaction:
                    self.execute(rollback)
                raise

    def interrupt(self) -> None:
        """Stops the running statement or load, from another thread."""
        self._interruptions += 1
        super().interrupt()

    def load(
        self,
        graph: object = None,
        /,
        *,
        nodes: Mapping[str, object] = NOTHING,
        edges: Mapping[str, object] = NOTHING,
        keys: Mapping[str, str] = NOTHING,
        ends: Mapping[str, tuple[str | None, str | None]] = NOTHING,
        flags: Sequence[str] = (),
        progress: Callable[[int, int], object] | bool = True,
    ) -> Stats:
        """Loads tables as `plait import` does, all or nothing.

        `nodes` and `edges` have a table for each type: a frame or any other Arrow stream, dicts, a path or several.
        `graph` is a NetworkX graph, or the path of a whole graph. `keys` names a type's key column, and `ends` an edge
        type's source and target, each as "COLUMN" or "TYPE=COLUMN". `flags` are any others of `plait import`.

        A long load shows its progress on a terminal or in a notebook. `progress` turns that off, or gets the bytes done
        and their total. The plan is among the notes of what is returned.
        """
        interruptions = self._interruptions
        whole, tables, notes = _loading.tables(graph, nodes, edges, keys, ends)
        if self._interruptions != interruptions:
            raise make_error("The load was cancelled", "limit", "cancelled")
        with _loading.reporting(progress) as tick:
            stats = self._load(whole, tables, shlex.split(flags) if isinstance(flags, str) else flags, tick)
        return dataclasses.replace(stats, notes=(*notes, *stats.notes))

    def merge(
        self,
        source: Connection,
        *,
        keys: Mapping[str, str] = NOTHING,
        on_conflict: Literal["keep", "overwrite", "merge"] = "keep",
    ) -> Stats:
        """Adds another connection's graph. Entities that share a unique attribute, or their type's in `keys`, are one."""
        return self._merge(source, on_conflict, list(keys.items()))

    def create_function(self, name: str, function: Callable[..., Any], *, deterministic: bool = False) -> None:
        """Lets the statements of all connections to this database call `function`, perhaps on other threads.

        It is `deterministic` if the same arguments always give the same result.
        """
        try:
            parameters = list(inspect.signature(function).parameters.values())
        except ValueError:
            parameters = [inspect.Parameter("arguments", inspect.Parameter.VAR_POSITIONAL)]
        positional = [own for own in parameters if own.kind in (own.POSITIONAL_ONLY, own.POSITIONAL_OR_KEYWORD)]
        names = [own.name for own in positional]
        if any(own.kind == own.VAR_POSITIONAL for own in parameters):
            names += [f"_{number}" for number in range(len(names), MAX_ARGUMENTS)]
        self._register(name, function, names, sum(own.default is own.empty for own in positional), deterministic)
