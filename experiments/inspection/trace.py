"""Descriptions of traces of rate, delay and loss."""

from collections.abc import Iterable, Mapping
from itertools import groupby
from typing import Any, cast, get_args

from minicast.common.errors import InputError, suggest
from minicast.common.units import parse_duration
from minicast.topologies.formats.trace_file import HINTS_ABOUT, Overrides, RateHolds, TraceFile
from minicast.topologies.trace import Series, Trace


def checked_hints(
    texts: Mapping[str, object], rate_holds: str | None, step: str | None, round_trip: bool | None, use: Iterable[str]
) -> Overrides:
    """`texts` are the columns and units, which only a reader can check."""
    if rate_holds not in (None, *get_args(RateHolds)):
        raise InputError(f"'{rate_holds}' is neither before nor after", place="rate_holds")
    quantities = frozenset(word.strip() for words in use for word in words.split(","))
    if unknown := sorted(quantities - HINTS_ABOUT.keys()):
        raise InputError(f"a trace holds no '{unknown[0]}'", place="use", fix=suggest(unknown[0], HINTS_ABOUT))
    try:
        step_s = None if step is None else parse_duration(step)
    except ValueError as error:
        raise InputError(str(error), place="step") from None
    given: dict[str, Any] = {name: str(value) for name, value in texts.items() if value is not None}
    holds = cast(RateHolds | None, rate_holds)
    return Overrides(**given, rate_holds=holds, round_trip=round_trip, step_s=step_s, use=quantities or None)


def describe_trace(found: TraceFile) -> dict[str, Any]:
    """Means are weighted by time, and a delay is as the file gives it: a round trip is not halved."""
    return {
        "kind": "bandwidth" if found.trace else "delay",
        "format": found.format,
        "rows": found.rows,
        "duration_s": max(series.duration_s for series in (found.trace, found.delay, found.loss) if series),
        **(_rates(found.trace) if found.trace else {}),
        **(_delays(found.delay, found.is_round_trip) if found.delay else {}),
        **({"mean_loss": found.loss.mean, "max_loss": max(found.loss.values)} if found.loss else {}),
        **found.figures,
        "notes": list(found.notes),
    }


def _rates(trace: Trace) -> dict[str, float]:
    spells = groupby(zip(trace.durations_s, trace.rates_bps, strict=True), key=lambda step: step[1] == 0)
    outages_s = [sum(duration for duration, _ in steps) for is_outage, steps in spells if is_outage]
    return {
        "mean_kbps": trace.mean_bps / 1000,
        "min_kbps": min(trace.rates_bps) / 1000,
        "max_kbps": max(trace.rates_bps) / 1000,
        "outages": len(outages_s),
        "outage_s": sum(outages_s),
    }


def _delays(delay: Series, is_round_trip: bool) -> dict[str, float]:
    return {
        "mean_delay_ms": delay.mean * 1000,
        "min_delay_ms": min(delay.values) * 1000,
        "max_delay_ms": max(delay.values) * 1000,
        "round_trip": is_round_trip,
    }
