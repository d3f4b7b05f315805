"""eBPF instructions, as bytes that can be joined. The numbers are those of linux/bpf.h.

Registers 1 to 5 are a call's arguments, and 0 is its result. 6 to 9 outlast a call, and 10 points to the stack.
"""

import struct
from enum import IntEnum

STACK = 10
STEP_BYTES = 8
_SIZES = {1: 0x10, 2: 0x08, 4: 0x00, 8: 0x18}


class Operation(IntEnum):
    ADD, OR, AND, SHIFT_RIGHT, SET = 0x00, 0x40, 0x50, 0x70, 0xB0


class Is(IntEnum):
    """Conditions. Each has the number of the jump that is taken when it fails."""

    DIFFERENT, AT_MOST, LESS, EQUAL = 0x10, 0x20, 0x30, 0x50
    MORE = 0xB0


class Helper(IntEnum):
    NOW, STORE_BYTES, MEND_IP_SUM, MEND_PORT_SUM, JUMP_TO_SLOT, SEND_COPY = 5, 9, 10, 11, 12, 13
    SEND, LOAD_BYTES = 23, 26


def _step(opcode: int, target: int = 0, source: int = 0, offset: int = 0, value: int = 0) -> bytes:
    return struct.pack("<BBhI", opcode, source << 4 | target, offset, value & 0xFFFFFFFF)


def with_value(operation: Operation, register: int, value: int) -> bytes:
    return _step(0x07 | operation, register, value=value)


def assign(register: int, value: int) -> bytes:
    return with_value(Operation.SET, register, value)


def copy(register: int, source: int) -> bytes:
    return _step(0xBF, register, source)


def offset_from(register: int, source: int, offset: int) -> bytes:
    return copy(register, source) + with_value(Operation.ADD, register, offset)


def load(register: int, pointer: int, offset: int, size: int = 4) -> bytes:
    return _step(0x61 | _SIZES[size], register, pointer, offset)


def from_network_order(register: int) -> bytes:
    """Of 16 bits."""
    return _step(0xDC, register, value=16)


def store(pointer: int, offset: int, register: int, size: int = 4) -> bytes:
    return _step(0x63 | _SIZES[size], pointer, register, offset)


def store_word(pointer: int, offset: int, value: int) -> bytes:
    return _step(0x62, pointer, offset=offset, value=value)


def add_atomically(pointer: int, offset: int, register: int) -> bytes:
    return _step(0xDB, pointer, register, offset)


def point_to_slot(register: int, slot: int) -> bytes:
    return _step(0x18, register, 1, value=slot) + _step(0)


def point_to_memory(register: int, memory: int, offset: int) -> bytes:
    return _step(0x18, register, 2, value=memory) + _step(0, value=offset)


def call(helper: Helper) -> bytes:
    return _step(0x85, value=helper)


def when(register: int, condition: Is, value: int, body: bytes) -> bytes:
    """Compares 32 bits, without a sign."""
    return _step(0x06 | condition, register, offset=len(body) // STEP_BYTES, value=value) + body


def when_registers(register: int, condition: Is, other: int, body: bytes) -> bytes:
    return _step(0x0E | condition, register, other, len(body) // STEP_BYTES) + body


EXIT = _step(0x95)
