"""Sends the demo's page the pictures that an agent is showing.

In a demo, the run's folder has a link to a folder of sockets, one for each agent that the page is showing. Pictures
go there, past the emulated network. An agent that nobody watches makes none. Beside the sockets, each viewer
whose head the page may turn has a file, which holds where it is to look.
"""

import contextlib
import os
import socket
import time
from collections.abc import Callable
from pathlib import Path

import av

from minicast.agents.runtime.context import Context
from minicast.media.measure.preview import PreviewEncoder, Unloop
from minicast.media.sphere.preview import TiledView, ViewportPreview

SCREENS = "screens"
HEAD_SUFFIX = ".head"
LARGEST_PICTURE_BYTES = 1 << 19
_INTERVAL_S = 0.065
# A sphere's view costs several times as much as a flat picture, and must follow the presenter's hand.
_MOST_CPU_SHARE, _MOST_FOR_A_SPHERE = 0.06, 0.14


def page_address(context: Context) -> Path | None:
    """The agent's socket, which is there only while the page shows it. None outside a demo."""
    folder = context.run_folder / SCREENS
    return folder.resolve() / context.name if folder.is_symlink() else None


class Monitor:
    def __init__(self, context: Context) -> None:
        self._address = page_address(context)
        self._encoder = PreviewEncoder()
        self._viewport = ViewportPreview(self._encoder)
        self._next_s = 0.0

    @property
    def is_watched(self) -> bool:
        return self._address is not None and os.path.exists(self._address)

    def offer(self, picture: av.VideoFrame | TiledView | Callable[[], av.VideoFrame], unloop: Unloop = float) -> None:
        """What is on show now, or what makes it. It is left as it is. The more CPU one takes, the fewer are sent."""
        now_s = time.monotonic()
        if self._address is None or now_s < self._next_s:
            return
        began_s, share = time.thread_time(), _MOST_CPU_SHARE
        if self.is_watched:
            shown = picture() if callable(picture) else picture
            if isinstance(shown, av.VideoFrame):
                self._send(self._encoder.encode(shown, unloop))
            else:
                self._send(self._viewport.encode(shown, unloop))
                share = _MOST_FOR_A_SPHERE
        pause_s = min(0.5, max(_INTERVAL_S, (time.thread_time() - began_s) / share))
        # Counted from when it was due, or a pause just over a frame's time would halve the rate.
        self._next_s = max(self._next_s, now_s - _INTERVAL_S) + pause_s

    def _send(self, jpeg: bytes) -> None:
        # The page may have looked away, or be behind; either way the picture is not worth waiting for.
        with contextlib.suppress(OSError), socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as channel:
            channel.setsockopt(socket.SOL_SOCKET, socket.SO_SNDBUF, LARGEST_PICTURE_BYTES // 2)  # Linux doubles it
            channel.sendto(jpeg, socket.MSG_DONTWAIT, str(self._address))
