"""NetworkX graphs, in and out. A node's labels are its attribute `_labels`, and an edge's type is its `_type`."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from typing import Any

from plaitdb._errors import make_error
from plaitdb._native import Frame
from plaitdb._types import Edge, Id, Node, Path

# For the edges that name none.
EDGE_TYPE = "edge"


def title(name: object) -> str:
    """The import would read a type or a role into some names."""
    text = str(name)
    is_plain = text in ("_labels", "_type") or text[:1].isalnum() and ":" not in text and text == text.strip()
    return text if is_plain else f"'{text}:text"


def frames(graph: Any, notes: list[str]) -> tuple[Frame, Frame]:
    if not hasattr(graph, "is_multigraph"):
        why = f"load takes a NetworkX graph or a path, got a {type(graph).__name__}; give tables as nodes={{'Type': table}}"
        raise make_error(why, "parameter")
    if not graph.is_directed():
        notes.append("the graph is undirected; each edge is stored once, so match them as in (a)-[r]-(b)")
    places = {key: place for place, key in enumerate(graph)}

    def nodes() -> Iterator[dict[str, Any]]:
        for key, attributes in graph.nodes(data=True):
            own = {title(name): value for name, value in attributes.items()}
            # An Id is that of the database that the graph came from.
            if not isinstance(key, Id):
                free_names = (name for name in ("id", "key", "networkx_key") if own.get(name, key) == key)
                own[next(free_names, "id")] = key
            yield {":ID": places[key], **own}

    def edges() -> Iterator[dict[str, Any]]:
        for source, target, attributes in graph.edges(data=True):
            own = {title(name): value for name, value in attributes.items()}
            yield {":START_ID": places[source], ":END_ID": places[target], **own}

    node_frame = Frame.from_records("the graph's nodes", [":ID", "_labels"], nodes())
    return node_frame, Frame.from_records("the graph's edges", [":START_ID", ":END_ID"], edges())


def entities(values: Iterable[object]) -> Iterator[Node | Edge]:
    for value in values:
        if isinstance(value, (Node, Edge)):
            yield value
        elif isinstance(value, Path):
            yield from value.nodes
            yield from value.edges
        elif isinstance(value, (list, tuple)):
            yield from entities(value)
        elif isinstance(value, dict):
            yield from entities(value.values())


def fill(graph: Any, rows: Iterable[object]) -> None:
    """NetworkX knows only edges between two nodes. Any other, and one that another is about, becomes a node."""
    found = dict.fromkeys(entities(rows))
    held = {target for own in found if isinstance(own, Edge) for target in own.targets if isinstance(target, Id)}
    for own in found:
        if isinstance(own, Node):
            graph.add_nodes_from([(own.id, {**own.attributes, "_labels": list(own.labels)})])
        elif (
            len(own.targets) == 2
            and all(isinstance(end, Id) and not end.is_edge for end in own.targets)
            and own.id not in held
        ):
            graph.add_edges_from([(*own.targets, own.id, {**own.attributes, "_type": own.type})])
        else:
            graph.add_nodes_from([(own.id, {**own.attributes, "_labels": [own.type]})])
            for position, target in enumerate(own.targets):
                if isinstance(target, Id):
                    graph.add_edge(own.id, target, _type=f"target{position}")
                else:
                    graph.nodes[own.id][f"target{position}"] = target
