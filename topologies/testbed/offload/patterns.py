"""Sets of frames, by the bits that their headers must have, and the OpenFlow matches that name them."""

import struct
from collections.abc import Iterator
from functools import lru_cache
from typing import NamedTuple


class Pattern(NamedTuple):
    """Over an IPv4 frame's first bytes and the port that it came in by, as one little-endian number."""

    value: int = 0
    mask: int = 0

    def meet(self, other: "Pattern") -> "Pattern | None":
        """The frames that are in both, if there are any."""
        if (self.value ^ other.value) & self.mask & other.mask:
            return None
        return Pattern(self.value | other.value, self.mask | other.mask)

    def within(self, other: "Pattern") -> bool:
        return self.meet(other) == self

    def without(self, mask: int) -> "Pattern":
        return Pattern(self.value & ~mask, self.mask & ~mask)


class Field(NamedTuple):
    at: int
    size: int

    @property
    def mask(self) -> int:
        return ((1 << 8 * self.size) - 1) << 8 * self.at

    def equal_to(self, value: bytes, mask: bytes = b"") -> Pattern:
        bits = int.from_bytes(mask, "little") << 8 * self.at if mask else self.mask
        return Pattern(int.from_bytes(value, "little") << 8 * self.at & bits, bits)

    def read(self, pattern: Pattern) -> bytes | None:
        """None unless the pattern fixes all of it."""
        if pattern.mask & self.mask != self.mask:
            return None
        return ((pattern.value & self.mask) >> 8 * self.at).to_bytes(self.size, "little")


# Two bytes come before the frame, so that the IP header is aligned.
FRAME_AT, HEADER_BYTES = 2, 38
ETH_DST, ETH_SRC, ETH_TYPE = Field(2, 6), Field(8, 6), Field(14, 2)
IP_VERSION, IP_TOS, IP_LENGTH, IP_FRAGMENT, IP_PROTO = (
    Field(16, 1),
    Field(17, 1),
    Field(18, 2),
    Field(22, 2),
    Field(25, 1),
)
IP_SRC, IP_DST, SRC_PORT, DST_PORT, IN_PORT = Field(28, 4), Field(32, 4), Field(36, 2), Field(38, 2), Field(40, 4)
IPV4 = ETH_TYPE.equal_to(b"\x08\x00")

# By class and number. Open vSwitch speaks OXM in OpenFlow 1.3, and the older NXM in 1.0.
_OXM, _NXM = 0x8000, 0
_PORTS = (SRC_PORT, DST_PORT) * 2
_FIELDS = {
    **{
        (_OXM, at): field
        for at, field in zip((0, 3, 4, 5, 8), (IN_PORT, ETH_DST, ETH_SRC, ETH_TYPE, IP_TOS), strict=True)
    },
    **{
        (_NXM, at): field
        for at, field in zip((0, 1, 2, 3, 5), (IN_PORT, ETH_DST, ETH_SRC, ETH_TYPE, IP_TOS), strict=True)
    },
    **{(_OXM, at): field for at, field in enumerate((IP_PROTO, IP_SRC, IP_DST, *_PORTS), 10)},
    **{(_NXM, at): field for at, field in enumerate((IP_PROTO, IP_SRC, IP_DST, *_PORTS), 6)},
}
_PROTOCOL_OF_PORT = {(_OXM, 13): b"\x06", (_OXM, 14): b"\x06", (_OXM, 15): b"\x11", (_OXM, 16): b"\x11"}
_WRITABLE = (ETH_DST, ETH_SRC, IP_SRC, IP_DST, SRC_PORT, DST_PORT)


class Match(NamedTuple):
    pattern: Pattern
    rest: bytes = b""
    """Conditions on other fields, which only the switch can check."""


class Rewrite(NamedTuple):
    new: Pattern
    needs: Pattern
    """The frames that have that field."""


def _conditions(data: bytes) -> Iterator[tuple[tuple[int, int], bytes, bytes, bytes]]:
    """Of each: which field, the value, the mask if it has one, and all its bytes."""
    at = 0
    while at + 4 <= len(data):
        kind, number, size = struct.unpack_from("!HBB", data, at)
        whole, split = data[at : at + 4 + size], 4 + (size >> (number & 1))
        yield (kind, number >> 1), whole[4:split], whole[split:], whole
        at += 4 + size


@lru_cache(maxsize=1 << 16)
def parse_match(data: bytes) -> Match:
    pattern, rest = Pattern(), b""
    for name, value, mask, whole in _conditions(data):
        if (field := _FIELDS.get(name)) is None or not value or (field is IP_TOS and mask):
            rest += whole
            continue
        if field is IP_TOS:
            value, mask = bytes([value[0] << 2 * (name[0] == _OXM) & 0xFC]), b"\xfc"
        new = field.equal_to(value.rjust(field.size, b"\0"), mask)
        pattern = Pattern(pattern.value | new.value, pattern.mask | new.mask)
    return Match(pattern, rest)


def parse_rewrite(data: bytes) -> Rewrite | None:
    """Of a set-field action. None if the kernel is not to do it."""
    name, value, mask, _ = next(_conditions(data))
    if name[0] != _OXM or (field := _FIELDS.get(name)) is None or field not in _WRITABLE or mask:
        return None
    protocol = _PROTOCOL_OF_PORT.get(name)
    return Rewrite(field.equal_to(value), IP_PROTO.equal_to(protocol) if protocol else Pattern())


def differing_fields(first: Pattern, second: Pattern) -> list[Field]:
    """Between two sets of rewrites."""
    return [field for field in _WRITABLE if field.read(first) != field.read(second)] if first != second else []
