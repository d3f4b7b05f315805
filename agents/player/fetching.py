"""The player's round of requests: what it asks for and when, what it makes of the bytes, and what follows a failure.

It moves no bytes itself. A subclass does, over HTTP or, for a modelled crowd, as mere sizes.
"""

import asyncio
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Sequence
from contextlib import suppress

from minicast.agents.player.player import Player
from minicast.agents.runtime.context import Context
from minicast.agents.transport.base import RETRY_PAUSE_S, StatusError, failure_reason, patience_s
from minicast.algorithms.adaptation.playout import Piece
from minicast.algorithms.adaptation.policy import Policy
from minicast.algorithms.adaptation.session import Session, Transfer
from minicast.algorithms.snapshots import Segment
from minicast.media.packaging.cmaf import MalformedMediaError
from minicast.media.packaging.mpd import Manifest, Representation
from minicast.media.packaging.sizes import Sizes, sizes_path

_SAME_CLOCK_S = 0.002
_LISTING_POLL_S = 0.2


def stream_start_s(context: Context, manifest: Manifest) -> float:
    """Media time 0 on the run's clock."""
    start_s = manifest.start_unix - context.clock.zero_unix
    return 0.0 if abs(start_s) < _SAME_CLOCK_S else start_s


class FetchLoop(ABC):
    """One viewer's reading of one channel."""

    def __init__(self, context: Context, player: Player, policy: Policy, abandons: bool) -> None:
        self.context, self.player, manifest = context, player, self.manifest
        timing = manifest.segment_s, manifest.chunk_s or manifest.segment_s, stream_start_s(context, manifest)
        self.session = Session(policy, player.playout, *timing, abandons)
        self._failures = 0
        self._delivered = False
        self._sizes: Sizes = {}
        self._looking: asyncio.Task[None] | None = None
        self.deliver: Callable[[Piece], None] = player.add

    @property
    @abstractmethod
    def manifest(self) -> Manifest:
        """The latest."""

    @abstractmethod
    def ladder(self) -> Sequence[Representation]:
        """What the policy may choose from, lowest first."""

    @abstractmethod
    async def read_manifest(self) -> Manifest: ...

    @abstractmethod
    async def download(self, chosen: Representation, number: int, transfer: Transfer, silence_s: float) -> bool:
        """Calls `take` as bytes arrive, and returns False once that does. It times out after so much silence."""

    def take(self, transfer: Transfer, size_bytes: int, pieces: Iterable[Piece], ends_chunk: bool) -> bool:
        """`pieces` are those that these bytes complete. False if the download is to be given up as too slow."""
        now_s = self.context.clock.now()
        for piece in pieces:
            self.deliver(piece)
            self._delivered = True
        transfer.receive(size_bytes, now_s, ends_chunk)
        return ends_chunk or not self.session.should_abandon(transfer, now_s)

    async def run(self) -> None:
        try:
            await self._keep_fetching()
        finally:
            if self._looking:
                self._looking.cancel()

    async def _keep_fetching(self) -> None:
        clock = self.context.clock
        while True:
            number, due_s = await self._next_segment()
            await self.context.sleep_until(due_s)
            self.player.play_unseen(clock.now())
            if self.session.wants_segments:
                await self._look_up_sizes(number, due_s)
                self.player.play_unseen(clock.now())
            ladder = self.ladder()
            rates_bps = [each.bitrate_bps for each in ladder]
            chosen = ladder[self.session.choose(rates_bps, clock.now(), number, self._segments(ladder))]
            await self._fetch(chosen, number, due_s)

    async def read_sizes(self, path: str) -> Sizes:
        """From this path beside the manifest."""
        return {}

    async def _look_up_sizes(self, number: int, due_s: float) -> None:
        """If the segment is still being made, the answer cannot hold it and is not waited for."""

        async def look_up() -> None:
            with suppress(OSError, ValueError):  # a plan can do with nominal sizes
                async with asyncio.timeout(patience_s(0)):
                    self._sizes = await self.read_sizes(sizes_path(number, exists))

        segment_s = self.manifest.segment_s
        exists = not self.manifest.chunk_s or self.context.clock.now() > due_s + segment_s
        if number not in self._sizes and (self._looking is None or self._looking.done()):
            self._looking = asyncio.create_task(look_up())
            if exists:
                await asyncio.wait([self._looking], timeout=segment_s / 2)

    def _segments(self, ladder: Sequence[Representation]) -> tuple[Segment, ...]:
        def vmaf(track: str, number: int) -> float | None:
            return own[number] if number < len(own := self.player.qualities.get(track, ())) else None

        tracks = [each.track for each in ladder] if self._sizes else []
        return tuple(
            Segment(number, tuple(map(own.get, tracks)), tuple(vmaf(each, number) for each in tracks))
            for number, own in self._sizes.items()
        )

    async def await_listing(self, number: int) -> None:
        """Until the manifest's timeline may have reached this segment."""
        await self.context.sleep_until(self.context.clock.now() + _LISTING_POLL_S)
        await self.read_manifest()

    async def _next_segment(self) -> tuple[int, float]:
        """Its number, and when it is due at the server."""
        while (timeline := self.manifest.timeline) is not None:
            now_s = self.context.clock.now()
            number = (
                self.session.next_listed(now_s, {each.number: each.start_s for each in timeline}) if timeline else 0
            )
            if span := next((each for each in timeline if each.number == number), None):
                return number, min(now_s, stream_start_s(self.context, self.manifest) + span.start_s + span.duration_s)
            await self.await_listing(number)
        index, due_s = self.session.next_segment(self.context.clock.now())
        return self.manifest.start_number + index, due_s

    async def _fetch(self, chosen: Representation, number: int, due_s: float) -> None:
        clock = self.context.clock
        transfer, self._delivered = self.session.request(chosen.track, number, clock.now()), False
        silence_s = patience_s(self._failures) + (self.manifest.chunk_s or 0)
        reason, absent = None, False
        try:
            if not await self.download(chosen, number, transfer, silence_s):
                reason = "abandoned"
        except StatusError as error:
            reason = failure_reason(error)
            manifest = await self.read_manifest()
            # Worth another try if its track was withdrawn, or if it is only a little late.
            absent = chosen in manifest.representations and clock.now() > due_s + manifest.segment_s
        except MalformedMediaError as error:
            reason, absent = str(error), True
        except OSError as error:
            reason = failure_reason(error)
        self.session.finish(transfer, clock.now(), reason, move_on=not reason or absent or self._delivered)
        self._failures = self._failures + 1 if reason and not transfer.size_bytes else 0
        if self._failures:
            await self.context.sleep_until(clock.now() + RETRY_PAUSE_S)
