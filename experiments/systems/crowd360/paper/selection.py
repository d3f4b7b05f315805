"""Who transcodes: the claims of Theorems 1 and 2, and of Figures 4 to 8."""

import numpy as np

from minicast.experiments.reproduce.claims import POSITIVE, Claim, other_readings
from minicast.experiments.results.statistics import Estimate, estimate, least
from minicast.experiments.systems.crowd360.paper import assumptions
from minicast.experiments.systems.crowd360.paper.assumptions import MAIN, Crowd, Setup
from minicast.experiments.systems.crowd360.paper.setup import CORRECTED, STABLEST, SelectionResult, SelectionTrials
from minicast.topologies.radio import Floats

ETAS, GUARANTEES, CROWDS = (1, 10, 100), (0.3, 0.4, 0.5), (80, 100, 120)
_OF_DEVICES = (assumptions.TASKS, assumptions.SPREAD, assumptions.TASK_SIZE)
_OF_BANDIT = (assumptions.COST_UNIT, assumptions.UNTRIED_REWARD, *_OF_DEVICES)
_OF_COSTS = (*_OF_BANDIT, assumptions.TILE_SIZE, assumptions.DATA_UNIT, assumptions.BEST_FOR_BANDIT)
_IN_SECONDS, _SECONDS = "With cost in seconds, against Section 4.1", Setup(Crowd(cost_unit_ms=1000))
_NEVER_REPLACED = "A working device is never replaced"


def selection_claims(trials: SelectionTrials) -> list[Claim]:
    return [
        *theorem_claims(trials),
        _settling_claim(trials),
        *_cost_claims(trials),
        _guarantee_claim(trials, "Fig. 5", 0.3),
        *_share_claims(trials),
        _guarantee_claim(trials, "Fig. 6", 0.5),
        *_queue_claims(trials),
    ]


def theorem_claims(trials: SelectionTrials) -> list[Claim]:
    """With every device always online, the margin of feasibility is exact and no term for absences applies."""

    def total_queue(crowd: Crowd) -> Estimate:
        return estimate(crowd.devices * trials.queue(crowd))

    fair, free = Crowd(always_online=True), Crowd(eta=100, guarantee=0, always_online=True)
    queue_bound = (fair.devices / 2 + fair.eta * fair.tasks) / (fair.tasks / fair.devices - fair.guarantee)
    idle = trials.by_seed(fair, lambda run: np.sum(run.shares == 0)).mean()
    changes = sum(np.ptp(run.regrets[trials.rounds // 2 :]) > 1e-9 for run in trials.runs(free))
    return [
        Claim(
            "Theorem 1",
            "Mean total queue with every device always online, at x = 0.3 and eta = 10 (rounds owed)",
            (0, queue_bound),
            total_queue(fair),
            no_effect=None,
            counter_example=True,
            checks={"With working devices open to replacement": total_queue(fair._replace(policy=CORRECTED))},
            why=f"Algorithm 1 replaces only devices that fail, and {idle:.0f} of {fair.devices} never work.",
            note=f"The bound's m is read as all {fair.tasks} tasks, which is the looser reading.",
            fault=_NEVER_REPLACED,
        ),
        Claim(
            "Theorem 2",
            "Lasting regret per round with every device always online, at x = 0 and eta = 100",
            (0, free.devices / (2 * free.eta)),
            estimate(trials.by_seed(free, lambda run: run.regrets[trials.rounds // 2 :].mean())),
            no_effect=None,
            counter_example=True,
            why=f"Over the second half, the regret changed in {changes} of {len(trials.seeds)} runs.",
            note="It is that of the second half, against the bound's limit K/(2 eta).",
            fault=_NEVER_REPLACED,
        ),
    ]


def _settling_claim(trials: SelectionTrials) -> Claim:
    def drift_pct(run: SelectionResult) -> float:
        return float(100 * abs(run.costs_ms.mean() / run.costs_ms[: trials.rounds // 2].mean() - 1))

    def largest(setup: Setup) -> Estimate:
        drifts_pct = [trials.by_seed(setup.crowd._replace(devices=count), drift_pct) for count in CROWDS]
        return estimate(np.max(drifts_pct, axis=0))

    return Claim(
        "Figs 4, 8",
        "Mean cost settles: its largest change over the second half, among three K (%)",
        (0, 2),
        largest(MAIN),
        no_effect=None,
        readings=other_readings([assumptions.TASKS], largest),
        note="The limit is ours.",
    )


def _cost_claims(trials: SelectionTrials) -> list[Claim]:
    def costs_ms(setup: Setup) -> Floats:
        return np.array([trials.cost_ms(setup.crowd._replace(eta=eta)) for eta in ETAS])

    def above_bandit(setup: Setup) -> Estimate:
        return least(map(estimate, trials.cost_ms(setup.crowd._replace(policy=STABLEST)) - costs_ms(setup)))

    def above_larger_etas(setup: Setup) -> Estimate:
        first, *others = costs_ms(setup)
        return least(estimate(first - other) for other in others)

    bandit = _by_eta(costs_ms(MAIN), 1)
    return [
        Claim(
            "Fig. 4",
            "Cost of CrowdTranscoding above the bandit's at its dearest eta (ms)",
            POSITIVE,
            above_bandit(MAIN),
            readings=other_readings([assumptions.STABILITY, *_OF_COSTS], above_bandit),
            checks={
                "Without the 300 ms of a new assignment": above_bandit(Setup(Crowd(switch_ms=0))),
                _IN_SECONDS: above_bandit(_SECONDS),
            },
            why=f"CrowdTranscoding costs {trials.cost_ms(Crowd(STABLEST)).mean():.1f} ms, and the bandit {bandit}.",
        ),
        Claim(
            "Fig. 4",
            "Cost at eta = 1 above the dearer of eta = 10 and 100 (ms)",
            POSITIVE,
            above_larger_etas(MAIN),
            readings=other_readings(_OF_COSTS, above_larger_etas),
            why=f"The costs are {bandit}.",
        ),
    ]


def lowest_shares(trials: SelectionTrials, crowd: Crowd) -> Floats:
    """By eta and seed."""
    return np.array([trials.lowest_share(crowd._replace(eta=eta)) for eta in ETAS])


def _guarantee_claim(trials: SelectionTrials, where: str, guarantee: float) -> Claim:
    def lowest(setup: Setup) -> Estimate:
        return estimate(lowest_shares(trials, setup.crowd._replace(guarantee=guarantee)).min(axis=0))

    return Claim(
        where,
        f"Lowest share of work of any device at any eta, at x = {guarantee}",
        (guarantee, 1),
        lowest(MAIN),
        no_effect=None,
        readings=other_readings(_OF_BANDIT, lowest),
        checks={_IN_SECONDS: lowest(_SECONDS)},
        why=f"It is {_by_eta(lowest_shares(trials, Crowd(guarantee=guarantee)), 2)}.",
    )


def _share_claims(trials: SelectionTrials) -> list[Claim]:
    def fall(setup: Setup) -> Estimate:
        by_eta = lowest_shares(trials, setup.crowd)
        return estimate(by_eta[0] - by_eta[-1])

    def idle_pct(setup: Setup) -> Estimate:
        stablest = setup.crowd._replace(policy=STABLEST)
        return estimate(trials.by_seed(stablest, lambda run: 100 * np.mean(run.shares <= 0.05)))

    return [
        Claim(
            "Fig. 5",
            "Fall of the lowest share from eta = 1 to 100",
            POSITIVE,
            fall(MAIN),
            readings=other_readings(_OF_BANDIT, fall),
            why=f"It is {_by_eta(lowest_shares(trials, MAIN.crowd), 2)}.",
        ),
        Claim(
            "Figs 5, 6",
            "Devices that CrowdTranscoding leaves with a share of at most 0.05 (%)",
            38,
            idle_pct(MAIN),
            readings=other_readings([assumptions.STABILITY, *_OF_DEVICES], idle_pct),
        ),
    ]


def _queue_claims(trials: SelectionTrials) -> list[Claim]:
    def late_growth_pct(run: SelectionResult) -> float:
        tenths = [each.mean() for each in np.array_split(run.queues, 10)]
        return float(100 * (tenths[9] / tenths[4] - 1))

    def growth(setup: Setup) -> Estimate:
        return estimate(trials.by_seed(setup.crowd._replace(guarantee=0.5), late_growth_pct))

    def rise(setup: Setup) -> Estimate:
        queues = [trials.queue(setup.crowd._replace(guarantee=guarantee)) for guarantee in GUARANTEES]
        return least(map(estimate, np.diff(queues, axis=0)))

    return [
        Claim(
            "Fig. 7",
            "The mean queue stays in a band: its growth over the second half at x = 0.5 and eta = 10 (%)",
            (-100, 25),
            growth(MAIN),
            no_effect=None,
            readings=other_readings(_OF_BANDIT, growth),
            note="Steady growth would be about 100, and the limit is ours.",
        ),
        Claim(
            "Fig. 7",
            "Rise of the mean queue from x = 0.3 to 0.4 to 0.5, the lesser of the two steps (rounds owed)",
            POSITIVE,
            rise(MAIN),
            readings=other_readings(_OF_BANDIT, rise),
        ),
    ]


def _by_eta(values: Floats, decimals: int) -> str:
    first, second, third = (f"{mean:.{decimals}f}" for mean in values.mean(axis=1))
    return f"{first}, {second} and {third} at eta = 1, 10 and 100"
