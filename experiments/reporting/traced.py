"""The delay and loss that links took from traces."""

from minicast.common.events.testbed import Traced
from minicast.common.grouping import grouped
from minicast.experiments.reporting import charts
from minicast.experiments.reporting.blocks import Chart
from minicast.experiments.results.run import Run

_MOST_LINES = 4
_QUANTITIES = ("delay_s", "One-way delay (ms)", 1e3), ("loss", "Loss (%)", 100)


def traced_charts(run: Run) -> list[Chart]:
    directions = grouped(run.events(Traced), lambda each: f"{each.link}, toward {each.toward}")
    shown = dict(list(directions.items())[:_MOST_LINES])
    given = {key for samples in shown.values() for key, *_ in _QUANTITIES if getattr(samples[0], key) is not None}
    if not given:
        return []
    figure, panels = charts.new_panels(len(given), 1, 0.7, 1.6, sharex=True)
    for axes, (key, label, factor) in zip(panels, (each for each in _QUANTITIES if each[0] in given), strict=True):
        for index, (name, samples) in enumerate(shown.items()):
            width = 1.2 + 1.1 * (len(shown) - 1 - index)  # directions often follow the same trace
            if points := [(each.t, factor * getattr(each, key)) for each in samples if getattr(each, key) is not None]:
                axes.step(*zip(*points, strict=True), where="pre", color=charts.colour(index), lw=width, label=name)
        axes.set_ylabel(label)
        charts.from_zero(axes)
    panels[-1].set_xlabel("Time (s)")
    charts.joint_legend(figure, 2)
    caption = "What the traces asked for, as a mean for each interval."
    if len(shown) < len(directions):
        caption += f" These are {len(shown)} of {len(directions)} directions."
    return [Chart(figure, caption)]
