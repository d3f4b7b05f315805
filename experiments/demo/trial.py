"""A system's trial: the trouble that it answers, met with and without it, and what that gained and cost."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

from minicast.common.events.testbed import CpuUsed, Traffic
from minicast.experiments.reporting.wording import format_bps
from minicast.experiments.results.run import Run
from minicast.experiments.scenario.stage import Job


class Figure(NamedTuple):
    label: str
    read: Callable[[Run], float | None]
    """From a run that has its metrics."""
    words: Callable[[float], str]

    def compare(self, without: Run, with_it: Run) -> dict[str, Any]:
        values = {"without": self.read(without), "with": self.read(with_it)}
        texts = {side: "nothing to measure" if value is None else self.words(value) for side, value in values.items()}
        before, after = values.values()
        rose = None if before is None or after is None else after > before and texts["with"] != texts["without"]
        return {"label": self.label, "values": values, **texts, "rose": rose}


@dataclass(frozen=True)
class Trial:
    scenario: Path
    """With the system on. The screens show its first viewer."""
    without: Sequence[str] | Path
    """The settings that take the system away, as for `--set`, or else a scenario of its own."""
    name: str
    """The system, as it would follow "with" or "without"."""
    trouble: str
    """What the scenario sets up, and what happens without the system, in plain words and with its figures."""
    gain: Figure
    cost: Figure
    """Both are promised to be higher with the system."""

    def sides(self) -> list[tuple[Path, Sequence[str]]]:
        """The scenario and the settings without the system, and then with it."""
        without = (self.without, ()) if isinstance(self.without, Path) else (self.scenario, self.without)
        return [without, (self.scenario, ())]

    def result(self, without: Run, with_it: Run) -> dict[str, Any]:
        figures = {"gain": self.gain.compare(without, with_it), "cost": self.cost.compare(without, with_it)}
        return {**figures, "measured_s": round(min(without.elapsed_s, with_it.elapsed_s))}


TRIAL = Job[Trial]("trial", "TRIAL")


def metric(name: str) -> Callable[[Run], float | None]:
    return lambda run: run.metrics.get(name)


def sent_mb_a_minute(run: Run, role: str) -> float:
    """By all hosts of a role, from their links' counters."""
    hosts = _hosts(run, role)
    senders = {(link["name"], toward): sender for link in run.network["links"] for sender, toward in _ways(link)}
    sent = {(each.link, each.toward): each.bytes for each in run.events(Traffic)}
    return sum(size for way, size in sent.items() if senders[way] in hosts) / 1e6 * 60 / run.elapsed_s


def busy_core_pct(run: Run, role: str) -> float:
    """The processor time of all hosts of a role, which must have quotas."""
    hosts = _hosts(run, role)
    used_s = {each.host: each.used_s for each in run.events(CpuUsed) if each.host in hosts}
    return 100 * sum(used_s.values()) / run.elapsed_s


def _hosts(run: Run, role: str) -> set[str]:
    return {host["name"] for host in run.network["hosts"] if host["role"] == role}


def _ways(link: dict[str, Any]) -> list[list[str]]:
    return [link["between"], link["between"][::-1]]


MOVING = Figure("Time playing, from tuning in", metric("played_pct"), "{:.0f}%".format)
RECEIVED = Figure("Video that each viewer gets", metric("delivered_kbps"), lambda kbps: format_bps(1e3 * kbps))
