"""One short run in each delivery mode, with a near, a far and a starved viewer, and stock ffmpeg as a fourth."""

import pytest

from minicast.common.events.playback import Fetched
from minicast.experiments.reporting import charts
from minicast.experiments.reporting.blocks import Chart, Pictures
from minicast.experiments.reporting.playback import playback_chapters
from minicast.experiments.results.viewing import viewings

pytestmark = pytest.mark.emulation

MODES = ["segments", "low-latency"]
SCENARIO = """
    duration: 12s
    network:
      hosts: [viewer2, viewer3, guest]
      switches: [s1]
      links:
        - {between: [viewer2, s1], rate: 10Mbit, delay: 300ms}
        - {between: [viewer3, s1], rate: 60kbit}
        - {between: [guest, s1]}
    video:
      ladder: [{rate: 100kbit, height: 90}, {rate: 300kbit, height: 144}]
    viewers: {count: 3, rate: 10Mbit, delay: 5ms, buffer: 500ms}
    live: {adaptation: throughput}
    commands:
      - host: guest
        at: 5s
        run: ffmpeg -nostdin -v error -i http://origin/live/manifest.mpd -frames:v 100 -f framecrc -
"""


@pytest.fixture(scope="module")
def runs(side_by_side):
    return side_by_side({mode: [SCENARIO, "--set", f"video.delivery={mode}"] for mode in MODES})


@pytest.fixture(params=MODES)
def run(request, runs):
    return runs[request.param].result()


def test_every_metric_is_measured_and_every_stamp_is_read(run):
    assert run.status == "complete"
    absent = {name for name, value in run.metrics.items() if value is None}
    assert absent == {"av_offset_ms", "cdn_hit_pct", "claimed_latency_p50_ms"}
    assert sum(len(each.latencies_ms) for each in viewings(run)) == run.metrics["frames_decoded"] > 100


def test_no_frame_is_younger_than_its_path_allows(run):
    near, far, _ = viewings(run)
    assert min(far.latencies_ms) > 300
    assert min(far.latencies_ms) > min(near.latencies_ms)


def test_the_ladder_is_climbed_only_where_the_link_allows(run):
    near, _, starved = viewings(run)
    assert "300k" in {segment.track for segment in near.played}
    assert {segment.track for segment in starved.played} == {"100k"}
    assert starved.stalls


def test_only_chunks_reach_the_viewer_before_their_segment_ends(run):
    fetched = [each for each in run.events(Fetched) if each.viewer == "viewer1"]
    early = [each for each in fetched if each.first_byte_s < each.number + 0.96]
    assert bool(early) == run.scenario.video.low_latency


def test_stock_ffmpeg_plays_the_manifest(run):
    lines = (run.folder / "commands" / "ffmpeg.out").read_text().splitlines()
    frames = [line.split(",") for line in lines if line.startswith("0,")]
    assert [int(frame[2]) - int(frames[0][2]) for frame in frames] == list(range(100))
    assert len({frame[-1] for frame in frames}) == 100


def test_the_chapter_shows_pictures_and_charts(run):
    (chapter,) = playback_chapters(run)
    (pictures,) = (block for block in chapter.blocks if isinstance(block, Pictures))
    assert all(picture.image.startswith(b"\xff\xd8") for picture in pictures.pictures)
    drawn = b"".join(charts.render(block.figure, "svg") for block in chapter.blocks if isinstance(block, Chart))
    assert all(label in drawn for label in (b"capacity", b"Buffer (s)", b"Latency (s)"))
