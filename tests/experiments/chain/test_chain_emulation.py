"""One short run of the whole chain, half-way through which the broadcaster's uplink gets longer."""

import pytest

from minicast.experiments.reporting import charts
from minicast.experiments.reporting.page import CHAPTERS
from minicast.experiments.reporting.waterfall import waterfall_chapters
from minicast.experiments.results.caching import cache_metrics
from minicast.experiments.results.evaluation import MEASURE
from minicast.experiments.results.playback import playback_metrics
from minicast.experiments.results.waterfall import PARTS, journeys, waterfall_metrics

pytestmark = pytest.mark.emulation

LONGER_FROM = 6
ADDED_MS = 400


@pytest.fixture(scope="module")
def run(run_scenario):
    event = f"{{at: {LONGER_FROM + 0.5}s, link: [b1, region1], toward: region1, delay: {ADDED_MS}ms}}"
    (run,) = run_scenario("end-to-end", "--duration", "16s", "--set", f"events=[{event}]")
    return run


def test_every_viewer_decodes_pictures_that_passed_every_system(run):
    followed = journeys(run)
    for viewer in ("viewer1", "viewer2", "buyer1", "requester1", "requester2"):
        labels = {step.label for each in followed if each.viewer == viewer for step in each.steps}
        assert {"Upload to the origin", "Transcoding at the edge", "Down the tree to the cache"} <= labels
        assert ("Transcoding the tiles" in labels) == viewer.startswith("requester")
    for metric in ("relayed_pct", "cache_hit_pct", "spend", "crowd_transcoding_offload_pct"):
        assert run.metrics[metric] > 0, metric


def test_the_parts_add_up_to_the_latency_in_the_pixels(run):
    assert run.metrics["waterfall_frames"] > 5 * run.metrics["waterfall_untraced_frames"]
    assert run.metrics["waterfall_worst_gap_pct"] < 5
    assert all(run.metrics[f"waterfall_{part}_ms"] > 0 for part in PARTS)


def test_a_longer_uplink_shows_in_the_upload(run):
    """By the quickest on either side, which a busy machine disturbs least."""
    followed = journeys(run)
    before = min(each.part_ms("upload") for each in followed if each.number < LONGER_FROM)
    after = min(each.part_ms("upload") for each in followed if each.number >= LONGER_FROM)
    assert after > max(ADDED_MS, before)


def test_no_two_stages_share_the_name_of_a_metric(run):
    measures = [playback_metrics, cache_metrics, waterfall_metrics, *MEASURE.of_each(run.scenario.stages()).values()]
    assert sorted(name for measure in measures for name in measure(run)) == sorted(run.metrics)


def test_every_chapter_can_be_made_from_the_mixed_events(run):
    with charts.house_style():
        (chapter,) = waterfall_chapters(run)
        assert b"<svg" in charts.render(chapter.blocks[0].figure, "svg")
        assert all(CHAPTERS.of(stage)(run) for stage in run.scenario.stages() if stage.is_system)
    assert {row[0] for row in chapter.blocks[1].rows} == {"viewer", "buyer", "requester"}
