"""A trial as it runs: two testbeds with one time 0, told to the page as one."""

import contextlib
from collections.abc import Iterator, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from dataclasses import replace
from typing import Any

from minicast.common.files.scratch import scratch_folder
from minicast.experiments.demo.narrator import Message
from minicast.experiments.demo.showing import Showing, show
from minicast.experiments.demo.trial import Trial
from minicast.experiments.results.evaluation import evaluate
from minicast.experiments.results.folder import ResultsFolder
from minicast.experiments.runner.experiment import prepare_emulation
from minicast.experiments.runner.observer import Observer
from minicast.experiments.runner.variants import load_variants

WITHOUT = "without/"
"""Before the name of an agent of the testbed that lacks the system."""
FIRST_RESULT_S, _NEXT_RESULT_S = 20.0, 15.0
_LONGEST = "2min"
_VERDICTS = [None, "ok", "degraded", "invalid"]


class SideBySide:
    def __init__(self, trial: Trial, without: Showing, with_it: Showing, worker: ThreadPoolExecutor) -> None:
        self.result: dict[str, Any] | None = None
        self.sides = without, with_it
        self._trial, self._worker = trial, worker
        self._measuring: Future[dict[str, Any]] | None = None
        self._measure_at_s = FIRST_RESULT_S
        self._worst: str | None = None
        self._is_released = False

    def wait(self, timeout_s: float) -> None:
        emulations = [side.emulation for side in self.sides]
        for emulation in emulations:
            emulation.wait(timeout_s / 2)
        if not self._is_released and all(each.is_built for each in emulations):
            self._is_released = True
            for emulation in emulations:
                emulation.release()

    @property
    def has_begun(self) -> bool:
        return all(side.emulation.clock for side in self.sides)

    @property
    def has_ended(self) -> bool:
        return any(side.emulation.ended for side in self.sides)

    def pictures(self, timeout_s: float) -> list[tuple[str, bytes]]:
        without, with_it = (side.screens.receive(timeout_s / 2) for side in self.sides)
        return [*((WITHOUT + agent, jpeg) for agent, jpeg in without), *with_it]

    def tell(self) -> tuple[list[Message], Message]:
        """The side with the system, and the other's first viewer."""
        (_, other), (scenes, moment) = (side.tell() for side in self.sides)
        theirs, ours = (next(iter(side.narrator.shown_viewers()), None) for side in self.sides)
        camera = next((name for name in moment["screens"] if name and name not in moment["viewers"]), None)
        self.sides[0].screens.watch([theirs] if theirs else [])
        self.sides[1].screens.watch([name for name in (camera, ours) if name])
        viewers = dict(moment["viewers"])
        if theirs:
            label = f"Without {self._trial.name}"
            viewers[WITHOUT + theirs] = {**other["viewers"][theirs], "host": None, "label": label}
        if ours:
            viewers[ours] = {**viewers[ours], "label": f"With {self._trial.name}"}
        verdict = max((each["verdict"] for each in (other, moment)), key=lambda each: _rank(each and each["verdict"]))
        self._worst = max(self._worst, verdict and verdict["verdict"], key=_rank)
        self._keep_measuring(moment["run_s"])
        screens = [camera, theirs and WITHOUT + theirs, ours]
        return scenes, {**moment, "screens": screens, "viewers": viewers, "verdict": verdict}

    def _keep_measuring(self, now_s: float) -> None:
        """Beside the page's own work, so that the pictures do not pause."""
        if self._measuring and self._measuring.done():
            self.result, self._measuring = {**self._measuring.result(), "verdict": self._worst}, None
        if self._measuring is None and now_s >= self._measure_at_s:
            self._measure_at_s = now_s + _NEXT_RESULT_S
            self._measuring = self._worker.submit(self._measure)

    def _measure(self) -> dict[str, Any]:
        """By the report's own metrics, over each run so far."""
        without, with_it = (replace(side.run, status="interrupted") for side in self.sides)
        for run in (without, with_it):
            evaluate(run)
        return self._trial.result(without, with_it)


def _rank(verdict: str | None) -> int:
    return _VERDICTS.index(verdict)


@contextlib.contextmanager
def side_by_side(trial: Trial, settings: Sequence[str], seed: str | None) -> Iterator[SideBySide]:
    """Its runs are not kept."""
    variants = [load_variants(str(file), [*settings, *own], (), seed, _LONGEST)[0] for file, own in trial.sides()]
    with contextlib.ExitStack() as stack:
        folder = stack.enter_context(scratch_folder())
        showings: list[Showing] = []
        for variant, (backend, plan) in zip(variants, prepare_emulation(variants, Observer()), strict=True):
            results = ResultsFolder.create(folder / str(len(showings)), "trial", compares=False, compares_seeds=False)
            showings.append(stack.enter_context(show(results, variant, plan, backend, is_held=True)))
        yield SideBySide(trial, showings[0], showings[1], stack.enter_context(ThreadPoolExecutor(1)))
