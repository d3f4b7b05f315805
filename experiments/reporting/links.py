"""The chapter on what the links could carry, what they carried, and what they dropped."""

import math
from collections import Counter, defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from matplotlib.axes import Axes
from numpy.typing import NDArray

from minicast.common.events.testbed import Capacity, Flow, Impaired, MediumCapacity, Traced, Traffic
from minicast.common.grouping import grouped
from minicast.experiments.reporting import charts
from minicast.experiments.reporting.blocks import Cell, Chapter, Chart, Table
from minicast.experiments.reporting.traced import traced_charts
from minicast.experiments.results.run import Run

Series = NDArray[np.float64]

_MOST_PANELS = 6
_MOST_FLOWS = 20
_MOST_INTERVALS = 300
_LEAST_VISIBLE_LOAD = 0.03
_LONGEST_NARROW_TITLE = 34


@dataclass(frozen=True)
class Usage:
    """One direction of a link, or a cell, in each interval between the edges in `times_s`."""

    name: str
    times_s: Series
    capacity_bps: Series
    """Infinite where there is no limit, and NaN for a radio, which has no capacity to state."""
    carried_bps: Series
    dropped: Series
    longest_queue_bytes: float | None

    @property
    def mean_capacity_bps(self) -> float:
        return float(np.average(self.capacity_bps, weights=np.diff(self.times_s)))

    @property
    def mean_carried_bps(self) -> float:
        return float(np.average(self.carried_bps, weights=np.diff(self.times_s)))

    @property
    def load(self) -> float:
        return self.mean_carried_bps / self.mean_capacity_bps if self.mean_capacity_bps > 0 else 0.0


def link_chapters(run: Run) -> list[Chapter]:
    usages = sorted(link_usages(run), key=lambda usage: (-usage.load, -usage.mean_carried_bps))
    if not usages:
        return []
    charted = sorted(usages, key=_chart_order)[:_MOST_PANELS]
    columns = ["Direction", "Capacity (Mbit/s)", "Carried (Mbit/s)", "Load (%)", "Dropped", "Longest queue (kB)"]
    drops = "drops, " * any(usage.dropped.any() for usage in charted)
    caption = f"The {len(charted)} of {len(usages)} directions with {drops}the highest load or the most traffic."
    table = Table(columns, [_row(usage) for usage in usages], "Means over the run, the highest load first.")
    chart = _chart(charted, caption if len(charted) < len(usages) else "")
    return [Chapter("Links", _introduction(run, usages), [chart, *traced_charts(run), table, *_flows(run)])]


def _introduction(run: Run, usages: list[Usage]) -> str:
    text = "The links' counters, in whole Ethernet frames."
    if run.engine == "model":
        text = "What the model carried on each link, with headers."
    has_radio = any("radio" in link for link in run.network["links"])
    if any(usage.dropped.any() for usage in usages):
        text += f" A drop is a packet that met a full queue{' or that a radio lost' * has_radio}."
    else:
        text += " No packet was dropped for want of room in a queue."
    text += " A radio has no capacity to state." * has_radio
    losses = [link[way].get("loss") for link in run.network["links"] for way in ("down", "up")]
    losses += [each.loss for each in run.events(Impaired)] + [each.loss for each in run.events(Traced)]
    if any(losses):
        text += " The random loss that the scenario asked for is not counted here."
    return text


def _chart_order(usage: Usage) -> tuple[bool, float, float]:
    """Directions with drops come first, then those with a load large enough to see, then those with most traffic."""
    return not usage.dropped.any(), -max(usage.load, _LEAST_VISIBLE_LOAD), -usage.mean_carried_bps


def _flows(run: Run) -> list[Table]:
    flows = sorted(run.events(Flow), key=lambda flow: -flow.sent_bytes)
    columns = ["Flow", "Packets", "Throughput (kbit/s)", "Mean delay (ms)", "Jitter (ms)", "Loss (%)"]
    rows = [
        [
            f"{flow.sender} \N{RIGHTWARDS ARROW} {flow.receiver or flow.to_address}, "
            f"{flow.protocol} {flow.from_port} to {flow.to_port}".removesuffix(" 0 to 0"),
            flow.sent_packets,
            flow.throughput_bps / 1e3 if flow.throughput_bps else None,
            flow.delay_mean_ms,
            flow.jitter_mean_ms,
            None if flow.loss is None else 100 * flow.loss,
        ]
        for flow in flows[:_MOST_FLOWS]
    ]
    caption = f"The {len(rows)} largest of {len(flows)} flows; tables/flow.csv has them all."
    return (
        [Table(columns, rows, caption if len(rows) < len(flows) else "Every flow, the largest first.")] if flows else []
    )


def link_usages(run: Run) -> list[Usage]:
    traffic = grouped(run.events(Traffic), lambda each: (each.link, each.toward))
    capacities = grouped(run.events(Capacity), lambda each: (each.link, each.toward))
    if not traffic or max(samples[-1].t for samples in traffic.values()) <= 0:
        return []
    times_s = _interval_edges(max(traffic.values(), key=lambda samples: samples[-1].t - samples[0].t))
    usages, cells = [], defaultdict(list)
    links = run.network.get("links", [])
    between = Counter(frozenset(link["between"]) for link in links)
    for link in links:
        first, second = link["between"]
        twins = between[frozenset((first, second))] > 1
        for way, source, target in (("down", second, first), ("up", first, second)):
            if samples := traffic.get((link["name"], target)):
                name = f"{source} \N{RIGHTWARDS ARROW} {target}" + (f" ({link['name']})" if twins else "")
                capacity = _mean_rates(capacities.get((link["name"], target), []), times_s)
                carried = 8 * _increases([(each.t, each.bytes) for each in samples], times_s) / np.diff(times_s)
                queue = max(sample.queued_bytes for sample in samples)
                dropped = _increases([(each.t, each.dropped) for each in samples], times_s)
                usage = Usage(name, times_s, capacity, carried, dropped, queue)
                if "radio" in link:
                    usage = replace(usage, capacity_bps=capacity * math.nan, longest_queue_bytes=None)
                # Of most links of a modelled crowd, only the totals are known.
                if run.engine != "model" or (link["name"], target) in capacities:
                    usages.append(usage)
                if cell := link[way].get("medium"):
                    cells[cell].append(usage)
    return usages + [_cell_usage(run, cell, members) for cell, members in cells.items()]


def _cell_usage(run: Run, cell: str, members: list[Usage]) -> Usage:
    times_s = members[0].times_s
    capacity = _mean_rates([each for each in run.events(MediumCapacity) if each.medium == cell], times_s)
    carried = np.sum([member.carried_bps for member in members], axis=0)
    dropped = np.sum([member.dropped for member in members], axis=0)
    if math.isnan(members[0].mean_capacity_bps):
        return Usage(f"cell {cell}, both ways", times_s, members[0].capacity_bps, carried, dropped, None)
    return Usage(f"cell {cell}, shared by {len(members)}", times_s, capacity, carried, dropped, None)


def _interval_edges(samples: list[Traffic]) -> Series:
    """Every link is read at about the same moments. A sliver of an interval would show one packet as a huge rate."""
    end_s = samples[-1].t
    shortest_s = max(0.2, end_s / _MOST_INTERVALS)
    edges = [0.0]
    for sample in samples:
        if edges[-1] + shortest_s <= sample.t <= end_s - shortest_s:
            edges.append(sample.t)
    return np.array([*edges, max(end_s, 1e-3)])


def _increases(samples: list[tuple[float, int]], times_s: Series) -> Series:
    readings = [(0, 0), *(sample for sample in samples if sample[0] > 0)]
    moments, counts = np.transpose(readings)
    return np.diff(np.interp(times_s, moments, counts))


def _mean_rates(changes: Sequence[Capacity | MediumCapacity], times_s: Series) -> Series:
    """The mean in each interval of a rate that holds from one change to the next."""
    if not changes:
        return np.full(len(times_s) - 1, math.inf)
    starts = np.clip([change.t for change in changes], 0, times_s[-1])
    moments = np.r_[0, starts[1:], times_s[-1]]

    def means(values: list[float]) -> Series:
        totals = np.r_[0, np.cumsum(np.diff(moments) * values)]
        return np.diff(np.interp(times_s, moments, totals)) / np.diff(times_s)

    unlimited = means([change.rate_bps is None for change in changes]) > 1e-9
    return np.where(unlimited, math.inf, means([change.rate_bps or 0 for change in changes]))


def _row(usage: Usage) -> list[Cell]:
    limited = math.isfinite(usage.mean_capacity_bps)
    return [
        usage.name,
        usage.mean_capacity_bps / 1e6,
        round(usage.mean_carried_bps / 1e6, 3),
        round(100 * usage.load, 1) if limited else None,
        round(usage.dropped.sum()),
        None if usage.longest_queue_bytes is None else round(usage.longest_queue_bytes / 1e3, 1),
    ]


def _chart(usages: list[Usage], caption: str) -> Chart:
    columns = 3 if len(usages) > 4 and all(len(usage.name) <= _LONGEST_NARROW_TITLE for usage in usages) else 2
    figure, panels = charts.new_panels(len(usages), columns, 0.7, 1.6, sharex=True)
    for index, (axes, usage) in enumerate(zip(panels, usages, strict=True)):
        _draw(axes, usage)
        axes.set_ylabel("" if index % columns else "Mbit/s")
        axes.set_xlabel("Time (s)" if index // columns == (len(usages) - 1) // columns else "")
    charts.joint_legend(figure)
    return Chart(figure, caption)


def _draw(axes: Axes, usage: Usage) -> None:
    limited = np.isfinite(usage.capacity_bps)
    if limited.any():
        capacity = np.where(limited, usage.capacity_bps / 1e6, np.nan)
        axes.stairs(capacity, usage.times_s, fill=True, color=charts.PALE, label="Capacity")
    axes.stairs(usage.carried_bps / 1e6, usage.times_s, baseline=None, color=charts.BLUE, lw=1.4, label="Carried")
    top = 1.12 * max(usage.capacity_bps[limited].max(initial=0), usage.carried_bps.max(), 1e3) / 1e6
    middles_s = (usage.times_s[:-1] + usage.times_s[1:])[usage.dropped >= 0.5] / 2
    if len(middles_s):
        axes.plot(middles_s, np.full(len(middles_s), 0.96 * top), "v", color=charts.RED, label="Drops")
    axes.set_ylim(0, top)
    axes.set_title(usage.name, fontsize=9)
