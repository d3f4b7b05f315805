"""The most traffic that this machine carries faithfully."""

from dataclasses import asdict, dataclass
from itertools import pairwise
from typing import Any

from minicast.common.units import format_rate
from minicast.experiments.calibration.trial import carried, trial

RATES_BPS = (12.5e6, 25e6, 50e6, 100e6, 150e6, 200e6, 300e6, 400e6, 500e6, 700e6, 1e9, 2e9, 4e9, 8e9)
_FIRST_BPS_FOR_A_LINK = 600e6
_ROUND_TRIP_MS = 20
_SECONDS = 5
_FULL = 0.97


@dataclass(frozen=True)
class Attempt:
    asked_bps: float
    carried_bps: float
    verdict: str

    @property
    def is_faithful(self) -> bool:
        return self.verdict == "ok" and self.carried_bps >= _FULL * self.asked_bps


def attempt(backend: str, rate_bps: float, switches: int) -> Attempt:
    """TCP through a line of switches, over links that are all shaped and share the round trip."""
    nodes = ["a", *(f"s{number}" for number in range(switches)), "b"]
    link = {"rate": format_rate(rate_bps), "delay": f"{_ROUND_TRIP_MS / 2 / (switches + 1):.3f}ms", "queue": "30ms"}
    links = [{"between": list(pair), **link} for pair in pairwise(nodes)]
    network = {"hosts": ["a", "b"], "switches": nodes[1:-1], "links": links, "backend": backend}
    commands = [{"host": "b", "run": "iperf3 -s -1"}, {"host": "a", "at": "0.2s", "run": "iperf3 -c b -t 99"}]
    with trial({"duration": f"{_SECONDS}s", "network": network, "commands": commands}) as run:
        return Attempt(rate_bps, carried(run, "b", 1.5, _SECONDS)[2], run.fidelity.verdict)


def find_ceiling(backend: str, switches: int) -> list[Attempt]:
    """Goes up from a likely rate until one fails, or down until one holds."""
    first = sum(rate_bps < _FIRST_BPS_FOR_A_LINK / (switches + 1) for rate_bps in RATES_BPS)
    attempts = [attempt(backend, RATES_BPS[first], switches)]
    rising = attempts[0].is_faithful
    for rate_bps in RATES_BPS[first + 1 :] if rising else reversed(RATES_BPS[:first]):
        attempts.append(attempt(backend, rate_bps, switches))
        if attempts[-1].is_faithful != rising:
            break
    return attempts


def describe_ceiling(attempts: list[Attempt]) -> dict[str, Any]:
    held_bps = max((each.asked_bps for each in attempts if each.is_faithful), default=None)
    return {"attempts": [asdict(each) for each in attempts], "ceiling_bps": held_bps}
