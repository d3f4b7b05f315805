"""The agent of a viewer in a browser: opens the player's page, lets it play, and logs what it fetched and showed."""

import asyncio
import base64
import json
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import partial
from urllib.parse import urlsplit

import numpy as np

from minicast.agents.browser.bundles import BUNDLES
from minicast.agents.browser.chromium import START_S, Message, Tab, required_chromium, with_tab
from minicast.agents.browser.downloads import Downloads
from minicast.agents.browser.peer import allow_webrtc
from minicast.agents.browser.reception import Reception
from minicast.agents.browser.requests import Request, Requests
from minicast.agents.browser.showing import Frame, Showing
from minicast.agents.browser.site import Page, Site
from minicast.agents.player.player import picture_moments_s, watch_in_sessions
from minicast.agents.runtime.context import Context, Finished
from minicast.agents.runtime.lateness import LatenessMeter
from minicast.agents.runtime.monitor import Monitor
from minicast.agents.runtime.tasks import together
from minicast.agents.transport.base import insist, patience_s
from minicast.agents.transport.http import HttpTransport
from minicast.common.errors import InputError, RunError
from minicast.common.events.playback import (
    BufferLevel,
    Heard,
    LatencyClaimed,
    PictureSaved,
    PlayerComplained,
    StackUsed,
    TunedIn,
    ViewerJoined,
    ViewerLeft,
)
from minicast.common.files.text import read_text
from minicast.media.measure.marks import take_heard
from minicast.media.measure.preview import video_in_screenshot
from minicast.media.measure.samples import Sample, Sampler

_SILENCE_S = 5.0
_LOOK_S = 0.1
# A screenshot costs the browser more than playing does, and a race takes them of several at once.
_SCREENSHOT_EVERY_S = 0.25
_ALLOWED_LATE_S = 0.15
_MARK_KNOWN_WITHIN_S = 0.5
_MOST_COMPLAINTS, _LONGEST_COMPLAINT = 100, 500


@dataclass(frozen=True)
class Source:
    channel: str
    url: str
    plain_url: str
    """The same manifest over HTTP/1.1."""
    http: str
    key_digest: str | None
    is_webrtc: bool = False
    """Then the address is that of its signalling."""

    def browser_options(self) -> list[str]:
        transport = (
            f"--origin-to-force-quic-on={urlsplit(self.url).hostname}:443" if self.http == "3" else "--disable-quic"
        )
        return [transport, *([f"--ignore-certificate-errors-spki-list={self.key_digest}"] if self.key_digest else [])]


@dataclass(frozen=True)
class BrowserConfig:
    source: Source
    page: Page
    sessions_s: Sequence[tuple[float, float]]
    loop_s: float | None
    """After how long the stamps repeat, in video that was encoded ahead."""

    def prepare(self) -> None:
        required_chromium()
        page = read_text(self.page.file)
        if "minicast.js" not in page:
            fix = 'Add <script src="/minicast.js"></script> before its own scripts.'
            raise InputError("this page does not include the script that measures it", file=self.page.file, fix=fix)
        for name, bundle in BUNDLES.items():
            if f"/players/{name}" in page:
                bundle.install()


async def main(context: Context, config: BrowserConfig) -> None:
    site = Site(config.page)
    options = [*config.source.browser_options(), *(await allow_webrtc() if config.source.is_webrtc else ())]
    await with_tab(context, options, lambda tab: together(site.run(), _watch(context, config, tab, site)))


async def _watch(context: Context, config: BrowserConfig, tab: Tab, site: Site) -> None:
    await tab.ask("Network.enable")
    for session_s in config.sessions_s:
        visit = _Visit(context, config, tab, site)
        await visit.load()
        with suppress(Finished):
            await watch_in_sessions(context, [session_s], visit.watch)
        await tab.ask("Page.navigate", url="about:blank")
    raise Finished


class _Visit:
    """From loading the page to leaving it."""

    def __init__(self, context: Context, config: BrowserConfig, tab: Tab, site: Site) -> None:
        self._context, self._config, self._tab, self._site = context, config, tab, site
        self._who = context.name, config.source.channel
        self._downloads: Downloads | Reception = (
            Reception(context, self._who, config.page.cadence)
            if config.source.is_webrtc
            else Downloads(context, self._who)
        )
        self._requests = Requests(tab, self._hear_request)
        self._lateness = LatenessMeter(context, "the browser's page", _ALLOWED_LATE_S)
        self._showing: Showing | None = None
        self._is_loaded = asyncio.Event()
        self._reported_s = 0.0
        self._complaints = 0
        self._picture_moments_s = picture_moments_s(context)
        self._monitor = Monitor(context)
        self._next_picture_s = 0.0
        self._sampler = Sampler(context.run_folder, context.name, context.duration_s)
        self._is_picturing = False

    async def load(self) -> None:
        self._tab.hear = self._hear
        try:
            async with asyncio.timeout(START_S):
                await self._tab.ask("Page.navigate", url=self._site.url)
                await self._is_loaded.wait()
        except TimeoutError:
            raise RunError(f"{self._config.page.name} did not finish loading") from None

    async def watch(self) -> None:
        context, clock, source, page = self._context, self._context.clock, self._config.source, self._config.page
        context.log.emit(ViewerJoined(*self._who, context.host, True, page.name, t=(joined_s := clock.now())))
        self._showing = Showing(context.log.emit, self._who, joined_s, self._downloads.pieces, self._config.loop_s)
        try:
            await self._await_stream()
            context.log.emit(TunedIn(*self._who, source.url))
            context.log.emit(StackUsed(*self._who, page.stack(self._tab.product)))
            call = f"minicast.start({json.dumps(page.terms(source.url, source.is_webrtc))})"
            self._tab.send("Runtime.evaluate", lambda _: None, expression=call)
            while clock.now() < max(self._reported_s, joined_s) + _SILENCE_S:
                self._take_picture()
                if self._sampler.is_due(clock.now()):
                    self._tab.send("Runtime.evaluate", lambda _: None, expression="minicast.sample()")
                await asyncio.sleep(_LOOK_S)
            raise RunError(f"{page.name} has hung: its page has been silent for {_SILENCE_S:.0f} s")
        finally:
            self._showing.look(self._reported_s, is_last=True)
            self._showing.finish()
            self._downloads.finish()
            self._tab.hear = lambda *_: None
            context.log.emit(ViewerLeft(*self._who, t=min(clock.now(), context.duration_s)))

    async def _await_stream(self) -> None:
        """Stock players give up on a stream that is not there yet."""
        url = self._config.source.plain_url
        async with HttpTransport() as transport:
            await insist(lambda failures: transport.ask("GET", url, within_s=patience_s(failures)), backs_off=True)

    def _hear(self, method: str, event: Message) -> None:
        if method.startswith("Network."):
            self._requests.hear(method, event)
        elif method == "Runtime.bindingCalled":
            self._hear_page(json.loads(event["payload"]))
        elif method == "Runtime.consoleAPICalled":
            self._note(*(each.get("value", each.get("description")) for each in event["args"]))
        elif method == "Runtime.exceptionThrown":
            details = event["exceptionDetails"]
            self._complain(details.get("exception", {}).get("description") or details["text"])

    def _hear_request(self, request: Request) -> None:
        source, server = self._config.source, urlsplit(request.url).netloc
        if request.is_over:
            self._note(request.url, request.error or request.status, f"{request.size_bytes} bytes")
        if server == urlsplit(source.url).netloc:
            if request.http not in (None, source.http):
                raise RunError(f"the browser used HTTP/{request.http}, and not HTTP/{source.http}")
            self._downloads.hear(request)
        elif (
            request.is_over
            and (request.error or (request.status or 0) >= 400)
            and server
            and "favicon" not in request.url
        ):
            self._complain(f"{request.url} could not be loaded: {request.error or f'HTTP {request.status}'}")

    def _hear_page(self, message: Message) -> None:
        if "failure" in message:
            raise RunError(f"{self._config.page.name}: {message['failure']}")
        if "complaint" in message:
            self._complain(message["complaint"])
        elif "frames" in message:
            self._is_loaded.set()
            self._hear_report(message)

    def _note(self, *words: object) -> None:
        """For the agent's log, where a page's author looks first."""
        print(f"{self._context.clock.now():.3f}", *words)

    def _complain(self, text: str) -> None:
        self._complaints += 1
        if self._complaints <= _MOST_COMPLAINTS and self._context.clock.now() < self._context.duration_s:
            self._context.log.emit(PlayerComplained(*self._who, text.partition("\n")[0][:_LONGEST_COMPLAINT]))

    def _hear_report(self, report: Message) -> None:
        context, showing, emit = self._context, self._showing, self._context.log.emit
        self._reported_s = now_s = report["unixS"] - context.clock.zero_unix
        if showing is None:
            return
        if isinstance(self._downloads, Reception):
            self._downloads.note_received(report["received"])
        for shown_unix, *rest, rtp, luma in report["frames"]:
            self._show(showing, Frame(shown_unix - context.clock.zero_unix, *rest), rtp, luma)
        self._reported_s = min(now_s, context.duration_s)
        if now_s >= context.duration_s:
            return
        showing.look(now_s)
        if isinstance(self._downloads, Downloads):
            self._downloads.buffer_s = round(report["bufferS"], 3)
        if showing.segment:
            self._lateness.done(context.clock.now() - report["lateS"])
            speed = round(report["speed"], 3) if showing.is_playing else 0.0
            emit(BufferLevel(*self._who, self._downloads.buffer_s, speed, t=now_s))
            if report["claimedS"] is not None:
                emit(LatencyClaimed(*self._who, round(1000 * report["claimedS"], 1), t=now_s))
        if showing.offset_s is not None and report["speed"] > 0:
            self._sound(now_s, report["positionS"] + showing.offset_s, report["speed"])

    def _show(self, showing: Showing, seen: Frame, rtp: int, luma: str | None) -> None:
        frame = self._downloads.place(seen, rtp) if isinstance(self._downloads, Reception) else seen
        if frame is None or frame.shown_s >= self._context.duration_s:
            return
        showing.show(frame)
        if luma and showing.offset_s is not None:
            plane = np.frombuffer(base64.b64decode(luma), np.uint8).reshape(frame.height & ~1, -1)
            self._sampler.keep(Sample(self._who[1], frame.shown_s, showing.captured_s(frame), plane))

    def _sound(self, now_s: float, media_s: float, speed: float) -> None:
        """The video element's clock is that of its sound."""
        for heard_s, latency_ms in take_heard(self._downloads.marks, media_s, now_s, _MARK_KNOWN_WITHIN_S, speed):
            self._context.log.emit(Heard(*self._who, latency_ms, t=heard_s))

    def _take_picture(self) -> None:
        is_due = bool(self._picture_moments_s) and self._context.clock.now() >= self._picture_moments_s[0]
        is_wanted = self._monitor.is_watched and self._context.clock.now() >= self._next_picture_s
        if (is_due or is_wanted) and self._showing and self._showing.segment and not self._is_picturing:
            self._is_picturing, self._next_picture_s = True, self._context.clock.now() + _SCREENSHOT_EVERY_S
            self._tab.send("Page.captureScreenshot", partial(self._use_picture, is_due), format="jpeg", quality=80)

    def _use_picture(self, is_saved: bool, answer: Message) -> None:
        self._is_picturing, now_s = False, self._context.clock.now()
        if "result" not in answer or not (showing := self._showing) or not (segment := showing.segment):
            return
        jpeg = base64.b64decode(answer["result"]["data"])
        if size := showing.video_size:
            self._monitor.offer(partial(video_in_screenshot, jpeg, size), showing.unlooped_s)
        if is_saved:
            self._picture_moments_s = [each for each in self._picture_moments_s if each > now_s]
            file, latency_ms = self._context.save_picture(str(round(now_s * 1000)), jpeg), segment.latencies_ms[-1:]
            self._context.log.emit(
                PictureSaved(*self._who, segment.track, segment.number, file, next(iter(latency_ms), None))
            )
