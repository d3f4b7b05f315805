"""A crowd's players that share processes."""

import pytest

from minicast.common.events.playback import Fetched, ViewerLeft
from minicast.common.events.testbed import Killed, Started, Traffic
from minicast.experiments.engines.emulation.sharing import sealed_timeline
from minicast.experiments.plan.planning import make_plan
from minicast.experiments.scenario.load import load_scenario, parse_setting

CROWD = ["viewers.count=36", "viewers.decode=1", "video.ladder=[100kbit]", "duration=5s"]
ONE_LEAVES = "events=[{at: 3s, host: viewer9, state: down}]"


def sharers(*settings, is_steered=False):
    plan = make_plan(load_scenario("live", list(map(parse_setting, settings))))
    changes = (change for _, change in sealed_timeline(plan, is_steered))
    return {member.name for change in changes for member in getattr(change, "members", ())}


def test_only_stock_players_without_pictures_that_nothing_may_kill_share_a_process(tmp_path):
    assert sharers(*CROWD, ONE_LEAVES) == {f"viewer{number}" for number in range(2, 37)} - {"viewer9"}
    assert not sharers(*CROWD, is_steered=True)
    assert not sharers(*CROWD, "viewers.count=32")
    (tmp_path / "mine.py").write_text("class Lowest:\n    def choose(self, snapshot, now_s):\n        return 0\n")
    assert not sharers(*CROWD, f"live.adaptation={tmp_path / 'mine.py'}:Lowest")


@pytest.mark.emulation
def test_each_fetches_over_its_own_link_and_keeps_its_own_log(run_scenario):
    (run,) = run_scenario("live", *(word for each in (*CROWD, ONE_LEAVES) for word in ("--set", each)))
    viewers = {f"viewer{number}" for number in range(1, 37)}
    assert {each.name for each in run.events(Started)} == {"origin", "broadcaster", *viewers}
    assert [each.name for each in run.events(Killed)] == ["viewer9"]
    assert {each.source for each in run.events(ViewerLeft)} == viewers - {"viewer9"}
    carried = {each.toward: each.bytes for each in run.events(Traffic)}
    # The viewers stop a moment after the counters' last reading.
    counted = [each for each in run.events(Fetched) if each.t <= run.elapsed_s]
    for viewer in viewers - {"viewer9"}:
        assert 0 < sum(each.bytes for each in counted if each.source == viewer) < carried[viewer]
