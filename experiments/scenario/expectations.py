"""What a run must come to, such as `latency_p95_ms < 1000`."""

import math
import operator
import re
from collections.abc import Callable
from typing import Annotated, NamedTuple

from pydantic import AfterValidator

_OPERATORS: dict[str, Callable[[float, float], bool]] = {
    "<=": operator.le,
    ">=": operator.ge,
    "==": operator.eq,
    "!=": operator.ne,
    "<": operator.lt,
    ">": operator.gt,
}
_FORM = re.compile(rf"\s*(?:([\w.-]+)\.)?(\w+)\s*({'|'.join(_OPERATORS)})\s*([-+]?[\d.]+(?:[eE][-+]?\d+)?)\s*")


class Expectation(NamedTuple):
    group: str | None
    metric: str
    comparison: str
    bound: float

    @classmethod
    def parse(cls, text: str) -> "Expectation":
        try:
            if (found := _FORM.fullmatch(text)) and math.isfinite(bound := float(found[4])):
                return cls(found[1], found[2], found[3], bound)
        except ValueError:
            pass
        raise ValueError("expected a metric, a comparison and a plain number, like `latency_p95_ms < 1000`")

    def holds_for(self, value: float | None) -> bool:
        return value is not None and _OPERATORS[self.comparison](value, self.bound)


def _check(text: str) -> str:
    Expectation.parse(text)
    return text.strip()


ExpectationText = Annotated[str, AfterValidator(_check)]
