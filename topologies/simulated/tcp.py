"""One end of a simulated TCP connection: its handshake, its receiving half, and its close."""

from collections.abc import Callable
from heapq import heappop, heappush
from typing import Protocol

from minicast.common.scheduler import Scheduler
from minicast.topologies.simulated.routes import Way
from minicast.topologies.simulated.sending import FIRST_TIMEOUT_S, HEADER_BYTES, LONGEST_TIMEOUT_S, Data, Sender, Span
from minicast.topologies.simulated.trains import Train

SYN, SYN_ACK, RESET = "SYN", "SYN-ACK", "RST"
_HANDSHAKE_BYTES = 74
_EVEN_RETRIES = 4
"""Since Linux 6.5, a SYN is repeated at even intervals before it backs off."""


class Reader(Protocol):
    def receive(self, size_bytes: int) -> None:
        """The next bytes of the stream have arrived."""

    def end(self, is_reset: bool) -> None: ...


class Connection:
    reader: Reader
    peer: "Connection"
    sender: Sender

    def __init__(self, scheduler: Scheduler, way: Way) -> None:
        self._scheduler, self.way = scheduler, way
        self._opened: Callable[[bool], None] | None = None
        self._received = 0
        self._early: list[Span] = []
        self._length: int | None = None
        """Of its own stream, once that has ended. The end is sent as one more byte."""
        self._is_reading, self.is_dead = True, False

    @property
    def is_writable(self) -> bool:
        return self._length is None and not self.is_dead

    def open(self, opened: Callable[[bool], None]) -> None:
        """`opened` is told whether the other end has accepted."""
        self._opened = opened
        self._knock(0)

    def answer(self) -> None:
        self.way.send(Train(_HANDSHAKE_BYTES, SYN_ACK))

    def finish(self) -> None:
        """Nothing more will be written."""
        if self.is_writable:
            self._length = self.sender.written
            self.sender.write(1)

    def close(self) -> None:
        """What was written is still sent. Any more from the other end is answered with a reset."""
        self._is_reading = False
        if self._opened:
            self._opened, self.is_dead = None, True
        self.finish()

    def abort(self) -> None:
        if not self.is_dead and not self._opened:
            self.way.send(Train(HEADER_BYTES, RESET))
        self._opened, self._is_reading, self.is_dead = None, False, True
        self.sender.stop()

    def take(self, train: Train) -> None:
        content = train.content
        if self.is_dead:
            if content is not RESET:
                self.way.send(Train(HEADER_BYTES, RESET))
        elif content is None:
            assert isinstance(train, Data)
            self._take_data(train)
        elif content is SYN:
            self.answer()
        elif content is SYN_ACK:
            self._established()
        elif content is RESET:
            self._reset()
        else:
            self.sender.acknowledge(*content)

    def _knock(self, tries: int) -> None:
        if self._opened:
            self._knocked_s = self._scheduler.now_s if not tries else None
            self.way.send(Train(_HANDSHAKE_BYTES, SYN))
            wait_s = min(FIRST_TIMEOUT_S * 2.0 ** min(max(0, tries - _EVEN_RETRIES), 16), LONGEST_TIMEOUT_S)
            self._scheduler.at(self._scheduler.now_s + wait_s, self._knock, tries + 1)

    def _established(self) -> None:
        opened, self._opened = self._opened, None
        if opened:
            for each in (self, self.peer) if self._knocked_s is not None else ():
                each.sender.measure(self._scheduler.now_s - (self._knocked_s or 0.0))
            opened(True)

    def _reset(self) -> None:
        opened, was_reading = self._opened, self._is_reading
        self._opened, self._is_reading, self.is_dead = None, False, True
        self.sender.stop()
        if opened:
            opened(False)
        elif was_reading:
            self.reader.end(is_reset=True)

    def _take_data(self, data: Data) -> None:
        data.arrived, before, early = True, self._received, self._early
        if data.survivors is None and data.start == before and not early:
            received = data.end
        else:
            for span in [(data.start, data.end)] if data.survivors is None else data.spans(data.survivors):
                heappush(early, span)
            received = before
            while early and early[0][0] <= received:
                received = max(received, heappop(early)[1])
        self._received = received
        length = self.peer._length
        has_ended = length is not None and before <= length < received
        size_bytes = received - before - has_ended
        if size_bytes and not self._is_reading:
            self.abort()
            return
        # One acknowledgement for every two packets, and one for each while any is missing.
        acks = data.packets if early else (data.packets + 1) // 2
        self.way.send(Train(HEADER_BYTES * acks, (data, received), acks, HEADER_BYTES * (acks - 1)))
        if size_bytes:
            self.reader.receive(size_bytes)
        if has_ended and self._is_reading:
            self.reader.end(is_reset=False)
