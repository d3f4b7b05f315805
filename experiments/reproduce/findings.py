"""Writes what was found: a page, the figures, and the table of claims."""

import math
import re
from collections import Counter
from pathlib import Path
from typing import Any

from minicast.common.errors import writing
from minicast.experiments.reporting import charts
from minicast.experiments.reporting.blocks import Block, Chapter, Chart, Table
from minicast.experiments.reporting.page import write_chapters
from minicast.experiments.reporting.wording import format_number
from minicast.experiments.reproduce.claims import TOLERANCE, Claim, PaperFigure, Study
from minicast.experiments.results.tables import write_csv

_RULE = (
    f"A claim is reproduced if the model's mean is within {TOLERANCE:.0%} of the paper's effect, partly if the effect "
    "has the paper's direction but another size, and not if its 95% interval reaches no effect or lies beyond. A bound "
    "holds or does not. The emulated figure is from the small shipped scenario, and does not enter the verdict."
)


def claim_rows(studies: dict[str, Study]) -> list[dict[str, Any]]:
    return [
        {
            "system": system,
            "where": claim.where,
            "quantity": claim.quantity,
            "paper_low": claim.paper_range[0] if math.isfinite(claim.paper_range[0]) else None,
            "paper_high": claim.paper_range[1] if math.isfinite(claim.paper_range[1]) else None,
            "model": claim.model.mean if claim.model else None,
            "model_ci95": claim.model.margin if claim.model else None,
            "emulated": claim.emulated,
            "verdict": claim.verdict,
            "why": claim.why,
        }
        for system, study in studies.items()
        for claim in study.claims
    ]


def tally(study: Study) -> str:
    verdicts = Counter(each.verdict for each in study.claims)
    return ", ".join(f"{count} {verdict}" for verdict, count in verdicts.most_common())


def claims_table(claims: list[Claim]) -> Table:
    rows = [
        [claim.where, claim.quantity, _paper(claim), _model(claim), _number(claim.emulated), claim.verdict, claim.why]
        for claim in claims
    ]
    return Table(["Where", "Claim", "Paper", "Model", "Emulated", "Verdict", "Why"], rows)


def write_findings(folder: Path, studies: dict[str, Study], quick: bool) -> None:
    rows = claim_rows(studies)
    write_csv(folder / "claims.csv", list(rows[0]), rows)
    tables = {system: claims_table(study.claims) for system, study in studies.items()}
    markdown = (f"## {title}\n\n{_markdown(table)}" for title, table in tables.items())
    with writing(folder):
        (folder / "claims.md").write_text("\n".join(markdown), encoding="utf-8")
    size = " These are quick runs, below the papers' size and with few seeds." if quick else ""
    chapters = [Chapter("How claims are judged", _RULE + size)]
    (folder / "figures").mkdir()
    for system, study in studies.items():
        figures = [block for figure in study.figures for block in _blocks(figure)]
        chapters.append(Chapter(system, f"Claims: {tally(study)}.", [tables[system], *figures]))
        _save_figures(folder / "figures", system, study.figures)
    write_chapters(folder / "report.html", "The papers, redrawn", chapters)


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


def _number(value: float | None) -> str:
    return "" if value is None else format_number(value)


def _paper(claim: Claim) -> str:
    low, high = claim.paper_range
    if math.isinf(low):
        return f"{'below' if high == claim.no_effect else 'at most'} {high:g}"
    if math.isinf(high):
        return f"{'above' if low == claim.no_effect else 'at least'} {low:g}"
    return f"{low:.4g}" if low == high else f"{low:.4g} to {high:.4g}"


def _model(claim: Claim) -> str:
    if claim.model is None:
        return ""
    mean, margin = claim.model
    return _number(mean) + (f" \N{PLUS-MINUS SIGN} {_number(float(f'{margin:.2g}'))}" if margin else "")


def _markdown(table: Table) -> str:
    lines = [table.columns, ["---"] * len(table.columns), *table.rows]
    return "".join("| " + " | ".join(str(cell).replace("|", "\\|") for cell in line) + " |\n" for line in lines)
