"""What each system adds or costs: a run of the whole chain, set against one without that system."""

from collections.abc import Sequence
from dataclasses import dataclass
from statistics import fmean

from minicast.common.events.testbed import Traffic
from minicast.experiments.results.playback import summarise
from minicast.experiments.results.run import Run
from minicast.experiments.results.viewing import by_group, viewings

_OF_ALL = {
    "viewers_without_picture": "Viewers without picture",
    "played_pct": "Time playing (%)",
    "screen_age_p95_ms": "95th pct. screen age (ms)",
    "delivered_kbps": "Delivered (kbit/s)",
    "failed_fetches": "Failed fetches",
    "skipped_s": "Skipped (s)",
}
_OF_VIEWERS = {
    "latency_p50_ms": "median latency (ms)",
    "bitrate_kbps": "bitrate (kbit/s)",
    "stall_s": "stalled (s)",
    "startup_s": "start-up (s)",
}
_SWITCH = "switch"
_SENDERS = {
    "broadcaster": "Sent by broadcasters (kbit/s)",
    "origin": "Sent by origins and base stations (kbit/s)",
    _SWITCH: "Carried between switches (kbit/s)",
}

Figures = dict[str, float | None]
"""By label."""


@dataclass(frozen=True)
class Ablation:
    """Means over the seeds that have a complete run both of the whole chain and of the chain without the system."""

    whole: Figures
    changes: dict[str, Figures]
    """By system: the whole chain's figure minus that without the system."""


def ablation_of(runs: Sequence[Run]) -> Ablation | None:
    """None unless the runs are of one chain with and without single systems."""
    complete = [run for run in runs if run.status == "complete"]
    systems = max((run.scenario.systems() for run in runs), key=len, default=[])
    partial = [(run, off) for run in complete if len(off := set(systems) - set(run.scenario.systems())) == 1]
    if not partial:
        return None
    whole = {run.scenario.seed: _figures(run) for run in complete if run.scenario.systems() == systems}
    changes: dict[str, list[Figures]] = {}
    for run, (system,) in partial:
        if run.scenario.seed in whole:
            changes.setdefault(system, []).append(_difference(whole[run.scenario.seed], _figures(run)))
    if not changes:
        return None
    return Ablation(_means(list(whole.values())), {system: _means(each) for system, each in changes.items()})


def _difference(whole: Figures, without: Figures) -> Figures:
    pairs = {label: (value, without.get(label)) for label, value in whole.items()}
    return {label: None if a is None or b is None else a - b for label, (a, b) in pairs.items()}


def _means(samples: Sequence[Figures]) -> Figures:
    known = {label: [value for each in samples if (value := each.get(label)) is not None] for label in samples[0]}
    return {label: round(fmean(values), 2) if values else None for label, values in known.items()}


def _figures(run: Run) -> Figures:
    """Only what can be measured whichever systems are on. A group with a viewer who failed has no figures."""
    figures: Figures = {label: run.metrics.get(key) for key, label in _OF_ALL.items()}
    for group, members in by_group(run, viewings(run)).items():
        metrics = {} if any(each.without_picture or each.frozen_s for each in members) else summarise(members)
        figures |= {f"{group.capitalize()}s: {label}": metrics.get(key) for key, label in _OF_VIEWERS.items()}
    if run.engine == "emulation":
        figures["Upload time (ms)"] = run.metrics.get("waterfall_upload_ms")
    return {**figures, **_traffic(run)}


def _traffic(run: Run) -> Figures:
    roles = {host["name"]: host["role"] for host in run.network["hosts"]}
    ends = {link["name"]: link["between"] for link in run.network["links"]}
    counters = {(each.link, each.toward): each.bytes for each in run.events(Traffic) if each.link in ends}
    sent = dict.fromkeys(_SENDERS, 0)
    for (link, toward), size_bytes in counters.items():
        sender = next(node for node in ends[link] if node != toward)
        role = roles.get(sender, "") if sender in roles or toward in roles else _SWITCH
        if role in sent:
            sent[role] += size_bytes
    return {_SENDERS[role]: 8 * size / 1000 / run.elapsed_s if counters else None for role, size in sent.items()}


def signed(change: float | None) -> str:
    if change is None:
        return "-"
    return f"{change:+,.0f}" if abs(change) >= 10 else f"{change:+.2f}" if change else "0"
