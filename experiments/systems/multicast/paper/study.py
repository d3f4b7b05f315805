"""Every theorem and figure of the multicast paper, in its order."""

from minicast.experiments.reproduce.claims import Conditions, Study
from minicast.experiments.systems.multicast.paper import convergence, playback, theorems, tracking
from minicast.experiments.systems.multicast.paper.forest import watch_forest
from minicast.experiments.systems.multicast.paper.stored_runs import StoredRuns


def conduct(conditions: Conditions) -> Study:
    forest = watch_forest(conditions.seeds(8, 3), 150 if conditions.quick else 300)
    stored = StoredRuns(conditions.seeds(6, 2), 100 if conditions.quick else 300)
    return Study.joined(
        theorems.optimality(conditions),
        theorems.work(),
        convergence.small_tree(conditions),
        tracking.three_viewers(forest),
        tracking.shared_cell(),
        playback.bitrate(stored, conditions),
        playback.stalls(stored, conditions),
    )
