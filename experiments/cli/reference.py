"""Writes the generated pages of the manual: `python -m minicast.experiments.cli.reference docs`."""

import inspect
import re
import sys
from collections.abc import Iterable, Iterator
from importlib import import_module
from importlib.util import find_spec
from pathlib import Path

from minicast.common.events import TYPES
from minicast.experiments.results import playback, waterfall
from minicast.experiments.results.evaluation import DECLARED
from minicast.experiments.scenario.reference import one_line, reference
from minicast.experiments.scenario.stage import PIPELINE, load_stage

_EVENTS = """\
# Events

Generated from their types. Each is a line of JSON in a run's `events/WRITER.jsonl` and a row of `tables/KIND.csv`, with
`t` (seconds since time 0) and `event` (its kind). A field marked `?` may be null or absent. The model has one log,
`events/model.jsonl`, in which an agent's lines also have its name as `source`.
"""
_METRICS = """\
# Metrics

Generated from their declarations. In an emulation a *measured* metric comes from packets, pictures and clocks, a
*planned* one from a decision's own reckoning, and a *nominal* one from stated rates. The model computes them all. What
could not be measured is null, never 0.
"""


def _table(title: str, text: str, columns: str, rows: Iterable[Iterable[str]]) -> str:
    lines = [columns.split(), ["---"] * len(columns.split()), *rows]
    table = "".join(f"| {' | '.join(map(one_line, line))} |\n" for line in lines)
    return f"## {title}\n\n" + (f"{one_line(text)}\n\n" if text else "") + table


def _events() -> Iterator[str]:
    yield _EVENTS
    shared = "playback", "segments", "frames", "testbed", "evidence"
    modules = {name.title(): f"common.events.{name}" for name in shared}
    for key in PIPELINE:
        for package in (f"algorithms.{key}", f"experiments.systems.{key}"):
            if find_spec(f"minicast.{package}") and find_spec(f"minicast.{package}.events"):
                modules[key] = f"{package}.events"
    for title, name in modules.items():
        module, rows = import_module(f"minicast.{name}"), []
        for kind in vars(module).values():
            if any(kind in each for each in TYPES.values()) and inspect.getmodule(kind) is module:
                fields = (name + "?" * bool(re.search(r"None$", str(type_))) for name, type_, _ in kind.own_fields)
                rows.append([f"`{kind.event}`", ", ".join(fields), kind.__doc__])
        yield _table(title, module.__doc__ or "", "Kind Fields Meaning", rows)


def _metrics() -> Iterator[str]:
    yield _METRICS
    own = DECLARED.of_each([load_stage(key) for key in PIPELINE])
    for title, metrics in {"Viewers": playback.METRICS, "Waterfall": waterfall.METRICS, **own}.items():
        rows = ([f"`{each.name}`", each.unit, each.source, each.better or "", each.meaning] for each in metrics)
        yield _table(title, "", "Metric Unit Source Better Meaning", rows)


def pages() -> dict[str, str]:
    return {"reference.md": reference(), "events.md": "\n".join(_events()), "metrics.md": "\n".join(_metrics())}


if __name__ == "__main__":
    for file, text in pages().items():
        Path(sys.argv[1], file).write_text(text, encoding="utf-8")
