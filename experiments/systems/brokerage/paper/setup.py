"""The paper's ladder and pools, and one viewer's problem under a reading of the rest."""

import numpy as np

from minicast.algorithms.brokerage.pooling import Series
from minicast.algorithms.brokerage.problem import BuyingTerms, Instance, SlotSupply
from minicast.experiments.systems.brokerage.paper.assumptions import Session
from minicast.experiments.systems.brokerage.paper.links import Links

LADDER_KB_S = (28, 41, 59, 86, 123, 178, 257, 370, 628, 750)
_SATISFACTION = (0, 0.3640, 0.7294, 1.0957, 1.4606, 1.8253, 2.1904, 2.5555, 3.0845, 3.2614)
POOLS_KB_S = {"Local": 0, "Low": 30, "Normal": 170, "High": 665}


def drawn_instance(links: Links, session: Session, seed: int, pool_kb_s: float = POOLS_KB_S["Normal"]) -> Instance:
    """Costs are whole numbers, as in the paper. A seed has the same own link, prices and budget whatever the pool."""
    random, slots = np.random.default_rng(seed), session.slots
    own = links.draw(random, slots).round()
    pool_prices, cloudlet_prices = (
        random.integers(least, most + 1, slots) for least, most in (session.pool_prices, session.cloudlet_prices)
    )
    pool = (pool_kb_s * _pool_factor(links, session, random)).round()
    budget = session.budget_kb_s * int(cloudlet_prices.sum())
    terms = BuyingTerms(LADDER_KB_S, _SATISFACTION, budget, slots, min_level=session.min_level)
    by_slot = np.column_stack([own, pool, pool_prices, cloudlet_prices]).tolist()
    return Instance(terms, tuple(SlotSupply(*slot) for slot in by_slot))


def _pool_factor(links: Links, session: Session, random: np.random.Generator) -> Series:
    """By slot, around 1."""
    if session.lenders is None:
        return random.uniform(0, 2, session.slots)
    lent = np.sum([links.draw(random, session.slots) for _ in range(session.lenders)], axis=0)
    return lent / (lent.mean() or 1)


def describe(seeds: range) -> str:
    return f"Means of {len(seeds)} viewers with 95% intervals, under the main reading."
