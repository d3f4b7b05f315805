"""Who transcodes: Figures 4 to 8, redrawn for the published bandit and the corrected one."""

from collections.abc import Callable

import numpy as np
from matplotlib.figure import Figure

from minicast.experiments.reporting.charts import GREY, RED, new_figure, shared_legend
from minicast.experiments.reporting.intervals import band, describe_bands
from minicast.experiments.reproduce.claims import PaperFigure
from minicast.experiments.results.statistics import running_mean
from minicast.experiments.systems.crowd360.paper.assumptions import Crowd
from minicast.experiments.systems.crowd360.paper.selection import CROWDS, ETAS, GUARANTEES
from minicast.experiments.systems.crowd360.paper.setup import (
    CORRECTED,
    PUBLISHED,
    STABLEST,
    SelectionResult,
    SelectionTrials,
)
from minicast.topologies.radio import Floats

_VERSIONS = {PUBLISHED: "As published", CORRECTED: "Corrected"}


def selection_figures(trials: SelectionTrials) -> list[PaperFigure]:
    shares = [_share_figure(trials, "Fig. 5", 0.3), _share_figure(trials, "Fig. 6", 0.5)]
    return [_eta_figure(trials), *shares, _queue_figure(trials), _crowd_figure(trials)]


def _size(trials: SelectionTrials) -> str:
    return f"The main reading, for {trials.rounds} rounds. {describe_bands(len(trials.seeds))}"


def _both_versions(
    trials: SelectionTrials,
    cases: dict[str, Crowd],
    curve: Callable[[SelectionResult], Floats],
    labels: tuple[str, str],
    *,
    baseline: bool = False,
    same_scale: bool = True,
) -> Figure:
    figure, panels = new_figure(1, 2, height=3.6, sharey=same_scale)
    for axes, (policy, title) in zip(panels, _VERSIONS.items(), strict=True):
        for label, case in cases.items():
            band(axes, [curve(run) for run in trials.runs(case._replace(policy=policy))], label)
        if baseline:
            band(axes, [curve(run) for run in trials.runs(Crowd(STABLEST))], "CrowdTranscoding", color=RED)
        axes.set(title=title, xlabel=labels[0])
    panels[0].set_ylabel(labels[1])
    shared_legend(figure, "outside lower center")
    return figure


def _mean_costs(trials: SelectionTrials, cases: dict[str, Crowd], *, baseline: bool) -> Figure:
    labels = ("Round", "Mean cost so far (ms)")
    figure = _both_versions(trials, cases, lambda run: running_mean(run.costs_ms), labels, baseline=baseline)
    figure.axes[0].set_ylim(90, 140)
    return figure


def _eta_figure(trials: SelectionTrials) -> PaperFigure:
    figure = _mean_costs(trials, {f"eta = {eta}": Crowd(eta=eta) for eta in ETAS}, baseline=True)
    caption = (
        "The cost of a task, for 100 devices at x = 0.3. In round 1, off the scale, every device is new to its task."
    )
    return PaperFigure("Fig. 4", f"{caption} {_size(trials)}", figure)


def _share_figure(trials: SelectionTrials, where: str, guarantee: float) -> PaperFigure:
    cases = {f"eta = {eta}": Crowd(eta=eta, guarantee=guarantee) for eta in ETAS}
    labels = ("Device, by rising share", "Share of online rounds worked")
    figure = _both_versions(trials, cases, lambda run: np.sort(run.shares), labels, baseline=True)
    for axes in figure.axes:
        axes.axhline(guarantee, color=GREY, linestyle="--", linewidth=1)
        axes.set_ylim(-0.02, 1.02)
    caption = f"The shares of 100 devices against the guarantee x = {guarantee}."
    return PaperFigure(where, f"{caption} {_size(trials)}", figure)


def _queue_figure(trials: SelectionTrials) -> PaperFigure:
    cases = {f"x = {guarantee}": Crowd(guarantee=guarantee) for guarantee in GUARANTEES}
    labels = ("Round", "Mean queue (rounds owed)")
    figure = _both_versions(trials, cases, lambda run: run.queues, labels, same_scale=False)
    caption = "The mean queue of 100 devices at eta = 10, for our choice of x. The two scales differ."
    return PaperFigure("Fig. 7", f"{caption} {_size(trials)}", figure)


def _crowd_figure(trials: SelectionTrials) -> PaperFigure:
    figure = _mean_costs(trials, {f"K = {count}": Crowd(devices=count) for count in CROWDS}, baseline=False)
    caption = "The cost of a task at eta = 10 and x = 0.3, for our choice of crowd sizes."
    return PaperFigure("Fig. 8", f"{caption} {_size(trials)}", figure)
