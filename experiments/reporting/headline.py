"""The few figures that open the report, and the names of its runs."""

from collections import Counter
from dataclasses import dataclass

from minicast.experiments.reporting.shortfall import shortfall
from minicast.experiments.reporting.wording import PARTIAL_MARK, format_number
from minicast.experiments.results import playback
from minicast.experiments.results.evaluation import metrics_of
from minicast.experiments.results.expectations import describe, outcomes_of
from minicast.experiments.results.metric import Metric
from minicast.experiments.results.run import Run


@dataclass(frozen=True)
class Headline:
    """One metric, with a value for each run."""

    metric: Metric
    values: list[float | None]
    partial: list[bool]
    """For each run, whether the value leaves out viewers who failed."""

    @property
    def label(self) -> str:
        return str(self.metric.label)

    @property
    def unit(self) -> str:
        return self.metric.unit

    def marked(self, index: int) -> float | str | None:
        value = self.values[index]
        return f"{PARTIAL_MARK}{format_number(value)}" if value is not None and self.partial[index] else value


def run_names(runs: list[Run]) -> list[str]:
    """The policy, and whatever else it takes to tell the runs apart."""
    names = [run.policy or run.scenario.name for run in runs]
    for detail in ([f"seed {run.scenario.seed}" for run in runs], [run.engine for run in runs]):
        if len(set(detail)) > 1:
            names = [f"{name}, {more}" for name, more in zip(names, detail, strict=True)]
    copies = Counter(names)
    return [name if copies[name] == 1 else f"{name}, run {number}" for number, name in enumerate(names, 1)]


def shortfalls(runs: list[Run]) -> list[str]:
    """A line for each run in which viewers failed, with its name if there are several."""
    found = ((name, shortfall(run)) for run, name in zip(runs, run_names(runs), strict=True))
    return [f"{name}: {text}" if len(runs) > 1 else text for name, text in found if text]


def expectation_lines(runs: list[Run]) -> list[tuple[bool, str]]:
    """Each with whether it was met."""
    return [
        (each["met"], f"{name}: " * (len(runs) > 1) + describe(each, run.fidelity.verdict))
        for run, name in zip(runs, run_names(runs), strict=True)
        for each in outcomes_of(run.scenario.expect, run.metrics, run.groups, run.fidelity.verdict)
    ]


def partial_legend(metrics: list[Headline]) -> str:
    text = f"{PARTIAL_MARK} Covers only what was played, so viewers who failed can make it look better."
    return text if any(any(metric.partial) for metric in metrics) else ""


def group_headlines(run: Run) -> list[Headline]:
    """With a value for each group of viewers. Empty unless the scenario names several."""
    if not run.scenario.viewers.groups or len(run.groups) < 2:
        return []
    rows = ((each, [own.get(each.name) for own in run.groups.values()]) for each in playback.METRICS if each.label)
    failed = [bool(own.get("viewers_without_picture")) for own in run.groups.values()]
    return [
        Headline(metric, values, [metric.of_what_arrived and each for each in failed])
        for metric, values in rows
        if any(value is not None for value in values)
    ]


def declared_for(runs: list[Run]) -> list[Metric]:
    return list(dict.fromkeys(each for run in runs for each in metrics_of(run.scenario.stages())))


def headlines(runs: list[Run]) -> list[Headline]:
    """The viewers' metrics and then the stages' own, as far as any run measured them."""
    metrics = [each for each in declared_for(runs) if each.label]
    failed = [bool(shortfall(run)) for run in runs]
    found = []
    for metric in metrics:
        values = [run.metrics.get(metric.name) for run in runs]
        if any(value is not None for value in values):
            partial = [metric.of_what_arrived and failed[i] and value is not None for i, value in enumerate(values)]
            found.append(Headline(metric, values, partial))
    return found
