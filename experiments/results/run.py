"""One run as it is stored: all that metrics and reports may draw on."""

from collections import Counter
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import Any, Literal

from minicast.common.events import AnyEvent, Record, read_records, typed
from minicast.common.grouping import grouped
from minicast.experiments.plan.plan import Plan
from minicast.experiments.results.inputs import InputRecord
from minicast.experiments.scenario.schema import Scenario
from minicast.experiments.scenario.stage import Engine

Status = Literal["complete", "interrupted", "failed"]


@dataclass(frozen=True)
class Fidelity:
    verdict: Literal["ok", "degraded", "invalid"]
    reasons: list[str] = field(default_factory=list)
    """Each gives a cause and a remedy."""
    measurements: dict[str, float | None] = field(default_factory=dict)


@dataclass
class Run:
    folder: Path
    scenario: Scenario
    policy: str | None
    """What tells this run from the others of a comparison; None where there is no decision."""
    engine: Engine
    status: Status
    elapsed_s: float
    """How long it ran after time 0."""
    network: dict[str, Any]
    """`hosts` (name, role, address, position), `switches` (name, dpid, position) and `links` (name, between, down,
    up), a direction having rate_bps (the mean, for a trace), traced, delay_s, jitter_s, loss and medium."""
    fidelity: Fidelity = field(default_factory=lambda: Fidelity("ok"))
    metrics: dict[str, float | int | None] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)
    error: str | None = None
    environment: dict[str, Any] = field(default_factory=dict)
    """`versions`, `machine`, `backend` and `setup_s`."""
    event_counts: dict[str, int] | None = None
    """How many events each log held when the run was first judged."""
    viewers: dict[str, str] | None = None
    """The group of each. The first release did not record them."""
    varied: dict[str, str] | None = None
    """Its values of the keys that `--vary` named."""
    inputs: dict[str, InputRecord] | None = None
    """By the scenario's key. The first release kept none."""
    groups: dict[str, dict[str, float | int | None]] = field(default_factory=dict)
    """The viewers' metrics, for each group alone."""
    _events: dict[type, list[Any]] = field(default_factory=dict, init=False)

    def adopt(self, plan: Plan) -> None:
        self.network, self.notes = plan.network.describe(), list(dict.fromkeys(plan.notes))
        self.viewers = plan.audience.groups  # shared, so that those who arrive later are in it too

    def events(self, *types: type[AnyEvent]) -> list[AnyEvent]:
        """Those of these types, in order of time."""
        for each in types:
            if each not in self._events:
                self._events[each] = [event for event in typed(self.records.get(each.event, ())) if type(event) is each]
        events = [event for each in types for event in self._events[each]]
        return sorted(events, key=lambda event: event.t) if len(types) > 1 else events

    def count_events(self) -> Counter[str]:
        """By the log that holds them."""
        counts = Counter(record.file for record in self._logs[0])
        return Counter({file.stem: count for file, count in counts.items()})

    @cached_property
    def records(self) -> dict[str, list[Record]]:
        """The events as they were written, by kind."""
        return grouped(self._logs[0], lambda record: record.kind)

    @property
    def unreadable_lines(self) -> list[tuple[Path, int]]:
        return self._logs[1]

    @cached_property
    def _logs(self) -> tuple[list[Record], list[tuple[Path, int]]]:
        return read_records(self.folder / "events")
