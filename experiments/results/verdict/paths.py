"""The delay that the machine added on each path that the run's own packets took."""

import math
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from minicast.common.events.evidence import PathErrors
from minicast.experiments.results.run import Run
from minicast.experiments.results.verdict.findings import Finding, Limit, Measurements

RELATIVE_PATH_ERROR = Limit(0.1, 1.0)
"""Against the path's own delay, taken as at least `_LEAST_DELAY_MS`. So the limit is never below 1 ms."""
_LEAST_DELAY_MS = 10.0
_STANDARD_ERRORS = 2
_LEAST_SAMPLE = 5
# What a ping spends in the two hosts, where it is not seen: 0.12 to 0.23 ms, by comparison with its own figure.
_IN_HOSTS_MS = 0.25
_REMEDY = "Use fewer switches or lower rates on that path, stop other programs, or use the kernel back end."


@dataclass(frozen=True)
class _PathError:
    """There and back, or one way if nothing was seen to come back."""

    hosts: tuple[str, ...]
    switches: int
    is_round_trip: bool
    delay_ms: float
    error_ms: float
    margin_ms: float
    """Added to the error before it is judged."""

    @property
    def share(self) -> float:
        return max(0.0, abs(self.error_ms) + self.margin_ms) / max(self.delay_ms, _LEAST_DELAY_MS)


def check_paths(run: Run, measurements: Measurements) -> Iterator[Finding]:
    paths = list(_path_errors(run))
    if not paths:
        return
    worst = max(paths, key=lambda path: (path.share, abs(path.error_ms)))
    measurements["worst_path_error_ms"], measurements["worst_path_delay_ms"] = worst.error_ms, worst.delay_ms
    measurements["worst_path_error_share"] = worst.share
    what = "the round trip" if worst.is_round_trip else "the delay"
    cause = (
        f"Between {' and '.join(worst.hosts)}, through {worst.switches} switch{'es' * (worst.switches != 1)}, "
        f"the machine added {worst.error_ms:.1f} ms to {what} of {worst.delay_ms:.1f} ms"
    )
    if others := sum(path.share > RELATIVE_PATH_ERROR.degraded for path in paths if path.hosts != worst.hosts):
        cause += f", and too much on {others} more"
    yield from RELATIVE_PATH_ERROR.check(worst.share, f"{cause}. {_REMEDY}")


def _path_errors(run: Run) -> Iterator[_PathError]:
    """Pings are judged apart, since their mean is itself a result: it must be shown to be right.

    Of other packets, the mean must be shown to be wrong. A run has many such paths, some with only a few packets.
    """
    reports: dict[tuple[tuple[str, ...], bool], dict[str, list[PathErrors]]] = defaultdict(lambda: defaultdict(list))
    for event in run.events(PathErrors):
        hosts = tuple(sorted((event.sender, event.receiver)))
        reports[hosts, event.protocol == "icmp"][event.sender].append(event)
    for (hosts, are_pings), by_sender in reports.items():
        ways = list(by_sender.values())
        samples = [np.concatenate([event.errors_ms for event in way]) for way in ways]
        if not are_pings and sum(sample.size for sample in samples) < _LEAST_SAMPLE:
            continue
        pooled_variance = float(np.concatenate(samples).var())
        uncertainty_ms = _STANDARD_ERRORS * math.sqrt(sum(pooled_variance / sample.size for sample in samples))
        is_sample = any(event.one_in > 1 for way in ways for event in way)
        yield _PathError(
            hosts,
            switches=max(event.switches for way in ways for event in way),
            is_round_trip=len(ways) == 2,
            delay_ms=sum(map(_mean_delay_ms, ways)),
            error_ms=float(sum(sample.mean() for sample in samples)),
            margin_ms=_IN_HOSTS_MS + uncertainty_ms * is_sample if are_pings else -uncertainty_ms,
        )


def _mean_delay_ms(way: list[PathErrors]) -> float:
    return float(np.average([event.delay_ms for event in way], weights=[len(event.errors_ms) for event in way]))
