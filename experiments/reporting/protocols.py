"""The chapter that opens a report on several protocols: latency against quality and freezes, and what each rests on."""

from collections.abc import Iterator
from typing import NamedTuple

from matplotlib.axes import Axes
from matplotlib.ticker import FuncFormatter, LogLocator, NullFormatter

from minicast.common.events.playback import StackUsed
from minicast.common.grouping import grouped
from minicast.common.units import format_duration, format_rate
from minicast.experiments.reporting import charts
from minicast.experiments.reporting.blocks import Cell, Chapter, Chart, Table
from minicast.experiments.reporting.headline import run_names
from minicast.experiments.reporting.wording import format_number
from minicast.experiments.results.metric import Metrics
from minicast.experiments.results.run import Run
from minicast.experiments.results.viewing import settings_of
from minicast.experiments.scenario.viewers import ViewerSettings

_COLUMNS = {
    "latency_p50_ms": "Median latency (ms)",
    "latency_p95_ms": "95th pct. (ms)",
    "vmaf": "VMAF",
    "frozen_pct": "Frozen (%)",
    "dropped_frames_pct": "Dropped frames (%)",
    "damaged_frames_pct": "Damaged frames (%)",
    "startup_s": "Start-up (s)",
    "delivered_kbps": "Delivered (kbit/s)",
    "wire_kbps": "On the wire (kbit/s)",
}
_VMAF_MARGIN = 5
_ENCODERS = {"h264": "x264", "vp9": "libvpx", "av1": "SVT-AV1"}


class _Entry(NamedTuple):
    """One group of one run."""

    group: str
    series: str
    """Alike for runs that differ only in their seed."""
    name: str
    run: Run
    settings: ViewerSettings
    metrics: Metrics
    stack: StackUsed | None


def protocol_chapters(runs: list[Run]) -> list[Chapter]:
    """Empty unless the viewers' protocols differ."""
    entries = list(_entries(runs))
    if len({each.settings.chosen_protocol for each in entries}) < 2:
        return []
    series = grouped(entries, lambda each: each.series)
    figures: list[list[Cell]] = [[each.name, *map(each.metrics.get, _COLUMNS)] for each in entries]
    grounds: list[list[Cell]] = [[name, *_grounds(own[0])] for name, own in series.items()]
    text = "Latency and VMAF cover only the frames that were shown, so read them together with the freezes."
    blocks = (
        Table(["Group", *_COLUMNS.values()], figures),
        Table(["Group", "Protocol", "Player", "Aim", "Encoder"], grounds, "What each result rests on.", whole=True),
    )
    return [Chapter("Latency, quality and freezes", text, [*_chart(series), *blocks])]


def _entries(runs: list[Run]) -> Iterator[_Entry]:
    are_policies = len({run.policy for run in runs}) > 1
    for run, run_name in zip(runs, run_names(runs), strict=True):
        stacks = {each.viewer: each for each in run.events(StackUsed)}
        members = grouped(run.viewers or {}, (run.viewers or {}).__getitem__)
        for group, metrics in run.groups.items():
            if group in members and (settings := settings_of(run, members[group][0])):
                own = [group] if len(run.groups) > 1 else []
                series = ", ".join([*own, *([str(run.policy)] if are_policies else [])]) or group
                name = ", ".join([*own, *([run_name] if len(runs) > 1 else [])])
                stack = next(filter(None, map(stacks.get, members[group])), None)
                yield _Entry(group, series, name, run, settings, metrics, stack)


def _grounds(entry: _Entry) -> list[str]:
    own, video, stack = entry.settings, entry.run.scenario.video, entry.stack
    protocol = own.chosen_protocol
    if protocol == "webrtc":
        carried, encoder = "WebRTC, a connection for each viewer", f"libwebrtc's {video.codec}, at the rate it chooses"
        encoder += f", up to {format_rate(video.ladder[-1].rate)}"
    else:
        pieces = f"chunks of {_time(video.chunk_frames / video.fps)}" if video.low_latency else "whole segments"
        carried = f"{protocol.upper()} over HTTP/{own.http}, {pieces}"
        if protocol == "moq":
            carried = f"Media over QUIC{f' ({stack.draft})' if stack else ''}, through a relay"
        ladder = f"{len(video.ladder)} rung{'s' * (len(video.ladder) > 1)} up to {format_rate(video.ladder[-1].rate)}"
        encoder = f"{_ENCODERS[video.codec]} {video.preset}, {ladder}, a key frame every {_time(video.segment)}"
        encoder = "your own command" if video.encoder else encoder
    if video.ingest.protocol != "http":
        carried += f", after {video.ingest.protocol.upper()}"
    if own.in_browser:
        aim_s = own.aim_s(video)
        return [carried, stack.stack if stack else own.player_name, _time(aim_s) if aim_s else "its own", encoder]
    rule = f"on {stack.stack if stack else 'moq-rs'}" if protocol == "moq" else _adaptation(entry.run)
    return [carried, f"built-in {rule}".strip(), f"{_time(own.builtin_aim_s(video))} plus the path", encoder]


def _adaptation(run: Run) -> str:
    return next((f"with {name}" for key, name in run.scenario.policies().items() if key.endswith(".adaptation")), "")


def _time(seconds: float) -> str:
    return format_duration(round(seconds, 3))


def _chart(series: dict[str, list[_Entry]]) -> list[Chart]:
    shown = [each for own in series.values() for each in own if each.metrics.get("latency_p50_ms")]
    panels = {"vmaf": "VMAF (higher is better)", "frozen_pct": "Time frozen (%, lower is better)"}
    panels = {key: label for key, label in panels.items() if any(each.metrics.get(key) is not None for each in shown)}
    if not panels:
        return []
    figure, all_axes = charts.new_figure(1, len(panels), height=3.6, sharex=True)
    for axes, (key, label) in zip(all_axes, panels.items(), strict=True):
        for index, (name, own) in enumerate(series.items()):
            colour = charts.colour(list(own[0].run.groups).index(own[0].group))
            _draw_points(axes, [each.metrics for each in own], key, name, colour, charts.marker(index))
        axes.set(xscale="log", xlabel="Latency (ms)", ylabel=label)
        axes.margins(x=0.08, y=0.15)
        axes.xaxis.set(major_locator=LogLocator(subs=(1, 2, 5)), minor_formatter=NullFormatter())
        axes.xaxis.set_major_formatter(FuncFormatter(lambda value, _: format_number(value)))
        values = [value for each in shown if (value := each.metrics.get(key)) is not None]
        # A point of VMAF, or a moment frozen, is not to fill the chart.
        if key == "vmaf":
            axes.set_ylim(max(0, min(values) - _VMAF_MARGIN), min(100, max(values) + _VMAF_MARGIN))
        else:
            axes.set_ylim(0, max(1.0, 1.15 * max(values)))
    figure.legend(*all_axes[0].get_legend_handles_labels(), loc="outside upper center", ncols=min(len(series), 4))
    caption = "Each point is a median latency, and its line runs to the 95th percentile."
    if blank := [each.name for own in series.values() for each in own if each not in shown]:
        caption += f" Without a picture, and so without a point: {'; '.join(blank)}."
    return [Chart(figure, caption)]


def _draw_points(axes: Axes, results: list[Metrics], key: str, name: str, colour: str, marker: str) -> None:
    label: str | None = name
    for metrics in results:
        if (value := metrics.get(key)) is not None and (median_ms := metrics.get("latency_p50_ms")):
            span_ms = [median_ms, metrics.get("latency_p95_ms") or median_ms]
            axes.plot(span_ms, [value, value], c=colour, marker=marker, ms=8, markevery=[0], label=label, clip_on=False)
            label = None
