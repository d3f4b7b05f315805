"""The attributes of a graph's nodes and links, which mean the same in every format."""

import re
from collections.abc import Callable, Iterable, Mapping
from typing import NamedTuple

from minicast.common.files.numbers import is_number
from minicast.common.files.text import shorten
from minicast.common.units import parse_duration, parse_rate
from minicast.topologies.formats.geography import LIGHT_IN_FIBRE_M_PER_S
from minicast.topologies.formats.raw_graph import MAX_LINKS, Position, RawGraph, RawLink, RawNode

Attributes = dict[str, tuple[str, int]]
"""The text and the line of each value, by its name as written."""

_ZOO_BPS = {"": 1.0, "k": 1e3, "m": 1e6, "g": 1e9, "t": 1e12}
_RATE_UNITS = {prefix + unit: bps for prefix, bps in _ZOO_BPS.items() for unit in ("bps", "bit", "bits")}
_TIME_UNITS = {"s": 1.0, "sec": 1.0, "ms": 1e-3, "msec": 1e-3, "us": 1e-6, "usec": 1e-6, "ns": 1e-9}
_LENGTH_UNITS = {"km": 1e3, "m": 1.0}
_LONGEST_DELAY_S = 3600
_LOSS = re.compile(r"(?:link)?(packetloss|pktloss|loss|plr)(rate|ratio|prob|probability)?(pct|percent)*")


class _Value(NamedTuple):
    name: str
    text: str
    line: int


class _Quantity(NamedTuple):
    stems: tuple[str, ...]
    """Its names, which may follow `link` and be followed by a unit."""
    units: Mapping[str, float]
    parse: Callable[[str], float]
    bare_unit: str | None
    """What a number means if nothing gives its unit. None where no unit is usual."""


def _parse_length(written: str) -> float:
    if not (found := re.fullmatch(r"(\d+(?:\.\d*)?) *(km|m)", written)):
        raise ValueError(f"{shorten(written)} is not a length. Write it like 200km")
    return float(found[1]) * _LENGTH_UNITS[found[2]]


_RATE = _Quantity(("speed", "rate", "bandwidth", "bw", "capacity", "datarate"), _RATE_UNITS, parse_rate, None)
_DELAY = _Quantity(("delay", "latency"), _TIME_UNITS, parse_duration, "ms")
_JITTER = _DELAY._replace(stems=("jitter",))
_DISTANCE = _Quantity(("dist", "distance"), _LENGTH_UNITS, _parse_length, "km")
_LENGTH = _DISTANCE._replace(stems=("length",), bare_unit=None)
_HOST_RATES = [_RATE._replace(stems=(f"hostbandwidth{way}", f"bandwidth{way}")) for way in ("down", "up")]


def attribute_key(name: str) -> str:
    """`LinkDelay` and `link_delay` have the same."""
    return re.sub(r"[\W_]+", "", name.lower().replace("%", "pct").replace("\N{MICRO SIGN}", "u"))


def add_node(raw: RawGraph, line: int, attributes: Attributes) -> None:
    values = _Values(raw, "node", line, attributes)
    node_id = values.required("id")
    label = values.take("label", "name")
    position = None
    if values.find("longitude", "lon", "lng") and values.find("latitude", "lat"):
        position = values.coordinate("longitude", "lon", "lng"), values.coordinate("latitude", "lat")
    down_bps, up_bps = (values.quantity(each) or None for each in _HOST_RATES)
    drawn_at = None if position else values.pair("pos")
    raw.nodes.append(RawNode(node_id, label.text if label else node_id, position, line, drawn_at, (down_bps, up_bps)))
    values.leave_rest()


def add_link(raw: RawGraph, line: int, attributes: Attributes) -> None:
    if len(raw.links) == MAX_LINKS:
        raise raw.error(line, f"the graph is beyond the limit of {MAX_LINKS:,} links", "Use a part of it")
    values = _Values(raw, "edge", line, attributes)
    source, target = values.required("source"), values.required("target")
    rate_bps = values.zoo_speed_bps() or values.quantity(_RATE)
    delay_s, jitter_s = values.quantity(_DELAY), values.quantity(_JITTER)
    for length in (_DISTANCE, _LENGTH):
        if delay_s is None and (length_m := values.quantity(length)) is not None:
            delay_s = length_m / LIGHT_IN_FIBRE_M_PER_S
            raw.note("Links' lengths give their delays, at 200,000 km/s.")
    if max(delay_s or 0, jitter_s or 0) > _LONGEST_DELAY_S:
        raise raw.error(line, "this link delays packets by more than an hour", "Check the unit")
    raw.links.append(RawLink(source, target, rate_bps or None, line, delay_s, jitter_s, values.loss()))
    values.take("id", "key")  # they only tell parallel links apart
    values.leave_rest()


def read_units(raw: RawGraph, of_graph: Iterable[tuple[str, str]]) -> None:
    """FNSS states them once for the graph, as in `capacity_unit "Mbps"`."""
    for name, unit in of_graph:
        if (key := attribute_key(name)).endswith("unit"):
            raw.units[key.removesuffix("unit")] = unit


class _Values:
    """Those of one node or link that have not been read yet."""

    def __init__(self, raw: RawGraph, kind: str, line: int, attributes: Attributes) -> None:
        self._raw, self._kind, self._line = raw, kind, line
        self._rest = {attribute_key(name): _Value(name, *value) for name, value in attributes.items() if value[0]}

    def find(self, *keys: str) -> _Value | None:
        return next((self._rest[key] for key in keys if key in self._rest), None)

    def take(self, *keys: str) -> _Value | None:
        return next((self._rest.pop(key) for key in keys if key in self._rest), None)

    def required(self, key: str) -> str:
        if not (value := self.take(key)):
            raise self._raw.error(self._line, f"this {self._kind} has no {key}", "Add one")
        return value.text

    def leave_rest(self) -> None:
        self._raw.leave("nodes" if self._kind == "node" else "links", (value.name for value in self._rest.values()))

    def coordinate(self, *keys: str) -> float:
        value = self.take(*keys)
        assert value
        return self._raw.number(value.line, keys[0], value.text, -1e9, 1e9)

    def pair(self, key: str) -> Position | None:
        value = self.find(key)
        if not value or not (found := re.fullmatch(r"\[?(-?\d+\.?\d*), ?(-?\d+\.?\d*)[\]!]?", value.text)):
            return None
        self.take(key)
        return float(found[1]), float(found[2])

    def zoo_speed_bps(self) -> float | None:
        if in_bps := self.take("linkspeedraw"):
            self.take("linkspeed"), self.take("linkspeedunits")  # the same again
            return self._raw.number(in_bps.line, "link speed", in_bps.text)
        if not (speed := self.find("linkspeed")) or not (unit := self.take("linkspeedunits")):
            return None
        self.take("linkspeed")
        prefix = unit.text.lower().removesuffix("bps").removesuffix("bit/s")
        if prefix not in _ZOO_BPS:
            raise self._raw.error(unit.line, f"{shorten(unit.text)} is not a unit of link speed", "Use K, M, G or T")
        return self._raw.number(speed.line, "link speed", speed.text) * _ZOO_BPS[prefix]

    def quantity(self, quantity: _Quantity) -> float | None:
        """Its unit is that of the value, or else of the name, the graph or custom."""
        for stem in quantity.stems:
            for key, value in self._rest.items():
                unit = key.removeprefix("link").removeprefix(stem)
                is_named = key.removeprefix("link").startswith(stem) and (not unit or unit in quantity.units)
                if is_named and (amount := self._amount(quantity, value, stem, unit)) is not None:
                    del self._rest[key]
                    return amount
        return None

    def loss(self) -> float | None:
        """Shadow's `packet_loss` is a share, and Mininet's `loss` a percentage."""
        name = next(filter(None, map(_LOSS.fullmatch, self._rest)), None)
        if not name or not (value := self.take(name[0])):
            return None
        is_stated = value.text.endswith("%") or name[3]
        whole = 100 if is_stated or (name[1] == "loss" and not name[2]) else 1
        if not is_stated:
            self._raw.note(f"{shorten(value.name)} was read as {'a share of 1' if whole == 1 else 'a percentage'}.")
        return self._raw.number(value.line, value.name, value.text.removesuffix("%"), 0, whole) / whole

    def _amount(self, quantity: _Quantity, value: _Value, stem: str, unit: str) -> float | None:
        raw, name = self._raw, shorten(value.name)
        if not is_number(value.text):
            try:
                return quantity.parse(value.text)
            except ValueError as error:
                if value.text.startswith("-") and value.text[1:2].isdigit():
                    raise raw.error(value.line, f"the {value.name} {shorten(value.text)} is negative") from error
                lead = f"Values of {name} that are not a number with a known unit were ignored"
                if not any(note.startswith(lead) for note in raw.notes):
                    raw.note(f"{lead}, such as {shorten(value.text)} ({raw.place(value.line)}).")
                return None
        stated = value.name if unit else raw.units.get(stem, "")
        unit = unit or attribute_key(stated)
        if unit not in quantity.units and (stated or not quantity.bare_unit):
            raw.note(f"Values of {name} were ignored where they lack a unit, as in 10Mbit or in the name bw_mbps.")
            return None
        if not unit:
            raw.note(f"Values of {name} without a unit were read as {(unit := quantity.bare_unit or '')}.")
        in_bytes = quantity.units is _RATE_UNITS and re.search(r"B(ps|/s)\W*$", stated)
        return raw.number(value.line, value.name, value.text) * quantity.units[unit] * (8 if in_bytes else 1)
