from collections import Counter
from itertools import product

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from minicast.algorithms.crowd360.matching import blocking_pairs, choices, provider_random, randomly_ranked, stable
from minicast.algorithms.crowd360.policies import MATCHING
from minicast.algorithms.crowd360.policy import NO_DEVICE, MatchingProblem

BS = NO_DEVICE


def problem_of(rows, quota):
    delays = np.array(rows, dtype=float)
    return MatchingProblem(delays[:, :-1], delays[:, -1], quota)


def match(policy, problem, seed=0):
    return MATCHING.find(policy)(problem, np.random.default_rng(seed))


@st.composite
def problems(draw):
    """Delays are few and whole, so ties are common."""
    link = st.integers(1, 9) | st.just(np.inf)
    row = st.tuples(*[link] * draw(st.integers(0, 3)), st.integers(1, 9))
    return problem_of(draw(st.lists(row, min_size=1, max_size=5)), draw(st.integers(0, 3)))


def within_quota(problem, matching):
    return all(count <= problem.quota for provider, count in Counter(matching).items() if provider != BS)


CROSSED = problem_of([(10, 20, 200), (25, 100, 200)], quota=1)
FIVE = problem_of([(10, 40, 100), (20, 90, 100), (30, 35, 100), (15, 80, 60), (50, 70, 45)], quota=2)


@pytest.mark.parametrize(
    ("problem", "policy", "matching", "total"),
    [
        (CROSSED, "stable", [0, 1], 110),
        (CROSSED, "stable-published", [0, 1], 110),
        (CROSSED, "optimal", [1, 0], 45),
        (FIVE, "stable-published", [0, BS, 1, 0, 1], 230),
        (FIVE, "stable", [0, 1, 1, 0, BS], 195),
        (FIVE, "optimal", [1, 0, 1, 0, BS], 155),
        (FIVE, "ttm", [BS, 0, 0, BS, BS], 255),
    ],
)
def test_worked_examples(problem, policy, matching, total):
    assert match(policy, problem) == matching
    assert problem.total_delay(matching) == total


def test_the_published_rule_leaves_a_requester_who_prefers_the_base_station():
    assert blocking_pairs(FIVE, match("stable-published", FIVE)) == [(4, BS)]


def test_the_optimum_need_not_be_stable():
    assert blocking_pairs(CROSSED, match("optimal", CROSSED)) == [(0, 0)]


@given(problems())
def test_stable_has_no_blocking_pair(problem):
    assert blocking_pairs(problem, match("stable", problem)) == []


@given(problems())
def test_every_policy_serves_everyone_within_quota_and_range(problem):
    for policy in MATCHING:
        matching = match(policy, problem)
        assert len(matching) == problem.requesters
        assert within_quota(problem, matching)
        assert np.isfinite(problem.total_delay(matching))


@given(problems())
def test_optimal_equals_exhaustive_search(problem):
    every = product(range(BS, problem.providers), repeat=problem.requesters)
    best = min(problem.total_delay(matching) for matching in every if within_quota(problem, matching))
    assert problem.total_delay(match("optimal", problem)) == best


@pytest.mark.parametrize("seed", range(20))
def test_without_ties_stable_takes_links_in_rising_order(seed):
    problem = problem_of(np.random.default_rng(seed).random((15, 6)), quota=2)
    greedy = {}
    for requester, provider in sorted(product(range(15), range(BS, 5)), key=lambda pair: problem.delay(*pair)):
        if provider == BS or list(greedy.values()).count(provider) < 2:
            greedy.setdefault(requester, provider)
    assert match("stable", problem) == [greedy[requester] for requester in range(15)]


def test_the_random_baselines_draw_among_all_their_choices():
    one_seat = problem_of([(1, 9), (2, 9)], quota=1)

    def outcomes(policy):
        return {tuple(match(policy, one_seat, seed)) for seed in range(40)}

    assert outcomes("provider-random") == {(0, BS), (BS, 0)}
    assert outcomes("full-random") == {(0, BS), (BS, 0), (BS, BS)}


def test_choosers_and_rivals_are_counted():
    delays = np.array([[10, 20], [15, np.inf], [30, 25], [60, 70]], dtype=float)
    assert choices(MatchingProblem(delays, np.full(4, 50.0), 1)) == (3, 2)
    assert choices(MatchingProblem(delays, np.full(4, 50.0), 2)) == (3, 0)


def test_only_rivals_let_random_acceptance_differ_from_stable():
    rng, differing = np.random.default_rng(1), Counter()
    for _ in range(300):
        problem = MatchingProblem(rng.random((4, 3)), rng.random(4), 2)
        for policy in (provider_random, randomly_ranked):
            differing[policy, choices(problem)[1] > 0] += policy(problem, rng) != stable(problem, rng)
    assert {case for case, count in differing.items() if count} == {(provider_random, True), (randomly_ranked, True)}
