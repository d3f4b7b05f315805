"""The brokerage policies against the exact optimum, on a folder of traces.

    python benchmarks/brokerage_policies.py FOLDER_OF_TRACES [slotted|model]

It takes the paper's ten levels, 3 s slots, up to 300 of them, a pool of 170 kB/s at a price of 1, a cloudlet at 2,
and a budget of 100 a slot. The first table is the paper's slotted problem. The second is `minicast model`, with its
headers, headroom and play-out buffer, and takes 40 s for each trace. A trace is left out if the lowest level alone
would break the budget.
"""

import sys
import tempfile
from pathlib import Path
from statistics import fmean

import numpy as np
import yaml

from minicast import experiments
from minicast.algorithms.brokerage.exact import optimum
from minicast.algorithms.brokerage.policies import POLICY
from minicast.algorithms.brokerage.policy import play
from minicast.algorithms.brokerage.problem import BuyingTerms, Instance, SlotSupply, log_satisfaction, steps
from minicast.experiments.systems.brokerage.paper.links import fading
from minicast.experiments.systems.brokerage.paper.setup import LADDER_KB_S
from minicast.experiments.systems.brokerage.setup import slot_means_bps
from minicast.topologies.formats.bandwidth import read_bandwidth
from minicast.topologies.trace import Trace

SLOT_S, MOST_SLOTS, POOL_KB_S, BUDGET_PER_SLOT = 3, 300, 170, 100
MONEY = {"cents": 1.0, "dollars": 0.01}

Result = tuple[float, float, float]
"""Satisfaction over the optimum's, spending over the budget, and the table's own third figure."""


def slots_of(trace: Trace) -> int:
    return min(MOST_SLOTS, int(trace.duration_s / SLOT_S) - 1)


def slotted_instance(trace: Trace, money: float, seed: int) -> Instance:
    """The pool is log-normal and correlated from slot to slot."""
    slots = slots_of(trace)
    own_kb_s = slot_means_bps(trace, 0.0, SLOT_S, slots) / 8000
    pool_kb_s = POOL_KB_S * fading(np.random.default_rng(seed), slots)
    rates = zip(own_kb_s.tolist(), pool_kb_s.tolist(), strict=True)
    terms = BuyingTerms(LADDER_KB_S, log_satisfaction(LADDER_KB_S), BUDGET_PER_SLOT * slots * money, slots)
    return Instance(terms, tuple(SlotSupply(own, pool, money, 2 * money) for own, pool in rates))


def slotted(instance: Instance, best: float, name: str, hard_cap: bool = False) -> Result:
    policy = POLICY.find(name).policy(instance)
    assert policy
    outcome, terms = play(policy, instance, hard_cap), instance.terms
    switching = sum(steps(outcome.levels)) / terms.slots
    return instance.mean_satisfaction(outcome.levels) / best, sum(outcome.costs) / terms.budget, switching


def modelled(path: Path, trace: Trace, money: float, knows: str) -> Result | None:
    slots, megabyte_price = slots_of(trace), money * 1000 / SLOT_S
    region = {"name": "town", "pool_price": megabyte_price, "cloudlet_price": 2 * megabyte_price}
    written = {
        "duration": f"{(slots + 1) * SLOT_S}s",
        "video": {"ladder": [f"{rate}kB/s" for rate in LADDER_KB_S], "segment": f"{SLOT_S}s", "fps": 1},
        "viewers": {"count": 1, "trace": str(path.resolve())},
        "brokerage": {
            "budget": BUDGET_PER_SLOT * slots * money,
            "knows": knows,
            "regions": [{**region, "lenders": [{"offer": f"{POOL_KB_S}kB/s"}]}],
        },
    }
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        (folder / "scenario.yaml").write_text(yaml.safe_dump(written))
        (run,) = experiments.model(folder / "scenario.yaml", out=folder / "out", report=False)["runs"]
    share, spent, stall_s = (
        run["metrics"][key] for key in ("satisfaction_of_optimum_pct", "spend_of_budget_pct", "stall_s")
    )
    return None if share is None else (share / 100, (spent or 0) / 100, 100 * (stall_s or 0) / run["elapsed_s"])


def show(label: str, results: list[Result]) -> None:
    shares, spending, third = zip(*results, strict=True)
    figures = f"{fmean(shares):>10.1%}{min(shares):>8.1%}{fmean(spending):>10.1%}{max(spending):>9.1%}"
    print(f"{label:<30}{len(results):>7}{figures}{fmean(third):>12.2f}", flush=True)


def heading(title: str, third: str) -> None:
    print(f"\n{title:<30}{'traces':>7}{'of optimum':>11}{'least':>7}{'of budget':>10}{'most':>9}{third:>12}")


def slotted_table(traces: dict[Path, Trace]) -> None:
    heading("Slotted", "steps/slot")
    for currency, money in MONEY.items():
        instances = (slotted_instance(trace, money, seed) for seed, trace in enumerate(traces.values()))
        cases = [(each, each.mean_satisfaction(found.levels)) for each in instances if (found := optimum(each))]
        show(f"online, {currency}", [slotted(*case, "online") for case in cases])
    show("online, hard cap", [slotted(*case, "online", hard_cap=True) for case in cases])
    for name in ("online-unbounded", "online-published", "dp", "greedy", "local"):
        show(name, [slotted(*case, name) for case in cases])


def model_table(traces: dict[Path, Trace]) -> None:
    heading("Model, online", "stalled %")
    for knows, currency in (("current-slot", "cents"), ("past", "cents"), ("current-slot", "dollars")):
        results = (modelled(path, trace, MONEY[currency], knows) for path, trace in traces.items())
        show(f"knows {knows}, {currency}", [result for result in results if result])


if __name__ == "__main__":
    found = {path: read_bandwidth(path).trace for path in sorted(Path(sys.argv[1]).rglob("*")) if path.is_file()}
    for table in sys.argv[2:] or ["slotted"]:
        {"slotted": slotted_table, "model": model_table}[table](found)
