"""Freezes, and dropped and damaged frames: worked out in the same way whatever the protocol and the player."""

from collections.abc import Sequence

import numpy as np

from minicast.common.events.frames import FramesDamaged
from minicast.common.events.playback import Played
from minicast.experiments.results.screen import Stay

# As in the W3C's WebRTC statistics.
_FREEZE_FRAMES, _FREEZE_EXTRA_S = 3, 0.15
# A browser reports its frames in batches, and the last batch may be lost with the end of the run.
_UNREPORTED_S = 0.3


def freezes_s(stay: Stay) -> list[float]:
    """The gaps between shown frames that are long enough to count. A screen that stays blank is one long freeze."""
    if not stay.has_picture:
        return [stay.duration_s]
    frame_s = 1 / stay.fps
    least_s = max(_FREEZE_FRAMES * frame_s, frame_s + _FREEZE_EXTRA_S)
    if len(shown_s := stay.shown_s):
        gaps_s, last_s = np.diff(shown_s).tolist(), float(stay.until_s - shown_s[-1])
    else:  # without pictures, frames are shown when they are due
        gaps_s = [until_s - from_s + frame_s for from_s, until_s in stay.stalls if until_s < stay.until_s]
        last_s = stay.frozen_at_end_s + frame_s
    return [*(each for each in gaps_s if each >= least_s), *([last_s] if last_s >= least_s + _UNREPORTED_S else [])]


def damaged_s(played: Played, spoilt: Sequence[FramesDamaged], fps: float) -> float:
    """How much of what it showed lies between damage to its source and the next key frame."""
    shown_s = played.played_s - (played.lost_s or 0.0)
    start_s = played.media_s or 0.0
    if len(played.latencies_ms) == played.frames_decoded and played.shown_ms:
        captured_s = played.t + (np.array(played.shown_ms) - played.latencies_ms) / 1000 + 0.5 / fps
        return sum(int(np.sum((each.from_s <= captured_s) & (captured_s < each.until_s))) for each in spoilt) / fps
    overlaps_s = (min(each.until_s, start_s + played.played_s) - max(each.from_s, start_s) for each in spoilt)
    return min(shown_s, sum(max(0.0, each) for each in overlaps_s))
