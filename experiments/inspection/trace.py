"""Descriptions of traces of rate, delay and loss."""

from itertools import groupby
from typing import Any

from minicast.topologies.formats.trace_file import BandwidthFile


def describe_bandwidth(found: BandwidthFile) -> dict[str, Any]:
    trace = found.trace
    spells = groupby(zip(trace.durations_s, trace.rates_bps, strict=True), key=lambda step: step[1] == 0)
    outages_s = [sum(duration for duration, _ in steps) for is_outage, steps in spells if is_outage]
    return {
        "kind": "bandwidth",
        "format": found.format,
        "rows": found.rows,
        "duration_s": trace.duration_s,
        "mean_kbps": trace.mean_bps / 1000,
        "min_kbps": min(trace.rates_bps) / 1000,
        "max_kbps": max(trace.rates_bps) / 1000,
        "outages": len(outages_s),
        "outage_s": sum(outages_s),
        **found.figures,
        "notes": list(found.notes),
    }
