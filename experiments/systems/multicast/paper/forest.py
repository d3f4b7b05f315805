"""Runs of live delivery on the paper's forest, for the figures of demands."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from tempfile import TemporaryDirectory

from minicast.experiments.engines.model.simulation import simulate
from minicast.experiments.plan.planning import make_plan
from minicast.experiments.results.run import Run
from minicast.experiments.scenario.load import load_scenario, parse_setting
from minicast.experiments.scenario.schema import Scenario
from minicast.experiments.systems.multicast.settling import Tracking


@dataclass(frozen=True)
class Forest:
    duration_s: int
    tracking: list[Tracking]
    """Under H-DDA, by seed."""


def describe_size(seeds: int, duration_s: int) -> str:
    return f"{seeds} seeds of {duration_s} s" + (" (the paper has 300 s)" if duration_s < 300 else "")


def paper_scenario(*settings: str) -> Scenario:
    """The scenario `multicast-paper`, with settings as for `--set`."""
    return load_scenario("multicast-paper", [parse_setting(each) for each in settings])


@contextmanager
def modelled(policy: str, *settings: str) -> Iterator[Run]:
    scenario = paper_scenario(f"multicast.rate_control={policy}", *settings)
    with TemporaryDirectory() as folder:
        simulate(make_plan(scenario, "model"), scenario.seed, Path(folder))
        yield Run(Path(folder), scenario, policy, "model", "complete", scenario.duration, {})


def watch_forest(seeds: Sequence[int], duration_s: int) -> Forest:
    forest = Forest(duration_s, [])
    for seed in seeds:
        with modelled("h-dda", f"seed={seed}", f"duration={duration_s}s") as run:
            forest.tracking.append(Tracking(run))
    return forest
