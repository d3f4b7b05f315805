"""Writes the eBPF programs: a switch's cases, one after the other, and the entrance that each of its ports has."""

import socket
import struct
from collections.abc import Iterable, Mapping
from functools import lru_cache

from minicast.topologies.testbed.offload import assembler as asm
from minicast.topologies.testbed.offload import patterns
from minicast.topologies.testbed.offload.assembler import STACK, Helper, Is, Operation
from minicast.topologies.testbed.offload.patterns import IN_PORT, IPV4, Field, Pattern
from minicast.topologies.testbed.offload.pipeline import BACK_TO_SENDER, Case, Copy, Fate

SWITCH_MARK = 0x6D63
"""Sockets see a frame before any program does. So the switch's take only those that come round again with this mark."""
COUNTS = struct.Struct("3Q")
"""For each case of the kernel's: frames, bytes, and the last one's time on the monotonic clock, in nanoseconds."""

# The verifier follows at most 8,192 open branches and a million steps, and a jump spans 32,767.
_MOST_COMPARISONS, _MOST_STEPS, _MOST_STEPS_IN_A_CASE = 7000, 150_000, 30_000
_FRAME, _PORT_SUM_AT, _PORT_SUM_FLAGS = 6, 8, 9  # registers
_HEADERS, _OLD, _NEW = -40, -48, -56  # on the stack
_LENGTH, _MARK, _HAS_VLAN, _DEVICE = 0, 8, 20, 40  # in struct __sk_buff
_IP_SUM_AT, _UDP_SUM_AT, _TCP_SIZE_AT, _TCP_SUM_AT = 24, 40, 46, 50  # in the frame
_ETHERNET_BYTES, _IP_BYTES, _UDP_BYTES, _TCP_BYTES = 14, 20, 8, 20
_IN_PSEUDO_HEADER, _ZERO_MEANS_NO_SUM = 0x10, 0x20
_INGRESS, _SHOT = 1, 2

_DROP = asm.assign(0, _SHOT) + asm.EXIT
_TO_SWITCH = b"".join(
    (
        asm.assign(1, SWITCH_MARK) + asm.store(_FRAME, _MARK, 1),
        asm.load(1, _FRAME, _DEVICE) + asm.assign(2, _INGRESS) + asm.call(Helper.SEND) + asm.EXIT,
    )
)


def entrance(slot: int) -> bytes:
    """While the slot is empty, all frames are the switch's."""
    return b"".join(
        (
            asm.copy(_FRAME, 1) + asm.load(2, _FRAME, _MARK) + asm.when(2, Is.EQUAL, SWITCH_MARK, _DROP),
            asm.point_to_slot(2, slot) + asm.assign(3, 0) + asm.call(Helper.JUMP_TO_SLOT),
            _TO_SWITCH,
        )
    )


def _header(register: int, field: Field) -> bytes:
    swap = asm.from_network_order(register) if field.size == 2 else b""
    return asm.load(register, STACK, _HEADERS + field.at, field.size) + swap


def _fetch(at: int, place: int, size: int) -> bytes:
    arguments = asm.copy(1, _FRAME) + asm.assign(2, at) + asm.offset_from(3, STACK, place) + asm.assign(4, size)
    return arguments + asm.call(Helper.LOAD_BYTES) + asm.when(0, Is.DIFFERENT, 0, _TO_SWITCH)


def _admission() -> bytes:
    """Lets on only IPv4 that is whole and plain, with no tag, options or fragments, which the switch reads as we do."""
    tcp = b"".join(
        (
            _fetch(_TCP_SIZE_AT, _OLD, 1) + asm.load(1, STACK, _OLD, 1),
            asm.with_value(Operation.AND, 1, 0xF0) + asm.with_value(Operation.SHIFT_RIGHT, 1, 2),
            asm.when(1, Is.LESS, _TCP_BYTES, _TO_SWITCH) + asm.with_value(Operation.ADD, 1, _IP_BYTES),
            _header(2, patterns.IP_LENGTH) + asm.when_registers(1, Is.MORE, 2, _TO_SWITCH),
            asm.assign(_PORT_SUM_AT, _TCP_SUM_AT),
        )
    )
    udp = asm.assign(_PORT_SUM_AT, _UDP_SUM_AT) + asm.assign(_PORT_SUM_FLAGS, _ZERO_MEANS_NO_SUM)
    return b"".join(
        (
            asm.copy(_FRAME, 1) + asm.load(1, _FRAME, _HAS_VLAN) + asm.when(1, Is.DIFFERENT, 0, _TO_SWITCH),
            asm.store_word(STACK, _HEADERS, 0) + _fetch(0, _HEADERS + patterns.FRAME_AT, patterns.HEADER_BYTES),
            _header(1, patterns.ETH_TYPE) + asm.when(1, Is.DIFFERENT, 0x0800, _TO_SWITCH),
            _header(1, patterns.IP_VERSION) + asm.when(1, Is.DIFFERENT, 0x45, _TO_SWITCH),
            _header(1, patterns.IP_FRAGMENT) + asm.with_value(Operation.AND, 1, 0x3FFF),
            asm.when(1, Is.DIFFERENT, 0, _TO_SWITCH),
            _header(1, patterns.IP_LENGTH) + asm.when(1, Is.LESS, _IP_BYTES + _UDP_BYTES, _TO_SWITCH),
            asm.with_value(Operation.ADD, 1, _ETHERNET_BYTES) + asm.load(2, _FRAME, _LENGTH),
            asm.when_registers(1, Is.MORE, 2, _TO_SWITCH),
            asm.assign(_PORT_SUM_AT, 0) + asm.assign(_PORT_SUM_FLAGS, 0),
            _header(1, patterns.IP_PROTO) + asm.when(1, Is.EQUAL, 0, _TO_SWITCH),
            asm.when(1, Is.EQUAL, socket.IPPROTO_UDP, udp) + asm.when(1, Is.EQUAL, socket.IPPROTO_TCP, tcp),
        )
    )


_ADMISSION = _admission()


@lru_cache(maxsize=1 << 14)
def _comparisons(frames: Pattern) -> list[tuple[bytes, int]]:
    """Code that loads a word of the headers into register 1, and what that must be."""
    comparisons, wanted = [], frames.without(IPV4.mask)
    for at in range(0, IN_PORT.at, 4):
        value, mask = (bits >> 8 * at & 0xFFFFFFFF for bits in wanted)
        if mask:
            masking = asm.with_value(Operation.AND, 1, mask) if mask != 0xFFFFFFFF else b""
            comparisons.append((asm.load(1, STACK, _HEADERS + at) + masking, value))
    return comparisons


def _place(field: Field, written: Pattern, spare: int) -> tuple[bytes, int]:
    """Code that puts the field's value on the stack, and where it then is."""
    if (value := field.read(written)) is None:
        return b"", _HEADERS + field.at
    low, high = struct.unpack("<II", value.ljust(8, b"\0"))
    return asm.store_word(STACK, spare, low) + asm.store_word(STACK, spare + 4, high), spare


def _rewrite(field: Field, before: Pattern, after: Pattern) -> bytes:
    (old_code, old), (new_code, new) = _place(field, before, _OLD), _place(field, after, _NEW)
    code = old_code + new_code + asm.copy(1, _FRAME) + asm.assign(2, field.at - patterns.FRAME_AT)
    code += asm.offset_from(3, STACK, new) + asm.assign(4, field.size) + asm.assign(5, 0) + asm.call(Helper.STORE_BYTES)
    if field in (patterns.ETH_DST, patterns.ETH_SRC):
        return code
    change = asm.copy(1, _FRAME) + asm.load(3, STACK, old, field.size) + asm.load(4, STACK, new, field.size)
    is_address = field in (patterns.IP_SRC, patterns.IP_DST)
    if is_address:
        code += change + asm.assign(2, _IP_SUM_AT) + asm.assign(5, field.size) + asm.call(Helper.MEND_IP_SUM)
    flags = asm.copy(5, _PORT_SUM_FLAGS) + asm.with_value(Operation.OR, 5, field.size | _IN_PSEUDO_HEADER * is_address)
    mending = change + asm.copy(2, _PORT_SUM_AT) + flags + asm.call(Helper.MEND_PORT_SUM)
    return code + asm.when(_PORT_SUM_AT, Is.DIFFERENT, 0, mending)


@lru_cache(maxsize=1 << 12)
def _send(device: int | None, is_last: bool) -> bytes:
    """OpenFlow sends a frame back to where it came from only if asked in so many words, which None stands for."""
    if is_last:
        code = asm.copy(1, 2) + asm.assign(2, 0) + asm.call(Helper.SEND) + asm.EXIT
    else:
        code = asm.copy(1, _FRAME) + asm.assign(3, 0) + asm.call(Helper.SEND_COPY)
    if device is not None:
        code = asm.when(2, Is.DIFFERENT, device, asm.assign(2, device) + code)
    return asm.load(2, _FRAME, _DEVICE) + code + (_DROP if is_last and device is not None else b"")


def _deliver(copies: tuple[Copy, ...], devices: Mapping[int, int]) -> bytes:
    code, written = b"", Pattern()
    for place, (port, wanted) in enumerate(copies, 1):
        code += b"".join(_rewrite(field, written, wanted) for field in patterns.differing_fields(written, wanted))
        code += _send(None if port == BACK_TO_SENDER else devices[port], place == len(copies))
        written = wanted
    return code or _DROP


_NOW = asm.call(Helper.NOW)
_COUNT = b"".join(
    (
        asm.assign(2, 1) + asm.add_atomically(1, 0, 2),
        asm.load(2, _FRAME, _LENGTH) + asm.add_atomically(1, 8, 2),
        asm.store(1, 16, 0, size=8),
    )
)


def switching(
    cases: Iterable[Case], devices: Mapping[int, int], others: Iterable[int], memory: int
) -> tuple[bytes, list[Fate]]:
    """The program, and the fates that it counts in `memory`. `devices` is by port.

    It leaves to the switch the frames from `others`, and the cases that find no room.
    """
    parts = [_ADMISSION, *(asm.load(1, _FRAME, _DEVICE) + asm.when(1, Is.EQUAL, each, _TO_SWITCH) for each in others)]
    fates, steps, comparison_count = list[Fate](), 0, 0
    for frames, fate in cases:
        comparisons = _comparisons(frames)
        if in_port := IN_PORT.read(frames):
            if (device := devices.get(int.from_bytes(in_port))) is None:
                continue
            comparisons = [*comparisons, (asm.load(1, _FRAME, _DEVICE), device)]
        code = _TO_SWITCH
        if fate:
            counting = _NOW + asm.point_to_memory(1, memory, len(fates) * COUNTS.size) + _COUNT
            code = counting + _deliver(fate.copies, devices)
        steps += len(code) // asm.STEP_BYTES + 3 * len(comparisons)
        comparison_count += len(comparisons)
        if steps > _MOST_STEPS or comparison_count > _MOST_COMPARISONS:
            break
        if len(code) > _MOST_STEPS_IN_A_CASE * asm.STEP_BYTES:
            code = _TO_SWITCH
        elif fate:
            fates.append(fate)
        for loading, value in comparisons:
            code = loading + asm.when(1, Is.EQUAL, value, code)
        parts.append(code)
        if not comparisons:  # the verifier refuses code that nothing reaches
            return b"".join(parts), fates
    return b"".join([*parts, _TO_SWITCH]), fates
