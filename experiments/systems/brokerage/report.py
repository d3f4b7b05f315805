"""The report's chapter on what the viewers bought, and what it did for them."""

from collections.abc import Callable, Iterable, Sequence
from itertools import groupby

import numpy as np
from matplotlib.axes import Axes

from minicast.algorithms.brokerage.events import TransportChosen
from minicast.algorithms.brokerage.pooling import Series
from minicast.common.events import AnyEvent
from minicast.experiments.reporting import charts
from minicast.experiments.reporting.blocks import Block, Cell, Chapter, Chart, Table
from minicast.experiments.reporting.symbols import symbol_of
from minicast.experiments.reporting.wording import format_number
from minicast.experiments.results.run import Run
from minicast.experiments.results.viewing import viewings
from minicast.experiments.systems.brokerage.accounts import Purchases, purchases_of
from minicast.experiments.systems.brokerage.metrics import summarise
from minicast.experiments.systems.brokerage.settings import BrokerageSettings, cap_of, foresight_note
from minicast.experiments.systems.brokerage.setup import MEGABYTE

_MOST_CHARTED = 3
_MOST_BARS = 300
_REPORT_INTERVAL_S = 0.5
_MOST_NAMED_REGIONS = 10
_TRANSPORTS = {"mptcp": "one MPTCP connection", "ranges": "parallel range requests"}


def chapters(run: Run) -> list[Chapter]:
    viewers, title = purchases_of(run), "What the money bought"
    if not viewers:
        return [Chapter(title, "No viewer got as far as choosing a segment.")]
    currency = run.scenario.settings(BrokerageSettings).currency
    blocks: list[Block] = [_viewer_table(viewers, currency)]
    blocks += [_timeline(each, currency) for each in viewers[:_MOST_CHARTED]]
    if any(each.bills for each in viewers):
        blocks.append(_bill_table(viewers, currency))
    some = f" The charts follow {_MOST_CHARTED} of the {len(viewers)} viewers." * (len(viewers) > _MOST_CHARTED)
    return [Chapter(title, _story(run, viewers) + some, blocks)]


def _story(run: Run, viewers: list[Purchases]) -> str:
    settings, metrics = run.scenario.settings(BrokerageSettings), summarise(viewers)
    said = {name: format_number(value) for name, value in metrics.items() if value is not None}
    budget = f"{format_number(viewers[0].whole_terms.budget)} {settings.currency}"
    if cap_of(run.scenario) is not None:
        budget += ", which the broker held as a hard cap"
    sentences = [
        f"On average a viewer spent {said['spend']} of its {budget}.",
        f"It got {said['pool_mb']} MB from lenders and {said['cloudlet_mb']} MB from cloudlets.",
    ]
    if "own_link_mb" in said:
        sentences.append(f"Its own link carried {said['own_link_mb']} MB.")
    if "satisfaction_of_optimum_pct" in said:
        sentences.append(
            f"Satisfaction was {said['satisfaction']}, which is {said['satisfaction_of_optimum_pct']}% of the "
            "best schedule that hindsight finds for the same budget, headroom and switch bound."
        )
    joined = "The model joined each viewer's paths as" if run.engine == "model" else "Each viewer joined its paths with"
    how = [f"{joined} {_TRANSPORTS[each.kind]}." for each in run.events(TransportChosen)[:1]]
    how.append(foresight_note(settings) or "The policy saw only quotes, its bill and past measurements.")
    if (error_pct := run.metrics.get("highest_bill_error_pct")) is not None:
        how.append(f"Every bill is within {format_number(error_pct)}% of one worked out from the packet captures.")
    return f"{' '.join(sentences)}\n\n{' '.join(how)}"


def _viewer_table(viewers: list[Purchases], currency: str) -> Table:
    columns = {
        "satisfaction": "Satisfaction",
        "optimal_satisfaction": "Optimum",
        "spend": f"Spent ({currency})",
        "spend_of_budget_pct": "Of budget (%)",
        "own_link_mb": "Own link (MB)",
        "pool_mb": "Lenders (MB)",
        "cloudlet_mb": "Cloudlets (MB)",
        "level_steps_per_slot": "Steps per slot",
        "largest_level_step": "Largest step",
    }
    rows: list[list[Cell]] = [[each.viewer, *map(summarise([each]).get, columns)] for each in viewers]
    caption = "There is no optimum for a viewer whose budget could not pay for the lowest level throughout."
    return Table(["Viewer", *columns.values()], rows, caption if any(row[2] is None for row in rows) else "")


def _bill_table(viewers: list[Purchases], currency: str) -> Table:
    rows: list[list[Cell]] = []
    for each in viewers:
        for seller, (*_, bill) in each.bills.items():
            sizes_bytes = each.granted_bytes(seller), bill.counted_bytes, bill.billed_bytes
            rows.append([each.viewer, seller, *(size / MEGABYTE for size in sizes_bytes), bill.cost])
    columns = ["Viewer", "Seller", "Granted (MB)", "Counted (MB)", "Billed (MB)", f"Bill ({currency})"]
    return Table(columns, rows, "The bills. Whole frames are counted as they reach the viewer; unused grants are free.")


def _timeline(bought: Purchases, currency: str) -> Chart:
    queued = [each for each in bought.decisions if each.queue is not None]
    heights = [2.2, 1.2, 1.0] if queued else [2.2, 1.2]
    figure, panels = charts.new_figure(len(heights), height=0.7 + sum(heights), sharex=True, height_ratios=heights)
    _draw_sources(panels[0], bought)
    _draw_spending(panels[1], bought, currency)
    if queued:
        times_s, queues = [each.t for each in queued], [each.queue or 0 for each in queued]
        charts.time_series(panels[2], times_s, queues, steps=True, color=charts.INDIGO)
        panels[2].set_ylabel(f"Queue ({currency})")
    for axes in panels:
        axes.set_xlim(0, max(bought.run.elapsed_s, bought.pace.slot_s))
        axes.set_ylim(bottom=0)
    _mark_regions(panels, bought)
    caption = f"{bought.viewer}: what each source delivered under the chosen bitrate, and the bill against the budget."
    return Chart(figure, caption + (" The higher the queue, the more the policy values money." if queued else ""))


def _running_total(logs: Iterable[Sequence[AnyEvent]], total: Callable[[AnyEvent], float], times_s: Series) -> Series:
    """The sum over the logs. A total is logged soon after it changes, so it is flat over a longer silence."""
    summed = np.zeros(len(times_s))
    for events in logs:
        known_s, totals = [0.0], [0.0]
        for event in events:
            known_s += [max(known_s[-1], event.t - _REPORT_INTERVAL_S), event.t]
            totals += [totals[-1], total(event)]
        summed += np.interp(times_s, known_s, totals)
    return summed


def _draw_sources(axes: Axes, bought: Purchases) -> None:
    slot_s, end_s = bought.pace.slot_s, bought.run.elapsed_s
    bar_s = slot_s * max(1, np.ceil(end_s / slot_s / _MOST_BARS))
    edges_s = np.arange(0, end_s + bar_s, bar_s)
    lenders = [bills for seller, bills in bought.bills.items() if seller not in bought.cloudlets]
    cloudlets = [bills for seller, bills in bought.bills.items() if seller in bought.cloudlets]
    below = np.zeros(len(edges_s) - 1)
    for label, colour, totals in (
        (
            "Own link",
            charts.SKY,
            _running_total([bought.own_traffic], lambda each: each.bytes, edges_s),
        ),
        ("Lenders", symbol_of("lender").colour, _running_total(lenders, lambda each: each.counted_bytes, edges_s)),
        ("Cloudlet", symbol_of("cloudlet").colour, _running_total(cloudlets, lambda each: each.counted_bytes, edges_s)),
    ):
        above = below + np.diff(totals) * 8 / bar_s / 1000
        if totals.any() and len(above):
            axes.stairs(above, edges_s, baseline=below, fill=True, color=colour, linewidth=0, label=label)
        below = above
    times_s = [*(each.t for each in bought.decisions), end_s]
    chosen_kbps = [each.bitrate_bps / 1000 for each in [*bought.decisions, bought.decisions[-1]]]
    charts.time_series(axes, times_s, chosen_kbps, "Chosen bitrate", steps=True, color=charts.INK)
    if best := bought.best_levels:
        best_kbps = [bought.terms.bitrates[level] / 1000 for level in [*best, best[-1]]]
        starts_s = slot_s * np.arange(1, len(best_kbps) + 1)
        charts.time_series(axes, starts_s, best_kbps, "Optimum", steps=True, color=charts.INK, ls=":", linewidth=1)
    stalls = [span for each in viewings(bought.run) if each.viewer == bought.viewer for span in each.stalls]
    charts.shade(axes, stalls, "Stall")
    axes.set_ylabel("Rate (kbit/s)")
    axes.set_ylim(top=1.15 * max(below.max(initial=0), bought.terms.bitrates[-1] / 1000))
    charts.legend(axes, columns=6)


def _draw_spending(axes: Axes, bought: Purchases, currency: str) -> None:
    times_s = np.linspace(0, bought.run.elapsed_s, _MOST_BARS)
    charts.time_series(axes, times_s, _running_total(bought.bills.values(), lambda each: each.cost, times_s), "Spent")
    span_s, budget = [bought.pace.slot_s, bought.run.scenario.duration], [0, bought.whole_terms.budget]
    charts.time_series(axes, span_s, budget, "Budget, spread evenly", color=charts.GREY, linestyle="--")
    axes.set_ylabel(f"Bill ({currency})")
    charts.legend(axes)


def _mark_regions(panels: list[Axes], bought: Purchases) -> None:
    entries = [next(grants) for _, grants in groupby(bought.grants, key=lambda grant: grant.region)]
    if len(entries) > _MOST_NAMED_REGIONS:
        return
    for entry in entries:
        for axes in panels:
            axes.axvline(entry.t, color=charts.GREY, linewidth=0.6)
        place = ("data", "axes fraction")
        label = panels[0].annotate(entry.region, (entry.t, 1), (4, -3), xycoords=place, textcoords="offset points")
        label.set(va="top", fontsize=8, color=charts.GREY)
