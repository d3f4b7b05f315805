"""Every change to a link goes through here, so that the links, the event log and the controller agree on it."""

from collections.abc import Callable, Hashable, Iterable, Iterator, Mapping
from dataclasses import replace
from functools import partial
from typing import Any, Protocol

from minicast.common.errors import RunError
from minicast.common.events import Clock, EventLog
from minicast.common.events.testbed import Capacity, Carrier, Impaired, Limited, MediumCapacity, Traced, Traffic
from minicast.common.scheduler import Scheduler
from minicast.experiments.engines.operator import Operator
from minicast.experiments.plan.changes import LimitLink, LinkChange, SetCarrier, SetLink, SetMedium
from minicast.topologies.network import Counters, Link, Medium, Shaping
from minicast.topologies.trace import Trace

# HTB lets a frame out first and pays for it afterwards, at the rate in force when it left. Below this rate, that debt
# would run on well into a trace's next step, so such a step is a stretch of outage and a short one at this rate.
_LEAST_TRACE_RATE_BPS = 48_000.0

SetRate = Callable[[float | None], None]


class Direction(Protocol):
    link: Link
    toward: str
    shaping: Shaping


class Wires(Protocol):
    """The links of either engine."""

    @property
    def directions(self) -> Mapping[tuple[str, str], Direction]:
        """By link and by the node they lead toward."""

    def follow(self, direction: Any, trace: Trace, zero_monotonic: float) -> bool:
        """False if it must be given each of the trace's rates in turn."""

    def set_rate(self, direction: Any, rate_bps: float | None) -> None: ...

    def set_medium_rate(self, medium: str, rate_bps: float | None) -> None: ...

    def set_impairments(self, changes: Iterable[tuple[Any, dict[str, float]]]) -> None: ...

    def follow_conditions(self, direction: Any, zero_monotonic: float) -> None: ...

    def set_carrier(self, links: list[Link], up: bool) -> None: ...


def enforceable_steps(trace: Trace, start_s: float) -> Iterator[tuple[float, float, float]]:
    """Duration, the rate to set, and the rate that it stands for."""
    for duration_s, rate_bps in trace.steps(start_s):
        if 0 < rate_bps < _LEAST_TRACE_RATE_BPS:
            open_s = duration_s * rate_bps / _LEAST_TRACE_RATE_BPS
            yield duration_s - open_s, 0.0, rate_bps
            yield open_s, _LEAST_TRACE_RATE_BPS, rate_bps
        else:
            yield duration_s, rate_bps, rate_bps


class LinkControl:
    def __init__(self, wires: Wires, operator: Operator, timers: Scheduler, clock: Clock, log: EventLog) -> None:
        self._wires = wires
        self._operator = operator
        self._timers = timers
        self._clock = clock
        self._log = log
        self._traces: dict[Hashable, Iterator[tuple[float, float, float]]] = {}
        self._announced: dict[Hashable, float | None] = {}
        self._limits_bps: dict[Hashable, float] = {}
        self._reapply: dict[Hashable, Callable[[], None]] = {}
        self._worsened: dict[Hashable, tuple[Shaping, LimitLink]] = {}
        """For a direction with added delay or loss: what it is by itself, and what adds to it."""
        self._cut: set[str] = set()
        self._offline: set[str] = set()
        self._worst_late_s = 0.0
        self._recorded_s: dict[tuple[str, str], float] = {}

    def open(self, links: list[Link], media: list[Medium], start_s: float) -> None:
        """Gives new links their rates, traces and loss."""
        for medium in media:
            if not medium.radio:
                self._set_medium_capacity(medium.name, medium.trace or medium.rate_bps, start_s)
        directions = [direction for link in links for direction in self._directions(link.name, None)]
        losses = []
        for direction in directions:
            shaping = direction.link.toward(direction.toward)
            self._set_capacity(direction, shaping.trace or shaping.rate_bps, start_s)
            if shaping.delay_trace or shaping.loss_trace:
                self._wires.follow_conditions(direction, self._clock.zero_monotonic)
            if shaping.loss and not shaping.loss_trace:
                losses.append((direction, {"loss": shaping.loss}))
        if losses:
            self._wires.set_impairments(losses)

    def apply(self, change: LinkChange) -> None:
        match change:
            case SetLink():
                self._set_link(change)
            case LimitLink():
                self._limit_link(change)
            case SetCarrier(link, up):
                (self._cut.discard if up else self._cut.add)(link)
                self._update_carriers([self._directions(link, None)[0].link])
            case SetMedium(medium, rate_bps):
                self._set_medium_capacity(medium, rate_bps, self._clock.now())

    def set_host(self, host: str, online: bool) -> None:
        (self._offline.discard if online else self._offline.add)(host)
        self._update_carriers(self._operator.network.links_of(host))

    def record(self, readings: Iterable[tuple[Direction, Counters]]) -> None:
        now_s = self._clock.now()
        for direction, counters in readings:
            if direction.link.name in self._operator.network.links:
                self._log.emit(Traffic(direction.link.name, direction.toward, *counters, t=now_s))
                self._record_conditions(direction, now_s)

    def stop(self) -> None:
        """No more of any trace is announced."""
        self._traces.clear()

    def take_lateness_s(self) -> float | None:
        """How late it has followed a trace at worst, since the last call. None if it follows none."""
        late_s, self._worst_late_s = round(self._worst_late_s, 4), 0.0
        return late_s if self._traces else None

    def _record_conditions(self, direction: Direction, now_s: float) -> None:
        series = direction.shaping.delay_trace, direction.shaping.loss_trace
        if any(series):
            since_s = self._recorded_s.get(key := (direction.link.name, direction.toward), now_s)
            self._recorded_s[key] = now_s
            spans = (each and each.window(since_s, max(now_s - since_s, 1e-6)) for each in series)
            delay_s, loss = (None if each is None else round(each.mean, 6) for each in spans)
            self._log.emit(Traced(direction.link.name, direction.toward, delay_s, loss, t=now_s))

    def _set_link(self, change: SetLink) -> None:
        directions = self._directions(change.link, change.toward)
        values = {key: getattr(change, key) for key in ("delay_s", "jitter_s", "loss")}
        if values := {key: value for key, value in values.items() if value is not None}:
            self._wires.set_impairments([(direction, values) for direction in directions])
            for direction in directions:
                self._log.emit(Impaired(change.link, direction.toward, change.delay_s, change.jitter_s, change.loss))
                self._operator.tell_direction(direction.link, direction.toward, delay_s=direction.shaping.delay_s)
                if worsened := self._worsened.get((change.link, direction.toward)):
                    self._worsen(direction, worsened[0].impaired(values), worsened[1])
        if change.rate_bps is not None:
            for direction in directions:
                self._set_capacity(direction, change.rate_bps, self._clock.now())

    def _limit_link(self, limit: LimitLink) -> None:
        for direction in self._directions(limit.link, None):
            key = limit.link, direction.toward
            if limit.rate_bps is None:
                self._limits_bps.pop(key, None)
            else:
                self._limits_bps[key] = limit.rate_bps
            self._reapply[key]()
            worsened = self._worsened.pop(key, None)
            if worsened or limit.delay_s or limit.loss:
                self._worsen(direction, worsened[0] if worsened else direction.shaping, limit)
        self._log.emit(Limited(limit.link, limit.rate_bps))

    def _worsen(self, direction: Direction, own: Shaping, limit: LimitLink) -> None:
        """Gives it its own delay and loss, or their traces, with the limit's on top."""

        def longer(delay_s: float) -> float:
            return delay_s + limit.delay_s

        def lossier(loss: float) -> float:
            return loss + (1 - loss) * limit.loss

        if limit.delay_s or limit.loss:
            self._worsened[limit.link, direction.toward] = own, limit
        delay_s, loss = longer(own.delay_s), lossier(own.loss)
        self._wires.set_impairments([(direction, {"delay_s": delay_s, "loss": loss})])
        if own.delay_trace or own.loss_trace:
            delays, losses = (
                series and replace(series, values=tuple(map(worse, series.values)))
                for series, worse in ((own.delay_trace, longer), (own.loss_trace, lossier))
            )
            direction.shaping = replace(direction.shaping, delay_trace=delays, loss_trace=losses)
            self._wires.follow_conditions(direction, self._clock.zero_monotonic)
        self._log.emit(Impaired(limit.link, direction.toward, delay_s, None, loss))
        self._operator.tell_direction(direction.link, direction.toward, delay_s=delay_s)

    def _directions(self, link: str, toward: str | None) -> list[Direction]:
        found = self._operator.network.links.get(link)
        nodes = [node for node in (found.first.node, found.second.node) if toward in (None, node)] if found else []
        if not nodes:
            raise RunError(f"there is no link '{link}'" + (f" toward '{toward}'" if toward else ""))
        return [self._wires.directions[link, node] for node in nodes]

    def _update_carriers(self, links: list[Link]) -> None:
        down = {
            link.name for link in links if link.name in self._cut or self._offline & {link.first.node, link.second.node}
        }
        self._wires.set_carrier([link for link in links if link.name in down], up=False)
        self._wires.set_carrier([link for link in links if link.name not in down], up=True)
        for link in links:
            self._log.emit(Carrier(link.name, up=link.name not in down))
            self._operator.notice_carrier(link, up=link.name not in down)

    def _set_medium_capacity(self, medium: str, capacity: Trace | float | None, start_s: float) -> None:
        def announce(rate_bps: float | None) -> None:
            self._log.emit(MediumCapacity(medium, rate_bps))
            self._operator.tell_medium(medium, rate_bps)

        self._set(medium, capacity, partial(self._wires.set_medium_rate, medium), announce, start_s)

    def _set_capacity(self, direction: Direction, capacity: Trace | float | None, start_s: float) -> None:
        def announce(rate_bps: float | None) -> None:
            if direction.shaping.medium not in self._operator.network.radios():  # nobody knows a radio's capacity
                self._log.emit(Capacity(direction.link.name, direction.toward, rate_bps))
            self._operator.tell_direction(direction.link, direction.toward, rate_bps=rate_bps)

        key, is_stepping = (direction.link.name, direction.toward), False

        def step_while_limited(trace: Trace, rate_bps: float | None) -> None:
            """The wires follow this trace by themselves, and know nothing of limits."""
            nonlocal is_stepping
            if key in self._limits_bps:
                self._wires.set_rate(direction, rate_bps)
            elif is_stepping:
                self._wires.set_rate(direction, None)
                self._wires.follow(direction, trace, self._clock.zero_monotonic)
            is_stepping = key in self._limits_bps

        if isinstance(capacity, Trace) and self._wires.follow(direction, capacity, self._clock.zero_monotonic):
            self._set(key, capacity, partial(step_while_limited, capacity), announce, start_s)
        else:
            self._set(key, capacity, partial(self._wires.set_rate, direction), announce, start_s)

    def _set(
        self, key: Hashable, capacity: Trace | float | None, enforce: SetRate, announce: SetRate, start_s: float
    ) -> None:
        def apply(enforced_bps: float | None, asked_bps: float | None) -> None:
            self._reapply[key] = partial(apply, enforced_bps, asked_bps)
            if (limit_bps := self._limits_bps.get(key)) is not None:
                enforced_bps = limit_bps if enforced_bps is None else min(enforced_bps, limit_bps)
                asked_bps = limit_bps if asked_bps is None else min(asked_bps, limit_bps)
            enforce(enforced_bps)
            if self._announced.get(key, -1.0) != asked_bps:
                self._announced[key] = asked_bps
                announce(asked_bps)

        def step(due_s: float) -> None:
            if self._traces.get(key) is steps:
                duration_s, enforced_bps, asked_bps = next(steps)
                apply(enforced_bps, asked_bps)
                self._worst_late_s = max(self._worst_late_s, self._clock.now() - due_s)
                self._timers.at(due_s + duration_s, step, due_s + duration_s)

        if isinstance(capacity, Trace) and len(set(capacity.rates_bps)) > 1:
            steps = self._traces[key] = enforceable_steps(capacity, start_s)
            step(start_s)
        else:
            self._traces.pop(key, None)
            rate_bps = capacity.rates_bps[0] if isinstance(capacity, Trace) else capacity
            apply(rate_bps, rate_bps)
