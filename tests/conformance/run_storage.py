#!/usr/bin/env python3
"""Ordinary ways in which data can be lost, changed or exposed.

Each function marked `@case` runs in an empty folder, and returns a fault or None.
Refusing the statement or the command that would do the harm is right too, wherever the case allows it.
"""

from __future__ import annotations

import argparse
import contextlib
import gzip
import os
import subprocess
import sys
import tempfile
from collections.abc import Callable
from pathlib import Path
from typing import Any

from pipe import Session

Case = Callable[[], str | None]

CASES: list[Case] = []
# `main` sets these two from its arguments.
PLAIT = ""
WOUNDED = Path()


def case(function: Case) -> Case:
    CASES.append(function)
    return function


def plait(*args: str, text: str = "") -> subprocess.CompletedProcess[str]:
    return subprocess.run(
        [PLAIT, *args], input=text, capture_output=True, text=True, errors="replace", timeout=60, check=False
    )


def ask(query: str, db: str = "db") -> Any:
    done = plait("run", db, "--read-only", "--format", "csv", "-c", query)
    return done.stdout.split()[1:] if done.returncode == 0 else done.stderr.strip()


def survives(statements: list[str], query: str, rows: list[str]) -> str | None:
    """Whatever is accepted, the file reopens, passes `check`, and comes back from its dump."""
    for statement in statements:
        plait("run", "db", "-c", statement)
    for command in (["check", "db"], ["dump", "db", "-o", "all.dump"], ["restore", "copy", "all.dump"]):
        if (done := plait(*command)).returncode:
            return f"{command[0]}: {done.stdout}{done.stderr}"
    return next((f"{db}: {got}" for db in ("db", "copy") if (got := ask(query, db)) != rows), None)


@case
def label_named_like_a_parent_edge_type() -> str | None:
    schema = (
        "node Town edge Road(a: Town, b: Town) edge Motorway(a: Town, b: Town) : Road; "
        "LINK Motorway(SPAWN Town, SPAWN Town)"
    )
    return survives([schema, "CREATE (:Road)"], "MATCH ()-[r:Road]->() RETURN count(r)", ["1"])


@case
def label_named_like_a_position_type() -> str | None:
    schema = (
        "node Town edge Road(a: Town, b: Town) edge closed(r: Road, day: Int); "
        "LINK Road(SPAWN Town, SPAWN Town) AS r LINK closed(r, 3)"
    )
    return survives([schema, "CREATE (:Road)"], "MATCH Road(_, _) AS r, closed(r, day) RETURN day", ["3"])


@case
def deeply_nested_default() -> str | None:
    return survives(
        ["CREATE (:Keep)", f"node T {{ due: Timestamp = {'1 + (' * 35}now(){')' * 35} }}"],
        "MATCH (k:Keep) RETURN count(k)",
        ["1"],
    )


@case
def added_reference_with_a_default() -> str | None:
    plait("run", "db", "-c", "node Shelf node Jar; SPAWN Shelf, SPAWN Jar")
    shelf = ask("MATCH s: Shelf RETURN s._id")[0]
    return survives([f'ALTER NODE Jar ADD shelf: Shelf = "{shelf}"'], "MATCH (j:Jar) RETURN count(j)", ["1"])


@case
def released_file_that_no_longer_opened() -> str | None:
    Path("db").write_bytes(gzip.decompress((WOUNDED / "shadowed-parent.plait.gz").read_bytes()))
    return survives([], "MATCH ()-[r:Road]->() MATCH (n:Road) RETURN type(r), n.name", ["Motorway,A1"])


@case
def released_file_with_a_stale_index() -> str | None:
    Path("db").write_bytes(gzip.decompress((WOUNDED / "stale-index.plait.gz").read_bytes()))
    plait("check", "db", "--repair")
    return survives([], "MATCH (a:Animal {name: 'Rex'}) RETURN count(a)", ["1"])


@case
def file_rebuilt_under_an_open_shell() -> str | None:
    def build(rows: int) -> None:
        plait(
            "run",
            "db",
            "-c",
            f"node Jar {{ k: Int [unique] }}; UNWIND range(1, {rows}) AS i CREATE (:Jar {{k: i * {rows}}})",
        )

    build(3)
    with subprocess.Popen(
        [PLAIT, "db"], stdin=subprocess.PIPE, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL, text=True
    ) as shell:
        assert shell.stdin and shell.stdout
        print("MATCH (j:Jar) RETURN sum(j.k);", file=shell.stdin, flush=True)
        shell.stdout.readline()
        os.remove("db")
        build(5)
        shell.communicate("CREATE (:Jar {k: 77});\n", timeout=30)
    return survives([], "MATCH (j:Jar) WHERE j.k <> 77 RETURN sum(j.k)", ["75"])


def acknowledged_is_kept(disturb: Callable[[], object]) -> str | None:
    plait("run", "db", "-c", "CREATE (:A {k: 1})")
    plait("backup", "db", "old")
    with Session([PLAIT, "pipe"], db="db") as writer:
        writer.send("CREATE (:A {k: 2})")
        disturb()
        is_acknowledged = "error" not in writer.send("CREATE (:A {k: 3})")
    return (
        "an acknowledged commit is gone" if is_acknowledged and ask("MATCH (a:A {k: 3}) RETURN a.k") != ["3"] else None
    )


@case
def backup_over_a_file_in_use() -> str | None:
    return acknowledged_is_kept(lambda: plait("backup", "old", "db", "--force", "--busy-timeout", "50ms"))


@case
def file_removed_under_a_writer() -> str | None:
    return acknowledged_is_kept(lambda: os.remove("db"))


@case
def several_writers_start_on_an_empty_file() -> str | None:
    for attempt in range(15):
        Path(db := f"db{attempt}").touch()
        writers = [
            subprocess.Popen(
                [PLAIT, "run", db, "-c", "CREATE (:A)"], stderr=subprocess.DEVNULL, stdout=subprocess.DEVNULL
            )
            for _ in range(4)
        ]
        acknowledged = sum(writer.wait() == 0 for writer in writers)
        if (stored := ask("MATCH (a) RETURN count(a)", db)) != [str(acknowledged)]:
            return f"{acknowledged} commits acknowledged, {stored} stored"
    return None


@case
def check_agrees_with_a_write() -> str | None:
    plait("run", "good", "-c", "UNWIND range(1, 3000) AS i CREATE (:A {k: i * i})")
    good = Path("good").read_bytes()
    pages = [at + 30 for at in range(0, len(good), 4096) if any(good[at : at + 4096])]
    for at in [29, *pages, len(good)]:
        bad = bytearray(good + b"\0" * (at == len(good)))
        bad[at] ^= 64
        Path("db").write_bytes(bad)
        if plait("check", "db").returncode == 0 and (done := plait("run", "db", "-c", "CREATE (:A)")).returncode:
            return f"byte {at}: check says ok, and then {done.stderr}"
    return None


@case
def private_file_stays_private() -> str | None:
    plait("run", "db", "-c", "CREATE (:A)")
    os.chmod("db", 0o600)
    for command in (
        ["dump", "db", "-o", "all.dump"],
        ["backup", "db", "copy"],
        ["restore", "db", "all.dump", "--force"],
    ):
        plait(*command)
    return next(
        (f"{name} can be read by others" for name in ("db", "copy", "all.dump") if os.stat(name).st_mode & 0o077), None
    )


@case
def dropped_attribute_is_gone_from_a_backup() -> str | None:
    plait(
        "run",
        "db",
        "-c",
        "node T { k: Int, note: String }; UNWIND range(1, 50) AS i CREATE (:T {k: i, note: 'plum-' + i});"
        "MATCH (t:T {k: 1}) SET t.note = 'pear'; ALTER NODE T DROP note",
    )
    plait("backup", "db", "copy")
    return "its values are in the backup" if b"plum-17" in Path("copy").read_bytes() else None


@case
def dump_of_one_graph_holds_no_other() -> str | None:
    plait("run", "db", "-c", "CREATE (:Secret {word: 'walnut'}); CREATE GRAPH open; USE open CREATE (:A)")
    return "it holds the other graph" if "walnut" in plait("dump", "db", "--graph", "open").stdout else None


@case
def pages_over_ties_lose_no_row() -> str | None:
    with Session([PLAIT, "pipe", "--threads", "2"]) as session:
        session.send("UNWIND range(1, 200000) AS i CREATE (:A {k: i, g: i % 7})")
        pages = [
            session.send("MATCH (a:A) RETURN a.k ORDER BY a.g SKIP $s LIMIT 2000", {"s": 2000 * page})["rows"]
            for page in range(20)
        ]
    seen = {row[0] for page in pages for row in page}
    return None if len(seen) == 40000 else f"20 pages of 2,000 hold {len(seen)} different rows"


@case
def shell_sees_the_end_after_an_arrow() -> str | None:
    done = plait("db", text="CREATE (:T)-[:r]->(:T);\nMATCH (a)-->(b) RETURN count(*) + 40 AS n;\n.quit\n")
    return None if "41" in done.stdout else done.stderr


@case
def mistyped_command_makes_no_file() -> str | None:
    plait("imprt")
    return "it made a database" if Path("imprt").exists() else None


def main() -> int:
    global PLAIT, WOUNDED
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("cases", type=Path, help="the folder of the damaged files that two cases open")
    parser.add_argument("--plait", required=True, type=Path, help="the binary")
    parser.add_argument("--only", default="", help="only the cases with this in their name")
    args = parser.parse_args()
    PLAIT = str(args.plait.resolve())
    WOUNDED = args.cases.resolve()
    os.umask(0o022)
    cases = [each for each in CASES if args.only in each.__name__]
    failed = 0
    for each in cases:
        with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
            if (fault := each()) is not None:
                failed += 1
                print(f"FAILED {each.__name__}: {' '.join(fault.split())[:250]}")
    print(f"{len(cases) - failed} passed, {failed} failed")
    return 1 if failed or not cases else 0


if __name__ == "__main__":
    sys.exit(main())
