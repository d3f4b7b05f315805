"""Gives OS-Ken's threads what Ryu's green ones had: a kill or a timeout ends a wait. `stplib` needs that."""

import threading
from collections.abc import Callable
from typing import Any, Self
from weakref import WeakKeyDictionary

from os_ken.lib import hub

_changed = threading.Condition()
_interruptions = WeakKeyDictionary[threading.Thread, BaseException]()


def _wait(is_over: Callable[[], bool], seconds: float | None) -> None:
    thread = threading.current_thread()
    with _changed:
        _changed.wait_for(lambda: thread in _interruptions or is_over(), seconds)
        if (interruption := _interruptions.pop(thread, None)) is not None:
            raise interruption


def _sleep(seconds: float = 0) -> None:
    _wait(lambda: False, max(seconds, 0.001))  # Ryu's code sleeps for no time to let the others run


def _kill(thread: threading.Thread) -> None:
    if isinstance(thread, threading.Timer):
        thread.cancel()
    with _changed:
        _interruptions[thread] = hub.TaskExit()
        _changed.notify_all()


class _Event:
    def __init__(self) -> None:
        self._is_set, self._settings = False, 0

    def is_set(self) -> bool:
        return self._is_set

    def set(self) -> None:
        with _changed:
            self._is_set, self._settings = True, self._settings + 1
            _changed.notify_all()

    def clear(self) -> None:
        self._is_set = False

    def wait(self, timeout: float | None = None) -> bool:
        settings = self._settings
        _wait(lambda: self._is_set or self._settings > settings, timeout)
        return self._is_set


class _Timeout(BaseException):
    """It starts at once. With `exception=False`, it only ends its `with` block."""

    def __init__(self, seconds: float | None = None, exception: Any = None) -> None:
        self._thread, self._is_silent, self._is_cancelled = threading.current_thread(), exception is False, False
        self._raised = self if exception is None or isinstance(exception, bool) else exception
        self._timer = threading.Timer(threading.TIMEOUT_MAX if seconds is None else seconds, self._expire)
        self._timer.start()

    def cancel(self) -> None:
        self._timer.cancel()
        with _changed:
            self._is_cancelled = True
            if _interruptions.get(self._thread) is self._raised:
                del _interruptions[self._thread]

    def __enter__(self) -> Self:
        return self

    def __exit__(self, _kind: object, error: object, _trace: object) -> bool:
        self.cancel()
        return error is self and self._is_silent

    def _expire(self) -> None:
        with _changed:
            if not self._is_cancelled:
                _interruptions.setdefault(self._thread, self._raised)
                _changed.notify_all()


def install() -> None:
    hub.sleep, hub.kill, hub.Event, hub.Timeout = _sleep, _kill, _Event, _Timeout
