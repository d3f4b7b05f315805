"""The first mile in the report."""

from collections import Counter
from collections.abc import Collection
from itertools import groupby, pairwise
from statistics import median

import networkx as nx
import numpy as np
from matplotlib.patches import Patch

from minicast.algorithms.relay import events
from minicast.common.events.segments import Ingested
from minicast.common.protocols.steering import MAX_PATHS
from minicast.experiments.reporting import charts
from minicast.experiments.reporting.blocks import Block, Cell, Chapter, Chart, Table
from minicast.experiments.reporting.topology import Edge, draw_network
from minicast.experiments.reporting.wording import counted
from minicast.experiments.results.run import Run
from minicast.experiments.systems.relay.mechanism_tables import mechanism_tables
from minicast.experiments.systems.relay.metrics import Upload, uploads
from minicast.experiments.systems.relay.setup import RelaySetup

_MOST_CHANNELS, _MOST_LINES = 16, 8
_LETTERS_ACROSS = 130
Channels = dict[str, list[Upload]]


def chapters(run: Run) -> list[Chapter]:
    setup, found = RelaySetup.of(run.scenario), uploads(run)
    order = (setup.senders[row] for row in setup.most_popular_first())
    channels = dict([(name, found[name]) for name in order if name in found][:_MOST_CHANNELS])
    ways = f"directly or through {counted(len(setup.relays), 'relay')}" if setup.relays else "directly"
    if setup.relays and found and all(len(setup.stops(each.path)) == 1 for sent in found.values() for each in sent):
        ways = "directly: none of those logged took a relay"
    text = (
        f"Uploads of {counted(len(setup.senders), 'channel')} go to {counted(len(setup.servers), 'server')}, "
        f"{ways}. "
        f"A hop's cost is {setup.settings.alpha:g} of its delay plus "
        f"{1 - setup.settings.alpha:g} of its loss, where 1% counts as {1000 * setup.settings.loss_as_delay:g} ms."
    )
    if len(channels) < len(found):
        text += f" Single channels are shown for the {len(channels)} most popular of those logged."
    for obstacle in dict.fromkeys(plan.obstacle for plan in run.events(events.RelayPlan) if plan.obstacle):
        text += f"\n\nAn earlier plan had to stay, because {obstacle}."
    blocks: list[Block] = []
    if channels:
        blocks += [
            _path_timeline(run, setup, channels),
            *_path_maps(run, setup, channels),
            _upload_chart(run, channels),
        ]
    if run.events(events.RelayUsage):
        blocks.append(_cost_and_loads(run, setup))
    return [Chapter("First mile", text, [*blocks, *_tables(run, setup, channels), *mechanism_tables(run, setup)])]


def _path_name(setup: RelaySetup, path: int) -> str:
    stops = setup.stops(path)
    return " to ".join(stops if len(stops) > 1 else ["direct", *stops])


def _path_timeline(run: Run, setup: RelaySetup, channels: Channels) -> Chart:
    figure, (axes,) = charts.new_figure(height=1.2 + 0.3 * len(channels))
    segment_s, keys = run.scenario.video.segment, {}
    for row, sent in enumerate(channels.values()):
        for path, stretch in groupby(sent, lambda upload: upload.path):
            numbers, option = [upload.number for upload in stretch], path // len(setup.servers)
            start_s, colour = (numbers[0] + 1) * segment_s, charts.colour(option - 1) if option else charts.GREY
            width_s = (numbers[-1] + 2) * segment_s - start_s
            axes.barh(row, width_s, 0.76, start_s, color=colour, edgecolor="white", linewidth=0.6)
            if width_s > run.elapsed_s * (len(server := setup.stops(path)[-1]) + 0.6) / _LETTERS_ACROSS:
                style = {"ha": "center", "va": "center", "color": charts.text_colour(colour), "fontsize": 7.5}
                axes.text(start_s + width_s / 2, row, server, style)
            keys[option] = Patch(color=colour, label=setup.stops(path)[0] if option else "direct")
    rows = {name: row for row, name in enumerate(channels)}
    failures = [
        (event.t, rows[event.channel] - 0.38) for event in run.events(events.UploadFailed) if event.channel in rows
    ]
    handles: list = [keys[option] for option in sorted(keys)] if len(setup.relays) <= _MOST_LINES else []
    if failures:
        handles += axes.plot(*zip(*failures, strict=True), "x", color=charts.INK, label="failed or late")
    axes.legend(handles=handles, loc="lower right", bbox_to_anchor=(1, 1), ncols=10, handlelength=1, borderaxespad=0.1)
    axes.set_yticks(range(len(channels)), list(channels))
    axes.set(ylim=(len(channels) - 0.5, -0.7), xlim=(0, None), xlabel="Time (s)", title="Paths")
    axes.grid(visible=False)
    caption = "The relay (colour) and server (label) that carried each segment, from the moment it was ready."
    return Chart(figure, caption)


def _route(graph: nx.Graph, switches: set[str], stops: list[str]) -> list[Edge]:
    ways = (nx.shortest_path(graph.subgraph({*switches, *ends}), *ends, weight="weight") for ends in pairwise(stops))
    return [edge for way in ways for edge in pairwise(way)]


def _first_mile(graph: nx.Graph, switches: set[str], hosts: Collection[str]) -> set[str]:
    """These hosts, and the switches that lie on some way between two of them."""
    # Join every host to one extra node. Each such way then becomes a cycle through that node.
    hub, joined = object(), graph.subgraph({*switches, *hosts}).copy()
    joined.add_edges_from((hub, host) for host in hosts)
    return {node for part in nx.biconnected_components(joined) if hub in part for node in part - {hub}}


def _path_at(sent: list[Upload], time_s: float, segment_s: float) -> int | None:
    """That of the latest segment that was ready. None before the channel's first, and once its last is done."""
    ready = [upload for upload in sent if (upload.number + 1) * segment_s <= time_s]
    return ready[-1].path if ready and time_s <= max(upload.done_s for upload in sent) + segment_s else None


def _path_maps(run: Run, setup: RelaySetup, channels: Channels) -> list[Chart]:
    graph, switches = nx.Graph(), {switch["name"] for switch in run.network.get("switches", [])}
    for link in run.network.get("links", []):
        # A host takes the interface with the fewest links ahead, and switches take the least delay.
        graph.add_edge(*link["between"], weight=1 + link["up"]["delay_s"])
    if not graph.nodes.keys() >= setup.roles().keys():
        return []
    shown = _first_mile(graph, switches, setup.roles())
    nodes = {kind: [node for node in run.network[kind] if node["name"] in shown] for kind in ("hosts", "switches")}
    figure, panels = charts.new_figure(2, 2, height=7)
    for axes, share in zip(panels, (0.125, 0.375, 0.625, 0.875), strict=True):
        time_s, routes = round(share * run.elapsed_s), {}
        for name, sent in list(channels.items())[:_MOST_LINES]:
            path = _path_at(sent, time_s, run.scenario.video.segment)
            routes[name] = [] if path is None else _route(graph, switches, [name, *setup.stops(path)])
        draw_network({**run.network, **nodes}, highlights=routes, axes=axes)
        axes.set_title(f"At {time_s} s")
        if legend := axes.get_legend():
            legend.remove()
    figure.legend(*panels[0].get_legend_handles_labels(), loc="outside lower center", ncols=12, handlelength=1.2)
    whose = "Each channel's path" if len(channels) <= _MOST_LINES else f"The {_MOST_LINES} most popular channels' paths"
    return [Chart(figure, f"{whose} across the network at four moments, if it was uploading then.")]


def _upload_chart(run: Run, channels: Channels) -> Chart:
    figure, (delays, rates) = charts.new_figure(2, sharex=True)
    for name, sent in list(channels.items())[:_MOST_LINES]:
        done = sorted(sent, key=lambda upload: upload.done_s)  # a later segment may overtake on a quicker path
        times_s = [upload.done_s for upload in done]
        charts.time_series(delays, times_s, [1000 * upload.delay_s for upload in done], name)
        charts.time_series(rates, times_s, [upload.throughput_bps / 1e6 for upload in done])
    delays.set(title="Upload delay", ylabel="ms")
    rates.set(title="Upload throughput", ylabel="Mbit/s")
    charts.from_zero(delays, rates)
    charts.legend(delays, _MOST_LINES)
    caption = "Delay runs from a segment's last frame to its acknowledgement. Throughput is of the last attempt."
    return Chart(figure, caption)


def _cost_and_loads(run: Run, setup: RelaySetup) -> Chart:
    figure, (costs, loads) = charts.new_figure(2, sharex=True)
    usage, plans = run.events(events.RelayUsage), run.events(events.RelayPlan)
    times_s = [each.t for each in usage]
    best = "optimum" if all(each.exact for each in usage) else "lower bound"
    used_ms, least_ms = np.array([(each.cost_ms, each.optimum_ms) for each in usage], float).T
    charts.time_series(costs, times_s, used_ms, "paths in use", steps=True, color=charts.INK)
    charts.time_series(costs, times_s, least_ms, best, steps=True, color=charts.GREY, linestyle="--")
    planned_ms = np.array([plan.cost_ms for plan in plans], float)
    costs.plot([plan.t for plan in plans], planned_ms, "o", color=charts.INK, mfc="white", label="plan")
    costs.set(title="Cost per viewer", ylabel="ms")
    charts.from_zero(costs)
    charts.legend(costs)

    relay_loads = np.array([each.relay_bps for each in usage]) / setup.capacity.sum(axis=1)
    server_loads = np.array([each.server_load_bps or each.server_bps for each in usage]) / setup.server_limit
    relays = np.sort(np.argsort(-relay_loads.sum(axis=0), kind="stable")[:_MOST_LINES])
    names = [*(setup.relays[relay] for relay in relays), *setup.servers[:_MOST_LINES]]
    shares = 100 * np.hstack([relay_loads[:, relays], server_loads[:, :_MOST_LINES]]).T
    edges_s, rows = [*times_s, max(run.elapsed_s, times_s[-1])], np.arange(len(names) + 1)
    cells = loads.pcolormesh(edges_s, rows, shares, cmap="Blues", vmin=0, vmax=100, rasterized=True)
    figure.colorbar(cells, ax=loads, label="% of capacity", pad=0.01)
    loads.set_yticks(rows[:-1] + 0.5, names)
    loads.set(title="Load on relays and servers", ylim=(len(names), 0), xlabel="Time (s)")
    loads.grid(visible=False)
    caption = "Costs are those of the probes behind the latest advice."
    caption += " A gap is a path in use that was down." * bool((np.diff(np.isnan(used_ms).astype(int)) > 0).any())
    return Chart(figure, caption)


def _tables(run: Run, setup: RelaySetup, channels: Channels) -> list[Table]:
    audience = dict(zip(setup.senders, setup.popularity.tolist(), strict=True))
    retries = Counter(each.channel for each in run.events(events.UploadFailed))
    rows = [
        [
            name,
            audience[name],
            _path_name(setup, Counter(upload.path for upload in sent).most_common(1)[0][0]),
            1000 * median(upload.delay_s for upload in sent),
            median(upload.throughput_bps for upload in sent) / 1e6,
            sum(a.path != b.path for a, b in pairwise(sent)),
            retries[name],
        ]
        for name, sent in channels.items()
    ]
    medians = "Median delay (ms)", "Median throughput (Mbit/s)"
    tables = [Table(["Channel", "Audience", "Usual path", *medians, "Switches", "Retries"], rows)] if rows else []
    latest = {(flow.broadcaster, flow.path): flow.bytes for flow in run.events(events.RelayFlow)}
    received: Counter[int] = Counter()
    for segment in run.events(Ingested):
        received[segment.path] += segment.bytes
    sent_bytes = {path: sum(size for (_, at), size in latest.items() if at == path) for _, path in latest}
    if sent_bytes:
        rows = [
            [_path_name(setup, path), sent_bytes.get(path, 0) / 1000, received[path] / 1000]
            if path < MAX_PATHS
            else [f"{setup.stops(path % MAX_PATHS)[0]}, which chose the server", sent_bytes[path] / 1000, None]
            for path in sorted({*sent_bytes, *received})
        ]
        caption = "The switches count headers and retransmissions too, and are read once a second."
        caption += " They also count RTMP." * bool(run.events(events.PublishStarted))
        tables.append(Table(["Path", "Steered by the switches (kB)", "Segments at the server (kB)"], rows, caption))
    publishing: list[list[Cell]] = [
        [each.t, each.channel, _path_name(setup, each.path), "accepted"] for each in run.events(events.PublishStarted)
    ]
    publishing += [[each.t, "", _path_name(setup, each.path), each.cause] for each in run.events(events.PublishRefused)]
    return [*tables, Table(["Time (s)", "RTMP channel", "Path", "Outcome"], publishing)] if publishing else tables
