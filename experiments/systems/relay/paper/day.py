"""Planning once a period, with and without the local choice in between: Table IV and Figure 18."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from minicast.algorithms.relay.problem import Floats
from minicast.experiments.reporting import charts
from minicast.experiments.reporting.intervals import band
from minicast.experiments.reproduce.claims import Assumption, Claim, Conditions, PaperFigure, Study, other_readings
from minicast.experiments.results.statistics import Estimate, above_pct, below_pct, estimate
from minicast.experiments.systems.relay.paper import assumptions
from minicast.experiments.systems.relay.paper.assumptions import MAIN, Setting
from minicast.experiments.systems.relay.paper.planning import colour_of
from minicast.experiments.systems.relay.paper.replay import PEAK_HOUR, Day, Scheme, replay

_PAPER_COST_BY_PERIOD = {5: 3.19, 10: 3.89, 15: 4.07, 20: 4.68, 30: 5.31, 60: 7.26}
_VDN_C, _FGRA, _HYBRID = Scheme("VDN-C"), Scheme("FGRA"), Scheme("FGRA", newcomers="ucb")
_INFORMED = Scheme("FGRA", newcomers="whole path")
_SCHEMES = {
    "VDN-C": _VDN_C,
    "FGRA": _FGRA,
    "Hybrid": _HYBRID,
    "Hybrid corrected": Scheme("FGRA corrected", newcomers="whole path"),
}
_COST, _REBUFFERS = range(2)
_HOURS = range(PEAK_HOUR % 6, 24, 6)
"""Evenly spread over the daily swing, so their mean is the day's."""
_OF_PLANS = (assumptions.UNPLANNED, assumptions.COST_UNIT, *assumptions.NETWORK)
_OF_BANDITS = (assumptions.RELAYS_TRIED, assumptions.HISTORY)


class _Replays:
    """Readings share days, plans and replays wherever they can."""

    def __init__(self, conditions: Conditions) -> None:
        self._size, self._seeds = (100, 10) if conditions.quick else (1000, 100), conditions.seeds(5, 4)
        self._days: dict[Setting, list[Day]] = {}
        self._found: dict[tuple[Setting, Scheme, Sequence[int]], Floats] = {}
        channels, relays = self._size
        self.size = f"{len(self._seeds)} generated days, {channels:,} channels at the peak, {relays} relays."

    def hourly(self, setting: Setting, scheme: Scheme, hours: Sequence[int] = _HOURS) -> Floats:
        """Cost and rebuffers, each by seed and hour."""
        planning = replace(MAIN, recipe=setting.recipe, unit_ms=setting.unit_ms)
        if planning not in self._days:
            self._days[planning] = [Day(*self._size, seed, planning) for seed in self._seeds]
        if (key := (setting, scheme, hours)) not in self._found:
            self._found[key] = np.stack([replay(day, scheme, setting, hours) for day in self._days[planning]], axis=1)
        return self._found[key]

    def daily(self, setting: Setting, scheme: Scheme, what: int = _COST) -> Floats:
        return self.hourly(setting, scheme)[what].mean(axis=1)

    def peak(self, setting: Setting, scheme: Scheme, what: int = _COST) -> Floats:
        return self.hourly(setting, scheme)[what][:, _HOURS.index(PEAK_HOUR)]


def _period_study(replays: _Replays) -> Study:
    def rise(setting: Setting) -> Estimate:
        return above_pct(replays.daily(setting, Scheme("FGRA", 60)), replays.daily(setting, Scheme("FGRA", 5)))

    shortest, rows = replays.daily(MAIN, Scheme("FGRA", 5)), []
    for period, paper in _PAPER_COST_BY_PERIOD.items():
        ratio = estimate(replays.daily(MAIN, Scheme("FGRA", period)) / shortest)
        rows.append((period, round(paper / _PAPER_COST_BY_PERIOD[5], 2), ratio.text(3)))
    claim = Claim(
        "Table IV",
        "Rise in the day's cost when the period grows from 5 to 60 minutes (%)",
        round(100 * (_PAPER_COST_BY_PERIOD[60] / _PAPER_COST_BY_PERIOD[5] - 1)),
        rise(MAIN),
        readings=other_readings(_OF_PLANS, rise),
        note="Links and audiences hold steady here, so only channels that await a plan add to the cost.",
    )
    caption = f"The day's cost under FGRA alone, as a multiple of that with a period of 5 minutes: {replays.size}"
    return Study([claim], [PaperFigure("Table IV", caption, columns=("Period (min)", "Paper", "Model"), rows=rows)])


def _saving_claim(
    quantity: str, paper_pct: float, amount: Callable[[Setting, Scheme], Floats], scheme: Scheme, baseline: Scheme
) -> Claim:
    def saving(setting: Setting, saver: Scheme = scheme) -> Estimate:
        return below_pct(amount(setting, saver), amount(setting, baseline))

    ranges: Sequence[Assumption[Setting]] = (*_OF_PLANS, *_OF_BANDITS) if scheme == _HYBRID else _OF_PLANS
    checks = {"If newcomers take the cheapest whole path": saving(MAIN, _INFORMED)} if scheme == _HYBRID else {}
    return Claim("Fig. 18", quantity, paper_pct, saving(MAIN), readings=other_readings(ranges, saving), checks=checks)


def _saving_claims(replays: _Replays, conditions: Conditions) -> list[Claim]:
    emulated_pct = conditions.emulated_change("path_cost_ms", "hybrid", "direct")
    rebuffers = partial(replays.peak, what=_REBUFFERS)
    equation = "Equation 1 is read in ms, and as 0 below 108 ms."
    return [
        replace(
            _saving_claim("Hybrid's cost below VDN-C's, over the day (%)", 40, replays.daily, _HYBRID, _VDN_C),
            emulated=None if emulated_pct is None else -emulated_pct,
            note="The emulated figure is of `hybrid` against `direct`.",
        ),
        _saving_claim("Hybrid's cost below FGRA's, in the peak hour (%)", 20, replays.peak, _HYBRID, _FGRA),
        *(
            replace(
                _saving_claim(
                    f"{name}'s estimated rebuffers below VDN-C's, in the peak hour (%)",
                    paper_pct,
                    rebuffers,
                    _SCHEMES[name],
                    _VDN_C,
                ),
                note=equation,
            )
            for name, paper_pct in (("FGRA", 40), ("Hybrid", 50))
        ),
    ]


def _figure(replays: _Replays) -> PaperFigure:
    figure, (upper, lower) = charts.new_figure(2, sharex=True)
    hours = range(PEAK_HOUR % 2, 24, 2)
    for name, scheme in _SCHEMES.items():
        cost, rebuffers = replays.hourly(MAIN, scheme, hours)
        # A hybrid has the colour of its planner.
        style = {"color": colour_of(scheme.planner), "linestyle": "--" if name.startswith("Hybrid") else "-"}
        band(upper, cost / replays.hourly(MAIN, _VDN_C, hours)[_COST], name, np.add(hours, 0.5), **style)
        band(lower, rebuffers, name, np.add(hours, 0.5), **style)
    upper.set(ylabel="Cost as a share of VDN-C's")
    lower.set(xlabel="Hour of the day", ylabel="Estimated rebuffers", xticks=range(0, 25, 3))
    charts.legend(upper)
    caption = (
        f"Every other hour, with a plan every 30 minutes: {replays.size} A newcomer's bandit judges first hops; "
        "corrected, it takes the cheapest whole path with room. A claim's day is the mean of four hours, six apart."
    )
    return PaperFigure("Fig. 18", caption, figure)


def conduct(conditions: Conditions) -> Study:
    replays = _Replays(conditions)
    return Study.joined(_period_study(replays), Study(_saving_claims(replays, conditions), [_figure(replays)]))
