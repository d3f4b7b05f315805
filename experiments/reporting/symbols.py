"""The symbol and colour of each role, which are the same in every drawing."""

import zlib
from typing import NamedTuple

from minicast.experiments.reporting import charts


class Symbol(NamedTuple):
    marker: str
    colour: str


# The roles of one system differ in both, and no two roles have the same pair.
_SYMBOLS = {
    "switch": Symbol("s", charts.GREY),
    "host": Symbol("o", charts.BLUE),
    "viewer": Symbol("o", charts.ORANGE),
    "broadcaster": Symbol(">", charts.RED),
    "source": Symbol("*", charts.RED),
    "origin": Symbol("^", charts.BLUE),
    "cdn": Symbol("H", charts.SKY),
    "cache": Symbol("h", charts.SKY),
    "relay": Symbol("d", charts.PURPLE),
    "server": Symbol("v", charts.INDIGO),
    "transcoder": Symbol("p", charts.INDIGO),
    "allocator": Symbol("P", charts.BROWN),
    "broker": Symbol("X", charts.INDIGO),
    "gateway": Symbol("D", charts.BROWN),
    "cloudlet": Symbol("p", charts.PURPLE),
    "lender": Symbol("<", charts.GREEN),
    "device": Symbol("D", charts.GREEN),
}
_SPARE = [Symbol(marker, colour) for marker in "PXv<" for colour in (charts.SKY, charts.PURPLE, charts.RED)]


def symbol_of(role: str) -> Symbol:
    """Any other role gets one from its name, so that it does not depend on what else is drawn."""
    return _SYMBOLS.get(role) or _SPARE[zlib.crc32(role.encode(errors="replace")) % len(_SPARE)]
