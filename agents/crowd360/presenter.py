"""The presenter of the live page, as a requester knows them: they may take hold of its head, and are told its view."""

import json

from minicast.agents.runtime.context import Context
from minicast.agents.runtime.monitor import HEAD_SUFFIX, page_address


class Presenter:
    """Outside a demo there is none, and it never watches or holds."""

    def __init__(self, context: Context) -> None:
        self._socket = page_address(context)
        self._head = self._socket and self._socket.with_name(self._socket.name + HEAD_SUFFIX)
        if self._head:
            self._head.touch()  # tells the page that this viewer can look around

    @property
    def is_watching(self) -> bool:
        return self._socket is not None and self._socket.exists()

    def gaze_deg(self) -> tuple[float, float] | None:
        """Yaw and pitch, while the head is held."""
        try:
            angles = self._head and self._head.read_text()
        except FileNotFoundError:  # the demo is ending
            return None
        if not angles:
            return None
        yaw_deg, pitch_deg = json.loads(angles)
        return yaw_deg, pitch_deg
