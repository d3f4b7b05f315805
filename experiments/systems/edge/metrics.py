"""The edge stage's metrics. Audience quality is the VMAF that a request gets, averaged over all requests."""

from collections.abc import Callable, Iterable
from statistics import fmean

import numpy as np

from minicast.algorithms.edge.events import Allocated
from minicast.algorithms.edge.problem import NOWHERE
from minicast.experiments.results.metric import Metric, Metrics
from minicast.experiments.results.run import Run
from minicast.experiments.systems.edge.analysis import Analysis

METRICS = [
    Metric(
        "edge_planned_vmaf",
        "planned",
        "higher",
        "The decisions' mean over time.",
        "Audience quality, planned",
        basis="mean over time",
        scale="VMAF, 0 to 100",
    ),
    Metric("edge_bound_vmaf", "planned", None, "The upper bound on the decisions' audience quality, over time."),
    Metric(
        "edge_offered_vmaf",
        "measured",
        "higher",
        "Of the versions that the MPDs listed, by each channel's VMAF, over time. A lost one counts while listed.",
        "Audience quality, offered",
        basis="mean over time",
        scale="VMAF, 0 to 100",
    ),
    Metric("edge_viewers_planned_vmaf", "planned", "higher", "Planned for the segments of `edge_received_vmaf`."),
    Metric(
        "edge_received_vmaf",
        "measured",
        "higher",
        "Frames that decoding viewers played, against the camera's: two a segment, of up to 40 segments each. "
        "Stalls do not lower it. Null in the model.",
        "Viewers' quality, received",
        of_what_arrived=True,
        basis="mean over frames played",
        scale="VMAF, 0 to 100",
    ),
    Metric(
        "edge_cost",
        "planned",
        "lower",
        "What the edge servers charge for the decisions, over time.",
        "Edge cost",
        basis="mean over time",
        scale="price units",
    ),
    Metric("edge_budget", "nominal", None, "The most that a decision may cost."),
    Metric("edge_tasks", "planned", None, "The versions that the decisions make, as a mean over time."),
    Metric("edge_decisions", "measured", None, "How many times the allocator decided."),
    Metric("edge_invalid_decisions", "planned", "lower", "Those for which the policy gave no valid solution."),
    Metric("edge_moved_tasks", "planned", "lower", "Tasks sent to another server, except from a failed one, in total."),
    Metric("edge_delay_p50_ms", "measured", "lower", "From a source segment reaching a server until it is transcoded."),
    Metric("edge_delay_p95_ms", "measured", "lower", "The same, at the 95th percentile."),
    Metric("edge_late_segments", "measured", "lower", "With a delay above their length, or skipped to catch up."),
    Metric(
        "edge_skipped_segments", "measured", "lower", "Skipped to catch up, or not uploaded. Null in a steady state."
    ),
    Metric(
        "edge_missing_fetches", "measured", "lower", "Its viewers' requests that got a 404. Null in a steady state."
    ),
    Metric(
        "edge_peak_cpu_pct",
        "measured",
        None,
        "The most that a server used of its quota over two seconds, by the kernel's count. Null in the model.",
    ),
    Metric(
        "edge_recovery_s",
        "measured",
        "lower",
        "The longest time from a server's death until its channels' reassigned versions reached the origin and their "
        "viewers' last stall ended. Null if that never happened.",
        "Recovery from failure",
        basis="longest of all failures",
    ),
    Metric(
        "edge_reached_pairs",
        "measured",
        None,
        "Pairs of an edge server and a channel's host that answered its probe. Like the next three, null in a steady "
        "state.",
    ),
    Metric("edge_covered_bytes", "measured", None, "What the switches let through from channels to edge servers."),
    Metric(
        "edge_blocked_packets",
        "measured",
        None,
        "What they dropped for lack of coverage, the servers' probes included.",
    ),
    Metric("edge_uncovered_tasks", "measured", "lower", "Tasks that a server started for a channel out of its reach."),
]


def metrics(run: Run) -> Metrics:
    values: Metrics = dict.fromkeys(each.name for each in METRICS)
    if analysis := Analysis.of(run):
        values |= _planned(analysis) | _delivered(analysis) | _coverage(analysis)
    return {name: None if value is None else round(value, 4) for name, value in values.items()}


def mean_of(values: Iterable[float | None]) -> float | None:
    known = [value for value in values if value is not None]
    return fmean(known) if known else None


def _planned(analysis: Analysis) -> Metrics:
    def mean(figure: Callable[[Allocated], float | None]) -> float | None:
        return analysis.mean(analysis.planned(figure))

    return {
        "edge_planned_vmaf": mean(lambda each: each.vmaf),
        "edge_bound_vmaf": mean(lambda each: each.bound_vmaf),
        "edge_cost": mean(lambda each: each.cost),
        "edge_budget": analysis.setup.budget,
        "edge_tasks": mean(lambda each: float(np.count_nonzero(np.array(each.hosts) != NOWHERE))),
        "edge_decisions": len(analysis.allocations),
        "edge_invalid_decisions": sum(bool(each.fault) for each in analysis.allocations),
        "edge_moved_tasks": sum(each.moved for each in analysis.allocations),
    }


def _coverage(analysis: Analysis) -> Metrics:
    if analysis.setup.covered_channels is None:
        return {}
    return {
        "edge_reached_pairs": sum(len(each.answered) for each in analysis.reaches),
        "edge_covered_bytes": sum(each.received_bytes for each in analysis.reaches),
        "edge_blocked_packets": sum(each.dropped_packets for each in analysis.reaches),
        "edge_uncovered_tasks": sum(len(each.stray_tasks) for each in analysis.reaches),
    }


def _delivered(analysis: Analysis) -> Metrics:
    scored = [each for each in analysis.watched if each.received_vmaf is not None] or analysis.watched
    delays_ms = [delay_ms for each in analysis.delays_ms().values() for delay_ms in each]
    quotas = zip(analysis.setup.servers, analysis.setup.quota_cores, strict=True)
    used_pct = [pct or 0 for name, quota in quotas if quota for _, pct in analysis.cpu_pct(name)]
    fetching, undelivered = analysis.fetching(), analysis.undelivered_segments()
    recoveries_s = [failure.recovery_s for failure in analysis.failures if failure.channels]
    return {
        "edge_offered_vmaf": analysis.mean(analysis.offered),
        "edge_viewers_planned_vmaf": mean_of(each.planned_vmaf for each in scored),
        "edge_received_vmaf": mean_of(each.received_vmaf for each in scored),
        "edge_delay_p50_ms": round(float(np.percentile(delays_ms, 50)), 1) if delays_ms else None,
        "edge_delay_p95_ms": round(float(np.percentile(delays_ms, 95)), 1) if delays_ms else None,
        "edge_late_segments": analysis.late_segments(),
        "edge_skipped_segments": sum(map(sum, undelivered.values())) if analysis.has_agents else None,
        "edge_missing_fetches": sum(each.missing for each in fetching) if fetching else None,
        "edge_peak_cpu_pct": round(max(used_pct), 1) if used_pct else None,
        "edge_recovery_s": None if None in recoveries_s else max((each or 0 for each in recoveries_s), default=None),
    }
