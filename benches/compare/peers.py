"""Times DuckDB and Ladybug, where installed, on the files in the current folder, as engines.rs times the others."""

import importlib
import importlib.util
import json
import statistics
import time
from pathlib import Path
from typing import Any

ACCOUNTS = 100_000
LOADS = {
    "DuckDB": [
        "CREATE TABLE account (id BIGINT PRIMARY KEY, name TEXT, age BIGINT, region TEXT, score BIGINT)",
        "COPY account FROM 'accounts.csv'",
        "CREATE TABLE wrote AS FROM 'messages.csv' ORDER BY sender, reader",
        "CREATE INDEX scores ON account (score)",
        "CREATE INDEX sent ON wrote (sender)",
        "CREATE INDEX received ON wrote (reader)",
        "ANALYZE",
    ],
    "Ladybug": [
        "CREATE NODE TABLE Account (id INT64 PRIMARY KEY, name STRING, age INT64, region STRING, score INT64)",
        "CREATE REL TABLE wrote (FROM Account TO Account, year INT64)",
        "COPY Account FROM 'accounts.csv' (header = true)",
        "COPY wrote FROM 'messages.csv' (header = true)",
    ],
}


class Peer:
    def __init__(self, name: str) -> None:
        module = importlib.import_module(name.lower())
        self.is_sql = name == "DuckDB"
        self.path = Path(f"mail.{name.lower()}")
        self.database = module.connect(self.path) if self.is_sql else module.Database(str(self.path))
        self.connection = self.database if self.is_sql else module.Connection(self.database)

    def digest(self, query: dict[str, Any], key: int) -> int:
        text = query["sql" if self.is_sql else "cypher"]
        result = self.connection.execute(text, {"id": key} if "$id" in text else {})
        rows = result.fetchall() if self.is_sql else result.get_all()
        if query["class"] == "write":
            return 0
        return sum(1 + sum(len(value) if isinstance(value, str) else value for value in row) for row in rows)

    def time(self, query: dict[str, Any]) -> tuple[float, int]:
        calls = query["calls"]

        def run(number: int) -> int:
            if query["class"] == "write":
                return sum(self.digest(query, number * calls + call) for call in range(calls))
            return sum(self.digest(query, (call + 1) * 7919 % ACCOUNTS) for call in range(calls))

        digest = run(0)
        times: list[float] = []
        while len(times) < 3 or (len(times) < 9 and sum(times) < 2):
            start = time.perf_counter()
            run(len(times) + 1)
            times.append(time.perf_counter() - start)
        return statistics.median(times) / calls, digest


def measure(name: str) -> dict[str, Any]:
    start = time.perf_counter()
    peer = Peer(name)
    for statement in [*LOADS[name], "CHECKPOINT"]:
        peer.connection.execute(statement)
    load, size = time.perf_counter() - start, peer.path.stat().st_size
    queries = json.loads(Path("queries.json").read_text())
    return {"load": load, "bytes": size, "queries": [peer.time(query) for query in queries]}


if __name__ == "__main__":
    print(json.dumps({name: measure(name) for name in LOADS if importlib.util.find_spec(name.lower())}))
