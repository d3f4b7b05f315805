"""Holds the testbed behind the page: starts it, passes on what it shows and what the page asks, and restarts it."""

import contextlib
import queue
import shutil
import time
from collections.abc import Callable, Collection, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from minicast.common.errors import InputError, RunError
from minicast.experiments.demo.controls import Controls
from minicast.experiments.demo.exhibit import exhibits_of
from minicast.experiments.demo.narrator import Message
from minicast.experiments.demo.recording import Shot
from minicast.experiments.demo.requests import Compare, Look, RefusedError, Request, Switch
from minicast.experiments.demo.server import Server
from minicast.experiments.demo.showing import Showing, show
from minicast.experiments.demo.side_by_side import FIRST_RESULT_S, SideBySide, side_by_side
from minicast.experiments.demo.stops import describe_stops
from minicast.experiments.demo.trial import TRIAL
from minicast.experiments.results.folder import ResultsFolder
from minicast.experiments.runner.experiment import prepare_emulation
from minicast.experiments.runner.observer import Observer
from minicast.experiments.runner.variants import Variant, load_variants

# Logs grow and traces run out, so a demo without an end is a series of runs, of which the last is kept.
_ROUND = "10min"
_POLL_S = 0.05
_BACK = "Going back to the whole network"


@dataclass(frozen=True)
class Options:
    """The command line's choices."""

    source: str
    settings: Sequence[str] = ()
    policies: Sequence[str] = ()
    seed: str | None = None
    duration: str | None = None
    """None goes on until Ctrl-C."""

    def load(self, off: Collection[str] = ()) -> Variant:
        settings = [*self.settings, *(f"{key}.enabled=false" for key in sorted(off))]
        variant, *others = load_variants(self.source, settings, self.policies, self.seed, self.duration or _ROUND)
        if others:
            raise InputError("the demo shows one run", fix="Give one policy for each decision, and one seed.")
        if not variant.scenario.stages():
            raise InputError("this scenario has no video to show", file=self.source, fix="Use `minicast run`.")
        return variant

    def can_do_without(self, off: Collection[str]) -> bool:
        try:
            self.load(off)
        except InputError:
            return False
        return True


class Director:
    def __init__(self, options: Options, out: Path | None, server: Server, observer: Observer) -> None:
        self.results: ResultsFolder | None = None
        self._options = options
        self._out = out
        self._server = server
        self._observer = observer
        self._began = time.monotonic()
        self._off: frozenset[str] = frozenset()
        self._working = self._off
        self._restart: str | None = None
        """Why the testbed must start again."""
        self._on_trial: str | None = None
        self._trial_results: dict[str, dict[str, Any]] = {}
        self._scenario = options.load().scenario
        self._exhibits = exhibits_of(self._scenario)
        self._trials = TRIAL.of_each(self._scenario.stages())
        self._stops: list[Message] = []
        self._switchable = [key for key in self._exhibits if options.can_do_without([key])]

    def run(self) -> None:
        """Until the duration is over, or Ctrl-C."""
        reason: str | None = "Getting the video ready"
        try:
            while reason:
                self._announce(reason)
                self._restart = None
                reason = self._trial(self._on_trial) if self._on_trial else self._round()
        finally:
            self._publish({"type": "pause", "text": "The demo has ended", "final": True})

    def _round(self) -> str | None:
        """One run of the scenario. Returns the reason for another."""
        variant = self._options.load(self._off)
        try:
            ((backend, plan),) = prepare_emulation([variant], self._observer)
        except InputError as error:
            if self._off == self._working:
                raise
            self._off = self._working
            return f"That did not work ({error}). Going back"
        if self.results is None:
            self._announce("Building the network")
        self._working = self._off
        self._stops = describe_stops(self._scenario, self._exhibits, plan.audience.groups)
        self._observer.step("Building the network")
        with show(self._empty_results(variant.scenario.name), variant, plan, backend) as showing:
            self._follow(showing)
        if (run := showing.run).status == "failed":
            if self._options.duration or not (showing.narrator.touched or self._off):
                raise RunError(f"the run failed: {run.error}")
            self._observer.note(f"The run failed, and starts again with every system on: {run.error}")
            self._off = frozenset()
            return f"The run failed: {run.error}. Starting again"
        return self._restart or (None if self._options.duration else "Starting afresh, as it does every ten minutes")

    def _follow(self, showing: Showing) -> None:
        emulation, controls = showing.emulation, Controls(showing.run.scenario, showing.plan, showing.narrator)

        def obey(request: Request) -> None:
            if isinstance(request, Compare):
                self._compare(request)
            elif emulation.clock is None:
                raise RefusedError("The network is still being built.")
            elif isinstance(request, Switch):
                self._switch(request)
            elif isinstance(request, Look):
                showing.screens.look(request)
            else:
                for change in controls.changes_for(request, showing.now_s()):
                    emulation.apply(change)

        while not (emulation.clock or emulation.ended or self._restart):
            self._answer(obey)
            emulation.wait(_POLL_S)
        if emulation.clock:
            self._observer.step("Running; Ctrl-C ends the demo")
        while not (emulation.ended or self._restart):
            self._publish_pictures(showing.screens.receive(_POLL_S))
            self._answer(obey)
            if showing.is_due() and not self._restart:
                scenes, moment = showing.tell()
                added = {"switches": self._switches(), "lowest_bps": controls.lowest_bps}
                self._publish_telling(scenes, added, {**moment, "offers": controls.offers(moment["run_s"])})
                showing.screens.watch([name for name in showing.narrator.screens if name])
            emulation.wait(0)

    def _trial(self, system: str) -> str:
        """Returns why the next testbed is built. A trial that fails ends no demo."""
        footage = [f"video.source={source}"] if (source := self._scenario.video.source) else []
        try:
            with side_by_side(self._trials[system], footage, self._options.seed) as pair:
                self._follow_trial(system, pair)
            failure = next((side.run.error for side in pair.sides if side.run.status == "failed"), None)
        except InputError as error:
            failure = str(error)
        if failure:
            self._observer.note(f"The comparison failed: {failure}")
            self._trial_results[system] = {"failure": failure}
        if self._restart is None:
            self._on_trial = None
        return self._restart or _BACK

    def _follow_trial(self, system: str, pair: SideBySide) -> None:
        def obey(request: Request) -> None:
            if not isinstance(request, Compare):
                raise RefusedError("During a comparison, both sides must meet the same trouble.")
            self._compare(request)

        self._trial_results.pop(system, None)
        while not (pair.has_ended or self._restart):
            self._answer(obey)
            pair.wait(0 if pair.has_begun else _POLL_S)
            if pair.has_begun and not self._restart:
                self._publish_pictures(pair.pictures(_POLL_S))
                if pair.sides[1].is_due():
                    scenes, moment = pair.tell()
                    if pair.result:
                        self._trial_results[system] = pair.result
                    trial = {"system": system, "first_result_s": FIRST_RESULT_S}
                    self._publish_telling(scenes, {"switches": [], "trial": trial}, {**moment, "offers": {}})

    def _answer(self, obey: Callable[[Request], None]) -> None:
        with contextlib.suppress(queue.Empty):
            request, answer = self._server.requests.get_nowait()
            if answer.set_running_or_notify_cancel():
                try:
                    obey(request)
                    answer.set_result(None)
                except RefusedError as refusal:
                    answer.set_exception(refusal)

    def _switch(self, request: Switch) -> None:
        off = self._off - {request.system} if request.on else self._off | {request.system}
        if request.system not in self._switchable or not self._options.can_do_without(off):
            raise RefusedError("The scenario cannot do without that.")
        if off != self._off:
            self._off, title = off, self._exhibits[request.system].title
            self._rebuild(f"Rebuilding the network {'with' if request.on else 'without'} “{title}”")

    def _compare(self, request: Compare) -> None:
        if request.system is not None and request.system not in self._trials:
            raise RefusedError("There is no such comparison.")
        if request.system != self._on_trial:
            trial, self._on_trial = self._trials.get(request.system or ""), request.system
            self._rebuild(f"Building two networks, with and without {trial.name}" if trial else _BACK)

    def _rebuild(self, reason: str) -> None:
        self._restart = reason
        self._announce(reason)

    def _switches(self) -> list[Message]:
        return [
            {"key": key, "title": self._exhibits[key].title, "on": key not in self._off} for key in self._switchable
        ]

    def _empty_results(self, name: str) -> ResultsFolder:
        if self.results is None:
            self.results = ResultsFolder.create(self._out, f"demo-{name}", compares=False, compares_seeds=False)
        for folder in filter(Path.is_dir, list(self.results.path.iterdir())):
            shutil.rmtree(folder)
        self.results.runs.clear()
        return self.results

    def _publish_telling(self, scenes: list[Message], added: Message, moment: Message) -> None:
        for scene in scenes:
            self._publish({**scene, **added, "stops": self._stops})
        self._publish({**moment, "trials": dict(self._trial_results)})

    def _publish_pictures(self, pictures: list[tuple[str, bytes]]) -> None:
        for agent, jpeg in pictures:
            self._server.publish(Shot(self._now_s(), agent, jpeg))

    def _announce(self, text: str) -> None:
        self._publish({"type": "pause", "text": text, "final": False})

    def _publish(self, message: Message) -> None:
        self._server.publish({**message, "at": self._now_s()})

    def _now_s(self) -> float:
        return round(time.monotonic() - self._began, 3)
