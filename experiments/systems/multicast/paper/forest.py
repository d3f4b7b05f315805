"""Runs of the stage's model on the paper's forest, reduced to what the figures need."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np

from minicast.algorithms.multicast.events import LayersReceived
from minicast.algorithms.multicast.problem import Floats
from minicast.common.events.playback import Played
from minicast.experiments.engines.model.simulation import simulate
from minicast.experiments.plan.planning import make_plan
from minicast.experiments.results.playback import Viewing, viewings
from minicast.experiments.results.run import Run
from minicast.experiments.scenario.load import load_scenario, parse_setting
from minicast.experiments.systems.multicast.settling import Tracking

POLICIES = ("h-dda", "havs", "bola", "shared-prices")
PRICED = ("h-dda", "shared-prices")
BIN_S = 10


@dataclass(frozen=True)
class Playback:
    bitrate_mbps: float
    bitrates_mbps: Floats
    """Of the video played in each `BIN_S`."""
    stalled_s: Floats
    """For each viewer, by the end of each `BIN_S`."""
    short_pct: float | None
    """The segments that came with fewer whole layers than were granted. Unicast has no grants."""


@dataclass(frozen=True)
class Forest:
    """Lists run over the seeds."""

    duration_s: int
    playback: dict[str, list[Playback]]
    tracking: dict[str, list[Tracking]]

    @property
    def size(self) -> str:
        length = f"{self.duration_s} s" + (" (the paper has 300 s)" if self.duration_s < 300 else "")
        return f"{len(self.playback['h-dda'])} seeds of {length}"


@contextmanager
def modelled(policy: str, *settings: str) -> Iterator[Run]:
    """The scenario `multicast-paper`, with settings as for `--set`."""
    overrides = [parse_setting(each) for each in (f"multicast.rate_control={policy}", *settings)]
    scenario = load_scenario("multicast-paper", overrides)
    with TemporaryDirectory() as folder:
        simulate(make_plan(scenario, "model"), scenario.seed, Path(folder))
        yield Run(Path(folder), scenario, policy, "model", "complete", scenario.duration, {})


def watch_forest(seeds: Sequence[int], duration_s: int) -> Forest:
    forest = Forest(duration_s, {policy: [] for policy in POLICIES}, {policy: [] for policy in PRICED})
    for seed in seeds:
        for policy in POLICIES:
            with modelled(policy, f"seed={seed}", f"duration={duration_s}s") as run:
                forest.playback[policy].append(_playback(run))
                if policy in PRICED:
                    forest.tracking[policy].append(Tracking(run))
    return forest


def bin_edges_s(duration_s: float) -> Floats:
    return np.arange(0.0, duration_s + 1, BIN_S)


def _playback(run: Run) -> Playback:
    edges_s = bin_edges_s(run.elapsed_s)
    played = [(event.t, event.played_s, event.bitrate_bps / 1e6) for event in run.events(Played)]
    starts_s, lengths_s, rates_mbps = np.array(played).T
    played_s = np.diff(np.clip(edges_s[:, None] - starts_s, 0, lengths_s), axis=0)
    short = [event.layers < event.joined for event in run.events(LayersReceived)]
    return Playback(
        float(np.average(rates_mbps, weights=lengths_s)),
        played_s @ rates_mbps / np.maximum(played_s.sum(axis=1), 1e-9),
        stalled_by(viewings(run), edges_s[1:]),
        100 * sum(short) / len(short) if short else None,
    )


def stalled_by(audience: Sequence[Viewing], times_s: Floats) -> Floats:
    """The mean over hosts, each with the stalls of all the videos that it watched."""
    total_s = np.zeros(len(times_s))
    for viewing in audience:
        for from_s, until_s in viewing.stalls:
            total_s += np.clip(times_s, from_s, until_s) - from_s
    return total_s / len({viewing.host for viewing in audience})
