"""Selection and matching at the paper's size, without root: `python benchmarks/crowd360_matching.py`."""

from statistics import fmean

import numpy as np

from minicast.algorithms.crowd360.policies import MATCHING
from minicast.experiments.systems.crowd360.paper.assumptions import Setup
from minicast.experiments.systems.crowd360.paper.schemes import contested_tiles
from minicast.experiments.systems.crowd360.paper.setup import paper_scenario, play_selection

SEEDS = range(1, 6)
OTHERS = ("bandit-published", "crowd-transcoding", "random-sticky", "random", "drl-ts")
SELECTIONS = {
    "bandit": "selection=bandit",
    "bandit, derived bonus": "bandit.incumbent_bonus=null",
    "bandit, never replacing": "bandit.incumbent_bonus=1e9",
    **{name: f"selection={name}" for name in OTHERS},
}
SPELLS = {"drawn each round": "null", "spells of 300 rounds": "300s"}


def lowest_share_and_cost_ms(seed: int, selection: str, spell: str) -> tuple[float, float]:
    """Without the task deadline, whose evictions would hide that the published rule never replaces anybody."""
    settings = (SELECTIONS[selection], f"devices.online_spell={spell}", "task_deadline=1h")
    played = play_selection(paper_scenario(seed, 1000, *settings))
    return played.shares.min(), played.costs_ms.mean()


def delivery_ms(quota: int) -> dict[str, float]:
    """The mean over 1000 tiles, each held by 5 devices and wanted by 15 requesters."""
    problems = [each for seed in SEEDS for each in contested_tiles(paper_scenario(seed, 200), Setup(quota=quota))]
    rng = np.random.default_rng(0)
    return {
        name: 1000 * fmean(problem.total_delay(matcher(problem, rng)) / problem.requesters for problem in problems)
        for name, (matcher, _) in MATCHING.built_in.items()
    }


def main() -> None:
    for label, spell in SPELLS.items():
        print(f"Guarantee 0.3, {label}: lowest share (mean, worst seed) and mean cost")
        for selection in SELECTIONS:
            shares, costs_ms = zip(*(lowest_share_and_cost_ms(seed, selection, spell) for seed in SEEDS), strict=True)
            print(f"  {selection:24} {fmean(shares):.3f}  {min(shares):.3f}  {fmean(costs_ms):6.1f} ms")
    by_quota = [delivery_ms(quota) for quota in (1, 2, 3)]
    print("Mean delivery delay in ms, at quotas 1, 2 and 3")
    for name in MATCHING:
        print(f"  {name:18}", *(f"{delays[name]:6.1f}" for delays in by_quota))


if __name__ == "__main__":
    main()
