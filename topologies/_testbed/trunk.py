"""One veth pair that carries the frames of many switch ports, each under a VLAN tag of its own.

Whenever a frame comes, the userspace switch allocates a batch of buffers for every port and asks each for frames. With
fifty ports that is most of its work, and behind a trunk they cost as much as one.

The tag is the index of the port's device. Two eBPF programs add and remove it, as the kernels that need the userspace
switch tend to lack VLAN devices and tc's VLAN action too. They are too short to be worth a compiler.
"""

import socket
import struct

from minicast.common._linux import load_tc_program
from minicast.topologies._testbed.interfaces import turn_off_offloads
from minicast.topologies._testbed.netlink import TrafficControl
from minicast.topologies._testbed.programs import batch

SWITCH_END = "ovs-trunk"
_PORTS_END = "ovs-trunk-ports"
_MOST_TAG = 4094
_MTU_WITH_TAGS = 1508
_VLAN_ETHERTYPE = 0x8100
# From linux/bpf.h: opcodes, helper functions, and offsets in `struct __sk_buff`.
_LOAD_WORD, _SET, _COPY, _AND, _CALL, _EXIT = 0x61, 0xB7, 0xBF, 0x57, 0x85, 0x95
_PUSH_TAG, _POP_TAG, _REDIRECT = 18, 19, 23
_TAG_FIELD, _DEVICE_FIELD = 24, 40


def _step(opcode: int, target: int = 0, source: int = 0, offset: int = 0, value: int = 0) -> bytes:
    """Registers 1 to 3 are a call's arguments, and 6 outlasts a call. A program starts with its frame in 1."""
    return struct.pack("<BBhi", opcode, source << 4 | target, offset, value)


_SEND_TO_DEVICE_IN_1 = _step(_SET, 2) + _step(_CALL, value=_REDIRECT) + _step(_EXIT)


def _tagging_program(trunk_device: int) -> bytes:
    return (
        _step(_SET, 2, value=socket.htons(_VLAN_ETHERTYPE))
        + _step(_LOAD_WORD, 3, 1, _DEVICE_FIELD)
        + _step(_CALL, value=_PUSH_TAG)
        + _step(_SET, 1, value=trunk_device)
        + _SEND_TO_DEVICE_IN_1
    )


def _untagging_program() -> bytes:
    return (
        _step(_LOAD_WORD, 6, 1, _TAG_FIELD)
        + _step(_AND, 6, value=0xFFF)
        + _step(_CALL, value=_POP_TAG)
        + _step(_COPY, 1, 6)
        + _SEND_TO_DEVICE_IN_1
    )


class Trunk:
    def __init__(self) -> None:
        untagging = load_tc_program(_untagging_program())
        mtu = f"mtu {_MTU_WITH_TAGS}"
        batch("ip", [f"link add {_PORTS_END} {mtu} type veth peer name {SWITCH_END} {mtu}"])
        device = socket.if_nametoindex(_PORTS_END)
        self._control = TrafficControl()
        self._control.attach_program(device, untagging)
        self._tagging = load_tc_program(_tagging_program(device))
        turn_off_offloads([_PORTS_END, SWITCH_END])
        batch("ip", [f"link set {end} up" for end in (_PORTS_END, SWITCH_END)])

    def join(self, interface: str) -> int | None:
        """The tag under which this device's frames cross from now on. None if the tags have run out."""
        device = socket.if_nametoindex(interface)
        if device > _MOST_TAG:
            return None
        self._control.attach_program(device, self._tagging)
        return device


def open_trunk() -> Trunk | None:
    """None where the kernel or a container forbids eBPF. The switch then serves every port itself, at more cost."""
    try:
        return Trunk()
    except OSError:
        return None
