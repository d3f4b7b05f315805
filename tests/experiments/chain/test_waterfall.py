from contextlib import closing

import pytest

from minicast.common.events import EventLog
from minicast.common.events.playback import Played, TunedIn
from minicast.common.events.segments import Encoded, Stored
from minicast.experiments.reporting.ablation import ablation_table
from minicast.experiments.reporting.waterfall import waterfall_chapters
from minicast.experiments.results.ablation import ablation_of
from minicast.experiments.results.run import Run
from minicast.experiments.results.waterfall import PARTS, journeys, waterfall_metrics
from minicast.experiments.runner.variants import load_variants

NAME = {"channel": "live", "track": "low", "number": 4}
NETWORK = {"hosts": [{"name": "origin", "role": "origin", "address": "10.0.0.2"}], "switches": [], "links": []}


def logged_run(folder, *settings, scenario="live", seed="1", stored_s=5.05, shown_s=6.5, latencies_ms=(2500, 2500)):
    """One segment from a broadcaster over an origin to a viewer."""
    played = {"bitrate_bps": 1e5, "played_s": 1, "frames_decoded": 2, "arrived_s": 5.3, "decode_s": 0.004}
    for source, event in [
        ("camera", Encoded(**NAME, bytes=9000, captured_s=4.0, filled_s=4.96, first_chunk_s=4.97, t=4.97)),
        ("origin", Stored(**NAME, bytes=9000, first_byte_s=5.0, t=stored_s)),
        ("viewer1", TunedIn("viewer1", "live", "http://10.0.0.2/live/manifest.mpd", t=0)),
        ("viewer1", Played("viewer1", **NAME, **played, latencies_ms=latencies_ms, t=shown_s)),
    ]:
        if event.t is not None:
            with closing(EventLog(folder / "events", source)) as log:
                log.emit(event)
    scenario = load_variants(scenario, settings, seeds=seed)[0].scenario
    return Run(folder, scenario, folder.name, "emulation", "complete", 10.0, NETWORK)


def test_each_part_lies_between_two_logged_moments(tmp_path):
    (journey,) = journeys(logged_run(tmp_path))
    assert [journey.part_ms(part) for part in PARTS] == pytest.approx([960, 10, 80, 0, 0, 250, 1196, 4])
    assert journey.gap_pct == pytest.approx(0)


def test_under_low_latency_the_first_chunk_counts_and_not_the_whole_segment(tmp_path):
    (journey,) = journeys(logged_run(tmp_path, "video.delivery=low-latency", stored_s=5.9))
    assert (journey.part_ms("upload"), journey.part_ms("access")) == pytest.approx((30, 300))


@pytest.mark.parametrize("fault", [{"latencies_ms": (2000, 2000)}, {"stored_s": 5.925}], ids=["pixels", "order"])
def test_no_part_absorbs_a_disagreement(tmp_path, fault):
    assert waterfall_metrics(logged_run(tmp_path, **fault))["waterfall_worst_gap_pct"] == pytest.approx(25)


def test_a_frame_with_a_missing_hop_is_counted_and_not_guessed(tmp_path):
    run = logged_run(tmp_path, stored_s=None)
    metrics = waterfall_metrics(run)
    assert (metrics["waterfall_frames"], metrics["waterfall_untraced_frames"]) == (0, 1)
    assert metrics["waterfall_upload_ms"] is metrics["waterfall_worst_gap_pct"] is None
    assert waterfall_chapters(run) == []


def test_a_segment_with_an_unread_stamp_is_not_sampled(tmp_path):
    assert journeys(logged_run(tmp_path, latencies_ms=(2500,))) == []


def test_an_ablation_sets_each_run_against_the_whole_chain_of_its_seed(tmp_path):
    def run(name, seed, latency_ms, *off):
        settings = [f"{key}.enabled=false" for key in off]
        return logged_run(tmp_path / name, *settings, scenario="end-to-end", seed=seed, latencies_ms=[latency_ms] * 2)

    runs = [run("a", "1", 3000), run("b", "1", 2900, "edge"), run("c", "2", 4000), run("d", "2", 3700, "edge")]
    runs.append(run("e", "2", 4500, "relay"))
    ablation, name = ablation_of(runs), "viewer.latency_p50_ms"
    assert ablation.whole[name].mean == 3500
    assert ablation.changes["edge"][name] == pytest.approx((200, 12.706 * 100), abs=0.1)
    assert ablation.changes["relay"][name] == (-500, None)
    rows = [[*map(str, row)] for row in ablation_table(ablation).rows]
    assert ["Viewers: median latency (ms)", "3,500 ± 6,400", "-500", "+200 ± 1,300"] in rows
    assert ablation_of(runs[::2][:2]) is None


def test_the_report_groups_viewers_as_the_run_recorded_and_not_by_name(tmp_path):
    run = logged_run(tmp_path)
    run.viewers = {"viewer1": "requester"}
    assert {row[0] for row in waterfall_chapters(run)[0].blocks[1].rows} == {"requester"}
