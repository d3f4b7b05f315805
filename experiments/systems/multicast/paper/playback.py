"""Figs. 7 and 8: bitrate and stalls of stored delivery in the forest, against HAVS and BOLA."""

import math
from collections.abc import Callable, Sequence
from functools import partial

import numpy as np
from matplotlib.figure import Figure

from minicast.algorithms.multicast.problem import Floats
from minicast.experiments.reporting import charts
from minicast.experiments.reporting.intervals import band, describe_bands
from minicast.experiments.reproduce.claims import (
    POSITIVE,
    Assumption,
    Claim,
    Conditions,
    PaperFigure,
    Reading,
    Study,
    other_readings,
)
from minicast.experiments.results.statistics import Estimate, above_pct, estimate, least
from minicast.experiments.systems.multicast.paper import NAMES
from minicast.experiments.systems.multicast.paper.assumptions import MAIN, MEASURE, OF_RUNS, Setting
from minicast.experiments.systems.multicast.paper.forest import describe_size
from minicast.experiments.systems.multicast.paper.stored_runs import (
    BIN_S,
    ROUNDED_DOWN,
    Playback,
    StoredRuns,
    bin_edges_s,
)

_PAPER_POLICIES = ("h-dda", "havs", "bola")
_SHOWN = (*_PAPER_POLICIES, "shared-prices")
_CHECKS = {"With H-DDA rounding down": ROUNDED_DOWN, "With shared prices": "shared-prices"}
_EARLY_BINS = 50 // BIN_S
_NOTABLE_MOVE = 0.02


def turns(curve: Floats) -> int:
    """How often it changes direction, small moves aside."""
    moves = np.diff(curve)
    return int(np.count_nonzero(np.diff(np.sign(moves[np.abs(moves) > _NOTABLE_MOVE * curve[:-1]]))))


def saved_pct(own_s: Sequence[float], baseline_s: Sequence[float]) -> Estimate:
    """As a share of the longer mean, so that it stays finite against a baseline that never stalls."""
    longer_s = max(np.mean(own_s), np.mean(baseline_s))
    return estimate(100 * np.subtract(baseline_s, own_s) / longer_s if longer_s else [])


def _readings(measure: Callable[[Setting], Estimate], *further: Assumption[Setting]) -> list[Reading]:
    return other_readings((*further, *OF_RUNS), measure)


def _bitrates_mbps(runs: StoredRuns, policy: str, setting: Setting = MAIN) -> list[float]:
    return [run.bitrate_mbps[setting.measure] for run in runs.of(policy, setting)]


def _stalls_s(runs: StoredRuns, policy: str, setting: Setting = MAIN) -> list[float]:
    return [float(run.stalled_s[-1]) for run in runs.of(policy, setting)]


def _gain_claim(runs: StoredRuns, conditions: Conditions, baseline: str, paper_pct: float) -> Claim:
    def gain_pct(setting: Setting, policy: str = "h-dda") -> Estimate:
        return above_pct(_bitrates_mbps(runs, policy, setting), _bitrates_mbps(runs, baseline, setting))

    own_mbps, their_mbps = (np.mean(_bitrates_mbps(runs, policy)) for policy in ("h-dda", baseline))
    return Claim(
        "Fig. 7",
        f"Bitrate that H-DDA gains over {NAMES[baseline]} (%)",
        paper_pct,
        gain_pct(MAIN),
        conditions.emulated_change("bitrate_kbps", "h-dda", baseline),
        readings=_readings(gain_pct, MEASURE),
        checks={change: gain_pct(MAIN, policy) for change, policy in _CHECKS.items()},
        why=f"Clients play {own_mbps:.2f} Mbit/s under H-DDA and {their_mbps:.2f} under {NAMES[baseline]}.",
    )


def _shape_claim(
    runs: StoredRuns, quantity: str, paper: tuple[float, float], measure: Callable[[Floats], float]
) -> Claim:
    """A statement about all three policies holds as well as it does for the one that shows it least."""

    def of_policy(setting: Setting, policy: str) -> Estimate:
        return estimate([measure(run.bitrates_mbps) for run in runs.of(policy, setting)])

    def weakest(setting: Setting) -> Estimate:
        return least(map(partial(of_policy, setting), _PAPER_POLICIES))

    each = ", ".join(f"{NAMES[policy]} {of_policy(MAIN, policy).text(1)}" for policy in _PAPER_POLICIES)
    return Claim("Fig. 7", quantity, paper, weakest(MAIN), readings=_readings(weakest), why=f"By policy: {each}.")


def bitrate(runs: StoredRuns, conditions: Conditions) -> Study:
    claims = [
        _gain_claim(runs, conditions, "havs", 37),
        _gain_claim(runs, conditions, "bola", 41),
        _shape_claim(
            runs,
            f"Rise in bitrate from the first {BIN_S} s to the rest of the first 50 s, least of the three (Mbit/s)",
            POSITIVE,
            lambda curve: curve[1:_EARLY_BINS].mean() - curve[0],
        ),
        _shape_claim(
            runs,
            f"Fall in bitrate from between {BIN_S} and 50 s to the time after, least of the three (Mbit/s)",
            POSITIVE,
            lambda curve: curve[1:_EARLY_BINS].mean() - curve[_EARLY_BINS:].mean(),
        ),
        _shape_claim(
            runs,
            f"Turns of the bitrate after 50 s, in moves above {_NOTABLE_MOVE:.0%}, fewest of the three",
            (2, math.inf),
            lambda curve: turns(curve[_EARLY_BINS:]),
        ),
    ]
    measures = Setting(measure="requested"), MAIN, Setting(measure="over time")
    figure = PaperFigure(
        "Fig. 7",
        f"Mean bitrate played in each {BIN_S} s by the forest's 13 clients at the paper's rates, in stored delivery, "
        f"over {describe_size(len(runs.seeds), runs.duration_s)}. {describe_bands(len(runs.seeds))} All policies have "
        "the same caches, cells and players. The wiring, the inner capacities and the baselines' details are ours.",
        _figure(runs, lambda run: run.bitrates_mbps, "Bitrate (Mbit/s)"),
        ("Policy", "Requested (Mbit/s)", "Played (Mbit/s)", "With stalls as 0 (Mbit/s)", "From caches (%)"),
        [
            (
                NAMES[policy],
                *(estimate(_bitrates_mbps(runs, policy, each)).text(2) for each in measures),
                estimate([run.cached_pct for run in runs.of(policy)]).text(1),
            )
            for policy in _SHOWN
        ],
    )
    return Study(claims, [figure])


def _stall_claim(runs: StoredRuns, conditions: Conditions, baseline: str, paper_pct: float) -> Claim:
    def saving_pct(setting: Setting, policy: str = "h-dda") -> Estimate:
        return saved_pct(_stalls_s(runs, policy, setting), _stalls_s(runs, baseline, setting))

    own_s, their_s, down_s = (np.mean(_stalls_s(runs, policy)) for policy in ("h-dda", baseline, ROUNDED_DOWN))
    own_run_s, their_run_s = (conditions.emulated.get(policy, {}).get("stall_s") for policy in ("h-dda", baseline))
    is_emulated = own_run_s is not None and their_run_s is not None and own_run_s + their_run_s > 0
    return Claim(
        "Fig. 8",
        f"Stall time that H-DDA saves against {NAMES[baseline]} (% of the longer)",
        paper_pct,
        saving_pct(MAIN),
        saved_pct([own_run_s or 0], [their_run_s or 0]).mean if is_emulated else None,
        readings=_readings(saving_pct),
        why=f"A client stalls for {their_s:.1f} s under {NAMES[baseline]} and {own_s:.1f} s under H-DDA, or "
        f"{down_s:.1f} s if it rounds down in place of asking for the nearest rung.",
        note="A reading under which neither stalls decides nothing.",
        fault="H-DDA's stalls",
    )


def stalls(runs: StoredRuns, conditions: Conditions) -> Study:
    figure = PaperFigure(
        "Fig. 8",
        f"Time that a client has spent stalled so far, in the runs of Fig. 7. {describe_bands(len(runs.seeds))} "
        "Start-up does not count.",
        _figure(runs, lambda run: run.stalled_s, "Stalled (s)"),
        ("Policy", "Stalled by the end (s)"),
        [(NAMES[policy], estimate(_stalls_s(runs, policy)).text(2)) for policy in _SHOWN],
    )
    return Study([_stall_claim(runs, conditions, "havs", 10), _stall_claim(runs, conditions, "bola", 30)], [figure])


def _figure(runs: StoredRuns, curve: Callable[[Playback], Floats], label: str) -> Figure:
    figure, (axes,) = charts.new_figure(height=3.4)
    ends_s = bin_edges_s(runs.duration_s)[1:]
    for policy in _SHOWN:
        colour = charts.colour(list(NAMES).index(policy))
        dashes = {"shared-prices": "--", "bola": "-."}.get(policy, "-")  # they would hide HAVS
        band(axes, [curve(run) for run in runs.of(policy)], NAMES[policy], ends_s, color=colour, linestyle=dashes)
    axes.set(xlabel="Time (s)", ylabel=label)
    axes.set_ylim(bottom=-0.03 * axes.get_ylim()[1])  # a line at 0 stays clear of the axis
    charts.legend(axes)
    return figure
