"""A user's class as a player's policy."""

from functools import partial
from typing import Any

from minicast.algorithms.adaptation.policy import SPEEDS, Answer, Snapshot
from minicast.common.answers import listed, one_of, within
from minicast.common.own_policy import OwnPolicy


class _Watched(Snapshot):
    """Notes whether its segments are read."""

    __slots__ = ("were_read",)

    def __getattribute__(self, name: str) -> Any:
        if name == "segments":
            object.__setattr__(self, "were_read", True)
        return super().__getattribute__(name)

    def __reduce__(self) -> tuple[Any, ...]:
        """A policy may keep or store what it is shown."""
        return partial(Snapshot, **vars(self)), ()


class OwnAdaptation:
    def __init__(self, own: OwnPolicy) -> None:
        self._own = own
        self.reads_segments = False

    def choose(self, snapshot: Snapshot, now_s: float) -> Answer:
        rungs = range(len(snapshot.bitrates_bps))

        def check(answer: Any) -> Answer:
            if not isinstance(answer, tuple | list):
                return one_of(answer, rungs, "the rung")
            rung, speed = listed(answer, 2, "the rung and the speed")
            rung = one_of(rung, rungs, "the rung")
            return rung if speed is None else (rung, within(speed, *SPEEDS, "the speed"))

        shown = snapshot if self.reads_segments else _Watched(**vars(snapshot))
        answer = self._own.ask(shown, now_s, check)
        self.reads_segments |= hasattr(shown, "were_read")
        return answer
