"""Hands out a network's dpids, ports and addresses, passing over those that a user's topology has chosen."""

from collections.abc import Iterable
from dataclasses import dataclass, field
from ipaddress import IPv4Address, IPv4Network
from itertools import count
from typing import NamedTuple

_SUBNET = IPv4Network("10.0.0.0/8")
_CONTROLLERS_ADDRESSES = IPv4Network("10.255.0.0/24")
_DIRECT_ADDRESSES = IPv4Address("10.128.0.0")


class Numbers(NamedTuple):
    """Of one end of a link. None stands for the next that is free."""

    port: int | None = None
    mac: str | None = None
    address: str | None = None


ANY_NUMBERS = Numbers()


def can_be_a_hosts(address: IPv4Address) -> bool:
    return _SUBNET[0] < address < _SUBNET[-1] and address not in _CONTROLLERS_ADDRESSES


@dataclass
class Numbering:
    _reserved: set[object] = field(default_factory=set)
    _last_ports: dict[str, int] = field(default_factory=dict)
    _last_dpid: int = 0
    _last_switched: int = 0

    def reserve(self, dpids: Iterable[int], ends: Iterable[tuple[str, Numbers]]) -> None:
        """Each end comes with its node's name."""
        self._reserved.update(dpids)
        for node, numbers in ends:
            self._reserved.update([(node, numbers.port), numbers.mac, numbers.address])

    def dpid(self) -> int:
        self._last_dpid = next(each for each in count(self._last_dpid + 1) if each not in self._reserved)
        return self._last_dpid

    def port(self, node: str) -> int:
        later = count(self._last_ports.get(node, 0) + 1)
        self._last_ports[node] = next(each for each in later if (node, each) not in self._reserved)
        return self._last_ports[node]

    def mac(self, serial: int) -> str:
        macs = (f"02:{attempt:02x}:{serial.to_bytes(4, 'big').hex(':')}" for attempt in count())
        return next(each for each in macs if each not in self._reserved)

    def address(self, serial: int, direct: bool) -> str:
        """`direct` is whether the link joins two hosts."""
        if direct and (address := str(_DIRECT_ADDRESSES + serial)) not in self._reserved:
            return address
        later = count(self._last_switched + 1)
        self._last_switched = next(each for each in later if str(_SUBNET[each]) not in self._reserved)
        return str(_SUBNET[self._last_switched])
