"""The charts that follow a few viewers through a run: bitrate against capacity, buffer, and latency."""

import math
from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes

from minicast.common.events.playback import (
    BufferLevel,
    Fetched,
    FetchFailed,
    Played,
    Requested,
    ViewerLeft,
)
from minicast.experiments.reporting import charts
from minicast.experiments.reporting.blocks import Chart
from minicast.experiments.reporting.bottleneck import Bottlenecks, Series
from minicast.experiments.reporting.wording import format_bps
from minicast.experiments.results.run import Run
from minicast.experiments.results.viewing import Viewing

_CAPACITY_HEADROOM = 3.0
_LEAST_BUFFER_S = 0.1


def viewer_title(run: Run, viewer: str) -> str:
    group = (run.viewers or {}).get(viewer) if run.scenario.viewers.groups else None
    return f"{viewer} ({group})" if group else viewer


def bitrate_chart(run: Run, charted: Sequence[Viewing]) -> Chart:
    figure, axes = charts.new_figure(len(charted), 2, height=0.9 + 1.45 * len(charted), sharex=True, sharey="col")
    bitrates = {each.viewer: _bitrates(run, each) for each in charted}
    top_mbps = max(rate_bps for own in bitrates.values() for _, rate_bps in own) / 1e6
    bottlenecks = Bottlenecks(run)
    capacities = {each.viewer: bottlenecks.of(each) for each in charted}
    peaks_mbps = {name: rates[np.isfinite(rates)].max(initial=0) / 1e6 for name, (_, rates) in capacities.items()}
    ceiling_mbps = 1.08 * min(max(top_mbps, *peaks_mbps.values()), _CAPACITY_HEADROOM * top_mbps)
    for viewing, rates, buffers in zip(charted, axes[::2], axes[1::2], strict=True):
        _draw_capacity(rates, *capacities[viewing.viewer], run.elapsed_s, ceiling_mbps)
        _draw_bitrates(rates, run, viewing, bitrates[viewing.viewer], _colour(run, charted, viewing))
        samples = [each for each in run.events(BufferLevel) if each.viewer == viewing.viewer]
        levels_s = [each.level_s for each in samples]
        charts.time_series(buffers, [each.t for each in samples], levels_s, color=_colour(run, charted, viewing))
        charts.shade(buffers, viewing.stalls, "Stall")
        if not any(levels_s):
            _remark(buffers, "no buffer was logged")
        rates.set(title=viewer_title(run, viewing.viewer), ylabel="Mbit/s")
        buffers.set_ylabel("Buffer (s)")
    axes[0].set(xlim=(0, run.elapsed_s or None), ylim=(0, ceiling_mbps))
    axes[1].set_ylim(0, max(axes[1].get_ylim()[1], _LEAST_BUFFER_S))
    charts.joint_legend(figure)
    caption = "Left: the bitrate of each segment"
    if any(peaks_mbps.values()):
        caption += ", against the bottleneck on the way from the viewer's server, which others may share"
    stalls = ", with stalls shaded." if any(each.stalls for each in charted) else ". None of these viewers stalled."
    return Chart(figure, f"{caption}. Right: the buffer{stalls}")


def _colour(run: Run, charted: Sequence[Viewing], viewing: Viewing) -> str:
    """That of its group, where each stands for one."""
    groups = [(run.viewers or {}).get(each.viewer, "") for each in charted]
    index = [each.viewer for each in charted].index(viewing.viewer)
    stands_for_group = len(set(groups)) == len(groups) and set(groups) <= run.groups.keys()
    return charts.colour(list(run.groups).index(groups[index]) if stands_for_group else index)


def _remark(axes: Axes, text: str) -> None:
    axes.annotate(text, (1, 1), (0, 5), "axes fraction", "offset points", ha="right", size=8, color=charts.GREY)


def _draw_capacity(axes: Axes, times_s: Series, rates_bps: Series, end_s: float, ceiling_mbps: float) -> None:
    rates_mbps = np.r_[rates_bps, rates_bps[-1]] / 1e6
    is_known = not np.isnan(rates_mbps).any() or (rates_mbps > 0).any()  # an outage alone says nothing of a radio
    if is_known and np.isfinite(rates_mbps).any():
        points = charts.thinned(np.r_[times_s, end_s], np.minimum(rates_mbps, ceiling_mbps))
        axes.fill_between(*points, step="post", color=charts.PALE, linewidth=0, label="Bottleneck's capacity")
    if not is_known:
        _remark(axes, "capacity not known")
    elif (least_mbps := np.nanmin(rates_mbps)) == math.inf:
        _remark(axes, "no limit on its path")
    elif least_mbps > ceiling_mbps:
        _remark(axes, f"capacity: {format_bps(1e6 * least_mbps)} or more")


def _failures(run: Run, viewing: Viewing) -> list[FetchFailed]:
    return [each for each in run.events(FetchFailed) if each.viewer == viewing.viewer and each.number is not None]


def _bitrates(run: Run, viewing: Viewing) -> list[tuple[float, float]]:
    """Each at the time of its request, to compare with the capacity. A request that failed changed nothing.

    A viewer who played tracks that it never asked for has them at the time of playing instead.
    """
    came = {(each.track, each.number) for each in run.events(Fetched) if each.viewer == viewing.viewer}
    came |= {(each.track, each.number) for each in viewing.played}
    lost = {(each.track, each.number) for each in _failures(run, viewing)} - came
    asked = [each for each in run.events(Requested) if each.viewer == viewing.viewer]
    if {each.track for each in viewing.played} - {each.track for each in asked}:
        return [(each.t, each.bitrate_bps) for each in viewing.played]
    return [(each.t, each.bitrate_bps) for each in asked if (each.track, each.number) not in lost]


def _draw_bitrates(axes: Axes, run: Run, viewing: Viewing, choices: list[tuple[float, float]], colour: str) -> None:
    if choices:
        left_s = max((each.t for each in run.events(ViewerLeft) if each.viewer == viewing.viewer), default=math.inf)
        times_s = [*(time_s for time_s, _ in choices), min(run.elapsed_s, left_s)]
        rates_mbps = [rate_bps / 1e6 for _, rate_bps in (*choices, choices[-1])]
        charts.time_series(axes, times_s, rates_mbps, steps=True, color=colour)
    # What fails after the end fails because the servers are stopping.
    if failed_s := [each.t for each in _failures(run, viewing) if each.t < run.elapsed_s]:
        label = "Request failed or given up"
        axes.plot(failed_s, np.zeros(len(failed_s)), "x", color=charts.INK, clip_on=False, zorder=3, label=label)


def latency_chart(run: Run, charted: Sequence[Viewing], audience: Sequence[Viewing]) -> Chart:
    figure, (over_time, spread) = charts.new_figure(1, 2, height=3.2, width_ratios=(5, 3))
    for viewing in charted:
        colour = _colour(run, charted, viewing)
        segments = [each for each in viewing.played if each.latencies_ms]
        if segments:
            times_s = np.concatenate([_frame_times_s(each) for each in segments])
            latencies_s = np.array(viewing.latencies_ms) / 1000
            charts.time_series(over_time, times_s, latencies_s, viewer_title(run, viewing.viewer), color=colour)
            claims_s = [each.latency_ms / 1000 for each in viewing.claims]
            over_time.plot([each.t for each in viewing.claims], claims_s, ":", color=colour, linewidth=1.2)
            charts.distribution(spread, latencies_s, color=colour, linewidth=1)
    everyone_s = [latency / 1000 for each in audience for latency in each.latencies_ms]
    charts.distribution(spread, everyone_s, "all viewers", color=charts.INK)
    over_time.set(xlim=(0, run.elapsed_s or None), ylim=(0, 1.1 * over_time.get_ylim()[1]), ylabel="Latency (s)")
    spread.set_xlabel("Latency (s)")
    spread.set_xlim(0, 1.05 * max(everyone_s) or None)
    charts.joint_legend(figure)
    caption = "The latency of each frame that was measured, over time and as a distribution."
    return Chart(
        figure, caption + " Dotted, where it differs: what a player claims." * any(each.claims for each in charted)
    )


def _frame_times_s(segment: Played) -> np.ndarray:
    """Where they were not logged: at the even pace of capture, shifted by the change in latency since the first."""
    if segment.shown_ms:
        return segment.t + np.array(segment.shown_ms) / 1000
    even_s = np.linspace(0, segment.played_s, len(latencies_ms := segment.latencies_ms), endpoint=False)
    return segment.t + even_s + (np.array(latencies_ms) - latencies_ms[0]) / 1000
