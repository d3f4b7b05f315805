"""The chapter that opens the report of `minicast ablate`."""

from statistics import median

from minicast.experiments.reporting import estimates
from minicast.experiments.reporting.blocks import Answer, Block, Cell, Chapter, Chart, Heading, Table
from minicast.experiments.reporting.comparison import left_out
from minicast.experiments.reporting.headline import run_names
from minicast.experiments.reporting.waterfall import stacked_parts
from minicast.experiments.reporting.wording import format_estimate, format_margin
from minicast.experiments.results.ablation import Ablation
from minicast.experiments.results.metric import Metric
from minicast.experiments.results.run import Run
from minicast.experiments.results.statistics import Estimate
from minicast.experiments.results.waterfall import Journey, journeys

_NOTABLE_SHARE = 0.1
"""Of the whole chain's figure. It picks the differences to name when there is no interval to go by."""


def ablation_chapters(ablation: Ablation, runs: list[Run]) -> list[Chapter]:
    blocks: list[Block] = [noise(ablation, runs), _gains_and_costs(ablation)]
    blocks += [Heading("Every difference", "differences"), ablation_table(ablation)]
    followed: dict[str, list[Journey]] = {str(run.policy): [] for run in runs}
    for run in runs:
        followed[str(run.policy)] += journeys(run)
    if groups := {name: group for name, group in followed.items() if group}:
        blocks.append(Chart(stacked_parts(groups), "Where the time goes in each chain, over all its viewers."))
    return [Chapter("What each system adds or costs", blocks=blocks)]


def noise(ablation: Ablation, runs: list[Run]) -> Answer:
    degraded = [name for name, run in zip(run_names(runs), runs, strict=True) if run.fidelity.verdict == "degraded"]
    remarks = [*filter(None, [left_out(runs), f"Degraded: {'; '.join(degraded)}." * bool(degraded)])]
    if ablation.seeds == 1:
        text = "With one seed the noise is unknown, and any difference may be chance. To measure it, use --seed 1,2,3."
        return Answer(text, remarks)
    if ablation.are_seeds_alike:
        return Answer(estimates.SEEDS_ALIKE, remarks)
    changes = [each for own in ablation.changes.values() for each in own.values() if each and any(each)]
    sure = sum(bool(each.excludes_zero) for each in changes)
    text = f"Over {ablation.seeds} seeds, {sure} of {len(changes)} differences are beyond the noise."
    typical = {
        metric: median(margins)
        for metric in ablation.metrics
        if metric.unit and "." not in metric.name
        if (margins := [each.margin for own in ablation.changes.values() if (each := own[metric.name]) and each.margin])
    }
    sizes = "; ".join(estimates.named(metric, format_margin(margin)) for metric, margin in typical.items())
    size = f"The noise is the 95% interval after each difference. Its median over the systems: {sizes}."
    return Answer(text, [size, *remarks] if typical else remarks)


def ablation_table(ablation: Ablation) -> Table:
    def cells(metric: Metric) -> list[Cell]:
        whole = ablation.whole[metric.name]
        changes = (estimates.change_cell(metric, own[metric.name]) for own in ablation.changes.values())
        return [format_estimate(*whole) if whole else None, *changes]

    caption = "Under each system: the whole chain minus the chain without it, whose viewers and links stay."
    if ablation.seeds > 1:
        caption += f" With the system, a tick is better and a cross worse, beyond the noise. {estimates.CHANCE}"
    return Table(
        ["", "Whole chain", *ablation.changes], estimates.by_topic(ablation.metrics, cells), caption, whole=True
    )


def _gains_and_costs(ablation: Ablation) -> Table:
    def is_notable(metric: Metric, change: Estimate) -> bool:
        if ablation.seeds > 1:
            return bool(change.excludes_zero)
        whole = ablation.whole[metric.name]
        return whole is not None and abs(change.mean) > _NOTABLE_SHARE * abs(whole.mean)

    def named(system: str, is_gain: bool) -> str:
        changes = ((each, change) for each in ablation.metrics if (change := ablation.changes[system][each.name]))
        kept = (each for each in changes if each[0].is_gain(each[1].mean) is is_gain and is_notable(*each))
        return "\n".join(estimates.in_words(*each) for each in kept) or "none"

    caption = "The differences that are beyond the noise."
    if ablation.seeds == 1:
        caption = f"The differences of more than {_NOTABLE_SHARE:.0%} of the whole chain's figure, in this one seed."
    rows = [[system, named(system, True), named(system, False)] for system in ablation.changes]
    return Table(["System", "Better with it", "Worse with it"], rows, caption, whole=True)
