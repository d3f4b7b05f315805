"""The papers that the systems follow, and how a claim names their figures and tables."""

import re
from typing import NamedTuple


class Paper(NamedTuple):
    title: str
    source: str


PAPERS = {
    "relay": Paper(
        "Content Harvest Network: Optimizing First Mile for Crowdsourced Live Streaming",
        "Pang et al., IEEE Transactions on Circuits and Systems for Video Technology, 2019",
    ),
    "edge": Paper(
        "Cost-Effective, Quality-Oriented Transcoding of Live-Streamed Video on Edge-Servers",
        "Lee, Kim and Song, IEEE Transactions on Services Computing, 2023",
    ),
    "multicast": Paper(
        "Decentralized Optimization for Multicast Adaptive Video Streaming in Edge Cache-Assisted Networks",
        "Zhong et al., IEEE Transactions on Broadcasting, 2023",
    ),
    "brokerage": Paper(
        "Mobile Live Video Streaming Optimization via Crowdsourcing Brokerage",
        "Wu et al., IEEE Transactions on Multimedia, 2017",
    ),
    "crowd360": Paper(
        "CA-Live360: Crowd-Assisted Transcoding and Delivery for Live 360-degree Video Streaming", "Ma et al."
    ),
}
"""By system."""

_KINDS = {"Fig": "figure", "Tab": "table", "The": "theorem", "Thm": "theorem", "Lem": "lemma", "Sec": "section"}
_WORD = re.compile(rf"\b(?:({'|'.join(_KINDS)})\w*|(to )?(\d+|[IVX]+\b))")


def references(where: str) -> set[tuple[str, str]]:
    """`Tables V, VI, Thm 2` names two tables and a theorem, and `Figs 9 to 11` three figures."""
    found, kind, last = set(), "", ""
    for word, is_range, number in _WORD.findall(where):
        if word:
            kind = _KINDS[word]
            continue
        between = range(int(last), int(number)) if is_range and (last + number).isdecimal() and last else ()
        found |= {(kind, str(each)) for each in (*between, number)}
        last = number
    return found
