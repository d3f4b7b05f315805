"""The multicast stage's own metrics."""

from collections.abc import Sequence

import numpy as np

from minicast.algorithms.multicast.events import CacheRequest, LayerAsked, LayersReceived, Repaired, Subscribed
from minicast.algorithms.multicast.utility import CEILING, total_utility
from minicast.common.events.playback import Played, Requested, ViewerJoined
from minicast.common.events.testbed import Traffic
from minicast.controller.multicast.routes import direction_name
from minicast.experiments.results.metric import Metric, Metrics
from minicast.experiments.results.run import Run
from minicast.experiments.systems.multicast.settings import MulticastSettings
from minicast.experiments.systems.multicast.settling import Disturbance, Tracking
from minicast.experiments.systems.multicast.stored import metrics as stored
from minicast.experiments.systems.multicast.tiled import metrics as tiled

_ALLOWED_ROUNDS = 120

METRICS = [
    Metric(
        "requested_kbps",
        "nominal",
        None,
        "The stated rate of the layers that viewers asked for or joined, over all segments. Compare `bitrate_kbps`.",
        "Requested",
        basis="mean over segments",
    ),
    Metric(
        "utility_mean",
        "nominal",
        "higher",
        "Of the layers' stated rates, over all video played.",
        "Utility",
        True,
        basis="mean over the video played",
        scale=f"points, up to {CEILING:g}",
    ),
    Metric(
        "demand_error_pct",
        "measured",
        "lower",
        "The mean distance of the players' demands from the continuous optimum.",
        "Demand off the optimum",
        basis="mean over players' demands",
    ),
    Metric(
        "backbone_mb",
        "measured",
        "lower",
        "All bytes on links between switches.",
        "Carried between switches",
        basis="total of the run",
    ),
    Metric("layers_mean", "measured", "higher", "The number of layers, over all video played."),
    Metric(
        "settling_max_rounds",
        "measured",
        "lower",
        "The longest that all demands took after a change to come within 5% of the optimum, and stay there. Null if "
        "any change is unsettled.",
    ),
    Metric("settling_max_s", "measured", "lower", "The same as `settling_max_rounds`, in seconds."),
    Metric("unsettled_changes", "measured", "lower", "Changes that had 120 rounds or more and did not settle."),
    Metric(
        "saved_against_unicast_pct",
        "measured",
        "higher",
        "Bytes saved on the trees' links between switches, against a copy of its layers for each viewer.",
    ),
    Metric("repaired_pct", "measured", "lower", "Of the bytes that multicast viewers got, those that came over HTTP."),
    Metric(
        "cache_hit_pct", "measured", "higher", "The requests that caches could answer. Null in a live steady state."
    ),
    *stored.METRICS,
    *tiled.METRICS,
]


def metrics(run: Run) -> Metrics:
    tracking = Tracking(run)
    error = tracking.mean_error()
    return {
        "requested_kbps": _requested_kbps(run),
        **_quality(run),
        "demand_error_pct": None if error is None else round(100 * error, 2),
        **_settling(tracking.changes(), run.scenario.settings(MulticastSettings).round),
        **_bytes(run),
        **stored.metrics(run, final_counters(run)),
        **tiled.metrics(run),
    }


def layers_by_track(settings: MulticastSettings) -> dict[str, int]:
    return {track.name: layer for layer, track in enumerate(settings.tracks, start=1)}


def _requested_kbps(run: Run) -> float | None:
    if run.scenario.settings(MulticastSettings).tiles:
        return tiled.requested_kbps(run)
    tracks, is_last = run.scenario.settings(MulticastSettings).tracks, run.scenario.ends_with("multicast")
    names = {track.name for track in tracks}
    rates_bps = [tracks[event.joined - 1].bitrate_bps for event in run.events(LayersReceived) if event.joined]
    if is_last and not rates_bps:  # otherwise these are the requests of a later stage's viewers
        rates_bps = [event.bitrate_bps for event in run.events(Requested) if event.track in names]
    return round(float(np.mean(rates_bps)) / 1000, 1) if rates_bps else None


def _quality(run: Run) -> Metrics:
    settings = run.scenario.settings(MulticastSettings)
    tracks = layers_by_track(settings)
    played = [event for event in run.events(Played) if event.track in tracks and event.played_s]
    if not played:
        return {"layers_mean": None, "utility_mean": None}
    layers, weights = [tracks[event.track] for event in played], [event.played_s for event in played]
    utilities = [total_utility([settings.ladder_mbps[count - 1]]) for count in layers]
    return {
        "layers_mean": round(float(np.average(layers, weights=weights)), 3),
        "utility_mean": round(float(np.average(utilities, weights=weights)), 4),
    }


def _settling(changes: Sequence[Disturbance], round_s: float) -> Metrics:
    """A change that the next one cuts short, within the allowed rounds, has neither settled nor failed to."""
    settled = [(each.settled_rounds or 0, each.settled_s) for each in changes if each.settled_s is not None]
    failed = [e for e in changes if e.settled_s is None and e.until_s - e.time_s >= _ALLOWED_ROUNDS * round_s]
    return {
        "settling_max_rounds": max(rounds for rounds, _ in settled) if settled and not failed else None,
        "settling_max_s": round(max(seconds for _, seconds in settled), 3) if settled and not failed else None,
        "unsettled_changes": len(failed) if changes else None,
    }


def final_counters(run: Run) -> dict[str, Traffic]:
    """The last reading of each direction of each link."""
    return {direction_name(event.link, event.toward): event for event in run.events(Traffic)}


def unicast_bytes(run: Run) -> dict[str, float]:
    """For each direction in a tree, what it would have carried had each viewer been sent its own copy of its layers."""
    totals: dict[str, float] = {}
    paths: dict[tuple[str, str], Sequence[str]] = {}
    hosts = {event.viewer: event.host for event in run.events(ViewerJoined)}
    for event in run.events(Subscribed, LayersReceived):
        if isinstance(event, Subscribed):
            paths[event.viewer, event.channel] = event.path
        elif isinstance(event, LayersReceived):
            for direction in paths.get((hosts.get(event.viewer, ""), event.channel), ()):
                totals[direction] = totals.get(direction, 0) + event.multicast_bytes
    return totals


def link_ends(run: Run) -> dict[str, tuple[str, str]]:
    """For each direction of a link, where it starts and ends."""
    return {
        direction_name(link["name"], far): (near, far)
        for link in run.network.get("links", [])
        for near, far in (link["between"], link["between"][::-1])
    }


def between_switches(run: Run) -> set[str]:
    switches = {switch["name"] for switch in run.network.get("switches", [])}
    return {direction for direction, ends in link_ends(run).items() if set(ends) <= switches}


def _bytes(run: Run) -> Metrics:
    counters = final_counters(run)
    cells = {counters[air].toward for air in stored.air_bytes(run, counters)}
    inner = between_switches(run) - {direction for direction, ends in link_ends(run).items() if cells & set(ends)}
    copies = {direction: size for direction, size in unicast_bytes(run).items() if direction in inner & counters.keys()}
    repaired = sum(event.bytes for event in run.events(Repaired))
    received = repaired + sum(event.multicast_bytes for event in run.events(LayersReceived))
    hits = [event.hit for event in run.events(CacheRequest)]
    hits += [event.outcome == "hit" for event in run.events(LayerAsked)]
    carried = sum(counters[direction].bytes for direction in inner & counters.keys())
    saved = sum(size - counters[direction].bytes for direction, size in copies.items())
    return {
        "backbone_mb": round(carried / 1e6, 3) if inner & counters.keys() else None,
        "saved_against_unicast_pct": _percent(saved, sum(copies.values())),
        "repaired_pct": _percent(repaired, received),
        "cache_hit_pct": _percent(sum(hits), len(hits)),
    }


def _percent(part: float, whole: float) -> float | None:
    return round(100 * part / whole, 2) if whole else None
