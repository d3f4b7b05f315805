"""How many layers a client asks for."""

from minicast.algorithms.adaptation.bola import bola_rung
from minicast.algorithms.adaptation.policy import Snapshot

_LOW_SHARE, _HIGH_SHARE = 0.25, 0.9
_SMALLEST_TARGET_S = 0.05


class Granted:
    """What the last quote allows."""

    def __init__(self) -> None:
        self.layers = 1

    def choose(self, snapshot: Snapshot, now_s: float) -> int:
        return min(max(1, self.layers), len(snapshot.bitrates_bps)) - 1


class AllLayers:
    """Under HAVS, the routers adapt the video."""

    def choose(self, snapshot: Snapshot, now_s: float) -> int:
        return len(snapshot.bitrates_bps) - 1


class BufferBola:
    """BOLA as the paper describes it: by the buffer alone, whatever the links carry."""

    def choose(self, snapshot: Snapshot, now_s: float) -> int:
        target_s = max(snapshot.target_buffer_s, _SMALLEST_TARGET_S)
        return bola_rung(snapshot.bitrates_bps, snapshot.buffer_s, _LOW_SHARE * target_s, _HIGH_SHARE * target_s)
