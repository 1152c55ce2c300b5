"""The values that Python has no class of its own for."""

from __future__ import annotations

from collections.abc import Iterator, KeysView
from dataclasses import dataclass, field
from typing import Any


class Id(str):
    """The id of a node or an edge. As a parameter it stands for that entity, where a plain str is only text."""

    __slots__ = ()

    @property
    def is_edge(self) -> bool:
        return self.startswith("e")


class Entity:
    """Its attributes can be read as those of a dict are, and `dict(entity)` copies them."""

    __slots__ = ()
    attributes: dict[str, Any]

    def __getitem__(self, name: str) -> Any:
        return self.attributes[name]

    def __iter__(self) -> Iterator[str]:
        return iter(self.attributes)

    def keys(self) -> KeysView[str]:
        return self.attributes.keys()

    def get(self, name: str, default: Any = None) -> Any:
        return self.attributes.get(name, default)


@dataclass(frozen=True, slots=True)
class Node(Entity):
    """A node as it was when it was read. Two are equal if their ids are. `node["name"]` gives an attribute."""

    id: Id
    labels: tuple[str, ...] = field(compare=False)
    attributes: dict[str, Any] = field(compare=False)


@dataclass(frozen=True, slots=True)
class Edge(Entity):
    """An edge as it was when it was read. Two are equal if their ids are. `edge["name"]` gives an attribute."""

    id: Id
    type: str = field(compare=False)
    targets: tuple[Any, ...] = field(compare=False)
    """What it joins, in order: the Id of a node or of another edge, or a plain value. In Cypher, its start and its end."""
    attributes: dict[str, Any] = field(compare=False)


@dataclass(frozen=True, slots=True)
class Path:
    """Nodes, and the edges between each and the next."""

    nodes: tuple[Node, ...]
    edges: tuple[Edge, ...]


@dataclass(frozen=True, slots=True)
class Point:
    """Two or three coordinates. On the earth (srid 4326 or 4979) the longitude comes first; else it is 7203 or 9157."""

    srid: int
    coordinates: tuple[float, ...]


@dataclass(frozen=True, slots=True)
class Temporal:
    """A time or a duration that the module `datetime` cannot hold: with months, nanoseconds, or a year past 9999."""

    kind: str
    """One of "date", "time", "localtime", "datetime", "localdatetime" and "duration"."""
    text: str
    """As in ISO 8601."""

    def __str__(self) -> str:
        return self.text


@dataclass(frozen=True, slots=True)
class Stats:
    """What a statement, a load, an extract or a merge has changed."""

    nodes_created: int
    edges_created: int
    nodes_deleted: int
    edges_deleted: int
    entities_modified: int
    notes: tuple[str, ...] = field(repr=False)
    """The soft constraints that were broken, the plan of a load, and what PROFILE has measured."""
