"""Vector search beside sqlite-vec and faiss, and full-text search beside SQLite's FTS5, on WordNet's glosses.

    python benches/search.py --plait BINARY [--wordnet /usr/share/wordnet] [vectors] [hard] [text] [million]

It needs `wordllama`, `tokenizers<0.23`, `sqlite-vec` and `faiss-cpu`, Debian's `wordnet-base`, and a Python whose SQLite can
load extensions. Plait's times are those that it reports, without the pipe and its JSON. A query's time is the
median of 100 different ones.
"""

from __future__ import annotations

import argparse
import functools
import os
import random
import re
import sqlite3
import statistics
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

import faiss
import numpy as np
import sqlite_vec
import wordllama

sys.path.append(str(Path(__file__).resolve().parents[1] / "tests" / "conformance"))
from pipe import Session

# An array of NumPy's, with a row for each vector.
Vectors = Any

COUNT = 100_000
QUERIES = 100
BEST = 10
BATCH = 10_000


class Plait(Session):
    """A database of nodes with the label `G`, numbered by `k`."""

    def __init__(self, binary: str, db: Path | None = None) -> None:
        super().__init__([binary, "pipe"], timeout=600, db=db)

    def timed(self, query: str, **parameters: Any) -> tuple[list[Any], float]:
        """The first column, and the seconds."""
        reply = self.send(query, parameters)
        if "error" in reply:
            raise SystemExit(f"{query}: {reply['error']}")
        return [row[0] for row in reply["rows"]], reply["stats"]["execution_ms"] / 1000

    def load(self, values: Vectors | list[str]) -> float:
        """Stores each value as `v`, in durable batches."""
        seconds = 0.0
        for start in range(0, len(values), BATCH):
            batch = values[start : start + BATCH]
            query = "UNWIND range(0, size($all) - 1) AS i CREATE (:G {k: $start + i, v: $all[i]})"
            seconds += self.timed(query, start=start, all=batch if isinstance(batch, list) else batch.tolist())[1]
        return seconds

    def index_vectors(self, similarity: str) -> float:
        options = f"{{indexConfig: {{`vector.similarity_function`: '{similarity}'}}}}"
        return self.timed(f"CREATE VECTOR INDEX v FOR (g:G) ON g.v OPTIONS {options}")[1]

    def search_vectors(self, data: Vectors, targets: Vectors, similarity: str) -> tuple[float, float]:
        """The recall and the median time."""
        query = f"CALL db.index.vector.queryNodes('v', {BEST}, $target) YIELD node RETURN node.k"
        results = [self.timed(query, target=target.tolist()) for target in targets]
        return recall(data, targets, [found for found, _ in results], similarity), median_time(results)


def timed(work: Callable[..., Any], *arguments: Any) -> tuple[Any, float]:
    start = time.perf_counter()
    result = work(*arguments)
    return result, time.perf_counter() - start


def median_time(results: list[tuple[Any, float]]) -> float:
    return statistics.median(seconds for _, seconds in results)


def first_column(db: sqlite3.Connection, query: str, argument: Any) -> list[int]:
    return [row[0] for row in db.execute(query, [argument])]


def recall(data: Vectors, targets: Vectors, found: list[list[int]], similarity: str) -> float:
    """The share of what was found that is among the nearest. Of vectors that tie, any counts."""
    data = data.astype(np.float64)
    if similarity == "cosine":
        data /= np.linalg.norm(data, axis=1, keepdims=True)
    squares = (data * data).sum(axis=1)
    right = 0
    for target, keys in zip(targets.astype(np.float64), found):
        distances = squares - 2 * (data @ target)
        right += int((distances[keys] <= np.partition(distances, BEST - 1)[BEST - 1] + 1e-10).sum())
    return right / (BEST * len(targets))


def glosses(folder: Path) -> list[str]:
    lines = [line for part in ["noun", "verb", "adj", "adv"] for line in (folder / f"data.{part}").open()]
    texts = [line.split("|", 1)[1].strip() for line in lines if "|" in line and not line.startswith(" ")]
    random.Random(1).shuffle(texts)
    return texts[: COUNT + QUERIES]


def embedded(texts: list[str]) -> Vectors:
    # The package holds its default model.
    model = wordllama.WordLlama.load(cache_dir=Path(wordllama.__file__).parent, disable_download=True)
    return model.embed(texts).astype(np.float32)


def vectors(binary: str, texts: list[str]) -> None:
    data, targets = np.split(embedded(texts), [COUNT])
    with Plait(binary) as plait:
        loading = plait.index_vectors("cosine") + plait.load(data)
        found, querying = plait.search_vectors(data, targets, "cosine")
        query = f"MATCH (g:G) RETURN g.k ORDER BY vector.similarity.cosine(g.v, $target) DESC LIMIT {BEST}"
        exact = median_time([plait.timed(query, target=target.tolist()) for target in targets[:10]])
        size = os.path.getsize(plait.db)

    db = sqlite3.connect(":memory:")
    db.enable_load_extension(True)
    sqlite_vec.load(db)
    db.execute(f"CREATE VIRTUAL TABLE g USING vec0(v float[{data.shape[1]}] distance_metric=cosine)")
    db.executemany("INSERT INTO g(rowid, v) VALUES (?, ?)", ((k, row.tobytes()) for k, row in enumerate(data)))
    query = f"SELECT rowid FROM g WHERE v MATCH ? AND k = {BEST}"
    scanning = median_time([timed(first_column, db, query, target.tobytes()) for target in targets])

    faiss.normalize_L2(data)
    graph = faiss.IndexHNSWFlat(data.shape[1], 16, faiss.METRIC_INNER_PRODUCT)
    graph.hnsw.efConstruction = 200
    building = timed(graph.add, data)[1]
    print(f"recall at {BEST}: {found:.3f}")
    print(f"a query: {querying * 1000:.2f} ms, {querying / scanning:.3f} of sqlite-vec's")
    print(f"an exact query with ORDER BY: {exact * 1000:.1f} ms, {exact / scanning:.2f} of sqlite-vec's")
    print(f"loading with the index: {loading:.2f} s, {loading / building:.3f} of faiss's HNSW build")
    print(f"the file: {size / COUNT:.0f} bytes a vector")


def hard(binary: str, texts: list[str]) -> None:
    """Each index is made before its data, which comes in batches."""
    chance = np.random.default_rng(1)
    real = embedded(texts)
    noise = chance.normal(size=real.shape)
    centres = chance.normal(size=(20, real.shape[1]))
    cases = {
        "3 dimensions": noise[:, :3],
        "16 dimensions": noise[:, :16],
        "far from the origin": real + 5,
        "20 tight clusters": centres[chance.integers(20, size=len(real))] + 0.02 * noise,
        "drifting": real + np.linspace(0, 1, len(real))[:, None] * centres[0],
        "no structure": noise,
    }
    for name, case in cases.items():
        data, targets = np.split(case.astype(np.float32), [COUNT])
        for similarity in ["cosine", "euclidean"]:
            with Plait(binary) as plait:
                plait.index_vectors(similarity)
                plait.load(data)
                found, querying = plait.search_vectors(data, targets, similarity)
            print(f"{name}, {similarity}: recall {found:.3f}, {querying * 1000:.1f} ms a query")


def million(binary: str, texts: list[str]) -> None:
    """Each vector is the sum of two real ones."""
    real, targets = np.split(embedded(texts), [COUNT])
    data = np.concatenate([real + np.roll(real, shift, axis=0) for shift in range(1, 11)])
    with Plait(binary) as plait:
        loading = plait.index_vectors("cosine") + plait.load(data)
        found, querying = plait.search_vectors(data, targets[:20], "cosine")
        size = os.path.getsize(plait.db)
    print(f"1,000,000: loading {loading:.0f} s, recall {found:.3f}, {querying * 1000:.1f} ms a query, {size >> 20} MiB")


def compacted_size(binary: str, path: Path) -> int:
    subprocess.run([binary, "compact", path], check=True, capture_output=True)
    return path.stat().st_size


def text(binary: str, texts: list[str]) -> None:
    """Both engines stem, and index texts that they already hold."""
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "text.plait"
        with Plait(binary, path) as plait:
            plait.load(texts[:COUNT])
        bare_size = compacted_size(binary, path)
        with Plait(binary, path) as plait:
            options = "{indexConfig: {`fulltext.analyzer`: 'english'}}"
            building = plait.timed(f"CREATE FULLTEXT INDEX t FOR (g:G) ON EACH [g.v] OPTIONS {options}")[1]
        size = compacted_size(binary, path) - bare_size

        db = sqlite3.connect(Path(folder) / "text.sqlite", isolation_level=None)
        db.execute("BEGIN")
        db.execute("CREATE TABLE g(k INTEGER PRIMARY KEY, v TEXT)")
        db.executemany("INSERT INTO g VALUES (?, ?)", enumerate(texts[:COUNT]))
        db.execute("CREATE VIRTUAL TABLE t USING fts5(v, content=g, content_rowid=k, tokenize='porter unicode61')")
        db.execute("COMMIT")
        their_building = timed(db.execute, "INSERT INTO t(t) VALUES ('rebuild')")[1]
        their_size = db.execute("SELECT sum(pgsize) FROM dbstat WHERE name LIKE 't\\_%' ESCAPE '\\'").fetchone()[0]
        print(f"building: {building:.2f} s, {building / their_building:.2f} of FTS5's")
        print(f"the index: {size / 1e6:.1f} MB, {size / their_size:.2f} of FTS5's")
        with Plait(binary, path) as plait:
            text_queries(plait, db, texts)


def text_queries(plait: Plait, db: sqlite3.Connection, texts: list[str]) -> None:
    """The words come from glosses in the index, so that each query finds something."""
    pattern = re.compile(r"\b([a-z]{5,}) ([a-z]{5,})\b.*?\b([a-z]{5,})\b")
    words = [found.groups() for found in map(pattern.search, texts) if found][:QUERIES]
    forms = {
        "one word": ("{0}", "{0}"),
        "any of three": ("{0} {1} {2}", "{0} OR {1} OR {2}"),
        "both of two": ("{0} AND {2}", "{0} AND {2}"),
        "a phrase": ('"{0} {1}"', '"{0} {1}"'),
        "a prefix": ("{0:.4}*", "{0:.4}*"),
    }
    query = f"CALL db.index.fulltext.queryNodes('t', $text, {{limit: {BEST}}}) YIELD node RETURN node.k"
    ask = functools.partial(first_column, db, f"SELECT rowid FROM t WHERE t MATCH ? ORDER BY rank LIMIT {BEST}")
    for name, (own_form, their_form) in forms.items():
        ours = [plait.timed(query, text=own_form.format(*three)) for three in words]
        theirs = [timed(ask, their_form.format(*three)) for three in words]
        shared = sum(len(set(own) & set(other)) for (own, _), (other, _) in zip(ours, theirs))
        agreement = shared / sum(len(other) for other, _ in theirs)
        seconds = median_time(ours)
        ratio = seconds / median_time(theirs)
        print(f"{name}: {seconds * 1e6:.0f} µs, {ratio:.2f} of FTS5's; {agreement:.0%} of its top ten")


def main() -> None:
    parts = {part.__name__: part for part in [vectors, hard, text, million]}
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--plait", required=True)
    parser.add_argument("--wordnet", type=Path, default=Path("/usr/share/wordnet"))
    parser.add_argument("parts", nargs="*", default=list(parts))
    arguments = parser.parse_args()
    texts = glosses(arguments.wordnet)
    for name in arguments.parts:
        print(f"## {name}", flush=True)
        parts[name](arguments.plait, texts)


if __name__ == "__main__":
    main()
