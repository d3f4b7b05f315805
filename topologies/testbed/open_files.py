"""The limit on open files. A stock machine allows 1,024, and Open vSwitch hangs when it runs out."""

import contextlib
import resource

from minicast.common.errors import InputError
from minicast.topologies.network import Network

# More would slow down the programs that close every possible descriptor as they start.
AMPLE = 65_536
_BESIDES_THE_NETWORK = 128
_FOR_A_NODE = 7
_FOR_AN_OFFLOADED_SWITCH = 11
_FOR_A_LINK = 3


def files_needed(network: Network) -> int:
    """An upper bound for the process that needs most, be it Open vSwitch, the offload, Mininet or `ip -batch`."""
    nodes = len(network.hosts) + len(network.switches)
    for_the_offload = _FOR_AN_OFFLOADED_SWITCH * len(network.switches)
    return _BESIDES_THE_NETWORK + max(_FOR_A_NODE * nodes + _FOR_A_LINK * len(network.links), for_the_offload)


def raise_limit() -> int:
    """For this process and its children, as far as it may. Returns the new limit."""
    soft, hard = resource.getrlimit(resource.RLIMIT_NOFILE)
    for limits in ((max(soft, min(hard, AMPLE)), hard), (max(soft, AMPLE), max(hard, AMPLE))):
        with contextlib.suppress(OSError, ValueError):  # the hard limit takes CAP_SYS_RESOURCE
            resource.setrlimit(resource.RLIMIT_NOFILE, limits)
    return resource.getrlimit(resource.RLIMIT_NOFILE)[0]


def make_room_for(network: Network) -> None:
    if (limit := raise_limit()) < (needed := files_needed(network)):
        cause = f"this network needs up to {needed} open files, and the limit of {limit} cannot be raised"
        raise InputError(cause, fix=f"Raise the hard limit; for a container, --ulimit nofile={AMPLE}.")
