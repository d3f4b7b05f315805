"""The kinds of value that stages with 360-degree video share."""

from typing import Annotated, Any

from pydantic import BeforeValidator, Field

from minicast.experiments.scenario.fields import InputPath


def _pair(given: Any) -> Any:
    """Accepts `4x4` as well as `[4, 4]`."""
    return given.lower().replace("\N{MULTIPLICATION SIGN}", "x").split("x") if isinstance(given, str) else given


OR_ONE = BeforeValidator(lambda given: given if isinstance(given, list | tuple) else [given])
"""Accepts one value in place of a list."""
_Angle = Annotated[float, Field(ge=1, le=170)]
_Side = Annotated[int, Field(ge=1, le=16)]

GridShape = Annotated[tuple[_Side, _Side], BeforeValidator(_pair)]
HeadFiles = Annotated[list[InputPath], OR_ONE, Field(min_length=1)]
ViewAngles = Annotated[tuple[_Angle, _Angle], BeforeValidator(_pair)]
