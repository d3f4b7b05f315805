"""The pooling analysis on a folder of bandwidth traces."""

from collections import defaultdict
from dataclasses import dataclass
from pathlib import Path
from statistics import fmean

import numpy as np

from minicast.algorithms.brokerage.pooling import Gain, Population, Series
from minicast.common.errors import InputError
from minicast.experiments.systems.brokerage.setup import slot_means_bps
from minicast.topologies.formats.bandwidth import read_bandwidth
from minicast.topologies.trace import Trace

_SLOT_S = 1.0
_GROUP_SIZES = (1, 2, 3, 4, 6, 8, 10, 15, 20, 30, 50, 100, 200, 500)
_MOST_SCENE_COUNTS = 12
_LONGEST_TRACE_S = 7 * 24 * 3600

PoolingRow = dict[str, float | None]


@dataclass(frozen=True)
class PoolingStudy:
    traces: int
    scenes: int
    window_s: int
    demand_kbps: float
    by_participants: list[PoolingRow]
    """Each group is spread over as many scenes as it can be."""
    by_diversity: list[PoolingRow]
    """For the largest group."""
    notes: list[str]


def study_pooling(
    folder: Path, participants: int, window_s: float, demand_bps: float | None, groups: int, seed: int
) -> PoolingStudy:
    """Without a demand, everybody wants the mean rate of the traces."""
    slots, notes = round(window_s / _SLOT_S), list[str]()
    if slots < 2:
        raise InputError("a rate cannot vary within so short a time", place="--window", fix="Give it at least 2s.")
    scenes = _read_scenes(folder, slots, notes)
    recordings = [recording for scene in scenes.values() for recording in scene]
    demand_bps = fmean(recording.mean() for recording in recordings) if demand_bps is None else demand_bps
    population = Population(scenes, slots, seed)

    def row(size: int, scene_count: int) -> PoolingRow:
        return _row(size, scene_count, population.mean_gain(size, scene_count, demand_bps, groups))

    most_scenes = min(len(scenes), participants)
    sizes = [*(size for size in _GROUP_SIZES if size < participants), participants]
    scene_counts = [*range(1, min(most_scenes, _MOST_SCENE_COUNTS)), most_scenes]
    by_participants = [row(size, min(size, len(scenes))) for size in sizes]
    by_diversity = [row(participants, count) for count in scene_counts]
    demand_kbps = round(demand_bps / 1000, 1)
    return PoolingStudy(len(recordings), len(scenes), slots, demand_kbps, by_participants, by_diversity, notes)


def whole_slots_bps(trace: Trace, slot_s: float) -> Series:
    """The mean rate of each slot that the trace fills."""
    return slot_means_bps(trace, 0.0, slot_s, int(min(trace.duration_s, _LONGEST_TRACE_S) / slot_s))


def _read_scenes(folder: Path, slots: int, notes: list[str]) -> dict[str, list[Series]]:
    """A subfolder is a scene, and so is each file that lies in the folder itself."""
    if not folder.is_dir():
        raise InputError("this is not a folder", file=folder, fix="Name a folder of bandwidth traces.")
    scenes, too_short = defaultdict(list), 0
    for path in sorted(folder.rglob("*")):
        within = path.relative_to(folder)
        if not path.is_file() or any(part.startswith(".") for part in within.parts):
            continue
        try:
            found = read_bandwidth(path)
        except InputError as error:
            notes.append(f"Left out {error}")
            continue
        notes += [note for note in found.notes if note not in notes]
        rates_bps = whole_slots_bps(found.trace, _SLOT_S)
        if len(rates_bps) < slots:
            too_short += 1
            continue
        scene = within.parent if len(within.parts) > 1 else within
        scenes[str(scene)].append(rates_bps)
    if not scenes and too_short:
        raise InputError(f"no trace lasts {slots} s", file=folder, fix="Choose a shorter --window.")
    if not scenes:
        raise InputError("it holds no bandwidth trace", file=folder, fix="`minicast inspect FILE` says why not.")
    if too_short:
        notes.append(f"Traces left out for being shorter than the window: {too_short}.")
    return scenes


def _row(participants: int, scenes: int, gain: Gain) -> PoolingRow:
    row: PoolingRow = {"participants": participants, "scenes": scenes, "diversity": round(gain.diversity, 2)}
    for name, apart, pooled in (
        ("deviation", gain.deviation_apart, gain.deviation_pooled),
        ("peak_demand", gain.peak_demand_apart, gain.peak_demand_pooled),
    ):
        row[f"{name}_apart_kbps"], row[f"{name}_pooled_kbps"] = round(apart / 1000, 1), round(pooled / 1000, 1)
        row[f"{name}_left_pct"] = round(100 * pooled / apart, 1) if apart > 1e-3 else None
    return row


def plot_study(study: PoolingStudy, path: Path) -> None:
    from minicast.experiments.reporting import charts

    with charts.house_style():
        figure, panels = charts.new_figure(1, 2, height=3.2, sharey=True)
        for axes, rows, key, label in (
            (panels[0], study.by_participants, "participants", "Participants"),
            (panels[1], study.by_diversity, "diversity", "Diversity of their scenes (nats)"),
        ):
            for name, series in (("Deviation", "deviation_left_pct"), ("Peak demand", "peak_demand_left_pct")):
                points = np.array([(row[key], row[series]) for row in rows], dtype=float)
                axes.plot(*points.T, marker="o", label=name)
            axes.set_xlabel(label)
        panels[0].set_ylabel("Left after pooling (%)")
        panels[0].set_ylim(0, 105)
        charts.legend(panels[1])
        charts.save(figure, path)
