from itertools import combinations, product

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from minicast.algorithms.crowd360.drl import DeepSelector
from minicast.algorithms.crowd360.guarantees import why_infeasible
from minicast.algorithms.crowd360.policies import SELECTION
from minicast.algorithms.crowd360.policy import SelectorConfig, TaskOutcome
from minicast.algorithms.crowd360.selection import FairBandit, PublishedBandit, assign_tasks
from minicast.algorithms.crowd360.tuning import BanditTuning, derive_eta, derive_exploration, derive_incumbent_bonus

TUNING = BanditTuning(reward_scale_s=0.4, eta=1, incumbent_bonus=1, cost_unit_s=1)


def play(selector, online_by_round, costs_s, tasks=1):
    workers = []
    for online in online_by_round:
        workers.append(selector.choose(np.array(online, dtype=bool), tasks))
        selector.learn([TaskOutcome(device, costs_s[device]) for device in workers[-1]])
    return workers


def test_worked_example_of_the_published_bandit():
    bandit = PublishedBandit(SelectorConfig((0.25,) * 3, TUNING))
    assert play(bandit, [(1, 1, 1), (0, 1, 1), (1, 0, 1), (1, 1, 1)], (0.1, 0.2, 0.25)) == [[0], [1], [0], [0]]
    assert bandit.choose(np.array([False, True, True]), 1) == [1]
    assert bandit.upper_bounds() == pytest.approx([10.8971, 6.5538, 0.5], abs=1e-4)
    assert bandit.queues.tolist() == [0, 1, 1.25]


def test_the_published_bandit_starves_a_device_that_the_corrected_one_serves():
    config = SelectorConfig((0.25, 0.25), TUNING)
    published = PublishedBandit(config)
    assert play(published, [(1, 1)] * 1000, (0.1, 0.2)) == [[0]] * 1000
    assert published.queues.tolist() == [0, 250]
    assert 245 <= play(FairBandit(config), [(1, 1)] * 1000, (0.1, 0.2)).count([1]) < 500


def test_work_done_just_before_going_offline_is_credited():
    bandit = FairBandit(SelectorConfig((0.5, 0.5), TUNING))
    play(bandit, [(1, 1), (0, 1), (1, 0)], (0.1, 0.1))
    assert bandit.queues.tolist() == [0, 0]


@pytest.mark.parametrize("policy", ["bandit", "bandit-published", "crowd-transcoding"])
def test_a_missed_deadline_costs_a_device_its_task(policy):
    selector = SELECTION.find(policy)(SelectorConfig((0.4, 0.4), TUNING))
    both = np.ones(2, dtype=bool)
    assert selector.choose(both, 1) == [0]
    selector.learn([TaskOutcome(0, 5.0, missed=True)])
    assert selector.choose(both, 1) == [1]


def test_the_derived_tuning_finds_the_fast_devices_where_the_large_one_freezes():
    costs_s = np.linspace(0.24, 0.06, 12)

    def last_third_cost_s(tuning):
        return costs_s[
            play(FairBandit(SelectorConfig((0.0,) * 12, tuning)), [(1,) * 12] * 24, costs_s, tasks=4)[16:]
        ].mean()

    eta = derive_eta(24)
    derived = BanditTuning(0.4, eta, derive_incumbent_bonus(eta, 0, 0.4), derive_exploration(24, 12, 4))
    assert last_third_cost_s(derived) < 1.15 * costs_s[-4:].mean()
    assert last_third_cost_s(BanditTuning(0.4, 10, 10)) == pytest.approx(costs_s[:4].mean())


@pytest.mark.parametrize("seed", range(5))
def test_the_network_finds_the_fast_devices_in_a_short_run(seed):
    costs_s = np.random.default_rng(seed).permutation(np.linspace(0.06, 0.24, 12))
    learner = DeepSelector(SelectorConfig((0.0,) * 12, TUNING, seed))
    workers = play(learner, [(1,) * 12] * 24, costs_s, tasks=4)
    assert costs_s[workers[16:]].mean() < 1.15 * np.sort(costs_s)[:4].mean()
    assert learner.training.steps > 200 and learner.training.error < 0.1


@pytest.mark.parametrize("seed", range(3))
def test_the_network_learns_that_a_newcomer_is_slow_and_keeps_its_workers(seed):
    rng, learner = np.random.default_rng(seed), DeepSelector(SelectorConfig((0.0,) * 12, TUNING, seed))
    before, needless = set(), []
    for online in rng.random((150, 12)) > 0.2:
        workers = learner.choose(online, 4)
        learner.learn([TaskOutcome(each, rng.uniform(0.08, 0.12) + 0.15 * (each not in before)) for each in workers])
        needless.append(sum(online[each] for each in before - set(workers)))
        before = set(workers)
    assert np.mean(needless[50:]) < 0.1


def test_the_papers_size_gets_the_papers_constants():
    assert (derive_eta(1000), derive_exploration(1000, 100, 50)) == (10, 1)


@given(st.lists(st.lists(st.booleans(), min_size=5, max_size=5), min_size=1, max_size=12), st.integers(1, 6))
def test_no_offline_device_is_chosen_and_no_place_stays_empty(rounds, tasks):
    for policy in SELECTION:
        chosen = play(
            SELECTION.find(policy)(SelectorConfig((0.1,) * 5, TUNING)), rounds, (0.1, 0.5, 0.2, 0.3, 0.05), tasks
        )
        for online, workers in zip(rounds, chosen, strict=True):
            assert all(online[device] for device in workers)
            assert len(workers) == len(set(workers)) == (0 if policy == "cloud" else min(tasks, sum(online)))


def test_guarantees_can_fail_although_their_sum_fits():
    assert "claim 0.90 tasks a round" in why_infeasible([0.9, 0.9], [0.5, 0.5], tasks=1)
    assert why_infeasible([0.7, 0.7], [0.5, 0.5], tasks=1) is None


@given(st.lists(st.tuples(st.floats(0.05, 0.95), st.floats(0.1, 1)), min_size=1, max_size=5), st.integers(1, 3))
def test_feasibility_agrees_with_trying_every_group(devices, tasks):
    def slack(group):
        available = sum(
            min(tasks, sum(state)) * np.prod([p if up else 1 - p for up, (_, p) in zip(state, group, strict=True)])
            for state in product((0, 1), repeat=len(group))
        )
        return available - sum(x * p for x, p in group)

    least = min(slack(group) for size in range(1, len(devices) + 1) for group in combinations(devices, size))
    assert (why_infeasible(*zip(*devices, strict=True), tasks) is None) == (least > 1e-9)


def test_the_most_wanted_tracks_go_to_the_crowd_and_the_hardest_to_the_best_device():
    demand, difficulty = {"a": 3, "b": 1, "c": 2}, {"a": 1, "b": 9, "c": 5}
    assert assign_tasks([7, 4, 2, 0], demand, difficulty, copies=2) == {7: "c", 4: "a", 2: "c", 0: "a"}
    assert assign_tasks([7, 4, 2, 0], demand, difficulty, copies=1) == {7: "b", 4: "c", 2: "a", 0: "b"}
    assert assign_tasks([7], {}, {}, copies=1) == {}
