"""The edge stage's chapters of the report."""

from collections.abc import Sequence

from minicast.algorithms.edge.events import Allocated
from minicast.algorithms.edge.problem import CENTRAL, NOWHERE
from minicast.common.grouping import grouped
from minicast.experiments.reporting.blocks import Block, Cell, Chapter, Chart, Table
from minicast.experiments.reporting.wording import counted
from minicast.experiments.results.run import Run
from minicast.experiments.systems.edge import figures
from minicast.experiments.systems.edge.analysis import Analysis
from minicast.experiments.systems.edge.metrics import mean_of
from minicast.experiments.systems.edge.settings import EdgeEventSettings, EdgeSettings

_MOST_TASK_ROWS = 48
_PROFILES = {
    "measured": "VMAF measured on the footage, and CPU calculated",
    "paper": "From the paper's table",
    "authors": "From the first author's simulator",
}


def chapters(run: Run) -> list[Chapter]:
    analysis = Analysis.of(run)
    first = next((event for event in run.events(Allocated) if event.vmaf is not None), None)
    if analysis is None or first is None:
        return [Chapter("Edge transcoding", "The run ended before any task was allocated.")]
    return [_allocation(analysis, first), _quality(analysis), _servers(analysis)]


def _allocation(analysis: Analysis, first: Allocated) -> Chapter:
    setup, settings = analysis.setup, analysis.run.scenario.settings(EdgeSettings)
    text = (
        f"The policy {settings.policy} chose which versions of {counted(len(analysis.channels), 'channel')} to make on "
        f"{counted(len(setup.servers) - 1, 'edge server')} and the free central one, "
        f"under the {settings.cost_model} cost model. "
        "Audience quality is the VMAF that a request gets, averaged over all requests: each gets the highest "
        "version made that is not above the one it asked for."
    )
    if faults := [event for event in analysis.allocations if event.fault]:
        text += (
            f"\n\nOf {len(analysis.allocations)} decisions, {len(faults)} gave no valid solution, the first at "
            f"{faults[0].t:.1f} s: {faults[0].fault}. What fitted within the limits was run."
        )
    if late := [each for each in settings.events if each.at >= analysis.run.elapsed_s]:
        text += f"\n\nThe run ended before these events, so they did not happen: {'; '.join(map(_event_words, late))}."
    caption = "The first decision. Grey circles, where they fit on the map, are the servers' coverage."
    if figures.is_small(analysis) and any(host not in (NOWHERE, CENTRAL) for hosts in first.hosts for host in hosts):
        caption += " Lines join channels to their edge servers."
    blocks: list[Block] = [Chart(figures.server_map(analysis, first), caption)]
    if setup.curve:
        caption = "The first decision under other budgets, planned and not run."
        if any(value is None for point in setup.curve for value in point["vmaf"].values()):
            caption += " A missing point is a budget for which that policy found no solution."
        caption += " The bound lets tasks be divided, so it is loose when there are few."
        blocks.append(Chart(figures.quality_against_budget(analysis, first), caption))
    tasks = len(analysis.channels) * (len(analysis.tracks) - 1)
    if tasks <= _MOST_TASK_ROWS and len(setup.servers) <= figures.MOST_NAMED:
        caption = "Each version: the server that was told to make it, and in black when the manifest listed it."
        blocks.append(Chart(figures.versions_over_time(analysis), caption))
    else:
        caption = "The versions that channels get in the first decision."
        blocks.append(Chart(figures.versions_by_popularity(analysis, first), caption))
    return Chapter("Edge transcoding", text, [*blocks, _profile(analysis, settings)])


def _event_words(event: EdgeEventSettings) -> str:
    subjects = {
        "the failure of": event.fail,
        "the recovery of": event.recover,
        "the start of": event.start,
        "the end of": event.end,
        "a new audience for": event.channel,
    }
    return next(f"{words} {name} at {event.at:g} s" for words, name in subjects.items() if name is not None)


def _profile(analysis: Analysis, settings: EdgeSettings) -> Table:
    setup = analysis.setup
    cores: list[Cell] = [*setup.cpu_cores, "none: the source"]
    columns: dict[str, Sequence[Cell]] = {"Version": analysis.tracks, "VMAF": setup.vmaf}
    if setup.channel_vmaf:
        by_version = list(zip(*setup.channel_vmaf, strict=True))
        columns |= {"Worst channel": list(map(min, by_version)), "Best channel": list(map(max, by_version))}
    columns["CPU (cores)"] = cores
    caption = f"{_PROFILES[settings.profile]}: what the allocator planned with."
    return Table(list(columns), list(zip(*columns.values(), strict=True)), caption)


def _coverage(analysis: Analysis) -> Table:
    columns = ["Server", "Hosts covered", "Hosts that answered", "Received (kB)", "Packets dropped", "Tasks outside"]
    rows: list[list[Cell]] = [
        [
            each.server,
            len(each.covered),
            len(each.answered),
            each.received_bytes / 1000,
            each.dropped_packets,
            len(each.stray_tasks),
        ]
        for each in analysis.reaches
    ]
    caption = (
        "Coverage. Each server probes every channel's host at its start. Its switch counts what comes from those that "
        "it covers, and drops what it sends to the others."
    )
    return Table(columns, rows, caption)


def _quality(analysis: Analysis) -> Chapter:
    caption = "The quality that was planned, and that of the versions which the manifests listed; and the plan's cost."
    blocks: list[Block] = [Chart(figures.quality_and_cost(analysis), caption)]
    scored = [each for each in analysis.watched if each.received_vmaf is not None]
    by_viewer = grouped(scored, lambda each: (each.viewer, each.channel, each.wanted))
    rows: list[list[Cell]] = [
        [*viewer, mean_of(each.planned_vmaf for each in seen), mean_of(each.received_vmaf for each in seen), len(seen)]
        for viewer, seen in sorted(by_viewer.items(), key=lambda item: (len(item[0][0]), item[0]))
    ]
    if rows:
        columns = ["Viewer", "Channel", "Its link carries", "Planned VMAF", "Received VMAF", "Segments scored"]
        caption = "Received VMAF compares the frames that each viewer played with the camera's."
        caption += " Time spent waiting for a version shows as a stall, not here."
        blocks.append(Table(columns, rows, caption))
    if fetching := analysis.fetching():
        columns = ["Viewer", "Requests", "Failed", "Of those, not at the origin", "Segments given up"]
        caption = "Requests for segments."
        if any(each.missing for each in fetching):
            caption += " One is not at the origin if its server stopped making that version, or fell behind."
        blocks.append(Table(columns, fetching, caption))
    return Chapter(f"Quality planned and {'received' if rows else 'offered'}", "", blocks)


def _servers(analysis: Analysis) -> Chapter:
    caption = "Delay runs from a source segment's arrival at a server to the end of its transcoding."
    if analysis.run.engine == "emulation":
        caption = f"CPU is the kernel's count for the whole host, over two seconds at a time. {caption}"
    blocks: list[Block] = [Chart(figures.cpu_and_delay(analysis), caption)] if analysis.transcoded else []
    rows: list[list[Cell]] = [
        [each.server, each.time_s, len(each.channels), each.noticed_s, each.restored_s, each.stalled_until_s]
        for each in analysis.failures
    ]
    if rows:
        columns = ["Failed server", "At (s)", "Channels", "Replanned (s)", "Versions back (s)", "Last stall over (s)"]
        caption = "Times since the failure."
        if any(each.stalled_until_s == 0 for each in analysis.failures):
            caption += " A 0 in the last column means that nobody stalled."
        if any(each.channels and each.recovery_s is None for each in analysis.failures):
            caption += " A dash is what had not happened by the end."
        blocks.append(Table(columns, rows, caption))
    if lost := [(server, *counts) for server, counts in analysis.undelivered_segments().items() if any(counts)]:
        columns = ["Server", "Skipped to catch up", "Not uploaded"]
        blocks.append(Table(columns, lost, "Segments that running tasks did not deliver."))
    if analysis.reaches:
        blocks.append(_coverage(analysis))
    return Chapter("Transcoding servers", "" if analysis.transcoded else "No segment's transcoding was logged.", blocks)
