"""The sending half of TCP, as in Linux: selective acknowledgements, RACK, a tail loss probe and timeouts."""

import math
from collections import deque
from collections.abc import Iterator

from minicast.common.scheduler import Scheduler
from minicast.topologies.network import BURST_S, FULL_FRAME_BYTES, TCP_PAYLOAD_BYTES
from minicast.topologies.simulated.congestion import INITIAL_WINDOW, Reno
from minicast.topologies.simulated.routes import Way
from minicast.topologies.simulated.trains import Train

HEADER_BYTES = FULL_FRAME_BYTES - TCP_PAYLOAD_BYTES
FIRST_TIMEOUT_S, LONGEST_TIMEOUT_S = 1.0, 120.0
_LEAST_MARGIN_S = 0.2
_LONGEST_TRAIN = 44
"""Linux too hands the network at most 64 kB at a time."""

Span = tuple[int, int]
"""Bytes of the stream, from and until."""


class Data(Train):
    __slots__ = ("arrived", "end", "sent_packets", "sent_s", "serial", "start")

    def __init__(self, start: int, end: int, serial: int, sent_s: float) -> None:
        packets = self.sent_packets = self.packets = -((start - end) // TCP_PAYLOAD_BYTES)
        self.size_bytes = end - start + HEADER_BYTES * packets
        self.lead_bytes = FULL_FRAME_BYTES * (packets - 1)
        self.content = self.survivors = None
        self.start, self.end, self.serial, self.sent_s, self.arrived = start, end, serial, sent_s, False

    def spans(self, places: list[int]) -> Iterator[Span]:
        starts = (self.start + place * TCP_PAYLOAD_BYTES for place in places)
        return ((start, min(start + TCP_PAYLOAD_BYTES, self.end)) for start in starts)


class Sender:
    """It knows bytes only by their number. A window travels as `trains` trains: more are truer, and fewer faster."""

    def __init__(self, scheduler: Scheduler, way: Way, control: Reno, restarts: bool, trains: int) -> None:
        """With `restarts`, a pause sends it through slow start again."""
        self._scheduler, self._way, self._control = scheduler, way, control
        self._restarts, self._trains = restarts, trains
        self.written = self._sent = self.acknowledged = 0
        self.sent_packets = self.resent_packets = self._furthest = 0
        self._flight: deque[Data] = deque()
        self._packets = self._serial = 0
        self._lost: deque[Span] = deque()
        self._last_sent_s = 0.0
        self._rtt_s = self._rtt_spread_s = 0.0
        self._least_rtt_s = math.inf
        self._round_until = self._recovery_until = self._limited_until = self._peak_until = 0
        """Serial numbers of trains."""
        self._peak_packets = 0
        self._timeouts, self._has_probed = 0, False
        self._before_timeout: tuple[int, float, float] | None = None
        self._due_s = self._alarm_s = math.inf

    @property
    def least_rtt_s(self) -> float:
        return self._least_rtt_s

    def write(self, size_bytes: int) -> None:
        if not self._flight and self._serial:
            self._wake(self._scheduler.now_s - self._last_sent_s)
        is_caught_up = self._sent == self.written
        self.written += size_bytes
        # A packet goes ahead alone, so that the receiver sees when the bytes begin to come.
        if is_caught_up and self._packets < self._control.window and size_bytes > self._way.least_bps * BURST_S / 8:
            self._send_new(1)
        self._fill_window()

    def stop(self) -> None:
        self._flight.clear()
        self._lost.clear()
        self.written, self._due_s = self._sent, math.inf

    def measure(self, rtt_s: float) -> None:
        if self._rtt_s:
            self._rtt_spread_s += (abs(rtt_s - self._rtt_s) - self._rtt_spread_s) / 4
            self._rtt_s += (rtt_s - self._rtt_s) / 8
        else:
            self._rtt_s, self._rtt_spread_s = rtt_s, rtt_s / 2
        if rtt_s < self._least_rtt_s:
            self._least_rtt_s = rtt_s

    def acknowledge(self, data: Data, received: int) -> None:
        """`data` has arrived, and so what was sent before it and has not is lost."""
        if received > self.acknowledged:
            self.acknowledged = received
        if not self._flight or data.serial < self._flight[0].serial:
            return
        now_s, control = self._scheduler.now_s, self._control
        self.measure(now_s - data.sent_s)
        if self._timeouts:
            self._end_timeout(data)
        self._has_probed = False
        delivered, newest_loss = self._settle(data)
        if newest_loss > self._recovery_until:
            control.shrink()
            self._recovery_until = self._serial
            self._resend()
        elif control.window < control.threshold:
            if new_round := data.serial > self._round_until:
                self._round_until = self._serial
            control.watch_start(delivered, now_s, now_s - data.sent_s, self._least_rtt_s, new_round)
            if control.window < 2 * self._peak_packets or data.serial <= self._limited_until:
                control.grow(delivered, now_s, self._least_rtt_s)
        elif self._recovery_until < data.serial <= self._limited_until:
            control.grow(delivered, now_s, self._least_rtt_s)
        self._due_s = math.inf
        self._fill_window()

    def _settle(self, last: Data) -> tuple[int, int]:
        """Takes trains out of flight. Returns the packets delivered, and the serial of the last train with a loss."""
        flight, delivered, newest_loss = self._flight, 0, 0
        while flight and flight[0].serial <= last.serial:
            data = flight.popleft()
            self._packets -= data.sent_packets
            if data.arrived and data.survivors is None:
                delivered += data.packets
                continue
            arrived = data.survivors or [] if data.arrived else []
            delivered += len(arrived)
            known = arrived[-1] + 1 if data is last else data.sent_packets
            if missing := sorted(set(range(known)).difference(arrived)):
                # What a probe or a timeout has mended already was lost all the same.
                self._lost += data.spans(missing)
                newest_loss = data.serial
            if known < data.sent_packets:  # nothing behind them tells of their loss yet
                tail = Data(data.start + known * TCP_PAYLOAD_BYTES, data.end, data.serial, data.sent_s)
                flight.appendleft(tail)
                self._packets += tail.packets
                break
        return delivered, newest_loss

    def _fill_window(self) -> None:
        window = int(self._control.window)
        while self._lost and self._packets < window:
            self._resend()
        if self._sent < self.written:
            # What a link lets through in one burst need not be told apart.
            burst = min(self._way.least_bps * BURST_S / (8 * FULL_FRAME_BYTES), window / 2)
            length = min(max(1, window // self._trains, int(burst)), _LONGEST_TRAIN)
            # Trains would otherwise break into ever smaller ones.
            least = 1 if window < self._control.threshold else (length + 1) // 2
            while (unsent_bytes := self.written - self._sent) > 0:
                if (room := window - self._packets) < min(least, -(-unsent_bytes // TCP_PAYLOAD_BYTES)):
                    self._limited_until = self._serial
                    break
                self._send_new(min(length, room))
        if self._flight and self._due_s == math.inf:
            self._set_timer()

    def _send_new(self, packets: int) -> None:
        start = self._sent
        self._sent = min(start + packets * TCP_PAYLOAD_BYTES, self.written)
        if not self._timeouts:
            self._due_s = math.inf
        self._transmit(start, self._sent)

    def _resend(self) -> None:
        """The next lost packets, as far as they are neighbours."""
        lost = self._lost
        while lost and lost[0][1] <= self.acknowledged:
            lost.popleft()
        if lost:
            start, end = lost.popleft()
            room = min(int(self._control.window) - self._packets, int(self._control.window) // self._trains)
            while lost and lost[0][0] == end and lost[0][1] - start <= room * TCP_PAYLOAD_BYTES:
                end = lost.popleft()[1]
            self._transmit(start, end)

    def _transmit(self, start: int, end: int) -> None:
        self._serial += 1
        self._last_sent_s = self._scheduler.now_s
        data = Data(start, end, self._serial, self._last_sent_s)
        self._flight.append(data)
        self._packets += data.packets
        self.sent_packets += data.packets
        if start < self._furthest:
            self.resent_packets += data.packets
        else:
            self._furthest = end
        if self._packets > self._peak_packets or self._flight[0].serial > self._peak_until:
            self._peak_packets, self._peak_until = self._packets, self._serial
        self._way.send(data)

    def _wake(self, idle_s: float) -> None:
        control = self._control
        control.rest(idle_s)
        if self._restarts and idle_s > (timeout_s := self._timeout_s()):
            control.threshold = max(control.threshold, 0.75 * control.window)
            halved = control.window * 0.5 ** (idle_s // timeout_s)
            control.window = max(halved, min(control.window, INITIAL_WINDOW))

    def _timeout_s(self) -> float:
        base_s = self._rtt_s + max(4 * self._rtt_spread_s, _LEAST_MARGIN_S) if self._rtt_s else FIRST_TIMEOUT_S
        return min(base_s * 2.0 ** min(self._timeouts, 16), LONGEST_TIMEOUT_S)

    def _may_probe(self) -> bool:
        return not (self._has_probed or self._timeouts) and self._flight[0].serial > self._recovery_until

    def _set_timer(self) -> None:
        wait_s = self._timeout_s()
        if self._rtt_s and self._may_probe():
            # A single packet's acknowledgement may be delayed.
            wait_s = min(wait_s, 2 * self._rtt_s + (_LEAST_MARGIN_S if self._packets == 1 else 0.002))
        self._due_s = self._scheduler.now_s + wait_s
        if self._due_s < self._alarm_s:
            self._alarm_s = self._due_s
            self._scheduler.at(self._due_s, self._ring, self._due_s)

    def _ring(self, alarm_s: float) -> None:
        """The timer moves with every acknowledgement, so its alarm is moved only when it rings."""
        if alarm_s != self._alarm_s:
            return
        self._alarm_s = self._due_s
        if self._due_s > alarm_s:
            if self._due_s < math.inf:
                self._scheduler.at(self._due_s, self._ring, self._due_s)
            return
        self._alarm_s = math.inf
        if self._may_probe():
            self._probe()
        else:
            self._time_out()
        self._set_timer()

    def _probe(self) -> None:
        self._has_probed = True
        if self._sent < self.written:
            self._send_new(1)
        else:
            last = self._flight[-1]
            self._transmit(*next(last.spans([last.sent_packets - 1])))

    def _time_out(self) -> None:
        control = self._control
        if not self._timeouts:
            self._before_timeout = self._serial, control.window, control.threshold
            if self._flight[0].serial > self._recovery_until:
                control.shrink()
        self._timeouts += 1
        control.window = 1
        start = min(self.acknowledged, self._sent - 1)
        self._transmit(start, min(start + TCP_PAYLOAD_BYTES, self._sent))

    def _end_timeout(self, data: Data) -> None:
        """If what was sent before the timeout arrives after all, it was only held up, and the window returns."""
        assert self._before_timeout
        last_before, window, threshold = self._before_timeout
        if data.serial <= last_before:
            self._control.window, self._control.threshold = window, threshold
        else:
            self._recovery_until = self._serial
        self._timeouts = 0
