"""Frames from every interface of a namespace, through memory shared with the kernel (PACKET_RX_RING).

Reading costs no system call, and each frame carries the moment it arrived, however late it is read.
"""

import ctypes
import mmap
import socket
import struct
from collections.abc import Collection, Iterator

SOL_PACKET = 263
_RX_RING, _STATISTICS, _VERSION, _IGNORE_OUTGOING = 5, 6, 10, 23
_TPACKET_V2 = 1
_ATTACH_FILTER = 26
_ALL_PROTOCOLS = 3
WHOLE_FRAME_BYTES = 2048
_OUTGOING = 4
_BLOCK_BYTES = 1 << 16
# Status, captured length, offset of the frame, seconds, nanoseconds, interface, kind of packet.
_SLOT_HEADER = struct.Struct("I4xIH2xII12xi2xB")
_FREE = bytes(4)
# Keeps a filter within the memory that older kernels allow a socket.
_MOST_FILTERED = 400

Step = tuple[int, int, int, int]
"""A classic BPF instruction: the opcode, how far to jump if true and if false, and a value."""


def take_drop_count(packet_socket: socket.socket) -> int:
    """Frames that found the socket full since the last call."""
    return int(struct.unpack("II", packet_socket.getsockopt(SOL_PACKET, _STATISTICS, 8))[1])


def set_filter(packet_socket: socket.socket, program: list[Step]) -> None:
    code = ctypes.create_string_buffer(b"".join(struct.pack("HBBI", *step) for step in program))
    packet_socket.setsockopt(socket.SOL_SOCKET, _ATTACH_FILTER, struct.pack("HP", len(program), ctypes.addressof(code)))


def take_only_marked(packet_socket: socket.socket, mark: int) -> None:
    packet_socket.setsockopt(SOL_PACKET, _IGNORE_OUTGOING, 1)
    set_filter(packet_socket, [(0x20, 0, 0, 0xFFFFF014), (0x15, 0, 1, mark), (0x06, 0, 0, 1 << 18), (0x06, 0, 0, 0)])


class Ring:
    SLOTS = 8192

    def __init__(self, outgoing_too: bool, slot_bytes: int = WHOLE_FRAME_BYTES) -> None:
        self._slot_bytes = slot_bytes
        self.socket = socket.socket(socket.AF_PACKET, socket.SOCK_RAW, socket.htons(_ALL_PROTOCOLS))
        self.socket.setsockopt(SOL_PACKET, _IGNORE_OUTGOING, int(not outgoing_too))
        self.socket.setsockopt(SOL_PACKET, _VERSION, _TPACKET_V2)
        size = self.SLOTS * slot_bytes
        layout = struct.pack("4I", _BLOCK_BYTES, size // _BLOCK_BYTES, slot_bytes, self.SLOTS)
        self.socket.setsockopt(SOL_PACKET, _RX_RING, layout)
        self._memory = mmap.mmap(self.socket.fileno(), size)
        self._offset = 0

    def skip_interfaces(self, indexes: Collection[int]) -> None:
        """Saves copying frames that the reader would ignore. Only a hint: some may still come."""
        program = [(0x20, 0, 0, 0xFFFFF008)]  # load the interface's index
        for index in sorted(indexes)[:_MOST_FILTERED]:
            program += [(0x15, 0, 1, index), (0x06, 0, 0, 0)]  # if equal, take nothing
        set_filter(self.socket, [*program, (0x06, 0, 0, WHOLE_FRAME_BYTES)])

    def frames(self, most: int = 512) -> Iterator[tuple[int, bool, float, bytes]]:
        """Of the frames that are waiting: the interface, whether it was leaving it, the Unix time, and the bytes."""
        memory, unpack = self._memory, _SLOT_HEADER.unpack_from
        for _ in range(most):
            slot = self._offset
            if not memory[slot] & 1:
                return
            _, length, start, seconds, nanoseconds, interface, kind = unpack(memory, slot)
            frame = memory[slot + start : slot + start + length]
            memory[slot : slot + 4] = _FREE
            self._offset = (slot + self._slot_bytes) % len(memory)
            yield interface, kind == _OUTGOING, seconds + nanoseconds * 1e-9, frame
