"""report.html: one self-contained page about one run, or about several that are compared."""

import functools
import logging
import math
import re
import traceback
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from numbers import Real
from pathlib import Path
from typing import Any

from jinja2 import Environment, FileSystemLoader, StrictUndefined

from minicast.common.errors import writing
from minicast.experiments.reporting import charts, details
from minicast.experiments.reporting.ablation import ablation_chapters
from minicast.experiments.reporting.blocks import Cell, Chapter, Table
from minicast.experiments.reporting.commands import commands
from minicast.experiments.reporting.comparison import comparison, policy_groups
from minicast.experiments.reporting.embedding import figure_address, picture_address, svg_address
from minicast.experiments.reporting.headline import expectation_lines, headlines, partial_legend, run_names, shortfalls
from minicast.experiments.reporting.links import link_chapters
from minicast.experiments.reporting.playback import playback_chapters
from minicast.experiments.reporting.protocols import protocol_chapters
from minicast.experiments.reporting.waterfall import waterfall_chapters
from minicast.experiments.reporting.wording import PARTIAL_MARK, format_number
from minicast.experiments.results.run import Run
from minicast.experiments.scenario.load import dump_scenario
from minicast.experiments.scenario.stage import Job

_VERDICTS = ("ok", "degraded", "invalid")
_MOST_DRAWN_RUNS = 6
CHAPTERS = Job[Callable[[Run], Sequence[Chapter]]]("report", "chapters")
"""A stage's part of the report on one run, which may be of either engine, cut short or empty."""
_log = logging.getLogger(__name__)


@dataclass(frozen=True)
class _Section:
    """A chapter as HTML, so that its figures need not stay in memory."""

    title: str
    html: str


@dataclass(frozen=True)
class _RunPart:
    run: Run
    name: str
    colour: str
    is_drawn: bool
    sections: list[_Section]


def write_report(folder: Path, runs: list[Run]) -> Path:
    """Writes `folder/report.html` and returns its path. The runs may be of either engine, cut short or empty."""
    folder.mkdir(parents=True, exist_ok=True)
    path = folder / "report.html"
    with charts.house_style():
        _write(path, _render("page.html", **_contents(runs)) if runs else _render("frame.html", title="No runs"))
    return path


def write_chapters(path: Path, title: str, chapters: Sequence[Chapter]) -> None:
    """A page in the same style that is about no run."""
    _write(path, _render("chapters.html", title=title, chapters=chapters))


def _write(path: Path, page: str) -> None:
    # A file name that is not UTF-8 reaches us with surrogates in it.
    with writing(path):
        path.write_text(page, encoding="utf-8", errors="replace")


def _render(template: str, **contents: Any) -> str:
    return _templates().get_template(template).render(contents)


def _contents(runs: list[Run]) -> dict[str, Any]:
    one_network = all(run.network == runs[0].network for run in runs)
    opening = _draw("Protocols", runs[0], lambda _: protocol_chapters(runs))
    figures = headlines(runs) if len(runs) == 1 and not opening else []  # a mean over protocols would say nothing
    if len(runs) > 1:
        opening += _draw("Ablation", runs[0], lambda _: ablation_chapters(runs))
        opening += _draw("Comparison", runs[0], lambda _: [comparison(runs)])
    if one_network:
        opening += _draw("Network", runs[0], details.network_chapters)
    parts = _parts(runs, one_network)
    return {
        "title": runs[0].scenario.name,
        "first": runs[0],
        "parts": parts,
        "engines": list(dict.fromkeys(run.engine for run in runs)),
        "verdict": max((run.fidelity.verdict for run in runs), key=_VERDICTS.index),
        "measurements": details.fidelity_measurements(runs),
        "shortfalls": shortfalls(runs),
        "expectations": expectation_lines(runs),
        "headlines": figures,
        "partial_mark": PARTIAL_MARK,
        "legend": partial_legend(figures),
        "notes": _notes(parts),
        "opening": opening,
        "metrics": details.all_metrics(runs),
        "scenarios": [dump_scenario(run.scenario) for run in runs],
        "environment": details.environment(runs[0]),
    }


def _parts(runs: list[Run], network_is_shown: bool) -> list[_RunPart]:
    """Of very many runs, only each policy's first gets chapters, which keeps the page quick to draw and to mail."""
    names, parts = run_names(runs), {}
    for number, group in enumerate(policy_groups(runs).values()):
        for index in group:
            run, drawn = runs[index], len(runs) <= _MOST_DRAWN_RUNS or index == group[0]
            sections = list(_run_sections(run, network_is_shown)) if drawn else []
            parts[index] = _RunPart(run, names[index], charts.colour(number), drawn, sections)
    return [parts[index] for index in sorted(parts)]


def _run_sections(run: Run, network_is_shown: bool) -> Iterator[_Section]:
    if not network_is_shown:
        yield from _draw("Network", run, details.network_chapters)
    yield from _draw("Playback", run, playback_chapters)
    yield from _draw("Where the time goes", run, waterfall_chapters)
    for key, chapters in CHAPTERS.of_each(run.scenario.stages()).items():
        yield from _draw(key, run, chapters)
    if run.scenario.commands and run.engine == "emulation":
        yield _Section("Commands", _render("commands.html", commands=commands(run)))
    yield from _draw("Links", run, link_chapters)


def _draw(title: str, run: Run, make: Callable[[Run], Sequence[Chapter]]) -> list[_Section]:
    """A fault in one chapter must not cost the user the rest of the report: it is shown in the chapter's place."""
    try:
        return [_Section(chapter.title, _render("chapter.html", chapter=chapter)) for chapter in make(run)]
    except Exception as error:
        _log.warning("The report's chapter '%s' could not be drawn: %r", title, error)
        return [_Section(title, _render("fault.html", trace=traceback.format_exc()))]


def _notes(parts: list[_RunPart]) -> list[str]:
    """Each note once, with the names of its runs unless it holds for all."""
    notes = []
    for note in dict.fromkeys(note for part in parts for note in part.run.notes):
        names = [part.name for part in parts if note in part.run.notes]
        notes.append(note if len(names) == len(parts) else f"{'; '.join(names)}: {note}")
    return notes


@functools.cache
def _templates() -> Environment:
    templates = Environment(
        loader=FileSystemLoader(Path(__file__).with_name("templates")),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    templates.filters |= {
        "cell": _format_cell,
        "figure_address": figure_address,
        "picture_address": picture_address,
        "svg_address": svg_address,
        "numeric_columns": _numeric_columns,
        "kind": lambda block: type(block).__name__,
    }
    return templates


def _format_cell(value: Cell) -> str:
    if value is None or (isinstance(value, float) and math.isnan(value)):
        return "\N{EN DASH}"
    if isinstance(value, bool):
        return "yes" if value else "no"
    return format_number(float(value)) if isinstance(value, Real) else str(value)


def _numeric_columns(table: Table) -> set[int]:
    return {column for row in table.rows for column, cell in enumerate(row) if column and _is_number(cell)}


def _is_number(cell: Cell) -> bool:
    """A change is written out with its sign, a partial figure with its mark, and a mean with its interval."""
    if isinstance(cell, str):
        return bool(re.fullmatch(rf"[-+{PARTIAL_MARK}][\d,.]+|[-+\N{{MINUS SIGN}}]?[\d.]+ ± [\d.]+\W*", cell))
    return cell is None or (isinstance(cell, Real) and not isinstance(cell, bool))
