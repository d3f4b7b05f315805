"""Who delivers: the claims of Theorem 3, and of Figures 9 to 11."""

import math
from collections.abc import Sequence

import numpy as np

from minicast.algorithms.crowd360.matching import blocking_pairs, published, stable
from minicast.algorithms.crowd360.policy import MatchingProblem
from minicast.experiments.reproduce.claims import POSITIVE, Assumption, Claim, other_readings
from minicast.experiments.results.statistics import Estimate, estimate
from minicast.experiments.systems.crowd360.paper import assumptions
from minicast.experiments.systems.crowd360.paper.assumptions import MAIN, Setup
from minicast.experiments.systems.crowd360.paper.schemes import (
    CLOUD,
    DRL_TS,
    FULL_RANDOM,
    PRM,
    PROVIDER_RANDOM,
    TTM,
    DeliveryTrials,
    as_preferred,
    contested_tiles,
    is_short,
)
from minicast.experiments.systems.crowd360.paper.setup import paper_scenario

_OF_LINKS = (assumptions.QUOTA, assumptions.LINKS, assumptions.ROUND_TRIP, assumptions.OTHER_TILES, assumptions.TASKS)
_OF_MATCHING = (*_OF_LINKS, assumptions.BEST_FOR_PRM)
_OF_SYSTEM = (assumptions.SPREAD, assumptions.TASK_SIZE, assumptions.TILE_SIZE, assumptions.TASK_DELAY)


def delivery_claims(trials: DeliveryTrials) -> list[Claim]:
    return [
        _stability_claim(trials.selection.seeds, len(trials.numbers)),
        _order_claim(trials, PROVIDER_RANDOM, PRM, assumptions.ACCEPTANCE),
        _order_claim(trials, FULL_RANDOM, PROVIDER_RANDOM, assumptions.ACCEPTANCE),
        _order_claim(trials, TTM, PRM, assumptions.TTM_SHARE),
        _spike_claim(trials),
        _route_claim(trials),
        *_system_claims(trials),
    ]


def unstable_pct(problems: Sequence[MatchingProblem], setup: Setup) -> float:
    """Of the tiles, those that PRM leaves with a blocking pair, by the preferences of this reading."""
    rng, matcher = np.random.default_rng(0), published if setup.ranks_base_station_last else stable
    return 100 * float(
        np.mean([bool(blocking_pairs(as_preferred(each, setup), matcher(each, rng))) for each in problems])
    )


def _stability_claim(seeds: Sequence[int], tiles: int) -> Claim:
    def unstable(setup: Setup) -> Estimate:
        scenarios = (paper_scenario(seed, tiles, f"cell.range_m={setup.range_m}") for seed in seeds)
        return estimate([unstable_pct(contested_tiles(each, setup), setup) for each in scenarios])

    return Claim(
        "Theorem 3",
        "Tiles with a blocking pair, for 15 requesters and 5 transcoders (%)",
        0,
        unstable(MAIN),
        no_effect=None,
        readings=other_readings([assumptions.LINKS, assumptions.QUOTA], unstable),
    )


def _order_claim(trials: DeliveryTrials, slower: str, quicker: str, own: Assumption[Setup]) -> Claim:
    def above(setup: Setup) -> Estimate:
        return estimate(trials.delivery_ms(slower, setup) - trials.delivery_ms(quicker, setup))

    name = "PRM" if quicker == PRM else quicker
    slower_ms, quicker_ms = (trials.delivery_ms(scheme, MAIN).mean() for scheme in (slower, quicker))
    return Claim(
        "Fig. 9",
        f"Delivery delay of {slower} above {name}'s (ms)",
        POSITIVE,
        above(MAIN),
        readings=other_readings([own, *_OF_MATCHING], above),
        why=f"{slower} takes {slower_ms:.1f} ms, and {name} {quicker_ms:.1f}.",
    )


def _spike_claim(trials: DeliveryTrials) -> Claim:
    def short_rounds(setup: Setup) -> Estimate:
        return estimate(trials.selection.by_seed(setup.crowd, lambda run: 1000 * is_short(run).mean()))

    return Claim(
        "Fig. 9",
        "Rounds in 1000 in which too few devices are left, so that the base station transcodes",
        (3, math.inf),
        short_rounds(MAIN),
        readings=other_readings([assumptions.TASKS], short_rounds),
        note="The paper names three, as examples.",
    )


def _route_claim(trials: DeliveryTrials) -> Claim:
    def above(setup: Setup) -> Estimate:
        return estimate([run.base_station_tile_ms - run.direct_tile_ms for run in trials.runs(PRM, setup)])

    direct_ms = np.mean([run.direct_tile_ms for run in trials.runs(PRM, MAIN)])
    return Claim(
        "Fig. 10",
        "Delay of a tile through the base station above that over a direct link (ms)",
        POSITIVE,
        above(MAIN),
        readings=other_readings(_OF_MATCHING, above),
        why=f"A direct link takes {direct_ms:.0f} ms on average.",
    )


def _system_claims(trials: DeliveryTrials) -> list[Claim]:
    def learner_above(setup: Setup) -> Estimate:
        return estimate(trials.system_ms(DRL_TS, setup) - trials.system_ms(PRM, setup))

    def cloud_above(setup: Setup) -> Estimate:
        return estimate(trials.system_ms(CLOUD, setup) - trials.system_ms(DRL_TS, setup))

    def parts(scheme: str) -> str:
        delivery_ms = trials.delivery_ms(scheme, MAIN).mean()
        return f"{trials.system_ms(scheme, MAIN).mean() - delivery_ms:.0f} + {delivery_ms:.0f} ms"

    own_tile_only = learner_above(Setup(frees_all_tiles=False))
    return [
        Claim(
            "Fig. 11",
            "System delay of DRL-TS above CA-Live360's (ms)",
            POSITIVE,
            learner_above(MAIN),
            readings=other_readings([*_OF_LINKS, *_OF_SYSTEM, assumptions.ETA, assumptions.COST_UNIT], learner_above),
            checks={"If, unlike in eq 7, a transcoding requester has only its own tile at once": own_tile_only},
            why=f"Tasks and delivery take {parts(DRL_TS)} under DRL-TS, and {parts(PRM)} under CA-Live360.",
            note="The paper does not give DRL-TS's network, state or reward, so they are ours.",
        ),
        Claim(
            "Fig. 11",
            "System delay of Cloud above DRL-TS's (ms)",
            POSITIVE,
            cloud_above(MAIN),
            readings=other_readings(
                [assumptions.BACKHAUL, assumptions.ROUND_TRIP, assumptions.TASKS, *_OF_SYSTEM], cloud_above
            ),
            why=f"The two are equal with a cloud {MAIN.backhaul_ms - cloud_above(MAIN).mean:.0f} ms away.",
        ),
    ]
