from dataclasses import replace
from functools import partial

import pytest

from minicast.algorithms.brokerage.events import Decided, RatesGranted
from minicast.algorithms.brokerage.policies import POLICY
from minicast.common.errors import InputError
from minicast.experiments.plan.changes import SetCarrier, SetHost, StartAgent
from minicast.experiments.plan.plan import Feed
from minicast.experiments.plan.planning import base_plan
from minicast.experiments.reporting import charts
from minicast.experiments.reporting.blocks import Chart
from minicast.experiments.scenario.load import load_scenario, parse_setting
from minicast.experiments.systems.brokerage.emulate import emulate
from minicast.experiments.systems.brokerage.metrics import METRICS, metrics
from minicast.experiments.systems.brokerage.report import chapters
from minicast.experiments.systems.brokerage.setup import BrokerageSetup
from minicast.topologies.network import Shaping


def shipped(*settings):
    return load_scenario("brokerage", [parse_setting(setting) for setting in settings])


@pytest.fixture
def model(modelled):
    return partial(modelled, "brokerage")


def test_money_buys_bitrate(run_scenario):
    online, local = (run.metrics for run in run_scenario("brokerage", "--policy", "online,local", command="model"))
    assert online["bitrate_kbps"] > 1.5 * local["bitrate_kbps"]
    assert online["satisfaction_of_optimum_pct"] > 80  # 83 in an emulation
    assert 85 < online["spend_of_budget_pct"] < 105
    assert (local["spend"], local["pool_mb"], local["cloudlet_mb"]) == (0, 0, 0)


def test_a_seed_repeats_itself(model):
    first, again, other = (
        model(f"seed={seed}", "duration=8s", "brokerage.churn={stay: 5s, away: 2s}") for seed in (3, 3, 4)
    )
    assert first.metrics == again.metrics != other.metrics


@pytest.mark.parametrize("name", list(POLICY))
def test_every_policy_keeps_its_promises_under_a_tight_cap(model, name):
    run = model(f"brokerage.policy={name}", "brokerage.hard_cap=true", "brokerage.budget=0.6", "duration=15s")
    assert run.metrics["highest_spend_of_budget_pct"] <= 100
    assert run.metrics["largest_level_step"] <= 1 or not POLICY.find(name).bounded
    assert any("offline" in note for note in run.notes) == bool(POLICY.find(name).offline)


def test_online_does_not_see_a_collapse_coming_but_buys_its_way_through(model, tmp_path):
    def decisions(later_kbps):
        trace = tmp_path / f"{later_kbps}.csv"
        rows = (f"{second},{3000 if second <= 10 else later_kbps}\n" for second in range(1, 22))
        trace.write_text("time (s),rate (kbit/s)\n" + "".join(rows))
        run = model(f"viewers.trace={trace}", "viewers.count=1", "duration=20s")
        assert run.metrics["stall_s"] == 0
        return [(event.level, event.own_bps) for event in run.events(Decided)]

    steady, collapsing = decisions(3000), decisions(0)
    assert steady[:9] == collapsing[:9]
    assert collapsing[-1][1] == 0


def test_viewers_together_get_no_more_than_a_lender_offers(model):
    regions = "brokerage.regions=[{name: town, lenders: [{offer: 600kbit}]}]"
    run = model(regions, "viewers.count=3", "viewers.rate=100kbit", "duration=12s")
    held = {}
    for grant in (each for each in run.events(RatesGranted) if each.t < 12):
        held[grant.viewer] = grant.rates_bps.get("town-lender1", 0)
        assert sum(held.values()) <= 600e3 + 1e-6
    assert list(held.values()) == pytest.approx([200e3] * 3)


def test_the_route_repeats_and_viewers_may_be_spread_along_it():
    scenario = shipped("duration=35s", "brokerage.stagger=15s")
    first, second = BrokerageSetup(scenario, base_plan(scenario)).viewers
    assert [[time_s for time_s, _ in each.route] for each in (first, second)] == [[0, 12, 21, 30], [0, 6, 15, 27]]
    assert [region.name for _, region in second.route] == ["suburb", "campus", "station", "suburb"]


def planned_after_a_feed(*settings):
    plan = base_plan(scenario := shipped(*settings))
    plan.network.add_switch("edge")
    plan.network.add_host("cache")
    plan.network.add_link("cache", "edge", Shaping())
    plan.feeds.append(Feed("news", "cache", (), {"dash": "http://cache/news/manifest.mpd"}))
    emulate(scenario, plan)
    return plan


def test_viewers_watch_an_earlier_feed_if_there_is_one():
    plan = planned_after_a_feed()
    agents = {change.name: change.config for _, change in plan.timeline if isinstance(change, StartAgent)}
    assert agents["buyer1"].fetcher.manifest_url == "http://cache/news/manifest.mpd"
    assert "origin" not in plan.network.hosts


def test_ranges_stand_in_where_there_is_no_mptcp(monkeypatch):
    monkeypatch.setattr("minicast.agents.brokerage.mptcp.why_unavailable", lambda: "this kernel has no MPTCP")
    assert any("range requests" in note and "no MPTCP" in note for note in planned_after_a_feed().notes)
    with pytest.raises(InputError, match="no MPTCP"):
        planned_after_a_feed("brokerage.transport=mptcp")


def test_a_radio_link_has_a_carrier_exactly_while_its_seller_is_in_range():
    settings = "brokerage.churn={stay: 4s, away: 2s}", "brokerage.stagger=7s"
    plan, scenario = planned_after_a_feed(*settings), shipped(*settings)
    setup = BrokerageSetup(scenario, base_plan(scenario))
    for now_s in range(30):
        carrier = dict.fromkeys(plan.network.links, True)
        for _, change in sorted((entry for entry in plan.timeline if entry[0] <= now_s), key=lambda entry: entry[0]):
            if isinstance(change, SetCarrier):
                carrier[change.link] = change.up
            elif isinstance(change, SetHost):
                carrier |= {link.name: change.online for link in plan.network.links_of(change.host)}
        for viewer in setup.viewers:
            linked = [seller for seller in setup.sellers_met(viewer) if carrier[f"{viewer.name}-{seller}"]]
            assert linked == setup.in_range(viewer, now_s)


def test_the_chapter_draws_a_whole_run_a_short_one_and_an_empty_one(model, tmp_path):
    run = model("viewers.count=1", "duration=14s")
    for shown in (run, replace(run, elapsed_s=1.2, status="interrupted")):
        (chapter,) = chapters(shown)
        (chart,) = (block for block in chapter.blocks if isinstance(block, Chart))
        assert all(word in charts.render(chart.figure, "svg") for word in (b"Lenders", b"Queue", b"Budget"))
    empty = replace(run, folder=tmp_path, elapsed_s=0.0)
    assert set(metrics(empty).values()) == {None}
    assert set(metrics(empty)) == {metric.name for metric in METRICS}
    assert not chapters(empty)[0].blocks


@pytest.mark.parametrize(
    ("setting", "message"),
    [
        ("brokerage.policy=onlin", "Did you mean 'online'"),
        ("brokerage.min_level=6", "has 5 rungs"),
        ("brokerage.satisfaction=[1, 2]", "one value for each"),
        ("brokerage.regions=[{name: a}, {name: A}]", "same name"),
        ("brokerage.regions=[{name: a, lenders: [{joins: 5s, leaves: 2s}]}]", "before it joins"),
        ("brokerage.switch=nowhere", "no switch 'nowhere'"),
        ("video.delivery=low-latency", "whole segments"),
        ("viewers.count=0", "nobody"),
    ],
)
def test_bad_settings_are_explained(model, setting, message):
    with pytest.raises(InputError) as caught:
        model(setting)
    assert message in str(caught.value)
