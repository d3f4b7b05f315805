"""Whether this machine allows the offload."""

import os
import sys

from minicast.common.linux import bpf
from minicast.common.linux.syscalls import borrow_descriptor, inside_network
from minicast.topologies.testbed.netlink import TrafficControl
from minicast.topologies.testbed.offload import codegen
from minicast.topologies.testbed.offload.patterns import IPV4
from minicast.topologies.testbed.offload.pipeline import Case, Fate

_LOOPBACK = 1


def offload_obstacle() -> str | None:
    """Needs root. It tries each thing that the offload asks of the kernel."""
    if sys.byteorder != "little":
        return "this processor is big-endian"
    opened: list[int] = []
    doing = "load an eBPF program"
    try:
        opened.append(bpf.create_memory(codegen.COUNTS.size))
        opened.append(bpf.load_tc_program(codegen.switching([Case(IPV4, Fate())], {}, (), opened[0])[0]))
        doing = "attach an eBPF program to a device"
        with inside_network(None):
            TrafficControl().attach_program(_LOOPBACK, opened[1])
        doing = "borrow a process's socket"
        opened.append(borrow_descriptor(os.getpid(), opened[0]))
    except OSError as error:
        return f"cannot {doing} ({error.strerror})"
    finally:
        for descriptor in opened:
            os.close(descriptor)
    return None
