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
# veth holds 256 frames for a batch and may drop the rest, so bursts are spread out. Every frame counts as full.
_MOST_FRAMES, _FRAME_BYTES = 128, 1500


def coalesce(sender: str, receiver: str, interval_s: float) -> None:
    """Batching starts with the last step, so a refusal on the way does no harm."""
    rate_bps = round(8 * _MOST_FRAMES * _FRAME_BYTES / interval_s)
    batch("tc", [f"qdisc add dev {sender} root handle 1: tbf rate {rate_bps} mpu {_FRAME_BYTES} burst 96kb limit 16mb"])
    # Only a sysfs mounted from within this network namespace shows its devices.
    settings = f"echo {round(interval_s * 1e9)} >gro_flush_timeout && echo 1 >napi_defer_hard_irqs"
    execute(
        ["unshare", "--mount", "sh", "-c", f"mount -t sysfs sysfs /sys && cd /sys/class/net/{receiver} && {settings}"]
    )
    # veth batches only with receive offload on. Any XDP program keeps that from merging the frames too.
    attach_xdp_program(socket.if_nametoindex(receiver), ebpf.PASSING)
    turn_on_receive_offload(receiver)
