"""WebRTC, Media over QUIC, SRT and RTMP in real runs."""

import json
import signal
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress

import lxml.html
import numpy as np
import psutil
import pytest

from minicast.agents.browser.chromium import find_chromium
from minicast.common.events.frames import SenderLimited
from minicast.common.events.playback import StackUsed
from minicast.common.events.testbed import Traffic
from minicast.experiments.results.verdict.players import check_players
from minicast.experiments.results.viewing import by_group, viewings
from minicast.experiments.results.waterfall import journeys

pytestmark = pytest.mark.emulation
needs_browser = pytest.mark.skipif(not find_chromium(), reason="there is no Chromium")

PUSHED = "webrtc", "moq"


def arguments(*groups, **settings):
    """Keys have two underscores for a dot."""
    usual = {"video.ladder": [{"rate": "400kbit", "height": 144}], "viewers.rate": "10Mbit", "duration": "8s"}
    given = usual | {"viewers.groups": groups} | {key.replace("__", "."): value for key, value in settings.items()}
    return ["protocols", *(word for key, value in given.items() for word in ("--set", f"{key}={as_text(value)}"))]


def as_text(value):
    return value if isinstance(value, str) else json.dumps(value)


def group(protocol, name=None, **keys):
    return {"name": name or protocol, "protocol": protocol, **keys}


@pytest.fixture(scope="module")
def four(run_scenario):
    groups = [*map(group, ("dash", "hls", *PUSHED)), *(group(each, f"far-{each}", delay="120ms") for each in PUSHED)]
    return run_scenario(*arguments(*groups), report=True)[0]


@needs_browser
@pytest.mark.parametrize("protocol", PUSHED)
def test_pushed_frames_are_quick_and_show_the_paths_delay(four, protocol):
    near, far = four.groups[protocol], four.groups[f"far-{protocol}"]
    assert 25 < near["latency_p50_ms"] < 200 < four.groups["dash"]["latency_p50_ms"]
    assert far["latency_p50_ms"] > 125
    followed = journeys(four)
    # These are key frames, which a young connection paces over its round trip. The quickest met the path alone.
    near_ms, far_ms = (
        min(each.part_ms("access") for each in followed if four.viewers[each.viewer] == name)
        for name in (protocol, f"far-{protocol}")
    )
    assert far_ms - near_ms == pytest.approx(100, abs=30)


@needs_browser
def test_all_four_are_measured_alike(four):
    for own in four.groups.values():
        assert own["vmaf"] > 80  # against a neighbouring frame it would be far lower
        assert 1 < own["wire_kbps"] / own["delivered_kbps"] < 1.8
        assert own["damaged_frames_pct"] == 0
    assert {each.viewer for each in journeys(four)} == four.viewers.keys()
    assert four.metrics["waterfall_worst_gap_pct"] < 5
    assert not (four.folder / "unscored").exists()


@needs_browser
def test_the_report_opens_with_the_comparison_and_what_it_rests_on(four):
    (draft,) = {each.draft for each in four.events(StackUsed) if each.draft}
    opening = lxml.html.parse(four.folder / "report.html").find(".//section").text_content()
    assert draft.startswith("moq-")
    for words in ("Latency, quality and freezes", draft, "libwebrtc in Chromium", "100ms plus the path", "x264"):
        assert words in opening


@needs_browser
def test_a_sender_that_lacked_cpu_is_not_ok(four):
    def findings():
        return [each.verdict for each in check_players(four, {}) if "want of CPU" in each.reason]

    last = four.events(SenderLimited)[-1]
    assert not findings()
    last.cpu_limited_s = 1
    assert findings() == ["degraded"]


@pytest.mark.slow
@needs_browser
def test_both_send_less_on_a_falling_link_and_come_back_after_an_outage(run_scenario):
    groups = [group(each, f"{each}-{trouble}") for trouble in ("fall", "cut") for each in PUSHED]
    events = [{"at": "5.3s", "link": [f"viewer{each}", "cell"], "rate": "500kbit"} for each in (1, 2)]
    for at, state in (("3.4s", "down"), ("6.4s", "up")):
        events += [{"at": at, "link": [f"viewer{each}", "cell"], "state": state} for each in (3, 4)]
    ladder = "250kbit", "1200kbit"
    (run,) = run_scenario(
        *arguments(*groups, events=events, viewers__rate="3Mbit", video__ladder=ladder, duration="12s")
    )
    for name, (viewing,) in by_group(run, viewings(run)).items():
        assert np.sum(viewing.stays[0].shown_s > 10) > 15, name
        if name.endswith("fall"):
            counts = [each for each in run.events(Traffic) if each.toward == viewing.host]
            offered = [each.bytes + each.queued_bytes + 1300 * each.dropped for each in counts]
            bits = 8 * np.interp([4.3, 5.3, 7.3, 9.3], [each.t for each in counts], offered)
            assert bits[1] - bits[0] > 650e3 and (bits[3] - bits[2]) / 2 < 500e3, name


@pytest.fixture(scope="module")
def ingested(side_by_side):
    def lossy(latency, *groups):
        link = {"live__broadcaster__loss": "3%", "live__broadcaster__delay": "20ms"}
        return arguments(*groups, video__ingest={"protocol": "srt", "latency": latency}, **link)

    browsers = [group("webrtc")] if find_chromium() else []
    return side_by_side(
        {
            "patient": lossy("600ms", group("dash"), group("moq")),
            "hasty": lossy("10ms", group("dash"), group("moq")),
            "rtmp": arguments(group("hls"), *browsers, video__ingest="rtmp", video__audio={"offset": "200ms"}),
        }
    )


@pytest.mark.slow
def test_srt_mends_loss_if_it_is_given_the_time_which_the_waterfall_shows(ingested):
    patient, hasty = ingested["patient"].result(), ingested["hasty"].result()
    for name in ("dash", "moq"):
        assert patient.groups[name]["damaged_frames_pct"] == 0 < hasty.groups[name]["damaged_frames_pct"]
        assert patient.groups[name]["vmaf"] > hasty.groups[name]["vmaf"]
        assert patient.groups[name]["latency_p50_ms"] > 620
    assert np.median([each.part_ms("upload") for each in journeys(patient)]) == pytest.approx(620, abs=30)


@pytest.mark.slow
def test_rtmp_carries_sound_and_feeds_every_protocol(ingested):
    run = ingested["rtmp"].result()
    assert run.groups["hls"]["av_offset_ms"] == pytest.approx(200, abs=25)
    assert all(own["vmaf"] > 80 for own in run.groups.values())
    assert all(any(step.label == "To the origin by RTMP" for step in each.steps) for each in journeys(run))
    assert {each.viewer for each in journeys(run)} == run.viewers.keys()


@pytest.mark.slow
@needs_browser
def test_a_stack_that_dies_or_hangs_fails_the_run(side_by_side):
    def is_sending_page(process):
        is_page = "--type=renderer" in " ".join(process.cmdline())
        return is_page and any("files-broadcaster-webrtc" in " ".join(each.cmdline()) for each in process.parents())

    victims = {
        "the WebRTC sender has hung": (is_sending_page, signal.SIGSTOP),
        "ffmpeg (srt) has hung": (lambda process: "mode=listener" in " ".join(process.cmdline()), signal.SIGSTOP),
        "ffmpeg (rtmp) was killed": (lambda process: process.cmdline()[-1].startswith("rtmp:"), signal.SIGKILL),
    }
    cases = [
        arguments(group("webrtc"), duration="30s"),
        *(arguments(group("dash"), video__ingest=each, duration="30s") for each in ("srt", "rtmp")),
    ]
    with ThreadPoolExecutor(1) as pool:
        running = pool.submit(side_by_side, dict(zip(victims, cases, strict=True)), status=1)
        while not running.done():
            time.sleep(0.2)
            for process in psutil.Process().children(recursive=True):
                for is_victim, number in victims.values():
                    with suppress(psutil.Error, IndexError):
                        if is_victim(process) and time.time() > process.create_time() + 4:
                            process.send_signal(number)
    for words, run in running.result().items():
        assert words in run.result().error
