"""The paper's claims and figures, gathered."""

from minicast.experiments.reproduce.claims import Conditions, Study
from minicast.experiments.systems.brokerage.paper.offline import study_guarantee, study_methods, study_rounding
from minicast.experiments.systems.brokerage.paper.online import study_bounds, study_weights
from minicast.experiments.systems.brokerage.paper.pooling import study_pooling

_SLOTS = 300


def conduct(conditions: Conditions) -> Study:
    # The programme's time grows with the square of the length.
    offline_slots = 100 if conditions.quick else _SLOTS
    seeds = conditions.seeds(20, 5)
    return Study.joined(
        study_pooling(conditions),
        study_methods(conditions.seeds(10, 5), offline_slots),
        study_bounds(seeds, _SLOTS),
        study_rounding(conditions.seeds(5, 3), offline_slots),
        study_weights(seeds, _SLOTS),
        study_guarantee(seeds),
    )
