"""A driver that keeps the graph of Graphiti, a memory for agents, in a Plait file.

Graphiti takes it for Neo4j, and its queries run as they are. Use it as `Graphiti(graph_driver=PlaitDriver(path))`.
It leaves out the optional `graphiti.nodes` and `graphiti.edges`: call the methods of the nodes and edges instead.

`main` saves, finds and deletes a few facts, with no language model and no network. From the repository's root:

    pip install ./python graphiti-core==0.31.2 httpx
    python examples/graphiti_driver.py
"""

import asyncio
import os
import tempfile
import zlib
from collections.abc import AsyncIterator, Awaitable, Callable
from concurrent.futures import ThreadPoolExecutor
from contextlib import asynccontextmanager, suppress
from datetime import datetime
from typing import Any, NoReturn

os.environ["GRAPHITI_TELEMETRY_ENABLED"] = "false"  # before Graphiti is imported

import plaitdb
from graphiti_core import Graphiti
from graphiti_core.cross_encoder.client import CrossEncoderClient
from graphiti_core.driver.driver import GraphDriver, GraphDriverSession, GraphProvider
from graphiti_core.driver.query_executor import Transaction
from graphiti_core.edges import EntityEdge, EpisodicEdge
from graphiti_core.embedder.client import EmbedderClient
from graphiti_core.graph_queries import get_fulltext_indices, get_range_indices
from graphiti_core.llm_client.client import LLMClient
from graphiti_core.nodes import EntityNode, EpisodeType, EpisodicNode
from graphiti_core.search.search_config import EdgeSearchConfig, EdgeSearchMethod, SearchConfig
from graphiti_core.search.search_config_recipes import COMBINED_HYBRID_SEARCH_RRF
from graphiti_core.utils.bulk_utils import add_nodes_and_edges_bulk

Records = list[dict[str, Any]]


class Worker(Transaction):
    """A connection on a thread of its own, so that the event loop stays free and statements keep their order."""

    def __init__(self, path: str) -> None:
        self.db = plaitdb.connect(path)
        self.thread = ThreadPoolExecutor(max_workers=1)

    def submit(self, work: Callable[..., Any], *args: Any) -> Awaitable[Any]:
        # The shield keeps a cancelled task from withdrawing its rollback.
        return asyncio.shield(asyncio.wrap_future(self.thread.submit(work, *args)))

    def fetch(self, query: str, parameters: dict[str, Any]) -> Records:
        result = self.db.execute(query, parameters)
        return [dict(zip(result.columns, row)) for row in result]  # rows are lazy, so take them on this thread

    async def run(self, query: str, **kwargs: Any) -> Any:
        return await self.submit(self.fetch, query, kwargs)

    def roll_back(self) -> None:
        if self.db.in_transaction:  # a commit that fails has already ended it
            self.db.execute("ROLLBACK")


class PlaitDriver(GraphDriver):
    provider = GraphProvider.NEO4J

    def __init__(self, path: str) -> None:
        self._database = path
        self.worker = Worker(path)
        self.turn = asyncio.Lock()  # keeps other tasks' statements out of an open transaction

    async def execute_query(self, cypher_query_: str, **kwargs: Any) -> tuple[Records, None, None]:
        # Parameters come as keywords or in `params`. Plait ignores those it does not need, such as `routing_`.
        parameters = (kwargs.pop("params", None) or {}) | kwargs
        async with self.turn:
            return await self.worker.submit(self.worker.fetch, cypher_query_, parameters), None, None

    @asynccontextmanager
    async def transaction(self) -> AsyncIterator[Transaction]:
        """Commits all of the block or none. Within it use what it yields, since the driver would wait for its end."""
        async with self.turn:
            try:
                await self.worker.run("BEGIN IMMEDIATE")
                yield self.worker
                await self.worker.run("COMMIT")
            except BaseException:
                await self.worker.submit(self.worker.roll_back)
                raise

    def session(self, database: str | None = None) -> "PlaitSession":
        return PlaitSession(self)

    async def build_indices_and_constraints(self, delete_existing: bool = False) -> None:
        if delete_existing:
            await self.delete_all_indexes()
        async with self.transaction() as tx:
            for statement in get_range_indices(self.provider) + get_fulltext_indices(self.provider):
                await tx.run(statement)

    async def delete_all_indexes(self) -> None:
        async with self.transaction() as tx:
            for index in await tx.run("SHOW INDEXES YIELD name"):
                await tx.run(f"DROP INDEX `{index['name']}`")

    async def close(self) -> None:
        async with self.turn:
            await self.worker.submit(self.worker.db.close)


class PlaitSession(GraphDriverSession):
    provider = GraphProvider.NEO4J

    def __init__(self, driver: PlaitDriver) -> None:
        self.driver = driver

    async def run(self, query: str, **kwargs: Any) -> Records:
        # Outside a transaction, because Graphiti deletes with CALL ... IN TRANSACTIONS, which commits by itself.
        return (await self.driver.execute_query(query, **kwargs))[0]

    async def execute_write(self, func: Callable[..., Awaitable[Any]], *args: Any, **kwargs: Any) -> Any:
        async with self.driver.transaction() as tx:
            return await func(tx, *args, **kwargs)

    async def close(self) -> None:
        """A session holds nothing between calls."""

    async def __aexit__(self, *exception: object) -> None:
        await self.close()


class Trigrams(EmbedderClient):
    """Counts hashed runs of three letters, so that texts with like spellings are near each other."""

    async def create(self, input_data: Any) -> list[float]:
        text = (input_data if isinstance(input_data, str) else input_data[0]).lower()
        vector = [0.0] * 512
        for start in range(len(text)):
            vector[zlib.crc32(text[start : start + 3].encode()) % len(vector)] += 1
        return vector


class NoModel(LLMClient, CrossEncoderClient):
    """Stands in for both models. Without it Graphiti would make clients of a remote service."""

    async def _generate_response(self, *args: Any, **kwargs: Any) -> NoReturn:
        raise AssertionError("the language model was called")

    async def rank(self, query: str, passages: list[str]) -> NoReturn:
        raise AssertionError("the cross-encoder was called")


async def remember(graphiti: Graphiti, group: str, subject: str, verb: str, thing: str) -> EpisodicNode:
    """Saves what `add_episode` would have a language model extract: an episode, two entities and a fact."""
    now, text = datetime.now().astimezone(), f"{subject} {verb} {thing}"
    common: dict[str, Any] = {"group_id": group, "created_at": now}
    a, b = (EntityNode(name=name, **common) for name in (subject, thing))
    fact = EntityEdge(source_node_uuid=a.uuid, target_node_uuid=b.uuid, name=verb, fact=text, **common)
    episode = EpisodicNode(
        name=subject, content=text, source=EpisodeType.text, source_description="diary", valid_at=now, **common
    )
    episode.entity_edges, fact.episodes = [fact.uuid], [episode.uuid]
    mentions = [EpisodicEdge(source_node_uuid=episode.uuid, target_node_uuid=n.uuid, **common) for n in (a, b)]
    await add_nodes_and_edges_bulk(graphiti.driver, [episode], mentions, [a, b], [fact], graphiti.embedder)
    return episode


async def demonstrate(driver: PlaitDriver) -> None:
    model = NoModel(config=None)
    graphiti = Graphiti(graph_driver=driver, llm_client=model, embedder=Trigrams(), cross_encoder=model)
    text, vector = EdgeSearchMethod.bm25, EdgeSearchMethod.cosine_similarity

    async def facts(query: str, *methods: EdgeSearchMethod) -> list[str]:
        config = SearchConfig(edge_config=EdgeSearchConfig(search_methods=list(methods)))
        return [edge.fact for edge in (await graphiti.search_(query, config, group_ids=["town"])).edges]

    async def names(query: str) -> tuple[list[str], list[str]]:
        found = await graphiti.search_(query, COMBINED_HYBRID_SEARCH_RRF)
        return [node.name for node in found.nodes], [episode.name for episode in found.episodes]

    await graphiti.build_indices_and_constraints()
    ada, bo, _ = await asyncio.gather(
        remember(graphiti, "town", "Ada", "repairs", "lighthouses"),
        remember(graphiti, "town", "Bo", "bakes", "sourdough"),
        remember(graphiti, "coast", "Cy", "paints", "lighthouses"),
    )
    assert (await EpisodicNode.get_by_uuid(driver, ada.uuid)).model_dump() == ada.model_dump()

    # Text finds whole words and vectors forgive a misspelling, so the last query needs both. Cy is in another group.
    assert await facts("lighthouses", text) == ["Ada repairs lighthouses"]
    assert await facts("Bo lighthouzes", text) == ["Bo bakes sourdough"]
    assert await facts("Bo lighthouzes", vector) == ["Ada repairs lighthouses"]
    assert sorted(await facts("Bo lighthouzes", text, vector)) == ["Ada repairs lighthouses", "Bo bakes sourdough"]
    assert await names("sourdough") == (["sourdough"], ["Bo"])

    # The indexes follow a change, and can be built afresh.
    fact = await EntityEdge.get_by_uuid(driver, bo.entity_edges[0])
    fact.fact = "Bo bakes rye"
    await fact.generate_embedding(graphiti.embedder)
    await fact.save(driver)
    assert await facts("sourdough", text, vector) == []
    await graphiti.build_indices_and_constraints(delete_existing=True)
    assert await facts("rye", text) == ["Bo bakes rye"]

    async def fail_midway(tx: Transaction) -> None:
        await tx.run("MATCH (n) DETACH DELETE n")
        raise InterruptedError

    with suppress(InterruptedError):
        await driver.session().execute_write(fail_midway)
    assert len(await EntityNode.get_by_group_ids(driver, ["town", "coast"])) == 6

    await fact.delete(driver)
    assert await facts("Bo bakes rye", text, vector) == []
    await graphiti.remove_episode(ada.uuid)  # with its fact and its entities
    assert await names("Ada") == ([], [])
    assert [edge.fact for edge in await graphiti.search("lighthouses")] == ["Cy paints lighthouses"]
    for group in ("town", "coast"):
        await EntityNode.delete_by_group_id(driver, group)
    assert await graphiti.search("lighthouses") == []
    assert (await driver.execute_query("MATCH (n) RETURN n"))[0] == []


async def main() -> None:
    with tempfile.TemporaryDirectory() as directory:
        path = os.path.join(directory, "memory.plait")
        driver = PlaitDriver(path)
        try:
            await demonstrate(driver)
        finally:
            await driver.close()
        assert plaitdb.check(path) == []
    print("Graphiti saved, found and deleted its facts on Plait.")


if __name__ == "__main__":
    asyncio.run(main())
