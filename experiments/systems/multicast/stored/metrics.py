"""The counters of stored delivery. All are null in live delivery."""

from collections import Counter
from collections.abc import Mapping
from itertools import pairwise

from minicast.algorithms.multicast.events import ChunkReceived, LayerAsked, LayerRefused, Subscribed, Unsubscribed
from minicast.common.events.testbed import Traffic
from minicast.common.grouping import grouped
from minicast.experiments.results.metric import Metric, Metrics
from minicast.experiments.results.run import Run

METRICS = [
    Metric("chunks_from_caches", "measured", "higher", "Stored chunks whose layers all came from caches."),
    Metric("chunks_from_source", "measured", "lower", "Stored chunks of which a source sent at least one layer."),
    Metric(
        "cached_pct",
        "measured",
        "higher",
        "Of the bytes of stored chunks, those that caches provided.",
        "From caches",
        basis="share of all chunks' bytes",
    ),
    Metric("requests_merged", "measured", "higher", "Requests for a layer that a router had already asked for."),
    Metric("cache_paths_priced", "measured", None, "Times that the controller began to price a path from a cache."),
    Metric("provider_changes", "measured", None, "Times that it moved a viewer's price to another provider's path."),
    Metric(
        "wireless_saved_mb",
        "measured",
        "higher",
        "The stored chunks that viewers in cells got, less all that the cells' links carried, by their own counters.",
        "Saved on the air",
        basis="total of the run",
    ),
    Metric("layers_refused", "measured", None, "Times that a router cut a stored chunk short, as only HAVS does."),
]


def air_bytes(run: Run, counters: Mapping[str, Traffic]) -> dict[str, tuple[int, int]]:
    """For each cell's link: the bytes of its viewers' chunks, and those that it carried."""
    received: Counter[str] = Counter()
    for chunk in run.events(ChunkReceived):
        if chunk.air and chunk.air in counters:
            received[chunk.air] += chunk.bytes
    return {air: (size, counters[air].bytes) for air, size in received.items()}


def metrics(run: Run, counters: Mapping[str, Traffic]) -> Metrics:
    if not (chunks := run.events(ChunkReceived)):
        return dict.fromkeys(metric.name for metric in METRICS)
    from_caches, air = sum(chunk.cached_bytes == chunk.bytes for chunk in chunks), air_bytes(run, counters).values()
    return {
        "chunks_from_caches": from_caches,
        "chunks_from_source": len(chunks) - from_caches,
        "cached_pct": round(100 * sum(each.cached_bytes for each in chunks) / sum(each.bytes for each in chunks), 2),
        "requests_merged": sum(event.outcome == "merged" for event in run.events(LayerAsked)),
        **_providers(run),
        "wireless_saved_mb": round(sum(got - carried for got, carried in air) / 1e6, 3) if air else None,
        "layers_refused": len(run.events(LayerRefused)),
    }


def _providers(run: Run) -> Metrics:
    caches = {host["name"] for host in run.network.get("hosts", ()) if host["role"] == "cache"}
    priced = run.events(Subscribed)
    events: list[Subscribed | Unsubscribed] = run.events(Subscribed, Unsubscribed)
    changes = sum(
        isinstance(last, Subscribed) and isinstance(event, Subscribed) and last.origin != event.origin
        for own in grouped(events, lambda event: (event.viewer, event.channel)).values()
        for last, event in pairwise(own)
    )
    return {
        "cache_paths_priced": sum(event.origin in caches for event in priced) if priced else None,
        "provider_changes": changes if priced else None,
    }
