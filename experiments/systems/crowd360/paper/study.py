"""The paper's figures and theorems, on `crowd360-paper`."""

from minicast.experiments.reproduce.claims import Conditions, Study
from minicast.experiments.systems.crowd360.paper.delivery import study_delivery
from minicast.experiments.systems.crowd360.paper.selection import SelectionTrials, study_selection


def conduct(conditions: Conditions) -> Study:
    """It quotes no emulated run, since those compare two policies that are not in the paper."""
    seeds, rounds = conditions.seeds(5), 40 if conditions.quick else 200
    return Study.joined(study_selection(SelectionTrials(seeds)), study_delivery(seeds, rounds))
