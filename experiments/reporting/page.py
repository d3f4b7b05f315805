"""report.html: one self-contained page about one run, or about several that are compared."""

import functools
import logging
import traceback
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from jinja2 import Environment, FileSystemLoader, StrictUndefined

from minicast.common.errors import writing
from minicast.experiments.reporting import charts, details, fitting
from minicast.experiments.reporting.ablation import ablation_chapters
from minicast.experiments.reporting.blocks import Chapter
from minicast.experiments.reporting.commands import commands
from minicast.experiments.reporting.comparison import Comparison, comparison_chapters
from minicast.experiments.reporting.embedding import figure_address, picture_address, svg_address
from minicast.experiments.reporting.headline import expectation_lines, run_names, shortfalls
from minicast.experiments.reporting.links import link_chapters
from minicast.experiments.reporting.playback import playback_chapters
from minicast.experiments.reporting.protocols import protocol_chapters
from minicast.experiments.reporting.summary import summary_of
from minicast.experiments.reporting.waterfall import waterfall_chapters
from minicast.experiments.results.ablation import Ablation, ablation_of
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
    compared, ablation = Comparison(runs), ablation_of(runs)
    opening = _draw("Protocols", runs[0], lambda _: protocol_chapters(runs))
    summary = None if opening or compared.rivals else summary_of(compared)  # a mean over protocols would say nothing
    if ablation:
        opening += _draw("Ablation", runs[0], lambda _: ablation_chapters(ablation, runs))
    else:
        opening += _draw("Comparison", runs[0], lambda _: comparison_chapters(compared))
    one_network = all(run.network == runs[0].network for run in runs)
    drawn, drawn_note = _drawn(compared, ablation)
    parts = _parts(compared, drawn, one_network)
    return {
        "title": runs[0].scenario.name,
        "first": runs[0],
        "parts": parts,
        "drawn_note": drawn_note,
        "engines": list(dict.fromkeys(run.engine for run in runs)),
        "verdict": max((run.fidelity.verdict for run in runs), key=_VERDICTS.index),
        "checks": details.fidelity_checks(runs),
        "shortfalls": shortfalls(runs),
        "expectations": expectation_lines(runs),
        "summary": summary,
        "notes": _notes(parts),
        "opening": opening,
        "network": _draw("Network", runs[0], details.network_chapters) if one_network else [],
        "each_run": details.each_run(compared),
        "metrics": details.all_metrics(compared),
        "scenario": dump_scenario(runs[0].scenario),
        "other_settings": details.other_settings(compared),
        "environment": details.environment(runs[0]),
    }


def _drawn(compared: Comparison, ablation: Ablation | None) -> tuple[list[Run], str]:
    """The runs that get chapters, and the words that say so. Few keep the page quick to draw, to read and to mail."""
    runs = compared.runs
    if ablation:
        return [ablation.whole_run], "The chapters below show the whole chain's first run. The tables cover every run."
    if len(runs) <= _MOST_DRAWN_RUNS or compared.pool.units == 1:
        return runs, ""
    firsts = [runs[group[0]] for group in compared.groups.values()]
    return firsts, "The chapters below show each policy's first run. The tables cover every run."


def _parts(compared: Comparison, drawn: list[Run], network_is_shown: bool) -> list[_RunPart]:
    names, parts = run_names(compared.runs), {}
    for number, group in enumerate(compared.groups.values()):
        for index in group:
            run = compared.runs[index]
            is_drawn = any(run is each for each in drawn)
            sections = list(_run_sections(run, network_is_shown)) if is_drawn else []
            parts[index] = _RunPart(run, names[index], charts.colour(number), is_drawn, sections)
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
    """Each note once, with the names of its policies, or else of its runs, unless it holds for all."""
    notes = []
    for note in dict.fromkeys(note for part in parts for note in part.run.notes):
        lacking = [part.run.policy for part in parts if note not in part.run.notes]
        having = (part for part in parts if note in part.run.notes)
        names = dict.fromkeys(part.name if part.run.policy in lacking else str(part.run.policy) for part in having)
        notes.append(f"{'; '.join(names)}: {note}" if lacking else note)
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
        "cell": fitting.format_cell,
        "figure_address": figure_address,
        "picture_address": picture_address,
        "svg_address": svg_address,
        "pieces": fitting.pieces,
        "kind": lambda block: type(block).__name__,
    }
    templates.tests |= {
        "prose": fitting.is_prose,
        "long_worded": fitting.has_long_word,
        "interval": fitting.has_interval,
    }
    return templates
