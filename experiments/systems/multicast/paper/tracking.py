"""Figs. 5 and 6: how viewers' demands follow the optimum as others come and go."""

from collections.abc import Sequence
from functools import cache, partial
from typing import NamedTuple

import numpy as np

from minicast.algorithms.multicast.problem import Floats
from minicast.experiments.reporting import charts
from minicast.experiments.reproduce.claims import Claim, PaperFigure, Study
from minicast.experiments.results.statistics import Estimate, estimate
from minicast.experiments.systems.multicast.paper import NAMES
from minicast.experiments.systems.multicast.paper.forest import Forest, modelled
from minicast.experiments.systems.multicast.paper.rate_assumptions import AUDIENCE, PACE, Pace
from minicast.experiments.systems.multicast.settling import SETTLED_WITHIN, Tracking
from minicast.experiments.systems.multicast.topologies import TOPOLOGIES

_PRICED = ("h-dda", "shared-prices")
_SAMPLE_S = 0.01
"""Less than a price round. Any longer would miss a demand that swings from each round to the next."""


class _Scene(NamedTuple):
    """Clients who each watch a video of their own, since the paper has them divide a cell between them."""

    hosts: tuple[str, ...]
    joins_s: tuple[float, ...]
    first_number: int
    """Of the clients, in the paper."""
    duration_s: float


def _hosts_at(switch: str) -> tuple[str, ...]:
    accesses = enumerate(TOPOLOGIES["forest"].accesses, start=1)
    return tuple(f"viewer{number}" for number, access in accesses if access.switch == switch)


_THREE_CLIENTS = _Scene((_hosts_at("ap1")[-1], *_hosts_at("ap2")[:2]), (0, 0, 15), 4, 30)
_SHARED_CELL = _Scene(_hosts_at("ap4")[:4], (0, 22, 35, 75), 8, 90)


@cache
def _played(scene: _Scene, policy: str, pace: Pace) -> Tracking:
    audience = ", ".join(
        f"{{host: {host}, video: {video}, joins: {joins_s}s}}"
        for video, (host, joins_s) in enumerate(zip(scene.hosts, scene.joins_s, strict=True), start=1)
    )
    settings = (f"audience=[{audience}]", "headroom=0%", f"step={pace.step}", f"round={pace.round_ms}ms")
    with modelled(policy, f"duration={scene.duration_s}s", *(f"multicast.{each}" for each in settings)) as run:
        return Tracking(run)


def demand_and_optimum(tracking: Tracking, host: str, times_s: Floats) -> tuple[Floats, Floats]:
    """In Mbit/s, through all the videos that the host watches. NaN while it watches none."""
    demand, best = np.full((2, len(times_s)), np.nan)
    for key in {key for optimum in tracking.optima for key in optimum.rates_bps if key[0] == host}:
        optimum_bps = tracking.optimum_at(key, times_s)
        watching = np.isfinite(optimum_bps)
        demand[watching], best[watching] = tracking.demand_at(key, times_s)[watching], optimum_bps[watching]
    return demand / 1e6, best / 1e6


def _error_pct(runs: Sequence[Tracking], duration_s: float) -> Estimate:
    """Over the runs in which any of the three has come."""
    times_s = np.arange(0, duration_s, _SAMPLE_S)
    rates = (np.array([demand_and_optimum(run, host, times_s) for host in _THREE_CLIENTS.hosts]) for run in runs)
    errors = (np.abs(each[:, 0] / each[:, 1] - 1) for each in rates)
    return estimate([100 * float(np.nanmean(each)) for each in errors if np.isfinite(each).any()])


def three_viewers(forest: Forest) -> Study:
    scene = _THREE_CLIENTS

    def error_pct(pace: Pace = PACE.main, arrivals: bool = AUDIENCE.main) -> Estimate:
        if arrivals:
            return _error_pct(forest.tracking, forest.duration_s)
        return _error_pct([_played(scene, "h-dda", pace)], scene.duration_s)

    def last_rate_mbps(pace: Pace) -> Estimate:
        return _farthest_demand_mbps(scene, scene.hosts[-1:], scene.duration_s - 0.5, 5, pace)

    claims = [
        Claim(
            "Fig. 5",
            "Mean distance of the demands of clients 4 to 6 from the optimum under H-DDA (%)",
            (0, 100 * SETTLED_WITHIN),
            error_pct(),
            no_effect=None,
            readings=[*PACE.others(error_pct), *AUDIENCE.others(lambda arrivals: error_pct(arrivals=arrivals))],
            note=f"We take following the optimum to mean within {SETTLED_WITHIN:.0%}.",
        ),
        Claim(
            "Fig. 5",
            "Demand of client 6 under H-DDA, once it has started (Mbit/s)",
            5,
            last_rate_mbps(PACE.main),
            no_effect=10,
            readings=PACE.others(last_rate_mbps),
            note="The text puts clients 4 to 6 at a wired access point and a cell of 10 Mbit/s. We give the cell to "
            "clients 5 and 6, with a video each.",
        ),
    ]
    caption = f"Demands of client 4, who is wired, and of 5 and 6, who share 10 Mbit/s from {scene.joins_s[-1]} s."
    return Study(claims, [_figure("Fig. 5", caption, scene)])


def shared_cell() -> Study:
    scene, claims = _SHARED_CELL, []
    for count, time_s in ((2, scene.joins_s[2] - 0.5), (4, scene.duration_s - 0.5)):
        part_mbps = 5 / count
        measure = partial(_farthest_demand_mbps, scene, scene.hosts[:count], time_s, part_mbps)
        claims.append(
            Claim(
                "Fig. 6",
                f"Demand farthest from an equal part of 5 Mbit/s, among {count} clients under H-DDA (Mbit/s)",
                part_mbps,
                measure(PACE.main),
                no_effect=2 * part_mbps,
                readings=PACE.others(measure),
            )
        )
    caption = "Demands in the shared cell of 5 Mbit/s as clients join at 0, 22, 35 and 75 s."
    return Study(claims, [_figure("Fig. 6", caption, scene)])


def _farthest_demand_mbps(scene: _Scene, hosts: Sequence[str], time_s: float, aim_mbps: float, pace: Pace) -> Estimate:
    run = _played(scene, "h-dda", pace)
    rates = [float(demand_and_optimum(run, host, np.array([time_s]))[0][0]) for host in hosts]
    return Estimate(max(rates, key=lambda rate: abs(rate - aim_mbps)), None)


def _figure(where: str, caption: str, scene: _Scene) -> PaperFigure:
    figure, panels = charts.new_figure(len(_PRICED), sharex=True, sharey=True)
    times_s = np.arange(0, scene.duration_s, _SAMPLE_S)
    for axes, policy in zip(panels, _PRICED, strict=True):
        for index, host in enumerate(scene.hosts):
            demand, best = demand_and_optimum(_played(scene, policy, PACE.main), host, times_s)
            label = f"Client {scene.first_number + index}"
            charts.time_series(axes, times_s, demand, label, color=charts.colour(index), linewidth=3.2 - 0.7 * index)
            charts.time_series(axes, times_s, best, color=charts.INK, linestyle=":", linewidth=0.9, zorder=3)
        axes.set(title=NAMES[policy], ylabel="Demand (Mbit/s)", ymargin=0.1)
    panels[0].set_ylim(bottom=0)
    charts.legend(panels[0])
    method = (
        "The optimum is dotted. Each client has a video of its own, no capacity is kept free and nothing is random."
    )
    return PaperFigure(where, f"{caption} {method}", figure)
