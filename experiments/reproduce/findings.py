"""Writes what was found: a page, the figures, and the table of claims."""

from collections import Counter
from pathlib import Path

from minicast.common.errors import writing
from minicast.experiments.reporting import charts
from minicast.experiments.reporting.page import write_chapters
from minicast.experiments.reproduce.claims import PaperFigure, Study
from minicast.experiments.reproduce.manual_page import claims_markdown
from minicast.experiments.reproduce.report import chapters
from minicast.experiments.reproduce.rows import claim_records, file_stem, reading_records
from minicast.experiments.results.tables import write_csv


def write_findings(folder: Path, studies: dict[str, Study], quick: bool) -> None:
    for name, records in (("claims.csv", claim_records(studies)), ("readings.csv", reading_records(studies))):
        if records:
            write_csv(folder / name, list(records[0]), records)
    with writing(folder):
        (folder / "claims.md").write_text(claims_markdown(studies), encoding="utf-8")
    (folder / "figures").mkdir()
    write_chapters(folder / "report.html", "The papers, redrawn", chapters(studies, quick))
    for system, study in studies.items():
        _save_figures(folder / "figures", system, study.figures)


def _save_figures(folder: Path, system: str, figures: list[PaperFigure]) -> None:
    names: Counter[str] = Counter()
    for figure in figures:
        if figure.chart:
            name = file_stem(system, figure.where)
            names[name] += 1
            for kind in ("svg", "pdf"):
                charts.save(figure.chart, folder / f"{name}{f'-{names[name]}' if names[name] > 1 else ''}.{kind}")
