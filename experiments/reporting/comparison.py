"""The chapter that sets several runs side by side. A policy has one colour throughout, whatever its seeds."""

from statistics import fmean

import numpy as np
from matplotlib.axes import Axes
from matplotlib.text import Annotation

from minicast.common.grouping import grouped
from minicast.experiments.reporting import charts
from minicast.experiments.reporting.blocks import Block, Cell, Chapter, Chart, Table
from minicast.experiments.reporting.headline import Headline, headlines, partial_legend, run_names
from minicast.experiments.reporting.wording import PARTIAL_MARK, with_unit
from minicast.experiments.results.run import Run
from minicast.experiments.results.viewing import viewings

Groups = dict[str, list[int]]
"""For each policy, the indices of its runs."""

_MOST_COLUMNS = 6
_DASHES = ("solid", "dashed", "dashdot", "dotted")


def policy_groups(runs: list[Run]) -> Groups:
    """Runs of different engines are never pooled."""
    several_engines = len({run.engine for run in runs}) > 1
    names = [(run.policy or run.scenario.name) + (f", {run.engine}" if several_engines else "") for run in runs]
    return grouped(range(len(runs)), names.__getitem__)


def comparison(runs: list[Run]) -> Chapter:
    metrics, groups = headlines(runs), policy_groups(runs)
    blocks: list[Block] = [_table(runs, metrics)]
    if metrics:
        blocks.append(_bar_charts(runs, groups, metrics))
    return Chapter("Comparison", blocks=[*blocks, *_distributions(runs, groups)])


def _table(runs: list[Run], metrics: list[Headline]) -> Table:
    """A few runs stand side by side, so that no figure is off the page. Many get a row each."""
    lines: list[list[Cell]] = [
        ["Run", *run_names(runs)],
        *([with_unit(metric.label, metric.unit), *map(metric.marked, range(len(runs)))] for metric in metrics),
        ["Fidelity", *map(_verdict_and_status, runs)],
    ]
    heading, *rows = lines if len(runs) <= _MOST_COLUMNS else map(list, zip(*lines, strict=True))
    return Table(list(map(str, heading)), rows, partial_legend(metrics), whole=len(runs) <= _MOST_COLUMNS)


def _verdict_and_status(run: Run) -> str:
    return run.fidelity.verdict + ("" if run.status == "complete" else f", {run.status}")


def _bar_charts(runs: list[Run], groups: Groups, metrics: list[Headline]) -> Chart:
    figure, panels = charts.new_panels(len(metrics), 3, 0, 0.45 + 0.25 * len(groups), sharey=True)
    doubtful = {
        name for name, group in groups.items() if any(_verdict_and_status(runs[index]) != "ok" for index in group)
    }
    starred = {name + " *" * (name in doubtful): group for name, group in groups.items()}
    for axes, metric in zip(panels, metrics, strict=True):
        _draw_metric(axes, metric, starred)
    caption = ["A bar is the mean of a policy's runs, and each dot is one run."] if len(groups) < len(runs) else []
    caption += ["* A run was cut short, or its verdict is not ok."] if doubtful else []
    return Chart(figure, " ".join([*caption, partial_legend(metrics)]).strip())


def _draw_metric(axes: Axes, metric: Headline, groups: Groups) -> None:
    measured = {
        name: [value for index in group if (value := metric.values[index]) is not None]
        for name, group in groups.items()
    }
    charts.bars(axes, {name: fmean(values) if values else None for name, values in measured.items()})
    for place, (values, label) in enumerate(zip(measured.values(), axes.texts, strict=True)):
        if len(values) > 1 and isinstance(label, Annotation):
            axes.plot(values, [place] * len(values), "o", color=charts.INK, markersize=3, clip_on=False)
            label.xy = (max(values, key=abs), place)
            label.set_text(f"mean {label.get_text()}")
            axes.margins(x=0.45)
    for group, bar, label in zip(groups.values(), axes.patches, axes.texts, strict=True):
        if any(metric.partial[index] for index in group):
            bar.set(alpha=0.3, hatch="///")
            label.set_text(f"{PARTIAL_MARK}{label.get_text()}")
    axes.set_title(with_unit(metric.label, metric.unit), fontsize=9)


def _distributions(runs: list[Run], groups: Groups) -> list[Chart]:
    figure, (latencies, bitrates) = charts.new_figure(1, 2, height=2.9, sharey=True)
    for number, (name, group) in enumerate(groups.items()):
        audience = [viewing for index in group for viewing in viewings(runs[index])]
        latencies_s = np.array([latency for viewing in audience for latency in viewing.latencies_ms]) / 1000
        rates_kbps = [segment.bitrate_bps / 1000 for viewing in audience for segment in viewing.played]
        # Dashes let a curve show through another that lies exactly on it.
        style = {"color": charts.colour(number), "linestyle": _DASHES[number % len(_DASHES)]}
        charts.distribution(latencies, latencies_s, None, **style)
        charts.distribution(bitrates, rates_kbps, name, **style)
    if not bitrates.lines:
        return []
    latencies.set_xlabel("Latency of a frame (s)")
    bitrates.set(xlabel="Bitrate of a segment (kbit/s)", ylabel="")
    figure.legend(loc="outside upper right", ncols=5)
    return [Chart(figure, "Over all that the viewers played. A curve further left is lower.")]
