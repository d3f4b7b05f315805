"""From what a browser says of its frames to the player contract."""

import pytest

from minicast.agents.browser.downloads import Arrived
from minicast.agents.browser.showing import Frame, Showing
from minicast.algorithms.adaptation.playout import Piece
from minicast.common.errors import RunError
from minicast.common.events.playback import PlaybackStarted, Played, Skipped, StallEnded, StallStarted

SMALL, LARGE = (320, 180), (640, 360)


def arrived(number, track="low", size=SMALL):
    return Arrived(Piece(track, number, number, 25, 0.04, 1e5, frame_bytes=lambda _: 10), size, number + 0.5, True)


def frame(index, late_s=1.0, presented=None, dropped=0, size=SMALL, **changes):
    """The video element's clock has a start of its own."""
    presented = index - dropped if presented is None else presented
    return Frame(index / 25 + late_s, 40 * index, 100 + index / 25, presented, dropped, *size, 0.001)._replace(
        **changes
    )


def events_of(frames, pieces=None, loop_s=None, until_s=None):
    events = []
    showing = Showing(events.append, ("v", "tv"), 0.0, pieces or [*map(arrived, range(5))], loop_s)
    for each in frames:
        showing.show(each)
    showing.look(until_s or frames[-1].shown_s, is_last=True)
    showing.finish()
    return lambda *kinds: [each for each in events if isinstance(each, kinds)]


def test_steady_play_gives_whole_segments_with_the_latency_of_the_pixels():
    events = events_of([*map(frame, range(50))])
    assert [(each.number, each.played_s, each.bytes, each.latencies_ms) for each in events(Played)] == [
        (number, 1.0, 250, [1000.0] * 25) for number in (0, 1)
    ]
    assert not events(StallStarted, Skipped)


def test_a_first_frame_that_stands_still_is_start_up_and_no_stall():
    events = events_of([frame(0), *(frame(index, late_s=1.5) for index in range(1, 9))])
    assert [each.startup_s for each in events(PlaybackStarted)] == [1.54]
    assert not events(StallStarted)


def test_a_freeze_is_a_stall_also_at_the_end():
    events = events_of([frame(index, 1 + 0.5 * (index >= 10)) for index in range(20)], until_s=9)
    assert [each.t for each in events(StallStarted, StallEnded)] == pytest.approx([1.4, 1.9, 2.3])


def test_frames_that_the_page_missed_or_the_browser_dropped_are_unread_and_no_stall():
    frames = [frame(0), frame(1), frame(9), frame(10, stamp_ms=None), frame(15, dropped=4)]
    (played,) = (events := events_of(frames))(Played)
    assert (played.frames_decoded, len(played.latencies_ms), played.lost_s, played.played_s) == (12, 4, 0.16, 0.64)
    assert not events(StallStarted, Skipped)


def test_a_seek_is_skipped_video_and_its_segment_is_kept_out_of_the_waterfall():
    events = events_of([frame(40, 2), frame(41, 2), frame(60, 1.28, presented=42)])
    assert [each.skipped_s for each in events(Skipped)] == [0.72]
    assert [each.decode_s for each in events(Played)] == [None, None]


def test_a_segment_that_was_fetched_twice_is_told_by_the_size_of_the_picture():
    pieces = [arrived(0), arrived(0, "high", LARGE)]
    played = events_of([frame(0), frame(1), frame(2, size=LARGE)], pieces)(Played)
    assert [(each.track, each.frames_decoded) for each in played] == [("low", 2), ("high", 1)]


def test_stamps_of_a_loop_count_from_the_round_that_has_arrived():
    frames = [frame(index, stamp_ms=40 * (index % 50)) for index in range(90, 110)]
    assert {latency for each in events_of(frames, loop_s=2)(Played) for latency in each.latencies_ms} == {1000}


def test_pictures_from_nowhere_fail_the_run():
    showing = Showing(print, ("v", "tv"), 0.0, [], None)
    showing.show(frame(0))
    with pytest.raises(RunError, match="not seen to fetch"):
        showing.show(frame(1))
