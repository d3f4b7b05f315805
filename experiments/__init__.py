"""Scenarios, runs, metrics, reports and the command line.

The functions here are the public Python API: one for each command, and the reader of the time stamp. Nothing else is
public. They import what they need when called, because the processes of a run import this package too and must start
quickly.
"""

import json
from collections.abc import Callable, Iterable, Mapping
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any

from minicast.common.errors import InputError, RunError, suggest
from minicast.experiments.runner.observer import Observer

if TYPE_CHECKING:
    from minicast.experiments.results.folder import ResultsFolder
    from minicast.experiments.runner.variants import Variant

__all__ = [
    "InputError",
    "RunError",
    "ablate",
    "compare",
    "inspect",
    "model",
    "read_stamp",
    "report",
    "run",
    "solve",
    "sweep",
]

_AnyPath = str | PathLike[str]


def run(
    scenario: _AnyPath,
    *,
    policy: str | Iterable[str] = (),
    settings: Mapping[str, Any] | None = None,
    vary: Mapping[str, Iterable[Any]] | None = None,
    seed: int | Iterable[int] | None = None,
    duration: str | None = None,
    out: _AnyPath | None = None,
    pcap: bool = False,
    report: bool = True,
    expect: str | Iterable[str] = (),
) -> dict[str, Any]:
    """Emulates a scenario, as root. Returns `summary.json` with the results folder's path added as `folder`."""
    from minicast.experiments.runner.experiment import run_emulations

    variants = _variants(scenario, policy, settings, seed, duration, vary, expect)
    return _summary(run_emulations(variants, Path(out) if out else None, pcap, Observer(), report))


def model(
    scenario: _AnyPath,
    *,
    policy: str | Iterable[str] = (),
    settings: Mapping[str, Any] | None = None,
    vary: Mapping[str, Iterable[Any]] | None = None,
    seed: int | Iterable[int] | None = None,
    duration: str | None = None,
    out: _AnyPath | None = None,
    report: bool = True,
    expect: str | Iterable[str] = (),
) -> dict[str, Any]:
    """Like `run`, in simulated time and without root."""
    from minicast.experiments.runner.experiment import run_models

    variants = _variants(scenario, policy, settings, seed, duration, vary, expect)
    return _summary(run_models(variants, Path(out) if out else None, Observer(), report))


def ablate(
    scenario: _AnyPath = "end-to-end",
    *,
    policy: str | Iterable[str] = (),
    settings: Mapping[str, Any] | None = None,
    seed: int | Iterable[int] | None = None,
    duration: str | None = None,
    out: _AnyPath | None = None,
    report: bool = True,
    engine: str = "emulation",
) -> dict[str, Any]:
    """Like `run`, for a chain whole and then without each of its systems. The other engine is `model`."""
    from minicast.experiments.runner.experiment import run_on
    from minicast.experiments.runner.variants import ablated

    variants = ablated(_variants(scenario, policy, settings, seed, duration))
    return _summary(run_on(engine, variants, Path(out) if out else None, Observer(), report))


def report(folder: _AnyPath) -> dict[str, Any]:
    """Rebuilds a results folder's metrics, tables and report. Returns what `run` does."""
    from minicast.experiments.runner.publishing import rebuild

    return _summary(rebuild(Path(folder)))


def compare(*folders: _AnyPath) -> dict[str, Any]:
    """What differs between results folders, as `minicast compare --json` prints it."""
    from minicast.experiments.results.differences import compare_folders

    return compare_folders([*map(Path, folders)])


def sweep(
    file: _AnyPath, *, out: _AnyPath | None = None, scheduler: str | None = None, expect: str | Iterable[str] = ()
) -> dict[str, Any]:
    """Runs or resumes a sweep. Returns its `folder`, and as `cells` the rows of `results.csv`."""
    from minicast.experiments.sweeps.sweep import run_sweep

    result = run_sweep(Path(file), Path(out) if out else None, scheduler, _listed(expect), lambda *_: None)
    if result.interrupted:
        raise KeyboardInterrupt
    return {"folder": str(result.folder), "cells": result.rows}


def solve(system: str, instance: _AnyPath, *, policy: str | None = None) -> dict[str, Any]:
    """One decision for one JSON instance."""
    from minicast.common.events import plain_value
    from minicast.experiments.scenario.stage import PIPELINE, Job, load_stage

    if system not in PIPELINE:
        raise InputError(f"unknown system '{system}'", fix=suggest(system, PIPELINE))
    if not (decide := Job[Callable[..., dict[str, Any]]]("solve", "solve").of(load_stage(system))):
        raise InputError(f"'{system}' has no instances to solve", fix="Try `minicast model` instead.")
    answer = decide(Path(instance), policy) if policy else decide(Path(instance))
    return dict(json.loads(json.dumps(answer, default=plain_value)))


def inspect(
    file: _AnyPath,
    *,
    column: str | int | None = None,
    unit: str | None = None,
    time_column: str | int | None = None,
    time_unit: str | None = None,
    rate_holds: str | None = None,
    step: str | None = None,
    delay_column: str | int | None = None,
    delay_unit: str | None = None,
    round_trip: bool | None = None,
    loss_column: str | int | None = None,
    loss_unit: str | None = None,
    use: str | Iterable[str] = (),
) -> dict[str, Any]:
    """How a trace, topology, manifest, clip, table or scenario is understood.

    The other arguments are the keys of a scenario's `trace:`, and giving any says that the file is a trace.
    """
    from minicast.experiments.inspection.describe import describe
    from minicast.experiments.inspection.trace import checked_hints

    columns = {"column": column, "time_column": time_column, "delay_column": delay_column, "loss_column": loss_column}
    units = {"unit": unit, "time_unit": time_unit, "delay_unit": delay_unit, "loss_unit": loss_unit}
    return describe(Path(file), checked_hints(columns | units, rate_holds, step, round_trip, _listed(use)))


def read_stamp(picture: Any) -> int | None:
    """When a picture was captured, in milliseconds since time 0 of its run. None if its stamp cannot be read.

    It may be an image file, a Pillow image, a PyAV frame, or an array of 8-bit grey or RGB pixels, at any size.
    """
    from minicast.media.measure import stamp
    from minicast.media.measure.pictures import luma_of

    return stamp.read_stamp(luma_of(picture))


def _variants(
    scenario: _AnyPath,
    policy: str | Iterable[str],
    settings: Mapping[str, Any] | None,
    seed: int | Iterable[int] | None,
    duration: str | None,
    vary: Mapping[str, Iterable[Any]] | None = None,
    expect: str | Iterable[str] = (),
) -> list["Variant"]:
    from minicast.experiments.runner.variants import load_variants

    def text(value: Any) -> str:
        return str(value) if isinstance(value, str | PathLike) else json.dumps(value, default=str, ensure_ascii=False)

    written = [f"{key}={text(value)}" for key, value in (settings or {}).items()]
    varied = {key: [own] if isinstance(own, str) else [*map(text, own)] for key, own in (vary or {}).items()}
    if empty := next((key for key, values in varied.items() if not values), None):
        raise InputError("there are no values to try", place=f"vary: {empty}", fix="Give at least one.")
    seeds = None if seed is None else ",".join(map(str, seed if isinstance(seed, Iterable) else [seed]))
    return load_variants(Path(scenario), written, _listed(policy), seeds, duration, varied, _listed(expect))


def _listed(texts: str | Iterable[str]) -> list[str]:
    return [texts] if isinstance(texts, str) else list(texts)


def _summary(results: "ResultsFolder") -> dict[str, Any]:
    if results.interrupted:
        raise KeyboardInterrupt
    return {**results.summary(), "folder": str(results.path)}
