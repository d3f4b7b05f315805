"""The stage's chapters of the report."""

from collections import Counter
from collections.abc import Mapping, Sequence
from operator import itemgetter
from statistics import fmean
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from PIL import Image

from minicast.algorithms.crowd360.events import (
    BASE_STATION,
    CrowdTrained,
    TileGrid,
    TileMatched,
    TileReceived,
    TileUploaded,
)
from minicast.algorithms.crowd360.policies import FAIR_SELECTIONS, RELAYED_SELECTIONS, SELECTION
from minicast.common.events.segments import SegmentEvent
from minicast.common.grouping import grouped
from minicast.experiments.reporting import charts
from minicast.experiments.reporting.blocks import Block, Cell, Chapter, Chart, Table
from minicast.experiments.reporting.labels import name_points
from minicast.experiments.reporting.symbols import symbol_of
from minicast.experiments.reporting.wording import counted
from minicast.experiments.results.run import Run
from minicast.experiments.systems.crowd360.cell import RadioCell
from minicast.experiments.systems.crowd360.metrics import CrowdMeasures
from minicast.media.sphere.geometry import FieldOfView, Grid, picture_position, render_viewport

_MOST_NAMED_DEVICES = 32
_MOST_LINKS_LISTED = 8
_MOST_BARS = 100
_MOST_NAMED_HOSTS = 40
_MOST_LINKS_DRAWN = 40
_OUTLINE_RAYS = 120
_DEVICE, _STATION, _REQUESTER = map(symbol_of, ("device", "origin", "viewer"))
_ORIGIN_COLOURS = {"Device": _DEVICE.colour, "Base station": _STATION.colour, "Fallback": charts.RED}


def chapters(run: Run) -> list[Chapter]:
    measures = CrowdMeasures(run)
    if not measures.rounds:
        return [Chapter("The crowd", "The run ended before the first round.")]
    cell = RadioCell(run.scenario)
    return [_transcoding(measures, cell), _delivery(measures, cell)]


def _transcoding(measures: CrowdMeasures, cell: RadioCell) -> Chapter:
    settings = measures.settings
    text = (
        f"In each round the base station gave up to {settings.tasks} of {settings.devices.count} devices a tile to "
        f"transcode, by the policy '{settings.selection}'. It was told nothing of their speeds."
    )
    if not measures.tasks:
        return Chapter("Transcoding in the crowd", "No device was given a task.")
    figure, (shares, delays, regret) = charts.new_figure(3, height=7.4)
    _draw_shares(shares, measures, cell)
    _draw_task_delays(delays, measures, cell)
    times_s = [cell.begins_s(number) for number in measures.regrets_s]
    charts.time_series(regret, times_s, np.cumsum(list(measures.regrets_s.values())))
    regret.axhline(0, color=charts.GREY, linewidth=0.8)
    regret.set(title="Regret", ylabel="Cumulative (s)", xlim=delays.get_xlim())
    caption = "Regret is what the tasks cost beyond the mean cost of the best devices then online."
    if settings.selection not in FAIR_SELECTIONS:
        caption += " This policy does not promise to keep the guarantees." * (settings.selection in SELECTION)
    blocks: list[Block] = [Chart(figure, caption)]
    if uploads := measures.run.events(TileUploaded):
        blocks.append(_uploads(uploads, measures))
    if trained := measures.run.events(CrowdTrained):
        blocks.append(_training(trained))
    return Chapter("Transcoding in the crowd", text, blocks)


def _uploads(uploads: list[TileUploaded], measures: CrowdMeasures) -> Chart:
    figure, (axes,) = charts.new_figure(height=2.8)
    charts.distribution(axes, [1000 * each.delay_s for each in uploads])
    axes.set(title="Uploads", xlabel="From asking for a tile to having it (ms)", xlim=(0, None))
    done = sum(not task.missed for task in measures.tasks)
    return Chart(figure, f"The base station collected {len(uploads)} tiles of {done}. Each time enters a task's cost.")


def _training(trained: list[CrowdTrained]) -> Chart:
    figure, (axes,) = charts.new_figure(height=2.8)
    charts.time_series(axes, [each.t for each in trained], [each.error for each in trained])
    axes.set(title="Training", ylabel="Error (rewards)")
    charts.from_zero(axes)
    return Chart(figure, f"The network's error before each round's training. It took {trained[-1].steps} steps in all.")


def _draw_shares(axes: Axes, measures: CrowdMeasures, cell: RadioCell) -> None:
    order = np.argsort(cell.mean_cpu, kind="stable")
    places = np.arange(len(order))
    shares = [100 * measures.shares.get(cell.devices[index], np.nan) for index in order]
    guarantees = 100 * np.array(measures.settings.guarantees)[order]
    axes.bar(places, shares, 0.7, color=_DEVICE.colour, label="Share")
    axes.hlines(guarantees, places - 0.5, places + 0.5, color=charts.INK, label="Guarantee")
    axes.set(title="Work done, slowest device first", ylabel="Of rounds online (%)", ylim=(0, 103), xticks=[])
    if len(order) <= _MOST_NAMED_DEVICES:
        axes.set_xticks(places, [f"{index + 1}\n{cell.mean_cpu[index]:.2f}" for index in order], fontsize=8)
        axes.set_xlabel("Device, and its speed in cores")
    charts.legend(axes)


def _draw_task_delays(axes: Axes, measures: CrowdMeasures, cell: RadioCell) -> None:
    by_start = {cell.begins_s(number): tasks for number, tasks in measures.tasks_by_round.items()}
    for label, summary, colour in (("Slowest", max, charts.PURPLE), ("Mean", fmean, charts.INDIGO)):
        delays_ms = [1000 * summary(task.delay_s for task in tasks) for tasks in by_start.values()]
        charts.time_series(axes, list(by_start), delays_ms, label, color=colour)
    if missed_s := [time_s for time_s, tasks in by_start.items() if any(task.missed for task in tasks)]:
        deadline_ms = 1000 * measures.settings.task_deadline
        axes.plot(missed_s, [deadline_ms] * len(missed_s), "x", color=charts.RED, label="Deadline missed")
    axes.set(title="Task delay", ylabel="ms")
    charts.from_zero(axes)
    charts.legend(axes)


def _delivery(measures: CrowdMeasures, cell: RadioCell) -> Chapter:
    settings, origins = measures.settings, _by_origin(measures)
    text = f"Each tile's requesters were paired with its holders by the policy '{settings.matching}'."
    if settings.selection in RELAYED_SELECTIONS:
        text = f"Under the policy '{settings.selection}', the base station delivers every tile."
    text += f" Of {len(measures.received):,} tiles received, {len(origins['Device']):,} came from devices."
    if late := len(origins["Fallback"]):
        text += f" For {late:,}, the base station stood in for a device that was late."
    figure, (area, delays) = charts.new_figure(1, 2, height=4.6)
    _draw_delivery_delays(delays, measures)
    _draw_cell(area, measures, cell)
    direct = any(tile.provider != tile.viewer for tile in origins["Device"])
    links = " and the direct links that carried the most tiles" * direct
    caption = f"The cell in the last round, with recent walks dotted{links}; and each tile's delay."
    blocks: list[Block] = [Chart(figure, caption), _load(measures, cell)]
    if matches := [each for each in measures.run.events(TileMatched) if each.holders]:
        blocks.append(_choices(matches))
    if measures.direct_links:
        blocks.append(_counters(measures))
    if tiles := _tile_grid(measures):
        blocks.append(tiles)
    return Chapter("Delivery from device to device", text, blocks)


def _by_origin(measures: CrowdMeasures) -> dict[str, list[TileReceived]]:
    tiles: dict[str, list[TileReceived]] = {origin: [] for origin in _ORIGIN_COLOURS}
    for tile in measures.received:
        server = "Base station" if tile.chosen in (BASE_STATION, None) else "Fallback"
        tiles[server if tile.provider == BASE_STATION else "Device"].append(tile)
    return tiles


def _draw_delivery_delays(axes: Axes, measures: CrowdMeasures) -> None:
    for origin, tiles in _by_origin(measures).items():
        charts.distribution(axes, [1000 * tile.delay_s for tile in tiles], origin, color=_ORIGIN_COLOURS[origin])
    axes.axvline(1000 * measures.settings.delivery_deadline, color=charts.GREY, linestyle=":", label="Deadline")
    axes.set(xlabel="Delivery delay (ms)", xlim=(0, None))
    charts.legend(axes)


def _load(measures: CrowdMeasures, cell: RadioCell) -> Chart:
    figure, (made, sent) = charts.new_figure(2, sharex=True)
    step = -(-cell.rounds // _MOST_BARS)
    # A round that began as the run ended would look like a collapse.
    firsts = [
        each for each in range(0, measures.rounds[-1].number + 1, step) if cell.begins_s(each) < measures.run.elapsed_s
    ]

    def stack(axes: Axes, tiles_by_origin: Mapping[str, Sequence[SegmentEvent]], title: str) -> None:
        times_s, bottom = [cell.begins_s(first) for first in firsts], np.zeros(len(firsts))
        for origin, tiles in filter(itemgetter(1), tiles_by_origin.items()):
            counts = Counter(tile.number // step for tile in tiles)
            heights = [counts[first // step] / min(step, cell.rounds - first) for first in firsts]
            axes.bar(times_s, heights, 0.85 * step * cell.round_s, bottom, color=_ORIGIN_COLOURS[origin], label=origin)
            bottom += heights
        axes.set(title=title, ylabel="Tiles a round")
        charts.legend(axes)

    done = [task for task in measures.tasks if not task.missed]
    stack(made, {"Device": done, "Base station": measures.transcoded}, "Who transcoded")
    stack(sent, _by_origin(measures), "Who delivered")
    sent.set_xlabel("Time (s)")
    caption = "What devices did is load taken off the base station."
    caption += " A fallback is a tile that its device failed to send." * bool(_by_origin(measures)["Fallback"])
    return Chart(figure, caption)


def _choices(matches: list[TileMatched]) -> Table:
    rows: list[list[Cell]] = [
        [
            copies,
            len(tiles),
            sum(len(each.providers) for each in tiles),
            sum(requester == provider for each in tiles for requester, provider in each.providers.items()),
            sum(each.choosers or 0 for each in tiles),
            sum(each.rivals or 0 for each in tiles),
            sum(each.blocking_pairs or 0 for each in tiles),
        ]
        for copies, tiles in sorted(grouped(matches, lambda each: len(each.holders or ())).items())
    ]
    caption = (
        "What the matching had to decide. A requester has a choice if several holders are in range, and a rival if "
        "its best holder is the best of more requesters than it may serve. A stable matching has no blocking pair."
    )
    columns = ["Copies", "Tiles", "Requests", "From itself", "With a choice", "With a rival", "Blocking pairs"]
    return Table(columns, rows, caption)


def _counters(measures: CrowdMeasures) -> Table:
    busiest = sorted(measures.direct_links.items(), key=lambda link: -link[1][0])
    listed, others = busiest[:_MOST_LINKS_LISTED], busiest[_MOST_LINKS_LISTED:]
    rows: list[list[Cell]] = [[*pair, matched / 1000, carried / 1000] for pair, (matched, carried) in listed]
    for label, was_matched in (("Other matched links", True), ("Links never matched", False)):
        if rest := [sizes for _, sizes in others if bool(sizes[0]) == was_matched]:
            rows.append(
                [label, counted(len(rest), "link"), *(sum(column) / 1000 for column in zip(*rest, strict=True))]
            )
    caption = "What the matching placed on each direct link, against that link's count, which includes headers."
    return Table(["From", "To", "Matched (kB)", "Counted (kB)"], rows, caption)


def _draw_cell(axes: Axes, measures: CrowdMeasures, cell: RadioCell) -> None:
    last = measures.rounds[-1]
    walks_m = cell.positions_m[: last.number + 1]
    places = dict(zip(cell.hosts, walks_m[-1], strict=True))
    recent_m = walks_m[-30:].transpose(1, 0, 2)
    axes.add_collection(LineCollection(list(recent_m), colors=charts.GREY, linewidths=0.7, linestyles=":"))
    pairs = Counter(
        (tile.provider, tile.viewer) for tile in measures.received if tile.provider not in (BASE_STATION, tile.viewer)
    )
    if busiest := pairs.most_common(_MOST_LINKS_DRAWN):
        lines = [(places[giver], places[taker]) for (giver, taker), _ in busiest]
        widths = [2.5 * count / busiest[0][1] for _, count in busiest]
        axes.add_collection(LineCollection(lines, colors=charts.GREEN, linewidths=widths, alpha=0.4))
    groups: dict[str, tuple[list[str], dict[str, Any]]] = {
        "Working": (last.workers, {"color": _DEVICE.colour}),
        "Idle": (sorted(set(last.online) - set(last.workers)), {"edgecolor": _DEVICE.colour, "facecolor": "white"}),
        "Offline": (sorted(set(cell.devices) - set(last.online)), {"color": charts.GREY, "marker": "x"}),
        "Requester": (
            cell.requester_hosts,
            {"color": _REQUESTER.colour, "marker": _REQUESTER.marker, "s": 110, "zorder": 2},
        ),
    }
    usual: dict[str, Any] = {"marker": _DEVICE.marker, "s": 24, "zorder": 3}
    for label, (names, style) in groups.items():
        if names:
            axes.scatter(*np.transpose([places[name] for name in names]), label=label, **usual | style)
    axes.scatter(*cell.base_station_m, marker=_STATION.marker, s=130, color=_STATION.colour, zorder=4)
    axes.set(aspect="equal", xlabel="m", ylabel="m")
    axes.margins(0.08)
    axes.grid(visible=False)
    charts.legend(axes)
    named = places if len(places) <= _MOST_NAMED_HOSTS else {}
    short = {name.removeprefix("device").replace("requester", "R"): place for name, place in named.items()}
    name_points(axes, {"Base station": np.array(cell.base_station_m), **short}, 5, 8)


def _tile_grid(measures: CrowdMeasures) -> Chart | None:
    """None if no viewer got as far as saving a picture."""
    run, settings = measures.run, measures.settings
    moments = [event for event in run.events(TileGrid) if (run.folder / event.file).is_file()]
    if not moments:
        return None
    moment = min(moments, key=lambda event: event.viewer)
    grid, view = Grid(*settings.tiles.grid), FieldOfView(*settings.requesters.view_deg)
    gaze_deg = moment.yaw_deg, moment.pitch_deg
    with Image.open(run.folder / moment.file) as image:
        panorama = np.asarray(image.convert("RGB"))
    figure, (sphere, viewport) = charts.new_figure(1, 2, height=3.7, width_ratios=(2, 1))
    sphere.imshow(panorama, extent=(0, grid.columns, grid.rows, 0), aspect=grid.columns / grid.rows / 2)
    sphere.vlines(range(1, grid.columns), 0, grid.rows, color="white", linewidth=0.8)
    sphere.hlines(range(1, grid.rows), 0, grid.columns, color="white", linewidth=0.8)
    for tile, provider in moment.providers:
        column, row = grid.cell(tile)
        box = {"facecolor": (_STATION if provider == BASE_STATION else _DEVICE).colour, "linewidth": 0, "pad": 2}
        sphere.text(column + 0.5, row + 0.88, provider, color="white", size=8, ha="center", bbox=box)
    rays = view.rays(*gaze_deg, _OUTLINE_RAYS, _OUTLINE_RAYS)
    across, down = picture_position(np.concatenate([rays[0], rays[-1], rays[:, 0], rays[:, -1]]))
    sphere.plot(across * grid.columns, down * grid.rows, ".", color=charts.ORANGE, markersize=2, scalex=False)
    viewport.imshow(render_viewport(panorama, view, *gaze_deg, 360))
    for axes, title in ((sphere, "Tile grid"), (viewport, "Viewport")):
        axes.set_title(title)
        axes.set_axis_off()
    caption = (
        f"What {moment.viewer} had decoded at {moment.t:.1f} s. Each fetched tile names its provider, the rest "
        "is the backdrop, and the orange line is the edge of the view. The bar codes are the time stamps."
    )
    return Chart(figure, caption)
