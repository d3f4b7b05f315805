"""The metrics of what viewers saw."""

from collections.abc import Sequence
from itertools import chain
from statistics import fmean, median

import numpy as np

from minicast.experiments.results.experience import fairness, qoe_metrics, weights_of
from minicast.experiments.results.metric import Metric, Metrics
from minicast.experiments.results.run import Run
from minicast.experiments.results.screen import screen_metrics
from minicast.experiments.results.smoothness import freezes_s
from minicast.experiments.results.viewing import Viewing, viewings

TOPICS = DELAY, PICTURE, SMOOTHNESS, OVERALL = "Delay", "Picture", "Smoothness", "Overall"
METRICS = [
    Metric(
        "viewers_without_picture",
        "measured",
        "lower",
        "Joined and never played.",
        "Viewers without picture",
        basis="count of viewers",
        topic=OVERALL,
    ),
    Metric(
        "latency_p50_ms",
        "measured",
        "lower",
        "Capture to screen, over all frames read.",
        "Median latency",
        True,
        basis="over all frames shown",
        topic=DELAY,
    ),
    Metric(
        "latency_p95_ms",
        "measured",
        "lower",
        "The same, at the 95th percentile.",
        "95th pct. latency",
        True,
        basis="over all frames shown",
        topic=DELAY,
    ),
    Metric(
        "screen_age_p95_ms",
        "measured",
        "lower",
        "The picture's age, sampled evenly in time, so that a freeze counts.",
        "95th pct. screen age",
        basis="over all viewers' time",
        topic=DELAY,
    ),
    Metric(
        "startup_s",
        "measured",
        "lower",
        "The mean time from joining to the first frame.",
        "Start-up",
        True,
        basis="mean per viewer",
        topic=DELAY,
    ),
    Metric(
        "claimed_latency_p50_ms",
        "nominal",
        None,
        "What players in a browser say that it is.",
        "Claimed latency",
        basis="median of the players' claims",
        topic=DELAY,
    ),
    Metric(
        "av_offset_ms",
        "measured",
        None,
        "The sound's latency less the picture's: the median.",
        "Sound lags by",
        basis="median of all samples",
        topic=DELAY,
    ),
    Metric(
        "bitrate_kbps",
        "nominal",
        "higher",
        "The stated rate of the video played.",
        "Bitrate",
        True,
        basis="mean over the video played",
        topic=PICTURE,
    ),
    Metric(
        "vmaf",
        "measured",
        "higher",
        "Of a sample of the frames shown, against the source.",
        "VMAF",
        True,
        basis="mean over frames shown",
        scale="0 to 100",
        topic=PICTURE,
    ),
    Metric(
        "delivered_kbps",
        "measured",
        "higher",
        "The bytes played, over all time since joining.",
        "Delivered",
        basis="mean over viewers' time",
        topic=PICTURE,
    ),
    Metric(
        "wire_kbps",
        "measured",
        None,
        "All that reached viewers' hosts, with headers and resending.",
        "On the wire",
        basis="mean over viewers' time",
        topic=PICTURE,
    ),
    Metric(
        "played_pct",
        "measured",
        "higher",
        "Time with moving pictures, of all time since joining.",
        "Time playing",
        basis="share of all viewers' time",
        topic=SMOOTHNESS,
    ),
    Metric(
        "frozen_pct",
        "measured",
        "lower",
        "Time in freezes, of all time since joining.",
        "Frozen",
        basis="share of all viewers' time",
        topic=SMOOTHNESS,
    ),
    Metric("freezes", "measured", "lower", "Gaps between shown frames of 3 frames, and 1 plus 150 ms, or more."),
    Metric(
        "stall_s",
        "measured",
        "lower",
        "The mean over the viewers whose playback started.",
        "Stalled",
        True,
        basis="mean per viewer",
        topic=SMOOTHNESS,
    ),
    Metric(
        "skipped_s",
        "measured",
        "lower",
        "Video left out to catch up, in total.",
        "Skipped",
        True,
        basis="total of all viewers",
        topic=SMOOTHNESS,
    ),
    Metric(
        "switches",
        "measured",
        "lower",
        "Changes of track, in total.",
        "Quality switches",
        True,
        basis="total count, all viewers",
        topic=SMOOTHNESS,
    ),
    Metric("dropped_frames_pct", "measured", "lower", "Of the frames that play went past, those not shown."),
    Metric("damaged_frames_pct", "measured", "lower", "Of the frames shown, those spoilt by loss on the first mile."),
    Metric(
        "qoe",
        "measured",
        "higher",
        "The MMSys 2020 challenge's score, for each segment of time.",
        "QoE",
        basis="mean per segment",
        scale="points",
        topic=OVERALL,
    ),
    Metric(
        "qoe_linear",
        "measured",
        "higher",
        "Yin et al.'s linear score, likewise.",
        "Linear QoE",
        basis="mean per segment",
        scale="points",
        topic=OVERALL,
    ),
    Metric("fairness", "measured", "higher", "Jain's index of the viewers' `delivered_kbps`."),
    Metric(
        "failed_fetches",
        "measured",
        "lower",
        "Requests that failed or were given up.",
        "Failed fetches",
        basis="total count, all viewers",
        topic=OVERALL,
    ),
    Metric("frames_decoded", "measured", None, "By all viewers who decode. Null in the model."),
    Metric("frames_read_pct", "measured", "higher", "Of the frames due at viewers who decode, those with a latency."),
]


def playback_metrics(run: Run, audience: Sequence[Viewing] | None = None) -> Metrics:
    """By default, of all viewers."""
    audience = viewings(run) if audience is None else audience
    metrics = summarise(audience) | qoe_metrics(
        [stay for each in audience for stay in each.stays], weights_of(run.scenario)
    )
    return {**metrics, "frames_decoded": None} if run.engine == "model" else metrics


def summarise(audience: Sequence[Viewing]) -> Metrics:
    watching = [each for each in audience if each.played or each.startups_s]
    played = [segment for each in watching for segment in each.played]
    played_s = sum(segment.played_s for segment in played)
    played_bits = sum(segment.bitrate_bps * segment.played_s for segment in played)
    latencies_ms = np.fromiter(chain.from_iterable(segment.latencies_ms for segment in played), float)
    p50_ms, p95_ms = (
        [round(float(each), 1) for each in np.percentile(latencies_ms, [50, 95])] if len(latencies_ms) else [None, None]
    )
    startups_s = [startup_s for each in watching for startup_s in each.startups_s]
    stalled_s = sum(until_s - from_s for each in watching for from_s, until_s in each.stalls)
    decoded = sum(segment.frames_decoded for segment in played)
    due = sum(each.frames_due for each in watching) if decoded else 0
    failures = [each.failed_fetches for each in audience if each.failed_fetches is not None]
    return {
        "latency_p50_ms": p50_ms,
        "latency_p95_ms": p95_ms,
        "bitrate_kbps": round(played_bits / played_s / 1000, 1) if played_s else None,
        "stall_s": round(stalled_s / len(watching), 3) if watching else None,
        "startup_s": round(fmean(startups_s), 3) if startups_s else None,
        "frames_decoded": decoded if audience else None,
        "switches": sum(each.switches for each in watching) if watching else None,
        "viewers_without_picture": sum(each.without_picture for each in audience) if audience else None,
        **screen_metrics([stay for each in audience for stay in each.stays]),
        **_smoothness(audience),
        "fairness": fairness([each.delivered_bps for each in audience if each.stays]),
        "failed_fetches": sum(failures) if audience and len(failures) == len(audience) else None,
        "skipped_s": round(sum(each.skipped_s for each in watching), 3) if watching else None,
        "frames_read_pct": round(100 * len(latencies_ms) / due, 1) if due else None,
        "claimed_latency_p50_ms": _median_of([claim.latency_ms for each in audience for claim in each.claims]),
        "av_offset_ms": _median_of([offset for each in audience for offset in each.sound_offsets_ms]),
    }


def _smoothness(audience: Sequence[Viewing]) -> Metrics:
    def percent(part: float, whole: float) -> float | None:
        return round(100 * part / whole, 2) if whole else None

    stays = [stay for each in audience for stay in each.stays]
    played = [segment for each in audience for segment in each.played]
    gaps_s = [gap_s for stay in stays for gap_s in freezes_s(stay)]
    played_s, lost_s = sum(each.played_s for each in played), sum(each.lost_s or 0.0 for each in played)
    skipped_s, scores = sum(each.skipped_s for each in audience), [score for each in audience for score in each.scores]
    return {
        "frozen_pct": percent(sum(gaps_s), sum(stay.duration_s for stay in stays)),
        "freezes": len(gaps_s) if stays else None,
        "dropped_frames_pct": percent(lost_s + skipped_s, played_s + skipped_s),
        "damaged_frames_pct": percent(sum(each.damaged_s for each in audience), played_s - lost_s),
        "vmaf": round(fmean(*zip(*scores, strict=True)), 1) if scores else None,
    }


def _median_of(values: list[float]) -> float | None:
    return round(median(values), 1) if values else None
