"""Other people's players, servers and encoders in real runs."""

import contextlib
import re
import shlex
import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import psutil
import pytest

from minicast import experiments
from minicast.agents.browser.chromium import find_chromium
from minicast.agents.runtime.program import find_program
from minicast.common.events.playback import PictureSaved, PlayerComplained
from minicast.experiments.results.viewing import viewings

pytestmark = pytest.mark.emulation
needs_browser = pytest.mark.skipif(not find_chromium(), reason="there is no Chromium")
needs_servers = pytest.mark.skipif(
    not all(map(find_program, ("caddy", "varnishd"))), reason="Caddy or Varnish is missing"
)

SMALL = ["video.ladder=[{rate: 200kbit, height: 144}]", "viewers.rate=10Mbit", "viewers.count=1", "duration=9s"]
ENCODER = "ffmpeg -i - {} -preset ultrafast -tune zerolatency -g 25 -f dash -seg_duration 1 $MINICAST_INGEST"
# ffmpeg picks each track's first segment by the clock as it opens it, so the sound may begin a segment later.
FROM_EACH_START = "-vf setpts=PTS-STARTPTS -af asetpts=PTS-STARTPTS"
FFMPEG = f"ffmpeg -nostdin -v error -i http://origin/live/{{}} {FROM_EACH_START} -t 2 -f framecrc -"
MANUAL = Path(__file__).parents[3] / "docs" / "players.md"


def options(*settings):
    return [word for setting in settings for word in ("--set", setting)]


def small(*settings):
    return ["live", *options(*SMALL, *settings)]


@needs_browser
def test_each_player_is_measured_from_its_pixels(run_scenario):
    settings = *SMALL, "viewers.delay=50ms", "viewers.latency=1s", "video.audio={offset: 200ms}", "viewers.count=4"
    (run,) = run_scenario("players", *options(*settings))
    assert list(run.groups) == ["builtin", "dash.js", "shaka", "hls.js"]
    assert not run.events(PlayerComplained)
    for viewing, (name, own) in zip(viewings(run), run.groups.items(), strict=True):
        assert len(viewing.latencies_ms) > 50 and min(viewing.latencies_ms) > 55
        assert own["av_offset_ms"] == pytest.approx(200, abs=45)
        assert {each.bitrate_bps for each in viewing.played} == {200e3}
        assert (own["claimed_latency_p50_ms"] is None) == (name == "builtin")
    assert run.metrics["waterfall_frames"] > 12
    pictures = [each for each in run.events(PictureSaved) if experiments.read_stamp(run.folder / each.file)]
    assert len({each.viewer for each in pictures}) == 4


@pytest.fixture(scope="module")
def media(side_by_side):
    commands = [
        f"{{host: viewer1, at: 4s, name: {name}, run: '{FFMPEG.format(file)}'}}"
        for name, file in (("dash", "manifest.mpd"), ("hls", "index.m3u8"))
    ]
    both = "viewers.groups=[{name: dash}, {name: hls, protocol: hls}]"
    return side_by_side(
        {
            "vp9": small(
                "video.codec=vp9", "video.audio=aac", "video.fps=29.97", both, f"commands=[{', '.join(commands)}]"
            ),
            "av1": small("video.codec=av1", "video.audio={codec: opus, offset: -0.2s}", "video.ahead=true", both),
            "own": small(f"video.encoder={ENCODER.format('-b:v 333k')}", both),
            "flipped": small(f"video.encoder={ENCODER.format('-vf hflip')}"),
        }
    )


@pytest.mark.slow
@pytest.mark.parametrize(("case", "offset_ms", "kbps"), [("vp9", 0, 200), ("av1", -200, 200), ("own", None, 333)])
def test_each_codec_and_a_users_encoder_give_latency_over_both_protocols(media, case, offset_ms, kbps):
    for own in media[case].result().groups.values():
        assert (own["frames_read_pct"], own["bitrate_kbps"]) == (100, kbps)
        assert own["latency_p50_ms"] > 1000
        assert own["av_offset_ms"] == pytest.approx(offset_ms, abs=25)


@pytest.mark.slow
@pytest.mark.parametrize("protocol", ["dash", "hls"])
def test_stock_ffmpeg_plays_both_manifests_with_sound(media, protocol):
    printed = (media["vp9"].result().folder / "commands" / f"{protocol}.out").read_text()
    assert re.findall(r"#media_type \d: (\w+)", printed) == ["video", "audio"]
    assert all(len(set(re.findall(rf"^{stream},.*(0x\w+)$", printed, re.M))) > 50 for stream in (0, 1))


@pytest.mark.slow
def test_an_encoder_that_spoils_the_stamp_is_never_ok(media):
    fidelity = media["flipped"].result().fidelity
    assert fidelity.verdict == "invalid"
    assert any("100% of the frames gave no latency" in reason for reason in fidelity.reasons)


@pytest.mark.slow
@needs_servers
@needs_browser
def test_a_cache_spares_the_origin_and_http_3_goes_over_quic(run_scenario):
    groups = (
        "[{name: plain, count: 5, decode: 1}, {name: h2, http: 2}, {name: h3, http: 3},"
        " {name: web, http: 3, player: dash.js}]"
    )
    (run,) = run_scenario(*small("live.cdn=true", "video.delivery=low-latency", f"viewers.groups={groups}"), "--pcap")
    assert all(own["latency_p50_ms"] for own in run.groups.values())
    assert 100 * (1 - 1.3 / 7) < run.metrics["cdn_hit_pct"] < 100 * (1 - 0.9 / 8)

    def packets(viewer, condition):
        (capture,) = (run.folder / "pcap").glob(f"{viewer}-*")
        command = ["tcpdump", "-nq", "-r", capture, f"greater 1000 and {condition}"]
        return subprocess.run(command, capture_output=True, check=True).stdout.count(b"\n")

    assert packets("viewer6", "tcp src port 443") > 50 > packets("viewer6", "udp")
    for viewer in ("viewer7", "viewer8"):
        assert packets(viewer, "udp src port 443") > 50 > packets(viewer, "tcp src portrange 80-443")


@pytest.mark.slow
@needs_servers
@needs_browser
@pytest.mark.parametrize("system", ["relay", "edge"])
def test_they_work_behind_a_system(run_scenario, system):
    groups = "[{name: h2, http: 2, protocol: hls}, {name: web, player: dash.js}]"
    settings = "duration=10s", "video.audio=true", "viewers.rate=10Mbit", "live.cdn=true", f"viewers.groups={groups}"
    (run,) = run_scenario(system, *options(*settings))
    assert all(own["latency_p50_ms"] and abs(own["av_offset_ms"]) < 45 for own in run.groups.values())
    assert run.metrics["waterfall_frames"] and run.metrics["cdn_hit_pct"] is not None


@pytest.mark.slow
@needs_browser
def test_the_manuals_page_is_measured_and_a_broken_one_is_never_ok(run_scenario, tmp_path):
    (page,) = re.findall(r"```html\n(.*?)```", MANUAL.read_text(), re.S)
    (tmp_path / "my page#1.html").write_text(page)
    (tmp_path / "broken.html").write_text(page.replace("dashjs.", "dahsjs."))
    groups = [
        f"{{name: g{index}, player: {{page: '{file}'}}}}" for index, file in enumerate(sorted(tmp_path.iterdir()))
    ]
    (run,) = run_scenario(*small(f"viewers.groups=[{', '.join(groups)}]"), "--expect", "frames_decoded > 0", status=3)
    assert run.groups["g1"]["latency_p50_ms"] and run.groups["g1"]["claimed_latency_p50_ms"]
    assert run.fidelity.verdict == "invalid"
    assert "broken.html showed nothing, and said: ReferenceError: dahsjs" in " ".join(run.fidelity.reasons)


@pytest.mark.slow
@needs_browser
def test_a_misspelt_setting_and_a_dead_cache_or_encoder_fail_the_run(side_by_side):
    cases = {
        "it has no setting streaming.dleay": "viewers.player={name: dash.js, settings: {streaming: {dleay: 1}}}",
        "the cache exited with status 7": "live.cdn=exit 7",
        "`video.encoder` exited with status 3": "video.encoder=head -c 99 >/dev/null; exit 3",
    }
    for words, run in side_by_side(
        {words: small(each, "duration=6s") for words, each in cases.items()}, status=1
    ).items():
        assert words in run.result().error


@pytest.mark.slow
def test_a_cache_or_encoder_that_hangs_fails_the_run(side_by_side):
    deaf = "import socket, time; port = socket.create_server(('', 80)); time.sleep(60)"
    cases = {
        "the cache has hung": "live.cdn=" + shlex.join([sys.executable, "-c", deaf]),
        "`video.encoder` has hung": f"video.encoder={ENCODER.format('-t 2 -b:v 333k')}; cat >/dev/null",
    }
    runs = side_by_side({words: small(each, "duration=30s") for words, each in cases.items()}, status=1)
    for words, run in runs.items():
        assert words in run.result().error


@pytest.mark.slow
@needs_browser
def test_a_browser_whose_page_crashes_fails_the_run(run_scenario, tmp_path_factory):
    before = set(tmp_path_factory.getbasetemp().iterdir())
    with ThreadPoolExecutor(1) as pool:
        running = pool.submit(run_scenario, *small("viewers.player=dash.js"), status=1)

        def logs():
            folders = set(tmp_path_factory.getbasetemp().iterdir()) - before
            return "".join(log.read_text() for folder in folders for log in folder.glob("results/events/viewer1.*"))

        while "playback_started" not in logs() and not running.done():
            time.sleep(0.1)
        for process in psutil.Process().children(recursive=True):
            with contextlib.suppress(psutil.NoSuchProcess):
                if "--type=renderer" in " ".join(process.cmdline()):
                    process.kill()
    (run,) = running.result()
    assert (run.status, run.fidelity.verdict) == ("failed", "invalid")
    # Now and then Chromium itself does not survive its page's death.
    assert re.search("viewer1 .*(the browser's page crashed|the browser exited with status)", run.error)
