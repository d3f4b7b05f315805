"""The paper's claims and figures, gathered."""

from minicast.experiments.reproduce.claims import Conditions, Study
from minicast.experiments.systems.brokerage.paper import offline, online, pooling, theorems
from minicast.experiments.systems.brokerage.paper.links import generated_links, recorded_links

_INCOMPLETE_COPY = (
    "Our copy of the paper lacks its drawings and the start of Section V-A, so it may state values that we assume."
)


def conduct(conditions: Conditions) -> Study:
    logs = conditions.data.norwegian_traces
    links = recorded_links(logs) if logs else generated_links(conditions.first_seed)
    # The offline methods take most of the time.
    few, many = conditions.seeds(24, 2), conditions.seeds(60, 8)
    return Study.joined(
        Study([], [], [links.origin, _INCOMPLETE_COPY]),
        theorems.study_lemmas(links, few),
        pooling.study_diversity(links, conditions.seeds(30, 5)),
        pooling.study_size(links, conditions.seeds(30, 5)),
        offline.study_methods(links, few),
        online.study_bounds(links, many),
        offline.study_rounding(links, few),
        online.study_weights(links, many),
        theorems.study_offline_guarantee(),
        theorems.study_online_guarantee(conditions.seeds(10, 4)),
    )
