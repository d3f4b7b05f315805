"""Who delivers: Figures 9 to 11, redrawn."""

import numpy as np

from minicast.experiments.reporting.charts import BROWN, colour, distribution, from_zero, new_figure, shared_legend
from minicast.experiments.reporting.intervals import band, describe_bands
from minicast.experiments.reproduce.claims import PaperFigure
from minicast.experiments.results.statistics import estimate, running_mean
from minicast.experiments.systems.crowd360.paper import schemes
from minicast.experiments.systems.crowd360.paper.assumptions import MAIN
from minicast.experiments.systems.crowd360.paper.schemes import BOTH_CORRECTED, PRM, PROVIDER_RANDOM, DeliveryTrials


def delivery_figures(trials: DeliveryTrials) -> list[PaperFigure]:
    size = f"The main reading, in {len(trials.numbers)} evenly spaced rounds of {trials.selection.rounds}."
    seeds = len(trials.selection.seeds)
    banded = f"{size} {describe_bands(seeds)}"
    return [
        _delivery_figure(trials, banded),
        _viewer_figure(trials, size),
        _system_figure(trials, banded),
        _table(trials, f"{size} Means of {seeds} seeds with 95% intervals."),
    ]


def _colour(scheme: str) -> str:
    """The same in every figure. DRL-TS stands beside PRM, whose blue its own would resemble."""
    return BROWN if scheme == schemes.DRL_TS else colour(schemes.SCHEMES.index(scheme))


def _delivery_figure(trials: DeliveryTrials, size: str) -> PaperFigure:
    figure, (axes,) = new_figure(height=3.8)
    for name in (PRM, PROVIDER_RANDOM, schemes.FULL_RANDOM, schemes.TTM):
        curves = [running_mean(run.mean_delivery_ms) for run in trials.runs(name, MAIN)]
        style = "--" if name == PROVIDER_RANDOM else "-"
        band(axes, curves, "PRM" if name == PRM else name, trials.numbers, color=_colour(name), linestyle=style)
    axes.set(xlabel="Round", ylabel="Mean delivery delay so far (ms)")
    from_zero(axes)
    shared_legend(figure, "outside lower center")
    caption = "The delay of a requester's slowest tile. All use the published selection."
    return PaperFigure("Fig. 9", f"{caption} {size}", figure)


def _viewer_figure(trials: DeliveryTrials, size: str) -> PaperFigure:
    figure, (one, everybody) = new_figure(1, 2, height=3.6)
    for name, marker in ((PRM, "o"), (schemes.DRL_TS, "x")):
        runs = trials.runs(name, MAIN)
        one.plot(trials.numbers, runs[0].delivery_ms[:, 0], marker, color=_colour(name), label=name)
        distribution(
            everybody,
            np.concatenate([run.delivery_ms[~np.isnan(run.delivery_ms)] for run in runs]),
            color=_colour(name),
        )
    one.set(title="The first requester of the first seed", xlabel="Round", ylabel="Delivery delay (ms)")
    everybody.set(title="All requesters and seeds", xlabel="Delivery delay (ms)")
    shared_legend(figure, "outside lower center")
    caption = "A requester's delivery delay while it is online. The paper's eq 7 sets it to 0 while it transcodes."
    return PaperFigure("Fig. 10", f"{caption} {size}", figure)


def _system_figure(trials: DeliveryTrials, size: str) -> PaperFigure:
    figure, (axes,) = new_figure(height=3.6)
    for name in (PRM, BOTH_CORRECTED, schemes.DRL_TS, schemes.CLOUD):
        band(
            axes,
            [running_mean(run.system_ms) for run in trials.runs(name, MAIN)],
            name,
            trials.numbers,
            color=_colour(name),
        )
    axes.set(xlabel="Round", ylabel="Mean system delay so far (ms)")
    from_zero(axes)
    shared_legend(figure, "outside lower center")
    return PaperFigure("Fig. 11", f"Task delay plus delivery delay. {size}", figure)


def _table(trials: DeliveryTrials, size: str) -> PaperFigure:
    rows = []
    for name in schemes.SCHEMES:
        delivery_ms, system_ms = trials.delivery_ms(name, MAIN), trials.system_ms(name, MAIN)
        rows.append((name, *(estimate(each).text(1) for each in (system_ms - delivery_ms, delivery_ms, system_ms))))
    columns = ("Scheme", "Task (ms)", "Delivery (ms)", "System (ms)")
    return PaperFigure("Figs 9, 11", f"The delays of each scheme. {size}", columns=columns, rows=rows)
