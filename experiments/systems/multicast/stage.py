"""The `multicast` stage."""

from minicast.algorithms.multicast.policies import RATE_CONTROL
from minicast.experiments.scenario.stage import Stage
from minicast.experiments.systems.multicast.settings import MulticastSettings

STAGE = Stage(
    "multicast",
    MulticastSettings,
    [RATE_CONTROL],
    is_tailored=True,
    offered_bps=lambda own: [each.bitrate_bps for each in own.tracks],
)
