import os
import subprocess
import sys
import textwrap
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings

settings.register_profile(
    "seeded", derandomize=True, deadline=None, database=None, max_examples=60, suppress_health_check=list(HealthCheck)
)
settings.load_profile("seeded")


def pytest_addoption(parser):
    parser.addoption("--no-offload", action="store_true", help="leave every frame of run_scenario to Open vSwitch")


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    for item in items:
        is_agents = item.path.is_relative_to(Path(__file__).with_name("agents"))
        if (item.get_closest_marker("emulation") or is_agents) and not item.get_closest_marker("any_pace"):
            item.add_marker("real_time")


def pytest_runtest_setup(item):
    if item.get_closest_marker("emulation") and os.geteuid() != 0:
        pytest.skip("emulation needs root")


@pytest.fixture(scope="session")
def reference_data():
    """The folder of public traces, topologies and clips, which is not ours to redistribute."""
    beside_checkout = Path(__file__).resolve().parents[2] / "shared" / "data"
    folder = Path(os.environ.get("MINICAST_REFERENCE_DATA", beside_checkout))
    if not folder.is_dir():
        pytest.skip("the public reference data is absent; set MINICAST_REFERENCE_DATA to its folder")
    return folder


@pytest.fixture(scope="session")
def minicast():
    """Runs the installed command as a user would, and checks its exit status."""

    def call(*arguments, status=0, **options):
        command = [Path(sys.executable).with_name("minicast"), *map(str, arguments)]
        done = subprocess.run(command, capture_output=True, text=True, **options)
        assert done.returncode == status, done.stdout + done.stderr
        return done

    return call


@pytest.fixture(scope="session")
def run_scenario(minicast, tmp_path_factory, pytestconfig):
    """Runs a shipped name, a file or YAML text on either engine, and returns its `Run`s with their metrics."""
    from minicast.experiments.results.evaluation import evaluate
    from minicast.experiments.results.folder import ResultsFolder

    def call(scenario, *options, command="run", status=0, report=False):
        folder = tmp_path_factory.mktemp(command)
        if command == "run" and pytestconfig.getoption("--no-offload"):
            options += ("--set", "network.offload=false")
        if "\n" in str(scenario):
            (folder / "scenario.yaml").write_text(textwrap.dedent(scenario))
            scenario = folder / "scenario.yaml"
        minicast(
            command,
            scenario,
            *options,
            "--report" if report else "--no-report",
            "--out",
            folder / "results",
            status=status,
        )
        runs = ResultsFolder.open(folder / "results").runs
        for run in runs:
            evaluate(run)
        return runs

    return call


@pytest.fixture(scope="session")
def side_by_side(run_scenario):
    """For light runs, which mostly wait: gives a future of each case's run, from the arguments for `run_scenario`."""

    def call(cases, **options):
        with ThreadPoolExecutor(len(cases)) as pool:
            return {
                case: pool.submit(lambda arguments: run_scenario(*arguments, **options)[0], arguments)
                for case, arguments in cases.items()
            }

    return call


@pytest.fixture(scope="session")
def modelled(tmp_path_factory):
    """Models a shipped name or YAML text in this process, with settings as for `--set`. Returns its one `Run`."""
    from minicast.experiments.runner.experiment import run_models
    from minicast.experiments.runner.observer import Observer
    from minicast.experiments.runner.variants import load_variants

    def call(scenario, *settings):
        folder = tmp_path_factory.mktemp("model")
        if "\n" in scenario:
            (folder / "scenario.yaml").write_text(textwrap.dedent(scenario))
            scenario = folder / "scenario.yaml"
        return run_models(load_variants(scenario, settings), folder / "results", Observer(), report=False).runs[0]

    return call
