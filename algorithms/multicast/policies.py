"""Every policy by name, and those that decide centrally in place of keeping prices."""

from collections.abc import Callable
from functools import partial

import numpy as np

from minicast.algorithms.decision import Decision
from minicast.algorithms.multicast.havs import admit_hop_by_hop
from minicast.algorithms.multicast.optimum import continuous_optimum, ladder_optimum
from minicast.algorithms.multicast.own import OwnRateControl
from minicast.algorithms.multicast.policy import RateControl
from minicast.algorithms.multicast.prices import DEFAULT_GAIN, DEFAULT_STEP, Dda, HDda, SharedPrices
from minicast.algorithms.multicast.problem import Floats, Integers, Problem
from minicast.algorithms.multicast.rounding import round_steadily
from minicast.algorithms.multicast.utility import marginal_utility
from minicast.algorithms.snapshots import MulticastSnapshot
from minicast.common.errors import InputError


class Central(RateControl):
    """Works out the rates when the problem changes, and quotes each client the price at which it asks for its own."""

    def __init__(self, rates_mbps: Callable[[Problem], Floats]) -> None:
        self._work_out = rates_mbps
        self._problem: Problem | None = None
        self._rates_mbps = np.zeros(0)

    def _rates(self, problem: Problem) -> Floats:
        if problem is not self._problem:
            self._problem, self._rates_mbps = problem, self._work_out(problem)
        return self._rates_mbps

    def path_prices(self, problem: Problem, rates_mbps: Floats, lags: Floats) -> Floats:
        return np.array([marginal_utility(rate) for rate in self._rates(problem)])

    def layers(self, problem: Problem, rates_mbps: Floats, held: Integers) -> Integers:
        return round_steadily(problem, self._rates(problem), held)


class CentralLayers(Central):
    """A central decision that is in whole layers already, and stands as it is."""

    def __init__(self, layers: Callable[[Problem], Integers]) -> None:
        super().__init__(partial(_rungs_of, layers))

    def layers(self, problem: Problem, rates_mbps: Floats, held: Integers) -> Integers:
        return np.searchsorted(problem.ladder_mbps, self._rates(problem)) + 1


def _rungs_of(layers: Callable[[Problem], Integers], problem: Problem) -> Floats:
    return problem.rungs(layers(problem))


UNICAST = "bola"
# Each is made from the step and the gain.
_BUILT_IN: dict[str, tuple[Callable[[float, float], RateControl] | None, str]] = {
    "shared-prices": (
        lambda _, gain: SharedPrices(gain),
        "Link prices shared among a stream's viewers, and rounding that never overloads a link",
    ),
    "dda": (
        lambda step, _: Dda(step),
        "The paper's two prices for each viewer and link, kept at 0 or above; nearest rung",
    ),
    "dda-unprojected": (
        lambda step, _: Dda(step, projected=False),
        "The same without the projection that the paper's text implies, so prices may turn negative",
    ),
    "h-dda": (
        lambda step, _: HDda(step),
        "The paper's one price for each link, paid in full by every viewer; nearest rung",
    ),
    "havs": (
        lambda *_: CentralLayers(admit_hop_by_hop),
        "Each link passes on the layers that fit: low ones first, then popular ones",
    ),
    "optimal": (
        lambda *_: Central(continuous_optimum),
        "The exact continuous optimum, worked out centrally and rounded safely",
    ),
    "ladder-optimal": (
        lambda *_: CentralLayers(ladder_optimum),
        "The exact optimum in whole layers, worked out centrally",
    ),
    UNICAST: (None, "No multicast: each viewer fetches DASH through the caches, choosing by BOLA"),
}
RATE_CONTROL = Decision(
    "multicast.rate_control", _BUILT_IN, MulticastSnapshot, lambda own: lambda *_: OwnRateControl(own)
)


def make_policy(name: str, *, step: float = DEFAULT_STEP, gain: float = DEFAULT_GAIN) -> RateControl:
    """`step` is for the paper's policies, and `gain` for the corrected one."""
    if (make := RATE_CONTROL.find(name)) is None:
        raise InputError(f"{name} decides from a player's buffer, which an instance lacks", fix="Use `minicast model`.")
    return make(step, gain)
