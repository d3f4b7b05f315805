"""One cell, on a thread of the sweep's command or of a Dask worker."""

import contextlib
import fcntl
import threading
from collections.abc import Iterator
from functools import partial
from typing import Any, NamedTuple

from minicast.common.files.scratch import scratch_folder
from minicast.experiments.results.inputs import files_below
from minicast.experiments.sweeps.cell import CellProcess, Order
from minicast.experiments.sweeps.parcels import PackedCell, Shipped, archive, extract, replace_leaves
from minicast.media.source.cache import cached

_processes: dict[int, CellProcess] = {}
"""By thread."""


class Outcome(NamedTuple):
    results: bytes
    """The results folder as an archive, which is empty if the input was refused."""
    error: str | None


@contextlib.contextmanager
def _sole_emulation() -> Iterator[None]:
    """Two on one machine would measure each other, whichever workers or sweeps they belong to."""
    with open("/run/lock/minicast-sweep", "a") as lock:
        fcntl.flock(lock, fcntl.LOCK_EX)
        yield


def run_job(job: PackedCell, *archives: bytes) -> Outcome:
    """In this thread's own process, so that a crash costs one cell, and threads use all cores."""
    # Inputs keep their place from cell to cell, or each would have to prepare its video anew.
    folders = {
        digest: cached("sweep-inputs", digest, partial(extract, content))
        for digest, content in zip(job.digests, archives, strict=True)
    }

    def locate(value: Any) -> Any:
        return f"{folders[value.digest] / value.member}{value.suffix}" if isinstance(value, Shipped) else value

    emulates = job.engine == "emulation"
    with scratch_folder() as scratch, _sole_emulation() if emulates else contextlib.nullcontext():
        out, process = scratch / "results", _own_process()
        error = process.run(Order(job.engine, replace_leaves(job.content, locate), job.inputs, out))
        if emulates:
            process.end()
        for folder in (scratch, *folders.values()):  # the user knows these files by their own names
            error = error and error.replace(f"{folder}/", "")
        return Outcome(archive(files_below(out, out) if out.is_dir() else {}), error)


def _own_process() -> CellProcess:
    process = _processes.get(thread := threading.get_ident())
    if process is None or not process.is_fit:
        if process:
            process.end()
        process = _processes[thread] = CellProcess()
    return process


def end_processes() -> None:
    for process in list(_processes.values()):
        process.end()
