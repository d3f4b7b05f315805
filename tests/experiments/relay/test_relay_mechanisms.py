"""Predicted popularity, server load, the relay's choice and passive probing, each on the model."""

import pytest

from minicast.agents.relay import probing
from minicast.algorithms.relay.events import HopObserved, PopularityPredicted, RelayPlan, RelayUsage, ServerChosen
from minicast.common.errors import InputError
from minicast.common.events.segments import Ingested, Uploaded
from minicast.experiments.plan.planning import make_plan
from minicast.experiments.scenario.load import load_scenario, parse_setting
from minicast.experiments.systems.relay.mechanism_tables import mechanism_tables
from minicast.experiments.systems.relay.setup import RelaySetup

TO_U1, TO_U2, RELAYED_TO_U1, RELAYED_TO_U2 = range(4)
SCENARIO = """
    duration: 8s
    network:
      hosts: [b1, b2, r1, u1, u2]
      switches: [home, near, far]
      links:
        - {between: [b1, home], rate: 10Mbit}
        - {between: [b2, home], rate: 10Mbit}
        - {between: [u1, near]}
        - {between: [u2, far]}
        - {between: [near, far], delay: 50ms}
        - {between: [home, near], rate: 10Mbit, delay: 80ms}
        - {between: [home, far], rate: 10Mbit, delay: 100ms}
        - {between: [r1, home], rate: 10Mbit, delay: 5ms}
        - {between: [r1, near], rate: 10Mbit, delay: 10ms}
        - {between: [r1, far], rate: 10Mbit, delay: 20ms}
    relay:
      policy: auto
      broadcasters: [{name: b1, popularity: 3, viewers: 0}, {name: b2, popularity: 1}]
      relays: [r1]
      servers: [u1, u2]
      relay_capacity: 200kbit
      period: 2s
    video: {ladder: [{rate: 200kbit, height: 90}], fps: 10}
    viewers: {count: 3, rate: 5Mbit}
"""


def last_paths(run):
    return run.events(RelayPlan)[-1].paths


def tables(run):
    return list(mechanism_tables(run, RelaySetup.of(run.scenario)))


def test_the_viewers_that_the_origin_counts_win_a_channel_the_best_path(modelled):
    usual, counting = modelled(SCENARIO), modelled(SCENARIO, "relay.beta=0.75")
    assert (last_paths(usual), last_paths(counting)) == ([RELAYED_TO_U1, RELAYED_TO_U2], [RELAYED_TO_U2, RELAYED_TO_U1])
    last = counting.events(PopularityPredicted)[-1]
    assert (last.counted, last.predicted) == ([0, 3], [0.75, 2.5])
    assert (usual.metrics["viewers_counted"], counting.metrics["viewers_counted"]) == (None, 3)
    assert tables(counting)[0].rows == [["b1", 3, 0, 0.75], ["b2", 1, 3, 2.5]]


def test_a_viewer_that_has_gone_is_no_longer_counted(modelled):
    run = modelled(SCENARIO, "relay.beta=0.5", "duration=10s", "events=[{at: 3.5s, host: viewer1, state: down}]")
    assert [plan.counted[1] for plan in run.events(PopularityPredicted)[1::3]] == [3, 2]


@pytest.mark.parametrize(
    ("scenario", "settings", "words"),
    [("end-to-end", [], "with `edge` they do not fetch"), ("relay", ["viewers.count=40"], "cannot count them")],
)
def test_counting_is_refused_where_the_origin_would_not_see_the_viewers(scenario, settings, words):
    with pytest.raises(InputError, match=words):
        make_plan(load_scenario(scenario, list(map(parse_setting, ["relay.beta=0.5", *settings]))), "model")


def test_popular_streams_fill_a_server_that_would_hold_their_bitrates(modelled):
    roomy = ("relay.relay_capacity=1Mbit", "relay.server_capacity=600kbit")
    plain, loaded = modelled(SCENARIO, *roomy), modelled(SCENARIO, *roomy, "relay.load_growth=0.5")
    assert (last_paths(plain), last_paths(loaded)) == ([RELAYED_TO_U1] * 2, [RELAYED_TO_U1, RELAYED_TO_U2])
    usage = loaded.events(RelayUsage)[-1]
    assert (usage.server_bps, usage.server_load_bps) == ([200e3, 200e3], [400e3, 300e3])
    assert loaded.metrics["streams_displaced"] == len(loaded.events(RelayPlan))
    first_bps = sum(8 * each.bytes for each in loaded.events(Ingested) if each.channel == "b1") / 8
    assert loaded.metrics["ingested_load_pct"] == pytest.approx(100 * 2 * first_bps / 600e3, abs=0.1)
    assert [load / rate for _, rate, load, _ in tables(loaded)[0].rows] == pytest.approx([2, 1.5])
    assert loaded.metrics["relayed_pct"] == 100


@pytest.mark.parametrize("limit", ["relay.relay_capacity=200kbit", "relay.server_capacity=300kbit"])
def test_a_relay_sends_newcomers_to_the_nearest_server_with_room(modelled, limit):
    senders = "relay.broadcasters=[{name: b1, at: 1s}, {name: b2, at: 4s}]"
    choosing = ("relay.policy=ucb-corrected", "relay.server_choice=relay", "relay.relay_capacity=1Mbit")
    run = modelled(SCENARIO, senders, *choosing, limit)
    chosen = {each.broadcaster: (each.path, each.full) for each in run.events(ServerChosen)}
    assert chosen == {0: (RELAYED_TO_U1, []), 1: (RELAYED_TO_U2, [0])}
    for kind in (Uploaded, Ingested):
        assert {each.channel: each.path for each in run.events(kind)} == {"b1": RELAYED_TO_U1, "b2": RELAYED_TO_U2}
    assert (run.metrics["relay_choices"], run.metrics["relay_choices_limited"]) == (2, 1)
    assert tables(run)[0].rows[1][1:] == ["r1", "b2", "u2", "u1"]


def test_passive_probing_sends_no_echo_and_measures_the_hops_in_use(modelled, monkeypatch):
    monkeypatch.delattr(probing.HopRecord, "send")
    run = modelled(SCENARIO, "relay.probing=passive", "network.links.7.loss=5%", "duration=16s")
    delays_ms = {(each.source, each.hop): each.delay_ms for each in run.events(HopObserved)}
    assert [delays_ms[hop] for hop in (("b1", 0), ("b1", 2), ("r1", 0))] == pytest.approx([80, 5, 10], abs=1)
    resent = {hop: sum(each.resent for each in run.events(HopObserved) if each.hop == hop) for hop in (0, 2)}
    assert resent[0] == 0 < resent[2]
    assert 0 < run.metrics["hops_predicted_pct"] < 100
    assert run.metrics["passive_packets"] == sum(row[2] for row in tables(run)[0].rows) > 300


@pytest.mark.parametrize("fault", ["kill: true", "loss: 100%"])
def test_passive_probing_leads_a_plan_away_from_a_dead_relay(modelled, fault):
    run = modelled(SCENARIO, "relay.probing=passive", f"relay.faults=[{{at: 5s, relay: r1, {fault}}}]", "duration=14s")
    assert max(run.events(RelayPlan)[2].paths) >= RELAYED_TO_U1 > max(last_paths(run))
    assert {each.channel for each in run.events(Uploaded) if each.number > 8} == {"b1", "b2"}
