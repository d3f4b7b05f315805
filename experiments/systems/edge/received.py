"""The VMAF of what viewers really played, scored after the run and kept in its folder."""

import json
from collections import defaultdict
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from statistics import fmean

import av

from minicast.agents.edge.recorder import RECORDINGS
from minicast.algorithms.edge.events import EdgeSetup
from minicast.common.events.playback import ViewerJoined
from minicast.common.events.segments import Encoded
from minicast.common.grouping import grouped
from minicast.experiments.plan.video import cadence_of
from minicast.experiments.results.run import Run
from minicast.media.codecs.ahead import Loop
from minicast.media.codecs.video import TrackDecoder
from minicast.media.measure.quality import Moment, sampled_vmaf_scores
from minicast.media.packaging.cmaf import ChunkReader, MalformedMediaError, read_init
from minicast.media.source.clip import Source
from minicast.media.source.container import open_input

_FRAMES_IN_SEGMENT = 2

Scores = dict[str, dict[str, float]]
"""By viewer, and by segment number as text."""


def received_vmaf(run: Run, setup: EdgeSetup) -> Scores:
    """Empty if nothing was recorded, or if the prepared clip has left the cache before the run was scored."""
    kept = run.folder / RECORDINGS / "vmaf.json"
    with suppress(OSError, ValueError):
        return dict(json.loads(kept.read_text()))
    if not setup.reference or not setup.stamp_width or not kept.parent.is_dir():
        return {}
    source = Source(**{**setup.reference, "path": Path(setup.reference["path"])})
    clips = setup.channel_clips or {}
    by_clip = grouped(setup.channels, lambda channel: Path(clips.get(channel, source.path)))
    if not all(clip.is_file() for clip in by_clip):
        return {}
    scores: Scores = {}
    for clip, channels in by_clip.items():
        scores |= _score(run, replace(source, path=clip), channels, setup.stamp_width)
    with suppress(OSError):
        kept.write_text(json.dumps(scores))
    return scores


def _score(run: Run, source: Source, showing: list[str], stamp_width: int) -> Scores:
    """Of the channels `showing` this source: two frames of each segment, at places that change from one to the next.

    The originals are decoded only once.
    """
    with open_input(f"file:{source.path}") as container:
        clip_frames = sum(1 for packet in container.demux(video=0) if packet.size)
    first_frames, video = _first_frames(run, source.fps), run.scenario.video
    loop = Loop.lasting(cadence_of(video), run.scenario.duration) if video.ahead else None
    channels = {event.viewer: event.channel for event in run.events(ViewerJoined) if event.channel in showing}
    wanted: dict[int, list[tuple[Path, int]]] = defaultdict(list)
    for file in sorted((run.folder / RECORDINGS).glob("*/*.mp4")):
        first = first_frames.get((channels.get(file.parent.name, ""), int(file.stem)))
        if first is not None:
            for position, index in _sampled(file, source.fps):
                wanted[(index % loop.frames if loop else index - first) % clip_frames].append((file, position))

    order: list[Path] = []

    def moments() -> Iterator[Moment]:
        frames = source.frames()
        original = before = next(frames)
        for index in range(max(wanted, default=-1) + 1):
            after = next(frames)
            for file, position in wanted.get(index, ()):
                if (picture := _decode(file, position)) is not None:
                    order.append(file)
                    yield picture, (before, original, after)
            before, original = original, after

    values = sampled_vmaf_scores(moments(), stamp_width=stamp_width)
    scores: Scores = {}
    for file, pairs in grouped(zip(order, values, strict=True), lambda pair: pair[0]).items():
        scores.setdefault(file.parent.name, {})[file.stem] = round(fmean(value for _, value in pairs), 3)
    return scores


def _first_frames(run: Run, fps: float) -> dict[tuple[str, int], int]:
    """For each segment, the frame of the run at which its broadcaster began the clip. A gap means a new start."""
    firsts: dict[tuple[str, int], int] = {}
    for event in run.events(Encoded):
        channel, number = event.channel, event.number
        firsts[channel, number] = firsts.get((channel, number - 1), round(event.captured_s * fps))
    return firsts


def _sampled(file: Path, fps: float) -> list[tuple[int, int]]:
    """The frames to score: each one's position in the file, and its index in the run."""
    try:
        data = file.read_bytes()
        chunks = ChunkReader(read_init(data)).feed(data)
    except MalformedMediaError:  # cut short by a kill
        return []
    count = sum(len(chunk.samples) for chunk in chunks)
    # Multiples of the golden ratio spread evenly, however few there are.
    offset = int(file.stem) * 0.618034 % 1
    positions = {int((part + offset) * count / _FRAMES_IN_SEGMENT) for part in range(_FRAMES_IN_SEGMENT) if count}
    return [(position, round(chunks[0].start_s * fps) + position) for position in sorted(positions)]


def _decode(file: Path, position: int) -> av.VideoFrame | None:
    data = file.read_bytes()
    header = read_init(data)
    decoder = TrackDecoder(header)
    samples = [sample for chunk in ChunkReader(header).feed(data) for sample in chunk.samples]
    for sample in samples[:position]:
        decoder.decode(sample)
    return decoder.decode(samples[position])
