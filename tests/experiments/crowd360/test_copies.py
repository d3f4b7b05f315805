"""Requesters that transcode, several copies of a tile, and the uploads that a task's cost is made of."""

from statistics import fmean
from types import SimpleNamespace

import pytest

from minicast.algorithms.crowd360.events import TileMatched, TileReceived, TileTask, TileTranscoded, TileUploaded
from minicast.experiments.plan.planning import make_plan
from minicast.experiments.reporting.blocks import Table
from minicast.experiments.systems.crowd360 import emulate
from minicast.experiments.systems.crowd360.report import chapters

SHORT = "crowd360-copies", "duration=8s"


@pytest.fixture(scope="module")
def stable(modelled):
    return modelled(*SHORT)


def test_the_matching_has_a_choice_and_only_the_stable_one_leaves_no_blocking_pair(stable, modelled):
    random = modelled(*SHORT, "crowd360.matching=provider-random")
    for run in (stable, random):
        assert run.metrics["crowd_copies"] > 2.5
        assert min(run.metrics["crowd_choice_pct"], run.metrics["crowd_rivalry_pct"]) > 30
    assert stable.metrics["crowd_unstable_pct"] == 0 < random.metrics["crowd_unstable_pct"]
    table = next(block for block in chapters(random)[1].blocks if isinstance(block, Table))
    assert sum(row[-1] for row in table.rows) == sum(each.blocking_pairs for each in random.events(TileMatched))


def test_a_requester_plays_the_tile_that_it_made_and_passes_it_on(stable):
    made = {(task.device, task.track, task.number) for task in stable.events(TileTask) if not task.missed}
    tiles = stable.events(TileReceived)
    watching = {tile.viewer for tile in tiles}
    from_requesters = [tile for tile in tiles if tile.provider in watching]
    assert {(tile.provider, tile.track, tile.number) for tile in from_requesters} <= made
    assert 0 < stable.metrics["crowd_own_tiles"] < len(from_requesters)
    assert stable.metrics["crowd_requester_tasks"] == sum(device in watching for device, _, _ in made)


def test_a_cost_follows_the_upload_and_not_the_rate_that_the_radio_reports(modelled):
    """Only the requesters' links lose packets, and their reported rates do not show it."""
    run = modelled(*SHORT, "viewers.loss=15%")
    uploads_s = {(each.device, each.number): each.delay_s for each in run.events(TileUploaded)}
    tasks = [task for task in run.events(TileTask) if not task.missed]
    for task in tasks:
        assert task.upload_s in (uploads_s.get((task.device, task.number)), 0.3)
        assert task.cost_s == pytest.approx((task.delay_s + task.upload_s) / 2)
    watching = {tile.viewer for tile in run.events(TileReceived)}
    lossy_s, sound_s = (
        fmean(each.upload_s for each in tasks if (each.device in watching) == is_lossy) for is_lossy in (1, 0)
    )
    assert lossy_s > 2 * sound_s


def test_an_upload_past_its_deadline_costs_the_deadline_and_the_base_station_makes_the_tile(modelled):
    run = modelled(*SHORT, "duration=5s", "crowd360.delivery_deadline=15ms", "crowd360.matching=base-station")
    assert (run.metrics["crowd_uploads"], run.metrics["crowd_upload_delay_ms"]) == (0, 15)
    relayed = {(tile.track, tile.number) for tile in run.events(TileReceived) if tile.provider != tile.viewer}
    assert relayed and relayed <= {(tile.track, tile.number) for tile in run.events(TileTranscoded)}


@pytest.mark.parametrize(("selection", "all_free"), [("bandit", True), ("drl-ts", False)])
def test_eq_7_frees_the_tiles_of_the_papers_viewers_only(modelled, selection, all_free):
    run = modelled("crowd360-paper", "duration=4s", f"crowd360.selection={selection}", "crowd360.model.free_tiles=all")
    made = {(task.device, task.track, task.number) for task in run.events(TileTask)}
    own = {(tile.viewer, tile.track, tile.number) for tile in run.events(TileReceived) if tile.provider == tile.viewer}
    assert bool(own - made) == all_free


def test_a_note_says_when_the_room_cannot_be_drawn(scenario_with, monkeypatch):
    monkeypatch.setenv("PATH", "")
    monkeypatch.setattr(emulate, "cut_ahead", lambda *_: SimpleNamespace(segments=1, stamp_offset_s=None))
    assert any(note.startswith("Without ffmpeg") for note in make_plan(scenario_with(duration="2s"), "emulation").notes)
