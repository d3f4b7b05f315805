"""The choice of a track for pushed frames, on a link that is one queue."""

import pytest
from hypothesis import given
from hypothesis import strategies as st

from minicast.algorithms.adaptation.pushed import TrackChooser

LADDER = 250e3, 600e3, 1200e3
FRAME_S, KEY_SHARE = 0.04, 0.25


def rungs_by_second(rate_at, seconds, delay_s=0.02):
    """The rung at the end of each group. Giving a track up empties the queue, and costs the rest of the group."""
    chooser, free_s, received, rungs = TrackChooser(LADDER, FRAME_S), 0.0, 0, []
    for second in range(seconds):
        for place in range(25):
            captured_s = second + place * FRAME_S
            size = round(LADDER[chooser.rung] / 8 * ((1 - KEY_SHARE) / 24 if place else KEY_SHARE))
            free_s = max(free_s, captured_s) + 8 * size / rate_at(captured_s)
            chooser.note_received(free_s + delay_s, received := received + size)
            if chooser.abandons(free_s + delay_s):
                free_s = 0.0
                chooser.expect(second + 1)
                break
            chooser.note_frame(free_s + delay_s, captured_s, size, not place)
        else:
            chooser.choose()
        rungs.append(chooser.rung)
    return rungs


@given(st.floats(300e3, 50e6), st.floats(0, 2))
def test_it_settles_on_a_rung_that_fits_and_wastes_no_wide_margin_whatever_the_delay(rate_bps, delay_s):
    settled = set(rungs_by_second(lambda _: rate_bps, 12, delay_s)[4:])
    assert all(LADDER[rung] <= rate_bps for rung in settled)
    assert min(settled) >= max((rung for rung, each in enumerate(LADDER) if each < 0.7 * rate_bps), default=0)


def test_it_climbs_step_by_step_falls_at_once_and_comes_back():
    rungs = rungs_by_second(lambda time_s: 500e3 if 5.2 < time_s < 10 else 3e6, 13)
    assert rungs == [1, 2, 2, 2, 2, 0, 0, 0, 0, 0, 1, 2, 2]


def test_silence_is_timed_from_the_last_byte():
    chooser = TrackChooser(LADDER, FRAME_S)
    for now_s, total in ((1, 10), (2, 20), (3, 20), (4, 20)):
        chooser.note_received(now_s, total)
    assert chooser.silent_s(4.5) == pytest.approx(2.5)
