"""The VMAF of a run, against ffmpeg's filter on the whole video."""

import gc
import json
from fractions import Fraction
from itertools import islice

import av
import numpy as np
import pytest

from minicast.agents.broadcaster.encoding import BroadcasterConfig
from minicast.common.events import EventLog, read_events
from minicast.common.events.frames import Filming
from minicast.common.events.playback import Scored
from minicast.experiments.engines.emulation.scoring import score_pictures
from minicast.experiments.plan.planning import make_plan
from minicast.experiments.scenario.load import load_scenario, parse_setting
from minicast.media.codecs.video import TrackDecoder
from minicast.media.measure.samples import Sample, Sampler
from minicast.media.measure.stamp import plane_of, stamp_frame

FIRST, FRAMES = 3, 150


def plain_filter(pairs, log):
    graph = av.filter.Graph()
    inputs = [
        graph.add_buffer(width=each.width, height=each.height, format=each.format, time_base=Fraction(1, 25))
        for each in pairs[0]
    ]
    scale, vmaf = graph.add("scale", "480:270:flags=bicubic"), graph.add("libvmaf", log_fmt="json", log_path=str(log))
    inputs[0].link_to(scale)
    scale.link_to(vmaf, 0, 0)
    inputs[1].link_to(vmaf, 0, 1)
    vmaf.link_to(sink := graph.add("buffersink"))
    graph.configure()
    for index, pair in enumerate([*pairs, (None, None)]):
        for each, frame in zip(inputs, pair, strict=True):
            if frame:
                frame.pts, frame.time_base = index, Fraction(1, 25)
            each.push(frame)
    with pytest.raises(av.EOFError):
        while True:
            sink.pull()


def test_a_runs_scores_are_those_of_ffmpegs_filter_on_the_same_frames(tmp_path):
    ladder = "video.ladder=[{rate: 150kbit, height: 180}, {rate: 600kbit, height: 270}]"
    plan = make_plan(load_scenario("live", [parse_setting(ladder)]))
    encoding = plan.first_config(BroadcasterConfig).encoding
    encoder, sampler, pairs = encoding.encoder(encoding.rungs[0]), Sampler(tmp_path, "viewer1", 6), []
    decoder = TrackDecoder(encoder.header)
    EventLog(tmp_path / "events", "broadcaster").emit(Filming("live", FIRST, 0, t=0))
    for index, picture in enumerate(islice(encoding.source.frames(), FRAMES), FIRST):
        stamp_frame(picture, 40 * index, encoding.stamp_width)
        shown = decoder.decode(*encoder.code(picture, index, key=index == FIRST or not index % 25))
        pairs.append((shown, picture))
        if sampler.is_due(index / 25):
            sampler.keep(Sample("live", index / 25 + 1, index / 25, plane_of(shown)))
    score_pictures(plan, tmp_path)
    plain_filter(pairs, tmp_path / "log.json")
    gc.collect()
    theirs = [each["metrics"]["vmaf"] for each in json.loads((tmp_path / "log.json").read_text())["frames"]]
    ours = {round(25 * each.captured_s) - FIRST: each.vmaf for each in read_events(tmp_path / "events", Scored)}
    assert len(ours) == 8 and np.mean([*ours.values()]) < 70
    assert np.mean([*ours.values()]) == pytest.approx(np.mean([theirs[at] for at in ours]), abs=1)
