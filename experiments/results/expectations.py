"""Whether runs came to what was expected of them."""

from collections.abc import Iterable, Iterator, Mapping
from typing import TypedDict

from minicast.common.errors import InputError, suggest
from minicast.experiments.results.metric import Metrics
from minicast.experiments.scenario.expectations import Expectation


class Outcome(TypedDict):
    expect: str
    value: float | None
    met: bool


def outcomes_of(
    texts: Iterable[str], metrics: Metrics, groups: Mapping[str, Metrics], verdict: str | None
) -> Iterator[Outcome]:
    """A figure of a run that is not `ok` meets nothing."""
    for text in texts:
        wanted = Expectation.parse(text)
        value = (groups.get(wanted.group, {}) if wanted.group else metrics).get(wanted.metric)
        yield Outcome(expect=text, value=value, met=verdict == "ok" and wanted.holds_for(value))


def describe(outcome: Outcome, verdict: str | None) -> str:
    found = "it was not measured" if outcome["value"] is None else f"it is {outcome['value']:g}"
    doubt = "" if verdict == "ok" else f", and the run is {verdict or 'not complete'}"
    return f"{'Met' if outcome['met'] else 'Not met'}: {outcome['expect']} ({found}{doubt})"


def check_names(text: str, place: str, metrics: list[str], viewers_metrics: list[str], groups: list[str]) -> None:
    try:
        wanted = Expectation.parse(text)
    except ValueError as error:
        raise InputError(str(error), place=place) from None
    if wanted.group and wanted.group not in groups:
        raise InputError(f"unknown group '{wanted.group}'", place=place, fix=suggest(wanted.group, groups))
    if wanted.metric not in (known := viewers_metrics if wanted.group else metrics):
        raise InputError(f"unknown metric '{wanted.metric}'", place=place, fix=suggest(wanted.metric, known))
