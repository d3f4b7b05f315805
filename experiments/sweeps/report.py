"""What a sweep is published as: its figures, a LaTeX table, and one page with both."""

import math
from collections import Counter
from collections.abc import Callable, Iterator, Mapping
from pathlib import Path

from matplotlib.figure import Figure

from minicast.common.errors import writing
from minicast.experiments.reporting import charts
from minicast.experiments.reporting.blocks import Block, Cell, Chapter, Drawing, Drawings, Table
from minicast.experiments.reporting.page import write_chapters
from minicast.experiments.reporting.wording import PARTIAL_MARK, counted
from minicast.experiments.results.statistics import Estimate, Point
from minicast.experiments.sweeps.latex import latex_table
from minicast.experiments.sweeps.plots import distribution_figure, means_figure
from minicast.experiments.sweeps.study import Study

_MOST_LISTED = 50
Found = Callable[[str, Point, str], tuple[Estimate, int] | None]


def publish_study(folder: Path, title: str, study: Study, labels: Mapping[str, str], main: list[str]) -> None:
    """`labels` has the metrics to plot. The `main` ones also go into the tables, and get a distribution."""
    labels = {metric: label for metric, label in labels.items() if study.values(metric)}
    main = [each for each in main if each in labels]
    columns, rows = [*study.keys, "Policy", *(labels[each] for each in main)], [*_rows(study, main, study.mean)]
    basis = f"Means over {counted(study.units, study.unit)}" + ", with 95% intervals" * (study.units > 1) + "."
    if any(PARTIAL_MARK in cell for row in rows for cell in row):
        basis += f" {PARTIAL_MARK} Some gave no value, as when a run failed or nothing played, which can flatter."
    with writing(folder / "table.tex"):
        (folder / "table.tex").write_text(latex_table(columns, rows, len(study.keys) + 1, basis), "utf-8", "replace")
    results: list[Block] = [Table(columns, rows, basis, whole=True)] if rows else []
    if gains := [*_rows(study, main, study.gain, "+")]:
        caption = f"Each policy less {study.policies[0]}, paired by {study.unit}. * Its interval leaves out 0."
        results.append(Table(columns, gains, caption, whole=True))
    chapters = [Chapter("Results", _standing(study), [*results, *_troubles(study)])]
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


def _rows(study: Study, metrics: list[str], find: Found, sign: str = "") -> Iterator[list[str]]:
    decimals = [_decimals(study, metric) for metric in metrics]

    def text(found: tuple[Estimate, int] | None, places: int) -> str:
        if found is None:
            return "\N{EN DASH}"
        (mean, margin), count = found
        written = f"{mean:{sign}z.{places}f}" + ("" if margin is None else f" ± {margin:.{places}f}")
        marks = PARTIAL_MARK * (count < study.units) + "*" * bool(sign and found[0].excludes_zero)
        return written.replace("-", "\N{MINUS SIGN}") + marks

    for point in study.points:
        for policy in study.policies:
            if any(found := [find(metric, point, policy) for metric in metrics]):
                yield [*point, policy, *map(text, found, decimals)]


def _decimals(study: Study, metric: str) -> int:
    """For three digits in the largest mean."""
    largest = max(abs(sum(own.values()) / len(own)) for own in study.values(metric).values())
    return min(4, max(0, 2 - math.floor(math.log10(largest)))) if largest else 0


def _standing(study: Study) -> str:
    counts = Counter(row["verdict"] if row["status"] == "complete" else row["status"] for row in study.rows)
    engine = "Emulated" if study.rows[0]["engine"] == "emulation" else "Modelled, without real packets or pictures"
    text = f"{engine}: {counted(len(study.rows), 'cell')}, {', '.join(f'{n} {word}' for word, n in counts.items())}."
    if counts.keys() - {"ok", "degraded"}:
        text += " Only those that are ok or degraded are in the figures."
    if study.are_seeds_alike:
        text += " Every seed gave the same figures, so nothing in this scenario is drawn at random."
    if judged := [row["expectations_met"] for row in study.rows if "expectations_met" in row]:
        text += f" Expectations are met in {sum(judged)} of {len(judged)}."
    return text


def _troubles(study: Study) -> list[Table]:
    columns = [*study.grid, "policy", "seed", "verdict", "error", "unmet", "folder"]
    troubled = [row for row in study.rows if row["verdict"] != "ok" or row.get("unmet")]
    rows: list[list[Cell]] = [[row.get(column) for column in columns] for row in troubled[:_MOST_LISTED]]
    caption = f"Cells that need a look: {len(rows)} of {len(troubled)}. results.csv has all."
    return [Table(columns, rows, caption)] if rows else []
