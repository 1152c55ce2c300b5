"""A result as other libraries' frames, and as a table to look at. Those libraries are imported only when asked for."""

from __future__ import annotations

import html
import importlib
from typing import Any

from plaitdb import _networkx
from plaitdb._native import Result

SHOWN_ROWS = 20
SHOWN_CHARACTERS = 200


def library(name: str) -> Any:
    try:
        return importlib.import_module(name)
    except ModuleNotFoundError as error:
        raise ModuleNotFoundError(f"This needs {name}: pip install {name}", name=name) from error


def to_arrow(result: Result) -> Any:
    return library("pyarrow").table(result)


def to_polars(result: Result) -> Any:
    polars = library("polars")
    return polars.DataFrame(result) if result.columns else polars.DataFrame()


def to_networkx(result: Result) -> Any:
    graph = library("networkx").MultiDiGraph()
    _networkx.fill(graph, result._peek(None))
    return graph


def to_pandas(result: Result) -> Any:
    pandas = library("pandas")
    try:
        arrays = library("pyarrow").table(result._arrow(True)).columns
    except ModuleNotFoundError:
        columns = [plain_series(pandas, result._column(at)) for at in range(len(result.columns))]
    else:
        columns = [series(pandas, result, at, array) for at, array in enumerate(arrays)]
    table = pandas.DataFrame(dict(enumerate(columns)), copy=False)
    table.columns = result.columns
    return table


def series(pandas: Any, result: Result, at: int, array: Any) -> Any:
    if array.type == "null":
        return pandas.Series(result._column(at), dtype=object)
    # NumPy's integers and Bools have no null, and floats would round.
    if array.null_count and array.type in ("int64", "bool"):
        return array.to_pandas(
            types_mapper=lambda own: pandas.Int64Dtype() if own == "int64" else pandas.BooleanDtype()
        )
    column = array.to_pandas()
    # Arrow's own memory is read-only, and users write to their frames.
    return column if array.type == "large_string" else column.copy()


def plain_series(pandas: Any, cells: list[Any]) -> Any:
    """The same without pyarrow."""
    kinds = {type(cell) for cell in cells if cell is not None}
    if kinds in ({int}, {bool}) and None in cells:
        return pandas.Series(cells, dtype="Int64" if kinds == {int} else "boolean")
    is_flat = len(kinds) == 1 or kinds == {int, float} and all(cell is None or float(cell) == cell for cell in cells)
    return pandas.Series(cells, dtype=None if is_flat else object)


def shown(result: Result) -> tuple[list[list[str]], bool]:
    """The first rows as text, and whether there are more."""

    def cut(value: object) -> str:
        text = str(value)
        return text if len(text) <= SHOWN_CHARACTERS else text[:SHOWN_CHARACTERS] + "…"

    rows = result._peek(SHOWN_ROWS + 1)
    return [[cut(value) for value in row] for row in rows[:SHOWN_ROWS]], len(rows) > SHOWN_ROWS


def as_text(result: Result) -> str:
    """It computes no rows, since debuggers and loggers call it."""
    return f"<plaitdb.Result with the columns {result.columns}>"


def as_html(result: Result) -> str:
    if not result.columns:
        return f"<p>{html.escape(repr(result.stats))}</p>"
    rows, has_more = shown(result)

    def line(tag: str, cells: list[str]) -> str:
        return "<tr>" + "".join(f"<{tag}>{html.escape(cell)}</{tag}>" for cell in cells) + "</tr>"

    body = "".join(line("td", row) for row in rows)
    more = f"<p>The first {SHOWN_ROWS} rows are shown.</p>" if has_more else ""
    return f"<table><thead>{line('th', result.columns)}</thead><tbody>{body}</tbody></table>{more}"
