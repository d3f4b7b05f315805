import json
import pickle
from concurrent.futures import Future
from types import SimpleNamespace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scapy.layers.inet import IP, TCP, UDP
from scapy.layers.l2 import Ether

from minicast.algorithms.relay.coordinator import Coordinator
from minicast.algorithms.relay.events import RelayFlow, RelayPlan
from minicast.algorithms.relay.policies import POLICY
from minicast.common.protocols.steering import (
    INGEST_ADDRESS,
    PLAN_PORT,
    Advice,
    AudienceReport,
    ProbeReport,
    pinned_port,
    selecting_port,
)
from minicast.controller.ports import Attachment, Port
from minicast.controller.relay.reports import Roster
from minicast.controller.relay.service import Steering
from minicast.controller.view import View

FIRST, SECOND, SERVER, NEAR, FAR, STRANGER = ADDRESSES = [f"10.0.0.{number}" for number in range(1, 7)]
GOOD = [(0.1, 0.0), (0.01, 0.0), (0.02, 0.0)]
NEAR_IS_DOWN = [(0.1, 0.0), None, (0.02, 0.0)]


class Bench:
    """Two broadcasters, one server, and two relays with room for one stream each. It is also the planner's executor."""

    def __init__(self, service_table, publishers=()):
        roster = Roster(
            addresses=[FIRST, SECOND],
            hops=[[SERVER, NEAR, FAR]] * 2,
            publishers=frozenset(publishers),
            relay_addresses={NEAR: 0, FAR: 1},
            popularity=np.array([10.0, 1.0]),
            bitrate=np.ones(2),
            capacity=np.ones((2, 1)),
            server_limit=np.array([9.0]),
            alpha=0.4,
            percent_loss_s=0.025,
        )
        self.now_s, self.events, self.planner_answers = 0.0, [], True
        self.service = pickle.loads(
            pickle.dumps(Steering(roster, Coordinator(POLICY.find("hybrid"), 4, 1), period_s=5))
        )
        hosts = {
            each: Attachment(each, each, f"02:00:00:00:00:0{each[-1]}", Port(1, int(each[-1]))) for each in ADDRESSES
        }
        self.service.view, self.service.executor = View(hosts), self
        self.service.clock = SimpleNamespace(now=lambda: self.now_s)
        self.service.log = SimpleNamespace(emit=self.events.append)
        self.table = service_table(self.service)
        self.table.apply(self.service.on_start())

    def submit(self, work, *arguments):
        future = Future()
        if self.planner_answers:
            future.set_result(work(*arguments))
        return future

    def report(self, source, payload):
        replies = self.table.send(
            Ether(dst="02:ff:00:00:00:01") / IP(src=source, dst=INGEST_ADDRESS) / UDP(dport=PLAN_PORT) / payload
        )
        return Advice.decode(replies[0].load) if replies else None

    def run(self, seconds, first=GOOD, second=None):
        for _ in range(round(2 * seconds)):
            for source, hops in ((NEAR, [(0.01, 0)]), (FAR, [(0.01, 0)]), (FIRST, first), (SECOND, second)):
                if hops:
                    self.report(source, ProbeReport(hops).encode())
            self.now_s += 0.5
            self.table.apply(self.service.on_tick())

    def dial(self, port, source_port=40000, flags="S", source=FIRST):
        segment = TCP(sport=source_port, dport=port, flags=flags)
        out = self.table.send(Ether(dst="02:ff:00:00:00:01") / IP(src=source, dst=INGEST_ADDRESS) / segment)
        return (out[0][IP].dst, out[0].dport) if out else None

    def logged(self, kind):
        return [each for each in self.events if isinstance(each, kind)]


@pytest.fixture
def bench(service_table):
    return Bench(service_table)


def test_the_plans_port_follows_the_plan_within_capacity(bench):
    bench.run(1, second=GOOD)
    assert bench.dial(PLAN_PORT) == (NEAR, pinned_port(1))
    assert bench.table.delivered[0][Ether].dst == "02:00:00:00:00:04"
    assert bench.dial(PLAN_PORT, source=SECOND) == (FAR, pinned_port(2))


def test_each_candidate_has_a_port_and_other_ports_lead_nowhere(bench):
    bench.run(1, second=GOOD)
    candidates = bench.report(FIRST, ProbeReport(GOOD).encode()).candidates
    assert [bench.dial(selecting_port(path))[0] for path in candidates] == [NEAR, SERVER]
    assert [bench.dial(selecting_port(2)), bench.dial(80), bench.dial(PLAN_PORT, source=STRANGER)] == [None] * 3


@pytest.mark.parametrize(("dialled", "real"), [(PLAN_PORT, pinned_port(1)), (selecting_port(1), selecting_port(1))])
def test_replies_come_from_the_address_that_was_dialled(bench, dialled, real):
    bench.run(1)
    bench.dial(dialled)
    (reply,) = bench.table.send(Ether(dst="02:00:00:00:00:01") / IP(src=NEAR, dst=FIRST) / TCP(sport=real, dport=40000))
    assert (reply[IP].src, reply.sport) == (INGEST_ADDRESS, dialled)


def test_a_connection_keeps_its_path_through_a_new_plan_and_a_long_silence(bench):
    bench.run(1)
    bench.dial(PLAN_PORT)
    bench.run(5, NEAR_IS_DOWN)
    assert bench.dial(PLAN_PORT, source_port=40001)[0] == FAR
    assert bench.dial(PLAN_PORT, flags="A")[0] == bench.dial(selecting_port(1), flags="A")[0] == NEAR
    bench.table.expire_idle_rules()
    assert bench.dial(PLAN_PORT, flags="A")[0] == NEAR


def test_a_connection_opened_before_the_first_plan_waits_for_it(bench):
    assert bench.dial(PLAN_PORT) is None
    bench.run(0.5)
    assert [packet[IP].dst for packet in bench.table.delivered if TCP in packet] == [NEAR]


def test_a_hop_that_goes_down_leaves_the_candidates_before_the_next_plan(bench):
    bench.run(1)
    bench.run(0.5, NEAR_IS_DOWN)
    assert list(bench.report(FIRST, ProbeReport(NEAR_IS_DOWN).encode()).candidates) == [2, 0]
    assert len(bench.logged(RelayPlan)) == 1


def test_the_controller_answers_while_the_planner_is_at_work(bench):
    bench.run(1)
    bench.planner_answers = False
    bench.run(8, NEAR_IS_DOWN)
    assert bench.dial(PLAN_PORT)[0] == NEAR


def test_counters_add_up_over_connections_that_have_gone(bench):
    bench.run(1)
    for source_port in (40000, 40001):
        bench.dial(PLAN_PORT, source_port)
        bench.run(1)
        bench.table.expire_idle_rules()
    last = bench.logged(RelayFlow)[-1]
    assert (last.broadcaster, last.path, last.bytes) == (0, 1, 2 * 54)


def test_the_room_that_a_publisher_holds_is_not_planned_for_another(service_table):
    bench = Bench(service_table, publishers=[1])
    bench.run(1, None, GOOD)
    assert bench.dial(PLAN_PORT, source=SECOND)[0] == NEAR
    for _ in range(6):
        bench.dial(PLAN_PORT, flags="A", source=SECOND)
        bench.run(1, GOOD, GOOD)
    assert bench.dial(PLAN_PORT)[0] == FAR


@pytest.mark.parametrize(
    "payload",
    [
        b"",
        b"{}",
        b"[[],null,[]]",
        b"[[[1,1],[1,1],[1,NaN]],0,[]]",
        b"[[null,null,null],7,[]]",
        b"[[null,null,null],0,[],3]",
    ],
)
def test_a_report_that_makes_no_sense_is_ignored(bench, payload):
    bench.run(1)
    assert bench.report(FIRST, payload) is None


@given(
    st.recursive(
        st.none() | st.integers() | st.floats() | st.text(max_size=2), lambda inner: st.lists(inner, max_size=3)
    )
)
def test_decoding_a_report_never_raises(document):
    assert isinstance(ProbeReport.decode(json.dumps(document).encode()), ProbeReport | None)
    assert isinstance(AudienceReport.decode(json.dumps(document).encode()), AudienceReport | None)
