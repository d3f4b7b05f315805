"""The cells and sentences in which comparisons, ablations and sweeps give their statistics."""

from collections.abc import Callable, Iterable, Iterator, Sequence

from minicast.common.grouping import grouped
from minicast.experiments.reporting.blocks import Across, Answer, Cell, Noted
from minicast.experiments.reporting.wording import counted, format_estimate, label_of, listed, with_unit
from minicast.experiments.results.metric import Metric
from minicast.experiments.results.standings import Standing, winner
from minicast.experiments.results.statistics import Estimate

CHANCE = "Of differences that are only noise, one in twenty is marked all the same."
SEEDS_ALIKE = "Every seed gave the same figures, so nothing in this scenario is drawn at random."


def title_of(metric: Metric) -> str:
    return with_unit(metric.label, metric.unit or metric.scale) if metric.label else label_of(metric.name)


def name_cell(metric: Metric) -> Noted:
    return Noted(
        title_of(metric), "; ".join(filter(None, [metric.basis, metric.better and f"{metric.better} is better"]))
    )


def by_topic(metrics: Iterable[Metric], cells: Callable[[Metric], Iterable[Cell]]) -> list[list[Cell]]:
    """A row for each metric, under its topic's heading."""
    rows: list[list[Cell]] = []
    for topic, own in grouped(metrics, lambda each: each.topic).items():
        rows += [[Across(topic)], *([name_cell(each), *cells(each)] for each in own)]
    return rows


def change_cell(metric: Metric, change: Estimate | None) -> Noted | None:
    """Marked as better or worse only if it is beyond the noise."""
    if change is None:
        return None
    is_gain = metric.is_gain(change.mean) if change.excludes_zero else None
    return Noted(format_estimate(*change, True), tone=None if is_gain is None else "good" if is_gain else "bad")


def in_words(metric: Metric, change: Estimate) -> str:
    """Such as `Bitrate +20 ± 4 kbit/s`."""
    return named(metric, format_estimate(*change, True))


def named(metric: Metric, change: str) -> str:
    """The difference of two shares is in points."""
    unit = "points" if metric.unit == "%" or metric.scale.startswith("points") else metric.unit
    return f"{metric.label or metric.name} {change} {unit}".strip()


def best_cell(found: Standing | None) -> Noted:
    if found is None:
        return Noted("")
    if not found.behind:
        return Noted("level" if found.is_level else "within noise")
    return Noted(listed(found.leaders, "or"), tone="good" if found.is_sure else "unsure")


def answer(standings: Sequence[Standing], units: int, unit: str = "seed") -> Answer:
    """Who won, and then who leads on what."""
    if not standings:
        return Answer("Nothing can be ranked: no two policies have a usable figure in common.")
    return Answer(_outcome(standings, units, unit), [*_leads(standings)])


def _outcome(standings: Sequence[Standing], units: int, unit: str) -> str:
    over = f"over {counted(units, unit)}"
    if not any(each.has_intervals for each in standings):
        if all(each.is_level for each in standings):
            return f"No winner: on this one {unit}, the figures are the same."
        return f"One {unit} cannot name a winner: the noise is unknown, and any lead below may be chance."
    if best := winner(standings):
        return f"{best} wins {over}: it beats every other beyond the noise on some figure, and loses on none."
    if not any(each.beats for each in standings):
        return f"No winner {over}: no difference is beyond the noise."
    text = f"No outright winner {over}."
    if score := next((each for each in standings if each.metric.name == "qoe" and len(each.leaders) == 1), None):
        text += f" By QoE, which weighs bitrate against stalls and delay, {score.leaders[0]} is ahead." * score.is_sure
    return text


def _leads(standings: Sequence[Standing]) -> Iterator[str]:
    leads: dict[str, list[str]] = {}
    for each in standings:
        if each.lead:
            text = f"{each.lead.policy} leads {each.lead.over}{', the next best' * (len(each.behind) > 1)}"
            if peers := [name for name in each.leaders if name != each.lead.policy]:
                text = f"{each.lead.policy} leads {each.lead.over}, though not {listed(peers, 'or')}"
            leads.setdefault(text, []).append(in_words(each.metric, each.lead.by))
    yield from (f"{text}: {'; '.join(own)}." for text, own in sorted(leads.items()))
    for words, is_level in (("Within the noise", False), ("Level", True)):
        rest = [each.metric for each in standings if not each.behind and each.is_level == is_level]
        if rest:
            yield f"{words}: {'; '.join(each.label or each.name for each in rest)}."
