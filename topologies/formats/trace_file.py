"""What every reader of traces is given, and what it returns."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import KW_ONLY, dataclass, field
from pathlib import Path
from typing import Literal

from minicast.common.errors import InputError
from minicast.topologies.trace import Series, Trace

MAX_RATE_BPS = 1e12
MAX_DURATION_S = 366 * 86400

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


def checked_trace(path: Path, steps: Iterable[tuple[float, float]]) -> Trace:
    """From (seconds, bit/s) pairs."""
    try:
        trace = Trace.from_steps(steps)
    except ValueError:
        raise InputError("the trace covers no time", file=path, fix="It needs rows at two different times") from None
    if not 1e-6 <= trace.duration_s <= MAX_DURATION_S:
        cause = f"the trace lasts {trace.duration_s:.3g} s; the limits are a microsecond and a year"
        raise InputError(cause, file=path, fix="Check its times and their unit")
    if not any(trace.rates_bps):
        raise InputError("every rate is 0", file=path, fix="Check the column; for a dead link, use 'rate: 0'")
    if max(trace.rates_bps) > MAX_RATE_BPS:
        raise InputError("a rate is above 1Tbit, the limit", file=path, fix="Check the unit")
    return trace
