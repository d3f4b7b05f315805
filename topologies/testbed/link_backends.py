"""The ways in which frames get from the entry of a link to its exit, with their delay, jitter and loss."""

import socket
from abc import ABC, abstractmethod
from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

from minicast.common.events.evidence import DelayLineReport
from minicast.topologies.loss import Chain
from minicast.topologies.network import Link, Shaping
from minicast.topologies.testbed.delay_line import DelayLine, lane_settings
from minicast.topologies.testbed.netlink import MAX_RATE_BPS, QueueState, TrafficControl
from minicast.topologies.testbed.programs import batch
from minicast.topologies.testbed.shaper import Shaper

EVERY_FRAME = "protocol all prio 1 u32 match u32 0 0"
NO_QUEUE = QueueState(0, 0)


@dataclass
class Direction:
    link: Link
    toward: str
    entry: str
    exit: str
    shaping: Shaping
    """As it is now."""
    entry_index: int = 0
    exit_index: int = 0
    delayed_index: int = 0
    """The device that sends frames when their delay is over, if the back end has one."""
    shaped: str = ""
    shaped_index: int = 0
    """The device that has its rate and queue. That is the exit, unless the back end has more to do after them."""
    backend: "LinkBackend | None" = None
    shaper: Shaper | None = None
    medium_queue: tuple[int, int] | None = None
    crosses_radio: bool = False
    rate_bps: float | None = None
    """Its own, as it is now."""
    follows_packets: bool = False
    """Whether the delay line serves its queue by an exact trace."""

    def chain(self) -> Chain | None:
        return self.shaping.burst.chain(self.shaping.loss) if self.shaping.burst else None


class LinkBackend(ABC):
    """Each direction has one. It is called inside the links' namespace, and returns lines for `tc -batch`."""

    @abstractmethod
    def configure(self, changed: Sequence[Direction], others: Collection[Direction] | None) -> list[str]:
        """Applies new settings. `others` has the directions that are not its own, if any has changed hands."""

    @abstractmethod
    def connect(self, direction: Direction) -> list[str]:
        """Starts to carry a direction that it has configured."""

    def set_rate(self, direction: Direction, rate_bps: float | None) -> None:  # noqa: B027
        """Learns how long a frame takes to send. tc enforces the rate, but lets a frame out before paying for it."""

    def late_s(self, packet: bytes, direction: Direction) -> float:
        """How late it released a packet, where that cannot be seen at `delayed_index`. Early is negative."""
        return 0.0

    def queue(self, direction: Direction) -> QueueState:
        """One that it keeps in place of tc's."""
        return NO_QUEUE


def hand_over(source: str, target: str) -> str:
    """A copy goes on and the frame itself is dropped.

    Redirected, it would stay charged to the socket that sent it while it waits in our queue. That would hold a host
    back in place of filling the queue, and keep the switch from sending to anybody.
    """
    return f"filter add dev {source} ingress {EVERY_FRAME} action mirred egress mirror dev {target} drop"


class DirectBackend(LinkBackend):
    """For a direction that has never had delay, jitter, loss or a slow rate."""

    def configure(self, changed: Sequence[Direction], others: Collection[Direction] | None) -> list[str]:
        return []

    def connect(self, direction: Direction) -> list[str]:
        return [hand_over(direction.entry, direction.exit)]


class NetemBackend(LinkBackend):
    """netem gets a veth pair to itself, so that packets in flight take no room in the link's queue.

    Frames cross that pair a second time for the link's rate. Another netem, at the exit, adds their time to send.
    """

    def __init__(self, control: TrafficControl) -> None:
        self._control = control

    def configure(self, changed: Sequence[Direction], others: Collection[Direction] | None) -> list[str]:
        fresh = [each for each in changed if not each.delayed_index]
        pairs = [f"link add {each.entry}-netem up type veth peer name {each.entry}-late" for each in fresh]
        batch("ip", pairs + [f"link set {each.entry}-late up" for each in fresh])
        for each in fresh:
            each.delayed_index = socket.if_nametoindex(f"{each.entry}-netem")
            if not (each.shaper or each.medium_queue or each.crosses_radio):
                each.shaped = f"{each.entry}-late"
                each.shaped_index = socket.if_nametoindex(each.shaped)
        return list(map(self._settings, changed))

    def connect(self, direction: Direction) -> list[str]:
        early, late = f"{direction.entry}-netem", f"{direction.entry}-late"
        return [
            *(f"qdisc add dev {device} clsact" for device in (early, late)),
            hand_over(early, direction.exit),
            hand_over(late, direction.shaped),
            hand_over(direction.entry, early),
        ]

    def set_rate(self, direction: Direction, rate_bps: float | None) -> None:
        if direction.shaped != direction.exit and rate_bps != 0 and (rate_bps or direction.shaper):
            self._control.set_sending_time(direction.exit_index, rate_bps or MAX_RATE_BPS)

    @staticmethod
    def _settings(direction: Direction) -> str:
        shaping, chain = direction.shaping, direction.chain()
        delay = f"delay {round(shaping.delay_s * 1e6)}us {round(shaping.jitter_s * 1e6)}us"
        shares = " ".join(f"{share * 100:.8f}%" for share in chain or [shaping.loss])
        # Given a rate, however high, netem keeps jittered packets in order.
        rest = f"loss {'gemodel' if chain else 'random'} {shares} rate 100gbit limit 1000000"
        return f"qdisc replace dev {direction.entry}-netem root handle 1: netem {delay} {rest}"


class DelayLineBackend(LinkBackend):
    """A process that reads every frame at the entries. Only it can follow a trace packet by packet."""

    def __init__(self, seed: int, logs: Path, kernel_queues: Collection[str]) -> None:
        self.daemon = DelayLine(logs)
        self._seed = seed
        self._kernel_queues = kernel_queues
        self._queues: dict[int, QueueState] = {}
        self._errors_s: dict[int, float] = {}
        self._ping_errors_s: dict[tuple[bytes, int], float] = {}

    def configure(self, changed: Sequence[Direction], others: Collection[Direction] | None) -> list[str]:
        for each in changed:
            shaping = each.shaping
            if not shaping.needs_own_queue(self._kernel_queues):
                shaping = replace(shaping, aqm=None)
            seed = f"{self._seed} {each.link.name} {each.toward}"
            settings = lane_settings(shaping, shaping.queue_limit(shaping.mean_bps), seed)
            self.daemon.configure(each.entry_index, each.exit_index, settings)
        if others is not None:
            self.daemon.ignore({each.entry_index for each in others})
        return []

    def connect(self, direction: Direction) -> list[str]:
        return []

    def set_rate(self, direction: Direction, rate_bps: float | None) -> None:
        self.daemon.set_rate(direction.entry_index, rate_bps)

    def hear(self) -> DelayLineReport:
        """Takes the report that the daemon was asked for, as evidence for the verdict."""
        report = self.daemon.take_report()
        self._queues |= report.queues
        self._errors_s |= report.errors_s
        self._ping_errors_s = report.ping_errors_s
        return report.totals

    def late_s(self, packet: bytes, direction: Direction) -> float:
        return self._ping_errors_s.get((packet, direction.entry_index), self._errors_s.get(direction.entry_index, 0.0))

    def queue(self, direction: Direction) -> QueueState:
        return self._queues.get(direction.entry_index, NO_QUEUE)
