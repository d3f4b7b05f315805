"""What the model's viewers meet on the network."""

import pytest

from minicast.common.events.playback import Fetched, Played, ViewerJoined
from minicast.common.events.testbed import Capacity, Carrier, Killed, Traffic
from minicast.experiments.results.viewing import viewings
from minicast.topologies.network import BURST_S, FULL_FRAME_BYTES

SHARED = """
duration: 20s
network:
  switches: [core, ap]
  links: [{between: [ap, core], rate: 3Mbit, delay: 10ms}]
viewers: {count: 4, rate: 20Mbit, delay: 10ms}
live: {broadcaster: {switch: core}, origin: {switch: core}, viewer_switches: [ap]}
"""
ONE = """
duration: 16s
video: {ladder: [250kbit]}
network:
  hosts: [viewer1]
  switches: [core, ap]
  links:
    - {between: [viewer1, ap], rate: 10Mbit, delay: 10ms}
    - {between: [ap, core], delay: 5ms}
viewers: {count: 1, buffer: 1s}
live: {broadcaster: {switch: core}, origin: {switch: core}}
"""


def carried(run):
    return {(event.link, event.toward): event.bytes for event in run.events(Traffic)}


def test_viewers_behind_one_link_share_it(modelled):
    run = modelled(SHARED)
    assert 500 < run.metrics["bitrate_kbps"] < 700
    for event in (each for each in run.events(Traffic) if each.link == "ap-core"):
        assert event.bytes <= 3e6 / 8 * (event.t + BURST_S) + FULL_FRAME_BYTES
    assert sum(event.bytes for event in run.events(Fetched)) < carried(run)["ap-core", "ap"]


def test_viewers_in_one_cell_share_it(modelled):
    links = ", ".join(f"{{between: [viewer{n}, s], delay: 10ms, down: {{cell: air}}}}" for n in (1, 2))
    network = (
        f"network={{hosts: [viewer1, viewer2], switches: [s], cells: [{{name: air, rate: 1.6Mbit}}], links: [{links}]}}"
    )
    run = modelled("live", "duration=12s", "viewers.count=2", network)
    assert {event.track for event in run.events(Played)} == {"250k", "600k"}


def test_nothing_plays_through_an_uplink_that_loses_everything(modelled):
    assert modelled(ONE, "network.links.0.up={loss: 100%}").metrics["viewers_without_picture"] == 1


def test_delay_counts_in_each_direction(modelled):
    def wait_s(*settings):
        return min(each.first_byte_s - each.requested_s for each in modelled(ONE, *settings).events(Fetched))

    usual_s = wait_s()
    assert wait_s("network.links.0.up={delay: 110ms}") == pytest.approx(usual_s + 0.1, abs=0.01)
    assert wait_s("network.links.0.down={delay: 110ms}") == pytest.approx(usual_s + 0.1, abs=0.01)


def test_segments_vary_in_size_around_their_rate(modelled):
    sizes = [event.bytes for event in modelled(ONE).events(Fetched)]
    assert max(sizes) > 1.1 * min(sizes)
    assert 8 * sum(sizes) / len(sizes) == pytest.approx(250e3, rel=0.1)


def test_a_cut_stalls_a_viewer_unless_there_is_a_way_round(modelled):
    cut = "events=[{at: 5s, link: ap-core, state: down}, {at: 10s, link: ap-core, state: up}]"
    links = "{between: [viewer1, ap]}, {between: [ap, core]}, {between: [ap, far], delay: 9ms}, {between: [far, core]}"
    stalled, rerouted = (
        modelled(ONE, cut),
        modelled(ONE, cut, "network.switches=[core, ap, far]", f"network.links=[{links}]"),
    )
    assert [(event.t, event.up) for event in stalled.events(Carrier)] == [(5, False), (10, True)]
    assert 4 < stalled.metrics["stall_s"] < 7
    assert rerouted.metrics["stall_s"] == 0
    assert 4 < carried(rerouted)["ap-far", "ap"] / (250e3 / 8) < 8  # of 15 segments


def test_a_new_rate_ends_a_trace(modelled):
    run = modelled("live", "duration=12s", "viewers.count=1", "events=[{at: 4s, link: viewer1-cell, rate: 400kbit}]")
    assert [(each.t, each.rate_bps) for each in run.events(Capacity) if each.toward == "viewer1"][-1] == (4, 400e3)
    assert run.events(Fetched)[-1].track == "250k"


def test_a_host_that_goes_down_loses_its_agents_and_gets_them_back(modelled):
    run = modelled(ONE, "events=[{at: 5s, host: viewer1, state: down}, {at: 8s, host: viewer1, state: up}]")
    assert [(event.t, event.name) for event in run.events(Killed)] == [(5, "viewer1")]
    assert [event.t for event in run.events(ViewerJoined)] == [0, 8]
    assert not [event for event in run.events(Played, Fetched) if 5 < event.t < 8]
    assert run.events(Played)[-1].t > 14


def test_viewers_play_on_after_their_origin_restarts(modelled):
    run = modelled(ONE, "events=[{at: 5s, host: origin, state: down}, {at: 6s, host: origin, state: up}]")
    assert run.events(Played)[-1].t > 14 and run.metrics["failed_fetches"]


def test_viewers_arrive(modelled):
    run = modelled(ONE, "events=[{at: 6s, viewers: 2}]")
    assert [(each.viewer, each.stays[0].from_s, bool(each.played)) for each in viewings(run)][1:] == [
        ("viewer2", 6, True),
        ("viewer3", 6, True),
    ]
    assert "viewer3" in {host["name"] for host in run.network["hosts"]}


def test_a_mobile_is_handed_over_and_plays_on(modelled):
    run = modelled(
        """
        duration: 14s
        video: {ladder: [250kbit]}
        network:
          hosts: [viewer1]
          switches: [west, east]
          links: [{between: [west, east], delay: 2ms}]
          cells:
            - {name: a, rate: 20Mbit, switch: west, position_m: [0, 0]}
            - {name: b, rate: 20Mbit, switch: east, position_m: [600, 0]}
          mobiles: [{host: viewer1, route_m: [[0, 0], [600, 0]], speed_mps: 50}]
        viewers: {count: 1}
        live: {broadcaster: {switch: west}, origin: {switch: west}}
        """
    )
    assert run.metrics["stall_s"] == 0
    assert min(carried(run)[f"viewer1-{cell}", "viewer1-modem"] for cell in "ab") > 4 * 250e3 / 8


@pytest.mark.slow
@pytest.mark.emulation
def test_the_model_agrees_with_emulation_on_a_shared_link(modelled, run_scenario):
    (emulated,), model = run_scenario(SHARED, "--duration", "12s"), modelled(SHARED, "duration=12s")
    assert model.metrics["delivered_kbps"] == pytest.approx(emulated.metrics["delivered_kbps"], rel=0.3)
    assert model.metrics["latency_p50_ms"] == pytest.approx(emulated.metrics["latency_p50_ms"], rel=0.15)
