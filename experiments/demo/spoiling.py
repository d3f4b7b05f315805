"""The troubles that the presenter can bring on a viewer, sized by the video that this viewer plays."""

from dataclasses import replace

from minicast.experiments.demo.audience import ViewerState
from minicast.experiments.demo.requests import LEAST_RATE_BPS, Trouble
from minicast.experiments.plan.changes import LimitLink
from minicast.experiments.scenario.schema import Scenario

LOSS = 0.03
DELAY_S = 0.15
LABELS: dict[Trouble, str] = {
    "weaken": "Weak signal",
    "choke": "Almost no signal",
    "lose": f"Lose {LOSS:.0%}",
    "delay": f"Add {DELAY_S * 1000:.0f} ms",
    "cut": "Outage",
}
# As multiples of the ladder's lowest rate: room for that rung alone, and too little even for that.
_OF_LOWEST = {"weaken": 1.6, "choke": 0.4}
# Tiles have no ladder. As shares of a whole view: room for some of its tiles, and not even for the backdrop.
_OF_VIEW = {"weaken": 0.5, "choke": 0.03}


def ladder_bps(scenario: Scenario) -> list[float]:
    """What the last stage that makes versions of the video has on offer, lowest first."""
    for stage in reversed(scenario.stages()):
        if stage.offered_bps:
            return sorted(stage.offered_bps(getattr(scenario, stage.key)))
    return sorted(rung.rate for rung in scenario.video.ladder)


def signal_bps(trouble: Trouble, viewer: ViewerState, ladder: list[float]) -> float | None:
    """For a weak signal, or almost none. None if the viewer has no simpler video to fall back on."""
    if viewer.is_tiled:
        return max(LEAST_RATE_BPS, round(_OF_VIEW[trouble] * viewer.best_bps, -3))
    if trouble == "weaken" and len(ladder) == 1:
        return None
    return max(LEAST_RATE_BPS, _OF_LOWEST[trouble] * ladder[0])


def spoiled(limit: LimitLink, trouble: Trouble, rate_bps: float | None) -> LimitLink:
    """Loss and delay add to what a link suffers already. One rate replaces another."""
    if trouble == "lose":
        return replace(limit, loss=LOSS)
    if trouble == "delay":
        return replace(limit, delay_s=DELAY_S)
    return replace(limit, rate_bps=0.0 if trouble == "cut" else rate_bps)
