"""The policies of the two decisions by name."""

from collections.abc import Callable
from functools import partial

from minicast.algorithms.crowd360 import matching, selection
from minicast.algorithms.crowd360.drl import DeepSelector
from minicast.algorithms.crowd360.own import OwnSelector, own_matcher
from minicast.algorithms.crowd360.policy import Matcher, Selector, SelectorConfig
from minicast.algorithms.decision import Decision
from minicast.algorithms.snapshots import MatchingSnapshot, SelectionSnapshot

_SELECTORS = {
    "bandit": (selection.FairBandit, "Learns which devices are fast, and gives each its guaranteed share (corrected)"),
    "bandit-published": (selection.PublishedBandit, "The paper's fair bandit, which never replaces a working device"),
    "crowd-transcoding": (
        selection.MostStable,
        "Prefers the devices most often online, whatever their speed (He et al.)",
    ),
    "random": (selection.RandomEachRound, "A fresh draw each round"),
    "random-sticky": (selection.StickyRandom, "Fills vacancies at random; a device keeps its task until it fails"),
    "drl-ts": (DeepSelector, "Deep Q-learning without guarantees, and the base station delivers (after Liu et al.)"),
    "cloud": (selection.Nobody, "A remote server transcodes, and the base station delivers"),
}
_MATCHERS = {
    "stable": (matching.stable, "Deferred acceptance, with the base station ranked by its delay (corrected)"),
    "stable-published": (matching.published, "The paper's deferred acceptance, with the base station ranked last"),
    "optimal": (matching.optimal, "The least total delay for each tile"),
    "provider-random": (
        matching.provider_random,
        "Requesters propose in order of delay, and providers accept at random",
    ),
    "full-random": (matching.full_random, "Each requester draws a provider at random"),
    "ttm": (matching.two_tier, "The base station takes its quickest 70%, and the rest are matched (Xiao et al.)"),
    "base-station": (matching.base_station_only, "No direct links"),
}
SELECTION = Decision[Callable[[SelectorConfig], Selector]](
    "crowd360.selection", _SELECTORS, SelectionSnapshot, lambda own: partial(OwnSelector, own)
)
MATCHING = Decision[Matcher]("crowd360.matching", _MATCHERS, MatchingSnapshot, lambda own: partial(own_matcher, own))

FAIR_SELECTIONS = ("bandit", "bandit-published")
"""Those that promise to keep the guarantees."""
RELAYED_SELECTIONS = ("drl-ts", "cloud")
"""Those under which the base station delivers, whatever the matching."""
