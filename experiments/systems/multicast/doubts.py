"""What would make a multicast run's figures untrue although its links behaved."""

from collections.abc import Iterator

from minicast.experiments.results.run import Run
from minicast.experiments.systems.multicast.tiled import metrics as tiled


def doubts(run: Run) -> Iterator[str]:
    yield from tiled.doubts(run)
