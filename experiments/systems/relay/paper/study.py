"""The paper's evaluation. Its trace, delays and losses are not published, so every input is drawn from the seed."""

from minicast.experiments.reproduce.claims import Claim, Conditions, Study
from minicast.experiments.systems.relay.paper import day, learning, planning, timing, weighting

_INPUTS = (
    "Everything is generated, since the Inke.tv trace and the routers' measurements are not published: nodes in a "
    "square, log-normal delays that grow with distance, a mean loss of 1% on a relay's hop, and Pareto audiences."
)


def conduct(conditions: Conditions) -> Study:
    note = "This, and the 17% of rebuffers put down to the first mile, come from measurements that are not published."
    measurements = Claim("Sec. II", "Pairs of nodes that a relay helps (%)", 75, None, note=note)
    parts = [part.conduct(conditions) for part in (planning, weighting, learning, day, timing)]
    return Study.joined(Study([measurements], [], [_INPUTS]), *parts)
