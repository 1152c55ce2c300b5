"""The Python package beside sqlite3 and DuckDB, on 1,000,000 rows of an Int key, a string, a Float and an Int.

    python benches/frames.py

It needs `plaitdb`, `duckdb`, `pandas` and `pyarrow`. Each engine has its rows in a file. A time is the median of five runs
after a warm-up, in which Plait and its peer take turns.
"""

from __future__ import annotations

import itertools
import sqlite3
import statistics
import tempfile
import time
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import Any

import duckdb
import numpy as np
import pandas
import plaitdb

ROWS = 1_000_000
RUNS = 5
SCHEMAS = {
    "declared": "node Item { id: Int [unique], name: String, price: Float, stock: Int }",
    "open": "CREATE CONSTRAINT FOR (i:Item) REQUIRE i.id IS UNIQUE",
}
TABLE = "CREATE TABLE item(id {0} PRIMARY KEY, name TEXT, price DOUBLE, stock {0})"
ALL = "MATCH (i:Item) RETURN i.id, i.name, i.price, i.stock"
ALL_IN_SQL = "SELECT * FROM item"

Work = Callable[[], object]


def seconds(work: Work) -> float:
    start = time.perf_counter()
    result = work()
    end = time.perf_counter()
    del result
    return end - start


def compare(name: str, own: Work, peer_name: str, peer: Work) -> None:
    runs = [(seconds(own), seconds(peer)) for _ in range(RUNS + 1)][1:]
    ours, theirs = (statistics.median(times) for times in zip(*runs))
    print(f"{name}: {ours * 1000:.0f} ms, {ours / theirs:.2f} of {peer_name}", flush=True)


def items() -> Any:
    chance = np.random.default_rng(1)
    ids = np.arange(ROWS)
    names = [f"item {number}" for number in chance.permutation(ROWS)]
    return pandas.DataFrame({"id": ids, "name": names, "price": chance.random(ROWS), "stock": ids % 1000})


def measure(folder: Path, frame: Any, kind: str, sqlite: sqlite3.Connection) -> None:
    numbers = itertools.count()
    files: dict[str, Path] = {}

    def load() -> None:
        files["plait"] = folder / f"{kind}-{next(numbers)}.plait"
        with plaitdb.connect(files["plait"]) as db:
            db.execute(SCHEMAS[kind])
            db.load(nodes={"Item": frame}, progress=False)

    def load_duckdb() -> None:
        files["duckdb"] = folder / f"{kind}-{next(numbers)}.duckdb"
        with duckdb.connect(files["duckdb"]) as db:
            db.register("frame", frame)
            db.execute(TABLE.format("BIGINT") + "; INSERT INTO item SELECT * FROM frame")

    print(f"## {kind} type")
    compare("loading a frame", load, "DuckDB's", load_duckdb)
    with plaitdb.connect(files["plait"]) as db, duckdb.connect(files["duckdb"]) as duck:
        assert db.execute(ALL).fetchall() == sqlite.execute(ALL_IN_SQL).fetchall()
        compare(
            "tuples", lambda: db.execute(ALL).fetchall(), "sqlite3's", lambda: sqlite.execute(ALL_IN_SQL).fetchall()
        )
        compare("pandas", lambda: db.execute(ALL).to_pandas(), "DuckDB's", lambda: duck.execute(ALL_IN_SQL).df())
    compare("two threads", lambda: read(files["plait"], 2), "one's", lambda: read(files["plait"], 1))


def read(path: Path, threads: int) -> None:
    """Threads share out 16 scans, each of which has no thread but its caller's."""

    def scan(digit: int) -> None:
        with plaitdb.connect(path) as own:
            own.execute("MATCH (i:Item) WHERE i.name CONTAINS $d RETURN sum(i.price)", {"d": str(digit)}).fetchall()

    with plaitdb.connect(path, threads=1), ThreadPoolExecutor(threads) as pool:
        list(pool.map(scan, range(16)))


def main() -> None:
    frame = items()
    with tempfile.TemporaryDirectory() as folder:
        sqlite = sqlite3.connect(Path(folder) / "items.sqlite")
        with sqlite:
            sqlite.execute(TABLE.format("INTEGER"))
            sqlite.executemany("INSERT INTO item VALUES (?, ?, ?, ?)", frame.itertuples(index=False))
        for kind in SCHEMAS:
            measure(Path(folder), frame, kind, sqlite)


if __name__ == "__main__":
    main()
