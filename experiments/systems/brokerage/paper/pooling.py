"""Table II and Fig. 6: what pooling does for a group."""

from collections.abc import Callable, Iterable
from functools import cache
from itertools import count, cycle, islice

import numpy as np

from minicast.algorithms.brokerage.pooling import Gain, Population, Series, diversity, gain
from minicast.experiments.reproduce.claims import POSITIVE, Assumption, Claim, PaperFigure, Study, other_readings
from minicast.experiments.results.statistics import Estimate, estimate, least
from minicast.experiments.systems.brokerage.paper.assumptions import DEMAND, GROUP_SIZE, OF_GROUPS, Group
from minicast.experiments.systems.brokerage.paper.curves import Curves, Scores
from minicast.experiments.systems.brokerage.paper.links import Links, lasting

_SCENES, _GROUPS = 10, 20
_SIZES = (1, 2, 4, 6, 10, 20, 30, 40)
DEVIATION, PEAK, _DIVERSITY = "Mean absolute deviation (kB/s)", "Peak demand (kB/s)", "Diversity"
_APART, _POOLED = "Apart", "Pooled"
DIVERSITIES = {"Low": (0.0, 1.9), "Medium": (2.0, 2.1), "High": (2.1, np.inf)}
"""The paper's classes, in nats. Its medium one is 2.05 exactly, which not every size of group can have."""
_PAPER_LEFT_PCT = {DEVIATION: (51.75, 46.19, 42.61), PEAK: (68.16, 63.60, 61.55)}
"""By class."""


def drawn_scenes(random: np.random.Generator, size: int) -> list[str]:
    return list(map(str, random.integers(_SCENES, size=size).tolist()))


@cache
def classed_groups(seed: int, size: int, name: str) -> list[list[str]]:
    """The scenes of random groups that fall in one class of diversity."""
    random, (lowest, highest) = np.random.default_rng([seed, size]), DIVERSITIES[name]
    groups = (drawn_scenes(random, size) for _ in count())
    return list(islice((scenes for scenes in groups if lowest < diversity(scenes) < highest), _GROUPS))


def population(links: Links, group: Group, seed: int) -> Population:
    """The paper's ten scenes. Where there are fewer routes, some serve twice."""
    random = np.random.default_rng(seed)
    routes = islice(cycle(random.permutation(list(links.routes)).tolist()), _SCENES)
    scenes = {
        str(scene): [links.draw(random, group.slots, route)]
        if group.one_link_a_scene
        else [lasting(recording, group.slots) for recording in links.routes[route]]
        for scene, route in enumerate(routes)
    }
    return Population(scenes, group.slots, seed)


def _measure(links: Links, group: Group, seed: int, groups: Iterable[list[str]]) -> dict[str, Scores]:
    people, random, mean_kb_s = population(links, group, seed), np.random.default_rng([seed, 0, 1]), links.mean_kb_s

    def demands(rates: Series) -> Series | float:
        if group.demand == "another":
            return np.array([links.draw(random, group.slots) for _ in rates])
        # A demand of twice the rate falls short by the rate itself.
        return 2 * rates if group.demand == "recorded" else mean_kb_s

    gains = [gain(rates := people.rates(scenes), scenes, demands(rates)) for scenes in groups]
    mean = Gain(*np.mean(gains, axis=0).tolist())
    return {
        _APART: {DEVIATION: mean.deviation_apart, PEAK: mean.peak_demand_apart, _DIVERSITY: mean.diversity},
        _POOLED: {DEVIATION: mean.deviation_pooled, PEAK: mean.peak_demand_pooled},
    }


def _left_pct(found: Curves, quantity: str) -> Series:
    """By seed and point."""
    return 100 * found[_POOLED][quantity] / found[_APART][quantity]


def _for_both(found: Curves, effect: Callable[[Series], Series]) -> Estimate:
    """An effect on the share that is left of the deviation or of the peak demand, whichever is less."""
    return least(estimate(effect(_left_pct(found, quantity))) for quantity in (DEVIATION, PEAK))


def study_diversity(links: Links, seeds: range) -> Study:
    names = list(DIVERSITIES)

    @cache
    def curves(group: Group) -> Curves:
        def measure(seed: int, point: int) -> dict[str, Scores]:
            return _measure(links, group, seed, classed_groups(seed, group.size, names[point]))

        return Curves(seeds, range(len(names)), measure)

    def left(name: str, quantity: str, *more: Assumption[Group]) -> Claim:
        def measure(group: Group) -> Estimate:
            return estimate(_left_pct(curves(group), quantity).mean(axis=1))

        what = f"{name} left after pooling, the mean of the three classes of diversity (%)"
        paper = float(np.mean(_PAPER_LEFT_PCT[quantity]))
        if not links.recorded:
            return Claim("Table II", what, paper, None, note="It is a property of real links: give them with --data.")
        readings = other_readings([*OF_GROUPS, GROUP_SIZE, *more], measure)
        return Claim("Table II", what, paper, measure(Group()), no_effect=100, readings=readings)

    def diversity_gain(group: Group) -> Estimate:
        return _for_both(curves(group), lambda left_pct: left_pct[:, 0] - left_pct[:, -1])

    claims = [
        left("Deviation", DEVIATION),
        left("Peak demand", PEAK, DEMAND),
        Claim(
            "Table II",
            "Fall in deviation or peak demand, whichever is less, from low diversity to high (points of per cent)",
            POSITIVE,
            diversity_gain(Group()),
            readings=other_readings([*OF_GROUPS, GROUP_SIZE, DEMAND], diversity_gain),
        ),
    ]
    return Study(claims, [_table(curves(Group()), seeds)])


def _table(found: Curves, seeds: range) -> PaperFigure:
    rows: list[list[str | float | None]] = []
    for point, name in enumerate(DIVERSITIES):
        label = f"{name} ({found[_APART][_DIVERSITY][:, point].mean():.2f})"
        for quantity, paper_pct in _PAPER_LEFT_PCT.items():
            apart, pooled = (float(found[way][quantity][:, point].mean()) for way in (_APART, _POOLED))
            rows.append(
                [label, quantity, apart, pooled, *estimate(_left_pct(found, quantity)[:, point]), paper_pct[point]]
            )
    return PaperFigure(
        "Table II",
        f"For one participant, under the main reading. Each of {len(seeds)} seeds draws {_SCENES} scenes, and "
        f"{_GROUPS} groups in each class.",
        columns=("Diversity (nats)", "Quantity", "Apart", "Pooled", "Left (%)", "± (95%)", "Left in the paper (%)"),
        rows=rows,
    )


def study_size(links: Links, seeds: range) -> Study:
    @cache
    def curves(group: Group, sizes: tuple[int, ...] = (1, 20, 40)) -> Curves:
        def measure(seed: int, size: int) -> dict[str, Scores]:
            random = np.random.default_rng([seed, size])
            return _measure(links, group, seed, (drawn_scenes(random, size) for _ in range(_GROUPS)))

        return Curves(seeds, sizes, measure)

    def claim(quantity: str, effect: Callable[[Series], Series]) -> Claim:
        readings = other_readings([*OF_GROUPS, DEMAND], lambda group: _for_both(curves(group), effect))
        return Claim("Fig. 6", quantity, POSITIVE, _for_both(curves(Group()), effect), readings=readings)

    claims = [
        claim(
            "Fall in deviation or peak demand, whichever is less, from 1 participant to 20 (points of per cent)",
            lambda left_pct: left_pct[:, 0] - left_pct[:, 1],
        ),
        claim(
            "Levelling off: that fall, less the one from 20 participants to 40 (points of per cent)",
            lambda left_pct: np.diff(left_pct, 2)[:, 0],
        ),
    ]
    caption = f"For one participant, under the main reading; means of {len(seeds)} seeds with 95% intervals."
    figure = curves(Group(), _SIZES).panels((DEVIATION, PEAK), "Participants")
    return Study(claims, [PaperFigure("Fig. 6", caption, figure)])
