"""The policies of bitrate adaptation by name. Each player needs one of its own, so these make them."""

from collections.abc import Callable
from functools import partial

from minicast.algorithms.adaptation.bba import Bba
from minicast.algorithms.adaptation.bola import Bola
from minicast.algorithms.adaptation.l2a import Learn2Adapt
from minicast.algorithms.adaptation.lolp import LolPlus
from minicast.algorithms.adaptation.mpc import RobustMpc
from minicast.algorithms.adaptation.own import OwnAdaptation
from minicast.algorithms.adaptation.policy import Policy
from minicast.algorithms.adaptation.throughput import ThroughputRule
from minicast.algorithms.decision import Decision
from minicast.algorithms.snapshots import AdaptationSnapshot

ADAPTATION = Decision[Callable[[], Policy]](
    "live.adaptation",
    {
        "bola": (Bola, "Chooses by buffer level (BOLA), and steps up only as far as throughput allows"),
        "throughput": (ThroughputRule, "The highest bitrate within 90% of recent throughput"),
        "bba": (Bba, "Maps the buffer to a rate, with hysteresis (BBA-0)"),
        "robust-mpc": (RobustMpc, "Plans five segments ahead, on a throughput lowered by its recent error"),
        "l2a": (Learn2Adapt, "Learns a mix of rungs by online convex optimisation (L2A-LL)"),
        "lolp": (LolPlus, "A self-organising map of the rungs, with its own control of speed (LoL+)"),
    },
    AdaptationSnapshot,
    lambda own: partial(OwnAdaptation, own),
    takes_parameters=True,
)
