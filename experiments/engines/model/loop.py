"""An asyncio event loop whose clock is the scheduler's, so that agents run as written and nothing waits."""

import asyncio
import contextlib
import sys
from collections.abc import AsyncGenerator, Callable, Iterator
from contextvars import Context, copy_context
from itertools import count
from typing import Any

from minicast.common.scheduler import Scheduler

# A timer is always a little late, as a real one is. Code that waits until the clock has passed a time relies on it.
LATE_S = 1e-9


class _Handle:
    __slots__ = ("_arguments", "_callback", "_context", "_when_s")

    def __init__(self, callback: Callable[..., object], arguments: Any, context: Context | None, when_s: float) -> None:
        self._callback: Callable[..., object] | None = callback
        self._arguments, self._when_s = arguments, when_s
        self._context = copy_context() if context is None else context

    def cancel(self) -> None:
        self._callback = self._arguments = None

    def cancelled(self) -> bool:
        return self._callback is None

    def when(self) -> float:
        return self._when_s

    def run(self) -> None:
        try:
            if self._callback is not None:
                self._context.run(self._callback, *self._arguments)
        except asyncio.CancelledError:
            pass  # a callback asked a cancelled task for its result, which a real loop survives too


class _Task(asyncio.Task[Any]):
    """asyncio keeps tasks in sets. Hashed by address, they would be cancelled in another order in every run."""

    def __init__(self, serial: int, coroutine: Any, **options: Any) -> None:
        self._serial = serial
        super().__init__(coroutine, **options)

    def __hash__(self) -> int:
        return self._serial


class SimulatedTimeLoop(asyncio.AbstractEventLoop):
    """An exception in a callback leaves the scheduler, and so ends the run."""

    def __init__(self, scheduler: Scheduler) -> None:
        self.scheduler = scheduler
        self.hear_trouble: Callable[[BaseException], None] = lambda _: None
        """Is told of the exception of a task that nobody awaited."""
        self._serials = count()
        self._is_running = False

    @contextlib.contextmanager
    def running(self) -> Iterator[None]:
        """The caller may be inside a loop of its own, as a notebook is."""
        outer, hooks = asyncio._get_running_loop(), sys.get_asyncgen_hooks()
        asyncio._set_running_loop(self)
        sys.set_asyncgen_hooks(firstiter=None, finalizer=self._close_generator)
        self._is_running = True
        try:
            yield
        finally:
            self._is_running = False
            sys.set_asyncgen_hooks(*hooks)
            asyncio._set_running_loop(outer)

    def time(self) -> float:
        return self.scheduler.now_s

    def call_soon(self, callback: Any, *arguments: Any, context: Context | None = None) -> Any:
        scheduler = self.scheduler
        handle = _Handle(callback, arguments, context, scheduler.now_s)
        scheduler.at(scheduler.now_s, handle.run)
        return handle

    call_soon_threadsafe = call_soon

    def call_later(self, delay: float, callback: Any, *arguments: Any, context: Context | None = None) -> Any:
        return self.call_at(self.scheduler.now_s + delay, callback, *arguments, context=context)

    def call_at(self, when: float, callback: Any, *arguments: Any, context: Context | None = None) -> Any:
        handle = _Handle(callback, arguments, context, when)
        self.scheduler.at(max(when, self.scheduler.now_s) + LATE_S, handle.run)
        return handle

    def create_future(self) -> asyncio.Future[Any]:
        return asyncio.Future(loop=self)

    def create_task(self, coro: Any, **options: Any) -> asyncio.Task[Any]:
        return _Task(next(self._serials), coro, loop=self, name=options.get("name"), context=options.get("context"))

    def call_exception_handler(self, context: dict[str, Any]) -> None:
        if error := context.get("exception"):
            self.hear_trouble(error)

    def get_debug(self) -> bool:
        return False

    def is_running(self) -> bool:
        return self._is_running

    def is_closed(self) -> bool:
        return not self._is_running

    def _close_generator(self, generator: AsyncGenerator[Any, Any]) -> None:
        if self._is_running:
            self.create_task(generator.aclose())


def settle(future: asyncio.Future[Any], result: object = None) -> None:
    """Unless its waiter has been cancelled."""
    if not future.done():
        future.set_result(result)
