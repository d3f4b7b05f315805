"""The page's messages and controls, from made-up events on the ring."""

import pytest

from minicast.common.events.evidence import Probes
from minicast.common.events.playback import PlaybackStarted, Played, StallStarted, TunedIn, ViewerJoined
from minicast.common.events.segments import Encoded
from minicast.common.events.testbed import Carrier, Killed, Limited, RunEnded, Started, Traffic
from minicast.experiments.demo.controls import Controls
from minicast.experiments.demo.exhibit import Activity, Exhibit
from minicast.experiments.demo.narrator import Narrator
from minicast.experiments.demo.requests import AddViewers, Cut, KillHost, RefusedError, RepairAll, Revive, Watch
from minicast.experiments.demo.tail import EventTail
from minicast.experiments.plan.changes import Grow, LimitLink, SetCarrier, SetHost


class Fragile(Exhibit):
    title = story = trail_label = "Fragile"
    expendable = "origin"

    def activity(self, now_s, viewers, channels):
        return Activity(busy=["origin"])


def played(*latencies_ms):
    return Played("viewer1", "live", "400k", 0, 4e5, 1, len(latencies_ms), list(latencies_ms), 0.5, None, t=1)


@pytest.fixture
def narrator(planned):
    plan, run = planned
    narrator = Narrator(run)
    narrator.hear([Encoded("live", "400k", 0, 9000, 0, 0.96, 0.97, t=1, source="broadcaster")])
    narrator.hear([Started("origin", "origin", t=1)])
    for viewer in ("viewer2", "viewer1"):
        narrator.hear(
            [
                ViewerJoined(viewer, "live", viewer, t=1),
                TunedIn(viewer, "live", plan.feeds[0].endpoints["dash"], t=1),
                PlaybackStarted(viewer, "live", 1, t=1),
            ]
        )
    narrator.tell(1.0)
    return narrator


@pytest.fixture
def controls(planned, narrator):
    return Controls(planned[1].scenario, planned[0], narrator)


def test_video_flows_from_left_to_right(planned):
    scene, _ = Narrator(planned[1]).tell(0.5)
    places = scene["layout"]["places"]
    x = {node["name"]: places[node["name"]][0] for node in scene["nodes"]}
    assert 0 == x["broadcaster"] < x["studio"] < x["north"] == x["south"] < x["town"] < x["viewer1"] == 1
    assert len(set(places.values())) == len(x)


def test_the_path_takes_the_least_delay_that_is_left(narrator):
    assert "north-town" in narrator.tell(1.5)[-1]["trails"]["video"]
    narrator.hear([Carrier("north-town", up=False, t=1)])
    (moment,) = narrator.tell(2.0)
    assert moment["trails"]["video"] == ["origin-studio", "south-town", "studio-south", "viewer1-town", "viewer2-town"]
    assert moment["news"] == ["A link between two junctions was cut"]
    narrator.hear([Carrier("south-town", up=False, t=1)])
    assert narrator.tell(2.5)[-1]["trails"]["video"] == []


def test_loads_come_from_the_counters_and_latency_from_the_frames(narrator):
    narrator.hear(Traffic("north-town", "town", t * 100_000, 9, 0, 0, t=t) for t in (1, 2, 3))
    narrator.hear([played(900, 1000, 5000)])
    (moment,) = narrator.tell(3.0)
    assert moment["loads"] == {"north-town": {"toward": "town", "bps": 800_000, "capacity_bps": None}}
    assert moment["viewers"]["viewer1"]["latency_s"] == 1.0
    narrator.hear([StallStarted("viewer1", "live", t=3.0)])
    frozen = narrator.tell(4.5)[-1]["viewers"]["viewer1"]
    assert (frozen["state"], frozen["stalled_s"], frozen["latency_s"]) == ("stalled", 1.5, None)


def test_a_pause_spoils_the_verdict_for_a_minute(narrator):
    verdicts = {}
    for second in range(1, 80):
        narrator.hear([Probes([0.1] * 50, silent_s=1.0 if second == 10 else 0.0, t=second)])
        verdicts[second] = narrator.tell(second)[-1]["verdict"]
    assert verdicts[2] is None
    assert [verdicts[second]["verdict"] for second in (9, 12, 69, 79)] == ["ok", "invalid", "invalid", "ok"]


def test_a_viewer_without_pictures_loses_its_screen(narrator, controls):
    assert narrator.screens == ["broadcaster", "viewer1", "viewer2"]
    controls.changes_for(Watch(screen=1, viewer="viewer2"), 5.0)
    assert narrator.tell(5.0)[-1]["screens"] == ["broadcaster", "viewer2", "viewer1"]
    narrator.hear([played()])
    assert narrator.tell(5.5)[-1]["screens"] == ["broadcaster", "viewer2", None]


def test_the_offered_cut_has_a_way_around_while_there_is_one(narrator, controls):
    assert controls.offers(2.0)["cut"]["request"]["link"] == "studio-north"
    narrator.hear([Carrier("studio-north", up=False, t=1), Limited("viewer1-town", rate_bps=1e5, t=1)])
    narrator.tell(2.0)
    assert controls.offers(2.0)["cut"]["request"]["link"] == "viewer2-town"
    changes = controls.changes_for(RepairAll(), 2.0)
    assert {SetCarrier("studio-north", up=True), LimitLink("viewer1-town", None)} <= set(changes)


@pytest.mark.parametrize(
    "request_",
    [Cut(link="nowhere"), KillHost(host="origin"), Revive(host="origin"), Watch(screen=1, viewer="../origin")],
    ids=repr,
)
def test_what_is_not_on_offer_is_refused(controls, request_):
    with pytest.raises(RefusedError):
        controls.changes_for(request_, 2.0)


def test_a_stage_says_what_may_be_killed(planned, narrator, controls):
    narrator.exhibits = {"fragile": Fragile(planned[1].scenario)}
    narrator.tell(2.0)
    offered = KillHost(**controls.offers(2.0)["kill-fragile"]["request"])
    assert controls.changes_for(offered, 2.0) == [SetHost("origin", online=False)]


def test_an_agent_that_the_scenario_killed_is_revived_only_once(narrator, controls):
    narrator.hear([Killed("origin", t=1)])
    assert narrator.tell(2.0)[-1]["news"] == ["Video server failed"]
    assert [start.name for start in controls.changes_for(RepairAll(), 2.0)] == ["origin"]
    assert controls.changes_for(RepairAll(), 2.0) == []


def test_added_viewers_come_after_the_scenarios_own_and_are_limited(planned, narrator):
    plan, run = planned
    plan.at(5.0, Grow(plan.network))
    controls = Controls(run.scenario, plan, narrator)
    with pytest.raises(RefusedError, match="still arriving"):
        controls.changes_for(AddViewers(count=1), 4.0)
    names = [start.name for _ in range(3) for start in controls.changes_for(AddViewers(count=4), 6.0)[1:]]
    assert names == [f"viewer{number}" for number in range(3, 15)]
    assert controls.offers(6.0)["add"]["request"] is None


def test_half_a_line_waits_for_its_other_half(tmp_path):
    tail, log = EventTail(tmp_path), tmp_path / "a.jsonl"
    log.write_text('{"event": "end", "t": 1}\n{"event"')
    assert tail.read() == [RunEnded(t=1, source="a")]
    log.write_text('{"event": "end", "t": 1}\n{"event": "end", "t": 2}\n')
    assert tail.read() == [RunEnded(t=2, source="a")]
    assert tail.read() == []
