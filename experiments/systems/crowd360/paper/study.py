"""The paper's figures and theorems, on `crowd360-paper`."""

from collections.abc import Sequence
from pathlib import Path

from minicast.experiments.reproduce.claims import Conditions, Study
from minicast.experiments.systems.crowd360.paper.delivery import delivery_claims
from minicast.experiments.systems.crowd360.paper.delivery_figures import delivery_figures
from minicast.experiments.systems.crowd360.paper.schemes import DeliveryTrials
from minicast.experiments.systems.crowd360.paper.selection import selection_claims
from minicast.experiments.systems.crowd360.paper.selection_figures import selection_figures
from minicast.experiments.systems.crowd360.paper.setup import ROUNDS, SelectionTrials
from minicast.media.sphere.head import HeadTrace
from minicast.media.sphere.head_file import read_heads

_REQUESTERS = 30


def conduct(conditions: Conditions) -> Study:
    """It quotes no emulated run, since those compare two policies that are not in the paper."""
    heads, source = real_heads(conditions.data.head_traces, 10 if conditions.quick else _REQUESTERS)
    selection = SelectionTrials(conditions.seeds(5), 400 if conditions.quick else ROUNDS)
    delivery = DeliveryTrials(selection, 20 if conditions.quick else 200, heads)
    claims = [*selection_claims(selection), *delivery_claims(delivery)]
    return Study(claims, [*selection_figures(selection), *delivery_figures(delivery)], [source])


def real_heads(files: Sequence[Path], people: int) -> tuple[list[HeadTrace], str]:
    """One for each requester, or none; and the sentence that says so."""
    if not files:
        return [], "Head movements are generated, in place of Wu et al.'s."
    heads, _ = read_heads(files, people)
    return [heads[index % people] for index in range(_REQUESTERS)], (
        f"The {_REQUESTERS} requesters' head movements are those of {len(set(heads))} viewers of \"Female Basketball "
        'Match", looped, from Wu, Tan, Wang and Yang, "A Dataset for Exploring User Behaviors in VR Spherical Video '
        'Streaming", MMSys 2017.'
    )
