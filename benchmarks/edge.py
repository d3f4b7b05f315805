"""Compares the policies: `python benchmarks/edge.py [gap] [small] [speed] [highs] [policies] [--sites FOLDER]`.

FOLDER holds the EUA data set's two files for central Melbourne. Without it, sites are drawn over the same district.
Times are CPU time.
"""

import argparse
import time
from collections.abc import Callable, Iterable
from dataclasses import replace
from functools import partial
from pathlib import Path
from statistics import fmean, median

import numpy as np

from minicast.algorithms.edge import exact, workload
from minicast.algorithms.edge.policies import POLICY
from minicast.algorithms.edge.policy import Options, decide
from minicast.algorithms.edge.priced import heuristic
from minicast.algorithms.edge.problem import CostModel, Problem
from minicast.algorithms.edge.programme import AllocationProgramme
from minicast.experiments.reproduce.public_data import PublicData
from minicast.experiments.scenario.load import load_scenario
from minicast.experiments.systems.edge.paper.sweeps import COST_MODELS, PAPER_CHANNELS, paper_problem, with_costs
from minicast.experiments.systems.edge.settings import EdgeSettings, parse_cpu

BUDGETS = (0.2, 0.3, 0.4, 0.5)
Draw = Callable[..., Problem]


def drawn(
    data: PublicData, seed: int, cost_model: CostModel, channels: int = PAPER_CHANNELS, servers: int = 100
) -> Problem:
    """Capacity grows and shrinks with the number of channels. Fewer servers are larger, and reach further."""
    shipped, scale = load_scenario("edge-paper").settings(EdgeSettings), channels / PAPER_CHANNELS
    sizes = ", ".join(f"{parse_cpu(cpu)[0] * scale * 100 / servers:f}" for cpu in shipped.servers.cpu)
    settings = [f"edge.channels.count={channels}", f"edge.central.cpu={parse_cpu(shipped.central.cpu)[0] * scale:f}"]
    settings += [f"edge.servers.count={servers}", f"edge.servers.cpu=[{sizes}]"]
    settings += ["edge.servers.radius_m=1200"] * (servers < 100)
    return with_costs(paper_problem(data, seed, *settings), cost_model, 1)


def at_budget(problem: Problem, share: float) -> Problem:
    return replace(problem, budget=share * problem.full_cost())


def quality(problem: Problem, policy: str) -> tuple[float, float]:
    """With the upper bound. NaN stands for no valid solution."""
    answer = decide(problem, POLICY.find(policy), Options(authors_baselines=True))
    return np.nan if answer.fault else answer.quality, answer.bound


def cpu_s(work: Callable[[], object]) -> float:
    start_s = time.process_time()
    work()
    return time.process_time() - start_s


def row(*cells: object) -> None:
    print("  ".join(f"{cell:>14}" for cell in cells), flush=True)


def gap(draw: Draw) -> None:
    print("Below the upper bound, in %: the worst of 5 seeds (of 2 for the others)")
    row("cost model", "policy", *(f"{share:.0%}" for share in BUDGETS))
    for cost_model in COST_MODELS:
        problems = [draw(seed, cost_model) for seed in range(1, 6)]
        for policy in ("priced", "greedy", "dyer-zemel", "tda-cr"):
            chosen = problems if policy == "priced" else problems[:2]
            results = ([quality(at_budget(problem, share), policy) for problem in chosen] for share in BUDGETS)
            row(
                cost_model,
                policy,
                *(f"{np.max([100 - 100 * got / bound for got, bound in each]):.3f}" for each in results),
            )


def small_problems(cost_model: CostModel) -> Iterable[Problem]:
    """8 channels, 4 versions and 3 edge servers."""
    random = np.random.default_rng(1)
    while True:
        demand = workload.channel_viewers(8, random)[:, None] * workload.version_shares(8, 4, "random", random)
        capacity, price = np.r_[3, random.uniform(6, 20, 3)], np.r_[0, random.uniform(0.63, 1, 3)]
        covers = np.c_[np.ones(8, dtype=bool), random.random((8, 3)) < 0.7]
        cpu, vmaf = np.array([1, 1.8, 3]) * random.uniform(0.95, 1.05, (8, 3)), np.tile([40.0, 72, 90, 100], (8, 1))
        price = price if cost_model == "linear" else price * capacity
        problem = Problem(demand / demand.sum(), vmaf, cpu, capacity, price, covers, 0, cost_model)
        yield at_budget(problem, random.uniform(0.3, 0.8))


def small(_: Draw) -> None:
    print("Share of the optimum on 50 small instances that have one")
    row("cost model", "policy", "mean", "worst", "failures")
    policies = {name: POLICY.find(name) for name in ("priced", "greedy", "greedy-swap", "tda-cr")}
    for cost_model in COST_MODELS:
        shares: dict[str, list[float]] = {name: [] for name in [*policies, "without HiGHS"]}
        problems, solved = small_problems(cost_model), 0
        for problem in problems:
            if (best := exact.most_quality(problem).allocation) is None:
                continue
            for name, policy in {**policies, "without HiGHS": heuristic}.items():
                if not (answer := decide(problem, policy, Options())).fault:
                    shares[name].append(answer.quality / problem.quality(best))
            if (solved := solved + 1) == 50:
                break
        for name, each in shares.items():
            row(cost_model, name, f"{fmean(each):.4f}", f"{min(each):.4f}", solved - len(each))


def speed(draw: Draw) -> None:
    print("CPU ms for one decision: the median of 5 rounds")
    row("cost model", "budget", "priced", "tda-cr", "times faster", "priced at 10x", "times slower")
    for cost_model in COST_MODELS:
        usual, large = draw(1, cost_model), draw(1, cost_model, channels=60_000)
        for share in (0.2, 0.5):
            cases = ((usual, "priced"), (usual, "tda-cr"), (large, "priced"))
            rounds = [
                [cpu_s(partial(POLICY.find(name), at_budget(problem, share), Options())) for problem, name in cases]
                for _ in range(5)
            ]
            ours, theirs, tenfold = (1000 * median(times) for times in zip(*rounds, strict=True))
            row(
                cost_model,
                f"{share:.0%}",
                f"{ours:.0f}",
                f"{theirs:.0f}",
                f"{theirs / ours:.1f}",
                f"{tenfold:.0f}",
                f"{tenfold / ours:.1f}",
            )


def highs(draw: Draw) -> None:
    print("Beside HiGHS, linear at 30%. At 6000 channels it gets only the relaxation, which gives no allocation")
    row("channels", "priced", "CPU s", "HiGHS", "its bound", "CPU s")
    for channels, servers in ((100, 10), (400, 10), (6000, 100)):
        problem = at_budget(draw(1, "linear", channels, servers), 0.3)
        ours_s, start_s = cpu_s(partial(heuristic, problem, Options())), time.process_time()
        programme = AllocationProgramme(problem, np.ones(problem.cpu.shape, dtype=bool), pooled=channels == 6000)
        solution = programme.most_quality(time_limit=40 if channels == 6000 else 10)
        theirs_s = time.process_time() - start_s
        allocation = solution.allocation
        found = "-" if allocation is None or problem.fault(allocation) else f"{problem.quality(allocation):.3f}"
        bound = f"{solution.bound:.3f}" if solution.bound else "-"
        row(channels, f"{quality(problem, 'priced')[0]:.3f}", f"{ours_s:.3f}", found, bound, f"{theirs_s:.1f}")


def policies(draw: Draw) -> None:
    print("Quality of every policy, linear at 50%")
    problem = at_budget(draw(1, "linear"), 0.5)
    for name in POLICY:
        start_s = time.process_time()
        row(name, f"{quality(problem, name)[0]:.2f}", f"{time.process_time() - start_s:.2f} s")


if __name__ == "__main__":
    parts = {part.__name__: part for part in (gap, small, speed, highs, policies)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", help=f"any of {', '.join(parts)}; by default all")
    parser.add_argument("--sites", type=Path, metavar="FOLDER")
    arguments = parser.parse_args()
    for name in arguments.parts or parts:
        parts[name](partial(drawn, PublicData.find(arguments.sites) if arguments.sites else PublicData()))
        print()
