"""A sweep's folder. A cell is finished once its folder is there, which happens in one step."""

import json
import shutil
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from minicast.common.errors import InputError, writing
from minicast.common.files.json import read_json
from minicast.experiments.results.expectations import outcomes_of
from minicast.experiments.results.folder import ResultsFolder
from minicast.experiments.sweeps.parcels import extract
from minicast.experiments.sweeps.worker import Outcome

FORMAT = 1


@dataclass(frozen=True)
class SweepFolder:
    path: Path

    @classmethod
    def open(cls, path: Path) -> "SweepFolder":
        """A new folder, or that of an earlier sweep."""
        marker, fix = path / "sweep.json", "Choose another --out."
        if not marker.exists():
            ResultsFolder.check_free(path)
            try:
                (path / "cells").mkdir(parents=True)
                marker.write_text(json.dumps({"format": FORMAT}) + "\n")
            except OSError as error:
                raise InputError(f"cannot be written: {error.strerror}", file=path, fix=fix) from None
        elif read_json(marker) != {"format": FORMAT}:
            raise InputError("not of a format that this minicast reads", file=marker, fix=fix)
        return cls(path.absolute())

    def is_finished(self, key: str) -> bool:
        return (self.path / "cells" / key).is_dir()

    def keep(self, key: str, outcome: Outcome) -> None:
        """What a failed cell left is kept apart, until the cell is tried again."""
        attempt = self.path / "cells" / f"{key}.failed"
        shutil.rmtree(attempt, ignore_errors=True)
        with writing(attempt):
            extract(outcome.results, attempt)
            if outcome.error:
                (attempt / "error.txt").write_text(outcome.error, encoding="utf-8")
            else:
                attempt.rename(attempt.with_name(key))

    def record(self, key: str, expect: list[str]) -> dict[str, Any]:
        """A cell's columns of the table of results."""
        run = read_json(self.path / "cells" / key / "summary.json")["runs"][0] if self.is_finished(key) else {}
        standing, metrics = self._standing(key, run), run.get("metrics", {})
        outcomes = outcomes_of(expect, metrics, run.get("groups", {}), standing["verdict"])
        unmet = "; ".join(each["expect"] for each in outcomes if not each["met"])
        return standing | ({"expectations_met": not unmet, "unmet": unmet or None} if expect else {}) | metrics

    def _standing(self, key: str, run: dict[str, Any]) -> dict[str, Any]:
        if run:
            return {
                "status": run["status"],
                "verdict": run["fidelity"]["verdict"],
                "error": None,
                "folder": f"cells/{key}",
            }
        failure = self.path / "cells" / f"{key}.failed" / "error.txt"
        if failure.exists():
            error = failure.read_text(encoding="utf-8")
            return {"status": "failed", "verdict": None, "error": error, "folder": f"cells/{key}.failed"}
        return {"status": "pending", "verdict": None, "error": None, "folder": None}
