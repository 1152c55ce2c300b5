"""Plait, an embedded graph database: a typed graph in one file, queried with openCypher or MEW.

>>> with connect(":memory:") as db:
...     db.execute("CREATE (s:Stop {id: $id}) RETURN s.id", {"id": 9}).fetchall()
[(9,)]
"""

from plaitdb._connection import Connection, connect
from plaitdb._errors import BusyError, ConstraintError, Error
from plaitdb._native import Result, __version__, check, restore
from plaitdb._types import Edge, Id, Node, Path, Point, Stats, Temporal

__all__ = [
    "BusyError",
    "Connection",
    "ConstraintError",
    "Edge",
    "Error",
    "Id",
    "Node",
    "Path",
    "Point",
    "Result",
    "Stats",
    "Temporal",
    "__version__",
    "check",
    "connect",
    "restore",
]

# Tracebacks and pickles are to have the public names.
for _class in [BusyError, Connection, ConstraintError, Edge, Error, Id, Node, Path, Point, Stats, Temporal]:
    _class.__module__ = __name__
