"""What the paper leaves out, or gives otherwise than its first author's simulator, which is the main reading."""

from typing import Literal, NamedTuple

from minicast.algorithms.edge.ladders import CPU_GROWTH
from minicast.experiments.reproduce.claims import Assumption


class Setup(NamedTuple):
    """How a reading differs from the `edge-paper` scenario."""

    settings: tuple[str, ...] = ()
    """As for `--set`."""
    cpu_scale: float = 1.0
    cpu_growth: float = CPU_GROWTH
    lacking: Literal["made", "left out", "lost"] = "made"
    """How an allocation counts if it could not make every channel's lowest version."""
    authors_baselines: bool = True
    spread: bool = True
    mutates_children: bool = False


MAIN = Setup()
_TABLE_3 = (
    "edge.servers.cpu=[432 cores, 512 cores, 156.8 cores, 162.4 cores, 156.8 cores]",
    "edge.central.cpu=512 cores",
)
_PER_CORE, _DRAWS = ("edge.servers.price_for=core",), ("edge.channels.gamma=draws",)
_FOURTH = ("edge.channels.taste=middle",)

TASK_CPU = Assumption(
    "CPU of a task",
    {"2.59 to 5.59 GHz": MAIN, "a third less": Setup(cpu_scale=2 / 3), "a half more": Setup(cpu_scale=1.5)},
    "The paper prints none. The simulator's figures predate it, and may have changed.",
)
CAPACITY = Assumption(
    "Capacities",
    {"256 to 1254 GHz, central 1814": MAIN, "Table 3's, central 1024": Setup(_TABLE_3)},
    "Two of the simulator's five servers differ from Table 3. The paper gives no central server, so the other reading "
    "takes its largest.",
)
PRICE = Assumption(
    "What a price of 0.63 to 1 buys",
    {"a whole server": MAIN, "a core": Setup(_PER_CORE)},
    "The simulator prices whole servers. Equation 4 reads as a price for a core, and no on-off prices are given.",
)
POPULARITY = Assumption(
    "Channels' viewers",
    {"the gamma density at the rank": MAIN, "gamma draws": Setup(_DRAWS)},
    "Section 6.1.1 names the distribution, but not how it is used.",
)
MIDDLE = Assumption(
    "Most requested version under MVP",
    {"the third": MAIN, "the fourth": Setup(_FOURTH)},
    "The simulator has the third of seven, and the formula of Section 6.1.1 gives the fourth.",
)
VMAF_SPREAD = Assumption(
    "Deviation of VMAF",
    {"2 to 14, by channel": MAIN, "none": Setup(("edge.vmaf_spread=0",))},
    "Section 6.1.1 gives only the means of its normal distributions.",
)
BASELINES = Assumption(
    "The six baselines",
    {"as simulated": MAIN, "trying every task": Setup(authors_baselines=False)},
    "Section 6.1.2 has them go on until the budget is spent. In the simulator HPF ends with the first optional task "
    "that no edge server takes, AP is all or nothing for a channel, and LUF goes by absolute load.",
)
LACKING = Assumption(
    "Lowest versions for which a policy has no money left",
    {"count as made": MAIN, "its result is left out": Setup(lacking="left out"), "are lost": Setup(lacking="lost")},
    "The paper requires them, and does not say what follows if a policy fails to make them. All are treated alike.",
)
TOGETHER = Assumption(
    "Several at once",
    {
        "the simulator": MAIN,
        "the paper's text wherever it differs": Setup(
            (*_TABLE_3, *_PER_CORE, *_DRAWS, *_FOURTH), authors_baselines=False
        ),
        "the fourth version with tasks a half dearer": Setup(_FOURTH, cpu_scale=1.5),
    },
    "The two ends: no use of the simulator but its CPU and VMAF, and the most to gain from scarce CPU.",
)
WORKLOAD = (TASK_CPU, CAPACITY, PRICE, POPULARITY, MIDDLE, VMAF_SPREAD, LACKING, TOGETHER)
"""Every comparison rests on these."""

FOR_AP = Assumption(
    "Most favourable to AP",
    {
        "the simulator": MAIN,
        "the fourth version with tasks a half dearer, not in groups": Setup(_FOURTH, cpu_scale=1.5),
    },
    "Each of these three narrows HPF's lead when it is tried alone.",
)
HIGH_RUNGS = Assumption(
    "CPU of versions above 2 Mbit/s",
    {
        "grows as the root of the bitrate": MAIN,
        "does not grow": Setup(cpu_growth=0.0),
        "grows as the bitrate": Setup(cpu_growth=1.0),
    },
    "We have CPU figures only for Table 2's ladder. Over its 0.2 to 2 Mbit/s they grow more slowly than the bitrate.",
)
HEURISTICS_SERVERS = Assumption(
    "How the five heuristics choose a server",
    {"by equation 10, as TDA + CR does": MAIN, "the cheapest": Setup(spread=False)},
    "Section 6.11 says only that MTHM minds the budget and capacity that are left.",
)
MUTATION = Assumption(
    "What mutates with a chance of 1%",
    {"each gene": MAIN, "each child, in one gene": Setup(mutates_children=True)},
    "Section 6.11 does not say.",
)
SMALL_BUDGET = Assumption(
    "Budget in Table 7",
    {"50%": 50, "20%": 20, "100%": 100},
    "Section 6.9 names none. Table 4 has 50% as the default and 20% as the least, and the budget may not have bound.",
)
LOWEST_LOSS = Assumption(
    "Loss from dropping a lowest version",
    {"unbounded": "tda-cr", "its weighted quality": "tda-cr-printed"},
    "Equation 13 needs it, and equation 2 leaves it undefined. Section 3.2 forbids dropping one, and the simulator "
    "keeps its server open; the listing makes no exception.",
)
