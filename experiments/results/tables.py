"""CSV tables for spreadsheets and data frames: a run's events, and the metrics of several runs."""

import csv
import json
import re
from collections.abc import Iterable, Mapping, Sequence
from itertools import chain
from pathlib import Path
from typing import Any

from minicast.common.errors import writing
from minicast.experiments.results.run import Run

_FORMULA_START = re.compile(r"[\t\r\n]|\s*[=+\-@]")


def write_tables(run: Run) -> list[Path]:
    """One table for each kind of event, in the run's `tables` folder."""
    paths = []
    for kind, records in sorted(run.records.items()):
        path = run.folder / "tables" / (re.sub(r"[^\w-]", "_", kind) + ".csv")
        events = [record.content for record in records]
        columns = [column for column in _columns(events, ["t", "source"]) if column != "event"]
        paths.append(write_csv(path, columns, events))
    return paths


def write_metrics_table(folder: Path, runs: list[Run]) -> Path:
    """`metrics.csv`, with a row for each run. What was not measured is an empty cell."""
    rows = [
        {
            "scenario": run.scenario.name,
            "policy": run.policy,
            "seed": run.scenario.seed,
            "engine": run.engine,
            "status": run.status,
            "verdict": run.fidelity.verdict,
            **run.scenario.policies(),
            **(run.varied or {}),
            **run.metrics,
        }
        for run in runs
    ]
    return write_csv(folder / "metrics.csv", _columns(rows, ["scenario"]), rows)


def _columns(rows: Iterable[Mapping[str, Any]], leading: list[str]) -> list[str]:
    return list(dict.fromkeys(chain(leading, chain.from_iterable(rows))))


def write_csv(path: Path, columns: Sequence[str], rows: Iterable[Mapping[str, Any]]) -> Path:
    path.parent.mkdir(parents=True, exist_ok=True)
    with writing(path), path.open("w", newline="", encoding="utf-8", errors="replace") as file:
        writer = csv.writer(file)
        writer.writerow(map(_cell, columns))
        writer.writerows([_cell(row.get(column)) for column in columns] for row in rows)
    return path


def _cell(value: Any) -> Any:
    """A leading apostrophe keeps a spreadsheet from running text as a formula."""
    if isinstance(value, str):
        return f"'{value}" if _FORMULA_START.match(value) else value
    if isinstance(value, list | dict):
        return json.dumps(value, ensure_ascii=False, separators=(",", ":"))
    return value
