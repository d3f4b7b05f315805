import math

import numpy as np
import pytest

from minicast.common.events.playback import Fetched, FetchFailed, Played, Requested, TunedIn, ViewerJoined
from minicast.common.events.testbed import Capacity, Carrier, MediumCapacity, Traffic
from minicast.experiments.reporting.bottleneck import Bottlenecks
from minicast.experiments.reporting.playback import playback_chapters
from minicast.experiments.results.viewing import Viewing

WHO = "v", "live"
LINE = [("v", "s2"), ("s2", "s1"), ("origin", "s1")]


@pytest.fixture
def bottleneck(make_run, network_of):
    """Links carry 10 Mbit/s and are named l0, l1 and so on. Gives the Mbit/s that holds from each moment."""

    def of(edges, *events, change=lambda network: None):
        network = network_of(edges)
        for host in network["hosts"]:
            host |= {"address": host["name"], "forwards": host["name"] == "lender"}
        change(network)
        run = make_run([TunedIn(*WHO, "http://origin/live.mpd", t=0), *events], network=network)
        times_s, rates_bps = Bottlenecks(run).of(Viewing("v", "v"))
        return dict(zip(times_s, rates_bps / 1e6, strict=True))

    return of


def carried(link, size):
    return Traffic(link, "v", size, 1, 0, 0, t=2)


def test_the_narrowest_link_toward_the_viewer_counts_at_each_moment(bottleneck):
    own = Capacity("l0", "v", 5e6, t=0), Capacity("l0", "v", 1e6, t=1)
    assert bottleneck(LINE, *own, Capacity("l1", "s2", 2e6, t=0), Capacity("l1", "s1", 1e3, t=0)) == {0: 2, 1: 1}


def test_a_shared_cell_is_a_bottleneck(bottleneck):
    def share(network):
        network["links"][0]["down"] = {"rate_bps": None, "medium": "tower"}

    assert bottleneck(LINE, MediumCapacity("tower", 3e6, t=0), change=share) == {0: 3}


def test_a_cut_moves_the_path_and_then_ends_it(bottleneck):
    edges = [*LINE, ("s1", "s3"), ("s3", "s2")]
    cuts = Carrier("l1", up=False, t=0.5), Carrier("l3", up=False, t=1), Carrier("l1", up=True, t=1.5)
    assert bottleneck(edges, Capacity("l4", "s2", 4e6, t=0), *cuts) == {0: 10, 0.5: 4, 1: 0, 1.5: 10}


def test_paths_in_use_add_up_as_far_as_their_common_link_allows(bottleneck):
    edges = [*LINE, ("v", "lender"), ("lender", "s1")]
    rates = Capacity("l0", "v", 1e6, t=0), Capacity("l4", "lender", 2e6, t=0), Capacity("l4", "lender", 50e6, t=1)
    assert bottleneck(edges, *rates, carried("l0", 500), carried("l3", 500)) == {0: 3, 1: 10}
    assert bottleneck(edges, *rates, carried("l0", 500)) == {0: 1}


def test_a_radio_or_a_viewer_fed_by_peers_has_no_capacity_to_state(bottleneck):
    assert math.isnan(bottleneck(LINE, change=lambda network: network["links"][0].update(radio="c1"))[0])
    assert math.isnan(bottleneck([*LINE, ("v", "peer")], carried("l0", 500), carried("l3", 500))[0])


def test_a_failed_request_is_a_cross_and_no_change_of_bitrate(make_run):
    events = [
        ViewerJoined(*WHO, "a", t=0),
        Requested(*WHO, "high", 0, 2e6, 0, t=0.1),
        Fetched(*WHO, "high", 0, 100, 0.1, 0.1, 1e6, t=0.2),
        Played(*WHO, "high", 0, 2e6, 1, 0, [], 0.2, None, t=0.3),
        Requested(*WHO, "low", 1, 1e6, 0, t=1),
        FetchFailed(*WHO, "low", 1, 0, "HTTP 404", t=1.1),
        Requested(*WHO, "high", 1, 2e6, 0, t=1.2),
        FetchFailed(*WHO, "high", 2, 0, "the servers stopped", t=2.1),
    ]
    chart = playback_chapters(make_run(events))[0].blocks[0]
    bitrates, failures = chart.figure.axes[0].lines
    assert set(bitrates.get_ydata()) == {2}
    assert np.array_equal(failures.get_xdata(), [1.1])
    assert "None of these viewers stalled" in chart.caption
    assert "bottleneck" not in chart.caption


def test_a_viewer_who_got_less_than_it_asked_for_is_drawn_at_what_it_got(make_run):
    events = [Requested(*WHO, "all", 0, 9e6, 0, t=0.1), Played(*WHO, "base", 0, 1e6, 1, 0, [], 0.2, None, t=0.3)]
    (bitrates,) = playback_chapters(make_run(events))[0].blocks[0].figure.axes[0].lines
    assert set(bitrates.get_ydata()) == {1}
