"""The relay's side, the paper's Phase II: which server gets a channel that no plan includes yet."""

import math
from collections import Counter
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from typing import NamedTuple

from minicast.common.protocols.steering import Workloads


class Choice(NamedTuple):
    server: int | None
    """None if every one is full or down."""
    full: list[int]
    """Those that have no room, or whose link has none."""


@dataclass(frozen=True)
class Limits:
    """In bit/s."""

    bitrates: Sequence[float]
    """By broadcaster."""
    links: Sequence[float]
    """By server, like `servers`."""
    servers: Sequence[float]


class ServerChooser:
    """A channel takes room on a link for as long as it has a connection there, whether it is sending or not."""

    def __init__(self, limits: Limits, workloads: Workloads) -> None:
        self._limits, self.workloads = limits, workloads
        self._connections: Counter[tuple[int, int]] = Counter()
        """By broadcaster and server."""

    @contextmanager
    def carrying(self, broadcaster: int, server: int) -> Iterator[None]:
        self._connections[broadcaster, server] += 1
        try:
            yield
        finally:
            self._connections -= Counter([(broadcaster, server)])

    def present_server(self, broadcaster: int, costs: Sequence[float]) -> int | None:
        """Where the channel's other connections lead, unless that server is down."""
        return next((at for row, at in self._connections if row == broadcaster and costs[at] < math.inf), None)

    def _has_room(self, broadcaster: int, server: int) -> bool:
        limits, (loads, servers) = self._limits, self.workloads
        on_link = {broadcaster, *(row for row, at in self._connections if at == server)}
        # The controller may not have heard yet of those that this relay has just sent there.
        on_server = on_link | {row for row, at in enumerate(servers) if at == server}
        link_fits = sum(limits.bitrates[row] for row in on_link) <= limits.links[server]
        return link_fits and sum(loads[row] for row in on_server) <= limits.servers[server]

    def choose(self, broadcaster: int, costs: Sequence[float]) -> Choice:
        """The cheapest link with room, to a server with room."""
        full = [server for server in range(len(costs)) if not self._has_room(broadcaster, server)]
        usable = (server for server, cost in enumerate(costs) if cost < math.inf and server not in full)
        return Choice(min(usable, key=costs.__getitem__, default=None), full)
