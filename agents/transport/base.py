"""What every transport offers, and how its users try again."""

import asyncio
from abc import ABC, abstractmethod
from collections.abc import AsyncGenerator, AsyncIterator, Awaitable, Callable, Mapping
from contextlib import AbstractAsyncContextManager
from typing import NamedTuple, Self, TypeVar

from minicast.media.packaging.cmaf import MalformedMediaError

Result = TypeVar("Result")
Body = bytes | AsyncIterator[bytes] | None
Headers = Mapping[str, str] | None
Failed = Callable[[Exception], None]

RETRY_PAUSE_S = 0.1
_FIRST_PATIENCE_S, _MOST_PATIENCE_S = 3.0, 12.0


class TransportError(OSError):
    """Every failure of a transport is an `OSError`, as timeouts are. This one has a word for the event log."""

    def __init__(self, reason: str, errno: int | None = None) -> None:
        super().__init__(errno, reason)
        self.reason = reason


class StatusError(TransportError):
    """The server answered, but not with what was asked for."""

    def __init__(self, status: int) -> None:
        super().__init__(f"HTTP {status}")
        self.status = status


class Response(NamedTuple):
    status: int
    headers: Mapping[str, str]
    parts: Callable[[bool], AsyncIterator[bytes]]
    """The body as it arrives. Given True, none of it is of use before the last byte, so it may come in batches."""

    async def read(self) -> bytes:
        return b"".join([data async for data in self.parts(False)])


class Transport(ABC):
    """Fetches and pushes bytes by address, and keeps its connections open in between."""

    is_multiplexed = False
    """Whether requests at the same time share one connection."""

    @abstractmethod
    def request(
        self, method: str, url: str, body: Body = None, headers: Headers = None
    ) -> AbstractAsyncContextManager[Response]:
        """Any answer but a success is a `StatusError`."""

    @abstractmethod
    async def close(self) -> None: ...

    async def ask(self, method: str, url: str, body: Body = None, *, within_s: float | None = None) -> bytes:
        async with asyncio.timeout(within_s), self.request(method, url, body) as response:
            return await response.read()

    async def stream(self, url: str, whole: bool = False, headers: Headers = None) -> AsyncGenerator[bytes, None]:
        async with self.request("GET", url, headers=headers) as response:
            async for data in response.parts(whole):
                yield data

    async def __aenter__(self) -> Self:
        return self

    async def __aexit__(self, *_: object) -> None:
        await self.close()


def failure_reason(error: Exception) -> str:
    return error.reason if isinstance(error, TransportError) else type(error).__name__


def patience_s(failures: int) -> float:
    """How long a silent connection is trusted.

    After an outage a new connection is quicker than TCP's backed-off retransmission. The wait grows with each
    failure in a row, so that a very long path still works.
    """
    return min(_MOST_PATIENCE_S, _FIRST_PATIENCE_S + failures)


async def insist(
    attempt: Callable[[int], Awaitable[Result]], failed: Failed | None = None, backs_off: bool = False
) -> Result:
    """Tries until it succeeds. `attempt` is told how many tries have failed, and `failed` of each failure."""
    failures = 0
    while True:
        try:
            return await attempt(failures)
        except (OSError, MalformedMediaError) as error:
            if failed:
                failed(error)
        failures += 1
        await asyncio.sleep(min(1.0, RETRY_PAUSE_S * failures / 2) if backs_off else RETRY_PAUSE_S)
