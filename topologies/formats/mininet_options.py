"""The keywords of Mininet's nodes and links, read as Mininet and tc read them."""

import re
from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial
from ipaddress import IPv4Address, IPv4Interface
from pathlib import Path
from typing import Any

from minicast.common.errors import InputError
from minicast.common.files.text import shorten
from minicast.common.units import parse_duration
from minicast.topologies.network import Shaping

_FASTEST_IN_MININET_MBPS = 1000
_LONGEST_DELAY_S = 3600
# They ask for what is done anyway.
_USUAL_CLASSES = {"Host", "CPULimitedHost", "Node", "OVSSwitch", "Link", "TCLink", "TCULink", "Intf", "TCIntf"}
_USUAL_VALUES = {"use_htb": True, "protocols": "OpenFlow13", "failMode": "secure", "inNamespace": True}


@dataclass
class Options:
    """Each is removed from `rest` as it is read, so what remains was not used."""

    path: Path
    kind: str
    name: str
    rest: dict[str, Any]
    remarks: dict[str, dict[str, None]]
    """The nodes or links that each kind of remark concerns. All the options of a file share it."""

    def remark(self, kind: str, detail: str = "") -> None:
        self.remarks.setdefault(kind, {})[f"{shorten(self.name)[1:-1]} {detail}".strip()] = None

    def error(self, cause: str, fix: str) -> InputError:
        return InputError(cause, file=self.path, place=f"{self.kind} {shorten(self.name)}", fix=fix)

    def take(self, key: str) -> Any:
        value = self.rest.pop(key, None)
        return None if isinstance(value, str) and not value.strip() else value

    def unused(self) -> Iterator[str]:
        for key, value in self.rest.items():
            kind = value.func if isinstance(value, partial) else value
            if isinstance(kind, type):
                is_usual = kind is value and kind.__name__ in _USUAL_CLASSES and kind.__module__.startswith("mininet.")
                yield from [] if is_usual else [f"{key}={kind.__name__}"]
            elif not isinstance(value, str | int | list | dict | None) or (value and value != _USUAL_VALUES.get(key)):
                yield shorten(key)[1:-1]

    def mapping(self, key: str) -> dict[str, Any]:
        value = self.take(key) or {}
        if not isinstance(value, dict):
            raise self.error(f"{key} is {shorten(value)}", "Give a dictionary")
        return dict(value)

    def number(self, key: str, minimum: float, maximum: float, unit: str = "") -> float | None:
        if (value := self.take(key)) is None:
            return None
        try:
            number = float(str(value).removesuffix(unit))
        except ValueError:
            raise self.error(f"{key} is {shorten(value)}, which is not a number", "Correct it") from None
        if not minimum <= number <= maximum:
            raise self.error(f"{key} is {shorten(value)}", f"It must be from {minimum:g} to {maximum:g}")
        return number

    def seconds(self, key: str) -> float:
        if (value := self.take(key)) is None:
            return 0.0
        written = re.sub(r"(?<=[um]s)ecs?$", "", str(value).strip())
        if re.fullmatch(r"[\d.]+", written) and written.strip("0."):
            self.remark("microseconds")
            written += "us"
        try:
            if (seconds := parse_duration(written)) <= _LONGEST_DELAY_S:
                return seconds
        except ValueError:
            pass
        raise self.error(f"{key} is {shorten(value)}, which is not a time of up to an hour", "Write it like '5ms'")

    def dpid(self) -> int | None:
        if (value := self.take("dpid")) is None:
            return None
        if not isinstance(value, str) or not re.fullmatch(r"(0x)?[0-9a-fA-F]{1,16}", value.replace(":", "")):
            raise self.error(f"the dpid {shorten(value)} is not text of up to 16 hex digits", "Write it like '2a'")
        return int(value.replace(":", ""), 16)

    def address(self) -> IPv4Address | None:
        if (value := self.take("ip")) is None:
            return None
        try:
            interface = IPv4Interface(str(value).strip())
        except ValueError:
            raise self.error(f"{shorten(value)} is not an IPv4 address", "Write it like 10.0.0.1/8") from None
        if "/" in str(value) and interface.network.prefixlen > 8:
            self.remark("prefix")
        return None if interface.ip.is_unspecified else interface.ip

    def mac(self, key: str) -> str | None:
        if (value := self.take(key)) is None:
            return None
        if not re.fullmatch(r"[0-9a-fA-F]{1,2}(:[0-9a-fA-F]{1,2}){5}", str(value)):
            raise self.error(f"{shorten(value)} is not a MAC address", "Write it like 00:00:00:00:00:01")
        return ":".join(part.zfill(2) for part in str(value).lower().split(":"))


def shaping_of(options: Options) -> Shaping:
    """Of what a `TCIntf` with these options sends."""
    rate_mbps = options.number("bw", minimum=0, maximum=1e9)
    if rate_mbps and rate_mbps > _FASTEST_IN_MININET_MBPS:
        options.remark("fast")
    if any([options.take("enable_red"), options.take("enable_ecn")]):
        options.remark("red")
    packets = options.number("max_queue_size", minimum=1, maximum=1e9)
    return Shaping(
        rate_bps=rate_mbps * 1e6 if rate_mbps else None,
        delay_s=options.seconds("delay"),
        jitter_s=options.seconds("jitter"),
        loss=(options.number("loss", minimum=0, maximum=100, unit="%") or 0.0) / 100,
        queue_packets=int(packets) if packets else None,
    )
