"""The data plane as a whole, by the probes on its hidden link and the delay line's own reports."""

from collections.abc import Iterator

import networkx as nx
import numpy as np

from minicast.common.events.evidence import DelayLineReport, Probes
from minicast.experiments.results.run import Run
from minicast.experiments.results.verdict.findings import LESS_TRAFFIC, Finding, Limit, Measurements

PAUSE_MS = Limit(100, 500)
PROBE_ERROR_P50_MS = Limit(2, 10)
PROBE_ERROR_P99_MS = Limit(30, 100)
RELATIVE_PROBE_ERROR = Limit(0.1, 1.0)
"""The mean error, against the scenario's typical round trip."""
# Shorter round trips are within the noise of any machine. On longer ones, more error would still disturb the queues.
REFERENCE_ROUND_TRIP_MS = (10.0, 50.0)
_SAMPLED_HOSTS = 20
LATE_FRAME_SHARE = Limit(0.05, 0.25)


def check_probes(run: Run, measurements: Measurements) -> Iterator[Finding]:
    reports = run.events(Probes)
    errors_ms = np.abs([error for report in reports for error in report.errors_ms])
    if not errors_ms.size:
        measurements.update(dict.fromkeys(("probe_error_p50_ms", "probe_error_p99_ms", "longest_pause_ms")))
        if run.status == "complete":
            yield Finding("invalid", "No probe crossed the data plane. See the logs folder, and `minicast doctor`.")
        return
    median_ms, tail_ms = map(float, np.percentile(errors_ms, [50, 99], method="lower"))
    # Reports come twice a second, so a longer gap after the last one is a pause that lasted to the end.
    silences_s = [(report.silent_s, report.t) for report in reports]
    silences_s.append((run.elapsed_s - reports[-1].t - 0.5, run.elapsed_s))
    pauses = [(max(report.errors_ms, default=0.0), report.t) for report in reports]
    pause_ms, when_s = max(pauses + [(silent_s * 1e3 - 20, time_s) for silent_s, time_s in silences_s])
    measurements.update(probe_error_p50_ms=median_ms, probe_error_p99_ms=tail_ms, longest_pause_ms=pause_ms)
    cause = f"The data plane paused for {pause_ms:.0f} ms, about {when_s:.0f} s into the run"
    yield from PAUSE_MS.check(
        pause_ms, f"{cause}. Stop other programs, keep the VM from being suspended, and run again."
    )
    mean_ms = measurements["probe_error_mean_ms"] = float(errors_ms.mean())
    cause = f"Probes were off by {mean_ms:.1f} ms on average and {tail_ms:.0f} ms at the 99th percentile"
    reason = f"{cause}: the machine adds delay of its own. {LESS_TRAFFIC}"
    findings = [*PROBE_ERROR_P50_MS.check(median_ms, reason)]
    if pause_ms <= PAUSE_MS.invalid:  # otherwise the tail and the mean are that pause over again
        share = measurements["probe_error_mean_share"] = mean_ms / _typical_round_trip_ms(run)
        findings += RELATIVE_PROBE_ERROR.check(share, reason)
        findings += PROBE_ERROR_P99_MS.check(tail_ms, reason)
    yield from sorted(findings)[-1:]


def _typical_round_trip_ms(run: Run) -> float:
    """The median between hosts, as configured."""
    graph = nx.MultiGraph()
    switches = {switch["name"] for switch in run.network.get("switches", [])}
    for link in run.network.get("links", []):
        round_trip_ms = (link["down"]["delay_s"] + link["up"]["delay_s"]) * 1e3
        # A link between two hosts that has no delay passes neither the delay line nor a switch.
        if round_trip_ms or switches.intersection(link["between"]):
            graph.add_edge(*link["between"], weight=round_trip_ms)
    hosts = [host["name"] for host in run.network.get("hosts", []) if host["name"] in graph]
    round_trips_ms = []
    for source in hosts[:: max(1, len(hosts) // _SAMPLED_HOSTS)]:
        reached = nx.single_source_dijkstra_path_length(graph, source)
        round_trips_ms += [reached[host] for host in hosts if host != source and host in reached]
    return float(np.clip(np.median(round_trips_ms or [0]), *REFERENCE_ROUND_TRIP_MS))


def check_delay_line(run: Run, measurements: Measurements) -> Iterator[Finding]:
    reports = run.events(DelayLineReport)
    if frames := sum(report.frames for report in reports):
        share = measurements["late_packet_share"] = sum(report.late for report in reports) / frames
        cause = f"The delay line held {share:.1%} of the packets more than 10 ms too long"
        yield from LATE_FRAME_SHARE.check(share, f"{cause}. {LESS_TRAFFIC}")
