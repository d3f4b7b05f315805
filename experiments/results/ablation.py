"""What each system adds or costs: a run of the whole chain, set against one without that system."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

from minicast.common.events.testbed import Traffic
from minicast.experiments.results import playback
from minicast.experiments.results.metric import Metric, Metrics
from minicast.experiments.results.pooling import Pool, is_usable, row_of
from minicast.experiments.results.run import Run
from minicast.experiments.results.statistics import Estimate
from minicast.experiments.results.viewing import by_group, viewings

_DECLARED = {each.name: each for each in playback.METRICS}
_OF_ALL = "viewers_without_picture", "played_pct", "screen_age_p95_ms", "delivered_kbps", "failed_fetches", "skipped_s"
_OF_GROUPS = "latency_p50_ms", "bitrate_kbps", "stall_s", "startup_s"
_WHOLE, _SWITCH, _NETWORK = "whole chain", "switch", "The network"
_UPLOAD = Metric("waterfall_upload_ms", "measured", "lower", "", "Upload time", basis="mean per frame", topic=_NETWORK)
_SENDERS = {
    role: Metric(
        f"{role}_sent_kbps", "measured", "lower", "", label, basis="total rate, mean over time", topic=_NETWORK
    )
    for role, label in (
        ("broadcaster", "Sent by broadcasters"),
        ("origin", "Sent by origins and base stations"),
        (_SWITCH, "Carried between switches"),
    )
}


@dataclass(frozen=True)
class Ablation:
    metrics: list[Metric]
    whole: dict[str, Estimate | None]
    """By the metric's name, over the seeds."""
    changes: dict[str, dict[str, Estimate | None]]
    """By system: the whole chain's figure minus that without the system, over the seeds that have both."""
    seeds: int
    are_seeds_alike: bool
    whole_run: Run
    """The first that can be used."""


def ablation_of(runs: Sequence[Run]) -> Ablation | None:
    """None unless the runs are of one chain with and without single systems, and some of them can be paired."""
    systems = max((run.scenario.systems() for run in runs), key=len, default=[])
    arms = [[each for each in systems if each not in run.scenario.systems()] or [_WHOLE] for run in runs]
    cases = {(arm[0], run.scenario.seed) for arm, run in zip(arms, runs, strict=True) if len(arm) == 1}
    if len(cases) < len(runs) or len({arm for arm, _ in cases}) < 2:
        return None
    usable = [(run, arm) for run, (arm,) in zip(runs, arms, strict=True) if is_usable(row_of(run, arm, {}))]
    wholes = {run.scenario.seed: run for run, arm in usable if arm == _WHOLE}
    measured = [(run, arm, dict(_figures(run))) for run, arm in usable if run.scenario.seed in wholes]
    pool = Pool([row_of(run, arm, {each.name: value for each, value in own.items()}) for run, arm, own in measured])
    if len(pool.policies) < 2:
        return None
    metrics = next([*own] for _, arm, own in measured if arm == _WHOLE)
    changes = {
        system: {each.name: pool.gain(each.name, _WHOLE, system) for each in metrics}
        for system in systems
        if system in pool.policies
    }
    whole = {each.name: pool.mean(each.name, _WHOLE) for each in metrics}
    return Ablation(metrics, whole, changes, pool.units, pool.are_seeds_alike, next(iter(wholes.values())))


def _figures(run: Run) -> Iterator[tuple[Metric, float | None]]:
    """Only what can be measured whichever systems are on. A group with a viewer who failed has no figures."""
    for name in _OF_ALL:
        yield _DECLARED[name]._replace(topic="All who watch"), run.metrics.get(name)
    for group, members in by_group(run, viewings(run)).items():
        has_failed = any(each.without_picture or each.frozen_s for each in members)
        values: Metrics = {} if has_failed else playback.summarise(members)
        for name in _OF_GROUPS:
            topic = f"{group.capitalize()}s"
            label = f"{topic}: {str(_DECLARED[name].label).lower()}"
            yield _DECLARED[name]._replace(name=f"{group}.{name}", label=label, topic=topic), values.get(name)
    if run.engine == "emulation":
        yield _UPLOAD, run.metrics.get(_UPLOAD.name)
    yield from _traffic(run).items()


def _traffic(run: Run) -> dict[Metric, float | None]:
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
