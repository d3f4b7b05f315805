"""The list of segments' sizes that lies beside a manifest."""

import json
from collections.abc import Mapping

Sizes = Mapping[int, Mapping[str, int]]
"""Bytes, by number and track."""


def sizes_path(number: int, awaits: bool) -> str:
    return f"sizes-{number}.json{'?await' * awaits}"


def read_sizes(data: bytes) -> Sizes:
    return {int(number): own for number, own in json.loads(data).items()}
