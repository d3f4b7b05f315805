import json
import os
import re
import textwrap

import pytest

from minicast.common.errors import InputError
from minicast.experiments.inspection.describe import describe
from minicast.experiments.reporting.page import write_report
from minicast.experiments.results.folder import ResultsFolder
from minicast.experiments.scenario.build import build_network
from minicast.experiments.scenario.load import load_scenario, parse_setting
from minicast.topologies.network import Shaping

HEAD = "from mininet.topo import Topo\n"
STAR = """
class Star(Topo):
    def build(self, k=1, bw=None):
        for number in range(k, 0, -1):
            self.addLink(self.addHost(f"h{number}"), self.addSwitch("s1"), bw=bw)
"""


def topo(body):
    return "class Own(Topo):\n    def build(self):\n" + textwrap.indent(textwrap.dedent(body).strip(), " " * 8)


@pytest.fixture
def built(tmp_path):
    def built(script, topology="own.py", *settings):
        (tmp_path / "own.py").write_text(HEAD + script)
        (tmp_path / "scenario.yaml").write_text(f"network:\n  topology: {topology}\n")
        scenario, notes = load_scenario(tmp_path / "scenario.yaml", [*map(parse_setting, settings)]), []
        return build_network(scenario.network, notes), " ".join(notes)

    return built


@pytest.mark.parametrize(
    ("topology", "hosts", "rate_bps"),
    [
        ("own.py", 2, 7e6),
        ("own.py:Star", 1, None),
        ("own.py:Star,3,bw=2.5", 3, 2.5e6),
        ("own.py:star,4", 4, 7e6),
        ("{file: own.py, topo: Star, args: {k: 2, bw: 3}}", 2, 3e6),
        ("{file: 'own.py:Star,3', rate: 1Mbit}", 3, 1e6),
    ],
)
def test_a_class_or_a_key_is_called_with_its_arguments(built, topology, hosts, rate_bps):
    network, notes = built(STAR + "topos = {'star': lambda k=2: Star(k, 7)}", topology)
    assert (len(network.hosts), notes) == (hosts, "")
    assert {each.rate_bps for each in network.shapings()} == {rate_bps}


def test_the_numbering_is_mininets_and_later_nodes_avoid_it(built):
    network, _ = built(
        topo("""
        a, b = self.addSwitch("s3"), self.addSwitch("edge", dpid="00:00:aa:bb:cc:dd:ee:ff")
        self.addLink(self.addHost("h10"), a)
        self.addLink(self.addHost("h2"), a)
        self.addLink(a, b, port1=4, port2=40)
        self.addLink(self.addHost("z", ip="10.0.0.4/8", mac="02:00:00:00:00:0A"), b)
        """)
    )
    network.add_link(network.add_host("later").name, "s3", Shaping())
    network.add_link(network.add_host("last").name, "s3", Shaping())
    assert [network.add_switch(name).dpid for name in "pqr"] == [1, 2, 4]
    assert (network.switches["s3"].dpid, network.switches["edge"].dpid) == (3, 0xAABBCCDDEEFF)
    ports = {port: network.link_at("s3", port).far_end("s3").node for port in range(1, 6)}
    assert ports == {1: "h10", 2: "h2", 3: "later", 4: "edge", 5: "last"}
    assert [network.link_at("edge", port).far_end("edge").node for port in (2, 40)] == ["z", "s3"]
    ends = {host: network.links_of(host)[0].end(host) for host in network.hosts}
    addresses = {"h2": "10.0.0.1", "h10": "10.0.0.2", "z": "10.0.0.4", "later": "10.0.0.3", "last": "10.0.0.5"}
    assert {host: end.address for host, end in ends.items()} == addresses
    assert (ends["h10"].mac, ends["z"].mac) == ("00:00:00:00:00:02", "02:00:00:00:00:0a")
    everyone = [end for link in network.links.values() for end in (link.first, link.second)]
    assert len({end.mac for end in everyone}) == len(everyone)
    assert max(len(end.interface) for end in everyone) <= 15


def test_each_end_shapes_what_it_sends(built):
    network, notes = built(
        topo("""
        from mininet.link import TCLink
        self.addLink(self.addHost("h1", cpu=0.25), self.addSwitch("s1"), cls=TCLink, delay="5ms", jitter="500us",
            max_queue_size=20, use_htb=True, params1={"bw": 1, "delay": "9ms"}, params2={"bw": 8, "loss": 2})
        """)
    )
    shared = {"delay_s": 0.005, "jitter_s": 0.0005, "queue_packets": 20}
    assert network.links["h1-s1"].toward("s1") == Shaping(1e6, **shared)
    assert network.links["h1-s1"].toward("h1") == Shaping(8e6, loss=0.02, **shared)
    assert network.hosts["h1"].cpu_cores == os.cpu_count() / 4
    assert "not used" not in notes


def test_what_cannot_be_kept_is_named(built):
    network, notes = built(
        topo("""
        from mininet.node import Node, UserSwitch
        class Gateway(Node):
            def config(self):
                self.cmd("sysctl net.ipv4.ip_forward=1")
        a, b = self.addSwitch("a1", cls=UserSwitch), self.addSwitch("b1", stp=True)
        self.addLink(a, self.addNode("r0", cls=Gateway), delay=5, enable_ecn=True, use_hfsc=True)
        self.addLink(b, "r0")
        self.addLink(self.addHost("h1", ip="192.168.1.2/24", defaultRoute="via 192.168.1.1"), a)
        """),
        "{file: own.py, default_rate: 1Mbit}",
    )
    assert {name: switch.dpid for name, switch in network.switches.items()} == {"a1": 1, "b1": 2, "r0": 3}
    assert (network.address("h1"), network.links["a1-r0"].up.delay_s) == ("10.0.0.1", 5e-6)
    for named in ("(1): r0", "(1): b1", "192.168.1.2", "microseconds", "enable_ecn", "use_hfsc", "cls=UserSwitch"):
        assert named in notes
    assert all(named in notes for named in ("stp", "defaultRoute", "default_rate has no effect"))


def test_without_its_hosts_the_ports_stay(built):
    network, _ = built(STAR, "{file: 'own.py:Star,2', hosts: false}")
    assert not network.hosts
    assert network.add_link(network.add_host("own").name, "s1", Shaping()).second.port == 3


@pytest.mark.parametrize(
    ("script", "topology", "message"),
    [
        (topo("1 / 0"), "own.py", "own.py: line 4: building Own raised ZeroDivisionError"),
        ("import sys\nsys.exit(3)", "own.py", "own.py: line 3: loading it raised SystemExit: 3"),
        ("input()", "own.py", "line 2: loading it raised EOFError"),
        ("print 'old'", "own.py", "line 2: this is not valid Python 3"),
        (STAR, "own.py:Stars", "named 'Stars'. Did you mean 'Star'?"),
        (STAR, "own.py:Star,n=2", "unexpected keyword argument 'n'"),
        (STAR + topo("pass"), "own.py", "several topologies: Star, Own"),
        ("def network(net):\n    net.addHost('h1')", "own.py", "no Topo class. Move its addHost"),
        ("topos = {'a': list}", "own.py", "a gave no topology"),
        (topo("self.addLink(self.addHost('a'), self.addHost('b'), loss=200)"), "own.py", "link 'a-b': loss is '200'"),
        (topo("for n in 'ab': self.addLink(self.addHost(n), self.addSwitch('s1'), 0, 1)"), "own.py", "at port 1"),
        (topo("self.addSwitch('s1', dpid=10)"), "own.py", "node 's1': the dpid '10' is not text"),
        ("", "{file: scenario.yaml, topo: Star}", "are for a Mininet script"),
    ],
    ids=lambda value: value[-24:],
)
def test_faults_are_placed(built, script, topology, message):
    with pytest.raises(InputError, match=re.escape(message)):
        built(script, topology)


@pytest.mark.parametrize(
    ("script", "line"),
    [
        ("open('ran', 'w')\ndef main():\n    Mininet().start()\nmain()", 5),
        ("from mininet.net import Mininet as Net\ntry:\n    Net()\nexcept Exception:\n    open('ran', 'w')", 4),
        ("from os import system\nsystem('./mn')", 3),
    ],
    ids=["seen beforehand", "renamed", "its program"],
)
def test_a_script_is_kept_from_starting_mininet(built, tmp_path, script, line):
    (tmp_path / "mn").write_text("#!/bin/sh\ntouch ran\n")
    (tmp_path / "mn").chmod(0o755)
    with pytest.raises(InputError, match=f"line {line}: it starts Mininet"):
        built(script + STAR)
    assert not (tmp_path / "ran").exists()


def test_only_a_run_runs_it_and_the_results_keep_it(tmp_path, modelled):
    (tmp_path / "sizes.py").write_text("MBIT = 20")
    script = f"""
        import sizes
        open({str(tmp_path / "ran")!r}, "w").close()
        self.addLink(self.addSwitch("s9"), self.addSwitch("s5"), port1=2, port2=2, bw=sizes.MBIT)
        self.addLink(self.addHost("origin"), "s5", port2=1)
        """
    (tmp_path / "own.py").write_text(HEAD + topo(script))
    scenario = f"duration: 5s\nnetwork: {{topology: '{tmp_path}/own.py:Own'}}\nlive: {{viewer_switches: [s9]}}\n"
    (tmp_path / "scenario.yaml").write_text(scenario)
    assert describe(tmp_path / "own.py")["classes"] == ["Own"]
    assert "was not run" in describe(tmp_path / "scenario.yaml")["notes"][0]
    assert not (tmp_path / "ran").exists()

    run = modelled(scenario, "viewers.count=1")
    assert run.metrics["bitrate_kbps"] > 0
    copy = run.folder / run.inputs["network.topology.file"]["copy"]
    assert sorted(path.name for path in copy.parent.iterdir()) == ["own.py", "sizes.py"]
    (tmp_path / "ran").unlink()
    with (tmp_path / "own.py").open("a") as file:
        file.write("\n")  # or the network that it gave would be remembered
    write_report(run.folder, ResultsFolder.open(run.folder).runs)
    assert not (tmp_path / "ran").exists()


def test_miniedit_is_read_as_data(built, tmp_path):
    drawn = {
        "application": {"ipBase": "10.2.0.0/16"},
        "controllers": [{"opts": {"hostname": "c0"}}],
        "hosts": [{"opts": {"hostname": "a", "nodeNum": 7, "startCommand": "true"}}, {"number": "2", "opts": {}}],
        "switches": [
            {"opts": {"hostname": "s1", "dpid": "1f"}},
            {"opts": {"hostname": "r2", "switchType": "legacyRouter"}},
        ],
        "links": [
            {"src": "s1", "dest": "r2", "opts": {"bw": 5, "delay": "3ms"}},
            {"src": "a", "dest": "s1", "opts": {}},
            {"src": "r2", "dest": "h2"},
        ],
    }
    (tmp_path / "drawn").write_text(json.dumps(drawn))
    network, notes = built("", "drawn")
    assert {host: network.address(host) for host in network.hosts} == {"a": "10.2.0.7", "h2": "10.2.0.2"}
    assert (network.switches["s1"].dpid, network.links["a-s1"].second.port) == (31, 2)
    assert network.links["s1-r2"].down == Shaping(5e6, delay_s=0.003)
    assert all(named in notes for named in ("'c0'", "Routers became switches", "startCommand"))
