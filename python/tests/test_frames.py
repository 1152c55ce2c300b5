"""Frames and graphs of other libraries."""

import sys
from datetime import date, datetime

import duckdb
import networkx
import pandas
import polars
import pyarrow
import pytest

import plaitdb


def nodes(db):
    return [row for (row,) in db.execute("MATCH (n) RETURN properties(n) ORDER BY n.id")]


@pytest.fixture(params=["with pyarrow", "without pyarrow"])
def either_way(request, monkeypatch):
    if request.param == "without pyarrow":
        monkeypatch.setitem(sys.modules, "pyarrow", None)
    with pandas.option_context("mode.string_storage", "pyarrow" if request.param == "with pyarrow" else "python"):
        yield


ROWS = [{"id": 1, "name": "Ada"}, {"id": 2}]
TABLES = {
    "polars": lambda: polars.DataFrame(ROWS),
    "polars enum": lambda: polars.DataFrame(ROWS).cast({"name": polars.Categorical}).with_columns(gap=None),
    "duckdb": lambda: duckdb.sql("FROM (VALUES (1, 'Ada'), (2, NULL)) AS t(id, name)"),
    "sliced": lambda: pyarrow.Table.from_pylist([{"id": 0, "name": "No"}, *ROWS]).slice(1),
    "read once": lambda: pyarrow.Table.from_pylist(ROWS).to_reader(max_chunksize=1),
    "generator": lambda: (row for row in ROWS),
}


@pytest.mark.parametrize("kind", TABLES)
def test_a_table_loads_for_nodes_and_edges_at_once(db, kind):
    table = TABLES[kind]()
    db.load(nodes={"T": table}, edges={"is": table}, ends={"is": (None, "T.name=name")})
    assert nodes(db) == ROWS
    assert db.execute("MATCH (a)-->(b) RETURN a.id, b.id").fetchall() == [(1, 1)]


@pytest.mark.parametrize(
    "shaped",
    [
        lambda frame: frame,
        lambda frame: frame.set_index("id"),
        lambda frame: frame.set_index("id", drop=False),
        lambda frame: frame.set_axis([7, 3]),
        lambda frame: frame.astype({"name": "category"}),
    ],
)
def test_pandas_gives_its_columns_and_no_row_numbers(db, either_way, shaped):
    frame = shaped(pandas.DataFrame({"id": [1, 2], "name": ["Ada", None], "age": [None, 30], "size": [1.0, 2.0]}))
    before = frame.copy()
    db.load(nodes={"T": frame})
    assert repr(nodes(db)) == repr([{"id": 1, "name": "Ada", "size": 1.0}, {"age": 30, "id": 2, "size": 2.0}])
    assert frame.equals(before)


@pytest.mark.parametrize(
    "cells", [[1, "a"], [1.5, True], [date(2024, 1, 1), datetime.fromisoformat("2024-01-01T12:30")]]
)
def test_a_column_of_mixed_objects_keeps_each(db, cells):
    db.load(nodes={"T": pandas.DataFrame({"id": [1, 2], "x": cells})})
    assert repr([node["x"] for node in nodes(db)]) == repr(cells)


def test_an_index_is_not_lost_to_a_column_of_its_name(db):
    with pytest.raises(plaitdb.Error, match="two columns named 'id'"):
        db.load(nodes={"T": pandas.DataFrame({"id": [1]}, index=pandas.Index([8], name="id"))})
    db.load(
        nodes={"T": pandas.DataFrame({"id": [1]}, index=pandas.period_range("2024-01", periods=1, freq="M", name="m"))}
    )
    assert nodes(db) == [{"id": 1, "m": "2024-01"}]


def test_pandas_rounds_nothing_and_can_be_written_to(db, either_way):
    frame = db.execute("UNWIND [9007199254740993, null] AS n RETURN n, 1.5 AS f, n > 0 AS b, [n] AS l").to_pandas()
    assert [str(own) for own in frame.dtypes] == ["Int64", "float64", "boolean", "object"]
    assert frame["n"][0] == 9007199254740993 and frame["l"][1] == [None]
    frame.loc[0, "f"] = 2.5
    assert list(frame["f"]) == [2.5, 1.5]


def test_an_empty_result_keeps_its_columns(db):
    result = db.execute("node T { n: Int, at: Timestamp }; MATCH (t:T) RETURN t.n AS n, t.at AS at, t")
    assert [str(own) for own in result.to_arrow().schema.types] == ["int64", "timestamp[us, tz=UTC]", "null"]
    assert list(result.to_pandas().columns) == result.to_polars().columns == ["n", "at", "t"]
    write = db.execute("CREATE (:T)")
    assert write.to_pandas().shape == write.to_polars().shape == write.to_arrow().shape == (0, 0)


def test_a_frame_has_the_rows_that_are_left(db):
    result = db.execute("UNWIND range(1, 10000) AS n RETURN n")
    assert result.fetchmany(3) == [(1,), (2,), (3,)]
    assert result.to_arrow()["n"].to_pylist() == list(range(4, 10001))
    assert result.fetchone() == (4,)


def test_a_stream_that_fails_stores_nothing(db):
    def batches():
        yield pyarrow.record_batch({"id": [1]})
        raise ValueError("the tape broke")

    reader = pyarrow.RecordBatchReader.from_batches(pyarrow.schema({"id": pyarrow.int64()}), batches())
    with db.transaction():
        db.execute("CREATE ({id: 0})")
        with pytest.raises(plaitdb.Error, match="the tape broke"):
            db.load(nodes={"A": [{"id": 1}], "B": reader})
        with pytest.raises(plaitdb.Error, match=r"nodes 'A', row 2, column 'x'.*bytes"):
            db.load(nodes={"A": [{"x": 1}, {"x": b""}]})
        with pytest.raises(plaitdb.Error, match="nothing has this key"):
            db.load(nodes={"A": [{"id": 1}]}, edges={"e": [{"source": 1, "target": 5}]})
    assert nodes(db) == [{"id": 0}]


def test_files_are_read_with_their_flags(db, tmp_path):
    (tmp_path / "a=b.csv").write_text("code,day\nx,1/2/2024\n")
    with pytest.raises(plaitdb.Error, match="--dates"):
        db.load(nodes={"T": tmp_path / "a=b.csv"})
    with pytest.raises(plaitdb.Error, match="--dats"):
        db.load(nodes={"T": "a=b.csv"}, flags=["--dats"])
    stats = db.load(nodes={"T": ["a=b.csv"]}, keys={"T": "code"}, flags=["--dates", "dmy"])
    assert "a=b.csv: nodes of type T, with the key 'code'" in stats.notes
    assert db.execute("MATCH (n) RETURN n.day.month").fetchall() == [(2,)]


def test_networkx_goes_in_and_out(db):
    graph = networkx.MultiDiGraph([("a", (1, 2), {"born:date": "x", "_type": "knows"}), ("a", (1, 2))])
    graph.add_node(7, _labels=["A", "B"], id="own")
    db.load(graph)
    assert nodes(db) == [{"id": [1, 2]}, {"id": "a"}, {"id": "own", "key": 7}]
    out = db.execute("MATCH (n) OPTIONAL MATCH (n)-[e]->() RETURN n, e").to_networkx()
    with plaitdb.connect() as copy:
        copy.load(out)
        assert nodes(copy) == nodes(db)
        edges = copy.execute("MATCH ()-[e]->() RETURN type(e), properties(e) ORDER BY type(e)").fetchall()
        assert edges == [("edge", {}), ("knows", {"born:date": "x"})]
        assert copy.execute("MATCH (n:A:B) RETURN n.key").fetchall() == [(7,)]


def test_an_edge_about_an_edge_is_a_node_in_networkx(db):
    db.execute(
        "node N {} edge e(a: N, b: N) edge about(it: edge<e>, day: Int); LINK e(SPAWN N, SPAWN N) AS x LINK about(x, 5)"
    )
    graph = db.execute("MATCH about(x, _) AS a RETURN x, a").to_networkx()
    assert (graph.number_of_nodes(), graph.number_of_edges()) == (4, 3)
    assert {"_labels": ["about"], "target1": 5} in graph.nodes.values()


def test_a_notebook_shows_text_as_text_and_takes_no_rows(db):
    result = db.execute("UNWIND range(1, 50) AS n RETURN n, '<b>' AS `<i>`")
    shown = result._repr_html_()
    assert "&lt;b&gt;" in shown and "<i>" not in shown and shown.count("<tr>") == 21
    assert len(result.fetchall()) == 50
