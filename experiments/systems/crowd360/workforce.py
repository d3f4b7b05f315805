"""Who works in each round and how long they take, by the paper's equations. None of it depends on the viewers."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from minicast.algorithms.crowd360.policy import Flags, Selector, TaskOutcome
from minicast.algorithms.crowd360.tuning import task_cost_s
from minicast.experiments.systems.crowd360.cell import RadioCell
from minicast.topologies.radio import Floats


class RoundTasks(NamedTuple):
    """By worker, the most promising first."""

    workers: NDArray[np.intp]
    missed: Flags
    delays_s: Floats
    costs_s: Floats
    uploads_s: Floats


class Workforce:
    def __init__(self, cell: RadioCell, selector: Selector) -> None:
        self._cell, self._selector = cell, selector
        self._settings = settings = cell.settings
        up_bps, down_bps = (each[:, : len(cell.devices)] for each in (cell.cell_rates_bps, cell.downlink_rates_bps))
        round_trip_s, tile_bps = 2 * settings.cell.delay, np.mean([rung.rate for rung in settings.tiles.ladder])
        download_s = round_trip_s + settings.tiles.source.rate * cell.round_s / down_bps
        self._tasks_s = settings.model.task_cpu / cell.cpu + settings.model.download * download_s
        self._uploads_s = round_trip_s + tile_bps * cell.round_s / up_bps

    def kept_costs_s(self) -> Floats:
        """By round and device, the true cost if it had a task in the round before."""
        tasks_s = np.minimum(self._tasks_s, self._settings.task_deadline)
        return task_cost_s(tasks_s, self._uploads_s, self._settings.bandit.alpha)

    def play(self, number: int) -> RoundTasks:
        settings, worked = self._settings, self._selector.worked
        chosen = self._selector.choose(self._cell.online[number], settings.tasks, self._cell.begins_s(number))
        workers = np.array(chosen, dtype=np.intp)
        needed_s = self._tasks_s[number][workers] + settings.model.switch_delay * ~worked[workers]
        delays_s, uploads_s = np.minimum(needed_s, settings.task_deadline), self._uploads_s[number][workers]
        costs_s, missed = task_cost_s(delays_s, uploads_s, settings.bandit.alpha), needed_s > delays_s
        self._selector.learn([*map(TaskOutcome._make, zip(chosen, costs_s.tolist(), missed.tolist(), strict=True))])
        return RoundTasks(workers, missed, delays_s, costs_s, uploads_s)
