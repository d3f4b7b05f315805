"""The table that closes a command."""

from rich import box
from rich.console import Console
from rich.table import Table
from rich.text import Text

from minicast.experiments.cli.console import plain_console
from minicast.experiments.reporting import blocks
from minicast.experiments.reporting.ablation import ablation_table, noise
from minicast.experiments.reporting.commands import commands
from minicast.experiments.reporting.comparison import Comparison
from minicast.experiments.reporting.headline import (
    Headline,
    expectation_lines,
    group_headlines,
    headlines,
    run_names,
    shortfalls,
)
from minicast.experiments.reporting.wording import format_number, with_unit
from minicast.experiments.results.ablation import ablation_of
from minicast.experiments.results.folder import ResultsFolder
from minicast.experiments.results.run import Run

_VERDICT_STYLES = {"ok": "bold green", "degraded": "bold yellow", "invalid": "bold red"}
_MARKS: dict[str | None, tuple[str, str]] = {"good": ("\N{CHECK MARK} ", "green"), "bad": ("\N{BALLOT X} ", "red")}
_MOST_COLUMNS = 6


def print_results(results: ResultsFolder) -> None:
    console, runs = plain_console(), results.runs
    for line in shortfalls(runs):
        console.print(line, style="bold red", soft_wrap=True)
    if ablation := ablation_of(runs):
        console.print(_plain(ablation_table(ablation)))
        _print_answer(console, noise(ablation, runs))
    elif runs:
        compared = Comparison(runs)
        if compared.pool.units == 1 or len(runs) <= _MOST_COLUMNS:
            console.print(_table(runs, headlines(runs)))
        if compared.pool.units > 1:
            console.print(_plain(compared.means()))
        elif compared.legend:
            console.print(compared.legend, soft_wrap=True)
        if compared.rivals:
            _print_answer(console, compared.answer())
    for run, name in zip(runs, run_names(runs), strict=True):
        if by_group := group_headlines(run):
            console.print(_group_table(run, name if len(runs) > 1 else "By group", by_group))
        for reason in run.fidelity.reasons:
            line = f"{name}: {reason}" if len(runs) > 1 else reason
            console.print(line, style=_VERDICT_STYLES[run.fidelity.verdict], soft_wrap=True)
    for is_met, line in expectation_lines(runs):
        console.print(Text(line), style="green" if is_met else "bold red", soft_wrap=True)
    if len(runs) == 1 and (results.path / "commands").is_dir():
        console.print(f"Commands' output: {results.path / 'commands'}", soft_wrap=True)
    report = results.path / "report.html"
    console.print(f"Report: {report}" if report.exists() else f"Results: {results.path}", soft_wrap=True)


def _cell(value: float | str | None) -> str:
    return "-" if value is None else value if isinstance(value, str) else format_number(value)


def _print_answer(console: Console, answer: blocks.Answer) -> None:
    console.print(answer.text, style="bold", soft_wrap=True)
    for point in answer.points:
        console.print(f"  {point}", soft_wrap=True)


def _plain(source: blocks.Table) -> Table:
    """One of the report's tables, without its small print. What is too wide is folded, never cut."""
    table = Table(box=box.SIMPLE_HEAD, caption=Text(source.caption), caption_justify="left")
    for place, column in enumerate(source.columns):
        table.add_column(Text(str(column)), justify="right" if place else "left", overflow="fold")
    for row in source.rows:
        if not isinstance(row[0], blocks.Across):
            table.add_row(*map(_marked, row))
    return table


def _marked(cell: blocks.Cell) -> Text:
    sign, style = _MARKS.get(cell.tone, ("", "")) if isinstance(cell, blocks.Noted) else ("", "")
    return Text("-" if cell is None else f"{sign}{cell}", style)


def _group_table(run: Run, title: str, metrics: list[Headline]) -> Table:
    table = Table(box=box.SIMPLE_HEAD)
    table.add_column(Text(title))
    for group in run.groups:
        table.add_column(Text(group), justify="right")
    for metric in metrics:
        table.add_row(
            with_unit(metric.label, metric.unit), *(_cell(metric.marked(at)) for at in range(len(run.groups)))
        )
    return table


def _table(runs: list[Run], metrics: list[Headline]) -> Table:
    table = Table(box=box.SIMPLE_HEAD)
    table.add_column(Text(f"{runs[0].scenario.name} ({runs[0].engine})"))
    for run, name in zip(runs, run_names(runs), strict=True):
        table.add_column(Text(name if run.policy or len(runs) > 1 else ""), justify="right")
    for metric in metrics:
        values = (_cell(metric.marked(index)) for index in range(len(runs)))
        table.add_row(with_unit(metric.label, metric.unit), *values)
    for outcomes in zip(*(commands(run) for run in runs if run.engine == "emulation"), strict=True):
        cells = (Text(command.outcome, "yellow" if command.failed else "") for command in outcomes)
        table.add_row(f"Command {outcomes[0].name}", *cells)
    table.add_row("Status", *(run.status for run in runs))
    table.add_row("Fidelity", *(Text(run.fidelity.verdict, _VERDICT_STYLES[run.fidelity.verdict]) for run in runs))
    return table
