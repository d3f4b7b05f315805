"""Planning and the model, which need no root."""

from functools import partial

import pytest

from minicast.algorithms.relay.events import RelayUsage
from minicast.algorithms.relay.policies import POLICY
from minicast.common.errors import InputError
from minicast.experiments.plan.changes import Kill, SetLink, StartAgent
from minicast.experiments.plan.planning import make_plan
from minicast.experiments.reporting import charts
from minicast.experiments.reporting.blocks import Chart
from minicast.experiments.scenario.load import load_scenario, parse_setting
from minicast.experiments.systems.relay.metrics import uploads
from minicast.experiments.systems.relay.report import chapters

SHORT = "duration=8s"
STEADY = ("relay.faults=[]", "relay.path_lifetime=0s")


def shipped(*settings):
    return load_scenario("relay", [parse_setting(setting) for setting in settings])


@pytest.fixture
def modelled(modelled):
    return partial(modelled, "relay")


@pytest.mark.parametrize("policy", list(POLICY))
def test_every_policy_keeps_within_capacity_while_channels_open(modelled, policy):
    found = modelled(f"relay.policy={policy}", "relay.join_within=4s", "duration=8s").metrics
    assert found["relay_load_peak_pct"] <= 100 >= found["server_load_peak_pct"]
    assert (found["relayed_pct"] == 0) == (policy in ("direct", "vdn-c", "random"))
    assert found["latency_p50_ms"] > found["upload_delay_p50_ms"] > 0


def test_the_model_repeats_itself_for_a_seed(modelled):
    assert modelled(SHORT).metrics == modelled(SHORT).metrics != modelled(SHORT, "seed=2").metrics


def test_relays_help_over_bad_direct_paths_and_stay_idle_beside_good_ones(modelled):
    bad = (SHORT, *STEADY, "relay.direct={delay: 100ms, loss: 2%}")
    hybrid, direct = (modelled(*bad, f"relay.policy={policy}").metrics for policy in ("hybrid", "direct"))
    assert hybrid["upload_delay_p50_ms"] < direct["upload_delay_p50_ms"] / 2
    assert modelled(SHORT, *STEADY, "relay.direct={delay: 5ms, loss: 0%}").metrics["relayed_pct"] == 0


def test_only_the_bandit_leaves_a_dead_relay_before_the_next_plan(modelled):
    settings = ("relay.direct={delay: 100ms, loss: 2%}", "relay.relays=1", "relay.period=8s", "duration=12s")
    settings += ("relay.faults=[{at: 2.5s, kill: true}]",)
    worst_s = {}
    for policy in ("hybrid", "auto"):
        channels = uploads(modelled(*settings, f"relay.policy={policy}")).values()
        worst_s[policy] = max(sent[2].delay_s for sent in channels)
    assert worst_s["hybrid"] < 3 < 6 < worst_s["auto"]


def test_a_large_model_counts_everyone_but_logs_few(modelled):
    run = modelled("relay.broadcasters=1500", "relay.relays=20", "relay.policy=density", "duration=4s")
    assert sum(run.events(RelayUsage)[0].server_bps) == 1500 * run.scenario.video.ladder[0].rate
    assert 200 <= len(uploads(run)) <= 206
    assert 0 < run.metrics["path_cost_over_optimum_pct"] < 25


@pytest.mark.parametrize(
    ("settings", "figures"),
    [
        (("duration=5s", "relay.faults=[{at: 2.5s, kill: true}]"), 4),
        (("relay.relays=0", "duration=3s"), 4),
        (("duration=0.5s",), 0),
    ],
)
def test_the_chapter_draws(modelled, settings, figures):
    (chapter,) = chapters(modelled("relay.broadcasters=3", "relay.watch=false", *settings))
    drawn = [charts.render(block.figure, "svg") for block in chapter.blocks if isinstance(block, Chart)]
    assert len(drawn) == figures
    if figures:
        maps, uploads_chart = (chapter.blocks[at].figure.axes[0] for at in (1, 2))
        colours = {line.get_label(): line.get_color() for line in uploads_chart.lines}
        assert colours.items() <= {line.get_label(): line.get_color() for line in maps.lines}.items()


def test_the_maps_give_a_channel_no_path_before_it_uploads(modelled):
    maps = chapters(modelled("relay.broadcasters=1", "relay.watch=false", "duration=3s"))[0].blocks[1].figure
    drawn = [len(line.get_xdata()) > 0 for axes in maps.axes for line in axes.lines if line.get_label() == "b1"]
    assert drawn == [False, True, True, True]


def test_the_maps_leave_out_switches_that_no_upload_can_cross(modelled):
    pairs = ["b1 near", "near middle", "middle far", "far u1", "far ring1", "ring1 ring2", "ring2 far", "ring2 idle"]
    links = ", ".join(f"{{between: [{pair.replace(' ', ', ')}]}}" for pair in pairs)
    network = f"network={{hosts: [b1, u1, idle], switches: [near, middle, far, ring1, ring2], links: [{links}]}}"
    run = modelled(network, "relay={broadcasters: 1, relays: 0, servers: 1, faults: []}", "duration=4s")
    maps = chapters(run)[0].blocks[1].figure
    assert {text.get_text() for text in maps.axes[0].texts} == {"b1", "near", "middle", "far", "u1"}


def test_a_range_may_be_written_in_either_order():
    assert shipped("relay.direct.delay=[30ms, 10ms]").relay.direct.delay == (0.01, 0.03)


def test_every_channel_leaves_a_feed_and_the_viewers_can_be_switched_off():
    plan = make_plan(shipped("relay.watch=false", "relay.publishers=[studio]"))
    assert [feed.channel for feed in plan.feeds] == ["b1", "b2", "b3", "b4", "b5", "b6", "studio"]
    assert "viewer" not in {host.role for host in plan.network.hosts.values()}


def test_a_channels_viewers_are_noted_as_unused_when_a_later_stage_has_the_viewers():
    notes = make_plan(shipped("relay.broadcasters=[{name: a, viewers: 2}, b]", "live={}")).notes
    assert any("`relay` starts no viewers of its own" in note for note in notes)


def test_the_weak_scenario_sets_nothing_in_vain():
    assert not [note for note in make_plan(load_scenario("relay-weak")).notes if "effect" in note]


def test_faults_begin_and_end():
    faults = "[{at: 2s, relay: r2, kill: true, lasts: 3s}, {at: 6s, relay: r1, loss: 30%, lasts: 1s}]"
    plan = make_plan(shipped(*STEADY, f"relay.faults={faults}"))
    lives = [(at, type(each)) for at, each in plan.timeline if getattr(each, "name", None) == "r2"]
    assert lives == [(0, StartAgent), (2, Kill), (5, StartAgent)]
    changes = [(at, each) for at, each in plan.timeline if isinstance(each, SetLink)]
    assert len(changes) == 2 * 2 * len(plan.network.links_of("r1"))
    for at, each in changes:
        assert each.loss == (0.3 if at == 6 else plan.network.links[each.link].up.loss)


@pytest.mark.parametrize(
    ("setting", "words"),
    [
        ("relay.servers=0", "cannot be 0 servers"),
        ("relay.relays=many", "neither a count nor a list"),
        ("relay.broadcasters=[{name: a, populraity: 3}]", "Did you mean 'popularity'"),
        ("relay.broadcasters=[r1]", "'r1' has two roles"),
        ("relay.broadcasters=500", "minicast model"),
        ("relay.server_capacity=1Mbit", "cannot hold 6 streams"),
        ("relay.faults=[{at: 1s, relay: r44, kill: true}]", "Did you mean 'r4'"),
        ("relay.faults=[{at: 1s}]", "kills a relay or degrades it"),
        ("relay.direct.delay=[1ms, 2ms, 3ms]", "least, most"),
        ("relay.direct.delay=20", "no unit"),
        ("relay.beta=1", "less than 1"),
        ("relay={load_growth: 5, server_capacity: 2Mbit}", "whose loads add up to"),
        ("relay.broadcasters=[{name: a, viewers: 7}, b]", "add up to 7, but there are 6"),
        ("relay.broadcasters=[{name: a, viewers: 2}]", "add up to 2, but there are 6"),
        ("network.hosts=[u1]", "'b1' is not a host"),
    ],
)
def test_bad_settings_are_named(setting, words):
    with pytest.raises(InputError, match=words):
        make_plan(shipped(setting))
