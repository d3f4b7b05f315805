"""The cellular links that the study runs on: the Norwegian 3G logs, or generated ones in their place."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from statistics import fmean

import numpy as np

from minicast.algorithms.brokerage.pooling import Series
from minicast.common.errors import InputError
from minicast.experiments.systems.brokerage.pooling import whole_slots_bps
from minicast.topologies.formats.bandwidth import read_bandwidth

SLOT_S = 3
"""Table I's chunks."""
_LEAST_SLOTS = 20
_MEMORY, _SPREAD = 0.9, 0.5
_MEAN_KB_S, _ROUTES, _RECORDINGS, _SLOTS = 100, 10, 4, 600


@dataclass(frozen=True, eq=False)
class Links:
    routes: Mapping[str, Sequence[Series]]
    """Each route's recordings, in kB/s by slot."""
    recorded: bool
    origin: str
    """For `Study.inputs`."""

    @property
    def mean_kb_s(self) -> float:
        return fmean(recording.mean() for route in self.routes.values() for recording in route)

    def draw(self, random: np.random.Generator, slots: int, route: str | None = None) -> Series:
        """A stretch of one recording, from any route unless one is named."""
        recordings = self.routes[route or str(random.choice(list(self.routes)))]
        recording = lasting(recordings[int(random.integers(len(recordings)))], slots)
        start = int(random.random() * (len(recording) - slots + 1))
        return recording[start : start + slots]


def lasting(recording: Series, slots: int) -> Series:
    """One that is too short starts again, as a link's trace does."""
    return np.resize(recording, max(slots, len(recording)))


def recorded_links(logs: Sequence[Path]) -> Links:
    routes = defaultdict(list)
    for path in logs:
        rates_kb_s = whole_slots_bps(read_bandwidth(path).trace, SLOT_S) / 8000
        if len(rates_kb_s) < _LEAST_SLOTS or np.allclose(rates_kb_s, rates_kb_s[0]):
            problem = f"the study needs a rate that varies, for at least {_LEAST_SLOTS * SLOT_S} s"
            raise InputError(problem, file=path, fix="Take this log out of the folder of --data.")
        routes[str(path.parent)].append(rates_kb_s)
    origin = (
        f"The links are Norwegian 3G logs (logs: {len(logs)}, routes: {len(routes)}), from Riiser, Vigmostad, Griwodz "
        'and Halvorsen, "Commute Path Bandwidth Traces from 3G Networks", MMSys 2013. We do not know which of them '
        "the paper took."
    )
    return Links(routes, True, origin)


def generated_links(seed: int) -> Links:
    random, spread, routes = np.random.default_rng(seed), _SPREAD / 2**0.5, {}
    for route in range(_ROUTES):
        shared = _MEAN_KB_S * fading(random, _SLOTS, spread)
        routes[str(route)] = [shared * fading(random, _SLOTS, spread) for _ in range(_RECORDINGS)]
    origin = (
        f"In place of the Norwegian 3G logs, the links are generated: log-normal around {_MEAN_KB_S} kB/s, on "
        f"{_ROUTES} routes whose recordings share half of their variance."
    )
    return Links(routes, False, origin)


def fading(random: np.random.Generator, slots: int, spread: float = _SPREAD) -> Series:
    """A log-normal factor around 1, correlated from slot to slot."""
    level, levels = 0.0, []
    for shock in random.normal(0, spread * np.sqrt(1 - _MEMORY**2), slots).tolist():
        level = _MEMORY * level + shock
        levels.append(level)
    return np.exp(np.array(levels) - spread**2 / 2)
