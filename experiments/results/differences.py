"""What differs between results folders: settings, inputs, versions and metrics."""

import math
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from statistics import fmean
from typing import Any

from minicast.common.errors import InputError
from minicast.common.grouping import grouped
from minicast.experiments.results.folder import ResultsFolder
from minicast.experiments.results.run import Run
from minicast.experiments.results.statistics import difference
from minicast.experiments.scenario.load import resolved_content

Flat = dict[str, Any]
_LASTING = "versions", "machine", "backend"
_DESCRIPTIVE = "name", "description", "seed"


def flattened(value: Any, prefix: str = "") -> Iterator[tuple[str, Any]]:
    """By dotted keys. A list of plain values stays whole."""
    if isinstance(value, dict) or (isinstance(value, list) and any(isinstance(each, dict) for each in value)):
        for key, inner in value.items() if isinstance(value, dict) else enumerate(value):
            yield from flattened(inner, f"{prefix}{key}.")
    else:
        yield prefix.removesuffix("."), value


def differing(sides: Sequence[Mapping[str, Any]]) -> dict[str, list[Any]]:
    values = {key: [side.get(key) for side in sides] for side in sides for key in side}
    return {key: own for key, own in values.items() if any(each != own[0] for each in own)}


def settings_of(run: Run, by_content: bool = True) -> Flat:
    """A file is known by its name and its content, wherever it lay."""
    settings = {key: value for key, value in flattened(resolved_content(run.scenario)) if key not in _DESCRIPTIVE}
    for key, record in (run.inputs or {}).items() if by_content else ():
        name = "." if key.endswith(".folder") else Path(record["path"]).name
        rest = str(settings.get(key, "")).removeprefix(record["path"]) if ".py:" in str(settings.get(key)) else ""
        settings[key] = f"{name}{rest} (sha256 {record['sha256'][:12]})"
    return {"engine": run.engine, **settings}


def versions_of(run: Run) -> Flat:
    return dict(flattened({key: run.environment[key] for key in _LASTING if run.environment.get(key)}))


def compare_folders(paths: Sequence[Path]) -> dict[str, Any]:
    """Each folder against the first. Runs are matched by policy, unless every folder has only one."""
    if len(paths) < 2:
        raise InputError("there is nothing to compare", fix="Give two results folders or more.")
    arms = [grouped(ResultsFolder.open(path).runs, lambda run: run.policy) for path in paths]
    for path, own in zip(paths, arms, strict=True):
        if not own:
            raise InputError("it holds no run", file=path)
    are_single = all(len(own) == 1 for own in arms)
    shared = [policy for policy in arms[0] if all(policy in own for own in arms)]
    if not are_single and not shared:
        raise InputError("these folders have no policy in common", fix="Give the subfolders of the runs to compare.")
    matched = [[next(iter(own.values())) for own in arms]] if are_single else [[own[p] for own in arms] for p in shared]
    left_out = [[] if are_single else [policy for policy in own if policy not in shared] for own in arms]
    return {"folders": [str(each) for each in paths], "comparisons": [*map(_compare, matched)], "unmatched": left_out}


def _compare(sides: list[list[Run]]) -> dict[str, Any]:
    firsts = [runs[0] for runs in sides]
    by_content = all(run.inputs is not None for run in firsts)
    return {
        "policies": [run.policy for run in firsts],
        "seeds": [[run.scenario.seed for run in runs] for runs in sides],
        "verdicts": [[run.fidelity.verdict for run in runs] for runs in sides],
        "settings": differing([settings_of(run, by_content) for run in firsts]),
        "versions": differing([versions_of(run) for run in firsts]),
        "metrics": dict(_metrics([[run for run in runs if run.fidelity.verdict != "invalid"] for runs in sides])),
    }


def _metrics(sides: list[list[Run]]) -> Iterator[tuple[str, Flat]]:
    """Those that differ. The lists go by folder, and the first folder has no difference from itself."""
    figures = [{run.scenario.seed: _figures(run) for run in runs} for runs in sides]
    for name in dict.fromkeys(name for side in figures for own in side.values() for name in own):
        values = [{seed: own[name] for seed, own in side.items() if own.get(name) is not None} for side in figures]
        means = [fmean(own.values()) if own else None for own in values]
        if all(mean == means[0] or (mean and means[0] and math.isclose(mean, means[0])) for mean in means):
            continue
        changes = [None, *(difference(own, values[0]) if own and values[0] else None for own in values[1:])]
        yield (
            name,
            {
                "means": means,
                "differences": [each and each.mean for each in changes],
                "margins": [each and each.margin for each in changes],
                "exceeds_noise": [each and each.excludes_zero for each in changes],
            },
        )


def _figures(run: Run) -> Flat:
    groups = run.groups if len(run.groups) > 1 else {}
    return run.metrics | {f"{group}.{name}": value for group, own in groups.items() for name, value in own.items()}
