import pytest

from minicast.common.events import EventLog
from minicast.experiments.reporting import charts
from minicast.experiments.results.run import Run
from minicast.experiments.scenario.schema import Scenario


@pytest.fixture(scope="session")
def network_of():
    """A run's description of a network with these links. Names that start with `s` are switches."""

    def describe(edges, positions=None, **direction):
        positions = positions or {}
        nodes = [{"name": name, "position": positions.get(name)} for name in dict.fromkeys(sum(map(tuple, edges), ()))]
        way = {"rate_bps": 1e7, "delay_s": 0.02, **direction}
        return {
            "hosts": [node | {"role": "host"} for node in nodes if not node["name"].startswith("s")],
            "switches": [node for node in nodes if node["name"].startswith("s")],
            "links": [{"name": f"l{n}", "between": list(edge), "down": way, "up": way} for n, edge in enumerate(edges)],
        }

    return describe


@pytest.fixture
def blank_charts(monkeypatch):
    """Laying charts out is most of a page's time, which a test of its words and tables can save."""
    monkeypatch.setattr(charts, "render", lambda *_, **__: b'<svg xmlns="http://www.w3.org/2000/svg"/>')


@pytest.fixture
def make_run(tmp_path_factory, network_of):
    """A stored run with the given events."""

    def make(events=(), scenario=None, **fields):
        folder = tmp_path_factory.mktemp("run")
        log = EventLog(folder / "events", "testbed")
        for event in events:
            log.emit(event)
        log.close()
        usual = {"policy": None, "engine": "emulation", "status": "complete", "elapsed_s": 2.0}
        usual["network"] = network_of([("a", "s1"), ("b", "s1")])
        return Run(folder, Scenario.model_validate(scenario or {}), **usual | fields)

    return make
