"""The report's chapter on tiles."""

import numpy as np
from matplotlib.ticker import MaxNLocator

from minicast.common.grouping import grouped
from minicast.experiments.reporting import charts
from minicast.experiments.reporting.blocks import Chapter, Chart
from minicast.experiments.results.run import Run
from minicast.experiments.systems.multicast.settings import MulticastSettings
from minicast.experiments.systems.multicast.tiled.metrics import views

_MOST_VIEWERS = 6
_DOT_POINTS = 90


def chapters(run: Run) -> list[Chapter]:
    tiles = run.scenario.settings(MulticastSettings).tiles
    by_viewer = grouped(views(run), lambda view: view.seen.viewer)
    if not (tiles and by_viewer):
        return []
    shown = sorted(by_viewer, key=lambda name: (len(name), name))[:_MOST_VIEWERS]
    count, last = tiles.grid[0] * tiles.grid[1], max(view.seen.number for view in views(run))
    figure, panels = charts.new_figure(len(shown), 1, height=0.8 + len(shown) * (0.5 + 0.12 * count), sharex=True)
    for axes, viewer in zip(panels, shown, strict=True):
        layers, shares = np.zeros((2, count, last + 1))
        for view in by_viewer[viewer]:
            layers[:, view.seen.number], shares[:, view.seen.number] = view.layers, view.seen.shares
        image = axes.imshow(layers, cmap="Blues", vmin=0, vmax=len(tiles.layers), aspect="auto", interpolation="none")
        rows, columns = np.nonzero(shares)
        axes.scatter(columns, rows, _DOT_POINTS * shares[rows, columns], color=charts.ORANGE, linewidths=0)
        axes.set_title(viewer, fontsize=9)
        axes.set_ylabel("Tile")
        axes.yaxis.set_major_locator(MaxNLocator(4, integer=True))
        axes.grid(visible=False)
    panels[-1].set_xlabel("Segment")
    panels[-1].xaxis.set_major_locator(MaxNLocator(integer=True))
    figure.colorbar(image, ax=panels, label="Layers decoded", ticks=range(len(tiles.layers) + 1), shrink=0.6, pad=0.02)
    how = "predicts how likely each tile is to be in view, divides its demand in those proportions"
    how = how if tiles.predict else "divides its demand evenly among the tiles"
    about = f"Each player {how}, and joins the layers that each share pays for."
    caption = (
        "Tiles count row by row from the top left. A dot's area is the tile's share of the view, so a dot on white is "
        "a hole in the picture."
    )
    more = f" The first {len(shown)} of {len(by_viewer)} viewers." if len(shown) < len(by_viewer) else ""
    return [Chapter("Tiles", about, [Chart(figure, caption + more)])]
