"""Runs jobs on this machine's cores or on a Dask cluster, and yields their outcomes as they come."""

import os
import uuid
from collections.abc import Generator, Iterator
from concurrent import futures as threads
from typing import TYPE_CHECKING

from minicast.common.errors import InputError
from minicast.experiments.sweeps.parcels import PackedCell, archive
from minicast.experiments.sweeps.worker import Outcome, end_processes, run_job

if TYPE_CHECKING:
    from distributed import Client


def outcomes(
    scheduler: str | None, jobs: list[PackedCell], archives: dict[str, bytes]
) -> Generator[tuple[PackedCell, Outcome], None, None]:
    if scheduler is None:
        yield from _from_here(jobs, archives)
        return
    from distributed import Client

    try:
        client = Client(scheduler, timeout="15s")
    except (OSError, ValueError) as error:
        fix = "Start one with `dask scheduler`, and give its address like tcp://HOST:8786."
        raise InputError(f"no Dask scheduler answers ({error})", place=f"--scheduler {scheduler}", fix=fix) from None
    with client:
        yield from _from_cluster(client, jobs, archives)


def _from_here(jobs: list[PackedCell], archives: dict[str, bytes]) -> Iterator[tuple[PackedCell, Outcome]]:
    with threads.ThreadPoolExecutor(1 if jobs[0].engine == "emulation" else len(os.sched_getaffinity(0))) as pool:
        waiting = {pool.submit(run_job, job, *map(archives.__getitem__, job.digests)): job for job in jobs}
        try:
            for future in threads.as_completed(waiting):
                yield waiting.pop(future), future.result()
        finally:
            pool.shutdown(wait=False, cancel_futures=True)
            end_processes()


def _from_cluster(
    client: "Client", jobs: list[PackedCell], archives: dict[str, bytes]
) -> Iterator[tuple[PackedCell, Outcome]]:
    """Each job once, even if its worker dies and Dask has to start it again."""
    from distributed import as_completed

    batch = uuid.uuid4().hex[:8]
    # As tasks, and not scattered data, inputs survive the loss of the workers that hold them.
    needed = {digest for job in jobs for digest in job.digests}
    inputs = {digest: client.submit(bytes, archives[digest], key=f"input-{digest}") for digest in needed}
    waiting = {f"cell-{job.key}-{batch}": job for job in jobs}
    futures = as_completed(
        [
            client.submit(run_job, job, *(inputs[digest] for digest in job.digests), key=key, priority=-place)
            for place, (key, job) in enumerate(waiting.items())
        ]
    )
    for future in futures:
        try:
            outcome = future.result()
        except Exception as error:  # whatever went wrong on that worker, the other cells go on
            outcome = Outcome(archive({}), f"the worker failed: {error!r}")
        yield waiting[future.key], outcome
