from dataclasses import replace

import pytest
from hypothesis import given
from hypothesis import strategies as st

from minicast.algorithms.adaptation.bola import Bola, bola_rung
from minicast.algorithms.adaptation.playout import Playout, PlayoutSettings
from minicast.algorithms.adaptation.policy import Snapshot
from minicast.algorithms.adaptation.session import Session, Transfer
from minicast.algorithms.adaptation.throughput import ThroughputRule
from minicast.algorithms.snapshots import Download

LADDER = (250e3, 600e3, 1200e3)
ladders = st.lists(st.integers(10, 20_000), min_size=1, max_size=10, unique=True).map(
    lambda rates: tuple(1000.0 * rate for rate in sorted(rates))
)
both = pytest.mark.parametrize("policy", [Bola(), ThroughputRule()])


def snapshot(*throughputs_bps, **changes):
    downloads = tuple(Download(10, 100_000, rate) for rate in throughputs_bps)
    usual = Snapshot(bitrates_bps=LADDER, segment_s=1, chunk_s=1, buffer_s=2, target_buffer_s=2, last_rung=2)
    return replace(usual, downloads=downloads, **changes)


@given(ladders)
def test_bola_climbs_the_whole_ladder_between_its_thresholds(ladder):
    rungs = [bola_rung(ladder, 1 + step / 20, 1, 5) for step in range(81)]
    assert rungs == sorted(rungs)
    assert (rungs[0], rungs[-1]) == (0, len(ladder) - 1)


@both
@given(ladder=ladders, buffer_s=st.floats(0, 30), target_s=st.floats(0, 10), rates=st.lists(st.floats(1, 1e9)))
def test_any_state_gives_a_rung_of_the_ladder(policy, ladder, buffer_s, target_s, rates):
    state = snapshot(*rates, bitrates_bps=ladder, buffer_s=buffer_s, target_buffer_s=target_s, last_rung=0)
    assert 0 <= policy.choose(state, 10) < len(ladder)


@both
def test_the_first_segment_is_the_smallest(policy):
    assert policy.choose(snapshot(playing=False, last_rung=None, buffer_s=0), 0) == 0


@both
def test_a_full_buffer_does_not_justify_a_step_up_that_the_link_cannot_carry(policy):
    assert policy.choose(snapshot(1e6, last_rung=1), 10) == 1


@both
def test_a_small_low_latency_buffer_still_reaches_the_top(policy):
    assert policy.choose(snapshot(2e6, chunk_s=0.08, buffer_s=0.25, target_buffer_s=0.25, last_rung=0), 10) == 2


@both
def test_no_segment_is_chosen_that_would_outlast_the_buffer(policy):
    assert policy.choose(snapshot(2e6, buffer_s=0.3, target_buffer_s=0.3), 10) == 0


@both
def test_a_long_round_trip_leaves_less_of_the_link(policy):
    assert [policy.choose(snapshot(2e6, last_rung=0, round_trip_s=rtt_s), 10) for rtt_s in (0.04, 0.5)] == [2, 1]


def test_bola_follows_the_buffer_where_the_throughput_rule_follows_the_link():
    dip, drained = snapshot(1e6), snapshot(20e6, buffer_s=0.5)
    assert [Bola().choose(state, 10) for state in (dip, drained)] == [2, 0]
    assert [ThroughputRule().choose(state, 10) for state in (dip, drained)] == [1, 2]


def test_pauses_between_chunks_do_not_count_against_the_link():
    transfer = Transfer("only", 0, 0)
    for chunk in range(10):
        for packet in range(5):
            transfer.receive(1000, chunk / 10 + packet * 0.002, ends_chunk=packet == 4)
    assert transfer.throughput_bps(1) == pytest.approx(4e6)


def test_a_hopeless_download_is_given_up_and_asked_for_again_lower():
    class Greedy:
        def choose(self, snapshot, now_s):
            return 2

    session = Session(Greedy(), Playout(PlayoutSettings(2), lambda _: None, ("a", "tv"), 0, "host"), 1, 1)
    number, due_s = session.next_segment(0)
    assert session.choose(LADDER, due_s) == 2
    transfer = session.request("high", number, due_s)
    transfer.receive(1000, 1.1, ends_chunk=False)
    assert not session.should_abandon(transfer, 1.1)
    transfer.receive(10_000, 1.9, ends_chunk=False)
    assert session.should_abandon(transfer, 1.9)
    session.finish(transfer, 1.9, "abandoned", move_on=False)
    assert (session.next_segment(1.9)[0], session.choose(LADDER, 1.9)) == (number, 1)
