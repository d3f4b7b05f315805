"""Groups of viewers, varied keys, and the combinations that are refused before a run."""

import csv

import pytest

from minicast import experiments
from minicast.agents.runtime import program
from minicast.common.errors import InputError
from minicast.experiments.plan.changes import Preparable
from minicast.experiments.plan.planning import make_plan
from minicast.experiments.runner.variants import load_variants, parse_variations
from minicast.experiments.scenario.load import load_scenario, parse_setting
from minicast.experiments.scenario.viewers import GroupSettings, ViewerSettings

SMALL = {"duration": "8s", "viewers.count": 1, "video.ladder": [{"rate": "100kbit", "height": 90}]}


def scenario(*settings, name="live"):
    return load_scenario(name, [*map(parse_setting, settings)])


def test_a_group_takes_every_key_of_viewers():
    assert GroupSettings.model_fields.keys() - {"name"} == ViewerSettings.model_fields.keys() - {"groups"}


def test_groups_inherit_what_they_leave_out_and_later_viewers_join_them_in_turn(tmp_path):
    (tmp_path / "rates.csv").write_text("time_s,rate_mbps\n0,7\n9,7\n")
    groups = f"[{{name: far, count: 2, delay: 90ms, decode: 1}}, {{name: car, trace: {tmp_path}/rates.csv}}]"
    plan = make_plan(scenario("viewers.rate=3Mbit", f"viewers.groups={groups}", "events=[{at: 2s, viewers: 2}]"))
    assert list(plan.audience.groups.values()) == ["far", "far", "car", "far", "car"]
    assert [each.decodes for each in plan.audience.viewers] == [True, False, True, False, True]
    links = [plan.network.links_of(name)[0].toward(name) for name in ("viewer2", "viewer3")]
    assert [(each.mean_bps, each.delay_s) for each in links] == [(3e6, 0.09), (7e6, 0.02)]
    assert "The groups add up to 3 viewers, which takes the place of `viewers.count`." in plan.notes


def test_the_same_trace_is_one_for_all_and_another_for_each_seed():
    def traces(*settings):
        network = make_plan(scenario(*settings, name="protocols")).network
        return {tuple(network.links_of(each)[0].toward(each).trace.rates_bps) for each in ("viewer1", "viewer4")}

    assert len(traces()) == 1 and len(traces("viewers.same_trace=false")) == 2
    assert traces() != traces("seed=2")


def test_each_group_has_its_own_metrics_over_either_protocol(modelled):
    groups = "[{name: quick, latency: 500ms}, {name: calm, latency: 2s}, {name: hls, latency: 2s, protocol: hls}]"
    run = modelled(
        "live", "duration=15s", "video.delivery=low-latency", "viewers.rate=9Mbit", f"viewers.groups={groups}"
    )
    latencies_ms = {name: own["latency_p50_ms"] for name, own in run.groups.items()}
    assert latencies_ms == pytest.approx({"quick": 550, "calm": 2050, "hls": 2200}, abs=150)
    assert run.metrics["stall_s"] == run.metrics["failed_fetches"] == 0


def test_a_long_uplink_adds_its_delay_and_no_round_trip_for_each_segment(modelled):
    settings = "duration=25s", "video.delivery=low-latency", "viewers.rate=9Mbit", "viewers.count=1"
    near, far = (modelled("live", *settings, f"live.broadcaster.delay={each}ms") for each in (5, 305))
    assert far.metrics["latency_p50_ms"] - near.metrics["latency_p50_ms"] == pytest.approx(300, abs=30)


@pytest.mark.parametrize(
    ("written", "fps", "segment_s"), [("29.97", 30000 / 1001, 2.002), ("25/2", 12.5, 2), ("30.0", 30, 2)]
)
def test_frame_rates_and_their_segments_are_exact(written, fps, segment_s):
    video = scenario(f"video.fps={written}", "video.segment=2s").video
    assert (video.fps, video.segment) == (fps, pytest.approx(segment_s, abs=1e-12))


def test_sections_may_be_switched_on_and_players_settings_keep_their_types():
    settings = "{name: hls.js, settings: {a: {b: [1, 0.5, false, 1.2.3, nan]}}}"
    chosen = scenario("video.audio=true", "video.audio.offset=-0.2s", "live.cdn=no", f"viewers.player={settings}")
    assert (chosen.video.audio.offset, chosen.live.cdn, chosen.viewers.chosen_protocol) == (-0.2, None, "hls")
    assert repr(chosen.viewers.player.settings) == "{'a': {'b': [1, 0.5, False, '1.2.3', 'nan']}}"


@pytest.mark.parametrize(
    ("name", "engine", "settings", "words"),
    [
        ("players", "emulation", ["viewers.protocol=hls"], "viewers.protocol=hls: dash.js does not play hls"),
        ("players", "emulation", ["viewers.groups.3.protocol=dash"], "hls.js does not play dash"),
        ("players", "emulation", ["viewers.groups.3.name=shaka"], "two groups are named 'shaka'"),
        ("players", "model", [], "viewers.groups.1.player: this needs a real program"),
        ("live", "model", ["viewers.http=2"], "viewers.http: this needs a real program"),
        ("protocols", "model", [], "viewers.groups.2.protocol: the model has no webrtc"),
        ("live", "model", ["viewers.protocol=moq"], "viewers.protocol: the model has no moq"),
        ("live", "model", ["viewers.player=browser"], "viewers.player: the model has no webrtc"),
        ("live", "model", ["video.ingest=srt"], "video.ingest: the model has no srt"),
        ("live", "model", ["video.ingest=rtmp"], "video.ingest: the model has no rtmp"),
        ("protocols", "emulation", ["viewers.player=builtin"], "builtin does not play webrtc"),
        ("live", "emulation", ["viewers.player=shaka", "viewers.protocol=moq"], "or use the player builtin"),
        ("protocols", "emulation", ["viewers.latency=5s"], "jitter buffer cannot aim that high"),
        ("protocols", "emulation", ["video.ahead=true"], "Leave out `video.ahead`"),
        ("edge", "emulation", ["viewers.protocol=webrtc"], "`edge` passes on segments, and cannot take webrtc"),
        ("relay", "emulation", ["video.ingest=srt"], "`relay` passes on segments, and cannot take srt"),
        ("live", "emulation", ["video.ingest=rtmp", "video.codec=av1"], "only H.264 and AAC"),
        ("live", "emulation", ["video.ingest={protocol: srt, latency: 0ms}"], "Use 1ms to 8s"),
        ("live", "model", ["live.cdn=true"], "no real cache"),
        ("live", "emulation", ["video.encoder=cat", "video.audio=true"], "gets only pictures"),
        ("live", "emulation", ["video.fps=1/0"], "a fraction like"),
        ("multicast", "emulation", ["video.codec=av1"], "`multicast` has media and players of its own"),
        ("multicast", "emulation", ["viewers.count=0", "live.cdn=true"], "in a way of its own"),
        ("relay", "emulation", ["relay.beta=0.5", "viewers.http=3"], "with `viewers.http` they do not fetch from it"),
        ("relay", "emulation", ["relay.publishers=[p]", "video.audio=true"], "without sound"),
    ],
)
def test_what_cannot_work_is_refused(name, engine, settings, words):
    with pytest.raises(InputError) as refusal:
        make_plan(scenario(*settings, name=name), engine)
    assert words in str(refusal.value)


@pytest.mark.parametrize(
    ("setting", "words"),
    [
        ("live.cdn=true", "apt install varnish"),
        ("viewers.http=3", "apt install caddy"),
        ("viewers.player=shaka", "MINICAST_BROWSER"),
        ("viewers.protocol=webrtc", "MINICAST_BROWSER"),
        ("video.ingest=srt", "apt install ffmpeg"),
    ],
)
def test_a_missing_program_is_refused_with_its_fix(monkeypatch, setting, words):
    configs = [getattr(change, "config", None) for _, change in make_plan(scenario(setting)).timeline]
    monkeypatch.setattr(program.shutil, "which", lambda *_, **__: None)
    with pytest.raises(InputError, match=words):
        [config.prepare() for config in configs if isinstance(config, Preparable)]


def test_varied_values_multiply_with_policies_and_name_their_runs():
    vary = parse_variations(["video.ladder=[1Mbit, 2Mbit], ibm", "viewers.delay=5ms,5ms"])
    variants = load_variants("live", policies=["bola,throughput"], vary=vary)
    assert [each.policy for each in variants] == [
        f"{policy}+ladder={ladder}+delay=5ms"
        for ladder in ("[1Mbit, 2Mbit]", "ibm")
        for policy in ("bola", "throughput")
    ]


@pytest.mark.parametrize(
    ("option", "words"),
    [
        ("viewers.delay", "expected KEY="),
        ("viewers.delay=1ms,", "expected KEY="),
        ("viewers.dleay=1ms", "delay"),
        ("viewers.delay=1ms,soon", "--vary viewers.delay=soon"),
        ("seed=1,2", "sets this key too"),
    ],
)
def test_a_wrong_variation_is_refused_before_any_run(option, words):
    with pytest.raises(InputError, match=words):
        load_variants("live", seeds="3", vary=parse_variations([option]))


def test_varied_runs_are_compared_and_keep_their_values_when_rebuilt(tmp_path):
    experiments.model("live", settings=SMALL, vary={"viewers.buffer": ["1s", "2s"]}, out=tmp_path, report=False)
    short, long = experiments.report(tmp_path)["runs"]
    assert (short["policy"], long["varied"]) == ("buffer=1s", {"viewers.buffer": "2s"})
    assert long["groups"]["viewer"]["latency_p50_ms"] > short["metrics"]["latency_p50_ms"] + 900
    with (tmp_path / "metrics.csv").open() as table:
        assert [row["viewers.buffer"] for row in csv.DictReader(table)] == ["1s", "2s"]
