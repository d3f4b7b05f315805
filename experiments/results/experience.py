"""A viewer's experience as one number, by two published scores, and how evenly viewers fared."""

from collections.abc import Sequence
from itertools import pairwise
from statistics import fmean

from minicast.algorithms.adaptation.qoe import LINEAR_STALL_KBPS, ChallengeWeights
from minicast.common.events.playback import Played
from minicast.experiments.results.metric import Metrics
from minicast.experiments.results.screen import Stay
from minicast.experiments.scenario.schema import Scenario


def weights_of(scenario: Scenario) -> ChallengeWeights:
    """From the scenario and not from what was played, so that all policies are weighed alike."""
    stage = next((each for each in reversed(scenario.stages()) if each.offered_bps), None)
    own = stage.offered_bps(getattr(scenario, stage.key)) if stage and stage.offered_bps else None
    rates_bps = own or [rung.rate for rung in scenario.video.ladder]
    return ChallengeWeights(scenario.video.segment, rates_bps[0] / 1000, rates_bps[-1] / 1000)


def qoe_metrics(stays: Sequence[Stay], weights: ChallengeWeights) -> Metrics:
    """The sums of all stays, for each segment's length of their time."""
    if not (segments := sum(stay.duration_s for stay in stays) / weights.segment_s):
        return dict.fromkeys(("qoe", "qoe_linear"))
    challenge, linear = (sum(each) / segments for each in zip(*(_sums(stay, weights) for stay in stays), strict=True))
    return {"qoe": round(challenge, 1), "qoe_linear": round(linear, 1)}


def _sums(stay: Stay, weights: ChallengeWeights) -> tuple[float, float]:
    """All time without moving pictures after the first is stalling, and so is a stay that never had one."""
    waited_s = stay.played[0].t - stay.from_s if stay.has_picture else 0.0
    stalled_s = max(0.0, stay.duration_s - waited_s - stay.moving_s)
    switched_kbps = sum(abs(a.bitrate_bps - b.bitrate_bps) for a, b in pairwise(stay.played)) / 1000
    challenge = weights.of_trouble(stalled_s, switched_kbps)
    linear = -LINEAR_STALL_KBPS * (stalled_s + waited_s) - switched_kbps
    for played, length_s in zip(stay.played, stay.lengths_s.tolist(), strict=True):
        share, kbps = (played.played_s - (played.lost_s or 0.0)) / weights.segment_s, played.bitrate_bps / 1000
        # The last frame of all is cut short, and says nothing of the speed.
        speed = played.played_s / length_s if length_s and played is not stay.played[-1] else 1.0
        challenge += share * weights.of_segment(kbps, _latency_s(played), speed)
        linear += share * kbps
    return challenge, linear


def _latency_s(played: Played) -> float:
    if played.latencies_ms:
        return fmean(played.latencies_ms) / 1000
    return 0.0 if played.media_s is None else played.t - played.media_s


def fairness(rates: Sequence[float | None]) -> float | None:
    """Jain's index. None if a rate is unknown, or nobody got anything."""
    known = [each for each in rates if each is not None]
    if len(known) < len(rates) or not any(known):
        return None
    return round(sum(known) ** 2 / (len(known) * sum(each**2 for each in known)), 4)
