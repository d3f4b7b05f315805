from collections import Counter

import pytest

from minicast.algorithms.multicast.events import Igmp, TilesReceived, UsableCapacity, ViewsApart
from minicast.common.errors import InputError
from minicast.common.events.playback import Played, Viewport
from minicast.experiments.systems.multicast.doubts import doubts
from minicast.experiments.systems.multicast.metrics import final_counters

SCENARIO = """
duration: 8s
network:
  switches: [core, edge]
  links: [{name: trunk, between: [edge, core], rate: 2Mbit, delay: 5ms}]
viewers: {count: 2, rate: 5Mbit, delay: 20ms, buffer: 1s}
multicast:
  scale: 0.3
  height: 256
  videos: 1
  sources: [core]
  audience: [viewer1, viewer2]
  tiles: {grid: 4x1, layers: [200kbit, 600kbit, 1Mbit, 1Mbit], view_deg: [60, 60], heads: [FIRST, SECOND]}
"""


@pytest.fixture(scope="module")
def looking(tmp_path_factory):
    """The scenario with two still heads. The middles of the four tiles are at -135, -45, 45 and 135 degrees."""
    folder = tmp_path_factory.mktemp("heads")

    def scenario(*yaws_deg):
        text = SCENARIO
        for name, yaw_deg in zip(("FIRST", "SECOND"), yaws_deg, strict=True):
            (file := folder / f"{yaw_deg}.csv").write_text(f"time_s,yaw_deg,pitch_deg\n0,{yaw_deg},0\n60,{yaw_deg},0\n")
            text = text.replace(name, str(file))
        return text

    return scenario


def last_chosen(run):
    return {event.viewer: event.chosen for event in run.events(TilesReceived)}


def trunk_copies(run):
    counters = final_counters(run)
    return counters["trunk>edge"].bytes / counters["viewer1-edge>viewer1"].bytes


def test_viewers_who_look_the_same_way_share_their_tiles(modelled, looking):
    run = modelled(looking(0, 0))
    # Half of 1.9 Mbit/s pays for all of a tile's 840 kbit/s.
    assert last_chosen(run) == {"viewer1": [0, 4, 4, 0], "viewer2": [0, 4, 4, 0]}
    assert trunk_copies(run) == pytest.approx(1, abs=0.05)
    assert (run.metrics["views_apart_pct"], run.metrics["view_shown_pct"]) == (0, 100)


def test_views_apart_come_off_the_capacity_so_that_the_link_holds(modelled, looking):
    run = modelled(looking(0, 180), "duration=14s")
    assert run.events(ViewsApart)[-1].factors == {"trunk>edge": 2}
    usable_bps = [each.rates_bps["trunk>edge"] for each in run.events(UsableCapacity) if "trunk>edge" in each.rates_bps]
    assert usable_bps[-1] == pytest.approx(1.9e6 / 2)
    rates_kbps, carried_kbps = [0, 60, 240, 540, 840], Counter()
    for event in run.events(TilesReceived):
        carried_kbps[event.number] += sum(rates_kbps[layers] for layers in event.chosen)
    assert max(carried_kbps[number] for number in range(2, 12)) <= 1900
    assert trunk_copies(run) == pytest.approx(2, abs=0.1)


def test_without_prediction_every_tile_gets_the_same(modelled, looking):
    run = modelled(looking(0, 0), "multicast.tiles.predict=false")
    assert last_chosen(run)["viewer1"] == [2, 2, 2, 2]
    assert (run.metrics["view_layers_mean"], run.metrics["tiles_unseen_pct"]) == (2, 50)
    assert run.metrics["requested_kbps"] == pytest.approx(4 * 240 * 0.85)


def test_segments_that_a_restarted_source_lacks_are_passed_over_at_once(modelled, looking):
    outage = "events=[{at: 4s, host: source1, state: down}, {at: 6s, host: source1, state: up}]"
    run = modelled(looking(0, 0), "duration=14s", outage)
    resumed = next(event for event in run.events(Played) if event.number > 4)
    assert resumed.t < 10


def test_a_tile_that_came_and_was_not_decoded_is_a_doubt(modelled, looking):
    run = modelled(looking(0, 0))
    assert not list(doubts(run))
    run.events(Viewport)[0].missing.append(1)
    assert "1 tiles arrived whole" in next(doubts(run))


@pytest.mark.parametrize(
    ("settings", "cause"),
    [
        (["multicast.rate_control=bola"], "no rate to split"),
        (["multicast.delivery=stored"], "multicast live"),
        (["multicast.tiles.grid=8x4"], "96x96 pixels"),
        (["multicast.videos=32"], "255 streams"),
        (["multicast.tiles.layers=[1kbit]"], "cannot be encoded"),
        (["live={}"], "no other stage takes them"),
    ],
)
def test_tiles_that_cannot_work_are_refused(modelled, settings, cause):
    with pytest.raises(InputError, match=cause):
        modelled("multicast-360", *settings)


@pytest.mark.slow
@pytest.mark.emulation
def test_each_viewer_joins_and_decodes_only_its_own_tiles(run_scenario, looking):
    (run,) = run_scenario(looking(0, 90))
    joined = {(each.host, int(each.group.split(".")[2])) for each in run.events(Igmp)}
    assert joined == {("viewer1", 2), ("viewer1", 3), ("viewer2", 3), ("viewer2", 4)}
    assert 1.2 < trunk_copies(run) < 1.8
    assert run.metrics["view_shown_pct"] == 100
    assert run.metrics["view_layers_mean"] > 1
    assert 2900 < run.metrics["latency_p50_ms"] < 6000
    assert not list(doubts(run))
