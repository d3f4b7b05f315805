"""A sweep's figures: for each metric, the means with their intervals, and the distribution."""

import re
from pathlib import Path

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from minicast.experiments.reporting import charts
from minicast.experiments.results.pooling import Point
from minicast.experiments.sweeps.study import Study

_MOST_PANELS, _COLUMNS = 24, 3
_DASHES = "solid", "dashed", "dashdot", "dotted"
_QUANTITY = re.compile(r"[-+]?[\d.]+\s*[a-zA-Z%/]*")
_LETTERS_ACROSS = 110
_PANEL_IN = 4.6


def means_figure(study: Study, metric: str, label: str) -> Figure:
    """The first key across, or else the policies; and a panel for each combination of the other keys."""
    panels = list(dict.fromkeys(point[1:] for point in study.points))[:_MOST_PANELS]
    figure, all_axes = _panels(study.keys[1:], panels)
    for place, (axes, rest) in enumerate(zip(all_axes, panels, strict=True)):
        points = [point for point in study.points if point[1:] == rest]
        _draw_means(axes, study, metric, points)
        names = _short([point[0] for point in points]) if study.keys else study.policies
        room = _LETTERS_ACROSS * figure.get_figwidth() / charts.WIDTH_IN / min(len(panels), _COLUMNS)
        if (2 + max(map(len, names))) * len(names) > room:
            axes.set_xticks(range(len(names)), names, rotation=35, ha="right", rotation_mode="anchor")
        else:
            axes.set_xticks(range(len(names)), names)
        axes.set(xlim=(-0.5, len(names) - 0.5), xlabel=study.keys[0] if study.keys else "")
        axes.set_ylabel("" if place % _COLUMNS else label)
    lowest = min(value for own in study.values(metric).values() for value in own.values())
    if lowest >= 0 > min(all_axes[0].get_ylim()) and all_axes[0].dataLim.ymin >= 0:
        all_axes[0].set_ylim(0, all_axes[0].get_ylim()[1] if all_axes[0].dataLim.ymax else 1)
    if study.keys:
        _add_legend(figure, study)
    return figure


def distribution_figure(study: Study, metric: str, label: str) -> Figure:
    points = study.points[:_MOST_PANELS]
    figure, all_axes = _panels(study.keys, points, sharex=True)
    for place, (axes, point) in enumerate(zip(all_axes, points, strict=True)):
        for number, policy in enumerate(study.policies):
            values = [*study.of(metric, policy, point).values()]
            charts.distribution(axes, values, policy, color=charts.colour(number), linestyle=_DASHES[number % 4])
        axes.set(xlabel=label, ylabel="" if place % _COLUMNS else f"{study.unit.title()}s at or below (%)")
    _add_legend(figure, study)
    return figure


def _panels(keys: list[str], points: list[Point], **options: bool) -> tuple[Figure, list[Axes]]:
    """A single one is as wide as a paper's column."""
    figure, all_axes = charts.new_panels(len(points), _COLUMNS, 0.5, 2.6, sharey=True, **options)
    figure.set_figwidth(min(charts.WIDTH_IN, _PANEL_IN * len(points)))
    names = [_short([point[index] for point in points]) for index in range(len(keys))]
    for place, axes in enumerate(all_axes):
        axes.set_title("\n".join(f"{key} = {own[place]}" for key, own in zip(keys, names, strict=True)), fontsize=9)
    return figure, all_axes


def _draw_means(axes: Axes, study: Study, metric: str, points: list[Point]) -> None:
    """Only quantities are joined by lines: nothing lies between two names."""
    is_joined = bool(study.keys) and all(_QUANTITY.fullmatch(point[0]) for point in points)
    # Side by side, so that one policy's interval does not hide another's.
    apart = (0.25 if is_joined else 0.6) / len(study.policies)
    for number, policy in enumerate(study.policies):
        found = [study.mean(metric, policy, point) for point in points]
        means = np.array([each.mean if each else np.nan for each in found])
        lows, highs = np.array([study.interval(metric, each) if each else (np.nan, np.nan) for each in found]).T
        places = np.arange(len(points)) + (apart * (number - (len(study.policies) - 1) / 2) if study.keys else number)
        colour, marker = charts.colour(number), charts.marker(number)
        axes.vlines(places, lows, highs, color=colour, linewidth=1.2)
        axes.plot(places, means, "-" if is_joined else " ", c=colour, marker=marker, ms=6, label=policy, clip_on=False)


def _add_legend(figure: Figure, study: Study) -> None:
    if len(study.policies) > 1:
        room = _LETTERS_ACROSS * figure.get_figwidth() / charts.WIDTH_IN
        columns = max(1, int(room // (8 + max(map(len, study.policies)))))
        lines = {line.get_label(): line for axes in figure.axes for line in axes.lines}
        shown = [each for each in study.policies if each in lines]
        figure.legend([lines[each] for each in shown], shown, loc="outside upper right", ncols=columns)


def _short(values: list[str]) -> list[str]:
    """Files by their names, if those tell them apart."""
    names = [Path(each).name if "/" in each and not _QUANTITY.fullmatch(each) else each for each in values]
    return names if len({*names}) == len({*values}) else values
