"""What a sweep is published as: its figures, a LaTeX table, and one page with both."""

import math
from collections import Counter
from collections.abc import Callable
from itertools import product
from pathlib import Path

from matplotlib.figure import Figure

from minicast.common.errors import writing
from minicast.common.grouping import grouped
from minicast.experiments.reporting import charts, estimates
from minicast.experiments.reporting.blocks import Across, Answer, Block, Cell, Chapter, Drawing, Drawings, Noted, Table
from minicast.experiments.reporting.page import write_chapters
from minicast.experiments.reporting.wording import PARTIAL_MARK, counted
from minicast.experiments.results.metric import Metric
from minicast.experiments.results.pooling import Point
from minicast.experiments.results.standings import Standing, standing
from minicast.experiments.results.statistics import Estimate
from minicast.experiments.sweeps.latex import latex_table
from minicast.experiments.sweeps.plots import distribution_figure, means_figure
from minicast.experiments.sweeps.study import Study

_MOST_LISTED = 50
Cells = dict[tuple[Point, str], list[Noted]]
"""By point and policy, one for each metric."""
Standings = dict[Point, list[Standing | None]]
Found = Callable[[str, str, Point], tuple[Estimate | None, int]]
"""From a metric's name, a policy and a point: a figure, and the number of values behind it."""


def publish_study(folder: Path, title: str, study: Study, plotted: list[Metric], main: list[str]) -> None:
    """The `main` metrics also go into the tables, and get a distribution."""
    known = {each.name: each for each in plotted if study.values(each.name)}
    labels = {name: estimates.title_of(each) for name, each in known.items()}
    main = [each for each in main if each in labels]
    metrics, baseline = [known[each] for each in main], study.policies[0]
    means = _cells(study, metrics, lambda *at: (study.mean(*at), len(study.of(*at))))
    basis = f"Means over {counted(study.units, study.unit)}" + ", with 95% intervals" * (study.units > 1) + "."
    if any(PARTIAL_MARK in cell.text for row in means.values() for cell in row):
        basis += f" {PARTIAL_MARK} Some gave no value, as when a run failed or nothing played, which can flatter."
    columns = [*study.keys, "Policy", *(labels[each] for each in main)]
    rows = [[*point, policy, *map(str, cells)] for (point, policy), cells in means.items()]
    with writing(folder / "table.tex"):
        (folder / "table.tex").write_text(latex_table(columns, rows, len(study.keys) + 1, basis), "utf-8", "replace")

    def gain(metric: str, policy: str, point: Point) -> tuple[Estimate | None, int]:
        return study.gain(metric, policy, baseline, point), len(study.pairs(metric, policy, baseline, point))

    standings = {point: [_ranked(study, each, point) for each in metrics] for point in study.points}
    results: list[Block] = [_table(study, metrics, means, basis, standings)] if means else []
    if gains := _cells(study, metrics, gain, "+"):
        caption = f"Each policy less {baseline}, paired by {study.unit}."
        if study.units > 1:
            caption += f" A tick is better and a cross worse, beyond the noise. {estimates.CHANCE}"
        results = [_answer(study, standings), *results, _table(study, metrics, gains, caption, {})]
    chapters = [Chapter("Results", _overview(study), [*results, *_troubles(study)])]
    with charts.house_style():
        for metric in [*main, *(each for each in labels if each not in main)]:
            drawings = [_save(folder / "plots", metric, means_figure(study, metric, labels[metric]))]
            if metric in main and study.units > 1:
                drawings.append(_save(folder / "cdfs", metric, distribution_figure(study, metric, labels[metric])))
            chapters.append(Chapter(labels[metric], blocks=[Drawings(drawings)]))
    write_chapters(folder / "report.html", title, chapters)


def _save(folder: Path, metric: str, figure: Figure) -> Drawing:
    folder.mkdir(exist_ok=True)
    charts.save(figure, folder / f"{metric}.svg")
    figure.set_layout_engine("none")  # it is laid out now, which is most of the work
    charts.save(figure, folder / f"{metric}.pdf")
    return Drawing((folder / f"{metric}.svg").read_bytes(), f"{folder.name}/{metric}.pdf")


def _cells(study: Study, metrics: list[Metric], find: Found, sign: str = "") -> Cells:
    """With a sign, the figures are differences."""
    decimals = {each: _decimals(study, each.name) for each in metrics}

    def cell(metric: Metric, found: Estimate | None, count: int) -> Noted:
        if found is None:
            return Noted("\N{EN DASH}")
        (mean, margin), places = found, decimals[metric]
        written = f"{mean:{sign}z.{places}f}" + ("" if margin is None else f" ± {margin:.{places}f}")
        change = estimates.change_cell(metric, found) if sign else None
        text = written.replace("-", "\N{MINUS SIGN}") + PARTIAL_MARK * (count < study.units)
        return Noted(text, tone=change.tone if change else None)

    cells = {}
    for point, policy in product(study.points, study.policies):
        found = [find(each.name, policy, point) for each in metrics]
        if any(count for _, count in found):
            cells[point, policy] = [cell(metric, *each) for metric, each in zip(metrics, found, strict=True)]
    return cells


def _ranked(study: Study, metric: Metric, point: Point) -> Standing | None:
    """A policy whose viewers got nothing is not ranked by a figure that leaves them out."""
    failed = [each for each in study.policies if any(study.of("viewers_without_picture", each, point).values())]
    return standing(study, metric, point, failed if metric.of_what_arrived else ())


def _table(study: Study, metrics: list[Metric], cells: Cells, caption: str, standings: Standings) -> Table:
    rows: list[list[Cell]] = []
    for point, own in grouped(cells, lambda at: at[0]).items():
        rows += [[Across(_name(study, point))]] if point else []
        rows += [[policy, *cells[point, policy]] for _, policy in own]
        if any(standings.get(point, ())):
            rows.append(["Best" if study.units > 1 else "Ahead", *map(estimates.best_cell, standings[point])])
    return Table(["Policy", *map(estimates.name_cell, metrics)], rows, caption, whole=True)


def _answer(study: Study, standings: Standings) -> Answer:
    answers = {at: estimates.answer([*filter(None, own)], study.units, study.unit) for at, own in standings.items()}
    if len(answers) == 1:
        return answers[study.points[0]]
    outcomes = grouped(answers, lambda point: answers[point].text)
    if len(outcomes) == 1:
        return Answer(next(iter(outcomes)), [f"That holds at each of the grid's {len(answers)} points."])
    points = [f"At {'; '.join(_name(study, point) for point in own)}: {text}" for text, own in outcomes.items()]
    return Answer("The outcome depends on the point of the grid.", points)


def _name(study: Study, point: Point) -> str:
    return ", ".join(f"{key} = {value}" for key, value in zip(study.keys, point, strict=True))


def _decimals(study: Study, metric: str) -> int:
    """For three digits in the largest mean."""
    largest = max(abs(sum(own.values()) / len(own)) for own in study.values(metric).values())
    return min(4, max(0, 2 - math.floor(math.log10(largest)))) if largest else 0


def _overview(study: Study) -> str:
    counts = Counter(row["verdict"] if row["status"] == "complete" else row["status"] for row in study.rows)
    engine = "Emulated" if study.rows[0]["engine"] == "emulation" else "Modelled, without real packets or pictures"
    text = f"{engine}: {counted(len(study.rows), 'cell')}, {', '.join(f'{n} {word}' for word, n in counts.items())}."
    if counts.keys() - {"ok", "degraded"}:
        text += " Only those that are ok or degraded are in the figures."
    if study.are_seeds_alike:
        text += f" {estimates.SEEDS_ALIKE}"
    if judged := [row["expectations_met"] for row in study.rows if "expectations_met" in row]:
        text += f" Expectations are met in {sum(judged)} of {len(judged)}."
    return text


def _troubles(study: Study) -> list[Table]:
    columns = ["folder", *study.grid, "policy", "seed", "verdict", "error", "unmet"]
    troubled = [row for row in study.rows if row["verdict"] != "ok" or row.get("unmet")]
    rows: list[list[Cell]] = [[row.get(column) for column in columns] for row in troubled[:_MOST_LISTED]]
    caption = f"Cells that need a look: {len(rows)} of {len(troubled)}. results.csv has all."
    return [Table(columns, rows, caption)] if rows else []
