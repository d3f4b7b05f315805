"""What the paper leaves out, and the range over which each claim is judged."""

from dataclasses import dataclass, replace
from typing import Any, Literal

from minicast.algorithms.relay.synthetic import Recipe
from minicast.experiments.reproduce.claims import Assumption


@dataclass(frozen=True)
class Setting:
    """One reading of the paper. The defaults are the main one."""

    recipe: Recipe = Recipe(percent_loss_s=0.001)  # noqa: RUF009 (it is frozen)
    unit_ms: float | None = None
    """None for the one that the `fgra` policy takes from the problem."""
    ties_by_cost: bool = True
    top_share: float = 0.1
    arms: int = 10
    spread: float = 5.0
    exploration: float = 0.3
    bandwidth_rival: str = "Greedy"
    latency_rival: str = "Static"
    unplanned: Literal["random", "cheapest"] = "random"
    relays_tried: int = 3
    earlier_channels: int = 21


MAIN = Setting()


def _range(name: str, main: str, others: dict[str, dict[str, Any]], basis: str) -> Assumption[Setting]:
    return Assumption(name, {main: MAIN} | {label: replace(MAIN, **each) for label, each in others.items()}, basis)


def _recipe(**changes: float) -> dict[str, Recipe]:
    return {"recipe": replace(MAIN.recipe, **changes)}


DIRECT_HOPS = _range(
    "Delay and loss of a direct hop",
    "twice a relay hop's",
    {"the same": _recipe(direct_factor=1), "three times": _recipe(direct_factor=3)},
    "No delays or losses are given. A relayed path has two hops, and Sec. II finds one better for 75% of pairs.",
)
RELAY_ROOM = _range(
    "Traffic that the relays can carry",
    "60%",
    {"30%": _recipe(relay_share=0.3), "200%": _recipe(relay_share=2)},
    "No capacities are given. In Fig. 13 a relay's link holds about one stream; here it holds 0.75 to 5 on average.",
)
AUDIENCES = _range(
    "Pareto shape of the audiences",
    "1.2",
    {"0.8": _recipe(pareto_shape=0.8), "2": _recipe(pareto_shape=2)},
    "Sec. II says only that they are highly skewed. Zipf's law has a shape of 1.",
)
LOSS_WEIGHT = _range(
    "Delay that 1% of loss counts as",
    "1 ms",
    {"0.01 ms": _recipe(percent_loss_s=1e-5), "25 ms": _recipe(percent_loss_s=0.025)},
    "Equation 2 has no units: ms and per cent, ms and a fraction, or a scale that makes the two terms alike in size.",
)
SERVER_LOAD = _range(
    "H of equation 7",
    "1",
    {"1 + 0.5 log2(1 + P)": _recipe(load_growth=0.5)},
    "H is only said to be concave and rising. The paper's servers are then a quarter full, or over four fifths.",
)
NETWORK = (DIRECT_HOPS, RELAY_ROOM, AUDIENCES, LOSS_WEIGHT)

COST_UNIT = _range(
    "Unit of cost in FGRA",
    "the lower quartile of the cheapest paths",
    {"10 ms": {"unit_ms": 10}, "1 ms": {"unit_ms": 1}},
    "Equation 15 has none. The paths of Table II cost 2 to 11, and latency is commonly in ms. In a much larger unit, "
    "FGRA would prefer dear paths, against the text.",
)
TIES = _range(
    "Ties in GRA",
    "to the cheapest path",
    {"to the first path": {"ties_by_cost": False}},
    "Algorithm 1 ranks paths by a weight that is 0 for all those that the relaxation leaves unused.",
)
TOP_N = _range(
    "Channels that TOP-N may relay",
    "the top tenth",
    {"the top third": {"top_share": 1 / 3}, "all": {"top_share": 1}},
    "N is never given. A tenth is one channel for each relay; the text also fits serving all in order of popularity.",
)

ARMS = _range(
    "Relays that Fig. 17 chooses among",
    "10",
    {"4": {"arms": 4}, "20": {"arms": 20}},
    "Not given. Fig. 10 has 4, and Sec. II has 14 for a pair on average; UCB is ahead after 20 rounds.",
)
SPREAD = _range(
    "Worst possible relay against the best",
    "5 times",
    {"2 times": {"spread": 2}, "10 times": {"spread": 10}},
    "Sec. II says only that relays differ, and that each varies greatly.",
)
EXPLORATION = _range(
    "UCB's weight c",
    "0.3 of the best mean",
    {"0.1": {"exploration": 0.1}, "1": {"exploration": 1}},
    "Equation 16 gives only its sign. UCB1 has a weight near the size of the rewards, and practice a smaller one.",
)
BANDWIDTH_RIVAL = _range(
    "Baseline for bandwidth",
    "Greedy from Q = 0",
    {"Static": {"bandwidth_rival": "Static"}, "Greedy after a try of each": {"bandwidth_rival": "Informed greedy"}},
    "Sec. VI names Greedy, and the introduction Static. Algorithm 2 starts from Q = 0; Greedy's start is not given.",
)
LATENCY_RIVAL = _range(
    "Baseline for latency",
    "Static",
    {"Greedy": {"latency_rival": "Greedy"}},
    "The introduction names Static, and Sec. VI the baselines. From Q = 0, Greedy tries each relay for latency.",
)

UNPLANNED = _range(
    "Server of a direct channel that awaits a plan",
    "a random one",
    {"the cheapest": {"unplanned": "cheapest"}},
    "Not given; it holds for every method alike. RANDOM is the paper's only rule without a plan or a bandit, but "
    "Sec. III lets a broadcaster choose a cost-efficient server.",
)
RELAYS_TRIED = _range(
    "Relays that a new channel chooses among",
    "the 3 nearest",
    {"the 14 nearest": {"relays_tried": 14}, "all": {"relays_tried": 100}},
    "Algorithm 2 ranges over all relay options, while Fig. 10 has 4 and Sec. II has 14 for a pair on average.",
)
HISTORY = _range(
    "Earlier channels that a bandit has learnt from",
    "21",
    {"none": {"earlier_channels": 0}, "100": {"earlier_channels": 100}},
    "The trace has 21 channels for each broadcaster, and Fig. 17 settles after 100.",
)
