"""The report's chapter on what viewers saw, for a run of any stage."""

import math
from collections import Counter
from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes

from minicast.common.events.playback import (
    BufferLevel,
    Fetched,
    FetchFailed,
    PictureSaved,
    Played,
    PlayerComplained,
    Requested,
    ViewerLeft,
)
from minicast.experiments.reporting import charts
from minicast.experiments.reporting.blocks import Block, Cell, Chapter, Chart, Picture, Pictures, Table
from minicast.experiments.reporting.bottleneck import Bottlenecks, Series
from minicast.experiments.reporting.headline import group_headlines, partial_legend
from minicast.experiments.reporting.wording import format_bps, with_unit
from minicast.experiments.results.playback import summarise
from minicast.experiments.results.run import Run
from minicast.experiments.results.viewing import Viewing, by_group, viewings

_CHARTED_VIEWERS, _CHARTED_GROUPS = 4, 8
_TABLED_VIEWERS = 50
_CAPACITY_HEADROOM = 3.0
_LEAST_BUFFER_S = 0.1
_COLUMNS = {
    "played_pct": "Time playing (%)",
    "screen_age_p95_ms": "95th pct. screen age (ms)",
    "delivered_kbps": "Delivered (kbit/s)",
    "latency_p50_ms": "Median latency (ms)",
    "latency_p95_ms": "95th pct. latency (ms)",
    "bitrate_kbps": "Bitrate (kbit/s)",
    "stall_s": "Stalled (s)",
    "startup_s": "Start-up (s)",
    "switches": "Switches",
}


def playback_chapters(run: Run) -> list[Chapter]:
    audience = viewings(run)
    if not audience:
        return []
    charted = _sample(run, audience)
    blocks: list[Block] = [*_groups(run), *_pictures(run, charted)]
    if any(each.played for each in charted):
        blocks.append(_bitrates_and_buffers(run, charted))
    if any(each.latencies_ms for each in audience):
        blocks.append(_latencies(run, charted, audience))
    blocks += _table(run, audience), *_complaints(run)
    return [Chapter("What the viewers saw", _introduction(run, charted, audience), blocks)]


def _sample(run: Run, audience: Sequence[Viewing]) -> list[Viewing]:
    """A few viewers: one of each named group, or else spread over those whose latency and buffer are known."""
    if run.scenario.viewers.groups and len(groups := by_group(run, audience)) > 1:
        return [own[0] for own in groups.values()][:_CHARTED_GROUPS]
    sampled = {each.viewer for each in run.events(BufferLevel) if each.speed}  # every stall logs an empty buffer
    measured = [each for each in audience if each.viewer in sampled and each.latencies_ms]
    pool = measured if len(audience) > _CHARTED_VIEWERS and measured else audience
    count = min(len(pool), _CHARTED_VIEWERS)
    return [pool[index * len(pool) // count] for index in range(count)]


def _introduction(run: Run, charted: Sequence[Viewing], audience: Sequence[Viewing]) -> str:
    text = "Latency is the moment a frame is played, buffer included, minus the time read from its pixels."
    if run.engine == "model":
        text = "Latency is the moment a frame is played, buffer included, minus the moment it was captured."
    if not any(each.latencies_ms for each in audience):
        text = "No frame's latency was measured."
    if len(charted) < len(audience) and any(each.played for each in charted):
        text += f" The charts over time follow {len(charted)} of the {len(audience)} viewers."
    decoded = sum(segment.frames_decoded for each in audience for segment in each.played)
    if (unread := decoded - sum(len(each.latencies_ms) for each in audience)) > 0:
        text += f" The time could not be read in {unread} of {decoded} decoded frames."
    if blank := sum(each.without_picture for each in audience):
        text += f" {blank} of {len(audience)} viewers never got a picture, and so have no latency or bitrate."
    return text


def _title(run: Run, viewer: str) -> str:
    group = (run.viewers or {}).get(viewer) if run.scenario.viewers.groups else None
    return f"{viewer} ({group})" if group else viewer


def _groups(run: Run) -> list[Table]:
    metrics = group_headlines(run)
    rows = [[with_unit(each.label, each.unit), *map(each.marked, range(len(run.groups)))] for each in metrics]
    return [Table(["Group", *run.groups], rows, partial_legend(metrics), whole=True)] if rows else []


def _complaints(run: Run) -> list[Table]:
    counts = Counter((each.viewer, each.message) for each in run.events(PlayerComplained))
    rows: list[list[Cell]] = [[_title(run, viewer), message, count] for (viewer, message), count in counts.items()]
    return [Table(["Viewer", "Message", "Times"], rows, "The errors that players reported.")] if rows else []


def _pictures(run: Run, charted: Sequence[Viewing]) -> list[Pictures]:
    """The first picture of each viewer, then the last of each."""
    saved = [[event for event in run.events(PictureSaved) if event.viewer == each.viewer] for each in charted]
    events = [own[0] for own in saved if own] + [own[-1] for own in saved if len(own) > 1]
    pictures = []
    for event in events:
        path = (run.folder / event.file).resolve()
        if path.is_file() and path.is_relative_to(run.folder.resolve()):
            latency = "" if event.latency_ms is None else f", {event.latency_ms / 1000:.2f} s old"
            caption = f"{_title(run, event.viewer)} at {event.t:.0f} s: {event.track}{latency}"
            pictures.append(Picture(path.read_bytes(), caption))
    caption = "Frames as they were played. The blocks in the corner spell the time of capture."
    return [Pictures(pictures, caption)] if pictures else []


def _bitrates_and_buffers(run: Run, charted: Sequence[Viewing]) -> Chart:
    figure, axes = charts.new_figure(len(charted), 2, height=0.9 + 1.45 * len(charted), sharex=True, sharey="col")
    top_mbps = max(segment.bitrate_bps for each in charted for segment in each.played) / 1e6
    bottlenecks = Bottlenecks(run)
    capacities = {each.viewer: bottlenecks.of(each) for each in charted}
    peaks_mbps = {name: rates[np.isfinite(rates)].max(initial=0) / 1e6 for name, (_, rates) in capacities.items()}
    ceiling_mbps = 1.08 * min(max(top_mbps, *peaks_mbps.values()), _CAPACITY_HEADROOM * top_mbps)
    for viewing, rates, buffers in zip(charted, axes[::2], axes[1::2], strict=True):
        _draw_capacity(rates, *capacities[viewing.viewer], run.elapsed_s, ceiling_mbps)
        _draw_bitrates(rates, run, viewing, _colour(run, charted, viewing))
        samples = [each for each in run.events(BufferLevel) if each.viewer == viewing.viewer]
        levels_s = [each.level_s for each in samples]
        charts.time_series(buffers, [each.t for each in samples], levels_s, color=_colour(run, charted, viewing))
        charts.shade(buffers, viewing.stalls, "Stall")
        if not any(levels_s):
            _remark(buffers, "no buffer was logged")
        rates.set(title=_title(run, viewing.viewer), ylabel="Mbit/s")
        buffers.set_ylabel("Buffer (s)")
    axes[0].set(xlim=(0, run.elapsed_s or None), ylim=(0, ceiling_mbps))
    axes[1].set_ylim(0, max(axes[1].get_ylim()[1], _LEAST_BUFFER_S))
    charts.joint_legend(figure)
    caption = "Left: the bitrate of each segment"
    if any(peaks_mbps.values()):
        caption += ", against the bottleneck of the path from the viewer's server, which others may share"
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
    if np.isfinite(rates_mbps).any():
        points = charts.thinned(np.r_[times_s, end_s], np.minimum(rates_mbps, ceiling_mbps))
        axes.fill_between(*points, step="post", color=charts.PALE, linewidth=0, label="Bottleneck's capacity")
    if np.isnan(rates_mbps).all():
        _remark(axes, "no one capacity to state")
    elif (least_mbps := np.nanmin(rates_mbps)) == math.inf:
        _remark(axes, "no limit on its path")
    elif least_mbps > ceiling_mbps:
        _remark(axes, f"capacity: {format_bps(1e6 * least_mbps)} or more")


def _draw_bitrates(axes: Axes, run: Run, viewing: Viewing, colour: str) -> None:
    """Each is drawn when it was requested, to compare with the capacity. If no request was logged, when played."""
    failures = [each for each in run.events(FetchFailed) if each.viewer == viewing.viewer and each.number is not None]
    came = {(each.track, each.number) for each in run.events(Fetched, Played) if each.viewer == viewing.viewer}
    lost = {(each.track, each.number) for each in failures} - came
    asked = [each for each in run.events(Requested) if each.viewer == viewing.viewer]
    choices = [(each.t, each.bitrate_bps) for each in asked if (each.track, each.number) not in lost]
    if choices := choices or [(each.t, each.bitrate_bps) for each in viewing.played]:
        left_s = max((each.t for each in run.events(ViewerLeft) if each.viewer == viewing.viewer), default=math.inf)
        times_s = [*(time_s for time_s, _ in choices), min(run.elapsed_s, left_s)]
        rates_mbps = [rate_bps / 1e6 for _, rate_bps in (*choices, choices[-1])]
        charts.time_series(axes, times_s, rates_mbps, steps=True, color=colour)
    # What fails after the end fails because the servers are stopping.
    if failed_s := [each.t for each in failures if each.t < run.elapsed_s]:
        label = "Request failed or given up"
        axes.plot(failed_s, np.zeros(len(failed_s)), "x", color=charts.INK, clip_on=False, zorder=3, label=label)


def _latencies(run: Run, charted: Sequence[Viewing], audience: Sequence[Viewing]) -> Chart:
    figure, (over_time, spread) = charts.new_figure(1, 2, height=3.2, width_ratios=(5, 3))
    for viewing in charted:
        colour = _colour(run, charted, viewing)
        segments = [each for each in viewing.played if each.latencies_ms]
        if segments:
            times_s = np.concatenate([_frame_times_s(each) for each in segments])
            latencies_s = np.array(viewing.latencies_ms) / 1000
            charts.time_series(over_time, times_s, latencies_s, _title(run, viewing.viewer), color=colour)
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
    return Chart(figure, caption + " Dotted: what a player claims." * any(each.claims for each in charted))


def _frame_times_s(segment: Played) -> np.ndarray:
    """Where they were not logged: at the even pace of capture, shifted by the change in latency since the first."""
    if segment.shown_ms:
        return segment.t + np.array(segment.shown_ms) / 1000
    even_s = np.linspace(0, segment.played_s, len(latencies_ms := segment.latencies_ms), endpoint=False)
    return segment.t + even_s + (np.array(latencies_ms) - latencies_ms[0]) / 1000


def _table(run: Run, audience: Sequence[Viewing]) -> Table:
    rows = []
    for viewing in audience[:_TABLED_VIEWERS]:
        metrics = summarise([viewing])
        rows.append([_title(run, viewing.viewer), *(metrics[key] for key in _COLUMNS), len(viewing.stalls)])
    caption = f"The first {len(rows)} of {len(audience)} viewers." if len(rows) < len(audience) else ""
    return Table(["Viewer", *_COLUMNS.values(), "Stalls"], rows, caption)
