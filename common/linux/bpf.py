"""The kernel's eBPF objects, as descriptors. The layouts are those of linux/bpf.h."""

import ctypes
import platform
import struct

from minicast.common.linux.syscalls import system_call

_BPF = {"x86_64": 321, "aarch64": 280, "riscv64": 280}.get(platform.machine(), -1)
_CREATE_MAP, _LOOK_UP, _UPDATE, _LOAD_PROGRAM = 0, 1, 2, 5
_ARRAY, _PROGRAM_ARRAY = 2, 3
_TC_CLASSIFIER = 3
_FIRST = ctypes.c_uint32(0)


def _call(command: int, layout: str, *values: int) -> int:
    request = struct.pack(layout, *values)
    return system_call(_BPF, command, request, len(request))


def load_tc_program(code: bytes) -> int:
    instructions, licence = ctypes.create_string_buffer(code), ctypes.create_string_buffer(b"")
    return _call(_LOAD_PROGRAM, "IIQQ", _TC_CLASSIFIER, len(code) // 8, *map(ctypes.addressof, (instructions, licence)))


def create_memory(size: int) -> int:
    """Zeroed bytes for programs to write to."""
    return _call(_CREATE_MAP, "4I", _ARRAY, 4, size, 1)


def read_memory(memory: int, size: int) -> bytes:
    buffer = ctypes.create_string_buffer(size)
    _call(_LOOK_UP, "IQQ", memory, ctypes.addressof(_FIRST), ctypes.addressof(buffer))
    return buffer.raw


def create_slot() -> int:
    """Room for one program, which others can jump to. The kernel empties it when the descriptor is closed."""
    return _call(_CREATE_MAP, "4I", _PROGRAM_ARRAY, 4, 4, 1)


def fill_slot(slot: int, program: int) -> None:
    """Each frame meets either the old program or the new one."""
    value = ctypes.c_uint32(program)
    _call(_UPDATE, "IQQ", slot, ctypes.addressof(_FIRST), ctypes.addressof(value))
