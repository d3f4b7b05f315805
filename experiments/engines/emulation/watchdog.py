"""Fails the run when an agent, the controller or the offload hangs, or a policy does not answer."""

import contextlib
import os
import time
from pathlib import Path

from minicast.common.errors import RunError
from minicast.common.linux.pulse import DUMP_SIGNAL, read_signs, waited_for_core_s

PATIENCE_S = 10.0
# A longer gap between two looks was a pause of the whole machine, which is not the watched process's doing.
_LONGEST_STEP_S = 1.0


class Watchdog:
    def __init__(self, title: str, pid: int, pulse_file: Path, log: Path, patience_s: float = PATIENCE_S) -> None:
        self._title, self._pid, self._pulse_file, self._log = title, pid, pulse_file, log
        self.patience_s = patience_s
        self._signs = read_signs(pulse_file)
        self._looked_at, self._waited_s = time.monotonic(), 0.0
        self._silent_s = self._unanswered_s = 0.0

    def look(self) -> None:
        before, self._signs = self._signs, read_signs(self._pulse_file)
        now, waited_s = time.monotonic(), waited_for_core_s(self._pid)
        # Time that it spent waiting for a core says nothing against it.
        step_s = min(max(0.0, now - self._looked_at - (waited_s - self._waited_s)), _LONGEST_STEP_S)
        self._looked_at, self._waited_s = now, waited_s
        self._silent_s = self._silent_s + step_s if self._signs.beats == before.beats else 0.0
        self._unanswered_s = self._unanswered_s + step_s if 0 < self._signs.question == before.question else 0.0
        if (hung_s := max(self._silent_s, self._unanswered_s)) >= self.patience_s:
            raise self.hang(f"for {hung_s:.0f} s")

    def await_sign_of_life(self) -> None:
        """Until it has beaten again, and the policy that it is asking now has answered."""
        first = read_signs(self._pulse_file)
        while self._signs.beats <= first.beats or 0 < first.question == self._signs.question:
            time.sleep(0.01)
            self.look()

    def hang(self, how_long: str) -> RunError:
        """Also ends the process, which leaves in its log where it was."""
        policy = read_signs(self._pulse_file).policy
        with contextlib.suppress(ProcessLookupError):
            os.kill(self._pid, DUMP_SIGNAL)
        cause = f"the policy {policy} did not answer {self._title}" if policy else f"{self._title} did not respond"
        return RunError(f"{cause} {how_long} (see {self._log})")
