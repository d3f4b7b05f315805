"""The policies that keep prices on links: the paper's two, and the corrected one."""

from collections.abc import Hashable, Sequence

import numpy as np

from minicast.algorithms.multicast.policy import RateControl
from minicast.algorithms.multicast.problem import Floats, Integers, Problem
from minicast.algorithms.multicast.rounding import round_steadily
from minicast.algorithms.multicast.utility import STEEPNESS

DEFAULT_STEP = 0.005
DEFAULT_GAIN = 0.5
_FIRST_PRICE = 0.1
_PRICE_RANGE = (1e-6, 1e4)
_LEAST_SHARE = 1e-4


class _Table:
    """One number for each link, or else for each hop, which stays with its owner as clients come and go."""

    def __init__(self, first: float, *, by_hop: bool = False) -> None:
        self.values: Floats = np.zeros(0)
        self._first, self._by_hop = first, by_hop
        self._owners: Sequence[Hashable] = ()
        self._hops: object = None

    def of(self, problem: Problem) -> Floats:
        if problem.hops is not self._hops:
            known = dict(zip(self._owners, self.values.tolist(), strict=True))
            hops = [(copy, problem.clients[client].name) for copy, client in problem.hops]
            self._owners, self._hops = hops if self._by_hop else problem.links, problem.hops
            self.values = np.array([known.get(owner, self._first) for owner in self._owners], dtype=float)
        return self.values


class Dda(RateControl):
    """Algorithm 1: two prices for each client on each link. Its text implies `projected`; its equations omit it."""

    def __init__(self, step: float, *, projected: bool = True) -> None:
        self._step = step
        self._floor = 0.0 if projected else -np.inf
        self._capacity_prices = _Table(0.0, by_hop=True)
        self._stream_prices = _Table(0.0, by_hop=True)

    def path_prices(self, problem: Problem, rates_mbps: Floats, lags: Floats) -> Floats:
        lam, nu = self._capacity_prices.of(problem), self._stream_prices.of(problem)
        excess, behind = problem.excess_loads(rates_mbps)[problem.hop_link], problem.behind_copies(rates_mbps)
        np.maximum(lam + self._step * (excess + behind), self._floor, out=lam)
        np.maximum(nu + self._step * behind, self._floor, out=nu)
        return problem.path_sums(lam + nu)

    def link_prices(self, problem: Problem) -> dict[str, float]:
        """The most that any client pays on each link."""
        paid = self._capacity_prices.of(problem) + self._stream_prices.of(problem)
        highest = np.full(len(problem.links), -np.inf)
        np.maximum.at(highest, problem.hop_link, paid)
        return dict(zip(problem.links, highest.tolist(), strict=True))


class HDda(RateControl):
    """Algorithm 2: one price for each link, which every client pays in full."""

    def __init__(self, step: float) -> None:
        self._step = step
        self._prices = _Table(0.0)

    def path_prices(self, problem: Problem, rates_mbps: Floats, lags: Floats) -> Floats:
        prices = self._prices.of(problem)
        np.maximum(prices + self._step * problem.excess_loads(rates_mbps), 0.0, out=prices)
        return problem.path_sums(prices[problem.hop_link])

    def link_prices(self, problem: Problem) -> dict[str, float]:
        return dict(zip(problem.links, self._prices.of(problem).tolist(), strict=True))


class SharedPrices(RateControl):
    """One price for each link, split among the clients of a stream so that the fastest of them pay it.

    Both move by factors, not steps, because the prices that matter span four orders of magnitude.
    """

    def __init__(self, gain: float) -> None:
        self._gain = gain
        self._prices = _Table(_FIRST_PRICE)
        self._shares = _Table(np.nan, by_hop=True)

    def path_prices(self, problem: Problem, rates_mbps: Floats, lags: Floats) -> Floats:
        prices, shares = self._prices.of(problem), self._shares.of(problem)
        if (new := np.isnan(shares)).any():
            shares[new] = 1 / np.bincount(problem.hop_copy)[problem.hop_copy[new]]
        pace = STEEPNESS * self._gains(problem, lags)
        excess = problem.excess_loads(rates_mbps) / problem.copies_per_link
        np.clip(prices * _growth(pace * excess), *_PRICE_RANGE, out=prices)
        moved = _normalised(problem, shares * _growth(pace[problem.hop_link] * problem.behind_copies(rates_mbps)))
        shares[:] = _normalised(problem, np.maximum(moved, _LEAST_SHARE))
        return problem.path_sums(prices[problem.hop_link] * shares)

    def _gains(self, problem: Problem, lags: Floats) -> Floats:
        """A link that acts on old reports at full gain swings for ever, so it slows to the pace of its oldest."""
        oldest = np.zeros(len(problem.links))
        np.maximum.at(oldest, problem.hop_link, lags[problem.hop_client])
        return np.minimum(self._gain, 1 / (1 + oldest))

    def layers(self, problem: Problem, rates_mbps: Floats, held: Integers) -> Integers:
        return round_steadily(problem, rates_mbps, held)

    def link_prices(self, problem: Problem) -> dict[str, float]:
        return dict(zip(problem.links, self._prices.of(problem).tolist(), strict=True))


def _growth(exponents: Floats) -> Floats:
    return np.exp(np.clip(exponents, -50.0, 50.0))


def _normalised(problem: Problem, shares: Floats) -> Floats:
    return shares / np.bincount(problem.hop_copy, shares)[problem.hop_copy]
