"""A crowd's lighter players, against the real ones on the same links."""

import pytest

from minicast.common.events.playback import BufferLevel, Fetched, StallStarted, ViewerJoined
from minicast.common.events.testbed import Traffic
from minicast.experiments.engines.model import video
from minicast.experiments.reporting.links import link_usages
from minicast.experiments.reporting.playback import playback_chapters

CROWD = ("live", "viewers.count=33", "duration=12s")
BEHIND_ONE_LINK = (
    "network={switches: [core, ap], links: [{between: [ap, core], rate: 20Mbit, delay: 10ms}]}",
    "live={broadcaster: {switch: core}, origin: {switch: core}, viewer_switches: [ap]}",
    "viewers.rate=10Mbit",
)
CASES = {
    "private": (),
    "low-latency": ("video.delivery=low-latency", "duration=8s"),
    "shared": BEHIND_ONE_LINK,
    "lossy": ("viewers.rate=3Mbit", "viewers.loss=3%"),
    "cut": (*BEHIND_ONE_LINK, "events=[{at: 5s, link: ap-core, state: down}, {at: 8s, link: ap-core, state: up}]"),
}


@pytest.mark.parametrize("case", CASES)
def test_a_crowd_fares_as_the_real_players_do(modelled, monkeypatch, case):
    light = modelled(*CROWD, *CASES[case])
    monkeypatch.setattr(video, "lighten_crowd", lambda plan: None)
    real = modelled(*CROWD, *CASES[case])
    assert any("crowd" in note for note in light.notes) and not any("crowd" in note for note in real.notes)
    assert light.metrics["delivered_kbps"] == pytest.approx(real.metrics["delivered_kbps"], rel=0.1)
    assert light.metrics["latency_p50_ms"] == pytest.approx(real.metrics["latency_p50_ms"], rel=0.1, abs=100)
    assert light.metrics["played_pct"] == pytest.approx(real.metrics["played_pct"], abs=3)


def test_a_vast_crowd_samples_few_buffers_but_counts_every_request_and_byte(modelled):
    run = modelled("live", "viewers.count=201", "duration=6s", "viewers.rate=500kbit")
    assert {event.viewer for event in run.events(BufferLevel)} == {f"viewer{n}" for n in (1, 2, 3, 4)}
    assert len({event.viewer for event in run.events(Fetched)}) == 201
    totals = {event.toward: event.bytes for event in run.events(Traffic)}
    fetched = sum(event.bytes for event in run.events(Fetched) if event.viewer == "viewer201")
    assert fetched < totals["viewer201"] < 6 * 500e3 / 8
    assert "follow 4 of the 201" in playback_chapters(run)[0].text


def test_a_vast_crowd_is_charted_only_where_it_was_followed(modelled):
    run = modelled("live", "viewers.count=201", "duration=12s", "viewers.rate=150kbit")
    assert len({event.viewer for event in run.events(StallStarted)}) == 201
    figure = playback_chapters(run)[0].blocks[0].figure
    assert {axes.get_title("left") or axes.get_title() for axes in figure.axes[::2]} == {
        f"viewer{n + 1}" for n in range(4)
    }
    inward = [usage.mean_capacity_bps for usage in link_usages(run) if "\N{RIGHTWARDS ARROW} viewer" in usage.name]
    assert inward == pytest.approx([150e3] * 4)


def test_a_crowd_outlives_a_restart_of_its_origin_and_of_a_viewer(modelled):
    events = [
        f"{{at: {at}s, host: {host}, state: {state}}}"
        for host in ("origin", "viewer9")
        for at, state in ((3, "down"), (4, "up"))
    ]
    run = modelled(*CROWD, "viewers.rate=3Mbit", f"events=[{', '.join(events)}]")
    assert len(run.events(ViewerJoined)) == 34
    assert len({event.viewer for event in run.events(Fetched) if event.t > 10}) == 33
