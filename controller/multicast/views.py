"""How much more a link carries of tiled videos than their fastest viewers' rates, because others look elsewhere."""

from collections import Counter, defaultdict
from collections.abc import Mapping, Sequence

from minicast.controller.ports import Port


def spreads(views: Sequence[tuple[int, Sequence[Port], Mapping[int, int]]]) -> dict[Port, float]:
    """From each viewer's video, ports and bit/s by tile: the factor on each port where it is above 1.

    Prices count a video at its fastest viewer's rate alone. Taking the difference off the capacity, in place of
    dividing by this factor, would make the demands swing from one segment to the next.
    """
    sharing: dict[tuple[Port, int], list[Mapping[int, int]]] = defaultdict(list)
    for video, ports, rates in views:
        for port in ports:
            sharing[port, video].append(rates)
    carried: Counter[Port] = Counter()
    priced: Counter[Port] = Counter()
    for (port, _), viewers in sharing.items():
        carried[port] += sum(max(rates.get(tile, 0) for rates in viewers) for tile in set().union(*viewers))
        priced[port] += max(sum(rates.values()) for rates in viewers)
    return {port: round(rate / priced[port], 3) for port, rate in carried.items() if rate > priced[port]}
