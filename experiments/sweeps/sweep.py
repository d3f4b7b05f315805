"""Runs the cells of a sweep that are not finished yet, and writes its tables and plots."""

import contextlib
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path

from minicast.experiments.results import playback
from minicast.experiments.results.evaluation import metrics_of
from minicast.experiments.results.folder import hand_to_user, missing_folders
from minicast.experiments.results.pooling import Row
from minicast.experiments.results.tables import write_csv
from minicast.experiments.sweeps.dispatch import outcomes
from minicast.experiments.sweeps.grid import Cell, SweepSettings, load_sweep
from minicast.experiments.sweeps.parcels import Packer
from minicast.experiments.sweeps.report import publish_study
from minicast.experiments.sweeps.store import SweepFolder
from minicast.experiments.sweeps.study import COLUMNS as POOLED_COLUMNS
from minicast.experiments.sweeps.study import Study, paired_differences
from minicast.topologies.testbed.machine import check_prerequisites

_COMPARISON_COLUMNS = ["metric", "policy", "baseline", "pairs", "baseline_mean", "difference", "ci95_low", "ci95_high"]
_MAIN_METRICS = "qoe", "vmaf", "bitrate_kbps", "stall_s", "latency_p50_ms", "switches"

Progress = Callable[[int, int, str | None], None]
"""Hears how many of the cells to run have ended, how many there are, and the error of the latest if it failed."""


@dataclass(frozen=True)
class SweepResult:
    folder: Path
    rows: list[Row]
    interrupted: bool


def run_sweep(
    file: Path, out: Path | None, scheduler: str | None, expect: Sequence[str], progress: Progress
) -> SweepResult:
    settings, cells = load_sweep(file, expect)
    if settings.engine == "emulation" and scheduler is None:
        check_prerequisites()
    path = (out or Path("results", file.stem)).absolute()
    made = missing_folders(path)
    folder, packer, ended = SweepFolder.open(path), Packer(settings.files), 0
    try:
        jobs = [packer.pack(cell.scenario, settings.engine, cell.repeat, path) for cell in cells]
        unfinished = list({job.key: job for job in jobs if not folder.is_finished(job.key)}.values())
        progress(0, len(unfinished), None)
        if unfinished:
            coming = outcomes(scheduler, unfinished, packer.archives)
            with contextlib.suppress(KeyboardInterrupt), contextlib.closing(coming):
                for job, outcome in coming:
                    folder.keep(job.key, outcome)
                    ended += 1
                    progress(ended, len(unfinished), outcome.error)
        rows = [
            {**cell.point, "policy": cell.policy, "seed": cell.scenario.seed}
            | ({"repeat": cell.repeat} if settings.repeats > 1 else {})
            | {"engine": job.engine, **folder.record(job.key, cell.scenario.expect)}
            for cell, job in zip(cells, jobs, strict=True)
        ]
        _publish(file, path, settings, cells, rows)
    finally:
        hand_to_user([*made, *path.rglob("*")])
    return SweepResult(path, rows, interrupted=ended < len(unfinished))


def _publish(file: Path, folder: Path, settings: SweepSettings, cells: list[Cell], rows: list[Row]) -> None:
    keys, study = list(settings.grid), Study(rows, list(settings.grid))
    chains = dict.fromkeys(tuple(cell.scenario.stages()) for cell in cells)
    declared = {each.name: each for stages in chains for each in metrics_of(stages)}
    columns = list(dict.fromkeys(column for row in rows for column in row))
    measured = [each for each in columns if each in declared]
    write_csv(folder / "results.csv", columns, rows)
    write_csv(folder / "comparisons.csv", keys + _COMPARISON_COLUMNS, paired_differences(rows, keys, measured))
    write_csv(folder / "pooled.csv", study.keys + POOLED_COLUMNS, study.table(measured))
    headline = [name for name, each in declared.items() if each.label]
    own = [name for name in headline if declared[name] not in playback.METRICS]
    plotted = [declared[name] for name in settings.metrics or headline]
    publish_study(folder, file.stem, study, plotted, settings.metrics or [*own, *_MAIN_METRICS])
