"""What the text leaves out of Figs 3, 5 and 6, which show the rate control alone."""

from dataclasses import dataclass
from typing import Literal, NamedTuple

from minicast.experiments.reproduce.claims import Assumption


@dataclass(frozen=True)
class SmallTree:
    """The set-up of Fig. 3. The defaults are the main reading."""

    videos: Literal["one", "each", "zipf"] = "one"
    drawn_capacities: bool = False
    step: float = 0.002


class Pace(NamedTuple):
    step: float
    round_ms: int


_STABLE_STEP = "A client alone on 10 Mbit/s comes to rest only at a step below 0.0024, or half that on two such links."

VIDEOS = Assumption(
    "Videos of the four clients",
    {"one for all": SmallTree(), "one each": SmallTree("each"), "drawn by Zipf 0.8": SmallTree("zipf")},
    "Section V does not say. The tree has one root, and Section VI-A has groups that watch one video, drawn by Zipf.",
)
CAPACITIES = Assumption(
    "Capacities of the tree",
    {"those of the built-in tree": SmallTree(), "drawn from 3 to 10 Mbit/s": SmallTree(drawn_capacities=True)},
    "They are in Fig. 2, which our copy lacks. The access links of Section VI-B have 4 to 10 Mbit/s.",
)
STEP = Assumption(
    "Step in Fig. 3",
    {"0.002": SmallTree(), "0.0005": SmallTree(step=0.0005), "0.005": SmallTree(step=0.005)},
    f"{_STABLE_STEP} Theorem 2 asks for less than 0.0005, and minicast's default is 0.005.",
)
PACE = Assumption(
    "Step and length of a round",
    {
        "0.001 every 20 ms": Pace(0.001, 20),
        "0.002 every 20 ms": Pace(0.002, 20),
        "0.002 every 50 ms": Pace(0.002, 50),
        "0.005 every 50 ms": Pace(0.005, 50),
    },
    f"Prices travel in requests and data, so a round is about a round trip. {_STABLE_STEP} The last is minicast's "
    "default.",
)
AUDIENCE = Assumption(
    "Audience in Fig. 5",
    {"the three clients alone": False, "the forest's random arrivals": True},
    "The text names only clients 4 to 6, but Section VI-A has groups arrive all over the forest. Those runs have "
    "minicast's default step and round.",
)
