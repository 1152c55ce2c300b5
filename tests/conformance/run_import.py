#!/usr/bin/env python3
"""Try `plait import` on small files of the kinds that people bring.

Each folder under the cases directory has the files and a `case.json`:

    "before": [["run", "-c", "..."]]   commands to run first; the database goes in as their first argument
    "args": ["--nodes", "T=n.csv"]     what follows `plait import DB`
    "query", "rows"                    a question, and its rows in order (written as in run_mew.py)
    "or_refuses": "regex"              also right: a refusal that matches, the files' names aside
    "or_says": "regex"                 the same, and so is a note that matches

A refused import must leave the graph as it was.
"""

from __future__ import annotations

import argparse
import json
import re
import subprocess
import sys
import tempfile
from pathlib import Path
from typing import Any

from pipe import Session
from run_mew import matches


def fault(plait: str, folder: Path, db: Path) -> str | None:
    case = json.loads((folder / "case.json").read_text(encoding="utf-8"))

    def command(name: str, *args: str) -> subprocess.CompletedProcess[str]:
        return subprocess.run(
            [plait, name, db, *args],
            cwd=folder,
            stdin=subprocess.DEVNULL,
            capture_output=True,
            text=True,
            errors="replace",
            timeout=60,
            check=False,
        )

    def ask(query: str) -> Any:
        with Session([plait, "pipe"], db=db) as session:
            reply = session.send(query)
        return reply.get("rows", reply)

    for before in case.get("before", []):
        if (done := command(*before)).returncode:
            return f"before: {done.stderr.strip()}"
    count = "MATCH (n) OPTIONAL MATCH (n)-[e]->() RETURN count(DISTINCT n), count(e)"
    held = ask(count)
    done = command("import", *case["args"])
    if done.returncode not in (0, 1, 2) or (done.returncode and ask(count) != held):
        return f"exit status {done.returncode}, and the graph is now {ask(count)}"
    said = done.stderr
    for file in folder.rglob("*.*"):
        said = said.replace(file.name, "")
    excuse = case.get("or_says", case.get("or_refuses") if done.returncode else None)
    if excuse and re.search(excuse, said, re.IGNORECASE):
        return None
    if done.returncode:
        return f"said {done.stderr.strip()!r}"
    got = ask(case["query"])
    return None if matches(case["rows"], got) else f"got {got}, wanted {case['rows']}"


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--plait", required=True, type=Path, help="the binary")
    parser.add_argument("cases", type=Path, help="the folder of the cases")
    parser.add_argument("--only", default="", help="only the cases with this in their name")
    args = parser.parse_args()
    folders = sorted(path.parent for path in args.cases.resolve().glob(f"*{args.only}*/case.json".replace("**", "*")))
    failed = 0
    for folder in folders:
        with tempfile.TemporaryDirectory() as scratch:
            if found := fault(str(args.plait.resolve()), folder, Path(scratch, "g.plait")):
                failed += 1
                print(f"FAILED {folder.name}: {found[:400]}")
    print(f"{len(folders) - failed} passed, {failed} failed")
    return 1 if failed or not folders else 0


if __name__ == "__main__":
    sys.exit(main())
