"""Each published policy against its own definitions."""

import math
from dataclasses import replace
from itertools import product

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from minicast.algorithms.adaptation.bba import Bba
from minicast.algorithms.adaptation.l2a import Learn2Adapt, onto_simplex
from minicast.algorithms.adaptation.lolp import LolPlus
from minicast.algorithms.adaptation.mpc import RobustMpc, wary_throughput_bps
from minicast.algorithms.adaptation.policies import ADAPTATION
from minicast.algorithms.adaptation.policy import SPEEDS, Snapshot
from minicast.algorithms.snapshots import Download, Segment

LADDER = 300e3, 600e3, 1000e3, 2400e3
rates = st.floats(50e3, 8e6)


def seen(*throughputs_bps, **changes):
    usual = Snapshot(bitrates_bps=LADDER, segment_s=1, chunk_s=1, buffer_s=2, target_buffer_s=2, last_rung=1)
    downloads = tuple(Download(0, 1000, each) for each in throughputs_bps)
    known = {"throughputs_bps": throughputs_bps, "downloads": downloads, "latency_s": 3, "target_latency_s": 3}
    return replace(usual, **known | changes)


@pytest.mark.parametrize("name", list(ADAPTATION))
@given(st.lists(st.tuples(st.floats(0, 1e9), st.floats(0, 30), st.integers(1, 4), st.booleans()), max_size=8))
def test_any_history_and_a_changing_ladder_get_usable_answers(name, steps):
    policy, history, rung = ADAPTATION.find(name)(), [], 0
    for throughput_bps, buffer_s, rungs, playing in steps:
        history.append(round(throughput_bps))
        state = {"bitrates_bps": LADDER[:rungs], "buffer_s": buffer_s, "playing": playing}
        answer = policy.choose(seen(*history, last_rung=min(rung, rungs - 1), **state), 0)
        rung, speed = answer if isinstance(answer, tuple) else (answer, 1)
        assert 0 <= rung < rungs and SPEEDS[0] <= speed <= SPEEDS[1]


@given(st.floats(0, 240), st.integers(0, 3))
def test_bba_is_algorithm_1_with_a_reservoir_of_90_s_and_a_cushion_of_126(buffer_s, last):
    mapped = np.interp(buffer_s, [90, 216], [LADDER[0], LADDER[-1]])
    if buffer_s <= 90 or buffer_s >= 216:
        expected = mapped
    elif mapped >= LADDER[min(last + 1, 3)]:
        expected = max(each for each in LADDER if each < mapped)
    elif mapped <= LADDER[max(last - 1, 0)]:
        expected = min(each for each in LADDER if each > mapped)
    else:
        expected = LADDER[last]
    assert LADDER[Bba().choose(seen(buffer_s=buffer_s, target_buffer_s=240, last_rung=last), 0)] == expected


def test_bba_sticks_to_its_rung_between_its_neighbours():
    assert [Bba().choose(seen(buffer_s=120, target_buffer_s=240, last_rung=each), 0) for each in range(4)] == [
        1,
        1,
        2,
        2,
    ]


def test_robust_mpc_divides_the_harmonic_mean_by_one_plus_its_worst_recent_error():
    assert wary_throughput_bps([1e6] * 9) == pytest.approx(1e6)
    assert wary_throughput_bps([1e6] * 5 + [0.5e6]) == pytest.approx(5e6 / 6 / 2)
    assert wary_throughput_bps([9e6] + [1e6] * 10) == pytest.approx(1e6)


@given(rates, st.floats(0, 6), st.integers(0, 3), st.lists(st.floats(0.5, 2), min_size=4, max_size=4))
def test_robust_mpc_begins_a_plan_that_no_other_beats(rate_bps, buffer_s, last, size_factors):
    sizes = [[round(factor * each / 8) for each in LADDER] for factor in size_factors]

    def score(plan):
        left_s, total, before = buffer_s, 0, LADDER[last]
        for rung, own in zip(plan, sizes, strict=True):
            took_s = 8 * own[rung] / rate_bps
            total += (LADDER[rung] - abs(LADDER[rung] - before)) / 1000 - 3000 * max(0, took_s - left_s)
            left_s, before = max(0, left_s - took_s) + 1, LADDER[rung]
        return total

    segments = tuple(Segment(7 + ahead, tuple(own), ()) for ahead, own in enumerate(sizes))
    state = seen(rate_bps, buffer_s=buffer_s, target_buffer_s=30, last_rung=last, number=7, segments=segments)
    plans, first = list(product(range(4), repeat=4)), RobustMpc(horizon=4).choose(state, 0)
    assert max(score(each) for each in plans if each[0] == first) == pytest.approx(max(map(score, plans)))


@given(st.lists(st.floats(-5, 5), min_size=1, max_size=8))
def test_the_projection_is_the_nearest_distribution(point):
    nearest = np.array(onto_simplex(point))
    assert nearest.sum() == pytest.approx(1) and nearest.min() >= 0
    assert all((point - nearest) @ (corner - nearest) <= 1e-9 for corner in np.eye(len(point)))


def test_l2a_takes_one_projected_gradient_step_and_queues_the_excess():
    policy, caution = Learn2Adapt(), 4**0.99
    assert policy.choose(seen(800e3), 0) == 1
    policy.choose(seen(800e3), 1)
    # The step is (Q + V) / (2 alpha) = 1/2, and the loads are 3/8, 3/4, 5/4 and 3: the last two count against.
    assert policy.mix == pytest.approx([0, 1, 0, 0])
    assert policy.queue == pytest.approx(caution + 0.75 - 1)
    policy.choose(seen(400e3), 2)
    step = (2 * caution - 0.25) / (4 * caution)
    assert policy.mix == pytest.approx([2.25 * step / 2, 1 - 2.25 * step / 2, 0, 0])


@pytest.mark.parametrize("rate_bps", [400e3, 700e3, 1500e3, 3000e3])
@pytest.mark.parametrize("start_bps", [400e3, 3000e3])
def test_l2a_ends_on_the_best_rung_in_hindsight_and_keeps_its_queue_bounded(start_bps, rate_bps):
    policy, rung = Learn2Adapt(), 0
    for each in [start_bps] * 3 + [rate_bps] * 60:
        rung = policy.choose(seen(each, last_rung=rung), 0)
    assert LADDER[rung] == max(each for each in LADDER if each <= rate_bps)
    assert policy.queue < 1


@pytest.mark.parametrize(
    ("buffer_s", "latency_s", "excess_s"), [(0.1, 9, -0.2), (1, 1.9, 0.4), (1, 1.2, -0.3), (1, 1.52, 0)]
)
def test_lolp_slows_for_an_unsafe_buffer_and_otherwise_follows_latency_on_a_logistic(buffer_s, latency_s, excess_s):
    _, speed = LolPlus().choose(seen(1e6, buffer_s=buffer_s, latency_s=latency_s, target_latency_s=1.5), 0)
    assert speed == pytest.approx(0.7 + 0.6 / (1 + math.exp(-5 * excess_s)))


def test_lolp_takes_the_nearest_neuron_within_reach_and_steps_down_when_the_buffer_is_at_risk():
    assert [LolPlus().choose(seen(each), 0)[0] for each in (500e3, 950e3, 1300e3, 9e6)] == [0, 1, 2, 3]
    assert LolPlus().choose(seen(700e3, last_rung=3), 0)[0] == 1


def test_lolp_moves_the_winner_by_the_learning_rate_and_the_others_by_their_nearness():
    policy, scale = LolPlus(), math.hypot(*LADDER)
    assert policy.choose(seen(1300e3, last_rung=2, latency_s=0), 0)[0] == 2
    moved = [(own[0] * scale - rate) / (1300e3 - rate) for own, rate in zip(policy.neurons, LADDER, strict=True)]
    pulls = [0.01 * math.exp(-(((rate - LADDER[2]) / scale) ** 2) / 0.02) for rate in LADDER]
    assert moved == pytest.approx([1 - (1 - each) ** 2 for each in pulls], rel=0.02, abs=1e-6)
