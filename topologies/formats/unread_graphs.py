"""Formats of topology that are known and not read, each with a command that makes an edge list of it."""

import re
import shlex
from typing import NamedTuple

from minicast.common.errors import InputError
from minicast.common.files.text import Text


class _Format(NamedTuple):
    name: str
    sign: str
    """A pattern that matches near the start of the file."""
    header: str
    awk: str


_FORMATS = (
    _Format(
        "a BRITE topology",
        r"^Topology: *\( *\d+ Nodes, *\d+ Edges",
        "source target delay_ms bw_mbps",
        "e && NF > 5 {print $2, $3, ($5 < 0 ? 1 : $5), $6} /^Edges/ {e = 1}",
    ),
    _Format(
        "a list of CAIDA's AS relationships",
        r"\A(?:#.*\n)*+(?:\d+\|\d+\|(?:-1|0)(?:\|[a-z,]+)?(?:\n|\Z)){2}",
        "source target",
        '/^[0-9]/ {split($0, a, "|"); print a[1], a[2]}',
    ),
    _Format(
        "a list of links from CAIDA's ITDK",
        r"^link L\d+: +N\d+",
        "source target",
        '/^link/ {gsub(/:[0-9.]+/, ""); for (i = 4; i <= NF; i++) print $3, $i}',
    ),
    _Format(
        "a Rocketfuel map",
        r"^\d+ @\S+[ \t+b]+\(\d+\)[ \t&\d]+->",
        "source target",
        "{for (i = 2; i <= NF; i++) if ($i ~ /^<[0-9]+>$/) print $1, substr($i, 2, length($i) - 2)}",
    ),
    _Format(
        "an Inet topology",
        # Its counts of nodes and links, then each node's number and place.
        r"\A\d{2,} \d{2,}[ \t]*\n0\s\d+\s\d+[ \t]*\n1\s\d+\s\d+[ \t]*\n2\s\d+\s\d+[ \t]*\n",
        "source target",
        "NR == 1 {n = $1} NR > n + 1 {print $1, $2}",
    ),
)
_ITDK_NODES = re.compile(r"^node(?:\.AS|\.geo)? N\d+:?\s", re.MULTILINE)


def refuse_unread_graph(text: Text) -> None:
    start = text.content[:100_000]
    for known in _FORMATS:
        if re.search(known.sign, start, re.MULTILINE):
            program = f'BEGIN {{print "{known.header}"}} {known.awk}'
            command = f"zcat -f {shlex.quote(str(text.path))} | awk '{program}' > links.txt"
            cause = f"this is {known.name}, which minicast does not read"
            raise InputError(cause, file=text.path, fix=f"Make an edge list of it with: {command}")
    if _ITDK_NODES.search(start):
        cause = "this is a list of nodes from CAIDA's ITDK, which has no links"
        raise InputError(cause, file=text.path, fix="Inspect its .links file, to see how that is converted")
