"""What viewers of tiles had before their eyes, and what it cost."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from minicast.algorithms.multicast.events import TilesReceived, ViewsApart
from minicast.algorithms.multicast.problem import Floats
from minicast.common.events.playback import Viewport
from minicast.experiments.results.metric import Metric, Metrics
from minicast.experiments.results.run import Run
from minicast.experiments.systems.multicast.settings import ENCODED_SHARE, MulticastSettings

METRICS = [
    Metric(
        "view_layers_mean",
        "measured",
        "higher",
        "With `tiles`: the layers decoded, over every point of every view played. A tile that is lacking counts as 0.",
        "Layers in view",
        basis="mean over the views played",
        scale="layers",
    ),
    Metric(
        "view_shown_pct",
        "measured",
        "higher",
        "With `tiles`: the part of the view that had one.",
        "View shown",
        basis="mean over the views played",
    ),
    Metric("tiles_unseen_pct", "nominal", "lower", "Of the played tiles' rates, those that never came into view."),
    Metric("tiles_demand_used_pct", "nominal", "higher", "The rates of the tiles chosen, against the demands split."),
    Metric(
        "views_apart_pct",
        "nominal",
        "lower",
        "What differing views add to the fastest viewers' rates, on the link where that is most: the mean over time.",
    ),
]


class View(NamedTuple):
    """One segment, as one viewer received and saw it."""

    received: TilesReceived
    seen: Viewport

    @property
    def layers(self) -> Floats:
        """By tile. One that came but could not be decoded has none."""
        return np.array([0.0 if tile in self.seen.missing else each for tile, each in enumerate(self.received.layers)])

    @property
    def layers_in_view(self) -> float:
        return float(np.average(self.layers, weights=self.seen.shares))


def views(run: Run) -> list[View]:
    received = {(each.viewer, each.number): each for each in run.events(TilesReceived)}
    return [View(found, seen) for seen in run.events(Viewport) if (found := received.get((seen.viewer, seen.number)))]


def _wire_rates_bps(run: Run) -> Floats:
    """Of a tile, by its number of layers."""
    settings = run.scenario.settings(MulticastSettings)
    return np.cumsum([0.0, *(settings.tiles.layers if settings.tiles else ())]) * settings.scale


def requested_kbps(run: Run) -> float | None:
    rate_bps = ENCODED_SHARE * _wire_rates_bps(run)
    totals_bps = [rate_bps[each.chosen].sum() for each in run.events(TilesReceived)]
    return round(float(np.mean(totals_bps)) / 1000, 1) if totals_bps else None


def metrics(run: Run) -> Metrics:
    if not (played := views(run)):
        return dict.fromkeys(metric.name for metric in METRICS)
    rate_bps = _wire_rates_bps(run)
    rates_bps = np.array([rate_bps[view.received.layers] for view in played])
    unseen = np.array([view.seen.shares for view in played]) == 0
    splits = run.events(TilesReceived)
    chosen_bps = sum(rate_bps[each.chosen].sum() for each in splits)
    spreads = [max(each.factors.values(), default=1) for each in run.events(ViewsApart)]
    return {
        "view_layers_mean": round(float(np.mean([view.layers_in_view for view in played])), 3),
        "view_shown_pct": round(100 * float(np.mean([view.seen.sharp for view in played])), 2),
        "tiles_unseen_pct": round(100 * float(rates_bps[unseen].sum() / rates_bps.sum()), 2),
        "tiles_demand_used_pct": round(100 * float(chosen_bps / sum(each.demand_bps for each in splits)), 2),
        "views_apart_pct": round(100 * (float(np.mean(spreads)) - 1), 1) if spreads else None,
    }


def doubts(run: Run) -> Iterator[str]:
    """The player goes on with the other tiles, so a broken one would otherwise look like one that was never sent."""
    if broken := sum(view.received.layers[tile] > 0 for view in views(run) for tile in view.seen.missing):
        yield f"{broken} tiles arrived whole and could not be decoded. Check libvpx with `minicast doctor`."
