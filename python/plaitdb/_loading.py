"""Turns what a user gives to `load` into tables for the import."""

from __future__ import annotations

import os
import sys
import time
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from typing import Any

from plaitdb import _networkx
from plaitdb._errors import make_error
from plaitdb._native import Frame

# Beyond this a float no longer tells whole numbers apart.
MAX_WHOLE = 2**53
PLAIN_OBJECTS = ["empty", "string", "bytes", "boolean", "integer", "floating", "decimal"]
QUIET_SECONDS = 2


@dataclass
class Table:
    is_edges: bool
    types: list[str]
    paths: list[str]
    """With a frame, only its name."""
    frame: Frame | None = None
    key: str | None = None
    source: str | None = None
    target: str | None = None


def is_path(value: object) -> bool:
    return isinstance(value, (str, os.PathLike))


def tables(
    graph: Any,
    nodes: Mapping[str, Any],
    edges: Mapping[str, Any],
    keys: Mapping[str, str],
    ends: Mapping[str, tuple[str | None, str | None]],
) -> tuple[str | None, list[Table], list[str]]:
    """The path of a whole graph, the other tables, and notes on how they were read."""
    for name, given, known, what in [("keys", keys, nodes, "nodes"), ("ends", ends, edges, "edges")]:
        if not isinstance(known, Mapping) or not isinstance(given, Mapping):
            raise make_error(f"{what} and {name} are dicts by type, as in {what}={{'Type': table}}", "parameter")
        if unknown := set(given) - set(known):
            raise make_error(f"{name} names '{unknown.pop()}', which is not among the {what}", "name")

    found: list[Table] = []
    notes: list[str] = []
    # One object may be given twice, for a foreign key, and a stream can be read only once.
    frames: dict[int, tuple[str, Frame]] = {}
    for is_edges, by_type in [(False, nodes), (True, edges)]:
        for type_name, source in by_type.items():
            table = Table(is_edges, [type_name] if type_name else [], [])
            if is_path(source):
                table.paths = [os.fspath(source)]
            elif isinstance(source, (list, tuple)) and source and all(map(is_path, source)):
                table.paths = [os.fspath(path) for path in source]
            else:
                if id(source) not in frames:
                    name = f"the table of {'edges' if is_edges else 'nodes'} '{type_name}'"
                    frames[id(source)] = name, frame(name, source, notes)
                name, table.frame = frames[id(source)]
                table.paths = [name]
            if is_edges:
                table.source, table.target = ends.get(type_name, (None, None))
            else:
                table.key = keys.get(type_name)
            found.append(table)

    if graph is None or is_path(graph):
        return graph and os.fspath(graph), found, notes
    node_frame, edge_frame = _networkx.frames(graph, notes)
    found.append(Table(False, [], ["the graph's nodes"], node_frame))
    found.append(Table(True, [_networkx.EDGE_TYPE], ["the graph's edges"], edge_frame))
    return None, found, notes


def frame(name: str, source: Any, notes: list[str]) -> Frame:
    pandas = sys.modules.get("pandas")
    if pandas and isinstance(source, pandas.DataFrame):
        return pandas_frame(pandas, name, source, notes)
    polars = sys.modules.get("polars")
    if polars and isinstance(source, (polars.DataFrame, polars.LazyFrame)):
        source = source.lazy().collect()
        source = source.cast({title: without_null_type(polars, own) for title, own in source.schema.items()})
    if hasattr(source, "__arrow_c_stream__"):
        return Frame.from_stream(name, source.__arrow_c_stream__())
    if isinstance(source, Mapping) or not isinstance(source, Iterable):
        why = (
            f"{name} must be a frame, an Arrow stream, a path or rows that are dicts, and is a {type(source).__name__}"
        )
        raise make_error(why, "parameter")
    return Frame.from_records(name, [], source)


def without_null_type(polars: Any, dtype: Any) -> Any:
    """polars hands over an array of the type Null with a buffer, which Arrow's interface forbids."""
    if isinstance(dtype, (polars.List, polars.Array)):
        inner = without_null_type(polars, dtype.inner)
        return dtype if inner == dtype.inner else polars.List(inner)
    if isinstance(dtype, polars.Struct):
        return polars.Struct({own.name: without_null_type(polars, own.dtype) for own in dtype.fields})
    return polars.String if dtype == polars.Null else dtype


def pandas_frame(pandas: Any, name: str, table: Any, notes: list[str]) -> Frame:
    table = with_index_as_columns(table.rename(columns=str))
    if not table.columns.is_unique:
        raise make_error(f"{name} has two columns named '{table.columns[table.columns.duplicated()][0]}'", "name")
    for title in table.columns:
        column = table[title]
        if column.dtype == "float64" and column.hasnans and is_whole(column.dropna()):
            table[title] = column.astype("Int64")
            notes.append(f"{name}: '{title}' has gaps and otherwise whole numbers, so it is taken to hold Ints")
        elif isinstance(column.dtype, (pandas.PeriodDtype, pandas.IntervalDtype)):
            table[title] = column.astype(str).where(column.notna())

    # pyarrow would give other objects one type, and change those that do not fit it.
    objects = [table[title] for title in table.columns if table[title].dtype == object]
    if all(pandas.api.types.infer_dtype(column) in PLAIN_OBJECTS for column in objects):
        # A stream needs pyarrow, and fails without naming the cell that is wrong.
        with suppress(ImportError, AttributeError, TypeError, ValueError, OverflowError, NotImplementedError):
            return Frame.from_stream(name, table.__arrow_c_stream__())
    rows = table.astype(object).where(table.notna(), None).itertuples(name=None)
    titles = ["", *table.columns]
    return Frame.from_records(name, titles, (dict(zip(titles, row, strict=True)) for row in rows))


def with_index_as_columns(table: Any) -> Any:
    """An index with no name is left to the import, which keeps it unless it only numbers the rows."""
    names = table.index.names
    if names == [None]:
        return table
    # An index that was made from a column may have left that there.
    is_copy = all(
        own in table.columns and table.index.get_level_values(own).equals(table.set_index(own).index) for own in names
    )
    return table.reset_index(drop=is_copy, allow_duplicates=True)


def is_whole(numbers: Any) -> bool:
    return len(numbers) > 0 and bool(((numbers % 1 == 0) & (numbers.abs() <= MAX_WHOLE)).all())


@contextmanager
def reporting(progress: Callable[[int, int], object] | bool) -> Iterator[Callable[[int, int], object]]:
    """Gives what is to hear of the progress: the user's own function, or one that keeps a line on standard error."""
    if callable(progress):
        yield progress
        return
    is_watched = progress and sys.stderr is not None and (sys.stderr.isatty() or "ipykernel" in sys.modules)
    start = time.monotonic()
    line = ""

    def show(done: int, total: int) -> None:
        nonlocal line
        seconds = time.monotonic() - start
        now = f"Loading: {done * 100 // max(total, 1):3}% read, {seconds:.0f} s"
        if is_watched and seconds > QUIET_SECONDS and now != line:
            line = now
            print(f"\r{line}", end="", file=sys.stderr, flush=True)

    try:
        yield show
    finally:
        if line:
            print(f"\r{' ' * len(line)}\r", end="", file=sys.stderr, flush=True)
