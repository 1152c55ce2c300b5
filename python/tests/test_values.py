"""Each type of value goes there and back, through tuples and through Arrow."""

import enum
import json
import pickle
import random
import struct
from datetime import date, datetime, time, timedelta, timezone
from zoneinfo import ZoneInfo

import numpy
import pandas
import pyarrow
import pytest

import plaitdb
from plaitdb import Point, Temporal

ZONES = [timezone.utc, timezone(timedelta(hours=-3, minutes=-30)), ZoneInfo("Europe/Oslo"), ZoneInfo("Asia/Kolkata")]


def some_float(chance):
    (anything,) = struct.unpack("d", chance.randbytes(8))
    return chance.choice([anything, chance.random(), -0.0, float("inf"), float("nan"), 2.0])


def some_moment(chance):
    return datetime.min + timedelta(days=chance.randrange(2, 3_652_000), microseconds=chance.randrange(86_400_000_000))


def some_zoned(chance):
    # The hour in which Oslo's clocks go back comes twice.
    twice = datetime(2024, 10, 27, tzinfo=timezone.utc) + timedelta(minutes=chance.randrange(120))
    recent = datetime(1980, 1, 1, tzinfo=timezone.utc) + timedelta(microseconds=chance.randrange(10**15))
    return chance.choice([twice, recent]).astimezone(chance.choice(ZONES))


# Arrow has a type for each of these.
FLAT = {
    "bool": lambda chance: chance.random() < 0.5,
    "int": lambda chance: chance.choice([0, -(2**63), 2**63 - 1, chance.randrange(-(2**63), 2**63)]),
    "float": some_float,
    "str": lambda chance: "".join(chance.choices("a \0\"'é中😀\n", k=chance.randrange(40))),
    "date": lambda chance: some_moment(chance).date(),
    "time": lambda chance: some_moment(chance).time(),
    "local": some_moment,
    "zoned": some_zoned,
    "timedelta": lambda chance: timedelta(
        microseconds=chance.randrange(-(10**17), 10**17) // chance.choice([1, 10**11])
    ),
}
OTHERS = [
    lambda chance: None,
    lambda chance: some_moment(chance).time().replace(tzinfo=chance.choice(ZONES[:2])),
    lambda chance: chance.choice([timedelta.max, timedelta.min, datetime.max, date.min]),
    lambda chance: Point(chance.choice([4326, 7203]), (chance.random(), chance.random())),
    lambda chance: Temporal("duration", f"P{chance.randrange(1, 12)}M"),
    lambda chance: Temporal("datetime", "2024-01-31T01:02:03.000000004+01:00[Europe/Oslo]"),
    lambda chance: Temporal("date", "+12345-01-31"),
]


def any_value(chance, depth=0):
    if depth < 3 and chance.random() < 0.3:
        items = [any_value(chance, depth + 1) for _ in range(chance.randrange(4))]
        return items if chance.random() < 0.5 else {f"key {at}": item for at, item in enumerate(items)}
    return chance.choice([*FLAT.values(), *OTHERS])(chance)


def in_utc(value):
    if isinstance(value, list):
        return [in_utc(item) for item in value]
    return value.astimezone(timezone.utc) if isinstance(value, datetime) and value.tzinfo else value


def echo(db, values):
    return db.execute("UNWIND $values AS value RETURN value", {"values": values})


@pytest.mark.parametrize("seed", range(20))
def test_any_value_comes_back_in_a_tuple(db, seed):
    chance = random.Random(seed)
    values = [any_value(chance) for _ in range(100)]
    result = echo(db, values)
    assert result.to_arrow().num_rows == len(values)
    assert len(result.to_polars()) == len(values)
    assert repr(list(result.to_pandas()["value"])) == repr(values)
    # Unlike ==, this tells 1 from 1.0 and True, and sees NaN, zones and folds.
    assert repr([value for (value,) in result]) == repr(values)


@pytest.mark.parametrize("kind", FLAT)
@pytest.mark.parametrize("is_list", [False, True])
def test_a_column_goes_out_and_in_through_arrow(db, kind, is_list):
    chance = random.Random(kind)

    def cell():
        return [FLAT[kind](chance) for _ in range(chance.randrange(3))] if is_list else FLAT[kind](chance)

    values = [None if chance.random() < 0.1 else cell() for _ in range(3000)]
    result = db.execute("UNWIND range(0, size($all) - 1) AS at RETURN at, $all[at] AS value", {"all": values})
    expected = repr(in_utc(values))
    assert repr(in_utc(result.to_arrow()["value"].to_pylist())) == expected
    for label, table in [("Direct", result), ("Polars", result.to_polars())]:
        db.load(nodes={label: table})
        stored = db.execute(f"MATCH (n:{label}) RETURN n.value ORDER BY n.at")
        assert repr([value for (value,) in stored]) == expected


def test_what_arrow_has_no_type_for_loses_nothing(db):
    def column(*values):
        return echo(db, values).to_arrow()["value"].to_pylist()

    assert repr(column(1, 2.5, None)) == "[1.0, 2.5, None]"
    assert [json.loads(cell) for cell in column(2**60 + 1, 0.5, "a", [True])] == [2**60 + 1, 0.5, "a", [True]]
    assert column({"a": 1}, {"b": ["x"]}, None) == [{"a": 1, "b": None}, {"a": None, "b": ["x"]}, None]
    assert column(Temporal("duration", "P1M"), timedelta(seconds=1)) == ["P1M", "PT1S"]
    assert column(time(1, tzinfo=timezone.utc)) == ["01:00Z"]
    assert column(Point(7203, (1, 2))) == [{"coordinates": [1.0, 2.0], "srid": 7203}]
    nanosecond = pandas.Timestamp("2024-01-31 00:00:00.000000001")
    assert echo(db, [nanosecond]).to_arrow()["value"].type == pyarrow.timestamp("ns")
    assert column(nanosecond) == [nanosecond]


def test_other_libraries_objects_go_in(db):
    given = [
        numpy.arange(4).reshape(2, 2),
        numpy.float32(0.5),
        numpy.bool_(True),
        numpy.str_("a"),
        numpy.array(["2024-01-31T01:02", "NaT"], dtype="M8[ns]"),
        numpy.datetime64("2024-01-31"),
        numpy.timedelta64(-1500, "ms"),
        pandas.NA,
        pandas.Timedelta(days=-1, microseconds=1),
        enum.IntEnum("Size", "small").small,
        range(2),
    ]
    expected = [[[0, 1], [2, 3]], 0.5, True, "a", [datetime.fromisoformat("2024-01-31T01:02"), None], date(2024, 1, 31)]
    expected += [timedelta(seconds=-1.5), None, timedelta(days=-1, microseconds=1), 1, [0, 1]]
    assert repr([value for (value,) in echo(db, given)]) == repr(expected)


def test_entities_come_out_and_go_in_again(db):
    a, edge, path = db.execute("CREATE p = (a:A:B {x: 1})-[e:to {w: 2}]->() RETURN a, e, p").fetchone()
    assert (a.labels, dict(a), edge.type, edge["w"]) == (("A", "B"), {"x": 1}, "to", 2)
    assert path.nodes[0] == a and path.edges == (edge,) and edge.targets == (a.id, path.nodes[1].id)
    assert repr(pickle.loads(pickle.dumps(path))) == repr(path)
    for given in [a, a.id]:
        assert db.execute("MATCH (n) WHERE n = $node RETURN n.x", {"node": given}).fetchall() == [(1,)]
    row = db.execute("MATCH (a:A)-[e]->() RETURN a, e").to_arrow().to_pylist()[0]
    assert row["a"] == {"id": a.id, "labels": ["A", "B"], "attributes": {"x": 1}}
    assert row["e"]["targets"] == list(edge.targets)


def holding_itself():
    items = []
    items.append(items)
    return items


@pytest.mark.parametrize(
    ("value", "cause"),
    [
        (object(), "type 'object'"),
        ([b"a"], "type 'bytes'"),
        (2**63, "64 signed bits"),
        (numpy.uint64(2**63), "64 signed bits"),
        ("\ud800", "lone surrogate"),
        ({1: 2}, "must be a str"),
        (holding_itself(), "nested"),
        (numpy.array([1j]), "complex"),
        (Temporal("date", "soon"), "not a valid date"),
    ],
    ids=lambda value: "",
)
def test_what_is_no_value_is_named_and_harms_no_transaction(db, value, cause):
    with db.transaction():
        db.execute("CREATE ()")
        with pytest.raises(plaitdb.Error, match=rf"\$x.*{cause}") as raised:
            db.execute("CREATE ({x: $x})", {"x": value})
        assert raised.value.kind == "parameter"
    assert db.execute("MATCH (n) RETURN count(n)").fetchall() == [(1,)]


def test_a_zone_whose_rules_differ_keeps_the_instant_and_the_clock(db):
    given = datetime(1960, 7, 14, 12, tzinfo=ZoneInfo("Europe/Oslo"))
    ((back,),) = echo(db, [given])
    assert back.isoformat() == given.isoformat()
