"""Rates and queues: a gate for outages, over HTB, over drop-tail or managed queues."""

from minicast.topologies.network import Shaping
from minicast.topologies.testbed.netlink import MAX_RATE_BPS, TrafficControl, handle

GATE = handle(1)
HTB = handle(2)
_RATE_CLASS = handle(2, 1)
_FIRST_MEMBER = 0x10


class Shaper:
    """The way out of one device."""

    def __init__(self, control: TrafficControl, device: int) -> None:
        self._control = control
        self.device = device
        self._is_open = True
        self._members = 0
        control.set_gate(device, GATE, is_open=True)
        control.add_htb(device, HTB, handle(1, 1), default_class=1)
        self.set_rate(None)

    def set_rate(self, rate_bps: float | None) -> None:
        is_open = rate_bps != 0
        if is_open:
            rate_bps = rate_bps or MAX_RATE_BPS
            self._control.set_class(self.device, _RATE_CLASS, HTB, rate_bps, rate_bps)
        if is_open != self._is_open:
            self._control.set_gate(self.device, GATE, is_open)
            self._is_open = is_open

    def add_queue(self, shaping: Shaping, rate_bps: float | None) -> None:
        """One queue for all packets."""
        self._add_leaf(handle(3), _RATE_CLASS, shaping, rate_bps)

    def add_member(self, shaping: Shaping, rate_bps: float | None) -> int:
        """A queue that takes turns with the other members. The number is both its class and its handle."""
        number = _FIRST_MEMBER + self._members
        self._members += 1
        # With next to no rate of their own, the members borrow it all, round robin.
        self._control.set_class(self.device, handle(2, number), _RATE_CLASS, 8, MAX_RATE_BPS)
        self._add_leaf(handle(number), handle(2, number), shaping, rate_bps)
        return number

    def _add_leaf(self, qdisc: int, parent: int, shaping: Shaping, rate_bps: float | None) -> None:
        limit = shaping.queue_limit(rate_bps)
        if shaping.aqm:
            self._control.add_managed_queue(self.device, qdisc, parent, shaping.aqm, limit)
        else:
            self._control.add_fifo(self.device, qdisc, parent, limit, in_packets=bool(shaping.queue_packets))
