"""A host's CPU quota, which its jobs share evenly."""

import asyncio
import math
from dataclasses import dataclass

from minicast.common.scheduler import Scheduler
from minicast.experiments.engines.model.loop import settle


@dataclass(eq=False)
class _Job:
    left_s: float
    most_cores: float
    done: asyncio.Future[None]
    speed: float = 0.0


class Processor:
    def __init__(self, scheduler: Scheduler, cores: float | None) -> None:
        """Without a quota, no job holds another up."""
        self._scheduler, self._cores = scheduler, math.inf if cores is None else cores
        self._jobs: list[_Job] = []
        self._updated_s = 0.0
        self._alarm = 0

    def set_quota(self, cores: float) -> None:
        self._cores = cores
        self._share_out(self._alarm)

    async def work(self, cpu_s: float, most_cores: float) -> None:
        job = _Job(cpu_s, most_cores, asyncio.get_running_loop().create_future())
        self._jobs.append(job)
        self._share_out(self._alarm)
        try:
            await job.done
        except asyncio.CancelledError:
            self._share_out(self._alarm)
            raise

    def _share_out(self, alarm: int) -> None:
        if alarm != self._alarm:
            return
        now_s = self._scheduler.now_s
        for job in self._jobs:
            job.left_s -= job.speed * (now_s - self._updated_s)
            if job.left_s < 1e-9:
                settle(job.done)
        self._jobs, self._updated_s = [job for job in self._jobs if not job.done.done()], now_s
        for job in self._jobs:
            job.speed = min(job.most_cores, self._cores / len(self._jobs))
        self._alarm += 1
        if waits_s := [job.left_s / job.speed for job in self._jobs if job.speed]:
            self._scheduler.at(now_s + min(waits_s), self._share_out, self._alarm)
