"""The model's one event log, in which each line names its writer."""

from pathlib import Path

import orjson

from minicast.common.events import Clock, Event, EventLog, plain_value
from minicast.common.events.playback import ViewerEvent

SOURCE = "model"
_BATCH = 2000


class ModelLog(EventLog):
    """What it is given itself is what a testbed would log."""

    def __init__(self, folder: Path, clock: Clock) -> None:
        super().__init__(folder, SOURCE, clock)
        self._lines: list[bytes] = []

    def emit(self, event: Event, source: str | None = None) -> None:
        content = self._content(event)
        if source:
            content["source"] = source
        # Nearly all of a crowd's log is of these. orjson is several times as fast, but would write infinity as null.
        is_finite = isinstance(event, ViewerEvent)
        self._lines.append(orjson.dumps(content, plain_value) if is_finite else self._encode(content).encode())
        if len(self._lines) >= _BATCH:
            self._flush()

    def close(self) -> None:
        try:
            self._flush()
        finally:
            super().close()

    def _flush(self) -> None:
        lines, self._lines = self._lines, []
        self._write(b"\n".join([*lines, b""]))


class AgentLog(EventLog):
    def __init__(self, log: ModelLog, source: str) -> None:
        self._log, self._source = log, source
        self.is_muted = False

    def emit(self, event: Event) -> None:
        if not self.is_muted:
            self._log.emit(event, self._source)
