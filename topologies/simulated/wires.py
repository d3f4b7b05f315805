"""All the simulated links, which take the same changes as the testbed's."""

from collections.abc import Iterable, Iterator

from minicast.common.scheduler import Scheduler
from minicast.topologies.network import Counters, Link, Network
from minicast.topologies.simulated.links import Direction
from minicast.topologies.simulated.queues import Bottleneck
from minicast.topologies.trace import Trace


class SimulatedWires:
    def __init__(self, scheduler: Scheduler, seed: int) -> None:
        self._scheduler, self._seed = scheduler, seed
        self.directions: dict[tuple[str, str], Direction] = {}
        """By link and by the node they lead toward."""
        self._cells: dict[str, Bottleneck] = {}

    def grow(self, network: Network) -> list[Link]:
        """Builds the links that are new, and returns them. They follow their rates and traces from now on."""
        for medium in network.media.values():
            if medium.name not in self._cells:
                self._cells[medium.name] = Bottleneck(self._scheduler, medium.trace or medium.rate_bps)
        links = [link for link in network.links.values() if (link.name, link.first.node) not in self.directions]
        for link in links:
            for toward in (link.first.node, link.second.node):
                direction = self.directions[link.name, toward] = Direction(self._scheduler, link, toward, self._seed)
                if name := direction.shaping.medium:
                    direction.join(network.media[name], self._cells[name])
        return links

    def follow(self, direction: Direction, trace: Trace, zero_monotonic: float) -> bool:
        direction.set_capacity(trace)
        return True

    def set_rate(self, direction: Direction, rate_bps: float | None) -> None:
        direction.set_capacity(rate_bps)

    def set_medium_rate(self, medium: str, rate_bps: float | None) -> None:
        self._cells[medium].set_capacity(rate_bps)

    def set_impairments(self, changes: Iterable[tuple[Direction, dict[str, float]]]) -> None:
        for direction, values in changes:
            direction.impair(values)

    def follow_conditions(self, direction: Direction, zero_monotonic: float) -> None:
        """A direction looks its delay and loss up by itself."""

    def set_carrier(self, links: list[Link], up: bool) -> None:
        for link in links:
            for end in (link.first, link.second):
                self.directions[link.name, end.node].set_carrier(up)

    def counters(self) -> Iterator[tuple[Direction, Counters]]:
        return ((direction, direction.counters()) for direction in self.directions.values())
