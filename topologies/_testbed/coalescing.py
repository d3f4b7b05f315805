"""Makes one end of a veth pair deliver frames in batches, as a network card that coalesces its interrupts.

A turn of the userspace switch costs about as much for one frame as for thirty, and HTB sends them one by one. A frame
after a silence still passes at once.
"""

import socket

from minicast.common._linux import attach_xdp_program
from minicast.topologies._testbed import ebpf
from minicast.topologies._testbed.interfaces import turn_on_receive_offload
from minicast.topologies._testbed.netlink import handle
from minicast.topologies._testbed.programs import batch, execute

PACER = handle(1)
_INTERVAL_NS = 300_000
# veth holds 256 frames for the next batch and may drop the rest, so a burst is spread to 100 frames an interval.
_PACING = "tbf rate 4gbit mpu 1500 burst 96kb limit 16mb"


def coalesce(sender: str, receiver: str) -> None:
    """Batching starts with the last step, so a refusal on the way does no harm."""
    batch("tc", [f"qdisc add dev {sender} root handle 1: {_PACING}"])
    # Only a sysfs mounted from within this network namespace shows its devices.
    settings = f"echo {_INTERVAL_NS} >gro_flush_timeout && echo 1 >napi_defer_hard_irqs"
    execute(
        ["unshare", "--mount", "sh", "-c", f"mount -t sysfs sysfs /sys && cd /sys/class/net/{receiver} && {settings}"]
    )
    # veth batches only with receive offload on. Any XDP program keeps that from merging the frames too.
    attach_xdp_program(socket.if_nametoindex(receiver), ebpf.PASSING)
    turn_on_receive_offload(receiver)
