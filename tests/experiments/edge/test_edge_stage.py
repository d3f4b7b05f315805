import re
import shutil
import subprocess
from dataclasses import replace

import numpy as np
import pytest
from scipy.stats import gamma

from minicast.algorithms.edge.events import Allocated, EdgeSetup, Listed, Transcoded
from minicast.algorithms.edge.ladders import LADDERS
from minicast.algorithms.edge.policies import POLICY
from minicast.algorithms.edge.policy import Options, decide
from minicast.common.errors import InputError
from minicast.common.events.playback import Played
from minicast.common.events.segments import Stored
from minicast.common.events.testbed import QuotaSet
from minicast.experiments.plan.changes import StartAgent
from minicast.experiments.plan.plan import Feed, Plan
from minicast.experiments.reporting import charts
from minicast.experiments.reporting.blocks import Chart
from minicast.experiments.scenario.load import load_scenario, parse_setting
from minicast.experiments.systems.edge.analysis import Analysis
from minicast.experiments.systems.edge.emulate import emulate
from minicast.experiments.systems.edge.metrics import metrics
from minicast.experiments.systems.edge.report import chapters
from minicast.experiments.systems.edge.setup import build_edge
from minicast.media.codecs.transcode import Profile
from minicast.media.source.clip import open_clip
from minicast.topologies.network import Shaping

SMALL = """
    duration: 16s
    video:
      fps: 10
      ladder: [{rate: 40kbit, height: 72}, {rate: 110kbit, height: 108}, {rate: 300kbit, height: 144}]
    viewers: {count: 3}
    edge:
      budget: 100%
      usable: 15%
      compare: [priced, tda-cr]
      central: {cpu: 1 task}
      servers: {count: 2, cpu: 8 tasks, radius_m: 9000}
      channels: {viewers: [10, 10, 10]}
      events:
        - {at: 2s, start: channel3}
        - {at: 6s, fail: edge1}
        - {at: 11s, end: channel2}
        - {at: 12s, recover: edge1}
"""


def scenario_of(name, *settings):
    return load_scenario(name, [parse_setting(setting) for setting in settings])


def edge_of(name, *settings):
    scenario = scenario_of(name, *settings)
    return build_edge(scenario, Plan(scenario))


def events_of(run, kind, **wanted):
    return [event for event in run.events(kind) if wanted.items() <= vars(event).items()]


def drawn_charts(run):
    with charts.house_style():
        blocks = [block for chapter in chapters(run) for block in chapter.blocks]
    return [charts.render(block.figure, "svg") for block in blocks if isinstance(block, Chart)]


@pytest.mark.parametrize(("cost_model", "allowed"), [("linear", 0.001), ("on-off", 0.003)])
def test_the_default_is_near_the_bound_on_the_melbourne_sites(reference_data, cost_model, allowed):
    servers, channels = sorted((reference_data / "sites").glob("*.csv"))
    settings = f"edge.servers.sites={servers}", f"edge.channels.sites={channels}", f"edge.cost_model={cost_model}"
    problem = edge_of("edge-paper", *settings).fleet.problem
    assert problem.covers.shape == (6000, 101)
    for share in (0.5, 0.4, 0.3, 0.2):
        tighter = replace(problem, budget=share * problem.full_cost())
        answer = decide(tighter, POLICY.find("priced"), Options())
        assert answer.fault is None
        assert answer.bound * (1 - allowed) <= answer.quality <= answer.bound
    assert decide(tighter, POLICY.find("tda-cr"), Options()).quality < 0.97 * answer.bound


def test_the_least_budget_that_is_named_is_accepted():
    settings = "edge.profile=paper", "edge.central.cpu=1 task"
    with pytest.raises(InputError, match="too small") as refusal:
        edge_of("edge", *settings, "edge.budget=1%")
    amount, share = re.search(r"Raise it to (\S+), which is (\S+%)", str(refusal.value)).groups()
    assert edge_of("edge", *settings, f"edge.budget={amount}").fleet.problem.budget == float(amount)
    assert edge_of("edge", *settings, f"edge.budget={share}").fleet.problem.budget == pytest.approx(float(amount), 1e-3)
    with pytest.raises(InputError, match="too small"):
        edge_of("edge", *settings, f"edge.budget={0.999 * float(amount)}")


@pytest.mark.parametrize(
    ("setting", "message"),
    [
        ("edge.policy=pricd", "Did you mean 'priced'"),
        ("edge.budget=lots", "not a budget"),
        ("edge.servers.cpu=3 GHz", "not an amount of CPU"),
        ("video.ladder=netflx", "or one of zencoder, youtube, netflix"),
        ("edge.vmaf_spread=[2, 140]", "cannot deviate by 140"),
        ("edge.servers.radius_m=1", "whatever the budget"),
        ("edge.events=[{at: 1s, fail: edge9}]", "no server 'edge9'"),
        ("edge.events=[{at: 1s}]", "does one thing"),
        ("edge.events=[{at: 1s, channel: channel1}]", "needs both keys"),
        ("edge.channels.viewers=0", "no channel has any viewers"),
        ("video.ladder=[500kbit]", "nothing to transcode"),
    ],
)
def test_bad_settings_are_refused(setting, message):
    with pytest.raises(InputError, match=message):
        edge_of("edge", "edge.profile=paper", setting)


def test_files_give_the_sites_their_sizes_and_the_channels_their_viewers(tmp_path):
    (tmp_path / "s.csv").write_text("lat,lon,radius_m,cpu,price\n60,10,500,8,3\n60,11,500,9,2\n")
    (tmp_path / "c.csv").write_text("lat,lon\n60,11\n60,10.001\n")
    (tmp_path / "p.csv").write_text("viewers\n30\n10\n")
    files = {"servers.sites": "s.csv", "channels.sites": "c.csv", "channels.popularity": "p.csv"}
    settings = [f"edge.{key}={tmp_path / name}" for key, name in files.items()]
    settings.append("edge.servers.price_for=core")
    problem = edge_of("edge-paper", *settings, "edge.servers.count=2", "edge.channels.count=2").fleet.problem
    assert problem.covers.tolist() == [[True, False, True], [True, True, False]]
    assert (problem.capacity[1:].tolist(), problem.price.tolist()) == ([8, 9], [0, 3, 2])
    assert problem.demand.sum(axis=1) == pytest.approx([0.75, 0.25])


def test_edge_paper_has_the_numbers_of_the_authors_simulator():
    linear, on_off = (edge_of("edge-paper", f"edge.cost_model={each}").fleet.problem for each in ("linear", "on-off"))
    assert 2 * linear.cpu.mean(axis=0) == pytest.approx([2.59, 2.63, 2.66, 3.31, 3.36, 5.59], rel=0.002)
    assert 2 * linear.capacity[:6] == pytest.approx([1814.4, 864, 1254.4, 256, 324.8, 313.6])
    assert linear.costs(linear.capacity) == pytest.approx(on_off.price)
    assert 0.63 <= on_off.price[1:].min() < on_off.price.max() <= 1
    assert (linear.demand.argmax(axis=1) == 2).all()
    density = gamma.pdf(np.arange(1, 6001), 0.399, scale=14260)
    assert linear.demand.sum(axis=1) == pytest.approx(density / density.sum())
    assert linear.vmaf[:, 0].std() == pytest.approx(np.sqrt(np.mean(np.linspace(2, 14) ** 2)), rel=0.15)
    assert (np.diff(linear.vmaf, prepend=0) >= 0).all()
    assert (linear.vmaf[:, -1] == 100).all()


@pytest.mark.parametrize(
    ("name", "versions", "second_vmaf"), [("youtube", 11, 77), ("netflix", 10, 57.5), ("ibm", 7, 90), ("stohr", 9, 65)]
)
def test_a_published_ladder_has_its_own_vmaf(name, versions, second_vmaf):
    problem = edge_of("edge-paper", f"video.ladder={name}", "edge.vmaf_spread=0", "edge.cpu_spread=0%").fleet.problem
    assert problem.vmaf[0].tolist() == list(LADDERS[name].values())
    assert (problem.vmaf.shape[1], problem.vmaf[0, 1]) == (versions, second_vmaf)
    assert (np.diff(problem.cpu[0]) > 0).all()


def test_a_stale_profile_changes_no_plan_whose_quotas_are_in_tasks(monkeypatch):
    def plan_with(slowdown, *settings):
        profile = Profile([58.0, 73.0, 85.0, 95.0], [0.016, 0.019, 0.026], slowdown)
        monkeypatch.setattr("minicast.experiments.systems.edge.setup.profile_ladder", lambda *_: profile)
        edge = edge_of("edge", *settings)
        state = edge.states[0]
        return edge.planner().revise(state.viewers, state.live, state.online)

    fast, slow = plan_with(0.3), plan_with(4)
    assert (fast.hosts, fast.cost) == (slow.hosts, slow.cost)
    assert fast.load_cores[1] >= fast.load_cores[2] >= fast.load_cores[3]  # the cheapest first
    in_cores = "edge.servers.cpu=0.2 cores"
    assert plan_with(1, in_cores).vmaf > plan_with(4, in_cores).vmaf


def test_feeds_of_an_earlier_stage_become_the_channels():
    scenario = scenario_of("edge", "edge.profile=paper", "edge.events=[]", "viewers.count=0")
    plan, urls = Plan(scenario), {name: f"http://ingest/{name}/manifest.mpd" for name in ("news", "sport")}
    plan.feeds += [Feed(name, "ingest", (), {"dash": url}) for name, url in urls.items()]
    plan.network.add_host("ingest")
    plan.network.add_switch("core")
    plan.network.add_link("ingest", "core", Shaping())
    emulate(scenario, plan)
    agents = {change.name: change.config for _, change in plan.timeline if isinstance(change, StartAgent)}
    assert agents["central"].feeds == urls
    assert [(feed.channel, feed.host) for feed in plan.feeds] == [("news", "edge-origin"), ("sport", "edge-origin")]
    assert "core-metro" in plan.network.links
    assert not {"broadcaster", "viewer"} & {host.role for host in plan.network.hosts.values()}


@pytest.fixture(scope="module")
def modelled(run_scenario):
    return run_scenario(SMALL, command="model")[0]


def test_the_model_replans_after_each_event(modelled):
    decisions = modelled.events(Allocated)
    assert [event.t for event in decisions] == pytest.approx([0, 2, 7, 11, 12], abs=0.2)
    assert [sum(hosts[0] >= 0 for hosts in event.hosts) for event in decisions] == [2, 3, 3, 2, 2]
    assert decisions[1].load_cores[1] > decisions[2].load_cores[1] == 0
    found = modelled.metrics
    assert found["edge_offered_vmaf"] < found["edge_planned_vmaf"] <= found["edge_bound_vmaf"] + 1e-3
    assert (found["edge_moved_tasks"], found["edge_received_vmaf"], found["edge_peak_cpu_pct"]) == (0, None, None)
    assert 1 < found["edge_recovery_s"] < 5
    assert len(drawn_charts(modelled)) == 5


def test_a_large_model_repeats_and_is_summed_up(run_scenario):
    options = "--set", "edge.channels.count=300", "--set", "edge.servers.count=20", "--set", "viewers.count=0"
    first, second = (run_scenario("edge-paper", *options, "--policy", "ra-hpf", command="model")[0] for _ in range(2))
    assert first.metrics == second.metrics
    assert np.ptp(first.events(EdgeSetup)[0].channel_vmaf, axis=0)[0] > 20
    assert first.metrics["edge_offered_vmaf"] == pytest.approx(first.metrics["edge_planned_vmaf"], abs=1e-3)
    assert len(drawn_charts(first)) == 5


def test_a_failure_after_the_end_is_said_not_to_have_happened(modelled):
    failure = next(each for each in modelled.scenario.edge.events if each.fail)
    text = chapters(replace(modelled, elapsed_s=failure.at - 0.5))[0].text
    assert f"the failure of {failure.fail} at {failure.at:g} s" in text.partition("did not happen")[2]


def test_an_empty_run_has_no_figures(modelled, tmp_path):
    empty = replace(modelled, folder=tmp_path)
    assert metrics(empty) == dict.fromkeys(metrics(modelled))
    assert drawn_charts(empty) == []


@pytest.fixture(scope="module")
def emulated(run_scenario, tmp_path_factory):
    """edge2 does not cover channel2, which shows a clip that is far easier to encode."""
    folder = tmp_path_factory.mktemp("edge")
    (servers := folder / "servers.csv").write_text("lat,lon,radius_m\n60,10,9000\n60,10,500\n")
    (homes := folder / "homes.csv").write_text("lat,lon\n60,10\n60,10.1\n60,10\n")
    footage = ["-f", "lavfi", "-i", "testsrc=size=256x144:duration=4", easy := folder / "easy.mp4"]
    subprocess.run(["ffmpeg", "-v", "error", *footage], check=True)
    usual = open_clip(None).path
    files = {"servers.sites": servers, "channels.sites": homes, "channels.sources": f"[{usual}, {easy}]"}
    return run_scenario(SMALL, *(f"--set=edge.{key}={value}" for key, value in files.items()))[0]


@pytest.mark.emulation
def test_the_switch_keeps_a_server_from_a_channel_that_it_does_not_cover(emulated):
    near, far = Analysis.of(emulated).reaches
    assert (near.blocked, far.blocked) == (set(), {"channel2"})
    assert far.answered == {"channel1", "channel3"}
    assert min(near.received_bytes, far.received_bytes) > 50_000


@pytest.mark.emulation
def test_servers_make_what_was_planned_within_their_quotas(emulated):
    analysis = Analysis.of(emulated)
    planned = {
        (analysis.channels[channel], analysis.tracks[version], analysis.setup.servers[host])
        for event in analysis.allocations
        for (channel, version), host in np.ndenumerate(event.hosts)
        if host >= 0
    }
    made = {(event.channel, event.track, event.server) for event in emulated.events(Transcoded)}
    assert made <= planned
    assert {server for _, _, server in made} >= {"edge1", "edge2"}
    assert 0 < emulated.metrics["edge_peak_cpu_pct"] < 110
    assert all(event.cost <= analysis.setup.budget + 1e-9 for event in analysis.allocations)


@pytest.mark.emulation
def test_quotas_in_tasks_follow_the_machine(emulated):
    setup = emulated.events(EdgeSetup)[0]
    made = events_of(emulated, Transcoded, server="edge2")
    planned_s = sum(setup.cpu_cores[setup.tracks.index(event.track)] * event.segment_s for event in made)
    slowdown = sum(event.cpu_s for event in made) / planned_s
    last_cores = events_of(emulated, QuotaSet, host="edge2")[-1].cores
    assert 0.4 < last_cores / (slowdown * setup.quota_cores[2]) < 2.5
    assert len(events_of(emulated, QuotaSet, host="edge2")) > 1


@pytest.mark.emulation
def test_an_mpd_lists_only_what_has_arrived(emulated):
    listings = emulated.events(Listed)
    for listing in listings:
        for track in listing.tracks[:-1]:
            assert events_of(emulated, Stored, channel=listing.channel, track=track)[0].t < listing.t + 1
    assert min(each.t for each in listings if each.channel == "channel3") > 2
    assert "40k" not in events_of(emulated, Listed, channel="channel2")[-1].tracks


@pytest.mark.emulation
def test_channels_play_again_after_their_server_dies(emulated):
    (failure,) = Analysis.of(emulated).failures
    assert failure.channels
    assert failure.noticed_s < failure.restored_s
    for channel in {"channel1", "channel3"} & set(failure.channels):
        assert events_of(emulated, Played, channel=channel)[-1].number > failure.time_s + 1


@pytest.mark.emulation
def test_received_quality_is_measured_from_the_frames_and_kept(emulated):
    setup = emulated.events(EdgeSetup)[0]
    watched = Analysis.of(emulated).watched
    versions = [(event.channel, event.track) for event in emulated.events(Played)]
    assert setup.channel_vmaf[0] == setup.channel_vmaf[2] != setup.channel_vmaf[1]
    assert {channel for channel, _ in versions} == set(setup.channels)
    for channel, track in set(versions):
        scores = [each.received_vmaf for each, its in zip(watched, versions, strict=True) if its == (channel, track)]
        planned = setup.channel_vmaf[setup.channels.index(channel)][setup.tracks.index(track)]
        # Frames set against the wrong originals would score far lower.
        assert np.mean(scores) == pytest.approx(planned, abs=15)
    for viewer in (emulated.folder / "received").glob("viewer*"):
        shutil.rmtree(viewer)
    assert metrics(emulated)["edge_received_vmaf"] == emulated.metrics["edge_received_vmaf"]
    assert len(drawn_charts(emulated)) == 5
