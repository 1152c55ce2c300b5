"""The examples in the manual, and the command."""

import doctest
import re
import subprocess
import sys
from pathlib import Path

import pytest

import plaitdb

ROOT = Path(__file__).resolve().parents[2]


@pytest.mark.parametrize("page", ["docs/python.md", "README.md", "python/README.md"])
def test_the_examples_run(page):
    blocks = re.findall(r"```python\n(.*?)```", (ROOT / page).read_text(), re.DOTALL)
    assert blocks
    # DuckDB finds a result by its name among the variables of a module.
    subprocess.run([sys.executable, "-c", "\n".join(blocks)], check=True)


def test_the_docstring_is_right():
    assert doctest.testmod(plaitdb) == (0, 1)


def test_the_package_holds_the_command():
    command = [sys.executable, "-m", "plaitdb", "run", "db", "--format", "csv", "-c"]
    assert subprocess.run([*command, "RETURN 1 AS n"], capture_output=True, text=True, check=True).stdout == "n\n1\n"
    assert subprocess.run([*command, "RETURN"], capture_output=True, check=False).returncode == 1
