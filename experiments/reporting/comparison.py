"""Several runs side by side: who won, and how surely. A policy has one colour throughout, whatever its seeds."""

from collections import Counter
from dataclasses import replace

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from minicast.common.grouping import grouped
from minicast.experiments.reporting import charts, estimates
from minicast.experiments.reporting.blocks import Answer, Block, Cell, Chapter, Chart, Heading, Noted, Table
from minicast.experiments.reporting.headline import headlines, partial_legend, run_names
from minicast.experiments.reporting.wording import PARTIAL_MARK, counted, format_estimate
from minicast.experiments.results.metric import Metric
from minicast.experiments.results.playback import TOPICS
from minicast.experiments.results.pooling import Pool, is_usable, row_of
from minicast.experiments.results.run import Run
from minicast.experiments.results.standings import standing
from minicast.experiments.results.viewing import viewings

Groups = dict[str, list[int]]
"""For each policy, the indices of its runs."""

_DASHES = ("solid", "dashed", "dashdot", "dotted")


def policy_groups(runs: list[Run]) -> Groups:
    """Runs of different engines are never pooled."""
    several_engines = len({run.engine for run in runs}) > 1
    names = [(run.policy or run.scenario.name) + (f", {run.engine}" if several_engines else "") for run in runs]
    return grouped(range(len(runs)), names.__getitem__)


def pool_of(runs: list[Run]) -> Pool:
    """Its rows are in the order of the runs."""
    names = {index: name for name, group in policy_groups(runs).items() for index in group}
    return Pool([row_of(run, names[index], run.metrics) for index, run in enumerate(runs)])


def left_out(runs: list[Run]) -> str:
    rows = zip(run_names(runs), pool_of(runs).rows, strict=True)
    names = [name for name, row in rows if not is_usable(row)]
    return f"Left out, as invalid or cut short: {'; '.join(names)}." if names else ""


class Comparison:
    """The headline figures of the runs, by policy. The first policy is the baseline."""

    def __init__(self, runs: list[Run]) -> None:
        self.runs, self.groups, self.pool, found = runs, policy_groups(runs), pool_of(runs), headlines(runs)
        self.baseline, *self.rivals = self.pool.policies
        place = {topic: number for number, topic in enumerate(TOPICS)}
        self.metrics = sorted((each.metric for each in found), key=lambda each: place.get(each.topic, len(place)))
        self.marks = {each.metric: each.partial for each in found}
        self.partial = {
            each.metric: {
                row["policy"] for row, flag in zip(self.pool.rows, each.partial, strict=True) if flag and is_usable(row)
            }
            for each in found
        }
        """The policies whose figure leaves out viewers who failed, and is therefore not ranked."""
        self.standings = {each: standing(self.pool, each, without=self.partial[each]) for each in self.metrics}
        self.legend = partial_legend(found)

    def answer(self) -> Answer:
        found = estimates.answer([each for each in self.standings.values() if each], self.pool.units)
        remarks = [left_out(self.runs), estimates.SEEDS_ALIKE * self.pool.are_seeds_alike]
        if any(run.fidelity.verdict == "degraded" for run in self.runs):
            remarks.append("Some runs are degraded, so a small difference may be the machine's.")
        if self.pool.units == 1:
            remarks.append("For intervals, run it with --seed 1,2,3.")
        return replace(found, points=[*found.points, *filter(None, remarks)])

    def mean_text(self, metric: Metric, policy: str) -> str | None:
        mean = self.pool.mean(metric.name, policy)
        return PARTIAL_MARK * (policy in self.partial[metric]) + format_estimate(*mean) if mean else None

    def means(self) -> Table:
        def cells(metric: Metric) -> list[Cell]:
            best = [estimates.best_cell(self.standings[metric])] if self.rivals else []
            return [*best, *(self._mean_cell(metric, policy) for policy in self.groups)]

        best = ["Best" if self.pool.units > 1 else "Ahead"] if self.rivals else []
        rows = estimates.by_topic(self.metrics, cells)
        rows.append(["Fidelity", *[""] * len(best), *map(self._verdicts, self.groups)])
        caption = "The figures of one seed."
        if self.pool.units > 1:
            caption = f"Means over {counted(self.pool.units, 'seed')}, with 95% intervals."
            caption += " Best goes by the paired differences, which can be sure where these intervals overlap." * len(
                best
            )
        legend = self.legend and f"{self.legend} It is not ranked."
        return Table(["", *best, *self.groups], rows, f"{caption} {legend}".strip(), whole=True)

    def differences(self) -> Table:
        def cells(metric: Metric) -> list[Cell]:
            return [self._change_cell(metric, policy) for policy in self.rivals]

        caption = f"Each policy less {self.baseline}, on the same seed"
        if self.pool.units > 1:
            caption += ", with the 95% interval. A tick is better and a cross worse, beyond the noise"
        caption += f". {estimates.CHANCE * (self.pool.units > 1)}"
        columns = ["", *(f"{each} less {self.baseline}" for each in self.rivals)]
        return Table(columns, estimates.by_topic(self.differing(), cells), caption.strip(), whole=True)

    def differing(self) -> list[Metric]:
        def differs(metric: Metric) -> bool:
            return any(any(self.pool.gain(metric.name, each, self.baseline) or ()) for each in self.rivals)

        return list(filter(differs, self.metrics))

    def is_partial(self, metric: Metric, policy: str) -> bool:
        """Of its difference from the baseline."""
        return bool({policy, self.baseline} & self.partial[metric])

    def _mean_cell(self, metric: Metric, policy: str) -> Cell:
        text, count = self.mean_text(metric, policy), len(self.pool.of(metric.name, policy))
        return Noted(text, f"of {counted(count, 'seed')}") if text and count < self.pool.units else text

    def _change_cell(self, metric: Metric, policy: str) -> Cell:
        cell = estimates.change_cell(metric, self.pool.gain(metric.name, policy, self.baseline))
        return f"{PARTIAL_MARK}{cell}" if cell and self.is_partial(metric, policy) else cell

    def _verdicts(self, policy: str) -> str:
        own = (self.runs[index] for index in self.groups[policy])
        counts = Counter(run.fidelity.verdict if run.status == "complete" else run.status for run in own)
        return ", ".join(f"{count} {word}" if len(counts) > 1 else word for word, count in counts.items())


def comparison_chapters(compared: Comparison) -> list[Chapter]:
    if not compared.rivals:
        return []
    blocks: list[Block] = [compared.answer(), compared.means()]
    if compared.differing():
        blocks += [Heading("Paired differences", "differences"), compared.differences(), *_difference_charts(compared)]
    return [Chapter("Comparison", blocks=[*blocks, *_distributions(compared)])]


def _difference_charts(compared: Comparison) -> list[Chart]:
    """Of what viewers got. One seed has no interval to draw."""
    metrics = [each for each in compared.differing() if each.better and each.topic in TOPICS]
    if not metrics or compared.pool.units == 1:
        return []
    figure, panels = charts.new_panels(len(metrics), 3, 0, 0.8 + 0.25 * len(compared.rivals), sharey=True)
    for axes, metric in zip(panels, metrics, strict=True):
        _draw_differences(axes, compared, metric)
    caption = f"Paired differences from {compared.baseline}, which is the upright line, with their 95% intervals."
    return [Chart(figure, f"{caption} A hollow point is within the noise, or not ranked.")]


def _draw_differences(axes: Axes, compared: Comparison, metric: Metric) -> None:
    reach = 0.0
    for place, policy in enumerate(compared.rivals, 1):
        if gain := compared.pool.gain(metric.name, policy, compared.baseline):
            is_sure = gain.excludes_zero and not compared.is_partial(metric, policy)
            colour, marker, fill = charts.colour(place), charts.marker(place), None if is_sure else "white"
            axes.errorbar(gain.mean, place, xerr=gain.margin, color=colour, marker=marker, mfc=fill, ms=7, capsize=3)
            reach = max(reach, abs(gain.mean) + (gain.margin or 0))
    axes.axvline(0, color=charts.colour(0), linewidth=1)
    axes.set_yticks(range(1, len(compared.rivals) + 1), compared.rivals)
    axes.set(xlim=(-1.15 * reach, 1.15 * reach), ylim=(len(compared.rivals) + 0.5, 0.5))
    axes.xaxis.set_major_locator(MaxNLocator(4, symmetric=True))
    is_higher = metric.better == "higher"
    better = "better \N{RIGHTWARDS ARROW}" if is_higher else "\N{LEFTWARDS ARROW} better"
    axes.set_xlabel(better, loc="right" if is_higher else "left", fontsize=9)
    axes.set_title(estimates.title_of(metric), fontsize=9)


def _distributions(compared: Comparison) -> list[Chart]:
    figure, (latencies, bitrates) = charts.new_figure(1, 2, height=2.9, sharey=True)
    for number, (name, group) in enumerate(compared.groups.items()):
        usable = (compared.runs[index] for index in group if is_usable(compared.pool.rows[index]))
        audience = [viewing for run in usable for viewing in viewings(run)]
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
