"""One demo on a real testbed, used in Chromium from its first picture to the replay of what it saved."""

import signal
import time
import urllib.error
import urllib.request
from functools import partial
from types import SimpleNamespace

import psutil
import pytest

from minicast.common.events import read_events
from minicast.common.events.evidence import Load
from minicast.common.events.playback import Played
from minicast.common.events.testbed import Capacity, Carrier, Traffic
from minicast.experiments.demo.page import recording_in

pytestmark = pytest.mark.emulation

NORTH, SOUTH = "[data-link=north-town]", "[data-link=south-town]"


@pytest.fixture(scope="module")
def demo(serve, ring, tmp_path_factory):
    folder = tmp_path_factory.mktemp("demo") / "results"
    with serve(ring, "--out", folder) as (process, url):
        events = partial(read_events, folder / "events")
        yield SimpleNamespace(process=process, url=url, folder=folder, events=events)


def wait_until(condition):
    deadline = time.monotonic() + 60
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.1)


def see_picture_move(page, screen):
    canvas, seen = page.locator(".screen canvas").nth(screen), set()
    wait_until(lambda: seen.add(canvas.evaluate("(canvas) => canvas.toDataURL('image/jpeg', 0.3)")) or len(seen) >= 4)


def test_a_cut_link_moves_the_path_and_playback_goes_on(demo, page):
    page.goto(demo.url)
    page.wait_for_selector(f"{NORTH}.trail.loaded", state="attached")
    assert not page.locator(f"{SOUTH}.trail, {SOUTH}.loaded").count()
    for screen in range(3):
        see_picture_move(page, screen)
    with page.expect_download() as saving:
        page.click("#save")
    saved = saving.value.path().read_text()
    assert len(recording_in(saved)["clips"]) == 3
    assert demo.url.partition("token=")[2] not in saved

    page.locator(NORTH).press("Enter")
    page.get_by_role("button", name="Cut", exact=True).click()
    page.wait_for_selector(f"{NORTH}.cut:not(.trail)", state="attached")
    page.wait_for_selector(f"{SOUTH}.trail.loaded", state="attached")

    # Only video that was filmed after the cut shows that it is not the buffer that plays.
    (cut,) = demo.events(Carrier)
    wait_until(lambda: {e.viewer for e in demo.events(Played) if e.number > cut.t} >= {"viewer1", "viewer2"})
    see_picture_move(page, 1)
    assert 0.5 < float(page.locator(".delay b", has_text=" s").first.inner_text().split()[0]) < 30
    page.click("[data-offer=repair]")
    page.wait_for_selector(f"{NORTH}.trail", state="attached")


def test_a_stranger_changes_nothing(demo):
    wait_until(lambda: demo.events(Traffic))
    control = demo.url.replace("/?", "/control?")
    for url, headers in ((control.partition("?")[0], {}), (control, {"Origin": "http://localhost:1"})):
        request = urllib.request.Request(url, b'{"action": "cut", "link": "viewer2-town"}', headers)
        with pytest.raises(urllib.error.HTTPError, match="403"):
            urllib.request.build_opener(urllib.request.ProxyHandler({})).open(request)
    samples = len(demo.events(Load))
    wait_until(lambda: len(demo.events(Load)) > samples + 1)
    assert "viewer2-town" not in [event.link for event in demo.events(Carrier)]


def test_the_controls_act_on_the_running_network(demo, page):
    page.goto(demo.url)
    page.click("[data-offer=choke]")
    page.click("[data-offer=add]")
    page.wait_for_selector(".screen.stalled >> text=Viewer 1")
    page.click("[data-offer=repair]")
    page.wait_for_selector("[data-offer=repair]:disabled")
    rates_bps = [e.rate_bps for e in demo.events(Capacity) if e.toward == "viewer1"]
    assert rates_bps == [3e6, 60e3, 3e6]

    page.locator(".screen select").nth(2).select_option("viewer4")
    page.wait_for_selector(".screen .who b >> text=Viewer 4")
    see_picture_move(page, 2)
    assert {path.name for path in (demo.folder / "screens").iterdir()} == {"broadcaster", "viewer1", "viewer4"}


def test_ctrl_c_leaves_a_recording_that_plays_by_itself_and_nothing_else(demo, page):
    page.goto(demo.url)
    page.wait_for_selector(f"{NORTH}.trail", state="attached")
    see_picture_move(page, 1)
    page.click("[data-offer=cut]")
    page.wait_for_selector(f"{SOUTH}.trail.loaded", state="attached")
    see_picture_move(page, 1)
    testbed = psutil.Process(demo.process.pid).children(recursive=True)
    sockets = (demo.folder / "screens").resolve()
    demo.process.send_signal(signal.SIGINT)
    page.wait_for_selector("#curtain >> text=The demo has ended")
    assert demo.process.wait(120) == 0
    assert not any(process.is_running() for process in testbed)
    assert not sockets.exists()

    requested = []
    page.on("request", lambda request: requested.append(request.url.partition(":")[0]))
    page.goto((demo.folder / "replay.html").as_uri())
    see_picture_move(page, 0)
    page.locator("#chapters button", has_text="two junctions was cut").last.click()
    page.wait_for_selector(f"{SOUTH}.trail", state="attached")
    see_picture_move(page, 1)
    assert page.is_hidden("#controls")
    assert set(requested) <= {"file", "data", "blob"}
