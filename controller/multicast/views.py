"""What a link carries of a tiled video beyond the rate of its fastest viewer, because others look elsewhere."""

from collections import Counter, defaultdict
from collections.abc import Mapping, Sequence

from minicast.controller.ports import Port


def beyond_the_fastest(
    views: Sequence[tuple[int, Sequence[Port], Mapping[int, float]]],
) -> Counter[Port]:
    """From each viewer's video, ports and rate by tile. Prices count a video at its fastest viewer's rate alone."""
    sharing: dict[tuple[Port, int], list[Mapping[int, float]]] = defaultdict(list)
    for video, ports, rates in views:
        for port in ports:
            sharing[port, video].append(rates)
    extra: Counter[Port] = Counter()
    for (port, _), viewers in sharing.items():
        carried = sum(max(rates.get(tile, 0) for rates in viewers) for tile in set().union(*viewers))
        extra[port] += round(carried - max(sum(rates.values()) for rates in viewers))
    return extra
