"""A user's controller, in place of ours or beside it."""

import re
import shutil
import sys
from pathlib import Path

import pytest
from os_ken.lib import hub

from minicast.common.errors import InputError
from minicast.controller import ryu_threads
from minicast.experiments.calibration.trial import output
from minicast.experiments.plan.planning import make_plan
from minicast.experiments.scenario.load import load_scenario, parse_setting

pytestmark = pytest.mark.any_pace

LEARNER = Path(__file__).with_name("apps") / "learner.py"
TOPO = """
from mininet.topo import Topo
class Line(Topo):
    def build(self):
        self.addLink(self.addSwitch("s7"), self.addSwitch("s9"), bw=20, delay="5ms")
"""
PINGS = """
network:
  hosts: [a, b, c]
  switches: [s1]
  links: [{{between: [a, s1], delay: 5ms}}, {{between: [b, s1]}}, {{between: [c, s1]}}]
  controller: {controller}
commands:
  - {{host: a, name: b, run: ping -c 5 -i 0.05 -W 0.5 b}}
  - {{host: a, name: c, run: ping -c 5 -i 0.05 -W 0.5 c}}
"""
APP = """
from os_ken.base.app_manager import OSKenApp
from os_ken.controller import ofp_event
from os_ken.controller.handler import CONFIG_DISPATCHER, set_ev_cls
from os_ken.ofproto import ofproto_v1_3 as ofp, ofproto_v1_3_parser as parser
class Mine(OSKenApp):
    OFP_VERSIONS = [4]
    @set_ev_cls(ofp_event.EventOFPSwitchFeatures, CONFIG_DISPATCHER)
    def greet(self, event):
        switch = event.msg.datapath
        def rule(**keys): switch.send_msg(parser.OFPFlowMod(switch, **keys))
"""
BODIES = {
    "firewall": "rule(command=ofp.OFPFC_DELETE, table_id=255, out_port=ofp.OFPP_ANY, out_group=ofp.OFPG_ANY); "
    "rule(match=parser.OFPMatch(eth_type=0x800, ipv4_dst='10.0.0.3'))",
    "faulty": "rule(match=parser.OFPMatch(tcp_dst=80)); {}['port']",
    "stuck": "import time; time.sleep(999)",
}


@pytest.fixture(scope="module")
def apps(tmp_path_factory):
    folder = tmp_path_factory.mktemp("apps")
    for name, body in BODIES.items():
        (folder / f"{name}.py").write_text(f"{APP}        {body}\n")
    (folder / "rest.py").write_text("from ryu.app.wsgi import WSGIApplication\n")
    (folder / "topo.py").write_text(TOPO)
    shutil.copy(LEARNER, folder)
    return folder


def received(run, name):
    return int(re.search(r"(\d+) received", output(run, name))[1])


@pytest.mark.emulation
def test_a_learning_switch_for_ryu_carries_live_on_a_users_topo(run_scenario, apps):
    keys = f"network.topology={apps}/topo.py:Line", f"network.controller={LEARNER}", "viewers.count=1"
    keys += "viewers.rate=5Mbit", "video.delivery=low-latency", "duration=4s"
    (run,) = run_scenario("live", *(word for key in keys for word in ("--set", key)))
    assert run.metrics["viewers_without_picture"] == 0
    rules = [line for line in (run.folder / "logs/rules.txt").read_text().splitlines() if "actions=" in line]
    assert all("cookie=0xbee" in line for line in rules)
    assert max(int(re.search(r"n_bytes=(\d+)", line)[1]) for line in rules if "priority=1" in line) > 50_000
    assert "network.controller.file" in run.inputs


@pytest.fixture(scope="module")
def working(side_by_side, apps):
    command = f"{sys.executable} -m minicast.controller.user_app /dev/null $MINICAST_OPENFLOW_PORT {apps}/learner.py"
    controllers = {
        "command": f"{{run: {command}, port: 6633}}",
        "firewall": f"{{file: {apps}/firewall.py, beside: true}}",
        "faulty": f"{{file: {apps}/faulty.py, beside: true}}",
    }
    return side_by_side({name: [PINGS.format(controller=each)] for name, each in controllers.items()})


@pytest.mark.emulation
def test_any_command_may_be_the_controller(working):
    assert [received(working["command"].result(), name) for name in "bc"] == [5, 5]


@pytest.mark.emulation
def test_beside_ours_its_rules_come_first_and_the_rest_is_routed_even_if_it_clears_the_tables(working):
    assert [received(working["firewall"].result(), name) for name in "bc"] == [5, 0]


@pytest.mark.emulation
def test_what_it_raises_and_what_a_switch_refuses_lower_the_verdict(working):
    fidelity = working["faulty"].result().fidelity
    assert fidelity.verdict != "ok"
    assert "The controller faulty.py raised KeyError: 'port', in line 12 of faulty.py" in " ".join(fidelity.reasons)
    assert "The controller faulty.py sent a match (error type 4, code 9) that a switch" in " ".join(fidelity.reasons)


@pytest.mark.slow
@pytest.mark.emulation
def test_one_that_dies_hangs_or_never_connects_fails_the_run_by_name(side_by_side, apps):
    short_lived = f"timeout 6 {sys.executable} -m minicast.controller.user_app /dev/null 6653 {apps}/learner.py"
    mute = f"""{sys.executable} -c "import socket, time; s = socket.create_server(('', 6653)); time.sleep(99)" """
    cases = {
        f"{apps}/rest.py": r"controller rest.py exited .* has no ryu.app.wsgi.* line 1 of rest.py",
        f"{apps}/topo.py": "controller topo.py exited .* no subclass of RyuApp",
        f"{apps}/stuck.py": "controller stuck.py did not respond for 10 s",
        "{run: sleep 99, timeout: 1s}": "controller 'sleep 99' did not listen on port 6653 within 1 s",
        f"\n    timeout: 3s\n    run: {mute}": "controller '.*' connected to only 0 of 1 switches",
        f"{{run: {short_lived}}}": "controller 'timeout 6.*' exited with status 124",
    }
    lasting = "  - {host: b, run: sleep 20}\n"
    runs = side_by_side({each: [PINGS.format(controller=each) + lasting] for each in cases}, status=1)
    for controller, expected in cases.items():
        assert re.search(expected, runs[controller].result().error)


def test_a_kill_and_a_timeout_end_a_wait_as_they_do_in_ryu(monkeypatch):
    for name in ("sleep", "kill", "Event", "Timeout"):
        monkeypatch.setattr(hub, name, getattr(hub, name))
    ryu_threads.install()
    sleeper = hub.spawn(hub.sleep, 60)
    hub.kill(sleeper)
    sleeper.join(30)
    assert not sleeper.is_alive()
    with pytest.raises(hub.Timeout), hub.Timeout(0.01):
        hub.Event().wait(30)


@pytest.mark.parametrize(
    ("scenario", "engine", "cause"),
    [("relay", "emulation", "`relay` needs minicast's own controller"), ("live", "model", "needs a real program")],
)
def test_who_cannot_use_it_says_so(scenario, engine, cause):
    with pytest.raises(InputError, match=cause):
        make_plan(load_scenario(scenario, [parse_setting(f"network.controller={LEARNER}")]), engine)
