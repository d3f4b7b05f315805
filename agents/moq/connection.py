"""A session with the relay."""

import asyncio
import contextlib
import os
import re
import sys
from collections.abc import AsyncIterator
from dataclasses import dataclass
from functools import cache
from pathlib import Path

import moq

from minicast.common.errors import RunError

PORT = 4443
_FOR_EVER = moq.Backoff(initial_us=100_000, max_us=1_000_000, timeout_us=0)
_VERSION = re.compile(r"connected version=(\S+)")
_LOG_PATIENCE_S = 2.0


@cache
def start_log() -> None:
    """Into the agent's own."""
    os.environ["NO_COLOR"] = "1"
    os.environ.pop("RUST_LOG", None)
    moq.log_level("info")


@dataclass(frozen=True)
class Relay:
    url: str
    fingerprint: str

    @contextlib.asynccontextmanager
    async def connect(self, publish: moq.OriginProducer | None = None) -> AsyncIterator[moq.Client]:
        """Waits until it answers, and connects again whenever the connection is lost."""
        start_log()
        async with moq.Client(
            self.url, tls_fingerprints=[self.fingerprint], websocket_enabled=False, backoff=_FOR_EVER, publish=publish
        ) as client:
            yield client


async def spoken_version() -> str:
    """That of this process's latest session. moq-rs tells it only in its log."""
    log = Path(f"/proc/self/fd/{sys.stderr.fileno()}")
    try:
        async with asyncio.timeout(_LOG_PATIENCE_S):
            while not (versions := _VERSION.findall(log.read_text(errors="replace"))):
                await asyncio.sleep(0.01)
    except TimeoutError:
        raise RunError("moq-rs did not say which draft it speaks. Install the release that minicast pins") from None
    return str(versions[-1])
