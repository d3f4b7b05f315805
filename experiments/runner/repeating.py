"""Running a results folder again, from the inputs that it holds."""

import os
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

from minicast.common.errors import InputError
from minicast.common.policy_names import file_and_class
from minicast.experiments.results.differences import differing, settings_of, versions_of
from minicast.experiments.results.run import Run
from minicast.experiments.scenario.load import Override, shipped_scenarios

_MOST_NAMED = 8


def is_results_folder(source: str | Path) -> bool:
    return Path(source).is_dir() and str(source) not in shipped_scenarios()


def kept_inputs(run: Run, given: Sequence[Override]) -> Iterator[Override]:
    """They point the scenario at the folder's copies. A command still runs where it did, if that is there."""
    for key, record in (run.inputs or {}).items():
        if any(f"{key}.".startswith(f"{each.key}.") for each in given):
            continue
        path = os.path.normpath(run.folder / record["copy"]) if record["copy"] else record["path"]
        if key.endswith(".folder"):
            path = next((each for each in (record["path"], path) if os.path.isdir(each)), ".")
        elif not os.path.exists(path):
            cause = f"{key} was {record['path']}, of {record['bytes']:,} bytes with the SHA-256 {record['sha256']}"
            cause += f", and its copy {record['copy']} is missing" if record["copy"] else ": too large to keep here"
            raise InputError(cause, file=run.folder, fix=f"Give its place on this machine with --set {key}=FILE.")
        policy = run.scenario.policies().get(key) or _switched_off_policy(run, key)
        rest = policy.removeprefix(parts[0]) if policy and (parts := file_and_class(policy)) else ""
        yield Override(key, path + rest, f"{run.folder}: {key}")


def _switched_off_policy(run: Run, key: str) -> str | None:
    decisions = (each for stage in run.scenario.written_stages() for each in stage.decisions if each.key == key)
    return next(map(run.scenario.policy, decisions), None)


def what_differs(run: Run, earlier: Run) -> Iterator[str]:
    """Notes for a run that has been evaluated."""
    by_content = earlier.inputs is not None
    sides = [
        settings_of(each, by_content) | {"seed": each.scenario.seed} | versions_of(each) for each in (earlier, run)
    ]
    changed = _listed(differing(sides)) or "nothing in its settings, inputs, versions or machine"
    unknown = "" if by_content else " That folder has no record of its inputs, so they may have changed."
    yield f"This repeats {earlier.folder}. What differs: {changed}.{unknown}"
    shared = [{name: each.metrics.get(name) for name in earlier.metrics} for each in (earlier, run)]
    if count := len(differing(shared)):
        yield f"{count} of its {len(earlier.metrics)} metrics differ. `minicast compare` lists them."
    elif earlier.metrics:
        yield "Its metrics are identical."


def _listed(changes: Mapping[str, list[Any]]) -> str:
    named = [f"{key} was {old} and is {new}" for key, (old, new) in changes.items()]
    return "; ".join([*named[:_MOST_NAMED], *([f"{len(named) - _MOST_NAMED} more"] if named[_MOST_NAMED:] else [])])
