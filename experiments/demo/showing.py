"""One running testbed, as the page follows it."""

import contextlib
from collections.abc import Iterator

from minicast.experiments.demo.narrator import MOMENT_S, Message, Narrator
from minicast.experiments.demo.screens import Screens
from minicast.experiments.demo.tail import EventTail
from minicast.experiments.engines.emulation.emulation import Emulation, emulate
from minicast.experiments.plan.plan import Plan
from minicast.experiments.results.environment import describe_environment
from minicast.experiments.results.folder import ResultsFolder
from minicast.experiments.results.run import Run
from minicast.experiments.runner.variants import Variant
from minicast.topologies.testbed.machine import Backend


class Showing:
    def __init__(self, run: Run, plan: Plan, screens: Screens, emulation: Emulation) -> None:
        self.run, self.plan, self.screens, self.emulation = run, plan, screens, emulation
        self.narrator = Narrator(run)
        self._tail = EventTail(run.folder / "events")
        self._due_s = MOMENT_S / 4  # just after the testbed's own samples

    def now_s(self) -> float:
        assert self.emulation.clock
        return self.emulation.clock.now()

    def is_due(self) -> bool:
        return self._due_s <= self.now_s() < self.run.scenario.duration

    def tell(self) -> tuple[list[Message], Message]:
        """Any new scene, and the present moment."""
        now_s = self.now_s()
        self._due_s += MOMENT_S * (1 + (now_s - self._due_s) // MOMENT_S)
        self.narrator.hear(self._tail.read())
        *scenes, moment = self.narrator.tell(now_s)
        details = {key: each.details for key, each in self.narrator.activities.items() if each.details}
        return scenes, {**moment, "details": details}


@contextlib.contextmanager
def show(
    results: ResultsFolder, variant: Variant, plan: Plan, backend: Backend, is_held: bool = False
) -> Iterator[Showing]:
    """Starts to build a testbed. When the block ends, so does the run, and `results` says how."""
    run = results.add_run(variant.scenario, variant.policy, "emulation", describe_environment(backend))
    results.keep_inputs(run)
    run.adopt(plan)
    results.save()
    try:
        with (
            contextlib.closing(Screens(run.folder)) as screens,
            emulate(plan, run.scenario.seed, backend, run.folder, is_steered=True, is_held=is_held) as emulation,
        ):
            try:
                yield Showing(run, plan, screens, emulation)
            finally:
                if not emulation.ended:
                    emulation.interrupt()
                assert emulation.ended
                run.status, run.error = emulation.ended.status, emulation.ended.error
                if emulation.clock:
                    run.environment["time_zero_unix"] = emulation.clock.zero_unix
    finally:
        results.save()
