"""Viewers who get nothing, or freeze, count in the figures and are spoken of first."""

import json
import shutil
from contextlib import closing
from pathlib import Path

import lxml.html
import pytest

from minicast.common.errors import InputError
from minicast.common.events import EventLog, read_events
from minicast.common.events.playback import FetchFailed, ViewerJoined
from minicast.experiments.plan.changes import StartAgent
from minicast.experiments.plan.planning import make_plan
from minicast.experiments.results.evaluation import evaluate
from minicast.experiments.results.folder import ResultsFolder
from minicast.experiments.results.viewing import viewings
from minicast.experiments.scenario.load import load_scenario

ONE_STARVED = """
duration: 12s
network:
  hosts: [viewer3]
  switches: [hub]
  links: [{between: [viewer3, hub], rate: 10kbit}]
viewers: {count: 3, rate: 8Mbit}
live: {}
"""
RELAYED = "duration: 8s\nviewers: {count: 2, rate: 8Mbit}\nrelay: {broadcasters: 1, relays: 1, servers: 1}\n"


def written(folder, text):
    (folder / "scenario.yaml").write_text(text)
    return folder / "scenario.yaml"


def first_notice(results):
    return lxml.html.parse(str(results / "report.html")).xpath("//*[@id='summary']/*")[0].text_content().strip()


def test_a_starved_viewer_is_counted_and_named_before_the_figures(minicast, run_scenario, tmp_path):
    lines = minicast("model", written(tmp_path, ONE_STARVED), "--out", tmp_path / "out").stdout.splitlines()
    assert (
        lines[0] == first_notice(tmp_path / "out") == "1 of 3 viewers (viewer3) never got a picture in 12 s of waiting."
    )
    marked = {line.split("(")[0].strip(): "\N{DAGGER}" in line for line in lines}
    assert marked["Bitrate"] and not marked["Delivered"]
    (starved,) = json.loads((tmp_path / "out" / "summary.json").read_text())["runs"]
    (fed,) = run_scenario(ONE_STARVED.replace("10kbit", "8Mbit"), command="model")
    assert starved["fidelity"]["verdict"] == "ok"
    assert (starved["metrics"]["viewers_without_picture"], fed.metrics["viewers_without_picture"]) == (1, 0)
    for name in ("played_pct", "delivered_kbps"):
        assert starved["metrics"][name] == pytest.approx(fed.metrics[name] * 2 / 3, rel=0.1)
    assert starved["metrics"]["screen_age_p95_ms"] == pytest.approx(0.85 * 12_000, rel=0.01)


def test_a_link_that_dies_leaves_an_old_picture(minicast, tmp_path):
    (tmp_path / "cut.csv").write_text("time_s,rate_kbps\n0,6000\n5,0\n900,0\n")
    settings = "--set", f"viewers.trace={tmp_path / 'cut.csv'}", "--set", "viewers.stagger=false"
    printed = minicast("model", "live", *settings, "--no-report", "--out", tmp_path / "out").stdout
    assert printed.startswith("4 of 4 viewers ended with a picture that had been frozen for 22.9 s.")
    metrics = json.loads((tmp_path / "out" / "summary.json").read_text())["runs"][0]["metrics"]
    # The last picture is of 4 s, and 95% of the run is over at 28.5 s.
    assert metrics["screen_age_p95_ms"] == pytest.approx(24_500, abs=100)
    assert metrics["played_pct"] == pytest.approx(100 * 4 / 30, abs=0.2)


@pytest.mark.emulation
def test_a_run_in_which_nobody_plays_says_so_first(minicast, tmp_path):
    small = "--set", "viewers.count=2", "--set", "video.ladder=[{rate: 200kbit, height: 90}]", "--duration", "5s"
    printed = minicast("run", "live", "--set", "viewers.rate=5kbit", *small, "--out", tmp_path / "out").stdout
    for opening in (printed, first_notice(tmp_path / "out")):
        assert opening.startswith("Nobody saw any video. 2 of 2 viewers never got a picture")
    (run,) = json.loads((tmp_path / "out" / "summary.json").read_text())["runs"]
    assert run["status"] == "complete"
    assert [run["metrics"][name] for name in ("viewers_without_picture", "played_pct", "delivered_kbps")] == [2, 0, 0]
    assert run["metrics"]["screen_age_p95_ms"] > 4500


def test_viewers_behind_a_relay_join_once_and_wait_for_its_uploads(run_scenario):
    (chained,), (alone,) = (run_scenario(RELAYED + more, command="model") for more in ("live: {}\n", ""))
    assert [event.viewer for event in chained.events(ViewerJoined)] == ["viewer1", "viewer2"]
    for viewing in viewings(chained):
        numbers = [segment.number for segment in viewing.played]
        assert numbers == sorted(set(numbers)) != []
    # They sit in the broadcaster's region, so they cross the first mile twice: 490 ms more in an emulation.
    assert chained.metrics["latency_p50_ms"] == pytest.approx(alone.metrics["latency_p50_ms"] + 490, abs=150)
    assert any("`relay.watch` adds none" in note for note in chained.notes)


@pytest.mark.parametrize("last", ["live", "edge", "multicast"])
def test_a_chain_starts_each_player_once(tmp_path, last):
    plan = make_plan(load_scenario(written(tmp_path, f"{RELAYED}{last}: {{}}\n")))
    names = [change.name for _, change in plan.timeline if isinstance(change, StartAgent)]
    assert "viewer1" in names
    assert len(names) == len(set(names))


def test_two_stages_that_want_one_host_are_refused_by_both_engines(minicast, tmp_path):
    scenario = written(
        tmp_path,
        "duration: 4s\nnetwork: {hosts: [viewer1], switches: [a, b], links: [{between: [a, b], rate: 5Mbit},"
        " {between: [viewer1, b]}]}\nmulticast: {topology: network, audience: [{host: viewer1, video: 1}]}\nlive: {}\n",
    )
    cause = "`multicast` and `live` would both start a player as 'viewer1'"
    assert cause in minicast("model", scenario, "--out", tmp_path / "out", status=2).stderr
    with pytest.raises(InputError, match=cause):
        make_plan(load_scenario(scenario))


def test_a_failed_manifest_is_no_missing_segment_of_the_edge(tmp_path):
    stored = Path(__file__).parents[1] / "formats" / "format-1" / "emulation" / "edge"
    (run,) = ResultsFolder.open(shutil.copytree(stored, tmp_path / "edge")).runs
    channel = read_events(run.folder / "events", ViewerJoined)[0].channel
    with closing(EventLog(run.folder / "events", "viewer1")) as log:
        log.emit(FetchFailed("viewer1", channel, track=None, number=None, bytes=0, reason="HTTP 404", t=4))
    (untouched,) = ResultsFolder.open(shutil.copytree(stored, tmp_path / "untouched")).runs
    for each in (run, untouched):
        evaluate(each)
    assert run.metrics == untouched.metrics
