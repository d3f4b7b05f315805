"""The report's chapter on stored delivery: who provided the chunks, what each router did, and the cells."""

from collections import Counter
from collections.abc import Mapping

from minicast.algorithms.multicast.events import ChunkReceived, LayerAsked, LayerRefused, Subscribed
from minicast.common.events.testbed import Traffic
from minicast.common.grouping import grouped
from minicast.experiments.reporting.blocks import Block, Cell, Chapter, Table
from minicast.experiments.results.run import Run
from minicast.experiments.systems.multicast.stored.metrics import air_bytes


def chapter(run: Run, counters: Mapping[str, Traffic]) -> Chapter:
    about = "Requests go from router to router until one has the layer. Every cache on the way back keeps it."
    return Chapter("Stored delivery", about, [*_router_table(run), *_cell_table(run, counters)])


def _router_table(run: Run) -> list[Block]:
    provided = Counter(event.provider for event in run.events(ChunkReceived))
    priced = Counter(event.origin for event in run.events(Subscribed))
    refused = Counter(event.router for event in run.events(LayerRefused))
    asked = grouped(run.events(LayerAsked), lambda event: event.router)
    switches = dict(link["between"] for link in run.network.get("links", ()))
    rows: list[list[Cell]] = []
    for name in sorted({*provided, *asked, *refused}, key=lambda name: (len(name), name)) if provided else ():
        row: list[Cell] = [name, switches.get(name), provided[name], priced[name], refused[name]]
        if requests := asked.get(name):
            outcomes, last = Counter(event.outcome for event in requests), requests[-1]
            row += [len(requests), outcomes["hit"], outcomes["merged"], round(last.used_bytes / 1e6, 2), last.evictions]
        else:
            row += [None] * 5
        rows.append(row)
    columns = ["Node", "At", "Chunks provided", "Paths priced", "Chunks cut short"]
    columns += ["Layers asked for", "Hits", "Merged", "Held (MB)", "Evictions"]
    caption = "A chunk's provider is the nearest node that had all its layers."
    caption += " Its viewer pays for the path from there." * bool(priced)
    # Only some policies price paths, and only one cuts chunks short.
    unused = {"Paths priced": not priced, "Chunks cut short": not refused}
    kept = [index for index, name in enumerate(columns) if not unused.get(name)]
    return [Table([columns[at] for at in kept], [[row[at] for at in kept] for row in rows], caption)] if rows else []


def _cell_table(run: Run, counters: Mapping[str, Traffic]) -> list[Block]:
    rows: list[list[Cell]] = [
        [counters[air].toward, *(round(size / 1e6, 2) for size in (received, carried, received - carried))]
        for air, (received, carried) in sorted(air_bytes(run, counters).items())
    ]
    caption = "A cell's link carries a layer once for all who want it. Repairs and unfinished chunks count as carried."
    return [Table(["Cell", "Received (MB)", "Carried (MB)", "Saved (MB)"], rows, caption)] if rows else []
