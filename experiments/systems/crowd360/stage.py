"""The `crowd360` stage."""

from minicast.algorithms.crowd360.policies import MATCHING, SELECTION
from minicast.experiments.scenario.stage import Stage
from minicast.experiments.systems.crowd360.settings import Crowd360Settings

STAGE = Stage(
    "crowd360",
    Crowd360Settings,
    [SELECTION, MATCHING],
    is_tailored=True,
    group="requester",
    defaults_when_alone={"requesters.count": "count", "cell.delay": "delay"},
)
