"""The paper's ladders, and what their versions are worth and cost.

The paper prints only Zencoder's rungs. The others, and the CPU figures, are numbers from the first author's simulator
(Dayoung Lee; GitHub, dayoung08/lab, folder `edge`, commit 9931f40), which predates the final paper.
"""

from collections.abc import Sequence

import numpy as np

from minicast.algorithms.edge.problem import Floats

LADDERS: dict[str, dict[int, float]] = {
    "zencoder": {200: 40, 400: 60, 600: 72, 1000: 90, 1500: 92.5, 2000: 95, 2750: 100},
    "youtube": {
        500: 65,
        700: 77,
        1250: 91.3,
        2750: 96,
        4125: 98,
        4500: 98.2,
        6750: 98.4,
        9500: 98.6,
        13500: 99.5,
        23500: 99.9,
        35500: 100,
    },
    "netflix": {
        235: 43,
        375: 57.5,
        560: 67.5,
        750: 80,
        1050: 90.2,
        1750: 93.8,
        2350: 95.5,
        3000: 97,
        4300: 98.1,
        5800: 100,
    },
    # It has two rungs of 1350 kbit/s, and a track is named for its rate.
    "ibm": {400: 60, 1000: 90, 1350: 91.5, 1351: 91.5, 2750: 96, 6000: 98.3, 11000: 100},
    "stohr": {253: 45, 505: 65, 807: 82, 1500: 92.5, 2400: 95.5, 3000: 97, 4000: 97.8, 6000: 98.3, 10000: 100},
}
"""Mean VMAF by kbit/s. The last rung is the source."""

PAPER_KBPS, PAPER_VMAF = list(LADDERS["zencoder"]), list(LADDERS["zencoder"].values())
GUESSED_GHZ = (1, 1.1, 1.2, 1.8, 2, 4)
"""Of the tasks of Zencoder's ladder, under `profile: paper`."""
AUTHORS_GHZ = (2.59, 2.63, 2.66, 3.31, 3.36, 5.59)
CPU_GROWTH = 0.5
"""Above the dearest task known, CPU is taken to grow as this power of the bitrate."""


def authors_vmaf(kbps: Sequence[float]) -> Floats:
    """Below their sources the five ladders lie on one curve, so it serves for any other too."""
    curve = sorted({rung for ladder in LADDERS.values() for rung in list(ladder.items())[:-1]})
    return np.r_[np.interp(kbps[:-1], *np.transpose(curve)), 100.0]


def authors_ghz(kbps: Sequence[float], growth: float = CPU_GROWTH) -> Floats:
    """For each version but the source."""
    beyond = np.maximum(1.0, np.divide(kbps[:-1], PAPER_KBPS[-2]))
    return np.asarray(np.interp(kbps[:-1], PAPER_KBPS[:-1], AUTHORS_GHZ) * beyond**growth)
