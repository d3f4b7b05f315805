"""Conducts the studies of one command."""

import multiprocessing
import os
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass
from importlib import import_module
from pathlib import Path

from minicast.common.errors import InputError, suggest
from minicast.common.linux.quiet import quiet_solver
from minicast.experiments.reporting.charts import house_style
from minicast.experiments.reproduce.claims import Conditions, Study
from minicast.experiments.reproduce.emulated import COMPARED_POLICIES, emulate_system, stored_metrics
from minicast.experiments.reproduce.findings import write_findings
from minicast.experiments.reproduce.manual_page import write_page
from minicast.experiments.reproduce.public_data import PublicData
from minicast.experiments.results.folder import ResultsFolder, hand_to_user, missing_folders
from minicast.experiments.runner.observer import Observer
from minicast.topologies.testbed.machine import check_prerequisites


@dataclass(frozen=True)
class Request:
    wanted: str
    """A system, or `all`."""
    quick: bool
    seed: int
    emulate: bool
    runs: Path | None
    """The folder of an earlier command that emulated."""
    data: Path | None
    page: Path | None

    @property
    def command(self) -> str:
        """The one that repeats it, without this machine's folders."""
        options = {"--quick": self.quick, "--emulate": self.emulate or self.runs, "--data DIR": self.data}
        given = [option for option, value in options.items() if value]
        return " ".join(["minicast reproduce", self.wanted, *given, f"--seed {self.seed} --page FILE"])


def _conduct(system: str, conditions: Conditions) -> Study:
    with house_style(), quiet_solver():
        study: Study = import_module(f"minicast.experiments.systems.{system}.paper.study").conduct(conditions)
    return study


def reproduce(request: Request, out: Path, observer: Observer) -> dict[str, Study]:
    wanted, quick, seed, emulate, runs = request.wanted, request.quick, request.seed, request.emulate, request.runs
    if wanted not in ("all", *COMPARED_POLICIES):
        raise InputError(f"unknown system '{wanted}'", fix=suggest(wanted, ["all", *COMPARED_POLICIES]))
    systems = list(COMPARED_POLICIES) if wanted == "all" else [wanted]
    if runs and (emulate or not any((runs / system / "emulation").is_dir() for system in systems)):
        fix = "In place of --emulate, give the folder of an earlier `reproduce --emulate`."
        raise InputError("these runs cannot be used", place=f"--runs {runs}", fix=fix)
    data = PublicData.find(request.data) if request.data else PublicData()
    if request.page and (request.page.is_dir() or not request.page.parent.is_dir()):
        raise InputError("this is not a file in a folder that exists", place=f"--page {request.page}")
    ResultsFolder.check_free(out)
    if emulate:
        check_prerequisites()
    made = missing_folders(out)
    out.mkdir(parents=True, exist_ok=True)
    try:
        for system in systems if emulate else ():  # before the studies, which would take its cores
            emulate_system(system, seed, out, observer)
        runs = out if emulate else runs
        observer.step(f"Modelling {', '.join(systems)}")
        conditions = [Conditions(quick, seed, stored_metrics(runs, each), data) for each in systems]
        workers = min(len(systems), os.cpu_count() or 1)
        with ProcessPoolExecutor(workers, multiprocessing.get_context("spawn")) as pool:
            studies = dict(zip(systems, pool.map(_conduct, systems, conditions), strict=True))
        observer.step("Drawing")
        write_findings(out, studies, quick)
        if request.page:
            write_page(request.page, studies, request.command, quick)
            made.append(request.page)
    finally:
        hand_to_user([*made, *out.rglob("*")])
    return studies
