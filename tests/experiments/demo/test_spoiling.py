"""What the controls do to the model's links, and what the narrator then says."""

import pytest

from minicast.common.events.playback import Played, Skipped, StallEnded, StallStarted, Viewport
from minicast.common.events.testbed import Traffic
from minicast.experiments.demo.meter import Meter
from minicast.experiments.demo.requests import RefusedError
from minicast.experiments.plan.changes import LimitLink, SetCarrier, SetHost, SetLink
from minicast.topologies.network import Shaping
from minicast.topologies.trace import Series

LINK = "device1-crowd-cell"
CUT, KILL = {"action": "cut", "link": LINK}, {"action": "kill", "host": "device1"}
SMALL_CROWD = ("crowd360", "crowd360.devices.count=3", "crowd360.tasks=2", "viewers.count=1")


@pytest.mark.parametrize("steps", [(CUT, KILL), (KILL, CUT), (SetCarrier(LINK, up=False), KILL)], ids=str)
def test_a_cut_outlasts_its_hosts_death_and_one_repair_undoes_both(rig, steps):
    crowd, news = rig(*SMALL_CROWD), []
    for step in steps:
        crowd.ask(step) if isinstance(step, dict) else crowd.apply(step)
        news += (moment := crowd.tell()[-1])["news"]
    assert (moment["cut"], moment["down"]) == ([LINK], ["device1"])
    assert sorted(news) == ["Helper 1 failed", "The connection of Helper 1 was cut"]
    crowd.press("repair")
    assert crowd.tell()[-1]["news"] == ["The connection of Helper 1 was mended", "Helper 1 is back"]
    assert crowd.wires.directions[LINK, "device1"].is_up

    crowd.apply(SetHost("device1", online=False))  # its owner walks off, which is no fault
    moment = crowd.tell()[-1]
    assert (moment["cut"], moment["away"], moment["offers"]["repair"]["request"]) == ([], ["device1"], None)


def test_a_repair_undoes_what_the_testbed_has_not_told_of_yet(rig):
    crowd = rig(*SMALL_CROWD)
    crowd.narrator.hear = lambda _: None
    for request in (CUT, KILL, {"action": "repair"}):
        crowd.ask(request)
    assert crowd.wires.directions[LINK, "device1"].is_up


def test_a_poor_signal_is_sized_by_the_layers_that_multicast_sends(rig):
    tree = rig("multicast")
    tree.tell()
    rates_bps = []
    for offer in ("weaken", "choke"):
        tree.press(offer)
        rates_bps += tree.tell()[-1]["limited"].values()
    assert rates_bps == pytest.approx([1.6 * 51e3, 0.4 * 51e3])


def test_a_poor_signal_is_sized_by_a_view_of_tiles_and_no_neighbour_makes_up_for_it(rig):
    crowd = rig(*SMALL_CROWD)
    crowd.play("requester1", bitrate_bps=660e3)
    crowd.emit(Viewport("requester1", "live", 0, [1, 2], [], 1.0))
    crowd.tell()
    crowd.press("weaken")
    moment = crowd.tell()[-1]
    assert len(moment["limited"]) == len(moment["news"]) == 1
    assert len(crowd.narrator.network.limits_bps) == 4
    assert 60e3 < sum(crowd.narrator.network.limits_bps.values()) < 0.6 * 660e3
    crowd.press("repair")
    assert not crowd.narrator.network.limits_bps


def test_a_weak_signal_is_not_offered_where_there_is_no_simpler_video(rig, ring):
    single = rig(ring, "video.ladder=[{rate: 150kbit, height: 108}]")
    offers = single.tell()[-1]["offers"]
    assert (offers["weaken"]["request"], offers["choke"]["request"]["trouble"]) == (None, "choke")


def test_a_race_spoils_every_viewer_alike_and_says_so_once(rig):
    race = rig("protocols")
    scene, moment = race.tell()
    assert scene["race"]
    assert [moment["viewers"][name]["label"] for name in moment["screens"][1:]] == [
        "ll-dash",
        "ll-hls",
        "webrtc",
        "moq",
    ]
    ways = [race.wires.directions[f"viewer{n}-cell", f"viewer{n}"] for n in range(1, 5)]
    before = [way.shaping for way in ways]
    for offer in ("lose", "delay", "weaken", "choke", "cut"):
        race.press(offer)
        moment = race.tell()[-1]
        assert [text.partition(" connection ")[0] for text in moment["news"]] == ["Every viewer's"]
        assert moment["offers"][offer]["request"] is None
    assert [(way.shaping.delay_s, way.shaping.loss) for way in ways] == [pytest.approx((0.17, 0.03))] * 4
    assert {viewer["capacity_bps"] for viewer in moment["viewers"].values()} == {0}
    race.press("repair")
    assert race.tell()[-1]["news"] == ["Every viewer's connection is back to normal"]
    assert [way.shaping for way in ways] == before


def test_a_trace_of_rates_goes_on_under_a_limit(rig, monkeypatch):
    race, calls = rig("protocols"), []
    monkeypatch.setattr(race.wires, "set_rate", lambda way, rate_bps: calls.append((way.toward, rate_bps)))
    monkeypatch.setattr(race.wires, "follow", lambda way, trace, _: calls.append((way.toward, trace)))
    trace = race.plan.network.links["viewer1-cell"].toward("viewer1").trace
    race.apply(LimitLink("viewer1-cell", 1e4))
    race.tell(3.3)
    assert {asked for toward, asked in calls if toward == "viewer1"} == {1e4}
    race.apply(LimitLink("viewer1-cell", None))
    assert [asked for toward, asked in calls if toward == "viewer1"][-2:] == [None, trace]
    assert race.tell(2.0)[-1]["viewers"]["viewer1"]["capacity_bps"] == trace.rate_at(5.3)


def test_traces_of_delay_and_loss_and_the_scenarios_changes_go_on_under_a_limit(rig, ring):
    network = rig(ring)
    way = network.wires.directions["viewer1-town", "viewer1"]
    delays, losses = Series((1, 1), (0.01, 0.03)), Series((1, 1), (0.0, 0.5))
    way.shaping = own = Shaping(delay_s=0.02, loss=0.25, delay_trace=delays, loss_trace=losses)
    network.apply(LimitLink("viewer1-town", None, delay_s=0.1))
    network.apply(LimitLink("viewer1-town", None, delay_s=0.1, loss=0.1))
    assert way.shaping.delay_trace.values == pytest.approx((0.11, 0.13))
    assert way.shaping.loss_trace.values == pytest.approx((0.1, 0.55))
    network.apply(LimitLink("viewer1-town", None))
    assert way.shaping == own

    network.apply(LimitLink("viewer1-town", None, delay_s=0.1))
    network.apply(SetLink("viewer1-town", delay_s=0.05))
    assert (way.shaping.delay_s, way.shaping.delay_trace) == (pytest.approx(0.15), None)
    network.apply(LimitLink("viewer1-town", None))
    assert (way.shaping.delay_s, way.shaping.loss_trace) == (0.05, losses)


@pytest.mark.parametrize(
    "request_",
    [
        {"action": "spoil", "trouble": "lose", "viewer": "nobody"},
        {"action": "watch", "screen": 0, "viewer": "viewer1"},
        {"action": "watch", "screen": 3, "viewer": "viewer1"},
    ],
    ids=str,
)
def test_a_viewer_or_a_screen_that_is_not_there_is_refused(rig, ring, request_):
    with pytest.raises(RefusedError):
        rig(ring).ask(request_)


def test_the_delay_counts_freezes_and_skips_until_newer_frames_are_logged(rig, ring):
    network = rig(ring)

    def delay_s(*events):
        network.narrator.hear(events)
        return network.tell()[-1]["viewers"]["viewer1"]["latency_s"]

    def played(t, *frames):
        shown_ms, latencies_ms = map(list, zip(*frames, strict=True))
        return Played("viewer1", "live", "400k", 0, 4e5, 1, 3, latencies_ms, 0.5, None, shown_ms=shown_ms, t=t)

    freeze = StallStarted("viewer1", "live", t=2.0), StallEnded("viewer1", "live", t=9.0)
    assert delay_s(played(0.0, (0, 1000), (900, 1000)), *freeze) == 8.0
    assert delay_s(played(1.0, (0, 1000), (900, 1000))) == 8.0
    assert delay_s(Skipped("viewer1", "live", "400k", 5, 5.0, t=9.0)) == 3.0
    assert delay_s(played(1.5, (0, 1000), (400, 1000), (7500, 3100))) == 3.1
    assert delay_s(Skipped("viewer1", "live", "400k", 9, 3.0, t=9.5)) == 1.0


@pytest.mark.parametrize(
    ("queues", "drops", "is_jammed"),
    [
        ([0, 45e3] * 4, [0] * 8, False),
        ([0] * 8, [0, 0, 30, 0, 0, 0, 30, 0], False),
        ([3e3] * 8, [1] * 8, False),
        ([45e3] * 8, [0] * 8, True),
        ([0] * 8, [10] * 8, True),
    ],
    ids=["bursts", "bursts that overflow", "a busy link", "a standing queue", "steady drops"],
)
def test_only_lasting_trouble_jams_a_link(queues, drops, is_jammed):
    meter = Meter()
    for step, queued in enumerate(queues):
        meter.count(Traffic("a-b", "b", 60_000 * step, 40 * step, sum(drops[: step + 1]), queued, t=step / 2))
    assert meter.is_jammed == is_jammed
