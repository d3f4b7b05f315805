"""How soon the demo shows a moving picture, and its verdict and cost while a client reads its streams. Needs root.

Usage: python benchmarks/demo.py [--page] [--cold] [OPTION of minicast demo ...]

`--page` also opens the page, in a Chromium on this machine. `--cold` starts from an empty video cache.
"""

import argparse
import asyncio
import contextlib
import json
import os
import subprocess
import sys
import tempfile
import time
from collections import defaultdict
from collections.abc import AsyncIterator
from pathlib import Path

import aiohttp
import psutil

from minicast.agents.browser.chromium import required_chromium

_SETTLING_S = 5
# Without a graphics card, Chromium would emulate one.
_BROWSER_OPTIONS = ["--no-sandbox", "--disable-gpu"]


def cpu_s(root: psutil.Process, without: psutil.Process | None = None) -> float:
    """Of a process and its descendants, so that other work on the machine does not count."""
    total_s = 0.0
    for process in {root, *root.children(recursive=True)} - {without}:
        with contextlib.suppress(psutil.NoSuchProcess):
            total_s += sum(process.cpu_times()[:4])
    return total_s


@contextlib.asynccontextmanager
async def open_page(url: str) -> AsyncIterator[None]:
    from playwright.async_api import async_playwright

    async with async_playwright() as playwright:
        browser = await playwright.chromium.launch(executable_path=required_chromium(), args=_BROWSER_OPTIONS)
        await (await browser.new_page(viewport={"width": 1280, "height": 720})).goto(url)
        yield


async def read_streams(url: str, demo: psutil.Process, began_s: float, with_page: bool) -> None:
    arrivals_s: dict[str, list[float]] = defaultdict(list)
    costs: list[tuple[float, ...]] = []
    size_bytes = 0
    async with (
        open_page(url) if with_page else contextlib.nullcontext(),
        aiohttp.ClientSession() as session,
        session.ws_connect(url.replace("/?", "/stream?")) as stream,
    ):
        async for message in stream:
            now_s = time.monotonic() - began_s
            size_bytes += len(message.data)
            if message.type == aiohttp.WSMsgType.BINARY:
                arrivals_s[message.data.partition(b"\n")[0].decode()].append(now_s)
            elif message.json().get("run_s", 0) > _SETTLING_S * (1 + len(costs)):
                whole_s, everything_s = cpu_s(demo), cpu_s(psutil.Process(), without=psutil.Process())
                costs.append((now_s, size_bytes, sum(demo.cpu_times()[:2]), whole_s, everything_s - whole_s))
    for agent, times_s in arrivals_s.items():
        if len(times_s) > 1:
            rate = (len(times_s) - 1) / (times_s[-1] - times_s[0])
            print(f"{agent}: moving after {times_s[1]:.1f} s, {rate:.1f} pictures a second")
    span_s, sent_bytes, server_s, whole_s, page_s = (
        last - first for first, last in zip(costs[0], costs[-1], strict=True)
    )
    print(f"stream: {8e-6 * sent_bytes / span_s:.1f} Mbit/s")
    print(f"cores: {whole_s / span_s:.2f} for the whole demo, of which {server_s / span_s:.2f} for its server")
    if with_page:
        print(f"cores: {page_s / span_s:.2f} for the browser")


def main() -> None:
    parser = argparse.ArgumentParser(usage=__doc__, allow_abbrev=False)
    parser.add_argument("--page", action="store_true")
    parser.add_argument("--cold", action="store_true")
    own, options = parser.parse_known_args()
    with tempfile.TemporaryDirectory() as scratch:
        folder, began_s = Path(scratch, "demo"), time.monotonic()
        command = [str(Path(sys.executable).with_name("minicast")), "demo", "--duration", "40s", "--out", str(folder)]
        environment = os.environ | ({"XDG_CACHE_HOME": scratch} if own.cold else {})
        with subprocess.Popen([*command, *options], stdout=subprocess.PIPE, text=True, env=environment) as demo:
            assert demo.stdout
            url = demo.stdout.readline().removeprefix("Open ").strip()
            asyncio.run(read_streams(url, psutil.Process(demo.pid), began_s, own.page))
            demo.communicate()
        print(f"recording: {(folder / 'replay.html').stat().st_size / 1e6:.1f} MB")
        print(json.dumps(json.loads((folder / "summary.json").read_text())["runs"][0]["fidelity"], indent=1))


if __name__ == "__main__":
    main()
