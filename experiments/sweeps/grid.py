"""The sweep file, and the cells that it stands for."""

import contextlib
import json
import math
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import product
from pathlib import Path
from typing import Annotated, Any

from pydantic import Field, ValidationError, field_validator

from minicast.common.errors import InputError, suggest
from minicast.common.files.text import read_text
from minicast.experiments.plan.planning import make_plan
from minicast.experiments.results.evaluation import metrics_of
from minicast.experiments.runner.variants import load_variants
from minicast.experiments.scenario.document import Document
from minicast.experiments.scenario.expectations import ExpectationText
from minicast.experiments.scenario.fields import InputPath, Section, default
from minicast.experiments.scenario.load import MAX_BYTES, explain_invalid
from minicast.experiments.scenario.schema import Scenario
from minicast.experiments.scenario.sphere import OR_ONE
from minicast.experiments.scenario.stage import Engine
from minicast.experiments.sweeps.sets import names_traces, traces_in

MAX_CELLS = 100_000

Seed = Annotated[int, Field(ge=0, lt=2**63)]


class SweepSettings(Section):
    scenario: str
    engine: Engine = "model"
    policies: list[str] = default([])
    seeds: Annotated[list[Seed], Field(min_length=1)] = default([1])
    repeats: Annotated[int, Field(ge=1, le=MAX_CELLS)] = 1
    set: dict[str, Any] = default({})
    grid: dict[str, Annotated[list[Any], Field(min_length=1), OR_ONE]] = default({})
    expect: Annotated[list[ExpectationText], OR_ONE] = default([])
    metrics: list[str] = default([])
    files: list[InputPath] = default([])

    @field_validator("seeds", mode="before")
    @classmethod
    def _accept_count(cls, given: Any) -> Any:
        is_count = isinstance(given, str) and given.isdecimal() and int(given) <= MAX_CELLS
        return list(range(1, int(given) + 1)) if is_count else given


@dataclass(frozen=True)
class Cell:
    point: dict[str, str]
    """The grid's keys, with their values as written."""
    policy: str
    scenario: Scenario
    repeat: int


def load_sweep(file: Path, expect: Sequence[str] = ()) -> tuple[SweepSettings, list[Cell]]:
    """Every cell is checked here, so that a mistake in the last one is found before the first one runs."""
    document = Document.parse(file, read_text(file, MAX_BYTES))
    folder = file.absolute().parent
    try:
        settings = SweepSettings.model_validate(document.content, context={"folder": folder})
    except ValidationError as error:
        raise explain_invalid(document, error.errors()[0]) from None
    if "seed" in settings.grid.keys() | settings.set.keys():
        raise document.error(("grid" if "seed" in settings.grid else "set", "seed"), "not here", "Use `seeds:`.")
    if settings.repeats > 1 and settings.engine == "model":
        raise document.error(("repeats",), "the model gives the same result every time", "Use more `seeds:`.")
    try:
        with contextlib.chdir(folder):  # paths in a sweep are relative to its file
            cells = _cells(settings, [*settings.expect, *expect])
            _check_metrics(settings.metrics, cells)
            _try_inputs(cells, settings.engine)
            return settings, cells
    except InputError as error:
        if error.file is None:
            error.file, error.place = file, (error.place or "").removeprefix("--set ").removeprefix("--")
        raise


def _written(value: Any) -> str:
    return value if isinstance(value, str) else json.dumps(value, ensure_ascii=False)


def _cells(settings: SweepSettings, expect: Sequence[str]) -> list[Cell]:
    fixed, axes = {key: _written(value) for key, value in settings.set.items()}, []
    for key, given in settings.grid.items():
        values = [*map(_written, given)]
        axes.append(
            dict.fromkeys([each for v in values for each in traces_in(v, key)] if names_traces(key) else values)
        )
    runs = list(product(dict.fromkeys(settings.seeds), range(1, settings.repeats + 1)))
    if (count := math.prod(map(len, axes)) * len(runs) * max(1, len(settings.policies))) > MAX_CELLS:
        raise InputError(f"{count} cells are more than the {MAX_CELLS} of a sweep", place="grid", fix="Split it.")
    cells = []
    for chosen in product(*axes):
        point = dict(zip(settings.grid, chosen, strict=True))
        options = [f"{key}={value}" for key, value in {**fixed, **point}.items()]
        variants = load_variants(settings.scenario, options, settings.policies, expect=expect)
        # Policies take turns, so that a busy spell of the machine does not fall on one.
        turns = product(runs, variants) if settings.repeats > 1 else ((run, v) for v in variants for run in runs)
        for (seed, repeat), variant in turns:
            cells.append(Cell(point, variant.policy or "", variant.scenario.model_copy(update={"seed": seed}), repeat))
    return cells


def _check_metrics(wanted: list[str], cells: list[Cell]) -> None:
    chains = {tuple(cell.scenario.stages()) for cell in cells}
    known = [each.name for stages in chains for each in metrics_of(stages)]
    if unknown := next((each for each in wanted if each not in known), None):
        raise InputError(f"unknown metric '{unknown}'", place="metrics", fix=suggest(unknown, known))


def _try_inputs(cells: list[Cell], engine: Engine) -> None:
    """Planning reads every file. It is done for each policy and each value of the grid, if not for each combination."""
    tried: set[tuple[str, str]] = set()
    for cell in cells:
        if not (own := {("", cell.policy), *cell.point.items()}) <= tried:
            tried |= own
            make_plan(cell.scenario, engine)
