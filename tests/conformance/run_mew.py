#!/usr/bin/env python3
"""Run JSON conformance cases against `plait pipe`.

Every `*.json` file under the cases directory is

    {"scenarios": [{"name": "...", "setup": ["statement text", ...],
                    "steps": [{"name": "...", "query": "...", "expect": {...}}, ...]}]}

A scenario gets a fresh database and one connection. If a `setup` request fails, all its steps
fail. A step may also have "params" and "language" (sent as they are); other keys are ignored.
Steps run in order and each counts once. Every key of `expect` must hold, and
without "error" the step must succeed, so `{}` means just that.

    "rows": [[1, "a"], ...]     exactly these rows, in any order unless "ordered": true
    "row_count": 3              the number of rows
    "columns": ["n", "p.name"]  exactly these column names
    "first": {"p.name": "Ada"}  these columns of the first row
    "stats": {"nodes_created": 1}   these counters; an absent one is 0
    "warnings": ["in_budget"]   exactly these soft constraints are reported broken
    "error": {"kind": "name" or ["name", "type"], "contains": "Unknown type"}   both optional
    "one_of": [{...}, {...}]    any one of these expectations, where the language allows either

Values are written as `plait pipe` writes them. An integer never equals a float; floats are compared
with a relative tolerance of 1e-9. Wherever a value, a row count or a counter is expected:

    {"$node": {"labels": [...], "attributes": {...}}}   only the given fields and attributes
    {"$edge": {"type": "...", "attributes": {...}}}     likewise; a null attribute must be absent
    {"$range": [1, null]}       a number of either type within these bounds; null is no bound
    {"$unordered": [1, 2]}      a list with these items in any order
    {"$any": true}              any value

A step with "save": {"ada": ["rows", 0, 1]} keeps the part of its reply at that path. A later step of
the scenario passes it on with "params": {"who": {"$saved": "ada"}}, and fails if it was not there.
"""

from __future__ import annotations

import argparse
import contextlib
import json
import math
import operator
import shlex
import sys
from collections import Counter, defaultdict
from collections.abc import Callable, Iterator
from functools import reduce
from pathlib import Path
from typing import Any

from pipe import Crashed, Session

Json = dict[str, Any]

EXPECTATIONS = {"rows", "ordered", "row_count", "columns", "first", "stats", "warnings", "error", "one_of"}


def matches(want: Any, got: Any) -> bool:
    """Whether the value `got` fits the expected value `want`."""
    if isinstance(want, list):
        return isinstance(got, list) and len(want) == len(got) and all(map(matches, want, got))
    if isinstance(want, float):
        return isinstance(got, float) and math.isclose(want, got, rel_tol=1e-9, abs_tol=1e-12)
    if not isinstance(want, dict):
        return type(want) is type(got) and want == got
    match list(want.items()):
        case [("$any", _)]:
            return True
        case [("$range", [low, high])]:
            return type(got) in (int, float) and (low is None or low <= got) and (high is None or got <= high)
        case [("$unordered", items)]:
            return matches_unordered(items, got)
        case [("$node" | "$edge" as tag, fields)]:
            return isinstance(got, dict) and tag in got and matches_entity(fields, got[tag])
    return isinstance(got, dict) and want.keys() == got.keys() and matches_subset(want, got)


def matches_subset(want: Json, got: Any) -> bool:
    return isinstance(got, dict) and all(matches(value, got.get(key)) for key, value in want.items())


def matches_entity(want: Json, got: Any) -> bool:
    by_field: dict[str, Callable[[Any, Any], bool]] = {"attributes": matches_subset, "labels": matches_unordered}
    return isinstance(got, dict) and all(by_field.get(key, matches)(want[key], got.get(key)) for key in want)


def matches_unordered(want: list[Any], got: Any) -> bool:
    """Whether the items pair off one to one. An item can fit several, so pairs may be reassigned."""
    if not isinstance(got, list) or len(want) != len(got):
        return False
    partner: dict[int, int] = {}

    def place(index: int, tried: set[int]) -> bool:
        fits = [at for at, item in enumerate(got) if matches(want[index], item)]
        for at in sorted(fits, key=partner.__contains__):
            if at not in tried:
                tried.add(at)
                if at not in partner or place(partner[at], tried):
                    partner[at] = index
                    return True
        return False

    return all(place(index, set()) for index in range(len(want)))


def satisfies(expect: Json, reply: Json) -> bool:
    """Whether a reply meets a step's `expect`."""
    unknown = expect.keys() - EXPECTATIONS
    if unknown:
        sys.exit(f"unknown keys in an expectation: {sorted(unknown)}")
    if "one_of" in expect:
        return any(satisfies(option, reply) for option in expect["one_of"])
    if "error" in expect:
        want = expect["error"]
        got = reply.get("error")
        if not isinstance(got, dict):
            return False
        kinds = want.get("kind", [got.get("kind")])
        kinds = [kinds] if isinstance(kinds, str) else kinds
        return got.get("kind") in kinds and want.get("contains", "") in str(got.get("message"))
    columns = reply.get("columns")
    rows = reply.get("rows")
    stats = reply.get("stats", {})
    if "error" in reply or not isinstance(columns, list) or not isinstance(rows, list):
        return False
    first = dict(zip(columns, rows[0])) if rows else {}
    warned = [warning.get("constraint") for warning in reply.get("warnings") or [] if isinstance(warning, dict)]
    matches_rows = matches if expect.get("ordered") else matches_unordered
    return all(
        (
            "rows" not in expect or matches_rows(expect["rows"], rows),
            matches(expect.get("row_count", len(rows)), len(rows)),
            expect.get("columns", columns) == columns,
            all(name in first and matches(want, first[name]) for name, want in expect.get("first", {}).items()),
            all(matches(want, stats.get(name, 0)) for name, want in expect.get("stats", {}).items()),
            matches_unordered(expect.get("warnings", warned), warned),
        )
    )


def parameters(step: Json, saved: Json) -> Json | None:
    """The step's "params", with each saved value put in. KeyError if one was never saved."""
    if "params" not in step:
        return None
    return {
        name: saved[value["$saved"]] if isinstance(value, dict) and "$saved" in value else value
        for name, value in step["params"].items()
    }


def run_scenario(command: list[str], scenario: Json) -> Iterator[tuple[list[Json], str | None]]:
    """Yield (steps, None) for a pass and (steps, report) for a failure, covering each step once."""
    steps = scenario["steps"]
    done = 0
    query = ""
    saved: Json = {}
    try:
        with Session(command) as session:
            for query in scenario.get("setup", []):
                reply = session.send(query)
                if "error" in reply:
                    yield steps, report(query, "the setup succeeds", reply)
                    return
            for step in steps:
                query = step["query"]
                try:
                    reply = session.send(query, parameters(step, saved), step.get("language"))
                except KeyError as name:
                    reply = {"not sent": f"no earlier step saved {name}"}
                done += 1
                for key, path in step.get("save", {}).items():
                    with contextlib.suppress(LookupError, TypeError):
                        saved[key] = reduce(operator.getitem, path, reply)
                yield [step], None if satisfies(step["expect"], reply) else report(query, step["expect"], reply)
    except Crashed as crash:
        yield steps[done:], report(query, "a reply", str(crash))


def report(query: str, expected: Json | str, got: Json | str) -> str:
    lines = []
    for label, value in (("statement", query), ("expected", expected), ("got", got)):
        text = value if isinstance(value, str) else json.dumps(value, ensure_ascii=False)
        text = text if len(text) <= 800 else text[:800] + " ..."
        lines.append(f"  {label + ':':11}" + text.replace("\n", "\n" + " " * 13))
    return "\n".join(lines)


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--plait", default="target/release/plait pipe", metavar="CMD", help="default: %(default)s")
    parser.add_argument("cases", type=Path, help="the folder of the cases")
    parser.add_argument(
        "--only", default="", metavar="SUBSTRING", help="count only steps whose file/scenario/step has it"
    )
    parser.add_argument("--verbose", action="store_true", help="list the passing steps too")
    parser.add_argument("--min-pass", type=float, default=1.0, metavar="FRACTION", help="exit 1 below it; default: 1.0")
    args = parser.parse_args()

    tally: defaultdict[str, Counter[str]] = defaultdict(Counter)
    for path in sorted(args.cases.rglob("*.json")):
        file = path.relative_to(args.cases).with_suffix("").as_posix()
        for scenario in json.loads(path.read_text(encoding="utf-8"))["scenarios"]:
            prefix = f"{file}/{scenario['name']}/"
            if not any(args.only in prefix + step["name"] for step in scenario["steps"]):
                continue
            for steps, failure in run_scenario(shlex.split(args.plait), scenario):
                names = [prefix + step["name"] for step in steps if args.only in prefix + step["name"]]
                if not names:
                    continue
                tally[file]["failed" if failure else "passed"] += len(names)
                if failure:
                    rest = f" and the {len(names) - 1} steps after it" if len(names) > 1 else ""
                    print(f"FAIL {names[0]}{rest}\n{failure}")
                elif args.verbose:
                    print(f"ok   {names[0]}")

    for file, counts in tally.items():
        print(f"{file}: {counts['passed']}/{counts.total()}")
    tally_of_all = sum(tally.values(), Counter[str]())
    passed = tally_of_all["passed"]
    failed = tally_of_all["failed"]
    if not tally:
        print(f"no steps to run in {args.cases}", file=sys.stderr)
    print(f"{passed} passed, {failed} failed")
    return 0 if tally and passed / (passed + failed) >= args.min_pass else 1


if __name__ == "__main__":
    sys.exit(main())
