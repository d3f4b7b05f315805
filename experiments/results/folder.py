"""The results folder on disk. It is kept valid throughout, so that it opens however the command ended."""

import contextlib
import json
import math
import os
import re
import shutil
import time
from dataclasses import asdict, dataclass, field
from itertools import count
from pathlib import Path
from typing import Any

from minicast.common.errors import InputError, writing
from minicast.common.files.json import read_json
from minicast.experiments.results.expectations import outcomes_of
from minicast.experiments.results.inputs import inputs_of
from minicast.experiments.results.run import Fidelity, Run
from minicast.experiments.scenario.load import dump_scenario, load_scenario
from minicast.experiments.scenario.schema import Scenario
from minicast.experiments.scenario.stage import Engine

FORMAT = 1
_OTHER_FOLDER = "Choose another --out."
_UNFINISHED = Fidelity("invalid", ["The run has not been judged. `minicast report` judges what it measured."])
_STORED_FIELDS = ("policy", "engine", "status", "elapsed_s", "network", "notes", "error", "environment")
_LATER_FIELDS = ("event_counts", "viewers", "varied", "inputs")
"""The first release did not write these."""


@dataclass
class ResultsFolder:
    """A single run lives in the folder itself; each run of a comparison has a subfolder."""

    path: Path
    runs: list[Run] = field(default_factory=list)
    interrupted: bool = False
    """Whether Ctrl-C kept a run from finishing or starting."""
    raised: list[Exception] = field(default_factory=list)
    """The exceptions that failed runs. The first decides the command's exit status."""
    _compares: bool = False
    _compares_seeds: bool = False
    _made: list[Path] = field(default_factory=list)

    @staticmethod
    def check_free(path: Path | None) -> None:
        if path and path.exists() and (not path.is_dir() or any(path.iterdir())):
            raise InputError("already exists, and results are never overwritten", file=path, fix=_OTHER_FOLDER)

    @classmethod
    def create(cls, path: Path | None, name: str, compares: bool, compares_seeds: bool) -> "ResultsFolder":
        stem = f"results/{_file_name(name)}-{time.strftime('%Y%m%d-%H%M%S')}"
        for attempt in count(1):
            folder = (path or Path(stem + (f"-{attempt}" if attempt > 1 else ""))).absolute()
            made = missing_folders(folder)
            try:
                folder.mkdir(parents=True, exist_ok=True)
                (folder / "summary.json").touch(exist_ok=False)  # of two commands at once, one wins
                break
            except FileExistsError:
                cls.check_free(path)
            except OSError as error:
                raise InputError(f"cannot be written: {error.strerror}", file=folder, fix=_OTHER_FOLDER) from None
        results = cls(folder, _compares=compares, _compares_seeds=compares_seeds, _made=made)
        results.save()
        return results

    @staticmethod
    def read_summary(path: Path) -> Any:
        summary_file = path / "summary.json"
        if not summary_file.is_file():
            raise InputError("not a results folder: it has no summary.json", file=path, fix="Give the folder of a run.")
        return read_json(summary_file)

    @classmethod
    def open(cls, path: Path) -> "ResultsFolder":
        """With the figures as they were stored. It may also be the subfolder of one run."""
        is_part = not (path / "summary.json").exists() and (path / "run.json").exists()
        summary = cls.read_summary(above := path.absolute().parent) if is_part else cls.read_summary(path)
        try:
            entries = summary["runs"]
            if is_part:
                entries = [each | {"path": "."} for each in entries if above / each["path"] == path.absolute()]
            if summary["format"] > FORMAT:
                raise InputError(f"format {summary['format']} is too new", file=path, fix="Upgrade minicast.")
            return cls(path.absolute(), [_read_run(_within(path, entry["path"]), entry) for entry in entries])
        except (KeyError, TypeError) as error:
            raise InputError(f"not a results folder of minicast's ({error!r})", file=path) from None

    def add_run(self, scenario: Scenario, policy: str | None, engine: Engine, environment: dict[str, Any]) -> Run:
        """It counts as interrupted until it is known to have ended otherwise."""
        parts = [policy, f"seed{scenario.seed}" if self._compares_seeds else None]
        folder = self.path / _file_name("-".join(filter(None, parts))) if self._compares else self.path
        if self._compares and any(run.folder == folder for run in self.runs):  # long names are cut short
            folder = folder.with_name(f"{folder.name}-{len(self.runs) + 1}")
        folder.mkdir(exist_ok=True)
        _write(folder / "scenario.yaml", dump_scenario(scenario))
        network: dict[str, Any] = {"hosts": [], "switches": [], "links": []}
        run = Run(folder, scenario, policy, engine, "interrupted", 0.0, network, _UNFINISHED, environment=environment)
        self.runs.append(run)
        return run

    def keep_inputs(self, run: Run) -> None:
        run.inputs = {each.key: each.keep(self.path, run.folder) for each in inputs_of(run.scenario)}

    def summary(self) -> dict[str, Any]:
        entries = [
            {
                "policy": run.policy,
                "policies": run.scenario.policies(),
                "varied": run.varied or {},
                "seed": run.scenario.seed,
                "engine": run.engine,
                "path": run.folder.relative_to(self.path).as_posix(),
                "status": run.status,
                "error": run.error,
                "elapsed_s": run.elapsed_s,
                "fidelity": asdict(run.fidelity),
                "metrics": run.metrics,
                "groups": run.groups,
                "expectations": [*outcomes_of(run.scenario.expect, run.metrics, run.groups, run.fidelity.verdict)],
                "notes": run.notes,
                "environment": run.environment,
            }
            for run in self.runs
        ]
        name = self.runs[0].scenario.name if self.runs else None
        return {"format": FORMAT, "name": name, "runs": entries}

    def save(self) -> None:
        for run in self.runs:
            _write_json(run.folder / "run.json", {key: getattr(run, key) for key in (*_STORED_FIELDS, *_LATER_FIELDS)})
        _write_json(self.path / "summary.json", self.summary())

    def discard(self) -> None:
        """For a folder that this command made or found empty, once its input has been refused."""
        for entry in self.path.iterdir():
            shutil.rmtree(entry) if entry.is_dir() else entry.unlink()
        for folder in self._made:
            with contextlib.suppress(OSError):
                folder.rmdir()

    def hand_to_user(self) -> None:
        hand_to_user([*self._made, *self.path.rglob("*")])


def missing_folders(path: Path) -> list[Path]:
    """Those that making `path` will create, innermost first."""
    return [each for each in (path, *path.parents) if not each.exists()]


def hand_to_user(paths: list[Path]) -> None:
    """Under sudo, results belong to whoever asked for them."""
    user, group = os.environ.get("SUDO_UID", ""), os.environ.get("SUDO_GID", "")
    if os.geteuid() == 0 and user.isdecimal() and group.isdecimal():
        for path in paths:
            with contextlib.suppress(OSError):
                os.chown(path, int(user), int(group), follow_symlinks=False)


def _file_name(text: str) -> str:
    return re.sub(r"[^\w+.-]+", "-", text).strip("-.")[:60] or "run"


def _within(folder: Path, relative: str) -> Path:
    inner = folder.absolute() / relative
    if not inner.resolve().is_relative_to(folder.resolve()):
        raise InputError(f"the run '{relative}' lies outside the folder", file=folder / "summary.json")
    return inner


def _read_run(folder: Path, entry: dict[str, Any]) -> Run:
    stored = read_json(folder / "run.json")
    scenario = load_scenario(folder / "scenario.yaml", stored=True)
    values = {key: stored[key] for key in _STORED_FIELDS} | {key: stored.get(key) for key in _LATER_FIELDS}
    values |= {key: entry.get(key) or {} for key in ("metrics", "groups")}
    return Run(folder, scenario, **values, fidelity=Fidelity(**entry["fidelity"]))


def plain_number(value: Any) -> float | int | None:
    """JSON has no NaN, and NumPy's numbers are not JSON's."""
    number = value.item() if hasattr(value, "item") else value
    return None if isinstance(number, float) and not math.isfinite(number) else number


def _write_json(path: Path, content: Any) -> None:
    _write(path, json.dumps(content, indent=1, ensure_ascii=False, default=plain_number) + "\n")


def _write(path: Path, text: str) -> None:
    draft = path.with_name(f".{path.name}.part")
    with writing(path):
        draft.write_text(text, encoding="utf-8", errors="replace")
    draft.replace(path)
