"""Servers that go down in silence and come back with nothing."""

import pytest

from minicast.algorithms.brokerage.events import Billed, RatesGranted
from minicast.algorithms.multicast.events import LayersReceived, Released
from minicast.common.events.playback import Fetched, Played

pytestmark = [pytest.mark.emulation, pytest.mark.slow]


def restart(host, at_s):
    return f"events: [{{at: {at_s}s, host: {host}, state: down}}, {{at: {at_s + 1}s, host: {host}, state: up}}]\n"


@pytest.fixture(scope="module")
def runs(side_by_side):
    multicast = "duration: 9s\nviewers: {count: 1, buffer: 1s}\nmulticast: {topology: tree, height: 180}\n"
    brokerage = "duration: 8s\nviewers: {count: 1, rate: 200kbit}\nbrokerage: {}\n"
    return side_by_side({"source": [multicast + restart("source1", 3.2)], "broker": [brokerage + restart("broker", 3)]})


def test_a_viewer_plays_the_first_segment_of_a_restarted_multicast_source(runs):
    run = runs["source"].result()
    resumed = next(each.number for each in run.events(Released) if each.t > 4.2)
    assert resumed in {each.number for each in run.events(Played)}
    assert next(each for each in run.events(LayersReceived) if each.number == resumed).multicast_bytes > 0


def test_a_buyer_outlasts_its_broker_and_is_billed_on(runs):
    run = runs["broker"].result()
    assert any(each.rates_bps for each in run.events(RatesGranted) if each.t > 4)
    assert run.events(Fetched)[-1].number >= 4
    for seller in {each.seller for each in run.events(Billed)}:
        costs = [each.cost for each in run.events(Billed) if each.seller == seller]
        assert costs == sorted(costs)
