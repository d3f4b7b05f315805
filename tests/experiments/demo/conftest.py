import contextlib
import signal
import subprocess
import sys
from dataclasses import replace
from pathlib import Path

import pytest

from minicast.common.events.playback import PlaybackStarted, Played, ViewerJoined
from minicast.common.events.segments import Encoded
from minicast.common.events.testbed import Grown, HostState
from minicast.common.scheduler import Scheduler
from minicast.experiments.demo.controls import Controls
from minicast.experiments.demo.director import Options
from minicast.experiments.demo.narrator import MOMENT_S, Narrator
from minicast.experiments.demo.requests import REQUESTS
from minicast.experiments.engines.links import LinkControl
from minicast.experiments.engines.model.simulation import SimulatedClock
from minicast.experiments.engines.operator import Operator
from minicast.experiments.plan.changes import Grow, SetHost, StartAgent
from minicast.experiments.plan.planning import make_plan
from minicast.experiments.results.run import Run
from minicast.experiments.scenario.load import load_scenario
from minicast.topologies.simulated.wires import SimulatedWires


@pytest.fixture(scope="session")
def ring():
    return Path(__file__).with_name("ring.yaml")


@pytest.fixture
def planned(ring, tmp_path):
    """The ring's plan, and a run of it that has logged nothing."""
    scenario = load_scenario(ring)
    plan = make_plan(scenario)
    return plan, Run(tmp_path, scenario, None, "emulation", "complete", 0.0, plan.network.describe())


class Rig:
    """A scenario's narrator and controls on the model's links. No agent runs: viewers play as they are told."""

    def __init__(self, folder, source, *settings):
        scenario = Options(source, settings, duration="30s").load().scenario
        self.plan = make_plan(scenario)
        run = Run(folder, scenario, None, "emulation", "complete", 0.0, self.plan.network.describe())
        run.adopt(self.plan)
        self.narrator = Narrator(run)
        self.controls = Controls(scenario, self.plan, self.narrator)
        self._timers, self._operator = Scheduler(), Operator()
        self.wires = SimulatedWires(self._timers, 1)
        clock = SimulatedClock(0.0, 0.0, scheduler=self._timers)
        self._links = LinkControl(self.wires, self._operator, self._timers, clock, self)
        self._build(self.plan.network)
        for camera in [name for name, host in self.plan.network.hosts.items() if host.role == "broadcaster"][:1]:
            self.emit(Encoded("live", "400k", 0, 9000, 0, 0.96, 0.97, source=camera))
        for viewer in self.plan.audience.viewers:
            self._join(viewer)

    @property
    def now_s(self):
        return self._timers.now_s

    def emit(self, event):
        self.narrator.hear([event if event.t >= 0 else replace(event, t=self.now_s)])

    def play(self, viewer, latency_ms=1000, bitrate_bps=4e5):
        self.emit(Played(viewer, "live", "400k", 0, bitrate_bps, 1, 2, [latency_ms] * 2, 0.5, None, shown_ms=[0, 40]))

    def apply(self, change):
        match change:
            case SetHost(host, online):
                self._links.set_host(host, online)
                self.emit(HostState(host, online))
            case Grow(network):
                self.emit(Grown(network.describe()))
                self._build(network)
            case StartAgent(name):
                self._join(next(viewer for viewer in self.plan.audience.viewers if viewer.name == name))
            case _:
                self._links.apply(change)

    def ask(self, request):
        for change in self.controls.changes_for(REQUESTS.validate_python(request), self.now_s):
            self.apply(change)

    def press(self, offer):
        self.ask(self.controls.offers(self.now_s)[offer]["request"])

    def tell(self, after_s=MOMENT_S):
        """The messages that the director would publish."""
        self._timers.run_until(self.now_s + after_s)
        *scenes, moment = self.narrator.tell(self.now_s)
        scenes = [{**scene, "lowest_bps": self.controls.lowest_bps} for scene in scenes]
        return [*scenes, {**moment, "offers": self.controls.offers(self.now_s)}]

    def _build(self, network):
        links = self.wires.grow(network)
        self._operator.introduce(network, links)
        self._links.open(links, [], self.now_s)

    def _join(self, viewer):
        self.emit(ViewerJoined(viewer.name, "live", viewer.host, viewer.decodes))
        self.emit(PlaybackStarted(viewer.name, "live", 1))


@pytest.fixture
def rig(tmp_path):
    return lambda source, *settings: Rig(tmp_path, source, *settings)


@pytest.fixture(scope="session")
def serve():
    """Starts `minicast demo` as a user would, and gives its process and the address that it prints."""

    @contextlib.contextmanager
    def start(*arguments):
        command = [Path(sys.executable).with_name("minicast"), "demo", "--port", "0", *map(str, arguments)]
        with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as process:
            try:
                yield process, process.stdout.readline().removeprefix("Open ").strip()
            finally:
                process.send_signal(signal.SIGINT)
                try:
                    process.wait(120)
                finally:
                    process.kill()

    return start


@pytest.fixture
def page(browser):
    """A laptop's window. Any complaint in its console fails the test."""
    page, complaints = browser.new_page(viewport={"width": 1280, "height": 720}), []
    page.set_default_timeout(60_000)
    page.on("console", lambda message: message.type == "error" and complaints.append(message.text))
    page.on("pageerror", lambda error: complaints.append(str(error)))
    yield page
    page.close()
    assert not complaints
