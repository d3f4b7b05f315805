"""Receives the pictures of the agents that the page is showing. `agents/runtime/monitor.py` is the sending side."""

import json
import select
import socket
from collections.abc import Collection
from contextlib import ExitStack
from pathlib import Path

from minicast.agents.runtime.monitor import HEAD_SUFFIX, LARGEST_PICTURE_BYTES, SCREENS
from minicast.common.files.scratch import scratch_folder
from minicast.experiments.demo.requests import Look, RefusedError


class Screens:
    def __init__(self, run_folder: Path) -> None:
        # A socket's path must be short, which the run's folder need not be.
        self._cleanup = ExitStack()
        self._folder = self._cleanup.enter_context(scratch_folder()) / SCREENS
        self._folder.mkdir()
        self._link = run_folder / SCREENS
        self._link.symlink_to(self._folder)
        self._sockets: dict[str, socket.socket] = {}

    def watch(self, agents: Collection[str]) -> None:
        """These, and no others. A head that was held moves by itself again once its viewer is off the screens."""
        for name in self._sockets.keys() - set(agents):
            self._sockets.pop(name).close()
            (self._folder / name).unlink()
            self._turn(name, "")
        for name in set(agents) - self._sockets.keys():
            self._sockets[name] = socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM)
            self._sockets[name].bind(str(self._folder / name))

    def receive(self, timeout_s: float) -> list[tuple[str, bytes]]:
        """Each JPEG with the name of its agent."""
        ready, _, _ = select.select(list(self._sockets.values()), [], [], timeout_s)
        return [(name, each.recv(LARGEST_PICTURE_BYTES)) for name, each in self._sockets.items() if each in ready]

    def look(self, request: Look) -> None:
        """Turns a viewer's head and holds it there, or lets it go."""
        angles = [angle for angle in (request.yaw_deg, request.pitch_deg) if angle is not None]
        if len(angles) == 1:
            raise RefusedError("A look needs both angles, or neither.")
        if request.viewer not in self._sockets:
            raise RefusedError("That viewer is not on a screen.")
        if not self._turn(request.viewer, json.dumps(angles) if angles else ""):
            raise RefusedError("That viewer cannot look around.")

    def _turn(self, agent: str, angles: str) -> bool:
        """Whether it has a head to turn. The agent may read at any moment, so the file is replaced whole."""
        head, draft = self._folder / f"{agent}{HEAD_SUFFIX}", self._folder.parent / "draft"
        if not head.exists():
            return False
        draft.write_text(angles)
        draft.replace(head)
        return True

    def close(self) -> None:
        self.watch(())
        self._link.unlink()
        self._cleanup.close()
