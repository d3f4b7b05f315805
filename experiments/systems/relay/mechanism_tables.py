"""The report's tables of the mechanisms that a scenario may switch on."""

from collections.abc import Iterator
from operator import attrgetter

from minicast.algorithms.relay.events import HopObserved, PopularityPredicted, ServerChosen
from minicast.common.grouping import grouped
from minicast.experiments.reporting.blocks import Cell, Table
from minicast.experiments.results.run import Run
from minicast.experiments.systems.relay.metrics import ingested_loads
from minicast.experiments.systems.relay.setup import RelaySetup

_MOST_ROWS = 24


def _popularity(plans: list[PopularityPredicted], setup: RelaySetup) -> Table:
    last, unheard = plans[-1], sum(plan.counted is None for plan in plans)
    rows: list[list[Cell]] = [
        [name, float(setup.popularity[row]), last.counted[row] if last.counted else None, last.predicted[row]]
        for row, name in enumerate(setup.senders)
    ]
    caption = f"At the last plan, with a weight of {setup.settings.beta:g} on the count."
    if unheard:
        caption += f" For {unheard} of {len(plans)} plans the origin was not heard, and the usual audiences stood in."
    return _first_rows(["Channel", "Usual audience", "Viewers counted", "Predicted popularity"], rows, caption)


def _server_loads(run: Run, setup: RelaySetup) -> Iterator[Table]:
    rates, loads = ingested_loads(run, setup)
    if rates.any():
        amounts = zip(setup.servers, rates / 1e6, loads / 1e6, setup.server_limit / 1e6, strict=True)
        rows: list[list[Cell]] = [[name, *map(float, values)] for name, *values in amounts]
        caption = "Means over the run. A load is the bytes that arrived, each weighted by its channel's popularity."
        yield _first_rows(["Server", "Taken in (Mbit/s)", "Load (Mbit/s)", "Capacity (Mbit/s)"], rows, caption)


def _server_choices(choices: list[ServerChosen], setup: RelaySetup) -> Table:
    rows: list[list[Cell]] = [
        [
            each.t,
            each.source,
            setup.senders[each.broadcaster],
            "none" if each.path is None else setup.stops(each.path)[-1],
            ", ".join(setup.servers[server] for server in each.full),
        ]
        for each in choices
    ]
    caption = "A relay chooses when a new channel connects, which it does to all its candidates."
    return _first_rows(["Time (s)", "Relay", "Channel", "Server chosen", "Without room"], rows, caption)


def _observed_hops(observed: list[HopObserved], setup: RelaySetup) -> Table:
    targets, hops = [*setup.servers, *setup.relays], grouped(observed, attrgetter("source", "hop"))
    packets = {hop: sum(each.packets for each in seen) for hop, seen in hops.items()}
    rows: list[list[Cell]] = [
        [
            f"{hop[0]} to {targets[hop[1]]}",
            min(each.delay_ms for each in hops[hop]),
            packets[hop],
            sum(each.resent for each in hops[hop]),
        ]
        for hop in sorted(hops, key=packets.__getitem__, reverse=True)
    ]
    return _first_rows(["Hop", "Least delay (ms)", "Packets", "Resent"], rows, "As passive probing saw them.")


def _first_rows(columns: list[str], rows: list[list[Cell]], caption: str) -> Table:
    more = f" These are the first {_MOST_ROWS} of {len(rows)}." if len(rows) > _MOST_ROWS else ""
    return Table(columns, rows[:_MOST_ROWS], caption + more)


def mechanism_tables(run: Run, setup: RelaySetup) -> Iterator[Table]:
    if plans := run.events(PopularityPredicted):
        yield _popularity(plans, setup)
    if setup.settings.load_growth:
        yield from _server_loads(run, setup)
    if choices := run.events(ServerChosen):
        yield _server_choices(choices, setup)
    if observed := run.events(HopObserved):
        yield _observed_hops(observed, setup)
