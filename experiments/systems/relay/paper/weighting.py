"""How alpha trades delay against loss: Figure 16."""

from dataclasses import replace
from functools import cache

import numpy as np

from minicast.algorithms.relay.problem import Floats
from minicast.experiments.reporting import charts
from minicast.experiments.reporting.intervals import band
from minicast.experiments.reproduce.claims import POSITIVE, Claim, Conditions, PaperFigure, Study, other_readings
from minicast.experiments.results.statistics import Estimate, above_pct, below_pct
from minicast.experiments.systems.relay.paper.assumptions import COST_UNIT, LOSS_WEIGHT, MAIN, NETWORK, Setting
from minicast.experiments.systems.relay.paper.setup import network, plan

_ALPHAS = (0.1, 0.3, 0.5, 0.7, 0.9)


def delay_and_loss(broadcasters: int, relays: int, seed: int, setting: Setting, alpha: float) -> Floats:
    """The mean over viewers under FGRA, in ms and per cent."""
    drawn = network(broadcasters, relays, seed, replace(setting.recipe, alpha=alpha))
    paths = plan(drawn.cost, "FGRA", setting)
    totals = np.array([1000 * drawn.delay_s.objective(paths), 100 * drawn.loss.objective(paths)])
    return totals / drawn.cost.popularity.sum()


def conduct(conditions: Conditions) -> Study:
    broadcasters, relays = (200, 20) if conditions.quick else (1000, 100)
    seeds = conditions.seeds(20, 15)

    @cache
    def found(setting: Setting, alpha: float) -> Floats:
        """Delay and loss, each by seed."""
        return np.transpose([delay_and_loss(broadcasters, relays, seed, setting, alpha) for seed in seeds])

    def fall_in_delay(setting: Setting) -> Estimate:
        return below_pct(found(setting, _ALPHAS[-1])[0], found(setting, _ALPHAS[0])[0])

    def rise_in_loss(setting: Setting) -> Estimate:
        return above_pct(found(setting, _ALPHAS[-1])[1], found(setting, _ALPHAS[0])[1])

    claims = [
        Claim(
            "Fig. 16",
            f"{quantity} from alpha 0.1 to 0.9, under FGRA (%)",
            POSITIVE,
            measure(MAIN),
            readings=other_readings((*NETWORK, COST_UNIT), measure),
        )
        for quantity, measure in (("Fall in delay", fall_in_delay), ("Rise in loss", rise_in_loss))
    ]
    figure, (left, right) = charts.new_figure(1, 2)
    for label, setting in LOSS_WEIGHT.values.items():
        for axes, values in zip((left, right), np.stack([found(setting, each) for each in _ALPHAS], -1), strict=True):
            band(axes, values, f"1% counts as {label}", _ALPHAS, marker="o")
    left.set(xlabel="alpha", ylabel="Delay per viewer (ms)")
    right.set(xlabel="alpha", ylabel="Loss per viewer (%)")
    charts.legend(right, 2)
    caption = (
        f"Delay and loss under FGRA on the networks of Fig. 14, for each reading of equation 2: {broadcasters:,} "
        f"broadcasters, {relays} relays and {len(seeds)} seeds."
    )
    return Study(claims, [PaperFigure("Fig. 16", caption, figure)])
