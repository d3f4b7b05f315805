"""Holds the testbed behind the page: starts it, passes on what it shows and what the page asks, and restarts it."""

import contextlib
import queue
import shutil
import time
from collections.abc import Callable, Collection, Sequence
from dataclasses import dataclass
from pathlib import Path

from minicast.common.errors import InputError, RunError
from minicast.experiments.demo.controls import Controls
from minicast.experiments.demo.exhibit import exhibits_of
from minicast.experiments.demo.narrator import MOMENT_S, Message, Narrator
from minicast.experiments.demo.recording import Shot
from minicast.experiments.demo.requests import RefusedError, Request, Switch
from minicast.experiments.demo.screens import Screens
from minicast.experiments.demo.server import Server
from minicast.experiments.demo.tail import EventTail
from minicast.experiments.engines.emulation.emulation import Emulation, emulate
from minicast.experiments.plan.plan import Plan
from minicast.experiments.results.environment import describe_environment
from minicast.experiments.results.folder import ResultsFolder
from minicast.experiments.results.run import Run
from minicast.experiments.runner.experiment import prepare_emulation
from minicast.experiments.runner.observer import Observer
from minicast.experiments.runner.variants import Variant, load_variants
from minicast.topologies.testbed.machine import Backend

# Logs grow and traces run out, so a demo without an end is a series of runs, of which the last is kept.
_ROUND = "10min"
_POLL_S = 0.05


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
        self._restart: str | None = None
        """Why the testbed must start again."""
        scenario = options.load().scenario
        exhibits = exhibits_of(scenario)
        self._switchable = {key: exhibit.title for key, exhibit in exhibits.items() if options.can_do_without([key])}

    def run(self) -> None:
        """Until the duration is over, or Ctrl-C."""
        reason: str | None = "Getting the video ready"
        working = self._off
        try:
            while reason:
                self._announce(reason)
                variant = self._options.load(self._off)
                try:
                    ((backend, plan),) = prepare_emulation([variant], self._observer)
                except InputError as error:
                    if self._off == working:
                        raise
                    reason, self._off = f"That did not work ({error}). Going back", working
                    continue
                if self.results is None:
                    self._announce("Building the network")
                working, reason = self._off, self._round(variant, plan, backend)
        finally:
            self._publish({"type": "pause", "text": "The demo has ended", "final": True})

    def _round(self, variant: Variant, plan: Plan, backend: Backend) -> str | None:
        """One run. Returns the reason for another."""
        results = self._empty_results(variant.scenario.name)
        run = results.add_run(variant.scenario, variant.policy, "emulation", describe_environment(backend))
        results.keep_inputs(run)
        run.adopt(plan)
        results.save()
        narrator, self._restart = Narrator(run), None
        self._observer.step("Building the network")
        try:
            with (
                contextlib.closing(Screens(run.folder)) as screens,
                emulate(plan, run.scenario.seed, backend, run.folder, is_steered=True) as emulation,
            ):
                try:
                    self._show(run, Controls(run.scenario, plan, narrator), narrator, screens, emulation)
                finally:
                    if not emulation.ended:
                        emulation.interrupt()
                    assert emulation.ended
                    run.status, run.error = emulation.ended.status, emulation.ended.error
        finally:
            results.save()
        if run.status == "failed":
            if self._options.duration or not (narrator.touched or self._off):
                raise RunError(f"the run failed: {run.error}")
            self._observer.note(f"The run failed, and starts again with every system on: {run.error}")
            self._off = frozenset()
            return f"The run failed: {run.error}. Starting again"
        return self._restart or (None if self._options.duration else "Starting afresh, as it does every ten minutes")

    def _show(self, run: Run, controls: Controls, narrator: Narrator, screens: Screens, emulation: Emulation) -> None:
        while not (emulation.clock or emulation.ended):
            self._answer(_refuse_while_starting)
            emulation.wait(_POLL_S)
        if (clock := emulation.clock) is None:
            return

        def obey(request: Request) -> None:
            if isinstance(request, Switch):
                self._switch(request)
            else:
                for change in controls.changes_for(request, clock.now()):
                    emulation.apply(change)

        self._observer.step("Running; Ctrl-C ends the demo")
        run.environment["time_zero_unix"] = clock.zero_unix
        # Just after the testbed's own samples.
        tail, due_s = EventTail(run.folder / "events"), MOMENT_S / 4
        while not (emulation.ended or self._restart):
            for agent, jpeg in screens.receive(_POLL_S):
                self._server.publish(Shot(self._now_s(), agent, jpeg))
            self._answer(obey)
            if due_s <= (now_s := clock.now()) < run.scenario.duration:
                due_s += MOMENT_S * (1 + (now_s - due_s) // MOMENT_S)
                narrator.hear(tail.read())
                *scenes, moment = narrator.tell(now_s)
                for scene in scenes:
                    self._publish({**scene, "switches": self._switches(), "lowest_bps": controls.lowest_bps})
                self._publish({**moment, "offers": controls.offers(now_s)})
                screens.watch([name for name in narrator.screens if name])
            emulation.wait(0)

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
            self._off, title = off, self._switchable[request.system]
            self._restart = f"Rebuilding the network {'with' if request.on else 'without'} “{title}”"
            self._announce(self._restart)

    def _switches(self) -> list[Message]:
        return [{"key": key, "title": title, "on": key not in self._off} for key, title in self._switchable.items()]

    def _empty_results(self, name: str) -> ResultsFolder:
        if self.results is None:
            self.results = ResultsFolder.create(self._out, f"demo-{name}", compares=False, compares_seeds=False)
        for folder in filter(Path.is_dir, list(self.results.path.iterdir())):
            shutil.rmtree(folder)
        self.results.runs.clear()
        return self.results

    def _announce(self, text: str) -> None:
        self._publish({"type": "pause", "text": text, "final": False})

    def _publish(self, message: Message) -> None:
        self._server.publish({**message, "at": self._now_s()})

    def _now_s(self) -> float:
        return round(time.monotonic() - self._began, 3)


def _refuse_while_starting(_: Request) -> None:
    raise RefusedError("The network is still being built.")
