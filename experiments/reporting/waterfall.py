"""The report's chapter on where the time goes, for a run of any stage."""

from collections import Counter
from collections.abc import Collection, Mapping, Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import Patch

from minicast.common.grouping import grouped
from minicast.experiments.reporting import charts
from minicast.experiments.reporting.blocks import Cell, Chapter, Chart, Table
from minicast.experiments.reporting.wording import counted, format_number
from minicast.experiments.results.run import Run
from minicast.experiments.results.viewing import viewer_groups
from minicast.experiments.results.waterfall import PARTS, Journey, journeys, mean_ms, sampled_frames

_PALETTE = (charts.INDIGO, charts.PURPLE, charts.BROWN, charts.ORANGE, charts.GREEN, charts.RED, charts.SKY, charts.INK)
_COLOURS = dict(zip(PARTS, _PALETTE, strict=True))
_MOST_KINDS = 6
_ROW_IN = 0.2
_BACKING = {"facecolor": "white", "linewidth": 0, "pad": 0.5}


def waterfall_chapters(run: Run) -> list[Chapter]:
    if not (followed := journeys(run)):
        return []
    groups = viewer_groups(run)
    by_kind = grouped(followed, lambda journey: groups.get(journey.viewer, "viewer"))
    drawn = dict(sorted(by_kind.items(), key=lambda item: -len(item[1]))[:_MOST_KINDS])
    text = (
        "The first frame of each segment is followed from the camera to the screen, through moments that the hosts "
        f"logged. For each of {counted(len(followed), 'frame')}, the parts add up to within "
        f"{max(0.01, *(each.gap_pct for each in followed)):.2f}% of the latency read from its pixels."
    )
    if not run.scenario.video.low_latency:
        text += " Where whole segments are sent, later frames wait less to be sent, and as much longer in the buffer."
    if len(drawn) < len(by_kind):
        text += f" The chart has {len(drawn)} of the {len(by_kind)} kinds of viewer, and the table has all."
    if untraced := len(sampled_frames(run)) - len(followed):
        text += f" {counted(untraced, 'more frame')} could not be followed all the way."
    return [Chapter("Where the time goes", text, [_waterfalls(drawn), _table(by_kind)])]


def stacked_parts(groups: Mapping[str, Sequence[Journey]]) -> Figure:
    """One bar for each group of frames, made of its mean parts."""
    figure, (axes,) = charts.new_figure(height=1.0 + 0.3 * len(groups))
    ends_s = np.zeros(len(groups))
    for part, colour in _COLOURS.items():
        widths_s = [mean_ms(group, part) / 1000 for group in groups.values()]
        bars = axes.barh(list(groups), widths_s, left=ends_s, color=colour, height=0.7)
        ends_s = ends_s + widths_s
    axes.bar_label(bars, [f"{end_s:.2f} s" for end_s in ends_s], padding=4)
    axes.set(xlim=(0, 1.1 * ends_s.max()), xlabel="Time since capture (s)")
    axes.invert_yaxis()
    axes.grid(axis="y", visible=False)
    _add_legend(figure, PARTS)
    return figure


def _waterfalls(by_kind: Mapping[str, Sequence[Journey]]) -> Chart:
    usual = {kind: _on_usual_route(group) for kind, group in by_kind.items()}
    rows = [len(group[0].steps) for group in usual.values()]
    height = 0.8 + sum(0.45 + _ROW_IN * count for count in rows)
    figure, panels = charts.new_figure(len(usual), height=height, sharex=True, height_ratios=rows)
    for axes, (kind, group) in zip(panels, usual.items(), strict=True):
        _draw_steps(axes, group)
        axes.set_title(f"{kind}: {len(group)} of {counted(len(by_kind[kind]), 'frame')} went this way")
    longest_s = max(float(np.mean([each.latency_ms for each in group])) for group in usual.values()) / 1000
    panels[-1].set(xlim=(0, 1.12 * longest_s), xlabel="Time since capture (s)")
    _add_legend(figure, {step.part for group in usual.values() for step in group[0].steps})
    return Chart(figure, "The mean of each step on the commonest route. The dashed line is the latency in the pixels.")


def _on_usual_route(group: Sequence[Journey]) -> list[Journey]:
    routes = [tuple(step.label for step in each.steps) for each in group]
    ((usual, _),) = Counter(routes).most_common(1)
    return [each for each, route in zip(group, routes, strict=True) if route == usual]


def _draw_steps(axes: Axes, group: Sequence[Journey]) -> None:
    steps = group[0].steps
    took_s = np.mean([[step.took_ms for step in each.steps] for each in group], axis=0) / 1000
    colours = [_COLOURS[step.part] for step in steps]
    # The outline keeps a step of a millisecond visible.
    bars = axes.barh(range(len(steps)), took_s, 0.7, np.cumsum(took_s) - took_s, color=colours, edgecolor=colours)
    axes.bar_label(
        bars, [f"{format_number(round(1000 * each, 1))} ms" for each in took_s], padding=4, fontsize=8, bbox=_BACKING
    )
    axes.axvline(np.mean([each.latency_ms for each in group]) / 1000, color=charts.GREY, linestyle="--", linewidth=1)
    axes.set_yticks(range(len(steps)), [step.label for step in steps])
    axes.set_ylim(len(steps) - 0.4, -0.6)
    axes.grid(axis="y", visible=False)


def _add_legend(figure: Figure, parts: Collection[str]) -> None:
    patches = [Patch(color=colour, label=part) for part, colour in _COLOURS.items() if part in parts]
    figure.legend(handles=patches, loc="outside upper left", ncols=len(patches))


def _table(by_kind: Mapping[str, Sequence[Journey]]) -> Table:
    rows: list[list[Cell]] = [
        [
            kind,
            *(round(mean_ms(group, part), 1) for part in PARTS),
            float(np.mean([each.latency_ms for each in group])),
            round(max(each.gap_pct for each in group), 2),
        ]
        for kind, group in by_kind.items()
    ]
    columns = ["Kind of viewer", *map(str.capitalize, PARTS), "In the pixels", "Worst gap (%)"]
    return Table(columns, rows, "Means in milliseconds, over all routes.")
