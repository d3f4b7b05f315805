"""Whether ns-3 kept up with the wall clock. The delay and the loss that its models make are never counted."""

from collections.abc import Iterator
from statistics import fmean

from minicast.common.events.evidence import RadioReport
from minicast.common.grouping import grouped
from minicast.experiments.results.run import Run
from minicast.experiments.results.verdict.findings import Finding, Measurements, keep_worst
from minicast.experiments.results.verdict.losses import DROPPED_FRAME_SHARE
from minicast.experiments.results.verdict.probes import (
    LATE_FRAME_SHARE,
    PAUSE_MS,
    REFERENCE_ROUND_TRIP_MS,
    RELATIVE_PROBE_ERROR,
)

_REMEDY = "Use fewer stations, less traffic or a narrower channel, stop other programs, or use a faster core."


def check_radios(run: Run, measurements: Measurements) -> Iterator[Finding]:
    """Each cell is judged alone, so that a quiet one hides nothing of a busy one."""
    reports = grouped(run.events(RadioReport), lambda each: each.cell)
    links = grouped((link for link in run.network.get("links", []) if "radio" in link), lambda link: link["radio"])
    for cell in dict.fromkeys([*links, *reports]):
        if cell in reports:
            round_trips_ms = [(link["down"]["delay_s"] + link["up"]["delay_s"]) * 1e3 for link in links.get(cell, [])]
            least_ms, most_ms = REFERENCE_ROUND_TRIP_MS
            round_trip_ms = min(max(min(round_trips_ms, default=0.0), least_ms), most_ms)
            yield from _check_lag(cell, reports[cell], round_trip_ms, measurements)
            yield from _check_drops(cell, reports[cell], measurements)
        if run.status == "complete":
            yield from _check_silence(cell, reports.get(cell, []), run.elapsed_s)


def _check_silence(cell: str, reports: list[RadioReport], elapsed_s: float) -> Iterator[Finding]:
    """A pause that has ended shows as lag. One that has not shows in the lack of the report that follows the end."""
    advice = f"See logs/radio-{cell}.log."
    if not reports:
        yield Finding("invalid", f"ns-3 never reported on the cell {cell}. {advice}")
    else:
        silent_s = elapsed_s - reports[-1].t
        cause = f"In the cell {cell}, ns-3 did not report for {silent_s:.1f} s"
        yield from PAUSE_MS.check(1e3 * silent_s, f"{cause}. {advice}")


def _check_lag(
    cell: str, reports: list[RadioReport], round_trip_ms: float, measurements: Measurements
) -> Iterator[Finding]:
    """A round trip crosses the radio twice. Frames may come just when the lag is worst, so their mean counts too."""
    frames = sum(each.frames for each in reports)
    frame_lag_s = sum(each.frames * each.frame_lag_s for each in reports) / max(frames, 1)
    mean_ms = 1e3 * max(fmean(each.lag_s for each in reports), frame_lag_s)
    worst_ms = 1e3 * max(each.worst_lag_s for each in reports)
    keep_worst(measurements, "radio_lag_mean_ms", mean_ms)
    keep_worst(measurements, "radio_lag_max_ms", worst_ms)
    lag_share = keep_worst(measurements, "radio_lag_share", 2 * mean_ms / round_trip_ms)
    late_share = keep_worst(measurements, "radio_late_share", sum(each.late for each in reports) / max(frames, 1))
    reason = (
        f"In the cell {cell}, ns-3 ran {mean_ms:.1f} ms behind on average and {worst_ms:.0f} ms at worst, and held "
        f"{late_share:.1%} of the packets more than 10 ms too long. {_REMEDY}"
    )
    findings = [
        *RELATIVE_PROBE_ERROR.check(lag_share, reason),
        *PAUSE_MS.check(worst_ms, reason),
        *LATE_FRAME_SHARE.check(late_share, reason),
    ]
    yield from sorted(findings)[-1:]


def _check_drops(cell: str, reports: list[RadioReport], measurements: Measurements) -> Iterator[Finding]:
    dropped = sum(each.dropped for each in reports)
    measurements["unintended_drops"] = dropped + (measurements.get("unintended_drops") or 0)
    share = dropped / max(dropped + sum(each.frames for each in reports), 1)
    keep_worst(measurements, "worst_drop_share", share)
    cause = f"The machine dropped {dropped} packets ({share:.2%}) between the kernel and ns-3, in the cell {cell}"
    yield from DROPPED_FRAME_SHARE.check(share, f"{cause}. {_REMEDY}")
