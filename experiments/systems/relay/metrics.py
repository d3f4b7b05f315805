"""The first mile's figures, from the events of either engine."""

from bisect import bisect
from collections import Counter, defaultdict
from dataclasses import dataclass
from itertools import pairwise
from operator import attrgetter
from statistics import fmean

import numpy as np

from minicast.algorithms.relay.events import (
    HopObserved,
    HopsPredicted,
    PopularityPredicted,
    RelayPlan,
    RelayUsage,
    ServerChosen,
    UploadFailed,
)
from minicast.algorithms.relay.problem import Floats, server_load
from minicast.common.events.segments import Encoded, Ingested, UploadDropped, Uploaded
from minicast.common.grouping import grouped
from minicast.experiments.results.metric import Metric, Metrics
from minicast.experiments.results.run import Run
from minicast.experiments.systems.relay.setup import RelaySetup

METRICS = [
    Metric(
        "path_cost_ms",
        "measured",
        "lower",
        "The probed cost per viewer of the paths in use.",
        "Path cost",
        basis="mean per viewer",
    ),
    Metric(
        "upload_delay_p50_ms",
        "measured",
        "lower",
        "From a segment's last frame to its acknowledgement, retries included.",
        "Median upload delay",
        basis="over all segments",
    ),
    Metric(
        "upload_delay_p95_ms",
        "measured",
        "lower",
        "The same, at the 95th pct.",
        "95th percentile upload delay",
        basis="over all segments",
    ),
    Metric(
        "upload_throughput_kbps",
        "measured",
        "higher",
        "The median over the attempts that succeeded. With low-latency delivery the encoder paces it.",
    ),
    Metric("upload_retries", "measured", "lower", "Attempts that failed or were late."),
    Metric(
        "upload_frames_lost", "measured", "lower", "Encoded, but not in what the origin kept. Null in a steady state."
    ),
    Metric("upload_frames_repeated", "measured", "lower", "Kept by the origin more than once. Null in a steady state."),
    Metric(
        "path_cost_over_optimum_pct",
        "measured",
        "lower",
        "The path cost against the optimum for the same probes or, in a large problem, against a lower bound.",
    ),
    Metric("path_switches", "measured", None, "Changes of path from one segment to the next, in total."),
    Metric("relayed_pct", "nominal", None, "The share of the streams' stated rates that passed a relay."),
    Metric("relay_load_peak_pct", "nominal", None, "The fullest link from a relay, by the paths that senders report."),
    Metric("server_load_peak_pct", "nominal", None, "The fullest server, by the paths that senders report."),
    Metric("viewers_counted", "measured", None, "With `beta`: the most that the origin had counted for a plan."),
    Metric(
        "popularity_error_pct",
        "measured",
        "lower",
        "With `beta`: how far the predicted popularities were from the counts at the next plan, as a share of those.",
    ),
    Metric(
        "streams_displaced",
        "planned",
        None,
        "With `load_growth`: streams kept off a cheaper path by the servers' loads alone, summed over the plans.",
    ),
    Metric(
        "ingested_load_pct",
        "measured",
        None,
        "With `load_growth`: the fullest server over the whole run, by the bytes that it took in, each times its H.",
    ),
    Metric("relay_choices", "measured", None, "With `server_choice: relay`: the times that a relay picked a server."),
    Metric(
        "relay_choices_limited", "measured", None, "Its decisions, refusals included, that found a server or link full."
    ),
    Metric(
        "passive_packets", "measured", None, "With passive probing: the uploads' packets that hops were measured by."
    ),
    Metric("hops_predicted_pct", "measured", None, "With passive probing: the hops that plans had no measurement of."),
]


@dataclass
class Upload:
    """One acknowledged segment, all rungs together."""

    number: int
    path: int
    started_s: float
    """Of the attempt that succeeded."""
    done_s: float
    delay_s: float
    """From the capture of its last frame, so failed attempts and waiting count."""
    bits: int = 0

    @property
    def throughput_bps(self) -> float:
        return self.bits / max(self.done_s - self.started_s, 1e-6)


def uploads(run: Run) -> dict[str, list[Upload]]:
    """By channel, in order."""
    found: dict[str, dict[int, Upload]] = defaultdict(dict)
    video = run.scenario.video
    for event in run.events(Uploaded):
        if event.path is not None:  # other stages upload too
            number, done_s = event.number, event.t
            delay_s = done_s - ((number + 1) * video.segment_frames - 1) / video.fps
            upload = Upload(number, event.path, event.started_s, done_s, delay_s)
            found[event.channel].setdefault(number, upload).bits += 8 * event.bytes
    return {channel: list(by_number.values()) for channel, by_number in found.items()}


def _frame_accounts(run: Run, setup: RelaySetup) -> tuple[int | None, int | None]:
    """Frames lost and repeated: what the encoders made against what the servers counted in the bytes they kept.

    A segment is lost once it is given up or a later one has arrived; the last few may still be on their way.
    """
    kept = grouped((each for each in run.events(Ingested) if each.kept), attrgetter("channel", "track", "number"))
    if not kept:
        return None, None
    newest: Counter[tuple[str, str]] = Counter()
    for sent in (*run.events(Ingested), *run.events(UploadDropped)):
        newest[sent.channel, sent.track] = max(newest[sent.channel, sent.track], sent.number + 1)
    video, ours, lost, repeated = run.scenario.video, set(setup.senders[: setup.publishers.start]), 0, 0
    for encoded in run.events(Encoded):
        channel, track, number = encoded.channel, encoded.track, encoded.number
        if encoded.source in ours and number < newest[channel, track]:
            made = (number + 1) * video.segment_frames - round(encoded.captured_s * video.fps)
            surplus = sum(each.frames for each in kept.get((channel, track, number), ())) - made
            lost, repeated = lost + max(0, -surplus), repeated + max(0, surplus)
    return lost, repeated


def _costs(usage: list[RelayUsage]) -> tuple[float | None, float | None]:
    """The mean cost of the paths in use, and how far that is above the optimum for the same probes."""
    pairs = [(each.cost_ms, each.optimum_ms) for each in usage if each.cost_ms is not None and each.optimum_ms]
    if not pairs:
        return None, None
    cost_ms, optimum_ms = map(fmean, zip(*pairs, strict=True))
    return round(cost_ms, 2), round(100 * (cost_ms / optimum_ms - 1), 2)


def _percentile(values: list[float], percent: int) -> float | None:
    return round(float(np.percentile(values, percent)), 1) if values else None


def _popularity(run: Run) -> Metrics:
    plans = run.events(PopularityPredicted)
    pairs = [(before.predicted, after.counted) for before, after in pairwise(plans) if after.counted]
    error, total = sum(np.abs(np.subtract(*pair)).sum() for pair in pairs), sum(sum(counted) for _, counted in pairs)
    return {
        "viewers_counted": max((sum(each.counted) for each in plans if each.counted), default=None),
        "popularity_error_pct": round(float(100 * error / total), 1) if total else None,
    }


def ingested_loads(run: Run, setup: RelaySetup) -> tuple[Floats, Floats]:
    """By server, the mean rate that it took in, and that rate as a load under the popularities of the moment."""
    plans, row_of = run.events(PopularityPredicted), {name: row for row, name in enumerate(setup.senders)}
    times_s, popularities = (
        [each.t for each in plans],
        [setup.popularity, *(np.array(each.predicted) for each in plans)],
    )
    rates, loads = np.zeros((2, len(setup.servers)))
    for segment in (each for each in run.events(Ingested) if each.channel in row_of):
        popularity = popularities[bisect(times_s, segment.t)][row_of[segment.channel]]
        server, rate_bps = segment.path % len(setup.servers), 8 * segment.bytes / run.elapsed_s
        rates[server] += rate_bps
        loads[server] += server_load(np.array(rate_bps), np.array(popularity), setup.settings.load_growth)
    return rates, loads


def _server_load(run: Run, setup: RelaySetup) -> Metrics:
    displaced = [plan.displaced for plan in run.events(RelayPlan) if plan.displaced is not None]
    shares = ingested_loads(run, setup)[1] / setup.server_limit if displaced else np.zeros(1)
    return {
        "streams_displaced": sum(displaced) if displaced else None,
        "ingested_load_pct": round(100 * float(shares.max()), 1) if shares.any() else None,
    }


def _server_choices(run: Run, setup: RelaySetup) -> Metrics:
    choices, is_on = run.events(ServerChosen), setup.settings.server_choice == "relay" and setup.can_be_emulated
    return {
        "relay_choices": sum(each.path is not None for each in choices) if is_on else None,
        "relay_choices_limited": sum(bool(each.full) for each in choices) if is_on else None,
    }


def _passive_probing(run: Run) -> Metrics:
    plans = run.events(HopsPredicted)
    hops = sum(each.hops for each in plans)
    return {
        "passive_packets": sum(each.packets for each in run.events(HopObserved)) if plans else None,
        "hops_predicted_pct": round(100 * sum(each.predicted for each in plans) / hops, 1) if hops else None,
    }


def metrics(run: Run) -> Metrics:
    setup, by_channel, usage = RelaySetup.of(run.scenario), uploads(run), run.events(RelayUsage)
    every = [upload for channel in by_channel.values() for upload in channel]
    delays_ms = [1000 * upload.delay_s for upload in every]
    total_bps, direct_bps = sum(sum(each.server_bps) for each in usage), sum(each.direct_bps for each in usage)
    switches = sum(a.path != b.path for channel in by_channel.values() for a, b in pairwise(channel))
    (cost_ms, excess_pct), (lost, repeated) = _costs(usage), _frame_accounts(run, setup)
    return {
        "upload_delay_p50_ms": _percentile(delays_ms, 50),
        "upload_delay_p95_ms": _percentile(delays_ms, 95),
        "upload_throughput_kbps": _percentile([upload.throughput_bps / 1000 for upload in every], 50),
        "upload_retries": len(run.events(UploadFailed)) if usage else None,
        "upload_frames_lost": lost,
        "upload_frames_repeated": repeated,
        "path_cost_ms": cost_ms,
        "path_cost_over_optimum_pct": excess_pct,
        "path_switches": switches if every else None,
        "relayed_pct": round(100 * (1 - direct_bps / total_bps), 1) if total_bps else None,
        "relay_load_peak_pct": _percentile([100 * each.fullest_link for each in usage], 100),
        "server_load_peak_pct": _percentile([100 * each.fullest_server for each in usage], 100),
        **_popularity(run),
        **_server_load(run, setup),
        **_server_choices(run, setup),
        **_passive_probing(run),
    }
