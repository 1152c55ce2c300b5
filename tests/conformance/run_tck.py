#!/usr/bin/env python3
"""Runs the openCypher TCK against `plait pipe`, each scenario on a fresh database.

Results: columns are matched by name, 1 is not 1.0, NaN equals NaN, and a time equals its ISO string.
Side effects: the difference between two readings of the graph, made with `MATCH (n) RETURN n` and
`MATCH ()-[r]->() RETURN r`. The counters in `stats` play no part.
Expected errors: the graph must be readable and unchanged afterwards. Any kind counts but `unsupported`,
`storage` and `limit`; `syntax` counts only for a SyntaxError, as every other query must parse.
Skipped: scenarios that need test procedures or are tagged @ignore.
"""

from __future__ import annotations

import argparse
import json
import os
import re
import shlex
import shutil
import sys
from collections import Counter, defaultdict
from collections.abc import Hashable
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import gherkin
from pipe import Crashed, Session
from tck_values import parse, show

REJECTIONS = {"syntax", "name", "type", "parameter", "constraint", "runtime", "transaction"}

Reply = dict[str, Any]
Snapshot = dict[str, set[Hashable]]


class Failed(Exception):
    """A step did not hold."""

    def __init__(self, reason: str, query: str = "", expected: str = "", got: str = "") -> None:
        super().__init__(reason)
        self.details = {"query": query, "expected": expected, "got": got}


class Run:
    """Carries out the steps of one scenario in one session."""

    def __init__(self, session: Session, graphs: Path) -> None:
        self.session = session
        self.graphs = graphs
        self.params: dict[str, Any] = {}
        self.query = ""
        self.reply: Reply = {}
        self.before: Snapshot = {}

    def perform(self, step: gherkin.Step) -> None:
        text = step.text
        if text in ("an empty graph", "any graph"):
            pass
        elif named := re.fullmatch(r"the (\S+) graph", text):
            for statement in graph_statements(self.graphs / named[1]):
                self.set_up(statement)
        elif text == "having executed:":
            self.set_up(step.block)
        elif text == "parameters are:":
            self.params = {name: parse(cell) for name, cell in step.table}
        elif text == "executing query:":
            self.before = self.snapshot()
            self.execute(step.block, self.params)
        elif text == "executing control query:":
            self.execute(step.block)
        elif text == "the result should be empty":
            self.check_empty()
        elif text.startswith("the result should be"):
            self.check_table(step.table, ordered=", in order" in text, sort_lists="ignoring element order" in text)
        elif text in ("no side effects", "the side effects should be:"):
            self.check_side_effects({metric: int(count) for metric, count in step.table})
        elif raised := re.fullmatch(r"an? (\w+) should be raised at .*", text):
            self.check_error(raised[1], text)
        else:
            raise Failed(f"unknown step: {text}")

    def execute(self, query: str, params: dict[str, Any] | None = None) -> None:
        self.query = query
        self.reply = self.session.send(query, params or None, language="cypher")

    def set_up(self, query: str) -> None:
        self.execute(query)
        if "error" in self.reply:
            raise Failed("set-up failed", query, got=describe(self.reply))

    def result(self, expected: str) -> tuple[list[str], list[list[Any]]]:
        """The columns and rows of the last reply, which must not be an error."""
        match self.reply:
            case {"error": _}:
                raise Failed("unexpected error", self.query, expected, describe(self.reply))
            case {"columns": list(columns), "rows": list(rows)} if all(isinstance(name, str) for name in columns):
                if all(isinstance(row, list) and len(row) == len(columns) for row in rows):
                    return columns, rows
        raise Failed("malformed reply", self.query, expected, describe(self.reply))

    def check_empty(self) -> None:
        if self.result("no rows")[1]:
            raise Failed("wrong rows", self.query, "no rows", describe(self.reply))

    def check_table(self, table: gherkin.Table, ordered: bool, sort_lists: bool) -> None:
        names, *body = table
        wanted = [[show(parse(cell), sort_lists) for cell in row] for row in body]
        expected = tabulate([names, *wanted])
        columns, rows = self.result(expected)
        if sorted(columns) != sorted(names):
            raise Failed("wrong columns", self.query, tabulate([names]), tabulate([columns]))
        try:
            got = [[show(row[columns.index(name)], sort_lists) for name in names] for row in rows]
        except ValueError as error:
            raise Failed("malformed value", self.query, expected, str(error)) from error
        if sorted(got) != sorted(wanted):
            raise Failed("wrong rows", self.query, expected, tabulate([names, *got]))
        if ordered and got != wanted:
            raise Failed("wrong order", self.query, expected, tabulate([names, *got]))

    def check_error(self, error_type: str, expected: str) -> None:
        if "error" not in self.reply:
            raise Failed("no error", self.query, expected, describe(self.reply))
        match self.reply["error"]:
            case {"kind": str(kind)} if kind in REJECTIONS and (kind != "syntax" or error_type == "SyntaxError"):
                self.check_side_effects({})
            case _:
                raise Failed("wrong kind of error", self.query, expected, describe(self.reply))

    def check_side_effects(self, expected: dict[str, int]) -> None:
        changes: Counter[str] = Counter()
        for metric, after in self.snapshot().items():
            changes[f"+{metric}"] = len(after - self.before[metric])
            changes[f"-{metric}"] = len(self.before[metric] - after)
        if changes != Counter(expected):
            raise Failed("wrong side effects", self.query, str(expected), str(dict(+changes)))

    def snapshot(self) -> Snapshot:
        """What the graph holds, under the TCK's four metrics. A property is (entity, key, value)."""
        graph: Snapshot = {"nodes": set(), "relationships": set(), "labels": set(), "properties": set()}
        for metric, tag, column, query in (
            ("nodes", "$node", "n", "MATCH (n) RETURN n"),
            ("relationships", "$edge", "r", "MATCH ()-[r]->() RETURN r"),
        ):
            reply = self.session.send(query, language="cypher")
            try:
                if reply["columns"] != [column]:
                    raise ValueError("wrong columns")
                for [value] in reply["rows"]:
                    entity = value[tag]
                    graph[metric].add(entity["id"])
                    graph["labels"].update(entity.get("labels", ()))
                    graph["properties"].update((tag, entity["id"], k, show(v)) for k, v in entity["attributes"].items())
            except (AttributeError, LookupError, TypeError, ValueError) as error:
                raise Failed("cannot read the graph", query, got=describe(reply)) from error
        return graph


def graph_statements(folder: Path) -> list[str]:
    """The statements that build one of the TCK's named graphs."""
    scripts = json.loads((folder / f"{folder.name}.json").read_text("utf-8"))["scripts"]
    texts = [(folder / f"{script}.cypher").read_text("utf-8") for script in scripts]
    return [statement.strip() for text in texts for statement in text.split(";") if statement.strip()]


def describe(reply: Reply) -> str:
    return json.dumps({key: value for key, value in reply.items() if key != "stats"}, ensure_ascii=False)


def tabulate(rows: list[list[str]]) -> str:
    return "\n".join("| " + " | ".join(row) + " |" for row in rows)


@dataclass(frozen=True)
class Case:
    file: Path
    scenario: gherkin.Scenario

    @property
    def name(self) -> str:
        return f"{self.file.as_posix()}: {self.scenario.title}"

    @property
    def runnable(self) -> bool:
        needs_procedure = any(step.text.startswith("there exists a procedure") for step in self.scenario.steps)
        return not needs_procedure and "@ignore" not in self.scenario.tags


def load(features: Path) -> list[Case]:
    return [
        Case(file.relative_to(features), scenario)
        for file in sorted(features.rglob("*.feature"))
        for scenario in gherkin.parse(file.read_text("utf-8"))
    ]


def attempt(case: Case, command: list[str], graphs: Path) -> Failed | None:
    """Run one scenario, and return its failure if it has one."""
    try:
        with Session(command) as session:
            run = Run(session, graphs)
            for step in case.scenario.steps:
                run.perform(step)
    except Crashed as crash:
        queries = [step.block for step in case.scenario.steps if step.block]
        return Failed("crashed", ";\n".join(queries), got=str(crash))
    except Failed as failure:
        return failure
    return None


def print_failure(case: Case, failure: Failed, verbose: bool) -> None:
    print(f"FAIL {case.name} ({failure})", flush=True)
    for label, text in failure.details.items():
        if verbose and text:
            shortened = text if len(text) <= 2000 else text[:2000] + " ..."
            print(f"    {label + ':':<10}" + shortened.replace("\n", "\n" + " " * 14))


def summary(tally: Counter[str]) -> str:
    return f"{tally['passed']} passed, {tally['failed']} failed, {tally['skipped']} skipped"


def arguments() -> argparse.Namespace:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    add = parser.add_argument
    add("tck", type=Path, help="the TCK's folder, which holds `features` and `graphs`")
    add("--plait", type=shlex.split, default="target/release/plait pipe", metavar="CMD", help="default: %(default)s")
    add("--only", action="append", default=[], metavar="SUBSTRING", help="of 'folder/file: title'; may be repeated")
    add("--skip", action="append", default=[], metavar="SUBSTRING", help="likewise; these count as skipped")
    add("--verbose", action="store_true", help="show each failure's query, and what was expected and got")
    add("--jobs", type=int, default=os.cpu_count() or 1, metavar="N", help="scenarios at once; default: one a core")
    add("--min-pass", type=float, default=1.0, metavar="FRACTION", help="of the scenarios run; default: 1.0")
    options = parser.parse_args()
    if not options.plait or not shutil.which(options.plait[0]):
        parser.error(f"cannot run {shlex.join(options.plait)!r}: build it, or give --plait")
    if not (options.tck / "features").is_dir():
        parser.error(f"there is no folder 'features' in {options.tck}")
    if options.jobs < 1 or not 0 <= options.min_pass <= 1:
        parser.error("--jobs must be 1 or more, and --min-pass from 0 to 1")
    return options


def main() -> int:
    options = arguments()
    tallies: defaultdict[str, Counter[str]] = defaultdict(Counter)
    cases = []
    for case in load(options.tck / "features"):
        if options.only and not any(part in case.name for part in options.only):
            continue
        if case.runnable and not any(part in case.name for part in options.skip):
            cases.append(case)
        else:
            tallies[case.file.parent.as_posix()]["skipped"] += 1

    with ThreadPoolExecutor(options.jobs) as pool:
        try:
            failures = pool.map(lambda case: attempt(case, options.plait, options.tck / "graphs"), cases)
            for case, failure in zip(cases, failures, strict=True):
                tallies[case.file.parent.as_posix()]["failed" if failure else "passed"] += 1
                if failure:
                    print_failure(case, failure, options.verbose)
        finally:
            pool.shutdown(cancel_futures=True)

    for folder, tally in sorted(tallies.items()):
        print(f"{folder:<36} {summary(tally)}")
    if not cases:
        print("no scenario was run", file=sys.stderr)
    total = sum(tallies.values(), Counter[str]())
    print(summary(total))
    return 0 if cases and total["passed"] / len(cases) >= options.min_pass else 1


if __name__ == "__main__":
    sys.exit(main())
