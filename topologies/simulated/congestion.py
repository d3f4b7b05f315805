"""TCP's congestion window, in packets: CUBIC (RFC 9438) with HyStart, and Reno (RFC 5681)."""

import math

INITIAL_WINDOW = 10.0
_LEAST_WINDOW = 2.0
_CUBIC_C = 0.4
_HYSTART_WINDOW, _HYSTART_SAMPLES = 16, 8
_HYSTART_RISE_S = (0.004, 0.016)
_HYSTART_ACK_GAP_S = 0.002


class Reno:
    kept = 0.5
    """The share of the window that is left after a loss."""

    def __init__(self) -> None:
        self.window, self.threshold = INITIAL_WINDOW, math.inf

    def grow(self, packets: int, now_s: float, least_rtt_s: float) -> None:
        if self.window < self.threshold:
            self.window = min(self.window + packets, self.threshold)
        else:
            self.window += packets * self._gain(packets, now_s, least_rtt_s) / self.window

    def shrink(self) -> None:
        self.window = self.threshold = max(_LEAST_WINDOW, math.floor(self.window * self.kept))

    def watch_start(self, packets: int, now_s: float, rtt_s: float, least_rtt_s: float, new_round: bool) -> None:
        """Hears every acknowledgement of slow start."""

    def rest(self, idle_s: float) -> None:
        """Nothing has been in flight for so long."""

    def _gain(self, packets: int, now_s: float, least_rtt_s: float) -> float:
        """In packets for each round trip."""
        return 1.0


class Cubic(Reno):
    kept = 0.7

    def __init__(self) -> None:
        super().__init__()
        self._last_peak = 0.0
        self._epoch_s: float | None = None
        self._round_began_s = self._last_ack_s = 0.0
        self._round_rtt_s, self._samples = math.inf, 0

    def shrink(self) -> None:
        self._last_peak = self.window * (1 + self.kept) / 2 if self.window < self._last_peak else self.window
        self._epoch_s = None
        super().shrink()

    def watch_start(self, packets: int, now_s: float, rtt_s: float, least_rtt_s: float, new_round: bool) -> None:
        """Slow start ends when a round's acknowledgements fill half the round trip, or when the delay rises."""
        if new_round:
            self._round_began_s = self._last_ack_s = now_s
            self._round_rtt_s, self._samples = math.inf, 0
        if self.window < _HYSTART_WINDOW:
            return
        if now_s - self._last_ack_s <= _HYSTART_ACK_GAP_S * packets:
            self._last_ack_s = now_s
            if now_s - self._round_began_s > least_rtt_s / 2:
                self.threshold = self.window
        self._round_rtt_s, self._samples = min(self._round_rtt_s, rtt_s), self._samples + packets
        allowed_s = min(max(least_rtt_s / 8, _HYSTART_RISE_S[0]), _HYSTART_RISE_S[1])
        if self._samples > _HYSTART_SAMPLES and self._round_rtt_s > least_rtt_s + allowed_s:
            self.threshold = self.window

    def rest(self, idle_s: float) -> None:
        if self._epoch_s is not None:
            self._epoch_s += idle_s

    def _gain(self, packets: int, now_s: float, least_rtt_s: float) -> float:
        window = self.window
        if self._epoch_s is None:
            self._epoch_s, self._as_reno, self._plateau = now_s, window, max(window, self._last_peak)
            self._plateau_after_s = math.cbrt((self._plateau - window) / _CUBIC_C)
        self._as_reno += 3 * (1 - self.kept) / (1 + self.kept) * packets / window
        aim = self._plateau + _CUBIC_C * (now_s - self._epoch_s + least_rtt_s - self._plateau_after_s) ** 3
        # Until the first loss, it grows by at least a twentieth.
        least = 0.01 if self._last_peak else window / 20
        return min(max(aim - window, self._as_reno - window, least), window / 2)


CONTROLS = {"cubic": Cubic, "reno": Reno}
