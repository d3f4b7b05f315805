"""What we had to assume. Our copy of the paper lacks the start of Section V-A, which may give some of these values."""

from dataclasses import dataclass
from typing import Literal

from minicast.experiments.reproduce.claims import Assumption


@dataclass(frozen=True)
class Session:
    """One viewer's problem, for Figs 7 to 10. The defaults are the main reading."""

    slots: int = 200
    pool_prices: tuple[int, int] = (1, 2)
    """The least and the most. A whole number between them is drawn for each slot."""
    cloudlet_prices: tuple[int, int] = (2, 4)
    budget_kb_s: int = 50
    """The rate that the budget would buy from the cloudlet throughout."""
    lenders: int | None = 3
    """The pool follows the sum of so many links. With None it is drawn afresh in each slot."""
    min_level: int = 0
    cost_unit_pct: float = 10
    """Of a slot's budget."""
    most_v: int = 100_000
    """Fig. 10 runs from a hundredth of it."""


@dataclass(frozen=True)
class Group:
    """Those who pool their links, for Table II and Fig. 6. The defaults are the main reading."""

    size: int = 20
    slots: int = 200
    one_link_a_scene: bool = True
    demand: Literal["recorded", "mean", "another"] = "recorded"


LENGTH = Assumption(
    "Length",
    {"200 slots": Session(), "100 slots": Session(slots=100), "400 slots": Session(slots=400)},
    "Table I has chunks of 3 s, and the film that the paper cites lasts 10 minutes. Half and twice that.",
)
PRICES = Assumption(
    "Prices of pool and cloudlet",
    {
        "1 to 2 and 2 to 4, drawn for each slot": Session(),
        "1 to 10 and 10 to 30, drawn for each slot": Session(pool_prices=(1, 10), cloudlet_prices=(10, 30)),
        "fixed at 1 and 2": Session(pool_prices=(1, 1), cloudlet_prices=(2, 2)),
        "fixed at 1 and 5": Session(pool_prices=(1, 1), cloudlet_prices=(5, 5)),
    },
    "Section IV-A lets prices change with slot and region, the pool never dearer. The example of Section IV-D fixes "
    "them at a ratio of 2. Section V-A says that costs are whole numbers.",
)
BUDGET = Assumption(
    "Budget, as a rate from the cloudlet",
    {"50 kB/s": Session(), "30 kB/s": Session(budget_kb_s=30), "250 kB/s": Session(budget_kb_s=250)},
    "From just enough for the lowest level during an outage, to the budget in the example of Section IV-D.",
)
POOL = Assumption(
    "The pool's capacity",
    {
        "follows three links": Session(),
        "follows one link": Session(lenders=1),
        "drawn for each slot": Session(lenders=None),
    },
    "Section V-C gives only its mean. It is the sum of the lenders' links, and changes as the viewer changes region.",
)
FLOOR = Assumption(
    "Lowest tolerable level",
    {"1": Session(), "2": Session(min_level=1)},
    "The example of Section IV-D has 1. Theorem 1 divides by that level's satisfaction, which is 0 in Table I.",
)
COST_UNIT = Assumption(
    "Cost unit, of a slot's budget",
    {"10%": Session(), "4%": Session(cost_unit_pct=4), "30%": Session(cost_unit_pct=30)},
    "In Fig. 7, DP is below the optimum and far faster than at a unit of 1.",
)
WEIGHTS = Assumption(
    "Range of V",
    {
        "1,000 to 100,000": Session(),
        "200 to 20,000": Session(most_v=20_000),
        "5,000 to 500,000": Session(most_v=500_000),
    },
    "We lack the axis of Fig. 10. Each range holds Fig. 8's V of 10,000.",
)
OF_SESSIONS = (LENGTH, PRICES, BUDGET, POOL, FLOOR)
"""Those that every one of Figs 7 to 10 rests on."""

SCENES = Assumption(
    "People in one scene",
    {"have the same link": Group(), "have a recording each": Group(one_link_a_scene=False)},
    "The curves of Fig. 6 tend to a constant, as they do if each of the ten scenes is one recording. The data set "
    "has several recordings of most routes.",
)
GROUP_SIZE = Assumption(
    "Size of a group",
    {"20": Group(), "10": Group(size=10), "30": Group(size=30)},
    "Twenty people drawn from ten scenes have about the paper's medium diversity of 2.05. Its high one needs nine, "
    "and its low one is rare beyond thirty.",
)
TIME_TOGETHER = Assumption(
    "A group's time together",
    {"200 slots": Group(), "100 slots": Group(slots=100), "400 slots": Group(slots=400)},
    LENGTH.basis,
)
DEMAND = Assumption(
    "Peak demand is the peak of",
    {
        "the recorded rate": Group(),
        "the shortfall against the mean rate": Group(demand="mean"),
        "the shortfall against another recording": Group(demand="another"),
    },
    "Section V-B does not define it. Table II's 410 kB/s is of the size of a 3G link's peak. Lemma 2 is about "
    "shortfalls, against demands that may change with time.",
)
OF_GROUPS = (SCENES, TIME_TOGETHER)
"""Those that both Table II and Fig. 6 rest on."""
