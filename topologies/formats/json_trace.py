"""Traces in JSON, all of them lists of periods: Sabre's, LLL-CAdViSE's, AlphaRTC's and iperf3's."""

import json
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, field, replace
from typing import Any

from minicast.common.errors import InputError
from minicast.common.files.json import Location, error_at
from minicast.common.files.numbers import parse_number
from minicast.common.files.tables import column_key
from minicast.common.files.text import Text, shorten
from minicast.topologies.formats import columns
from minicast.topologies.formats.trace_file import (
    HINTS_ABOUT,
    MAX_DELAY_S,
    MAX_DURATION_S,
    MAX_RATE_BPS,
    Overrides,
    TraceFile,
    checked_series,
    checked_trace,
    held,
    notes_on_unused,
)

_SHAPE = 'A trace in JSON is an array of periods like {"duration_ms": 1000, "bandwidth_kbps": 3000}'


@dataclass(frozen=True)
class _Quantity:
    unit_setting: str
    unit_in: Callable[[str], str | None]
    scale_of: Callable[[str], float]
    limit: float


_QUANTITIES = {
    "time": _Quantity("time_unit", columns.delay_unit, columns.parse_time_unit, MAX_DURATION_S),
    "rate": _Quantity("unit", columns.rate_unit, columns.bps_per_unit, MAX_RATE_BPS),
    "delay": _Quantity("delay_unit", columns.delay_unit, columns.parse_time_unit, MAX_DELAY_S),
    "loss": _Quantity("loss_unit", columns.loss_unit, columns.share_per_unit, 1),
}

# For each quantity, its unit and its keys in order of preference. Every delay is a round trip: Sabre waits it once
# for a request, and LLL-CAdViSE adds it in one direction only.
_FORMATS: dict[str, dict[str, tuple[str, ...]]] = {
    "sabre": {"time": ("ms", "duration_ms"), "rate": ("kbit", "bandwidth_kbps"), "delay": ("ms", "latency_ms")},
    "cadvise": {
        "time": ("s", "duration"),
        "rate": ("kbit", "clientIngress", "serverEgress", "clientEgress", "serverIngress"),
        "delay": ("ms", "serverLatency", "clientLatency"),
    },
    "alphartc": {
        "time": ("ms", "duration"),
        "rate": ("kbit", "capacity"),
        "delay": ("ms", "rtt"),
        "loss": ("fraction", "loss"),
    },
    "iperf3": {"time": ("s", "seconds"), "rate": ("bit", "bits_per_second")},
}


@dataclass
class _Periods:
    format: str
    by_place: dict[Location, Any]
    other_keys: list[str] = field(default_factory=list)
    """Those outside the periods."""
    notes: list[str] = field(default_factory=list)


def is_json_trace(document: Any) -> bool:
    if isinstance(document, list):
        keys = [key for period in document[:5] if isinstance(period, dict) for key in period]
        return any(columns.names_value(key) or columns.names_length(key) for key in keys)
    return isinstance(document, dict) and (_alphartc_side(document) is not None or _is_iperf3(document))


def read_json_trace(text: Text, document: Any, overrides: Overrides) -> TraceFile:
    periods = _find_periods(text, document)
    key = overrides.time_column
    if key and not columns.names_length(key) and key not in _FORMATS[periods.format]["time"][1:]:
        cause = f"in JSON, the time_column is how long a period lasts, and {shorten(key)} is not named as that"
        raise InputError(cause, file=text.path, fix="Name it 'duration', or save rows with times as a table")
    for place, period in periods.by_place.items():
        if not isinstance(period, dict):
            raise error_at(text, place, "this is not a period", _SHAPE)
    spellings = list(dict.fromkeys(key for period in periods.by_place.values() for key in period))
    keys = _choose_keys(periods, spellings, overrides)
    values = {quantity: _values(text, periods, quantity, key, overrides) for quantity, key in keys.items()}
    durations_s = held(values["time"])
    found = TraceFile(None, periods.format, len(durations_s))
    if "rate" in values:
        found = replace(found, trace=checked_trace(text.path, zip(durations_s, held(values["rate"]), strict=True)))
    if "delay" in values:
        delay = checked_series(text.path, zip(durations_s, held(values["delay"]), strict=True))
        stated = columns.names_round_trip(keys["delay"]) if overrides.round_trip is None else overrides.round_trip
        found = replace(found, delay=delay, is_round_trip=stated is not False)
        if stated is None:
            periods.notes.append(f"The periods' {shorten(keys['delay'])} was read as a round trip.")
    if "loss" in values:
        found = replace(found, loss=checked_series(text.path, zip(durations_s, held(values["loss"], 0.0), strict=True)))
    used = set(map(column_key, keys.values()))
    unused = dict.fromkeys([*(key for key in spellings if column_key(key) not in used), *periods.other_keys])
    notes = [*text.notes, *periods.notes, *notes_on_unused("key", list(map(shorten, unused)))]
    notes += overrides.notes_on_unused("each period says how long it lasts", "step_s", "rate_holds")
    return replace(found, notes=tuple(notes))


def _is_iperf3(document: dict[str, Any]) -> bool:
    return isinstance(document.get("intervals"), list) and isinstance(document.get("start"), dict)


def _alphartc_side(document: dict[str, Any]) -> str | None:
    """AlphaRTC itself replays the uplink."""
    sides = (side for side in ("uplink", "downlink") if isinstance(document.get(side), dict))
    return next((side for side in sides if "trace_pattern" in document[side]), None)


def _find_periods(text: Text, document: Any) -> _Periods:
    if isinstance(document, list):
        periods = _Periods("sabre", _listed(text, document, ()))
        first = set(map(column_key, document[0])) if isinstance(document[0], dict) else set()
        is_cadvise = not first.isdisjoint(map(column_key, _FORMATS["cadvise"]["rate"][1:]))
        return replace(periods, format="cadvise") if is_cadvise else periods
    if isinstance(document, dict) and (side := _alphartc_side(document)):
        others = [key for key in document if key != side]
        others += [f"{side}.{key}" for key in document[side] if key != "trace_pattern"]
        return _Periods("alphartc", _listed(text, document[side]["trace_pattern"], (side, "trace_pattern")), others)
    if isinstance(document, dict) and _is_iperf3(document):
        return _iperf3_periods(text, document)
    raise InputError("this JSON is not a trace", file=text.path, fix=_SHAPE)


def _listed(text: Text, items: Any, place: Location) -> dict[Location, Any]:
    if not isinstance(items, list) or not items:
        raise error_at(text, place, "there are no periods", "A trace needs a list of at least one")
    return {(*place, index): item for index, item in enumerate(items)}


def _iperf3_periods(text: Text, document: dict[str, Any]) -> _Periods:
    if "error" in document and not document["intervals"]:
        raise error_at(text, ["error"], f"iperf3 failed: {shorten(document['error'], 100)}", "Measure again")
    periods = _Periods("iperf3", {}, [key for key in document if key != "intervals"])
    for place, interval in _listed(text, document["intervals"], ("intervals",)).items():
        if not isinstance(interval, dict) or not isinstance(total := interval.get("sum"), dict):
            raise error_at(text, place, "the interval has no 'sum'", "Use the output of 'iperf3 --json' as it is")
        periods.other_keys += [
            name for key in interval if key != "sum" and (name := f"intervals.{key}") not in periods.other_keys
        ]
        if total.get("omitted") is not True:
            periods.by_place[*place, "sum"] = {key: value for key, value in total.items() if key != "omitted"}
    if not periods.by_place:
        raise error_at(text, ["intervals"], "every interval is marked as omitted", "Measure for longer")
    if omitted := len(document["intervals"]) - len(periods.by_place):
        periods.notes.append(f"Intervals that iperf3 marks as omitted ({omitted}) were left out.")
    first = next(iter(periods.by_place.values()))
    if "lost_percent" in first:
        periods.notes.append("UDP's loss comes of sending above the rate, so it is replayed only as a loss_column.")
    elif "packets" in first:
        periods.notes.append("This is a UDP sender's log: its rates are what was sent, not what arrived.")
    return periods


def _choose_keys(periods: _Periods, spellings: list[str], overrides: Overrides) -> dict[str, str]:
    filled = (key for key in spellings if any(period.get(key) is not None for period in periods.by_place.values()))
    present = set(map(column_key, filled))
    given = {quantity: overrides.column_of(quantity) for quantity in HINTS_ABOUT if overrides.wants(quantity)}
    chosen = {}
    for quantity, name in {"time": overrides.time_column, **given}.items():
        known = _FORMATS[periods.format].get(quantity, ())[1:]
        keys = [key for key in known if column_key(key) in present]
        if len(keys) > 1:
            keys = [key for key in keys if any(period.get(key) for period in periods.by_place.values())] or keys
        if name or keys:
            chosen[quantity] = name or keys[0]
        elif quantity == "time" or (quantity == "rate" and not (overrides.needs("delay") or overrides.needs("loss"))):
            chosen[quantity] = known[0]  # Its absence is refused with a period's place.
    return chosen


def _values(text: Text, periods: _Periods, quantity: str, name: str, overrides: Overrides) -> list[float | None]:
    """None where a period leaves out its delay or loss."""
    values: list[float | None] = []
    wanted, scale = column_key(name), None
    for place, period in periods.by_place.items():
        key = name if name in period else next((key for key in period if column_key(key) == wanted), None)
        if key is None or period[key] is None:
            if quantity in ("time", "rate"):
                raise error_at(text, place, f"the period has no {shorten(name)}", _SHAPE)
            values.append(None)
            continue
        scale = scale or _scale(text, periods.format, quantity, key, overrides)
        values.append(_number(text, (*place, key), period[key], _QUANTITIES[quantity].limit / scale) * scale)
        if quantity == "rate" and periods.format == "cadvise" and not values[-1]:
            raise error_at(text, (*place, key), "to LLL-CAdViSE, a rate of 0 is no limit", "Write the link's rate")
    if scale is None:
        raise InputError(f"no period has {shorten(name)}", file=text.path, fix=f"Check the trace's {quantity}_column")
    if None in values:
        periods.notes.append(f"Periods without {shorten(name)} ({values.count(None)}) keep the value before them.")
    return values


def _scale(text: Text, form: str, name: str, key: str, overrides: Overrides) -> float:
    quantity = _QUANTITIES[name]
    usual, *keys = _FORMATS[form].get(name, ("",))
    unit = getattr(overrides, quantity.unit_setting)
    if not unit:
        with suppress(ValueError):
            unit = usual if column_key(key) in map(column_key, keys) else quantity.unit_in(key)
    if not unit:
        cause = f"the unit of {shorten(key)} is not known"
        raise InputError(cause, file=text.path, fix=f"Set the trace's {quantity.unit_setting}")
    return quantity.scale_of(unit)


def _number(text: Text, place: Location, value: Any, maximum: float) -> float:
    number = parse_number(value.strip(), ".") if isinstance(value, str) and "," not in value else value
    if isinstance(number, bool) or not isinstance(number, int | float) or not 0 <= number <= maximum:
        cause = f"{shorten(json.dumps(value))} is not a number from 0 to {maximum:g}"
        raise error_at(text, place, cause, "Correct the value")
    return number
