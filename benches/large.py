"""A graph several times larger than memory, beside DuckDB. Each engine has the same budget and 2 threads.

    python benches/large.py --plait BINARY [--edges 100000000] [--memory 1GiB] [--work DIR]

There is a node for 25 edges, and a few nodes get many of them. DuckDB builds no index, so its load does less than
Plait's. A time is the better of two runs in one process. 100 million edges need about 10 GB of disk. The exit status is
1 if an answer differs.
"""

from __future__ import annotations

import argparse
import json
import math
import statistics
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

import duckdb

sys.path.append(str(Path(__file__).resolve().parents[1] / "tests" / "conformance"))
from pipe import Session

CAP_SECONDS = 40
SCHEMA = "node P { id: Int [required, unique], age: Int } edge f(a: P, b: P) { since: Int }"
QUERIES = {
    "edges_by_year": (
        "MATCH ()-[e:f]->() RETURN e.since AS y, count(*) ORDER BY y",
        "SELECT since, count(*) FROM f GROUP BY 1 ORDER BY 1",
    ),
    "most_followed": (
        "MATCH (:P)-[:f]->(b:P) RETURN b.id AS id, count(*) AS n ORDER BY n DESC, id LIMIT 5",
        "SELECT b, count(*) AS n FROM f GROUP BY b ORDER BY n DESC, b LIMIT 5",
    ),
    "same_age": (
        "MATCH (a:P)-[:f]->(b:P) WHERE a.age = b.age RETURN count(*)",
        "SELECT count(*) FROM f JOIN p x ON x.id = a JOIN p y ON y.id = b WHERE x.age = y.age",
    ),
    "followers_of_an_age": (
        "MATCH (:P)-[e:f]->(b:P) WHERE b.age = 30 RETURN sum(e.since)",
        "SELECT sum(since) FROM f JOIN p ON p.id = b WHERE age = 30",
    ),
    "three_hops": (
        "MATCH (:P {id: 77})-[:f]->()-[:f]->()-[e:f]->() RETURN max(e.since), min(e.since)",
        "SELECT max(h.since), min(h.since) FROM f e JOIN f g ON g.a = e.b JOIN f h ON h.a = g.b WHERE e.a = 77",
    ),
}


def generate(work: Path, edges: int) -> None:
    nodes = edges // 25
    skewed = f"floor(pow(hash(i + {edges}) % 1000000007 / 1000000007, 2) * {nodes})::BIGINT"
    duckdb.sql(f"COPY (SELECT i AS id, (hash(i) % 60 + 18)::INT AS age FROM range({nodes}) t(i)) TO '{work}/p.csv'")
    duckdb.sql(f"""COPY (SELECT (hash(i) % {nodes})::BIGINT AS a, {skewed} AS b,
                          (2010 + hash(i + 2 * {edges}::BIGINT) % 15)::INT AS since
                   FROM range({edges}) t(i)) TO '{work}/f.csv'""")


def own_memory(pid: int) -> int:
    """Resident bytes, less mapped files."""
    lines = Path(f"/proc/{pid}/status").read_text().splitlines()
    return next((int(line.split()[1]) << 10 for line in lines if line.startswith("RssAnon")), 0)


def load_plait(command: list[str]) -> tuple[float, int]:
    began, peak = time.perf_counter(), 0
    process = subprocess.Popen(command, stdin=subprocess.DEVNULL, stdout=subprocess.DEVNULL)
    while process.poll() is None:
        peak = max(peak, own_memory(process.pid))
        time.sleep(0.05)
    if process.returncode:
        sys.exit("FAILED: the import")
    return time.perf_counter() - began, peak


def timed(ask: Callable[[], Any]) -> tuple[float, Any]:
    best, answer = math.inf, None
    for _ in range(2):
        began = time.perf_counter()
        answer = ask()
        best = min(best, time.perf_counter() - began)
        if best > CAP_SECONDS / 4:
            break
    return best, answer


def compare(args: argparse.Namespace, work: Path) -> dict[str, Any]:
    generate(work, args.edges)
    db, options = work / "large.plait", ["--memory", args.memory, "--threads", "2"]
    subprocess.run([args.plait, "run", db, "-c", SCHEMA], check=True)
    ours, peak = load_plait(
        [args.plait, "import", str(db), "--nodes", f"P={work}/p.csv", "--edges", f"f={work}/f.csv", *options]
    )
    duck = duckdb.connect(work / "large.duckdb", config={"memory_limit": args.memory, "threads": 2})
    began = time.perf_counter()
    duck.execute(f"CREATE TABLE p AS FROM '{work}/p.csv'; CREATE TABLE f AS FROM '{work}/f.csv'; CHECKPOINT")
    theirs = time.perf_counter() - began
    figures: dict[str, Any] = {
        "load": ours / theirs,
        "load_memory": peak,
        "bytes_per_edge": db.stat().st_size / args.edges,
        "queries": {},
        "faults": [],
    }
    print(
        f"{'load':24}{ours:9.2f} s{theirs:9.2f} s{ours / theirs:8.2f}x"
        f"   {peak >> 20} MiB, {figures['bytes_per_edge']:.1f} bytes an edge",
        flush=True,
    )

    with Session([args.plait, "pipe", "--timeout", f"{CAP_SECONDS}s", *options], 2 * CAP_SECONDS, db) as plait:
        for name, (cypher, sql) in (json.loads(args.queries.read_text()) if args.queries else QUERIES).items():
            ours, reply = timed(lambda: plait.send(cypher))  # noqa: B023
            theirs, rows = timed(lambda: duck.execute(sql).fetchall())  # noqa: B023
            figures["queries"][name] = ours / theirs
            if ours < CAP_SECONDS and reply.get("rows") != [list(row) for row in rows]:
                figures["faults"].append(f"{name}: {str(reply)[:200]}")
            print(
                f"{name:24}{ours:9.2f} s{theirs:9.2f} s{ours / theirs:8.2f}x{'   capped' * (ours >= CAP_SECONDS)}",
                flush=True,
            )
    return figures | {
        "mean": statistics.geometric_mean(figures["queries"].values()),
        "worst": max(figures["queries"].values()),
    }


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--plait", required=True)
    parser.add_argument("--edges", type=int, default=100_000_000)
    parser.add_argument("--memory", default="1GiB")
    parser.add_argument("--work", type=Path, help="where the temporary folder goes")
    parser.add_argument("--queries", type=Path, help="JSON of other queries: {name: [cypher, sql]}")
    parser.add_argument("--json", type=Path)
    args = parser.parse_args()
    print(f"{'':24}{'plait':>11}{'duckdb':>11}")
    with tempfile.TemporaryDirectory(dir=args.work) as work:
        figures = compare(args, Path(work))
    print(
        f"queries: geometric mean {figures['mean']:.2f}x, worst {figures['worst']:.2f}x",
        *(f"\nFAILED {fault}" for fault in figures["faults"]),
    )
    if args.json:
        args.json.write_text(json.dumps(figures, indent=1) + "\n")
    return 1 if figures["faults"] else 0


if __name__ == "__main__":
    sys.exit(main())
