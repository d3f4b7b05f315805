"""Real packets through ns-3. benchmarks/radios.py has the comparison with plain ns-3."""

import sys

import pytest

from minicast.common.errors import InputError, RunError
from minicast.common.events.evidence import RadioReport
from minicast.common.events.testbed import Capacity, Traffic
from minicast.experiments.calibration.trial import carried, round_trips_ms, star, trial
from minicast.experiments.results.viewing import viewings
from minicast.topologies.testbed.machine import find_ns3

pytestmark = [pytest.mark.emulation, pytest.mark.slow]

FLOOD = """
import socket, sys, time
sender, began = socket.socket(type=socket.SOCK_DGRAM), time.monotonic()
for count in range(10**6):
    time.sleep(max(0, began + count * 0.002 - time.monotonic()))
    for host in sys.argv[1:]:
        sender.sendto(bytes(1472), (host, 9))
"""
LEAVING = '$node_(0) set X_ 10\n$node_(0) set Y_ 0\n$ns_ at 1.5 "$node_(0) setdest 5000 0 10000"'


@pytest.fixture(autouse=True)
def _need_ns3():
    try:
        find_ns3()
    except InputError as error:
        pytest.skip(str(error))


@pytest.mark.parametrize("radio", ["wifi", "lte"])
def test_full_frames_cross_both_ways_until_a_mobile_leaves_and_links_keep_their_own_settings(radio):
    links = {"server": {}, "slow": {"cell": "c1", "rate": "2Mbit"}, "late": {"cell": "c1", "delay": "30ms"}}
    network = star(links, cells=[{"name": "c1", "switch": "s1", "radio": radio}])
    network["hosts"].append("walker")
    network["mobiles"] = [{"host": "walker", "movement": "leaving.tcl"}]
    ping = "ping -M do -s 1472 -i 0.1 server"
    commands = [{"host": host, "name": host, "run": ping} for host in ("late", "walker")]
    commands.append({"host": "server", "run": f"{sys.executable} flood.py slow"})
    scenario = {"duration": "3s", "network": network, "commands": commands}
    with trial(scenario, {"flood.py": FLOOD, "leaving.tcl": LEAVING}) as run:
        late, walker = (round_trips_ms(run, host) for host in ("late", "walker"))
        assert len(late) > 15 and min(late.values()) > 60 + {"wifi": 0.3, "lte": 5}[radio]
        assert len(walker) > 5 and max(walker) <= 17
        assert carried(run, "slow", 1, 3)[2] == pytest.approx(2e6, rel=0.15)
        assert sum(each.frames for each in run.events(RadioReport)) > 500
        assert {each.link for each in run.events(Capacity)} == {"server-s1", "walker-radio"}


def test_live_plays_over_lte_for_a_viewer_who_arrives_later_too():
    network = {"cells": [{"name": "c1", "radio": "lte"}]}
    viewers, video = {"cell": "c1", "count": 1}, {"delivery": "low-latency"}
    scenario = {"network": network, "viewers": viewers, "video": video, "events": [{"at": "1s", "viewers": 1}]}
    with trial({"duration": "5s", "live": {}, **scenario}) as run:
        assert [bool(each.played) for each in viewings(run)] == [True, True]
        assert "radio_lag_max_ms" in run.fidelity.measurements


def test_the_radios_losses_are_counted_as_the_cells_and_a_pause_as_the_machines():
    cell = {"name": "c1", "radio": "lte", "bandwidth_mhz": 1.4}
    network = star({"server": {}, "a": {"cell": "c1"}}, cells=[cell])
    commands = [{"host": "server", "run": f"{sys.executable} flood.py a"}, _signalling("2s", "STOP", "CONT")]
    with trial({"duration": "3.5s", "network": network, "commands": commands}, {"flood.py": FLOOD}) as run:
        assert max(each.dropped for each in run.events(Traffic) if each.toward == "a") > 20
        assert run.fidelity.measurements["unintended_drops"] == 0
        assert run.fidelity.verdict == "invalid" and "In the cell c1, ns-3 ran" in " ".join(run.fidelity.reasons)


def test_a_radio_that_dies_fails_the_run_by_name():
    network = star({"a": {"cell": "c1"}}, cells=[{"name": "c1", "radio": "wifi"}])
    scenario = {"network": network, "commands": [_signalling("0s", "KILL")]}
    with pytest.raises(RunError, match="the radio-c1 was killed by SIGKILL"), trial(scenario):
        pass


def _signalling(at, *signals):
    """A run has a PID namespace of its own, so the only radio to be found there is its own."""
    find = "pid=$(grep -ls 'minicast/[p]rograms/' /proc/[0-9]*/cmdline | cut -d/ -f3)"
    return {"host": "a", "at": at, "run": "; ".join([find, *(f"kill -{each} $pid; sleep 0.7" for each in signals)])}
