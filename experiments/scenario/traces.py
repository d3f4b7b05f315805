"""The settings of a trace, wherever a scenario names one."""

from typing import Annotated, Literal

from pydantic import Field, model_validator

from minicast.experiments.scenario.fields import Duration, FromFile, default


class TraceSettings(FromFile):
    """A bandwidth trace. May be written as the path alone."""

    start: Duration = default("0s")
    """How far into the trace the run begins."""
    scale: Annotated[float, Field(gt=0, le=1e6)] = 1.0
    """A factor on every rate."""
    unit: str | None = None
    """Of the rates. Like the next three, it overrides what the reader would guess."""
    time_unit: str | None = None
    column: str | None = None
    rate_holds: Literal["before", "after"] | None = None
    """Whether a row's rate holds before or after its time."""
    exact: bool = False
    """Follows a Mahimahi trace packet by packet, as `mm-link` does, in place of its rate in each 100 ms. The userspace
    delay line then carries that direction on either back end."""

    @model_validator(mode="after")
    def _keep_exact_unscaled(self) -> "TraceSettings":
        if self.exact and self.scale != 1:
            raise ValueError("an exact trace cannot be scaled. Leave out one of the two")
        return self
