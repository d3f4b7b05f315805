"""What every reader of traces is given, and what it returns."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import KW_ONLY, dataclass, field
from pathlib import Path
from typing import Literal

from minicast.common.errors import InputError
from minicast.topologies.trace import Series, Trace

MAX_RATE_BPS = 1e12
MAX_DELAY_S = 3600
MAX_DURATION_S = 366 * 86400

HINTS_ABOUT = {
    "rate": ("column", "unit"),
    "delay": ("delay_column", "delay_unit", "round_trip"),
    "loss": ("loss_column", "loss_unit"),
}
"""What a trace can hold, and the fields of `Overrides` that concern each alone."""

_MOST_NAMES = 60

RateHolds = Literal["before", "after"]


@dataclass(frozen=True)
class Overrides:
    """The user's settings, which replace what a table says or leaves open.

    `unit` is written like `kbit` or `MB/s`, and `time_unit` like `ms`. A column is given by its name, or its number
    from 1; `column` is the rate's. `rate_holds` says whether values apply `before` or `after` the time in their row.
    """

    unit: str | None = None
    time_unit: str | None = None
    column: str | None = None
    rate_holds: RateHolds | None = None
    _: KW_ONLY
    time_column: str | None = None
    delay_column: str | None = None
    delay_unit: str | None = None
    loss_column: str | None = None
    loss_unit: str | None = None
    """`%` or `fraction`."""
    round_trip: bool | None = None
    """Whether the delay is there and back."""
    step_s: float | None = None
    """How long a row lasts where the file has no times."""
    use: frozenset[str] | None = None
    """Which of `rate`, `delay` and `loss` to read. By default, all that the file has."""

    def given(self, *names: str) -> list[str]:
        """Those of these fields that are set. With no names, any but `use`."""
        return [name for name in names or vars(self) if name != "use" and getattr(self, name) is not None]

    def wants(self, quantity: str) -> bool:
        return self.use is None or quantity in self.use

    def needs(self, quantity: str) -> bool:
        """Whether the user has said that the file holds it."""
        return self.wants(quantity) and (self.use is not None or bool(self.given(*HINTS_ABOUT[quantity])))

    def column_of(self, quantity: str) -> str | None:
        return {"rate": self.column, "delay": self.delay_column, "loss": self.loss_column}[quantity]

    def notes_on_unused(self, reason: str, *names: str) -> list[str]:
        return [f"The setting {name} is not used: {reason}." for name in self.given(*names)]


NO_OVERRIDES = Overrides()


@dataclass(frozen=True)
class TraceFile:
    trace: Trace | None
    """The rates. A file of delay or loss alone has none."""
    format: str
    rows: int
    """Lines, periods or rows of data in the file."""
    notes: tuple[str, ...] = ()
    """What was guessed or left out."""
    figures: Mapping[str, float] = field(default_factory=dict)
    """Figures that only this format has, with the unit in each name."""
    packet_times_ms: Sequence[float] | None = field(default=None, compare=False)
    """Only a Mahimahi trace has them."""
    delay: Series | None = None
    """In seconds."""
    is_round_trip: bool = False
    """Whether `delay` is there and back, as ping's is."""
    loss: Series | None = None
    """Shares of 1."""


@dataclass(frozen=True)
class BandwidthFile(TraceFile):
    """A trace file that has rates."""

    trace: Trace


def checked_series(path: Path, steps: Iterable[tuple[float, float]]) -> Series:
    """From (seconds, value) pairs."""
    try:
        series = Series.from_steps(steps)
    except ValueError:
        raise InputError("the trace covers no time", file=path, fix="It needs rows at two different times") from None
    if not 1e-6 <= series.duration_s <= MAX_DURATION_S:
        cause = f"the trace lasts {series.duration_s:.3g} s; the limits are a microsecond and a year"
        raise InputError(cause, file=path, fix="Check its times and their unit")
    return series


def checked_trace(path: Path, steps: Iterable[tuple[float, float]]) -> Trace:
    """From (seconds, bit/s) pairs."""
    series = checked_series(path, steps)
    trace = Trace(series.durations_s, series.values)
    if not any(trace.rates_bps):
        raise InputError("every rate is 0", file=path, fix="Check the column; for a dead link, use 'rate: 0'")
    if max(trace.rates_bps) > MAX_RATE_BPS:
        raise InputError("a rate is above 1Tbit, the limit", file=path, fix="Check the unit")
    return trace


def held(values: Sequence[float | None], start: float | None = None) -> list[float]:
    """Fills each gap with the value before it, and a gap at the start with `start` or else the first value."""
    last = next(value for value in values if value is not None) if start is None else start
    return [last := last if value is None else value for value in values]


def notes_on_unused(kind: str, names: Sequence[str]) -> list[str]:
    """`kind` is a noun such as `column`."""
    if len(names) < 2:
        return [f"The {kind} {name} is not used." for name in names]
    more = f" and {len(names) - _MOST_NAMES} more" * (len(names) > _MOST_NAMES)
    return [f"These {kind}s are not used: {', '.join(names[:_MOST_NAMES])}{more}."]
