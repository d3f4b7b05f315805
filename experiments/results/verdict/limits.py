"""Each of the verdict's measurements in words, with the limit that its check holds it to."""

from typing import NamedTuple

from minicast.experiments.results.verdict import losses, paths, players, probes, processes
from minicast.experiments.results.verdict.findings import Limit


class Check(NamedTuple):
    label: str
    limit: Limit


CHECKS = {
    "worst_path_error_share": Check("Delay added to the worst path, against its own", paths.RELATIVE_PATH_ERROR),
    "worst_drop_share": Check("Stray losses, where they were worst", losses.DROPPED_FRAME_SHARE),
    "longest_pause_ms": Check("Longest pause of the probes", probes.PAUSE_MS),
    "probe_error_p50_ms": Check("Probe error, median", probes.PROBE_ERROR_P50_MS),
    "probe_error_mean_share": Check("Probe error, mean, against the usual round trip", probes.RELATIVE_PROBE_ERROR),
    "probe_error_p99_ms": Check("Probe error, 99th percentile", probes.PROBE_ERROR_P99_MS),
    "late_packet_share": Check("Packets that the delay line held too long", probes.LATE_FRAME_SHARE),
    "radio_lag_share": Check("Mean lag of ns-3, against the round trip", probes.RELATIVE_PROBE_ERROR),
    "radio_lag_max_ms": Check("Longest lag of ns-3", probes.PAUSE_MS),
    "radio_late_share": Check("Packets that ns-3 held too long", probes.LATE_FRAME_SHARE),
    "slowest_answer_s": Check("Slowest answer of a policy", processes.HELD_UP),
    "policy_time_share": Check("Time spent waiting for a policy", processes.BEHIND_SCHEDULE_SHARE),
    "held_up_s": Check("Longest silence of a process", processes.HELD_UP),
    "saturated_share": Check("Time in which a thread needed a whole core", processes.OVERLOADED_SHARE),
    "starved_share": Check("Time in which a thread mostly waited for a core", processes.OVERLOADED_SHARE),
    "behind_schedule_share": Check("Time behind schedule, of the worst task", processes.BEHIND_SCHEDULE_SHARE),
    "unread_frame_share": Check("Frames that gave no latency, at the worst viewer", players.UNREAD_SHARE),
    "starved_sender_share": Check("Time in which the WebRTC sender lacked CPU", players.STARVED_SENDER_SHARE),
}
"""By the measurement's name. The other measurements only give these a context."""
