"""Checks of the plain values that users' policies return."""

import reprlib
from collections.abc import Sequence
from numbers import Integral, Real
from typing import Any


class NonsenseError(Exception):
    """A policy's answer cannot be used. The message completes "the policy returned ..."."""


def _refusal(value: object, what: str, expected: str) -> NonsenseError:
    return NonsenseError(f"{' '.join(reprlib.repr(value).split())} as {what}. Expected {expected}.")


def one_of(value: Any, allowed: range, what: str) -> int:
    """NumPy's integers count, and True does not."""
    if isinstance(value, Integral) and not isinstance(value, bool) and int(value) in allowed:
        return int(value)
    expected = f"a whole number from {allowed[0]} to {allowed[-1]}" if allowed else "None, since there is no choice"
    raise _refusal(value, what, expected)


def within(value: Any, least: float, most: float, what: str) -> float:
    if isinstance(value, Real) and not isinstance(value, bool) and least <= float(value) <= most:
        return float(value)
    raise _refusal(value, what, f"a number from {least:g} to {most:g}")


def listed(value: Any, length: int | None, what: str) -> Sequence[Any]:
    """A list, a tuple, a range or an array. Without `length`, any will do."""
    items = value.tolist() if hasattr(value, "tolist") else value
    if isinstance(items, list | tuple | range) and length in (None, len(items)):
        return items
    raise _refusal(value, what, "a list" if length is None else f"a list of {length}")
