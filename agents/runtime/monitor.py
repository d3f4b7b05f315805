"""Sends the demo's page the pictures that an agent is showing.

In a demo, the run's folder has a link to a folder of sockets, one for each agent that the page is showing. Pictures
go there, past the emulated network. An agent that nobody watches makes none.
"""

import contextlib
import os
import socket
import time
from collections.abc import Callable

import av

from minicast.agents.runtime.context import Context
from minicast.media.measure.preview import PreviewEncoder

SCREENS = "screens"
_INTERVAL_S = 0.07
_MOST_CPU_SHARE = 0.06


class Monitor:
    def __init__(self, context: Context) -> None:
        folder = context.run_folder / SCREENS
        self._address = str(folder.resolve() / context.name) if folder.is_symlink() else None
        self._encoder = PreviewEncoder()
        self._next_s = 0.0

    @property
    def is_watched(self) -> bool:
        return self._address is not None and os.path.exists(self._address)

    def offer(self, picture: av.VideoFrame | Callable[[], bytes]) -> None:
        """A frame that is on show now, or what makes a JPEG of it. The more CPU one takes, the fewer are sent."""
        now_s = time.monotonic()
        if self._address is None or now_s < self._next_s:
            return
        began_s = time.thread_time()
        if os.path.exists(self._address):
            jpeg = picture() if callable(picture) else self._encoder.encode(picture)
            # The page may have looked away, or be behind; either way the picture is not worth waiting for.
            with contextlib.suppress(OSError), socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as channel:
                channel.sendto(jpeg, socket.MSG_DONTWAIT, self._address)
        self._next_s = now_s + min(0.5, max(_INTERVAL_S, (time.thread_time() - began_s) / _MOST_CPU_SHARE))
