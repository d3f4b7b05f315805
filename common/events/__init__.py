"""Events, and their log: one JSON Lines file for each writer, all on one clock. A model's writers share one file.

Each kind of event is a dataclass. Its kind and its fields are part of the results' format, so add to them but never
change one. Those of a single system are in its own `events` module.
"""

import json
import math
import os
import sys
import time
from collections.abc import Callable, Iterable, Iterator
from dataclasses import KW_ONLY, MISSING, dataclass, fields
from operator import attrgetter
from pathlib import Path
from typing import Any, ClassVar, NamedTuple, TypeVar, dataclass_transform, get_args

import orjson

from minicast.common.errors import InputError, writing

JsonObject = dict[str, Any]
TYPES: dict[str, list[type["Event"]]] = {}
"""The event types imported so far, by kind."""


@dataclass_transform()
class _Dataclass:
    def __init_subclass__(cls) -> None:
        dataclass(cls)


class Event(_Dataclass):
    """Declare one as `class Killed(Event, kind="killed")`. A field whose default is None is left out while it is None.

    Where two types share a kind, each names in `told_by` a field that the other lacks.
    """

    event: ClassVar[str]
    told_by: ClassVar[str]
    own_fields: ClassVar[list[tuple[str, Any, Any]]]
    """The name, type and default of each, in the order in which they are written."""
    optional_fields: ClassVar[list[str]]
    _: KW_ONLY
    t: float = math.nan
    """Seconds since time 0. By default, when it is logged."""
    source: str = ""
    """The name of its writer, which readers fill in."""

    def __init_subclass__(cls, kind: str | None = None, told_by: str = "t") -> None:
        super().__init_subclass__()
        if kind:
            cls.event, cls.told_by = kind, told_by
            cls.own_fields = [(each.name, each.type, each.default) for each in fields(cls)[2:]]
            cls.optional_fields = [name for name, _, default in cls.own_fields if default is None]
            TYPES.setdefault(kind, []).append(cls)


AnyEvent = TypeVar("AnyEvent", bound=Event)
Emit = Callable[[Event], None]


class Record(NamedTuple):
    """A line of a log, whose kind need not be known."""

    kind: str
    t: float
    file: Path
    line: int
    text: bytes
    """It is parsed again when it is wanted, since a crowd's parsed lines would take three times the memory."""

    @property
    def content(self) -> JsonObject:
        """With its `source`."""
        content: JsonObject = _parse(self.text)
        content["source"] = str(content.get("source") or self.file.stem)
        return content

    def read(self, kind: type[AnyEvent], content: JsonObject) -> AnyEvent:
        """A field that older releases did not write has a default, or may be None."""
        content.pop("event", None)
        try:
            return kind(**content)
        except TypeError:
            values = {}
        for name, annotation, default in kind.own_fields:
            if name in content or (default is MISSING and type(None) in get_args(annotation)):
                values[name] = content.get(name)
            elif default is MISSING:
                cause, fix = f"this `{self.kind}` event has no '{name}'", "Restore that file, or run it again."
                raise InputError(cause, file=self.file, place=f"line {self.line}", fix=fix)
        return kind(**values, t=self.t, source=content["source"])


def typed(records: Iterable[Record]) -> Iterator[Event]:
    """The records as events. A kind whose type was never imported is left out, since no caller can ask for it."""
    for record in records:
        for kind in TYPES.get(record.kind, ()):
            if kind.told_by in (content := record.content):
                yield record.read(kind, content)


def _parse(line: bytes) -> Any:
    try:
        return orjson.loads(line)
    except orjson.JSONDecodeError:  # it refuses Infinity and NaN
        return json.loads(line)


def parse_line(file: Path, number: int, line: bytes) -> Record | None:
    """None for a line that a kill or a full disk cut short."""
    try:
        content = _parse(line)
        return Record(sys.intern(str(content["event"])), content["t"] + 0, file, number, line)
    except (ValueError, TypeError, KeyError):
        return None


def read_records(folder: Path) -> tuple[list[Record], list[tuple[Path, int]]]:
    """The records of a folder of logs in order of time, and the lines that cannot be read."""
    records, unreadable = [], []
    for file in sorted(folder.glob("*.jsonl")):
        with file.open("rb") as lines:
            for number, line in enumerate(lines, start=1):
                if record := parse_line(file, number, line):
                    records.append(record)
                elif line.strip():
                    unreadable.append((file, number))
    return sorted(records, key=attrgetter("t")), unreadable


def read_events(folder: Path, kind: type[AnyEvent]) -> list[AnyEvent]:
    return [event for event in typed(read_records(folder)[0]) if isinstance(event, kind)]


@dataclass(frozen=True)
class Clock:
    """Seconds since time 0 of a run. Every emulated host shares the machine's monotonic clock."""

    zero_monotonic: float
    zero_unix: float

    @classmethod
    def starting_now(cls, or_in_s: float = 0.0) -> "Clock":
        return cls(time.monotonic() + or_in_s, time.time() + or_in_s)

    def now(self) -> float:
        return time.monotonic() - self.zero_monotonic


def plain_value(value: Any) -> Any:
    """For `json.dumps`: NumPy's scalars and arrays."""
    if hasattr(value, "tolist"):
        return value.tolist()
    raise TypeError(f"JSON cannot hold a {type(value).__name__}")


class EventLog:
    """Appends events with one write each, so a killed writer loses nothing it has emitted."""

    _encode = json.JSONEncoder(separators=(",", ":"), default=plain_value).encode

    def __init__(self, folder: Path, source: str, clock: Clock | None = None) -> None:
        folder.mkdir(parents=True, exist_ok=True)
        self._path = folder / f"{source}.jsonl"
        self._descriptor = os.open(self._path, os.O_WRONLY | os.O_CREAT | os.O_APPEND, 0o644)
        self._clock = clock

    def emit(self, event: Event) -> None:
        self._write(self._encode(self._content(event)).encode() + b"\n")

    def _content(self, event: Event) -> JsonObject:
        t = event.t
        if math.isnan(t):
            if self._clock is None:
                raise TypeError("a log without a clock needs the time of each event")
            t = self._clock.now()
        content = {"t": 0.0, "event": event.event, **vars(event)}
        content["t"] = round(t, 6)
        del content["source"]
        for name in event.optional_fields:
            if content[name] is None:
                del content[name]
        return content

    def _write(self, pending: bytes) -> None:
        try:
            while pending:
                pending = pending[os.write(self._descriptor, pending) :]
        except OSError:
            with writing(self._path):
                raise

    def close(self) -> None:
        os.close(self._descriptor)
