"""`minicast sweep`."""

import time
from collections import Counter
from pathlib import Path
from typing import Annotated

import typer
from rich.progress import BarColumn, MofNCompleteColumn, Progress, TimeRemainingColumn

from minicast.common.errors import RunError, UnmetError
from minicast.experiments.cli.console import plain_console, print_json
from minicast.experiments.cli.running import Expectations


def sweep(
    file: Annotated[Path, typer.Argument(help="A YAML file that names a scenario and a grid.")],
    out: Annotated[Path | None, typer.Option(metavar="DIR", help="Default: results/NAME. Run again to resume.")] = None,
    scheduler: Annotated[str | None, typer.Option(metavar="ADDRESS", help="That of a Dask cluster.")] = None,
    expect: Expectations = None,
    as_json: Annotated[bool, typer.Option("--json", help="Prints the table of results as JSON.")] = False,
) -> None:
    """Run a grid over scenario keys, policies and seeds, on either engine."""
    from minicast.experiments.sweeps.sweep import run_sweep

    console, started = plain_console(stderr=True), time.monotonic()
    columns = "Cells", BarColumn(), MofNCompleteColumn(), TimeRemainingColumn(), "left"
    bar = Progress(*columns, console=console, transient=True, speed_estimate_period=24 * 3600)
    task = bar.add_task("", total=None)

    def progress(ended: int, total: int, error: str | None) -> None:
        bar.update(task, completed=ended, total=total)
        if error:
            console.print(f"A cell failed: {error}", style="yellow", soft_wrap=True)
        if not console.is_terminal:
            left = f", about {(time.monotonic() - started) * (total - ended) / ended:.0f} s left" if ended else ""
            console.print(f"{ended} of {total} cells run{left}")

    with bar:
        result = run_sweep(file, out, scheduler, expect or (), progress)
    statuses = Counter(row["status"] for row in result.rows)
    if as_json:
        print_json({"folder": str(result.folder), "cells": result.rows})
    else:
        doubtful = Counter(row["verdict"] for row in result.rows if row["verdict"] in ("degraded", "invalid"))
        print("Cells: " + ", ".join(f"{count} {word}" for word, count in (statuses + doubtful).items()))
        print(f"Report, tables and plots: {result.folder}")
    unmet = Counter(text for row in result.rows for text in (row.get("unmet") or "").split("; ") if text)
    if unmet and not result.interrupted:
        raise UnmetError(
            "; ".join(f"{text} is not met in {count} of {len(result.rows)} cells" for text, count in unmet.items())
        )
    if statuses["complete"] < len(result.rows):
        raise RunError("not every cell is complete. The same command runs the rest")
