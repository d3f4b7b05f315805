"""A process that runs one cell after another, so that each need not wait for Python and the libraries to load."""

import contextlib
import gc
import os
import shutil
import subprocess
import sys
from multiprocessing.connection import Connection, Pipe
from pathlib import Path
from typing import Any, NamedTuple

import psutil

from minicast.common.errors import message_of
from minicast.common.linux.daemon import python_module

_MOST_BYTES = 1 << 30


class Order(NamedTuple):
    engine: str
    content: dict[str, Any]
    """The scenario."""
    inputs: dict[str, Any]
    out: Path


class CellProcess:
    """A crash costs one cell. It ends with the thread that made it, since Dask then runs its cell elsewhere."""

    def __init__(self) -> None:
        self._channel, theirs = Pipe()
        tether = ["setpriv", "--pdeathsig", "KILL"] if shutil.which("setpriv") else []
        command = [*tether, *python_module("minicast.experiments.sweeps.cell"), str(theirs.fileno())]
        quiet = dict.fromkeys(("stdin", "stdout", "stderr"), subprocess.DEVNULL)
        with theirs:
            environment = {**os.environ, "OPENBLAS_NUM_THREADS": "1"}
            self._process = subprocess.Popen(command, pass_fds=[theirs.fileno()], env=environment, **quiet)  # type: ignore[call-overload]

    @property
    def is_fit(self) -> bool:
        return self._process.poll() is None and psutil.Process(self._process.pid).memory_info().rss < _MOST_BYTES

    def run(self, order: Order) -> str | None:
        """Returns its error, if it fails."""
        try:
            self._channel.send(order)
            error: str | None = self._channel.recv()
        except (EOFError, OSError):
            return f"it ended with status {self._process.wait()}"
        return error

    def end(self) -> None:
        self._process.kill()
        self._process.wait()


def _carry_out(order: Order) -> str | None:
    from minicast.common.own_policy import forget_loaded
    from minicast.experiments.runner.experiment import run_on
    from minicast.experiments.runner.observer import Observer
    from minicast.experiments.runner.variants import variant_of
    from minicast.experiments.scenario.document import Document
    from minicast.experiments.scenario.load import check_scenario

    if not gc.get_freeze_count():
        gc.freeze()  # or each cell's collection would go through all the libraries
    try:
        scenario = check_scenario(Document(Path("scenario"), order.content), order.out.parent)
        results = run_on(order.engine, [variant_of(scenario, order.inputs)], order.out, Observer(), report=False)
    except Exception as error:
        return message_of(error)
    finally:
        forget_loaded()
    (run,) = results.runs
    return None if run.status == "complete" else f"the run {'failed: ' + run.error if run.error else 'was interrupted'}"


if __name__ == "__main__":
    with Connection(int(sys.argv[1])) as parent, contextlib.suppress(EOFError, KeyboardInterrupt):
        while True:
            parent.send(_carry_out(parent.recv()))
