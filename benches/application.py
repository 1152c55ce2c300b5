"""The life of an application's graph, beside SQLite: no schema, UUID keys, upserts, updates and deletes, all durable.

    python benches/application.py --plait BINARY [--nodes 100000] [--json OUT]

Plait's times are its own `execution_ms`, commits included. SQLite has WAL, `synchronous=FULL` and a 500 MB cache.
The two take each batch in turn, so that both meet the same disk. The exit status is 1 if their data end up different.
"""

from __future__ import annotations

import argparse
import json
import random
import sqlite3
import statistics
import sys
import tempfile
import time
import uuid
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

sys.path.append(str(Path(__file__).resolve().parents[1] / "tests" / "conformance"))
from pipe import Session

TABLES = """
PRAGMA journal_mode = WAL; PRAGMA synchronous = FULL; PRAGMA cache_size = -500000;
CREATE TABLE n (key INTEGER PRIMARY KEY, id TEXT UNIQUE, name TEXT, summary TEXT);
CREATE TABLE e (a INT, b INT, w REAL, PRIMARY KEY (a, b)) WITHOUT ROWID;
CREATE INDEX backwards ON e (b, a);
CREATE TRIGGER detach AFTER DELETE ON n BEGIN DELETE FROM e WHERE a = old.key; DELETE FROM e WHERE b = old.key; END;
"""
ENDS = "MATCH (a:Entity {id: r.a}), (b:Entity {id: r.b})"
KEYS = "a = (SELECT key FROM n WHERE id = :a) AND b = (SELECT key FROM n WHERE id = :b)"


@dataclass
class Phase:
    name: str
    rows: list[dict[str, Any]]
    batch: int
    cypher: str
    sql: str


def phases(nodes: int, rng: random.Random) -> Iterator[Phase]:
    ids = [str(uuid.UUID(int=rng.getrandbits(128))) for _ in range(nodes)]

    def edges(count: int) -> list[dict[str, Any]]:
        return [
            {"a": rng.choice(ids), "b": ids[int(rng.random() ** 3 * nodes)], "w": rng.randrange(999) / 8}
            for _ in range(count)
        ]

    def texts(count: int) -> list[dict[str, Any]]:
        return [{"id": rng.choice(ids), "text": rng.randbytes(rng.randint(20, 120)).hex()} for _ in range(count)]

    link = (
        f"{ENDS} MERGE (a)-[e:REL]->(b) SET e.w = r.w",
        """INSERT INTO e SELECT x.key, y.key, :w FROM n x, n y WHERE x.id = :a AND y.id = :b
           ON CONFLICT DO UPDATE SET w = :w""",
    )
    update = ("MATCH (n:Entity {id: r.id}) SET n.summary = r.text", "UPDATE n SET summary = :text WHERE id = :id")
    yield Phase(
        "upsert nodes, 1,000 a commit",
        [{"id": id, "name": id[:8], "text": rng.randbytes(70).hex()} for id in ids],
        1000,
        "MERGE (n:Entity {id: r.id}) SET n.name = r.name, n.summary = r.text",
        "INSERT INTO n VALUES (NULL, :id, :name, :text) ON CONFLICT DO UPDATE SET name = :name, summary = :text",
    )
    yield Phase("upsert edges, 1,000 a commit", linked := edges(3 * nodes), 1000, *link)
    yield Phase("upsert edges, 1 a commit", edges(2000), 1, *link)
    yield Phase("update text, 1 a commit", texts(2000), 1, *update)
    yield Phase("update text, 10 a commit", texts(10_000), 10, *update)
    yield Phase("update text, 100 a commit", texts(20_000), 100, *update)
    yield Phase(
        "delete edges, 1,000 a commit",
        rng.sample(linked, nodes // 4),
        1000,
        f"{ENDS} MATCH (a)-[e:REL]->(b) DELETE e",
        f"DELETE FROM e WHERE {KEYS}",
    )
    yield Phase(
        "detach delete, 1,000 a commit",
        [{"id": id} for id in rng.sample(ids, nodes // 10)],
        1000,
        "MATCH (n:Entity {id: r.id}) DETACH DELETE n",
        "DELETE FROM n WHERE id = :id",
    )


def send(plait: Session, query: str, **params: Any) -> dict[str, Any]:
    if "error" in (reply := plait.send(query, params or None)):
        sys.exit(f"{query}: {reply['error']['message']}")
    return reply


def run(phase: Phase, plait: Session, sqlite: sqlite3.Connection) -> float:
    ours, theirs = [], []
    for start in range(0, len(phase.rows), phase.batch):
        rows = phase.rows[start : start + phase.batch]
        ours.append(send(plait, f"UNWIND $rows AS r {phase.cypher}", rows=rows)["stats"]["execution_ms"])
        began = time.perf_counter()
        with sqlite:
            sqlite.executemany(phase.sql, rows)
        theirs.append((time.perf_counter() - began) * 1000)
    ratio: float = sum(ours) / sum(theirs)
    print(
        f"{phase.name:32}{sum(ours):9.0f} ms{sum(theirs):9.0f} ms{ratio:8.2f}x"
        f"   longest {max(ours):.0f} and {max(theirs):.0f} ms",
        flush=True,
    )
    return ratio


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--plait", required=True)
    parser.add_argument("--nodes", type=int, default=100_000)
    parser.add_argument("--json", type=Path)
    args = parser.parse_args()
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        sqlite = sqlite3.connect(folder / "sqlite.db")
        sqlite.executescript(TABLES)
        with Session([args.plait, "pipe"], 600, folder / "app.plait") as plait:
            send(plait, "CREATE CONSTRAINT FOR (n:Entity) REQUIRE n.id IS UNIQUE")
            print(f"{'':32}{'plait':>12}{'sqlite':>12}")
            ratios = {phase.name: run(phase, plait, sqlite) for phase in phases(args.nodes, random.Random(1))}
            ours = [
                send(plait, query)["rows"][0]
                for query in (
                    "MATCH (n:Entity) RETURN count(n), sum(size(n.summary))",
                    "MATCH ()-[e:REL]->() RETURN count(e), sum(e.w)",
                )
            ]
        theirs = [
            list(sqlite.execute(query).fetchone())
            for query in ("SELECT count(*), sum(length(summary)) FROM n", "SELECT count(*), sum(w) FROM e")
        ]
        sqlite.close()
        size = sum(path.stat().st_size for path in folder.glob("app.plait*")) / (folder / "sqlite.db").stat().st_size
    figures = {
        "phases": ratios,
        "mean": statistics.geometric_mean(ratios.values()),
        "worst": max(ratios.values()),
        "size": size,
    }
    print(f"geometric mean {figures['mean']:.2f}x, worst {figures['worst']:.2f}x, file after closing {size:.2f}x")
    if ours != theirs:
        sys.exit(f"FAILED: Plait holds {ours}, SQLite {theirs}")
    if args.json:
        args.json.write_text(json.dumps(figures, indent=1) + "\n")
    return 0


if __name__ == "__main__":
    sys.exit(main())
