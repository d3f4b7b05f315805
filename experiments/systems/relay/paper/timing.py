"""How long the planners take: Tables V and VI. These tables alone differ from one run to the next."""

import time
from collections import defaultdict

from minicast.experiments.reproduce.claims import Claim, Conditions, PaperFigure, Study
from minicast.experiments.results.statistics import estimate
from minicast.experiments.systems.relay.paper.setup import network, plan

_PLANNERS = ("TOP-N", "FGRA", "GRA")
_COLUMNS = ("Broadcasters", "Relays", *(f"{planner} (CPU s)" for planner in _PLANNERS))
_MOST_FOR_GRA = 1000


def _row(broadcasters: int, relays: int, seeds: range) -> list[str | float | None]:
    used_s = defaultdict(list)
    for seed in seeds:
        problem = network(broadcasters, relays, seed).cost
        for planner in _PLANNERS:
            if planner != "GRA" or broadcasters <= _MOST_FOR_GRA:
                start_s = time.process_time()
                plan(problem, planner)
                used_s[planner].append(time.process_time() - start_s)
    cells = {planner: estimate(values).text(3) for planner, values in used_s.items()}
    return [broadcasters, relays, *(cells.get(planner, "not run") for planner in _PLANNERS)]


def conduct(conditions: Conditions) -> Study:
    seeds = conditions.seeds(3, 3)
    relay_counts = (200, 400) if conditions.quick else (200, 400, 600, 800, 1000)
    broadcaster_counts = (100, 10_000) if conditions.quick else (1000, 10_000, 100_000)
    shared = f"over {len(seeds)} seeds, with 4 servers. OPT is left out, since it can take many minutes."
    by_relays = PaperFigure(
        "Table V",
        f"Time by the number of relays, {shared} From 200 to 1,000 relays the paper has 0.005 to 0.020 s for TOP-N, "
        "0.012 to 0.058 s for FGRA and 6.8 to 45 s for GRA; it does not give the number of broadcasters.",
        columns=_COLUMNS,
        rows=[_row(50, relays, seeds) for relays in relay_counts],
    )
    by_broadcasters = PaperFigure(
        "Table VI",
        f"Time by the number of broadcasters, {shared} The paper has 0.109 s for TOP-N, 0.361 s for FGRA and 98.6 s "
        "for GRA at 1,000, and 14.4 s and 39.7 s for the first two at 100,000; it does not give the number of relays.",
        columns=_COLUMNS,
        rows=[_row(broadcasters, 100, seeds) for broadcasters in broadcaster_counts],
    )
    quantity = "FGRA's time for 100,000 broadcasters, growing as B U R log(U R) (s)"
    note = (
        "The paper times its own C++ on its own machine, at sizes that it gives only in part. The tables show our "
        "CPU times, which vary between runs and so get no verdict."
    )
    return Study([Claim("Tables V, VI, Thm 2", quantity, 39.7, None, note=note)], [by_relays, by_broadcasters])
