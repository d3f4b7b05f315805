"""The charts of the edge chapters."""

import math
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import EllipseCollection
from matplotlib.colors import LinearSegmentedColormap
from matplotlib.figure import Figure
from matplotlib.patches import Patch

from minicast.algorithms.edge.events import Allocated, AudienceCounted
from minicast.algorithms.edge.problem import CENTRAL, NOWHERE
from minicast.experiments.reporting import charts
from minicast.experiments.reporting.labels import name_points
from minicast.experiments.reporting.symbols import symbol_of
from minicast.experiments.systems.edge.analysis import Analysis, Steps

MOST_NAMED = 8
"""With more servers or channels than this, charts sum them up."""
_KM_IN_DEGREE = 111.195
_LOAD_COLOURS = LinearSegmentedColormap.from_list("load", ["#ffffff", charts.SKY, charts.BLUE])
_LOAD_SCALE: dict[str, Any] = {"cmap": _LOAD_COLOURS, "vmin": 0, "vmax": 100}


def is_small(analysis: Analysis) -> bool:
    """Whether its map names the channels and servers."""
    return max(len(analysis.setup.server_positions), len(analysis.channels)) <= MOST_NAMED


def server_map(analysis: Analysis, decision: Allocated) -> Figure:
    setup = analysis.setup
    servers, channels = (np.reshape(each, (-1, 2)) for each in (setup.server_positions, setup.channel_positions))
    centre = np.vstack([servers, channels]).mean(axis=0)
    scale = _KM_IN_DEGREE * np.array([math.cos(math.radians(centre[1])), 1])
    servers, channels = (servers - centre) * scale, (channels - centre) * scale
    capacity = np.array(setup.capacity_cores)
    load_pct = 100 * np.array(decision.load_cores) / np.maximum(capacity, 1e-12)
    few = is_small(analysis)

    figure, (axes,) = charts.new_figure(height=4.8)
    size = 55 if few else 4
    marker, colour = symbol_of("broadcaster")
    axes.scatter(
        channels[:, 0],
        channels[:, 1],
        size,
        marker=marker,
        color=colour,
        linewidths=0,
        zorder=4 if few else 1,
        label="Channel",
    )
    sizes = (260 if few else 130) * capacity[1:] / max(capacity[1:].max(initial=0), 1e-12)
    style: dict[str, Any] = {"edgecolors": charts.INK, "linewidths": 0.6, "zorder": 3, **_LOAD_SCALE}
    style["marker"] = symbol_of("transcoder").marker
    drawn = axes.scatter(servers[:, 0], servers[:, 1], sizes, load_pct[1:], label="Edge server, by capacity", **style)
    widths = 2 * np.array(setup.radius_m) / 1000
    style = {"facecolors": "none", "edgecolors": charts.GREY, "linewidths": 0.6, "alpha": 0.6 if few else 0.12}
    reach = EllipseCollection(widths, widths, 0, units="xy", offsets=servers, offset_transform=axes.transData, **style)
    axes.add_collection(reach, autolim=False)
    if few:
        for channel, hosts in enumerate(decision.hosts):
            for host in set(hosts) - {NOWHERE, CENTRAL}:
                axes.plot(*np.transpose([channels[channel], servers[host - 1]]), color=charts.BLUE, linewidth=1)
    axes.margins(0.15 if few else 0.05)
    axes.set_aspect("equal", adjustable="datalim")
    axes.grid(visible=False)
    axes.set(xlabel="East (km)", ylabel="North (km)", title=f"Central server: {load_pct[CENTRAL]:.0f}% full")
    figure.colorbar(drawn, ax=axes, label="Load (% of capacity)", pad=0.02)
    charts.legend(axes)
    if key := axes.get_legend():  # at a size that can be read, however small the points are
        key.legend_handles[0].set(sizes=[55])  # type: ignore[union-attr]
    if few:
        name_points(axes, dict(zip(setup.servers[1:] + analysis.channels, [*servers, *channels], strict=True)), 9)
    return figure


def quality_against_budget(analysis: Analysis, decision: Allocated) -> Figure:
    setup = analysis.setup
    figure, (axes,) = charts.new_figure(height=3.4)
    shares = [100 * point["share"] for point in setup.curve]
    bounds = [point["bound_vmaf"] if any(point["vmaf"].values()) else np.nan for point in setup.curve]
    axes.plot(shares, bounds, "--", color=charts.GREY, label="Upper bound", zorder=3)
    for index, name in enumerate(setup.curve[0]["vmaf"]):
        qualities = np.array([point["vmaf"][name] for point in setup.curve], dtype=float)
        # Hollow, and each smaller than the last, since policies often agree.
        style: dict[str, Any] = {"marker": charts.marker(index), "markersize": max(10 - 2.5 * index, 3), "mfc": "none"}
        axes.plot(shares, qualities, label=name, **style)
    if setup.full_cost and decision.vmaf is not None:
        share = min(100, 100 * setup.budget / setup.full_cost)
        axes.plot(share, decision.vmaf, "*", color=charts.INK, markersize=11, label="This run", zorder=4)
    axes.set(xlabel="Budget (% of the cost of all edge servers)", ylabel="Audience quality (VMAF)")
    axes.margins(x=0.03)
    _widen_quality(axes)
    charts.legend(axes, columns=6)
    return figure


def quality_and_cost(analysis: Analysis) -> Figure:
    figure, (quality, cost) = charts.new_figure(rows=2, sharex=True, height_ratios=(3, 2))
    planned = analysis.planned(lambda each: each.vmaf)
    _steps(quality, analysis, planned, "Planned", color=charts.BLUE, linewidth=3, alpha=0.6)
    _steps(quality, analysis, analysis.offered, "Listed in the manifests", color=charts.ORANGE)
    quality.set_ylabel("Audience quality (VMAF)")
    _widen_quality(quality)
    _steps(cost, analysis, analysis.planned(lambda each: each.cost), "Cost", color=charts.BLUE)
    cost.axhline(analysis.setup.budget, color=charts.GREY, linestyle="--", linewidth=1, label="Budget")
    cost.set(ylabel="Edge cost", ylim=(0, 1.1 * analysis.setup.budget or 1))
    outages_s = [(each.time_s, analysis.return_s(each.server, each.time_s)) for each in analysis.failures]
    charts.shade(quality, outages_s, "A server is down", charts.GREY)
    for axes in (quality, cost):
        charts.legend(axes)
    return figure


def versions_over_time(analysis: Analysis) -> Figure:
    """A row for each task, coloured by the server that it was given to."""
    rows = [f"{channel}  {track}" for channel in analysis.channels for track in analysis.tracks[:-1]]
    figure, (axes,) = charts.new_figure(height=1.2 + 0.2 * len(rows))
    ends_s = [event.t for event in analysis.allocations[1:]] + [analysis.run.elapsed_s]
    for decision, end_s in zip(analysis.allocations, ends_s, strict=True):
        hosts = np.ravel(decision.hosts)
        made = np.flatnonzero(hosts != NOWHERE)
        colours = [charts.colour(host) for host in hosts[made]]
        axes.barh(made, end_s - decision.t, 0.75, decision.t, color=colours, linewidth=0)
    for row, spans_s in enumerate(analysis.listed_spans()):
        for colour, width in (("white", 3.4), (charts.INK, 1.3)):  # edged, to show on any server's colour
            axes.hlines([row] * len(spans_s), [a for a, _ in spans_s], [b for _, b in spans_s], colour, linewidth=width)
    for boundary in range(len(analysis.tracks) - 1, len(rows), len(analysis.tracks) - 1):
        axes.axhline(boundary - 0.5, color=charts.PALE, linewidth=1)
    axes.set_yticks(range(len(rows)), rows)
    axes.set(xlim=(0, analysis.run.elapsed_s or None), ylim=(len(rows) - 0.5, -0.5), xlabel="Time (s)")
    axes.grid(visible=False)
    servers = enumerate(analysis.setup.servers)
    handles = [Patch(color=charts.colour(index), label=name) for index, name in servers]
    axes.legend(handles=handles, ncols=MOST_NAMED, loc="lower left", bbox_to_anchor=(0, 1), borderaxespad=0.1)
    return figure


def versions_by_popularity(analysis: Analysis, decision: Allocated) -> Figure:
    audience = [event for event in analysis.run.events(AudienceCounted) if event.t <= decision.t][-1].viewers
    live = [row for row, counts in enumerate(audience) if counts is not None]
    made = np.array(decision.hosts)[sorted(live, key=lambda row: -sum(audience[row] or ()))] != NOWHERE
    groups = np.array_split(made, min(len(made), 50))
    figure, (axes,) = charts.new_figure(height=1.2 + 0.3 * made.shape[1])
    shares_pct = 100 * np.transpose([group.mean(axis=0) for group in groups])
    edges = np.cumsum([0, *map(len, groups)])
    drawn = axes.pcolormesh(edges, np.arange(made.shape[1] + 1) - 0.5, shares_pct, **_LOAD_SCALE)
    axes.set_yticks(range(made.shape[1]), analysis.tracks[:-1])
    axes.set_xlabel("Channels, the most popular first")
    axes.grid(visible=False)
    figure.colorbar(drawn, ax=axes, label="Made (%)", pad=0.02)
    return figure


def cpu_and_delay(analysis: Analysis) -> Figure:
    setup, delays_ms = analysis.setup, analysis.delays_ms()
    measured = analysis.run.engine == "emulation"
    figure, panels = charts.new_figure(columns=1 + measured, height=3.2)
    named = len(setup.servers) <= MOST_NAMED
    for index, (server, quota) in enumerate(zip(setup.servers, setup.quota_cores, strict=True)):
        if measured and quota:
            _steps(panels[0], analysis, analysis.cpu_pct(server), server if named else None, color=charts.colour(index))
        if named and server in delays_ms:
            charts.distribution(panels[-1], delays_ms[server], server, color=charts.colour(index))
    if not named:
        charts.distribution(panels[-1], [delay for each in delays_ms.values() for delay in each])
    if measured:
        panels[0].axhline(100, color=charts.GREY, linestyle="--", linewidth=1)
        panels[0].set(ylabel="CPU used (% of quota)", ylim=(0, 108))
    panels[-1].set_xlabel("Transcoding delay (ms)")
    panels[-1].set_xlim(left=0)
    charts.joint_legend(figure, MOST_NAMED)
    return figure


def _widen_quality(axes: Axes) -> None:
    """By a point of VMAF each way, so that a difference which nobody could see does not fill the chart."""
    low, high = axes.get_ylim()
    axes.set_ylim(low - 1, high + 1)


def _steps(axes: Axes, analysis: Analysis, steps: Steps, label: str | None, **style: object) -> None:
    if steps := [step for step in steps if step[0] <= analysis.run.elapsed_s]:
        times_s, values = zip(*steps, (analysis.run.elapsed_s, steps[-1][1]), strict=True)
        charts.time_series(axes, times_s, values, label, steps=True, **style)
