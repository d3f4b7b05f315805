"""A trace, wherever a scenario names one: its settings, and reading it. Each guess is added to `notes`."""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from functools import lru_cache
from pathlib import Path
from typing import Annotated, Literal

from pydantic import Field, model_validator

from minicast.common.errors import InputError
from minicast.experiments.scenario.fields import Duration, FromFile, InputPath, Unused, default
from minicast.topologies.conditions import Conditions
from minicast.topologies.formats.bandwidth import read_trace
from minicast.topologies.formats.trace_file import Overrides, TraceFile
from minicast.topologies.trace import Trace

Quantity = Literal["rate", "delay", "loss"]
_BEYOND_RATES = "use delay_file delay_column delay_unit round_trip loss_column loss_unit"


class TraceSettings(FromFile):
    """A trace of rate, delay or loss. May be written as the path alone."""

    start: Duration = default("0s")
    """How far into the trace the run begins."""
    scale: Annotated[float, Field(gt=0, le=1e6)] = 1.0
    """A factor on every rate."""
    use: Annotated[tuple[Quantity, ...], Field(min_length=1)] | None = None
    """What to take from the file. By default, all that it has."""
    delay_file: InputPath | None = None
    """A second trace, such as a ping log, to take the delay from."""
    unit: str | None = None
    """Of the rates. Like the keys from here to `step`, it overrides what the reader would guess."""
    time_unit: str | None = None
    column: str | None = None
    """The rate's name, or its number from 1. The other columns are given in the same way."""
    time_column: str | None = None
    rate_holds: Literal["before", "after"] | None = None
    """Whether a row's rate holds before or after its time."""
    delay_column: str | None = None
    delay_unit: str | None = None
    round_trip: bool | None = None
    """Whether the delay is there and back. Each direction of the link then gets half."""
    loss_column: str | None = None
    loss_unit: Literal["%", "fraction"] | None = None
    step: Duration | None = None
    """How long a row lasts, in a file without times."""
    exact: bool = False
    """Follows a Mahimahi trace packet by packet, as `mm-link` does, in place of its rate in each 100 ms. The userspace
    delay line then carries that direction on either back end."""

    @model_validator(mode="after")
    def _keep_exact_unscaled(self) -> "TraceSettings":
        if self.exact and self.scale != 1:
            raise ValueError("an exact trace cannot be scaled. Leave out one of the two")
        return self

    def has(self, quantity: Quantity) -> bool:
        """A file that cannot be read counts as one of rates. Planning a run says what is wrong with it."""
        with suppress(InputError, OSError):
            return getattr(_read_all(self, []), quantity) is not None
        return quantity == "rate"

    def unused(self) -> Iterator[Unused]:
        keys: dict[Quantity, str] = {
            "rate": "scale unit column",
            "delay": "delay_column delay_unit round_trip",
            "loss": "loss_column loss_unit",
        }
        yield from (Unused(keys[each], f"the trace gives no {each}") for each in keys if not self.has(each))


def replaced_by(trace: TraceSettings | None) -> list[str]:
    """The keys of a link whose place it takes."""
    keys: dict[Quantity, list[str]] = {"rate": ["rate"], "delay": ["delay"], "loss": ["loss", "burst"]}
    return [key for each in keys if trace and trace.has(each) for key in keys[each]]


def unused_beyond_rates(user: str) -> Unused:
    return Unused(" ".join(f"trace.{key}" for key in _BEYOND_RATES.split()), f"{user} follows only rates")


def load_conditions(settings: TraceSettings, notes: list[str]) -> Conditions:
    conditions = _read_all(settings, notes)
    if settings.exact and not (conditions.rate and conditions.rate.packet_times_ms is not None):
        fix = "Leave out `exact`."
        raise InputError("only a Mahimahi trace can be followed packet by packet", file=settings.file, fix=fix)
    if settings.start:
        conditions = conditions.window(settings.start)
    if settings.scale != 1 and conditions.rate:
        conditions = replace(conditions, rate=conditions.rate.scaled(settings.scale))
    return conditions


def load_rates(settings: TraceSettings, notes: list[str], user: str) -> Trace:
    """For a `user`, such as "a cell", that has only a capacity."""
    conditions = load_conditions(settings, notes)
    if conditions.rate is None:
        raise InputError(f"{user} needs a trace of rates, and this gives none", file=settings.file, fix="Name another.")
    if conditions.delay or conditions.loss:
        notes.append(f"{settings.file.name}: Its delay or loss is not used, since {user} follows only rates.")
    return conditions.rate


def _read_all(settings: TraceSettings, notes: list[str]) -> Conditions:
    own = settings.model_dump(include={"unit", "time_unit", "column", "time_column", "rate_holds"})
    own |= settings.model_dump(include={"loss_column", "loss_unit"})
    of_delay = {**settings.model_dump(include={"delay_column", "delay_unit", "round_trip"}), "step_s": settings.step}
    use = frozenset(settings.use) if settings.use else None
    if settings.delay_file:
        found = _read(settings.file, Overrides(**own, use=use and use - {"delay"}), notes)
        delays = _read(settings.delay_file, Overrides(**of_delay, use=frozenset({"delay"})), notes)
    else:
        found = delays = _read_what_it_can(settings.file, Overrides(**own, **of_delay, use=use), notes)
    rate = found.trace
    if rate and settings.exact:
        rate = replace(rate, packet_times_ms=found.packet_times_ms)
    return Conditions(rate, delays.delay, delays.is_round_trip, found.loss)


def _read_what_it_can(path: Path, overrides: Overrides, notes: list[str]) -> TraceFile:
    """A scenario that names a file for its rates must not fail for the sake of its other columns."""
    try:
        return _read(path, overrides, notes)
    except InputError as error:
        if overrides.use is None and not (overrides.needs("delay") or overrides.needs("loss")):
            with suppress(InputError):
                found = _read(path, replace(overrides, use=frozenset({"rate"})), notes)
                notes.append(f"Only the rates are followed, because of {error}")
                return found
        raise


def _read(path: Path, overrides: Overrides, notes: list[str]) -> TraceFile:
    found = _read_once(path, overrides, path.stat().st_mtime_ns)
    notes.extend(f"{path.name}: {note}" for note in found.notes)
    return found


@lru_cache(maxsize=256)
def _read_once(path: Path, overrides: Overrides, modified_ns: int) -> TraceFile:
    return read_trace(path, overrides)
