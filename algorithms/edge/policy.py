"""What all policies share: their interface, the check of their answers, and the order in which they take tasks."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from itertools import repeat
from typing import Any

import numpy as np

from minicast.algorithms.edge.bound import upper_bound
from minicast.algorithms.edge.problem import Allocation, Flags, Floats, Indices, Problem
from minicast.algorithms.snapshots import EdgeSnapshot, plain
from minicast.common.answers import listed, one_of
from minicast.common.own_policy import OwnPolicy


@dataclass(frozen=True)
class Options:
    seed: int = 1
    effort: float = 1.0
    """Scales how long the searching policies search."""
    time_limit_s: float = 60.0
    """For HiGHS under the policy `optimal`."""
    now_s: float = 0.0
    authors_baselines: bool = False
    """Whether the six combinations behave as in the authors' simulator."""
    spread: bool = False
    """Whether the five other heuristics choose servers by equation 10, as TDA + CR does, and not the cheapest."""


@dataclass(frozen=True)
class Bounded:
    """From a policy that knows how far from the best it can be."""

    allocation: Allocation
    bound: float


AllocationPolicy = Callable[[Problem, Options], Allocation | Bounded]


@dataclass(frozen=True)
class CheckedAllocation:
    allocation: Allocation
    """As the policy gave it. It must not be used if there is a `fault`."""
    fault: str | None
    quality: float
    bound: float
    """No solution has more quality."""


def decide(problem: Problem, policy: AllocationPolicy, options: Options) -> CheckedAllocation:
    given = policy(problem, options)
    allocation, bound = (given.allocation, given.bound) if isinstance(given, Bounded) else (given, float("inf"))
    bound = min(bound, upper_bound(problem))
    return CheckedAllocation(allocation, problem.fault(allocation), problem.quality(allocation), bound)


def ranked(merit: Floats, among: Flags | None = None) -> tuple[Indices, Indices]:
    """The channels and versions of the optional tasks by falling merit; ties go to the lowest channel and version."""
    wanted = np.ones(merit.shape, dtype=bool) if among is None else among.copy()
    wanted[:, 0] = False
    channels, versions = np.nonzero(wanted)
    order = np.argsort(-merit[channels, versions], kind="stable")
    return channels[order], versions[order]


def required_first(merit: Floats) -> Iterator[tuple[int, int]]:
    """Every task as a channel and a version: the required ones by falling merit, and then the optional ones."""
    yield from zip(np.argsort(-merit[:, 0], kind="stable").tolist(), repeat(0))
    channels, versions = ranked(merit)
    yield from zip(channels.tolist(), versions.tolist(), strict=True)


@dataclass(frozen=True)
class OwnAllocator:
    """The limits are checked afterwards, as they are for every policy."""

    own: OwnPolicy

    def __call__(self, problem: Problem, options: Options) -> Allocation:
        shown = EdgeSnapshot(
            demand=plain(problem.demand),
            vmaf=plain(problem.vmaf),
            cpu_cores=plain(problem.cpu),
            covers=plain(problem.covers),
            capacities_cores=plain(problem.capacity),
            prices=plain(problem.price),
            cost_model=problem.cost_model,
            budget=float(problem.budget),
        )
        return self.own.ask(shown, options.now_s, lambda answer: _allocation(problem, answer))


def _allocation(problem: Problem, answer: Any) -> Allocation:
    allocation, servers = problem.nothing(), range(len(problem.capacity))
    for channel, row in enumerate(listed(answer, len(allocation), "the channels' servers")):
        for version, server in enumerate(listed(row, allocation.shape[1], f"the servers of channel {channel}")):
            if server is not None:
                what = f"the server of channel {channel}, version {version}"
                allocation[channel, version] = one_of(server, servers, what)
    return allocation
