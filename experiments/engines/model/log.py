"""The model's one event log, in which each line names its writer."""

from pathlib import Path

from minicast.common.events import Clock, Event, EventLog

SOURCE = "model"
_BATCH = 2000


class ModelLog(EventLog):
    """What it is given itself is what a testbed would log."""

    def __init__(self, folder: Path, clock: Clock) -> None:
        super().__init__(folder, SOURCE, clock)
        self._lines: list[str] = []

    def emit(self, event: Event, source: str | None = None) -> None:
        content = self._content(event)
        if source:
            content["source"] = source
        self._lines.append(self._encode(content))
        if len(self._lines) >= _BATCH:
            self._flush()

    def close(self) -> None:
        try:
            self._flush()
        finally:
            super().close()

    def _flush(self) -> None:
        lines, self._lines = self._lines, []
        self._write("\n".join([*lines, ""]).encode())


class AgentLog(EventLog):
    def __init__(self, log: ModelLog, source: str) -> None:
        self._log, self._source = log, source
        self.left_out: tuple[type[Event], ...] = ()

    def emit(self, event: Event) -> None:
        if not isinstance(event, self.left_out):
            self._log.emit(event, self._source)
