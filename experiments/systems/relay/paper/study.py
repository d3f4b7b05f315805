"""The paper's evaluation. Its trace, delays and losses are not published, so every input is drawn from the seed."""

from minicast.experiments.reproduce.claims import Claim, Conditions, Study
from minicast.experiments.systems.relay.paper import day, learning, planning, timing, weighting


def conduct(conditions: Conditions) -> Study:
    why = "This, and the 17% of rebuffers put down to the first mile, come from measurements that are not published."
    measurements = Claim("Sec. II", "Pairs of nodes that a relay helps (%)", 75, None, why=why)
    parts = [part.conduct(conditions) for part in (planning, weighting, learning, day, timing)]
    return Study.joined(Study([measurements], []), *parts)
