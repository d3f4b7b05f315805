"""How much a cache between the origin and the viewers spared the origin."""

from minicast.common.events.playback import Fetched, FetchFailed
from minicast.common.events.segments import CacheStarted, Served
from minicast.experiments.results.metric import Metric, Metrics
from minicast.experiments.results.run import Run
from minicast.experiments.results.waterfall import hosts_by_address

METRICS = [
    Metric(
        "cdn_hit_pct",
        "measured",
        "higher",
        "Video bytes that the cache served without the origin.",
        "Cache hits",
        basis="share of all video bytes",
        topic="cache",
    ),
]


def cache_metrics(run: Run) -> Metrics:
    """From the origin's count and the viewers', so that it holds for any cache. Only fetched segments count."""
    caches = {each.source for each in run.events(CacheStarted)}
    if not caches or not (fetched := run.events(Fetched)):
        return {"cdn_hit_pct": None}
    segments, hosts = {(each.channel, each.track, each.number) for each in fetched}, hosts_by_address(run)
    cut_short = [each for each in run.events(FetchFailed) if (each.channel, each.track, each.number) in segments]
    misses = (each for each in run.events(Served) if hosts.get(each.peer or "") in caches)
    missed_bytes = sum(each.bytes for each in misses if (each.channel, each.track, each.number) in segments)
    served_bytes = sum(each.bytes for each in fetched) + sum(each.bytes for each in cut_short)
    return {"cdn_hit_pct": round(100 * max(0.0, 1 - missed_bytes / served_bytes), 1)}
