"""What the paper leaves out, and the plausible range of each. Every value is a whole set-up with one thing changed."""

from typing import Literal, NamedTuple

from minicast.experiments.reproduce.claims import Assumption


class Crowd(NamedTuple):
    """All that decides who transcodes."""

    policy: str = "bandit-published"
    eta: int = 10
    guarantee: float = 0.3
    devices: int = 100
    switch_ms: int = 300
    always_online: bool = False
    cost_unit_ms: int = 25
    untried_reward: float = 0.5
    tasks: int = 50
    spread: float = 0.2
    """The deviation of the devices' usual CPU and bandwidth, as a share of the mean."""
    task_ms: int = 100
    tile_kbit: int = 500
    stability: Literal["learnt", "known", "offline part"] = "learnt"


class Setup(NamedTuple):
    crowd: Crowd = Crowd()
    quota: int = 2
    range_m: int = 300
    ranks_base_station_last: bool = True
    round_trip_ms: int = 0
    acceptance: Literal["final", "deferred", "once"] = "final"
    ttm_share: float = 0.7
    counts_other_tiles: bool = False
    counts_slowest_task: bool = False
    backhaul_ms: int = 200
    frees_all_tiles: bool = True
    """The paper's eq 7."""


MAIN = Setup()
_WHOLE_CELL_M = 1500

COST_UNIT = Assumption(
    "Unit of cost",
    {"25 ms": MAIN, "50 ms": Setup(Crowd(cost_unit_ms=50)), "1 ms": Setup(Crowd(cost_unit_ms=1))},
    "The reward is 1/cost, and Section 4.1 puts it in [0, 1]. No task costs under 25 ms, and few under 50. "
    "In seconds, rewards would be about 10.",
)
UNTRIED_REWARD = Assumption(
    "Reward of an untried device",
    {"0.5": MAIN, "0.1": Setup(Crowd(untried_reward=0.1)), "0.9": Setup(Crowd(untried_reward=0.9))},
    "Equation 19 says only that it lies between 0 and 1.",
)
TASKS = Assumption(
    "Tasks in a round",
    {"50": MAIN, "45": Setup(Crowd(tasks=45)), "70": Setup(Crowd(tasks=70))},
    "There are ten for each tile in view, and the number of those is not given. About 80 devices are online, so "
    "Fig. 6's guarantee needs over 40 on average, and above 70 devices would often run short.",
)
SPREAD = Assumption(
    "Deviation between devices",
    {"20%": MAIN, "10%": Setup(Crowd(spread=0.1)), "40%": Setup(Crowd(spread=0.4))},
    "CPU and bandwidth are normal between 0 and twice the mean, with no deviation given. At 40% the limits are 2.5 "
    "deviations away.",
)
TASK_SIZE = Assumption(
    "A task on the mean device",
    {"100 ms": MAIN, "50 ms": Setup(Crowd(task_ms=50, cost_unit_ms=12)), "150 ms": Setup(Crowd(task_ms=150))},
    "Its cycles are cited from another paper. With 300 ms for a new assignment, most devices must meet the limit of "
    "500 ms. The unit of cost is halved with the task, to keep rewards under 1.",
)
TILE_SIZE = Assumption(
    "Mean size of a tile",
    {"500 kbit": MAIN, "250 kbit": Setup(Crowd(tile_kbit=250)), "1000 kbit": Setup(Crowd(tile_kbit=1000))},
    "16 tiles of 1080p or 1440p video at 4 to 16 Mbit/s.",
)
DATA_UNIT = Assumption(
    "Unit of data in a task's cost",
    {"A tile": MAIN, "A megabyte": Setup(Crowd(tile_kbit=8000, cost_unit_ms=100))},
    'Equation 13 is the time to send "a unit of data". The unit of cost grows with it, to keep rewards near 1 at most.',
)
STABILITY = Assumption(
    "What CrowdTranscoding ranks by",
    {
        "Rounds online and on time so far": MAIN,
        "The true chance of being offline or unqualified": Setup(Crowd(stability="known")),
        "The offline part of that chance, a random share": Setup(Crowd(stability="offline part")),
    },
    'The paper says that it "focuses on the stability" and ignores changing resources, which make a device '
    "unqualified. It gives only the sum of the two chances.",
)
BEST_FOR_BANDIT = Assumption(
    "Selection's values together",
    {
        "As above": MAIN,
        "40% deviation, 150 ms, 1000 kbit, 45 tasks, a unit of 50 ms": Setup(
            Crowd(spread=0.4, task_ms=150, tile_kbit=1000, tasks=45, cost_unit_ms=50)
        ),
        "The same, and CrowdTranscoding ranks by the offline part": Setup(
            Crowd(spread=0.4, task_ms=150, tile_kbit=1000, tasks=45, cost_unit_ms=50, stability="offline part")
        ),
        "10% deviation, 50 ms, 250 kbit, 70 tasks, and CrowdTranscoding ranks by the offline part": Setup(
            Crowd(spread=0.1, task_ms=50, tile_kbit=250, tasks=70, cost_unit_ms=12, stability="offline part")
        ),
    },
    "The two extremes. The bandit gains most from learning where devices differ most, and loses least to fairness "
    "where they are alike and nearly all must work.",
)
ETA = Assumption(
    "Eta in Figs 9 to 11",
    {"10": MAIN, "1": Setup(Crowd(eta=1)), "100": Setup(Crowd(eta=100))},
    "The three values of Fig. 4.",
)
QUOTA = Assumption(
    "Quota",
    {"2": MAIN, "1": Setup(quota=1), "5": Setup(quota=5)},
    'A transcoder serves "a limited number" of requesters. Above 5, it would never refuse one.',
)
LINKS = Assumption(
    "Links that a requester accepts",
    {
        "Any within 300 m": MAIN,
        "Any that meets the 300 ms limit": Setup(range_m=_WHOLE_CELL_M),
        "Any that is quicker than the base station": Setup(range_m=_WHOLE_CELL_M, ranks_base_station_last=False),
    },
    'The "connectable range" is not given. Algorithm 2 turns to the base station last, while Section 5.2 ranks it '
    'only below "high-quality" transcoders. PRM, Provider-Random and TTM always get the same lists.',
)
ROUND_TRIP = Assumption(
    "Added delay of a hop to or from the base station",
    {"None": MAIN, "20 ms": Setup(round_trip_ms=20), "100 ms": Setup(round_trip_ms=100)},
    'Equation 6 has no formula for either hop, and the paper finds them "relatively large". Two must fit in 300 ms.',
)
ACCEPTANCE = Assumption(
    "Provider-Random's acceptance",
    {
        "Final, and the refused propose again": MAIN,
        "Deferred, by random ranks": Setup(acceptance="deferred"),
        "Final, and the refused go to the base station": Setup(acceptance="once"),
    },
    "The paper says only that requesters propose by preference and providers accept at random.",
)
TTM_SHARE = Assumption(
    "Requesters that TTM's first tier gives the base station",
    {"70%": MAIN, "30%": Setup(ttm_share=0.3)},
    'The paper says only "some".',
)
OTHER_TILES = Assumption(
    "Tiles in view that the crowd has no devices for",
    {"Left out": MAIN, "Made and sent by the base station": Setup(counts_other_tiles=True)},
    "The paper gives every tile in view ten devices, but 30 viewers see more tiles than 100 devices can take. It "
    "leaves the base station's tiles out of its delays.",
)
BEST_FOR_PRM = Assumption(
    "Delivery's values together",
    {
        "As above": MAIN,
        "Quota 1, hops of 100 ms, any link quicker than the base station, and the refused go there": Setup(
            quota=1, range_m=_WHOLE_CELL_M, ranks_base_station_last=False, round_trip_ms=100, acceptance="once"
        ),
    },
    "The most favourable to PRM: seats are scarcest, and losing one costs most.",
)
TASK_DELAY = Assumption(
    "A round's transcoding delay",
    {"The mean task": MAIN, "The slowest task": Setup(counts_slowest_task=True)},
    "Equation 12 does not say whose delay counts.",
)
BACKHAUL = Assumption(
    "Delay to and from the cloud",
    {"200 ms": MAIN, "100 ms": Setup(backhaul_ms=100), "400 ms": Setup(backhaul_ms=400)},
    'The paper calls the server remote and the transfer "time-consuming": a round trip across a continent or an '
    "ocean, and the time to send the tiles.",
)
