"""The rate at which a router of stored video may send over each of its links."""

from collections.abc import Mapping, Sequence

from minicast.algorithms.multicast.market import PricingConfig
from minicast.controller.multicast.routes import usable_capacities
from minicast.controller.ports import Port
from minicast.controller.view import View

_MOST_TOP_RUNGS = 20
"""An unlimited link is paced too, or a chunk would overflow the sockets and switches as one burst."""


def face_ports(view: View, router: str, members: Sequence[str]) -> list[Port]:
    """From a router's switch to all who ask through one of its links. Both are addresses."""
    dpid = view.attachments[router].port.dpid
    return list(dict.fromkeys(port for each in members for port in view.path(dpid, view.attachments[each]) or ()))


def face_rate_bps(view: View, ports: Sequence[Port], config: PricingConfig, cross_bps: Mapping[Port, float]) -> float:
    """A cell goes at the pace of its slowest member. Cross traffic cannot take away the rate of one base layer."""
    most_bps = _MOST_TOP_RUNGS * config.ladder_mbps[-1] * config.unit_bps
    idle_bps, left_bps = (
        min([most_bps, *usable_capacities(view, ports, config.headroom, cross)[0].values()])
        for cross in ({}, cross_bps)
    )
    return max(left_bps, min(idle_bps, config.ladder_mbps[0] * config.unit_bps))
