"""Writes what was found: a page, the figures, and the table of claims."""

import re
from collections import Counter
from pathlib import Path

from minicast.common.errors import writing
from minicast.experiments.reporting import charts
from minicast.experiments.reporting.blocks import Block, Chapter, Chart, Table
from minicast.experiments.reporting.page import write_chapters
from minicast.experiments.reproduce.claims import PaperFigure, Study
from minicast.experiments.reproduce.manual_page import RULE, claims_markdown, verdicts_table
from minicast.experiments.reproduce.rows import assumptions_table, claim_records, claims_table, reading_records, tally
from minicast.experiments.results.tables import write_csv


def write_findings(folder: Path, studies: dict[str, Study], quick: bool) -> None:
    for name, records in (("claims.csv", claim_records(studies)), ("readings.csv", reading_records(studies))):
        if records:
            write_csv(folder / name, list(records[0]), records)
    with writing(folder):
        (folder / "claims.md").write_text(claims_markdown(studies), encoding="utf-8")
    size = " These are quick runs, below the papers' size and with few seeds." if quick else ""
    chapters = [Chapter("How claims are judged", " ".join(RULE) + size, [verdicts_table(studies)])]
    (folder / "figures").mkdir()
    for system, study in studies.items():
        tables = [table for table in (*_claims_and_reasons(study), assumptions_table(study)) if table.rows]
        figures = [block for figure in study.figures for block in _blocks(figure)]
        chapters.append(Chapter(system, " ".join([f"Claims: {tally(study)}.", *study.inputs]), [*tables, *figures]))
        _save_figures(folder / "figures", system, study.figures)
    write_chapters(folder / "report.html", "The papers, redrawn", chapters)


def _claims_and_reasons(study: Study) -> tuple[Table, Table]:
    """In one table, the reasons would lie beyond the edge of the page."""
    table = claims_table(study)
    claims = Table(table.columns[:-1], [row[:-1] for row in table.rows], whole=True)
    reasons = [[f"{where}. {quantity}. {why}"] for where, quantity, *_, why in table.rows if why]
    return claims, Table(table.columns[-1:], reasons, whole=True)


def _save_figures(folder: Path, system: str, figures: list[PaperFigure]) -> None:
    names: Counter[str] = Counter()
    for figure in figures:
        if figure.chart:
            name = re.sub(r"\W+", "-", f"{system} {figure.where}".lower()).strip("-")
            names[name] += 1
            for kind in ("svg", "pdf"):
                charts.save(figure.chart, folder / f"{name}{f'-{names[name]}' if names[name] > 1 else ''}.{kind}")


def _blocks(figure: PaperFigure) -> list[Block]:
    caption = f"{figure.where}. {figure.caption}"
    table: list[Block] = [Table(figure.columns, figure.rows, caption)] if figure.rows else []
    return [Chart(figure.chart, caption), *table] if figure.chart else table
