"""What a system declares about itself, and how its parts are found.

Each is a folder of `systems/`. Reading a scenario loads only its `stage.py`; every other file is loaded when its job
is due, since it may bring in SciPy, Matplotlib or the codecs.
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from importlib import import_module
from importlib.util import find_spec
from typing import Any, Generic, Literal, TypeVar

from minicast.algorithms.decision import Decision
from minicast.experiments.scenario.fields import Section

PIPELINE = (
    "relay",
    "edge",
    "multicast",
    "brokerage",
    "crowd360",
    "live",
)
"""The stages, in the order in which video passes through them."""

Engine = Literal["emulation", "model"]
Part = TypeVar("Part")
_SYSTEMS = "minicast.experiments.systems"


@dataclass(frozen=True, eq=False)
class Stage:
    """A top-level key of the scenario, which is also the name of its folder."""

    key: str
    settings: type[Section]
    decisions: Sequence[Decision[Any]] = ()
    """Each is a `PolicyName` in `settings`. The first is the main one."""
    is_system: bool = True
    """Whether it is one of the control systems, which `ablate` switches off in turn and the model cannot chain."""
    makes_ladder: bool = False
    """Whether it makes the lower rungs, so that broadcasters before it need upload only the highest."""
    is_tailored: bool = False
    """Whether its media or its players are its own, so that it takes no other codec, protocol or player."""
    offered_bps: Callable[[Any], Sequence[float]] | None = None
    """From its settings: the bitrates that it makes of an earlier stage's feeds, if not those of `video.ladder`."""
    group: str = "viewer"
    """What its viewers are called."""
    adaptation: str = "bola"
    """Their policy, unless it has a decision of that name or a fetcher that chooses for them."""
    defaults_when_alone: Mapping[str, str] = field(default_factory=dict)
    """For a key of its own, the key of `viewers` that is taken in its absence, if there is no other stage."""


def load_stage(key: str) -> Stage:
    stage: Stage = import_module(f"{_SYSTEMS}.{key}.stage").STAGE
    return stage


@dataclass(frozen=True)
class Job(Generic[Part]):
    """A function or constant that is found in any system's folder by its file and its name."""

    file: str
    name: str
    optional: bool = False
    """Whether the file may lack it. Otherwise only the whole file may be missing."""

    def of(self, stage: Stage) -> Part | None:
        if not find_spec(module := f"{_SYSTEMS}.{stage.key}.{self.file}"):
            return None
        found = import_module(module)
        return getattr(found, self.name, None) if self.optional else getattr(found, self.name)

    def of_each(self, stages: Sequence[Stage]) -> dict[str, Part]:
        """By key, for those that have it."""
        return {stage.key: part for stage in stages if (part := self.of(stage)) is not None}
