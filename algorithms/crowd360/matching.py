"""Pairs the requesters of one tile with the devices that hold it, or with the base station."""

from collections import Counter
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from minicast.algorithms.crowd360.policy import NO_DEVICE, MatchingProblem


def stable(problem: MatchingProblem, rng: np.random.Generator) -> list[int]:
    """Deferred acceptance in which requesters rank the base station by its delay, like any provider."""
    return _defer_acceptance(problem, _preferences(problem, problem.base_station_delays))


def published(problem: MatchingProblem, rng: np.random.Generator) -> list[int]:
    """The paper's Algorithm 2, which ranks the base station last even where it is quicker."""
    return _defer_acceptance(problem, _preferences(problem, np.full(problem.requesters, np.inf)))


def optimal(problem: MatchingProblem, rng: np.random.Generator) -> list[int]:
    """The least total delay: an assignment to `quota` seats at each provider, and to one's own at the base station."""
    from scipy.optimize import linear_sum_assignment  # half a second to import, which the other policies are spared

    seats_each = min(problem.quota, problem.requesters)
    own_seats = np.full((problem.requesters, problem.requesters), np.inf)
    np.fill_diagonal(own_seats, problem.base_station_delays)
    _, seats = linear_sum_assignment(np.hstack([np.repeat(problem.device_delays, seats_each, axis=1), own_seats]))
    return [int(seat) // seats_each if seat < seats_each * problem.providers else NO_DEVICE for seat in seats]


def provider_random(problem: MatchingProblem, rng: np.random.Generator) -> list[int]:
    """Requesters propose as in `stable`, in rounds. Providers accept at random, and for good."""
    preferences = _preferences(problem, problem.base_station_delays)
    matching = [NO_DEVICE] * problem.requesters
    room = [problem.quota] * problem.providers
    while proposers := [requester for requester, left in enumerate(preferences) if left]:
        for requester in rng.permutation(proposers).tolist():
            provider = preferences[requester].pop()
            if room[provider]:
                room[provider] -= 1
                matching[requester] = provider
                preferences[requester].clear()
    return matching


def randomly_ranked(problem: MatchingProblem, rng: np.random.Generator) -> list[int]:
    """As `stable`, but each provider ranks the requesters at random."""
    shuffled = replace(problem, device_delays=rng.random(problem.device_delays.shape))
    return _defer_acceptance(shuffled, _preferences(problem, problem.base_station_delays))


def full_random(problem: MatchingProblem, rng: np.random.Generator) -> list[int]:
    """In random order, each requester draws among the base station and the providers in range that have room."""
    matching = [NO_DEVICE] * problem.requesters
    room = np.full(problem.providers, min(problem.quota, problem.requesters))
    for requester in rng.permutation(problem.requesters):
        reachable = np.flatnonzero(np.isfinite(problem.device_delays[requester]) & (room > 0))
        drawn = rng.integers(len(reachable) + 1)
        if drawn < len(reachable):
            matching[requester] = int(reachable[drawn])
            room[reachable[drawn]] -= 1
    return matching


def two_tier(problem: MatchingProblem, rng: np.random.Generator, share: float = 0.7) -> list[int]:
    """TTM (Xiao et al. 2022): the base station first takes the share it serves quickest; `stable` pairs the rest."""
    preferences = _preferences(problem, problem.base_station_delays)
    for requester in np.argsort(problem.base_station_delays, kind="stable")[: int(share * problem.requesters + 1e-9)]:
        preferences[requester].clear()
    return _defer_acceptance(problem, preferences)


def base_station_only(problem: MatchingProblem, rng: np.random.Generator) -> list[int]:
    return [NO_DEVICE] * problem.requesters


def blocking_pairs(problem: MatchingProblem, matching: list[int]) -> list[tuple[int, int]]:
    """Each requester and provider, the base station included, who would both gain by pairing up."""
    served: list[list[float]] = [[] for _ in range(problem.providers)]
    for requester, provider in enumerate(matching):
        if provider != NO_DEVICE:
            served[provider].append(problem.delay(requester, provider))
    accepts_below = {
        provider: np.inf if len(delays) < problem.quota else max(delays, default=-np.inf)
        for provider, delays in enumerate(served)
    }
    accepts_below[NO_DEVICE] = np.inf
    return [
        (requester, provider)
        for requester, present in enumerate(matching)
        for provider, limit in accepts_below.items()
        if problem.delay(requester, provider) < min(limit, problem.delay(requester, present))
    ]


def choices(problem: MatchingProblem) -> tuple[int, int]:
    """The requesters with several providers in range; and those whose quickest provider is the quickest of more
    requesters than it may serve, and quicker than the base station. Neither depends on the policy.
    """
    favourites = Counter(ranking[-1] for ranking in _preferences(problem, problem.base_station_delays) if ranking)
    several = np.isfinite(problem.device_delays).sum(axis=1) > 1
    return int(several.sum()), sum(count for count in favourites.values() if count > problem.quota)


def _preferences(problem: MatchingProblem, limits: NDArray[np.float64]) -> list[list[int]]:
    """For each requester, the providers quicker than its limit, with the best last."""
    rankings = np.argsort(problem.device_delays, axis=1, kind="stable").tolist()
    acceptable = (problem.device_delays < limits[:, np.newaxis]).sum(axis=1).tolist()
    return [ranking[:count][::-1] for ranking, count in zip(rankings, acceptable, strict=True)]


def _defer_acceptance(problem: MatchingProblem, preferences: list[list[int]]) -> list[int]:
    """One proposal at a time, which ends in the same matching as proposing in rounds."""
    matching = [NO_DEVICE] * problem.requesters
    held: list[list[tuple[float, int]]] = [[] for _ in range(problem.providers)]
    unmatched = list(range(problem.requesters))
    while unmatched:
        requester = unmatched.pop()
        if not preferences[requester]:
            continue
        provider = matching[requester] = preferences[requester].pop()
        held[provider].append((problem.delay(requester, provider), requester))
        if len(held[provider]) > problem.quota:
            held[provider].sort()
            _, refused = held[provider].pop()
            matching[refused] = NO_DEVICE
            unmatched.append(refused)
    return matching
