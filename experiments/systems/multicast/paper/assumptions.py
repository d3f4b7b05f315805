"""What the paper leaves out of the simulation behind Figs. 7 and 8."""

from dataclasses import dataclass
from typing import Literal

from minicast.algorithms.multicast.prices import DEFAULT_STEP
from minicast.experiments.reproduce.claims import Assumption

ROUND_S = 0.1
"""Prices travel with requests and data, so a round lasts about a round trip. Only the step over it sets their pace."""

Measure = Literal["played", "requested", "demanded", "over time"]


@dataclass(frozen=True)
class Setting:
    """The defaults are the main reading."""

    buffer_s: float = 20.0
    waits: bool = True
    havs: Literal["all layers", "throughput", "order only"] = "all layers"
    bola: Literal["buffer", "guarded"] = "buffer"
    step: float = DEFAULT_STEP
    inner_capacity: float = 1.0
    """Multiplies that of the links between routers."""
    fill: float = 1.0
    """Of its stated rate, what a layer takes of a link."""
    measure: Measure = "played"


MAIN = Setting()

BUFFER = Assumption(
    "Player's buffer",
    {"20 s": MAIN, "4 s": Setting(buffer_s=4), "60 s": Setting(buffer_s=60)},
    "Not given. From two chunks, the least that hides a download, to half of a video.",
)
PLAYER = Assumption(
    "Late layers",
    {"the player waits": MAIN, "it plays without them": Setting(waits=False)},
    "Clients request a bitrate and all three policies stall, so they wait. Layered video would allow either.",
)
HAVS = Assumption(
    "HAVS",
    {
        "asks for all, routers drop": MAIN,
        "asks by throughput, routers drop": Setting(havs="throughput"),
        "asks by throughput, routers only reorder": Setting(havs="order only"),
    },
    "Section II gives its window at each link, its priorities and that nodes adapt the rate, but not what clients ask.",
)
BOLA = Assumption(
    "BOLA",
    {"by the buffer alone": MAIN, "held to the measured throughput": Setting(bola="guarded")},
    'Section VI says that it asks "regardless of the link capacity". Players that ship it add guards.',
)
STEP = Assumption(
    "Step of H-DDA in Figs. 7 and 8",
    {f"{DEFAULT_STEP:g}": MAIN, "0.0005": Setting(step=0.0005), "0.05": Setting(step=0.05)},
    f"Not given. With rounds of {ROUND_S:g} s, from the order of Theorem 2's bound to a hundred times that.",
)
INNER_LINKS = Assumption(
    "Links between routers",
    {"7 to 20 Mbit/s": MAIN, "half of that": Setting(inner_capacity=0.5), "ten times that": Setting(inner_capacity=10)},
    "The text gives only the access rates. From a core that limits most clients to one that limits none.",
)
LAYER_SIZE = Assumption(
    "Size of a layer",
    {"its stated rate": MAIN, "15% less": Setting(fill=0.85), "5% more": Setting(fill=1.05)},
    "The stated rates are averages over eight films. A film may lie below them, and headers add to them.",
)
MEASURE = Assumption(
    "Bitrate in Fig. 7",
    {
        "of the chunks played": MAIN,
        "H-DDA's rate before rounding": Setting(measure="demanded"),
        "over all time, stalls included": Setting(measure="over time"),
    },
    'It is defined only as a mean over users. The text says that H-DDA\'s "tracks" the optimum, which is not rounded.',
)
FAVOURABLE = Assumption(
    "Several at once",
    {
        "the main readings": MAIN,
        "cautious baselines": Setting(buffer_s=4, havs="throughput", bola="guarded", measure="requested"),
        "ample links": Setting(buffer_s=4, havs="order only", inner_capacity=10, fill=0.85),
        "ample links, no waiting": Setting(buffer_s=4, havs="order only", inner_capacity=10, fill=0.85, waits=False),
    },
    "Chosen beforehand to help H-DDA in Figs. 7 and 8, all with 4 s of buffer. Cautious baselines ask by throughput, "
    "and the requested bitrate counts. Ample links have small layers and the widest core, and HAVS only reorders.",
)

OF_RUNS = (BUFFER, PLAYER, HAVS, BOLA, STEP, INNER_LINKS, LAYER_SIZE, FAVOURABLE)
"""Those that change what happens, and not only what is counted."""
