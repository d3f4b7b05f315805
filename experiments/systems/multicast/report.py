"""The report's chapters on multicast: rates against the optimum, prices, the trees, and the bytes saved."""

import math
from collections import Counter
from itertools import zip_longest

import numpy as np
from matplotlib.axes import Axes

from minicast.agents.player.screen import VIEWPORT_TRACK
from minicast.algorithms.multicast.events import CacheRequest, ChunkReceived, LinkPrices, MulticastTree, Subscribed
from minicast.algorithms.multicast.policies import RATE_CONTROL
from minicast.algorithms.multicast.problem import Floats
from minicast.algorithms.multicast.utility import marginal_utility
from minicast.common.grouping import grouped
from minicast.experiments.reporting import charts
from minicast.experiments.reporting.blocks import Block, Cell, Chapter, Chart, Table
from minicast.experiments.reporting.bottleneck import Served
from minicast.experiments.reporting.topology import Edge, draw_network
from minicast.experiments.results.run import Run
from minicast.experiments.results.viewing import Viewing, viewings
from minicast.experiments.systems.multicast import metrics
from minicast.experiments.systems.multicast.settings import ENCODED_SHARE, MulticastSettings
from minicast.experiments.systems.multicast.settling import SETTLED_WITHIN, Disturbance, Tracking
from minicast.experiments.systems.multicast.stored import report as stored
from minicast.experiments.systems.multicast.tiled import report as tiled

_MOST_VIEWERS, _MOST_PRICES, _MOST_TREES, _MOST_BARS, _MOST_CAUSES = 20, 8, 6, 12, 4
_SAMPLES = 600
_ARROW = " \N{RIGHTWARDS ARROW} "
_WITHOUT_PRICES = {
    "havs": "From the source down, each link admits the layers that fit: low ones first, then popular ones.",
    "optimal": "The controller works out the exact optimum, and rounds it to layers.",
    "ladder-optimal": "The controller works out the best whole layers for all viewers at once.",
}


def chapters(run: Run) -> list[Chapter]:
    settings, tracking = run.scenario.settings(MulticastSettings), Tracking(run)
    rates = [*_rate_chart(run, settings, tracking), *_settling_table(tracking.changes()), *_price_chart(run, settings)]
    about_trees = "A link carries each layer of a video once, however many viewers are behind it."
    chapters = [
        Chapter("Multicast rates", _about_rates(run, settings, tracking), rates),
        *tiled.chapters(run),
        Chapter("Multicast trees", about_trees, [*_tree_chart(run), *_savings_chart(run)]),
        Chapter("Edge caches", "", _cache_table(run)),
        stored.chapter(run, metrics.final_counters(run)),
    ]
    return [chapter for chapter in chapters if chapter.blocks]


def servers_of(run: Run, viewing: Viewing) -> list[Served]:
    """In stored delivery, each chunk's provider. Otherwise the source of the tree that the viewer joined."""
    chunks = [Served(each.t, each.provider) for each in run.events(ChunkReceived) if each.viewer == viewing.viewer]
    channels = {each.channel for each in viewing.played}
    joins = [each for each in run.events(Subscribed) if each.viewer == viewing.host and each.channel in channels]
    return chunks or [Served(each.t, each.origin) for each in joins]


def about_latency(run: Run) -> str | None:
    if run.scenario.settings(MulticastSettings).is_stored:
        return "The video is stored, so latency is how far a viewer is behind one who began at once and never stalled."
    return None


def _about_rates(run: Run, settings: MulticastSettings, tracking: Tracking) -> str:
    policy = settings.rate_control
    if not settings.multicasts:
        own_copy = "" if settings.is_stored else ", and fetches its own copy over HTTP"
        return f"Each player chooses its layers alone, by BOLA{own_copy}. There are no prices."
    if settings.is_stored and policy == "havs":
        return "Players ask for every layer, and each router passes on those that fit. There are no prices."
    if policy in _WITHOUT_PRICES:
        text = f"{_WITHOUT_PRICES[policy]} No link has a price, and a viewer's demand is the rate that it was given."
    elif policy in RATE_CONTROL:
        then = "asks for the layers that it covers" if settings.is_stored else "the controller rounds it to layers"
        then = "splits it among the tiles" if settings.tiles else then
        players = {viewing.host for viewing in viewings(run)}
        who = "player" if all(each.viewer in players for each in run.events(Subscribed)) else "subscriber"
        text = f"Each {who} works out its demand from the price of its path, and {then}."
    else:
        text = f"The policy {policy} decides the viewers' rates."
    if tracking.optima:
        text += " The optimum is the exact continuous one for the viewers and capacities that the controller knew of."
    return text


def _rate_chart(run: Run, settings: MulticastSettings, tracking: Tracking) -> list[Block]:
    watching = grouped(viewings(run), lambda viewing: viewing.host or viewing.viewer)
    subscribed = sorted({(event.viewer, event.channel) for event in run.events(Subscribed)})
    hosts = sorted({host for host, _ in subscribed} or watching, key=lambda host: (len(host), host))
    if not hosts:
        return []
    shown, times_s = hosts[:_MOST_VIEWERS], np.linspace(0, run.elapsed_s, _SAMPLES)
    columns = math.ceil(len(shown) / math.ceil(len(shown) / 5))
    rows = math.ceil(len(shown) / columns)
    figure, panels = charts.new_figure(rows, columns, height=0.9 + 1.35 * rows, sharex=True, sharey=True)
    for index, (axes, host) in enumerate(zip(panels, shown, strict=False)):
        if host in watching:
            _draw_played(axes, watching[host], settings, times_s)
        keys = [key for key in subscribed if key[0] == host]
        for key in keys:
            optimum = tracking.optimum_at(key, times_s) / 1000
            demand = np.where(np.isnan(optimum), np.nan, tracking.demand_at(key, times_s) / 1000)
            axes.plot(times_s, demand, color=charts.ORANGE, label="Demand")
            axes.plot(times_s, optimum, color=charts.INK, linestyle="--", linewidth=1, label="Optimum")
        channels = ", ".join(channel for _, channel in keys)
        axes.set_title(f"{host}, {channels}" if len(keys) == 1 else host, fontsize=9)
        axes.set_ylim(0, 1.06 * settings.ladder_mbps[-1] * settings.unit_bps / 1000)
        axes.set_ylabel("" if index % columns else "kbit/s")
        if index >= len(shown) - columns:
            axes.set_xlabel("Time (s)")
            axes.tick_params(labelbottom=True)
    for axes in panels[len(shown) :]:
        axes.set_axis_off()
    charts.joint_legend(figure)
    both = any(host in watching for host, _ in subscribed)
    caption = "Rates on the wire." + " Played layers trail the demand by the length of the buffer." * both
    return [Chart(figure, caption + (f" The first {len(shown)} of {len(hosts)}." if len(shown) < len(hosts) else ""))]


def _draw_played(axes: Axes, watched: list[Viewing], settings: MulticastSettings, times_s: Floats) -> None:
    tracks, rates_kbps = metrics.layers_by_track(settings), np.zeros(len(times_s))
    wire_kbps = {track: settings.ladder_mbps[layer - 1] * settings.unit_bps / 1000 for track, layer in tracks.items()}
    for played in ([each for each in viewing.played if each.track in (*tracks, VIEWPORT_TRACK)] for viewing in watched):
        for event, following in zip_longest(played, played[1:]):
            until_s = following.t if following else event.t + event.played_s
            span = slice(*np.searchsorted(times_s, (event.t, until_s)))
            rates_kbps[span] = wire_kbps.get(event.track, event.bitrate_bps / ENCODED_SHARE / 1000)
    axes.fill_between(times_s, rates_kbps, step="post", color=charts.SKY, alpha=0.5, linewidth=0, label="Played")
    charts.shade(axes, [stall for viewing in watched for stall in viewing.stalls], "Stall")


def _settling_table(changes: list[Disturbance]) -> list[Block]:
    def row(change: Disturbance) -> list[Cell]:
        more = len(change.causes) - _MOST_CAUSES
        causes = ", ".join(change.causes[:_MOST_CAUSES]) + (f" and {more} more" if more > 0 else "")
        lasted_s = round(change.until_s - change.time_s, 2)
        if change.settled_s is None:
            return [round(change.time_s, 2), causes, lasted_s, "not by then", "not by then"]
        return [round(change.time_s, 2), causes, lasted_s, change.settled_rounds, round(change.settled_s, 2)]

    columns = ["Time (s)", "Change", "Until the next (s)", "Settled after (rounds)", "Settled after (s)"]
    caption = f"Demand has settled once every viewer's is within {SETTLED_WITHIN:.0%} of its optimum, and stays there."
    return [Table(columns, [row(change) for change in changes], caption)] if changes else []


def _price_chart(run: Run, settings: MulticastSettings) -> list[Block]:
    samples, ends = run.events(LinkPrices), metrics.link_ends(run)
    least = marginal_utility(settings.ladder_mbps[-1])
    totals: Counter[str] = Counter()
    for sample in samples:
        totals.update({link: price for link, price in sample.prices.items() if price > least})
    if not totals or settings.rate_control in _WITHOUT_PRICES:
        return []
    figure, (axes,) = charts.new_figure(height=3.4)
    for link, _ in totals.most_common(_MOST_PRICES):
        prices = np.maximum([sample.prices.get(link, np.nan) for sample in samples], least / 10)
        charts.time_series(axes, [sample.t for sample in samples], prices, _ARROW.join(ends.get(link, [link])))
    axes.set_yscale("log")
    axes.set_ylim(bottom=least)
    axes.set_ylabel("Price")
    charts.legend(axes, columns=4)
    shared = ", with shared cells in brackets" * any(link not in ends for link, _ in totals.most_common(_MOST_PRICES))
    caption = f"The dearest links{shared}. Below the axis, a price holds no viewer back."
    return [Chart(figure, caption)]


def _tree_chart(run: Run) -> list[Block]:
    trees: dict[str, dict[str, list[int]]] = {}
    fullest: dict[str, dict[str, list[int]]] = {}
    for event in run.events(MulticastTree):
        trees = {**trees, event.channel: event.layers}
        if event.t < run.elapsed_s and _size(trees) >= _size(fullest):
            fullest, time_s = trees, event.t
    ends = metrics.link_ends(run)
    channels = sorted((channel for channel in fullest if fullest[channel]), key=lambda channel: -len(fullest[channel]))
    if not channels or not ends:
        return []
    shown = sorted(channels[:_MOST_TREES], key=lambda name: (len(name), name))
    highlights = {name: _rooted(run, name, [ends[each] for each in fullest[name] if each in ends]) for name in shown}
    viewers = {each.viewer for each in run.events(Subscribed)}
    marks = {
        ends[direction][1]: f"L{max(layers)}"
        for name in shown
        for direction, layers in fullest[name].items()
        if direction in ends and ends[direction][1] in viewers
    }
    caption = f"The trees at their largest, at {time_s:.1f} s, with the highest layer that each subscriber was sent."
    if len(shown) < len(channels):
        caption += f" These are the {len(shown)} largest of {len(channels)}."
    return [Chart(draw_network(run.network, highlights=highlights, marks=marks), caption)]


def _rooted(run: Run, channel: str, branches: list[Edge]) -> list[Edge]:
    """With the sources' own links. A tree is logged from its first switch on."""
    sources = {each.origin for each in run.events(Subscribed) if each.channel == channel}
    roots = {near for near, _ in branches} - {far for _, far in branches}
    return [
        *((near, far) for near, far in metrics.link_ends(run).values() if near in sources and far in roots),
        *branches,
    ]


def _size(trees: dict[str, dict[str, list[int]]]) -> tuple[int, int]:
    branches = [layers for tree in trees.values() for layers in tree.values()]
    return len(branches), sum(map(len, branches))


def _savings_chart(run: Run) -> list[Block]:
    copies, counters, ends = metrics.unicast_bytes(run), metrics.final_counters(run), metrics.link_ends(run)
    inner = copies.keys() & counters.keys() & metrics.between_switches(run)
    if not (shown := sorted(inner, key=lambda each: (-copies[each], each))[:_MOST_BARS]):
        return []
    figure, (axes,) = charts.new_figure(height=1.2 + 0.33 * len(shown))
    places = np.arange(len(shown))
    copies_mb, carried_mb = np.array([(copies[each], counters[each].bytes) for each in shown]).T / 1e6
    axes.barh(places - 0.2, copies_mb, 0.4, color=charts.GREY, label="A copy for each viewer")
    axes.barh(places + 0.2, carried_mb, 0.4, color=charts.BLUE, label="Carried")
    axes.set_yticks(places, [_ARROW.join(ends[each]) for each in shown])
    axes.invert_yaxis()
    axes.grid(visible=False)
    axes.set_xlabel("MB")
    charts.legend(axes)
    caption = (
        "All that links between switches carried, against the sum of what the viewers behind them received by "
        "multicast."
    )
    return [Chart(figure, caption)]


def _cache_table(run: Run) -> list[Block]:
    rows: list[list[Cell]] = []
    by_cache = grouped(run.events(CacheRequest), lambda event: event.source)
    for name, requests in sorted(by_cache.items(), key=lambda item: (len(item[0]), item[0])):
        hit_pct = round(100 * sum(event.hit for event in requests) / len(requests), 1)
        rows.append([name, len(requests), hit_pct, round(requests[-1].used_bytes / 1e6, 2), requests[-1].evictions])
    columns = ["Cache", "Requests", "Hits (%)", "Held (MB)", "Evictions"]
    return [Table(columns, rows, "As of each cache's last request.")] if rows else []
