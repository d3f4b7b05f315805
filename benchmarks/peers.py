"""minicast beside stock Mininet, wirefilter and a bare veth pair. Run it as root on an otherwise idle machine, with
Debian's vde-switch and vde-wirefilter installed.

Each joins two hosts. The peers run in private namespaces too, and none uses netem or the Open vSwitch module.
"""

import json
import re
import shlex
import statistics
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

from data_plane import core_percent

from minicast.experiments.calibration.trial import output, star, trial

ONE_WAY_MS = 10
STEADY_MBIT = 50
Figures = dict[str, float | None]


def measure_from_here(target: str) -> Figures:
    """On the first host, with an iperf3 server on the second."""

    def iperf(*options: str) -> float:
        printed = subprocess.run(["iperf3", "-J", "-c", target, "-t", "3", *options], capture_output=True).stdout
        return float(json.loads(printed)["end"]["sum_received"]["bits_per_second"]) / 1e6

    pinged = subprocess.run(["ping", "-n", "-c", "60", "-i", "0.03", target], capture_output=True, text=True).stdout
    round_trip_ms = statistics.median(map(float, re.findall(r"time=([\d.]+)", pinged)))
    steady_mbit: list[float] = []
    # With -b, iperf3 itself would spin.
    used_percent = core_percent(lambda: steady_mbit.append(iperf("--fq-rate", f"{STEADY_MBIT}M")))
    return {
        "round_trip_ms": round_trip_ms,
        "core_percent_per_mbit": used_percent / steady_mbit[0],
        "most_mbit": iperf("-O", "1"),
    }


def this_script(*arguments: str) -> list[str]:
    return [sys.executable, str(Path(__file__).absolute()), *arguments]


def minicast_pair() -> Figures:
    network = star({"a": {"rate": "1Gbit", "delay": f"{ONE_WAY_MS}ms"}, "b": {"rate": "1Gbit"}})
    commands = [
        {"host": "b", "run": "iperf3 -s -D"},
        {"host": "a", "name": "measure", "run": shlex.join(this_script("measure", "b"))},
    ]
    with trial({"duration": "60s", "network": network, "commands": commands}) as run:
        return {**json.loads(output(run, "measure")), "setup_s": run.environment["setup_s"]}


def minicast_hundred() -> Figures:
    network = star({f"h{number}": {"rate": "10Mbit"} for number in range(100)})
    with trial({"network": network, "commands": [{"host": "h0", "run": "ping -c 1 h99"}]}) as run:
        assert " 1 received" in output(run, "ping")
        return {"setup_s": run.environment["setup_s"]}


def stock_network(hosts: int, megabits: int, scratch: Path) -> tuple[Any, float]:
    """With its own TCLink, which cannot delay without netem. The private switch daemons are started off the clock."""
    from mininet.link import TCLink
    from mininet.log import setLogLevel
    from mininet.net import Mininet
    from mininet.node import OVSSwitch
    from mininet.topo import SingleSwitchTopo

    from minicast.topologies.testbed.programs import silence_ipv6
    from minicast.topologies.testbed.switches import Switches

    Switches(datapath="userspace", scratch=scratch, logs=scratch, offload=False)
    Mininet.inited = True
    setLogLevel("critical")
    silence_ipv6()
    started = time.monotonic()
    network = Mininet(
        SingleSwitchTopo(hosts, lopts={"bw": megabits}),
        switch=lambda name, **options: OVSSwitch(name, datapath="user", failMode="standalone", **options),
        link=TCLink,
        controller=None,
    )
    network.start()
    return network, time.monotonic() - started


def mininet_pair(scratch: Path) -> Figures:
    network, setup_s = stock_network(2, 1000, scratch)
    for host in network.hosts:
        without_offloads(f"/proc/{host.pid}/ns/net", host.defaultIntf().name)
    first, second = network.hosts
    second.cmd("iperf3 -s -D")
    return {**json.loads(first.popen(this_script("measure", second.IP())).communicate()[0]), "setup_s": setup_s}


def mininet_hundred(scratch: Path) -> Figures:
    network, setup_s = stock_network(100, 10, scratch)
    answered = "bytes from" in network.hosts[0].cmd("ping -c 1 -w 3", network.hosts[-1].IP())
    return {"setup_s": setup_s, "ping_answered": answered}


def without_offloads(namespace: str, interface: str) -> None:
    from minicast.common.linux.syscalls import inside_network
    from minicast.topologies.testbed.interfaces import turn_off_offloads

    with inside_network(namespace):
        turn_off_offloads([interface])


def joined_pair(join: str) -> Figures:
    """`join` is a script that makes the interfaces `near` and `far` and connects them."""
    started = time.monotonic()
    far_host = subprocess.Popen(
        ["unshare", "--net", "sh", "-c", "echo; exec iperf3 -s >/dev/null"], stdout=subprocess.PIPE
    )
    assert far_host.stdout and far_host.stdout.readline()
    script = f"""{join}
        ip link set far netns {far_host.pid}
        ip address add 10.0.0.1/8 dev near && ip link set near up
        nsenter -t {far_host.pid} -n sh -c 'ip address add 10.0.0.2/8 dev far && ip link set far up'
        ping -c 1 -i 0.05 -w 10 10.0.0.2"""
    subprocess.run(["sh", "-ec", script], check=True, stdout=subprocess.DEVNULL)
    setup_s = time.monotonic() - started
    without_offloads("/proc/self/ns/net", "near")
    without_offloads(f"/proc/{far_host.pid}/ns/net", "far")
    return {**measure_from_here("10.0.0.2"), "setup_s": setup_s}


def veth_pair(_: Path) -> Figures:
    return joined_pair("ip link add near type veth peer name far")


def wirefilter_pair(scratch: Path) -> Figures:
    return joined_pair(f"""
        vde_switch --daemon --hub --tap near --sock {scratch}/hub
        setsid -f sh -c 'sleep infinity | wirefilter -v {scratch}/hub:tap://far -d {ONE_WAY_MS}' 2>/dev/null
        timeout 10 sh -c 'until ip link show far 2>/dev/null; do sleep 0.01; done'""")


PEERS: dict[str, Callable[[Path], Figures]] = {
    peer.__name__: peer for peer in (veth_pair, wirefilter_pair, mininet_pair, mininet_hundred)
}


def main() -> None:
    if sys.argv[1:2] == ["measure"]:
        print(json.dumps(measure_from_here(sys.argv[2])))
    elif sys.argv[1:2] == ["peer"]:
        subprocess.run(["ip", "link", "set", "lo", "up"], check=True)
        Path(sys.argv[3], "figures").write_text(json.dumps(PEERS[sys.argv[2]](Path(sys.argv[3]))))
    else:
        private = ["unshare", "--net", "--mount", "--pid", "--fork", "--mount-proc", "--kill-child"]
        for name in PEERS:
            with tempfile.TemporaryDirectory() as scratch:
                subprocess.run([*private, *this_script("peer", name, scratch)], check=True)
                print(name, Path(scratch, "figures").read_text(), flush=True)
        for ours in (minicast_pair, minicast_hundred):
            print(ours.__name__, json.dumps(ours()), flush=True)


if __name__ == "__main__":
    main()
