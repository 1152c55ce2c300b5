"""Conversions that the native module leaves to Python: times, and the objects of other libraries."""

from __future__ import annotations

import re
import sys
from collections.abc import Mapping
from datetime import date, datetime, time, timedelta, timezone, tzinfo
from typing import Any
from zoneinfo import ZoneInfo, ZoneInfoNotFoundError

from plaitdb._types import Edge, Id, Node, Path, Point, Temporal

EPOCH = datetime(1970, 1, 1)
MICROSECOND = timedelta(microseconds=1)
ZONE = re.compile(r"(?:Z|([+-])(\d\d):(\d\d)(?::(\d\d))?)(?:\[(.+)\])?$")


def make_time(kind: str, nanoseconds: int | None, text: str) -> object:
    """`nanoseconds` count from 1970 or from midnight, in UTC if there is a zone."""
    if nanoseconds is not None and nanoseconds % 1000 == 0:
        try:
            return own_time(kind, nanoseconds // 1000 * MICROSECOND, text)
        except OverflowError:
            pass
    return Temporal(kind, text)


def own_time(kind: str, since: timedelta, text: str) -> object:
    if kind == "duration":
        return since
    found = ZONE.search(text) if kind in ("datetime", "time") else None
    if found is None:
        clock = EPOCH + since
        return clock.date() if kind == "date" else clock.time() if kind == "localtime" else clock

    sign, hours, minutes, seconds, name = found.groups("0")
    offset = timedelta(hours=int(hours), minutes=int(minutes), seconds=int(seconds)) * (-1 if sign == "-" else 1)
    moment = (EPOCH + (since + offset)).replace(tzinfo=timezone(offset) if offset else timezone.utc)
    if kind == "time":
        return moment.timetz()
    return moment if name == "0" else in_named_zone(moment, name)


def in_named_zone(moment: datetime, name: str) -> datetime:
    """Where Python lacks the zone, or has other rules for it, the instant and its offset stay as they are."""
    try:
        named = moment.astimezone(ZoneInfo(name))
    except (ZoneInfoNotFoundError, OverflowError):
        return moment
    return named if named.utcoffset() == moment.utcoffset() else moment


def duration(nanoseconds: int) -> Temporal:
    seconds, fraction = divmod(abs(nanoseconds), 10**9)
    return Temporal("duration", f"PT{'-' if nanoseconds < 0 else ''}{seconds}.{fraction:09}S")


def zone_suffix(zone: tzinfo | None) -> str:
    return f"[{zone.key}]" if isinstance(zone, ZoneInfo) and zone.key else ""


def simplify(value: object) -> object:
    """The same value as a built-in object, a Temporal, a Point or an Id."""
    pandas = sys.modules.get("pandas")
    numpy = sys.modules.get("numpy")
    if isinstance(value, (Temporal, Point, Id)):
        return value
    if isinstance(value, (Node, Edge)):
        return Id(value.id)
    if isinstance(value, Path):
        return [value.nodes[0], *(own for step in zip(value.edges, value.nodes[1:], strict=True) for own in step)]
    if pandas and (value is pandas.NA or value is pandas.NaT):
        return None
    if numpy and isinstance(value, (numpy.ndarray, numpy.generic)):
        return from_numpy(value)
    if isinstance(value, (date, time, timedelta)):
        return from_time(value)
    if isinstance(value, str):
        return str.__str__(value)
    if isinstance(value, int):
        return int.__add__(value, 0)
    if isinstance(value, Mapping):
        return dict(value)
    if isinstance(value, range) or pandas and isinstance(value, (pandas.Series, pandas.Index)):
        return list(value)
    raise TypeError(f"an object of type '{type(value).__name__}' is no value of Plait's")


def from_time(value: date | time | timedelta) -> Temporal:
    if isinstance(value, timedelta):
        # pandas adds the nanoseconds.
        whole = timedelta(value.days, value.seconds, value.microseconds)
        return duration(whole // MICROSECOND * 1000 + getattr(value, "nanoseconds", 0))
    if isinstance(value, datetime):
        kind = "localdatetime" if value.utcoffset() is None else "datetime"
        if isinstance(value.tzinfo, ZoneInfo) and is_skipped(value):
            value = value.astimezone(timezone.utc).astimezone(value.tzinfo)
        return Temporal(kind, value.isoformat() + zone_suffix(value.tzinfo))
    if isinstance(value, date):
        return Temporal("date", value.isoformat())
    if value.tzinfo is not None and value.utcoffset() is None:
        raise TypeError("a time of day needs a fixed offset, and no named zone")
    return Temporal("localtime" if value.tzinfo is None else "time", value.isoformat())


def is_skipped(value: datetime) -> bool:
    """Whether clocks never showed it, as they were put forward then."""
    before = value.replace(fold=0).utcoffset()
    after = value.replace(fold=1).utcoffset()
    return before is not None and after is not None and before < after


def from_numpy(value: Any) -> object:
    numpy = sys.modules["numpy"]
    kind = value.dtype.kind
    if kind in "biuUT" or kind == "O" and value.ndim:
        return value.tolist()
    if kind == "f":
        return value.astype(float).tolist()
    if kind not in "mM":
        raise TypeError(f"NumPy's type '{value.dtype}' is no value of Plait's")
    if value.ndim:
        return list(value)
    if numpy.isnat(value):
        return None

    unit, _ = numpy.datetime_data(value.dtype)
    if kind == "m" and unit in ("Y", "M"):
        return Temporal("duration", f"P{int(value.astype('m8[M]').astype('i8'))}M")
    if kind == "m":
        seconds = value.astype("m8[s]")
        rest = (value - seconds).astype("m8[ns]")
        return duration(int(seconds.astype("i8")) * 10**9 + int(rest.astype("i8")))
    if unit in ("Y", "M", "W", "D"):
        return Temporal("date", str(value.astype("M8[D]")))
    return Temporal("localdatetime", str(value))
