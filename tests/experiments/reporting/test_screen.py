"""The figures that count every viewer, from a real play-out clock and from arithmetic."""

from dataclasses import replace

import lxml.html
import pytest

from minicast.algorithms.adaptation.playout import Piece, Playout, PlayoutSettings
from minicast.common.events.frames import FramesDamaged
from minicast.common.events.playback import FetchFailed, ViewerLeft
from minicast.common.events.testbed import Killed, Started, Traffic
from minicast.experiments.reporting.page import write_report
from minicast.experiments.reporting.shortfall import shortfall
from minicast.experiments.results.ablation import ablation_of
from minicast.experiments.results.playback import playback_metrics
from minicast.experiments.scenario.load import load_scenario, parse_setting

END_S = 20.0
SCENARIO = {"video": {"fps": 10}}


def watching(numbers, viewer="a", joins_s=0.0, decodes=True, stamp=lambda media_s: media_s):
    """Segments of 1 s and 10,000 bytes arrive as they end, and show 1 s later. A stamp of None is a lost frame."""
    events = []

    def play_until(now_s):
        while decodes and playout.due_s is not None and playout.due_s < now_s - 1e-6:
            piece, index = playout.upcoming()
            captured_s = stamp(piece.start_s + index / 10)
            playout.show(playout.due_s, *(() if captured_s is None else (playout.due_s - captured_s, 0.001)))
        playout.play_until(now_s - 1e-6)

    playout = Playout(PlayoutSettings(1.0), events.append, (viewer, "c"), joins_s, viewer, decodes)
    for number in numbers:
        play_until(number + 1)
        playout.add(Piece("t", number, number, 10, 0.1, 5e5, frame_bytes=lambda _: 1000), max(joins_s, number + 1))
    play_until(END_S)
    playout.finish(END_S)
    return events


@pytest.fixture
def stored(make_run):
    def make(events, **fields):
        run = make_run(events, SCENARIO, elapsed_s=END_S, **fields)
        run.metrics = playback_metrics(run)
        return run

    return make


def figures(run):
    return [
        run.metrics[name] for name in ("viewers_without_picture", "played_pct", "delivered_kbps", "screen_age_p95_ms")
    ]


@pytest.mark.parametrize("decodes", [True, False])
def test_a_healthy_and_a_frozen_viewer_match_arithmetic(stored, decodes):
    healthy, frozen = (stored(watching(range(count), decodes=decodes)) for count in (19, 4))
    assert figures(healthy) == pytest.approx([0, 90, 0.9 * 80, 2095], rel=0.005)
    assert figures(frozen) == pytest.approx([0, 20, 0.2 * 80, 19_000 - 3900], rel=0.005)
    assert not shortfall(healthy)
    assert shortfall(frozen) == "The only viewer ended with a picture that had been frozen for 14 s."


@pytest.mark.parametrize("last_word", [[], [Killed("a", t=6.0)]])
def test_a_player_that_falls_silent_is_frozen(stored, last_word):
    run = stored([event for event in watching(range(19)) if event.t < 5.5] + last_word)
    assert run.metrics["stall_s"] == 0
    assert figures(run) == pytest.approx([0, 20, 16, 15_100], rel=0.02)


def test_a_viewer_who_leaves_is_not_frozen(stored):
    events = [event for event in watching(range(19)) if event.t < 9.5] + [ViewerLeft("a", "c", t=10.0)]
    assert figures(stored(events)) == pytest.approx([0, 80, 64, 2095], rel=0.005)


def test_the_age_comes_from_the_stamps_and_lost_frames_are_no_picture(stored):
    assert stored(watching(range(19), stamp=lambda media_s: min(media_s, 1))).metrics["screen_age_p95_ms"] > 17_900
    assert figures(stored(watching(range(19), stamp=lambda _: None))) == pytest.approx([1, 0, 0, 19_000], rel=0.005)


def test_a_late_viewer_gains_nothing_by_a_blank_screen(stored):
    served, slow, unserved = (figures(stored(watching(numbers, joins_s=18.0))) for numbers in ([17, 18], [18], []))
    assert served[3] == pytest.approx(2095, rel=0.005)
    assert slow == unserved
    assert unserved[:3] == [1, 0, 0] and unserved[3] > 18_000


def test_a_player_that_was_started_and_logged_nothing_counts(stored):
    hosts = [{"name": name, "role": role} for name, role in (("a", "viewer"), ("b", "viewer"), ("o", "origin"))]
    starts = [Started(name, name[0], t=0) for name in ("a", "b", "b-transcoder", "o")]
    run = stored(starts + watching(range(19)), network={"hosts": hosts})
    assert figures(run) == pytest.approx([1, 45, 36, 18_000], rel=0.005)


def test_failed_fetches_and_skipped_video_are_totals(stored):
    failures = [FetchFailed("b", "c", "t", 1, 0, "HTTP 404", t=time_s) for time_s in (3, 4, END_S + 1)]
    run = stored(watching([0, 1, 4, 5]) + watching([], "b") + failures)
    assert (run.metrics["failed_fetches"], run.metrics["skipped_s"]) == (2, 2)


def test_format_1_has_no_bytes_or_failures_to_give(stored):
    added = {"decodes", "bytes", "media_s", "shown_ms", "lost_s"}
    events = [replace(event, **dict.fromkeys(added & vars(event).keys())) for event in watching(range(4))]
    run = stored(events)
    assert figures(run) == [0, 20, None, pytest.approx(15_100, rel=0.005)]
    assert run.metrics["failed_fetches"] is None


@pytest.mark.usefixtures("blank_charts")
def test_a_comparison_marks_the_figures_that_failed_viewers_dropped_out_of(stored, tmp_path):
    runs = [
        stored(watching(range(19)) + watching(numbers, "b"), policy=policy)
        for policy, numbers in (("fair", range(19)), ("unfair", []))
    ]
    report = lxml.html.parse(str(write_report(tmp_path, runs)))
    assert report.xpath("//*[@id='summary']/*[1]//strong/text()") == [
        "unfair: 1 of 2 viewers (b) never got a picture in 20 s of waiting."
    ]
    means = report.xpath("(//section[h2='Comparison']//table)[1]//tr")
    rows = {(row[0].text or "").strip(): [cell.text_content() for cell in row[1:]] for row in means}
    assert rows["Bitrate (kbit/s)"] == ["", "500", "\N{DAGGER}500"]
    assert rows["Delivered (kbit/s)"] == ["fair", "72", "36"]


def test_an_ablation_credits_no_system_with_the_survivors_figures(stored):
    whole, without = (stored(watching(range(19), "viewer1") + watching(each, "viewer2")) for each in ([], range(19)))
    whole.scenario = load_scenario("end-to-end")
    without.scenario = load_scenario("end-to-end", [parse_setting("relay.enabled=false")])
    changes = ablation_of([whole, without]).changes["relay"]
    assert (changes["viewers_without_picture"].mean, changes["delivered_kbps"].mean) == (1, -36)
    assert changes["viewer.bitrate_kbps"] is None


@pytest.mark.parametrize("decodes", [True, False])
def test_a_freeze_is_the_same_with_and_without_pictures(stored, decodes):
    steady = stored(watching(range(20), decodes=decodes)).metrics
    assert (steady["freezes"], steady["frozen_pct"], steady["dropped_frames_pct"]) == (0, 0, 0)
    cut_off = stored(watching(range(10), decodes=decodes)).metrics
    assert (cut_off["freezes"], cut_off["frozen_pct"]) == (1, pytest.approx(100 * 8.1 / END_S))
    blank = stored(watching([], decodes=decodes)).metrics
    assert (blank["freezes"], blank["frozen_pct"], blank["vmaf"]) == (1, 100, None)


@pytest.mark.parametrize(("lost", "frozen_s"), [(1, 0), (3, 0.4), (9, 1)])
def test_frames_that_give_no_picture_are_dropped_and_enough_of_them_a_freeze(stored, lost, frozen_s):
    metrics = stored(watching(range(20), stamp=lambda at_s: None if 5.05 < at_s < 5.05 + lost / 10 else at_s)).metrics
    assert metrics["stall_s"] == 0
    assert metrics["frozen_pct"] == pytest.approx(100 * frozen_s / END_S)
    assert metrics["dropped_frames_pct"] == pytest.approx(100 * lost / 180, abs=0.01)


@pytest.mark.parametrize("decodes", [True, False])
def test_damage_counts_for_those_who_played_that_track(stored, decodes):
    damage = [FramesDamaged("c", "t", 3.4, 4.0, t=3.5), FramesDamaged("c", "other", 7.0, 8.0, t=7.1)]
    metrics = stored([*watching(range(20), decodes=decodes), *damage]).metrics
    assert metrics["damaged_frames_pct"] == pytest.approx(100 * 6 / 180, abs=0.01)


def test_the_wire_counts_all_that_came_to_the_host_on_any_link(stored):
    counts = [("one", "a", 100_000, 9), ("one", "a", 200_000, 20), ("two", "a", 50_000, 20), ("one", "s", 9999, 20)]
    traffic = [Traffic(link, toward, size, 1, 0, 0, t=time_s) for link, toward, size, time_s in counts]
    assert stored([*watching(range(20)), *traffic]).metrics["wire_kbps"] == 100


def test_both_scores_are_their_published_sums_for_each_segment_of_time(stored):
    """At 500 kbit/s and 2 s behind, with weights from a ladder of 250 to 1,200."""
    steady, cut_off, blank = (stored(watching(range(count))).metrics for count in (20, 10, 0))
    assert steady["qoe"] == pytest.approx(18 * (500 - 0.1 * 1200 * 2) / 20)
    assert steady["qoe_linear"] == pytest.approx((18 * 500 - 3000 * 2) / 20)
    assert cut_off["qoe"] == pytest.approx((10 * (500 - 240) - 1200 * 8) / 20, abs=4)
    assert (blank["qoe"], blank["qoe_linear"]) == (-1200, -3000)


def test_fairness_counts_those_who_got_nothing(stored):
    assert stored(watching(range(20)) + watching(range(20), "b")).metrics["fairness"] == 1
    assert stored(watching(range(20)) + watching([], "b")).metrics["fairness"] == 0.5
