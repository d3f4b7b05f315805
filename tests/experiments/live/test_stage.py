"""The plan, the model and the metrics, none of which needs root."""

from functools import partial

import pytest

from minicast.common.errors import InputError
from minicast.common.events import EventLog
from minicast.common.events.playback import PlaybackStarted, Played, StallStarted, ViewerJoined
from minicast.common.events.testbed import Killed
from minicast.common.linux.syscalls import Priority
from minicast.experiments.plan.plan import Feed
from minicast.experiments.plan.planning import EMULATE, base_plan, make_plan
from minicast.experiments.reporting.playback import playback_chapters
from minicast.experiments.results.playback import playback_metrics
from minicast.experiments.results.run import Run
from minicast.experiments.scenario.load import load_scenario, parse_setting
from minicast.experiments.systems.live.stage import STAGE

MODES = pytest.mark.parametrize("mode", ["video.delivery=segments", "video.delivery=low-latency"])


def live(*settings):
    return load_scenario("live", [parse_setting(setting) for setting in settings])


def downlinks(*settings):
    network = make_plan(live(*settings)).network
    return [network.links_of(name)[0].toward(name) for name, host in network.hosts.items() if host.role == "viewer"]


@pytest.fixture
def model(modelled):
    return partial(modelled, "live", "duration=16s", "viewers.count=2")


@pytest.fixture
def ramp(tmp_path):
    path = tmp_path / "ramp.csv"
    path.write_text("time_s,rate_kbps\n" + "".join(f"{second},{1000 + second}\n" for second in range(500)))
    return path


def test_each_viewer_gets_its_own_trace_from_the_seed():
    traces = [link.trace for link in downlinks()]
    assert len(set(traces)) == 4
    assert traces == [link.trace for link in downlinks()] != [link.trace for link in downlinks("seed=2")]


def test_viewers_enter_one_trace_at_different_points(ramp):
    starts_bps = [link.trace.rate_at(0) for link in downlinks(f"viewers.trace={ramp}")]
    assert len(set(starts_bps)) == 4 and starts_bps[0] <= 1001e3
    assert len({link.trace for link in downlinks(f"viewers.trace={ramp}", "viewers.stagger=false")}) == 1


def test_a_rate_replaces_any_trace(ramp):
    links = downlinks(f"viewers.trace={ramp}", "viewers.rate=2Mbit", "viewers.delay=70ms", "viewers.queue=1s")
    assert {(link.rate_bps, link.trace, link.delay_s, link.queue_bytes) for link in links} == {(2e6, None, 0.07, 250e3)}


@pytest.mark.parametrize(("count", "settings", "decoding"), [(20, [], 8), (50, [], 4), (50, ["viewers.decode=9"], 9)])
def test_only_a_stated_sample_of_many_viewers_decodes(count, settings, decoding):
    plan = make_plan(live(f"viewers.count={count}", *settings))
    players = [change.config for _, change in plan.timeline if change.name.startswith("viewer")]
    assert (len(players), sum(config.decoder is not None for config in players)) == (count, decoding)
    assert any(f"{decoding} of {count}" in note for note in plan.notes)


@pytest.mark.parametrize(
    ("settings", "apart"),
    [
        (["viewers.count=32"], []),
        (["viewers.count=33", "viewers.decode=2"], ["origin", "viewer1", "viewer2"]),
        (["viewers.count=33", "viewers.decode=33"], ["origin"]),
    ],
)
def test_the_origin_and_a_small_sample_do_not_queue_behind_a_crowd(settings, apart):
    timeline = make_plan(live(*settings)).timeline
    assert [change.name for _, change in timeline if change.own_priority is Priority.HOSTS] == apart


def test_with_feeds_from_earlier_stages_only_viewers_are_added():
    scenario = live()
    plan = base_plan(scenario)
    plan.feeds = [Feed(name, "elsewhere", (), {"dash": f"http://elsewhere/{name}/manifest.mpd"}) for name in "ab"]
    EMULATE.of(STAGE)(scenario, plan)
    assert {host.role for host in plan.network.hosts.values()} == {"viewer"}
    assert [change.config.channel for _, change in plan.timeline] == list("abab")


def test_hosts_attach_to_the_switches_of_the_scenario():
    settings = ("network.switches=[east, west]", "live.origin.switch=west", "live.viewer_switches=[east]")
    network = make_plan(live(*settings)).network
    assert list(network.switches) == ["east", "west"]
    assert [network.links_of(host)[0].far_end(host).node for host in ("origin", "viewer3")] == ["west", "east"]


@pytest.mark.parametrize(
    ("setting", "message"),
    [
        ("video.segment=500ms", "not a whole number of frames"),
        ("video.ladder=[300]", "has no unit"),
        ("video.ladder=[300kbit, 0.3Mbit]", "same rate"),
        (f"video.source={__file__}", "video"),
        ("live.origin.switch=cor", "Did you mean 'core'"),
    ],
)
def test_bad_settings_are_refused(setting, message):
    with pytest.raises(InputError, match=message):
        make_plan(live(setting))


def test_the_model_repeats_itself_from_the_seed(model):
    assert playback_metrics(model()) == playback_metrics(model()) != playback_metrics(model("seed=2"))


@MODES
def test_modelled_latency_answers_to_delay_and_buffer(model, mode):
    def latency_ms(*settings):
        return playback_metrics(model(mode, "viewers.rate=10Mbit", "video.ladder=[600kbit]", *settings))[
            "latency_p50_ms"
        ]

    least_ms = latency_ms("viewers.buffer=0s")
    assert latency_ms("viewers.buffer=0s", "viewers.delay=220ms") >= least_ms + 200
    assert latency_ms("viewers.buffer=1s") == pytest.approx(least_ms + 1000, abs=60)


@MODES
@pytest.mark.parametrize("policy", ["bola", "throughput"])
@pytest.mark.parametrize(("rate", "track"), [("400kbit", "250k"), ("900kbit", "600k"), ("2Mbit", "1200k")])
def test_policies_settle_on_the_best_rung_of_a_steady_link(model, mode, policy, rate, track):
    run = model(mode, f"live.adaptation={policy}", f"viewers.rate={rate}", "viewers.count=1")
    assert {segment.track for segment in run.events(Played)[3:]} == {track}
    assert playback_metrics(run)["stall_s"] == 0


@MODES
@pytest.mark.parametrize("scarcity", ["viewers.rate=150kbit", "live.broadcaster.rate=1Mbit"])
def test_a_link_that_is_too_slow_gives_stalls(model, mode, scarcity):
    # In chunks, the lowest rung's share of a slow uplink nearly carries it: an emulation stalls for 2.6 s.
    least_s = 1.5 if "low-latency" in mode and "broadcaster" in scarcity else 5
    assert playback_metrics(model(mode, scarcity, "duration=30s"))["stall_s"] > least_s


def test_what_was_never_played_has_no_latency_or_bitrate(model):
    run = model("viewers.rate=0")
    measured = {name for name, value in playback_metrics(run).items() if value is not None}
    assert measured == {
        "viewers_without_picture",
        "played_pct",
        "screen_age_p95_ms",
        "delivered_kbps",
        "failed_fetches",
        *("wire_kbps", "frozen_pct", "freezes", "qoe", "qoe_linear"),
    }
    assert "2 of 2 viewers never got a picture" in playback_chapters(run)[0].text


def test_metrics_from_known_events(tmp_path):
    log = EventLog(tmp_path / "events", "all")
    for viewer, startup_s in (("a", 1), ("b", 2)):
        log.emit(ViewerJoined(viewer=viewer, channel="c", host=viewer, t=0))
        log.emit(PlaybackStarted(viewer=viewer, channel="c", startup_s=startup_s, t=startup_s))
    for t, viewer, rate, played_s in ((1, "a", 100, 1), (2, "a", 500, 2), (2, "b", 100, 1)):
        frames = {"frames_decoded": 2, "latencies_ms": [t * 100, rate], "decode_s": 0.001}
        shown = {"bitrate_bps": rate * 1000, "played_s": played_s, "arrived_s": 0.5}
        log.emit(Played(viewer=viewer, channel="c", track=str(rate), number=t, **shown, **frames, t=t))
    log.emit(StallStarted(viewer="b", channel="c", t=3))
    log.emit(Killed(name="b", t=5))
    log.emit(StallStarted(viewer="a", channel="c", t=4))
    expected = {
        "latency_p50_ms": 150,
        "latency_p95_ms": 425,
        "bitrate_kbps": 300,
        "stall_s": (2 + 6) / 2,
        "startup_s": 1.5,
        "frames_decoded": 6,
        "switches": 1,
    }
    assert expected.items() <= playback_metrics(Run(tmp_path, live(), None, "emulation", "interrupted", 10, {})).items()
