import pytest

from minicast.algorithms.multicast.events import ChunkReceived, Subscribed
from minicast.common.events.playback import Played
from minicast.experiments.systems.multicast.metrics import final_counters

pytestmark = [pytest.mark.emulation, pytest.mark.slow]


@pytest.fixture(scope="module")
def run(run_scenario):
    audience = "multicast.audience=[viewer1, viewer2, viewer3, {host: viewer5, joins: 5s}]"
    settings = ("duration=9s", audience, "network.links.4.loss=3%", "network.links.8.rate=300kbit")
    return run_scenario("multicast-stored", *(part for each in settings for part in ("--set", each)))[0]


def test_the_cell_carries_one_copy_for_its_three_viewers(run):
    received = sum(event.bytes for event in run.events(ChunkReceived) if event.air)
    assert final_counters(run)["air-wifi>air"].bytes < 0.55 * received


def test_a_late_viewer_is_provided_for_by_a_cache_and_priced_from_there(run):
    assert next(event for event in run.events(ChunkReceived) if event.viewer == "viewer5").provider == "cache1"
    assert "cache1" in {event.origin for event in run.events(Subscribed) if event.viewer == "viewer5"}


@pytest.mark.parametrize("viewer", ["viewer1", "viewer5"])
def test_the_right_pictures_are_decoded_after_losses_and_from_a_cache(run, viewer):
    played = [event for event in run.events(Played) if event.viewer == viewer]
    assert [event.number for event in played] == list(range(max(2, len(played))))
    assert all(event.frames_decoded == round(25 * event.played_s) for event in played)
    # A stamp from another chunk would be off by its length.
    assert all(abs(event.t - event.media_s - event.latencies_ms[0] / 1000) < 0.5 for event in played)
