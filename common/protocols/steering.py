"""What hosts and the controller agree on to steer uploads: the ingest address, its ports, and the UDP messages.

With U servers, path `r * U + u` ends at server `u`; it is direct for r = 0 and otherwise passes relay `r - 1`.
"""

import json
import math
from dataclasses import dataclass, field
from typing import Any, NamedTuple

INGEST_ADDRESS = "10.255.0.1"
PLAN_PORT = 1935
"""A connection to it takes the path planned at that moment. ProbeReports go to the same port, by UDP."""
ECHO_PORT = 1934
MAX_PATHS = 2000


def selecting_port(path: int) -> int:
    """The port of the ingest address that selects a path. Relays and servers listen on it too."""
    return 20000 + path


def pinned_port(path: int) -> int:
    """Where connections to `PLAN_PORT` land. With ports of their own, their replies can be told from the others."""
    return 20000 + MAX_PATHS + path


def delegated(path: int) -> int:
    """Stands for the same relay with a server of the relay's own choosing. It has a selecting port, as a path does."""
    return 2 * MAX_PATHS + path


def is_delegated_port(port: int) -> bool:
    return port >= selecting_port(delegated(0))


def path_at(port: int) -> int:
    return (port - selecting_port(0)) % MAX_PATHS


def first_hop(path: int, servers: int) -> int:
    """Among a broadcaster's hops, which lead to each server and then to each relay. The path may be delegated."""
    option, server = divmod(path % MAX_PATHS, servers)
    return servers + option - 1 if option else server


def _number(value: Any) -> float:
    if not isinstance(value, int | float) or not 0 <= value < math.inf:
        raise ValueError(f"{value!r} is not a measurement")
    return value


def _encode(*fields: Any) -> bytes:
    return json.dumps(fields, separators=(",", ":")).encode()


@dataclass(frozen=True)
class ProbeReport:
    """From a broadcaster or a relay to the controller."""

    hops: list[tuple[float, float] | None]
    """One-way delay in seconds, and loss: to each server, then to each relay. None if down or `unknown`."""
    using: int | None = None
    barred: list[int] = field(default_factory=list)
    unknown: list[int] = field(default_factory=list)
    """The hops that passive probing has seen no traffic on."""

    def encode(self) -> bytes:
        # In tenths of a millisecond and of a percent, so that a hundred hops fit in one packet.
        hops = [hop and (round(hop[0] * 1e4), round(hop[1] * 1e3)) for hop in self.hops]
        return _encode(hops, self.using, self.barred, *self.unknown)

    @classmethod
    def decode(cls, payload: bytes) -> "ProbeReport | None":
        """None if it is anything else."""
        try:
            hops, using, barred, *unknown = json.loads(payload)
            return cls(
                [None if hop is None else (_number(hop[0]) / 1e4, _number(hop[1]) / 1e3) for hop in hops],
                None if using is None else int(_number(using)),
                [int(_number(path)) for path in barred],
                [int(_number(hop)) for hop in unknown],
            )
        except (ValueError, TypeError, LookupError, OverflowError, RecursionError):
            return None


@dataclass(frozen=True)
class AudienceReport:
    """From the origin to the controller."""

    viewers: list[int]
    """By broadcaster."""

    def encode(self) -> bytes:
        return _encode(*self.viewers)

    @classmethod
    def decode(cls, payload: bytes) -> "AudienceReport | None":
        """None if it is anything else."""
        try:
            return cls([int(_number(count)) for count in json.loads(payload)])
        except (ValueError, TypeError, OverflowError, RecursionError):
            return None


class Workloads(NamedTuple):
    """From the controller to a relay that chooses servers. Both lists are by broadcaster."""

    loads: list[float]
    """On a server, in bit/s."""
    servers: list[int]
    """Where each is sending, or -1."""

    def encode(self) -> bytes:
        return _encode([math.floor(load) for load in self.loads], self.servers)

    @classmethod
    def decode(cls, payload: bytes) -> "Workloads":
        return cls(*json.loads(payload))


@dataclass(frozen=True)
class Advice:
    """From the controller to one broadcaster."""

    planned: int
    candidates: dict[int, float]
    """The paths it may choose among, with their probed costs in ms. With none, it follows the plan."""
    binding: bool = True
    """Whether a new planned path is taken at once. One that no planner chose is only a fallback."""

    def encode(self) -> bytes:
        return _encode(self.planned, [(path, round(cost, 2)) for path, cost in self.candidates.items()], self.binding)

    @classmethod
    def decode(cls, payload: bytes) -> "Advice":
        planned, candidates, binding = json.loads(payload)
        return cls(planned, dict(candidates), binding)
