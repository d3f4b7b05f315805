"""Scores the pictures that viewers kept against the camera's, once the run is over and nothing can be disturbed."""

import contextlib
import shutil
from collections import deque
from collections.abc import Iterator, Sequence
from operator import itemgetter
from pathlib import Path

from minicast.agents.broadcaster.encoding import BroadcasterConfig, Encoding
from minicast.common.events import EventLog, parse_line, typed
from minicast.common.events.frames import Filming
from minicast.common.events.playback import Scored
from minicast.experiments.plan.changes import StartAgent
from minicast.experiments.plan.plan import Plan
from minicast.media.measure.quality import Moment, sampled_vmaf_scores
from minicast.media.measure.samples import FOLDER, Sample, read_samples
from minicast.media.source.clip import Source

_LOG = "scores"


def score_pictures(plan: Plan, folder: Path) -> None:
    if not (folder / FOLDER).exists():
        return
    kept = [(file.name, each) for file in sorted((folder / FOLDER).iterdir()) for each in read_samples(file)]
    starts = {start.name: start.config for _, start in plan.timeline if isinstance(start, StartAgent)}
    with contextlib.closing(EventLog(folder / "events", _LOG)) as log:
        for name, config in starts.items():
            if not isinstance(config, BroadcasterConfig):
                continue
            if not (own := [(viewer, sample) for viewer, sample in kept if sample.channel == config.channel]):
                continue
            encoding, filmings = config.encoding, _filmings(folder / "events" / f"{name}.jsonl")
            length = encoding.source.frame_count()
            placed = ((_clip_frame(encoding, filmings, sample), viewer, sample) for viewer, sample in own)
            known = sorted(
                ((at % length, name, each) for at, name, each in placed if at is not None), key=itemgetter(0)
            )
            moments = _moments(encoding.source, [(at, sample) for at, _, sample in known])
            scores = sampled_vmaf_scores(moments, stamp_width=encoding.stamp_width)
            for (_, viewer, sample), score in zip(known, scores, strict=True):
                log.emit(Scored(viewer, sample.channel, round(sample.captured_s, 4), round(score, 2), t=sample.shown_s))
    shutil.rmtree(folder / FOLDER)


def _filmings(file: Path) -> list[Filming]:
    lines = file.read_bytes().splitlines() if file.exists() else []
    records = (parse_line(file, number, line) for number, line in enumerate(lines) if Filming.event.encode() in line)
    return [each for each in typed(filter(None, records)) if isinstance(each, Filming)]


def _clip_frame(encoding: Encoding, filmings: Sequence[Filming], sample: Sample) -> int | None:
    index = encoding.cadence.frame_at(sample.captured_s)
    if encoding.ahead:
        return index % encoding.ahead.frames
    return next((each.clip_frame + index - each.frame for each in reversed(filmings) if each.frame <= index), None)


def _moments(source: Source, samples: Sequence[tuple[int, Sample]]) -> Iterator[Moment]:
    """They are in the clip's order, so it is decoded once."""
    frames = source.frames()
    window, middle = deque([first := next(frames), first, next(frames)], maxlen=3), 0
    for at, sample in samples:
        for _ in range(at - middle):
            window.append(next(frames))
        middle, (before, original, after) = at, window
        yield sample.frame(), (before, original, after)
