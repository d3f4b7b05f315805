"""An agent or a policy that does not work to the end fails the run, and is named."""

import asyncio
import json
import re

import pytest

from minicast.agents.runtime.context import Finished
from minicast.agents.runtime.launcher import _supervise
from minicast.common.errors import RunError
from minicast.common.events import EventLog
from minicast.common.linux.pulse import Pulse

POLICIES = """
import time

class Hang:
    def choose(self, snapshot, now_s):
        time.sleep(3600)

class Spin:
    def choose(self, snapshot, now_s):
        while True:
            pass

class Slow:
    def choose(self, snapshot, now_s):
        time.sleep(1.5)
        return 0
"""
VIDEO = {"ladder": [{"rate": "60kbit", "height": 108}, {"rate": "120kbit", "height": 108}], "fps": 5}
SMALL = {
    "live": {},
    "relay": {"broadcasters": 1, "relays": 1, "servers": 1},
    "edge": {"profile": "paper", "servers": {"count": 1}, "channels": {"count": 1}},
    "multicast": {"topology": "tree", "videos": 1, "height": 128},
    "brokerage": {},
    "crowd360": {"tasks": 1, "devices": {"count": 2}, "requesters": {"count": 1}, "tiles": {"grid": "2x1"}},
}
HANGS = {
    "live.adaptation": "Spin",
    "relay.policy": "Hang",
    "edge.policy": "Hang",
    "multicast.rate_control": "Hang",
    "brokerage.policy": "Hang",
    "crowd360.selection": "Hang",
}
SIGNALS = {
    ("viewer1", "TERM"): "the agent viewer1 was killed by SIGTERM",
    ("origin", "TERM"): "the agent origin was killed by SIGTERM",
    ("broadcaster", "INT"): "the agent broadcaster was killed by SIGINT",
    ("origin", "STOP"): "the agent origin was stopped by SIGSTOP",
}


def scenario(stage, **more):
    return json.dumps(
        {"duration": "6s", "video": VIDEO, "viewers": {"count": 1}, stage: SMALL[stage], **more}, indent=1
    )


@pytest.fixture(scope="module")
def policies(tmp_path_factory):
    file = tmp_path_factory.mktemp("policies") / "mine.py"
    file.write_text(POLICIES)
    return file


@pytest.fixture(scope="module")
def hung(side_by_side, policies):
    def arguments(decision):
        return scenario(decision.partition(".")[0]), "--policy", f"{decision}={policies}:{HANGS[decision]}"

    return side_by_side({decision: arguments(decision) for decision in HANGS}, status=1)


@pytest.mark.slow
@pytest.mark.emulation
@pytest.mark.parametrize("decision", HANGS)
def test_a_policy_that_does_not_answer_fails_the_run_and_is_named(hung, decision):
    run = hung[decision].result()
    assert (run.status, run.fidelity.verdict) == ("failed", "invalid")
    assert run.error.startswith(f"the policy mine.py:{HANGS[decision]} ({decision}) did not answer")
    log = re.search(r"\(see (.*)\)$", run.error)[1]
    assert re.search(r'mine\.py", line \d+ in choose', (run.folder / log).read_text())


@pytest.mark.slow
@pytest.mark.emulation
def test_a_slow_policy_is_blamed_by_name(run_scenario, policies):
    (run,) = run_scenario(scenario("live"), "--policy", f"{policies}:Slow")
    assert (run.status, run.fidelity.verdict != "ok") == ("complete", True)
    assert any(reason.startswith("The policy mine.py:Slow (live.adaptation) took") for reason in run.fidelity.reasons)
    assert not any("viewer1" in reason for reason in run.fidelity.reasons if not reason.startswith("The policy"))


@pytest.fixture(scope="module")
def signalled(side_by_side):
    def arguments(agent, signal):
        send = f"for p in [0-9]*; do [[ $p/fd/1 -ef $MINICAST_RUN/logs/{agent}.log ]] && kill -{signal} $p; done"
        return [scenario("live", commands=[{"host": "origin", "at": "1s", "run": f"cd /proc; {send}"}])]

    return side_by_side({case: arguments(*case) for case in SIGNALS}, status=1)


@pytest.mark.emulation
@pytest.mark.parametrize(("agent", "signal"), SIGNALS)
def test_a_signal_to_an_agent_fails_the_run(signalled, agent, signal):
    run = signalled[agent, signal].result()
    assert (run.status, run.fidelity.verdict, run.error) == ("failed", "invalid", SIGNALS[agent, signal])


@pytest.fixture
def supervise(tmp_path, monkeypatch):
    monkeypatch.setattr(Pulse, "current", None)
    monkeypatch.setattr("faulthandler.register", lambda *_, **__: None)
    return lambda agent: asyncio.run(_supervise(agent(), Pulse(tmp_path / "pulse", EventLog(tmp_path, "agent"))))


def test_an_agent_that_returns_has_stopped_short_unless_it_says_that_it_is_done(supervise):
    async def returns():
        pass

    async def finishes():
        raise Finished

    with pytest.raises(RunError, match="stopped before the end"):
        supervise(returns)
    assert supervise(finishes) is False


def test_a_crash_in_a_callback_ends_its_agent(supervise):
    async def agent():
        asyncio.get_running_loop().call_soon(lambda: 1 / 0)
        await asyncio.Future()

    with pytest.raises(ZeroDivisionError):
        supervise(agent)
