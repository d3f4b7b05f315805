"""Scores the pictures that viewers kept against the camera's, once the run is over and nothing can be disturbed."""

import contextlib
import shutil
from collections import deque
from collections.abc import Iterator, Sequence
from operator import itemgetter
from pathlib import Path

from minicast.common.events import EventLog, parse_line, typed
from minicast.common.events.frames import Filming
from minicast.common.events.playback import Scored
from minicast.common.grouping import grouped
from minicast.experiments.plan.plan import Plan
from minicast.media.measure.quality import Moment, sampled_vmaf_scores
from minicast.media.measure.samples import FOLDER, Sample, as_frame, read_samples
from minicast.media.originals import Original

_LOG = "scores"


def score_pictures(plan: Plan, folder: Path) -> None:
    if not (folder / FOLDER).exists():
        return
    kept = ((file.name, each) for file in sorted((folder / FOLDER).iterdir()) for each in read_samples(file))
    filmings = _filmings(folder / "events")
    with contextlib.closing(EventLog(folder / "events", _LOG)) as log:
        for channel, own in grouped(kept, lambda each: each[1].channel).items():
            filmed, original = plan.original_of(channel)
            if original is None:
                continue
            length, films = original.source.frame_count(), [each for each in filmings if each.channel == filmed]
            placed = ((_clip_frame(original, films, sample), viewer, sample) for viewer, sample in own)
            known = sorted(
                ((at % length, name, each) for at, name, each in placed if at is not None), key=itemgetter(0)
            )
            moments = _moments(original, [(at, sample) for at, _, sample in known])
            scores = sampled_vmaf_scores(moments, stamp_width=None if original.sphere else original.stamp_width)
            for (_, viewer, sample), score in zip(known, scores, strict=True):
                log.emit(Scored(viewer, channel, round(sample.captured_s, 4), round(score, 2), t=sample.shown_s))
    shutil.rmtree(folder / FOLDER)


def _filmings(logs: Path) -> list[Filming]:
    lines = ((file, line) for file in logs.glob("*.jsonl") for line in file.read_bytes().splitlines())
    records = (parse_line(file, 0, line) for file, line in lines if Filming.event.encode() in line)
    return [each for each in typed(filter(None, records)) if isinstance(each, Filming)]


def _clip_frame(original: Original, filmings: Sequence[Filming], sample: Sample) -> int | None:
    index = round((sample.captured_s - sample.stamp_offset_s) * original.source.fps)
    if original.loop_frames:
        return index % original.loop_frames
    return next((each.clip_frame + index - each.frame for each in reversed(filmings) if each.frame <= index), None)


def _moments(original: Original, samples: Sequence[tuple[int, Sample]]) -> Iterator[Moment]:
    """They are in the clip's order, so it is decoded once."""
    frames = original.source.frames()
    window, middle = deque([first := next(frames), first, next(frames)], maxlen=3), 0
    for at, sample in samples:
        for _ in range(at - middle):
            window.append(next(frames))
        middle = at
        shown, before, now, after = (original.as_seen(each, sample) for each in (as_frame(sample.luma), *window))
        yield shown, (before, now, after)
