"""Follows a page's requests through the browser's own instruments, so that it works alike for every player."""

import base64
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import partial

from minicast.agents.browser.chromium import Message, Tab

_PROTOCOLS = {"http/1.0": "1.1", "http/1.1": "1.1", "h2": "2", "h3": "3"}


@dataclass(eq=False)
class Request:
    url: str
    asked_s: float
    """On the machine's monotonic clock, as all times here."""
    status: int | None = None
    http: str | None = None
    arrivals: list[tuple[float, int]] = field(default_factory=list)
    """When how many bytes came."""
    body: bytearray = field(default_factory=bytearray)
    """It may lag behind the arrivals, until the request has ended."""
    ended_s: float | None = None
    error: str | None = None
    _is_awaited: bool = True
    _stated_bytes: int = -1

    @property
    def size_bytes(self) -> int:
        return sum(size_bytes for _, size_bytes in self.arrivals)

    def arrival_s(self, end_byte: int) -> float:
        for time_s, size_bytes in self.arrivals:
            if (end_byte := end_byte - size_bytes) <= 0:
                return time_s
        return self.arrivals[-1][0] if self.arrivals else self.asked_s

    @property
    def is_over(self) -> bool:
        """With all of its body that will be known."""
        return self.ended_s is not None and not self._is_awaited


class Requests:
    """Reports a request when it is made, whenever more of its body is known, and last when it is over."""

    def __init__(self, tab: Tab, report: Callable[[Request], None]) -> None:
        self._tab, self._report = tab, report
        self._open: dict[str, Request] = {}

    def hear(self, method: str, event: Message) -> None:
        key = event.get("requestId", "")
        if method == "Network.requestWillBeSent" and event["request"]["method"] in ("GET", "POST"):
            self._open[key] = request = Request(event["request"]["url"], event["timestamp"])
            self._tab.send("Network.streamResourceContent", partial(self._take_start, key), requestId=key)
        elif key not in self._open:
            return
        request = self._open[key]
        match method:
            case "Network.responseReceived":
                request.status, protocol = event["response"]["status"], event["response"].get("protocol")
                headers = {name.lower(): value for name, value in event["response"]["headers"].items()}
                request._stated_bytes = int(headers.get("content-length", -1))
                request.http = None if event["response"].get("fromDiskCache") else _PROTOCOLS.get(protocol)
            case "Network.dataReceived" if event["dataLength"]:
                request.arrivals.append((event["timestamp"], event["dataLength"]))
                request.body += base64.b64decode(event.get("data", ""))
            case "Network.loadingFinished":
                request.ended_s = event["timestamp"]
            case "Network.loadingFailed":
                # Chromium may report a response as aborted after the page has read all of it.
                is_whole = request.size_bytes == request._stated_bytes
                request.ended_s = event["timestamp"]
                request.error = None if is_whole else event["errorText"].removeprefix("net::")
        self._tell(key)

    def _take_start(self, key: str, answer: Message) -> None:
        """What came before the browser began to pass it on. A quick request is over by then, and is read whole."""
        if "result" in answer:
            self._take(key, base64.b64decode(answer["result"]["bufferedData"]))
        else:
            self._tab.send("Network.getResponseBody", partial(self._take_whole, key), requestId=key)

    def _take_whole(self, key: str, answer: Message) -> None:
        result = answer.get("result", {"body": ""})
        self._take(key, base64.b64decode(result["body"]) if result.get("base64Encoded") else result["body"].encode())

    def _take(self, key: str, data: bytes) -> None:
        if request := self._open.get(key):
            request.body[:0], request._is_awaited = data, False
            self._tell(key)

    def _tell(self, key: str) -> None:
        request = self._open[key]
        if request.is_over:
            del self._open[key]
        self._report(request)
