import socket
from types import SimpleNamespace

import pytest

from minicast.agents.relay.passive import TrafficRecord
from minicast.agents.runtime.machine import MACHINE, TcpReading, machine


@pytest.fixture
def readings():
    """By connection, what the machine says of it."""
    found = {}
    token = MACHINE.set(SimpleNamespace(tcp_reading=found.get))
    yield found
    MACHINE.reset(token)


def watching(*connections):
    record = TrafficRecord()
    for each in connections:
        record.watch(each, 0)
    return record


def test_linux_counts_what_a_connection_has_sent():
    with socket.create_server(("127.0.0.1", 0)) as listener, socket.socket() as sender:
        assert machine().tcp_reading(sender) == TcpReading()
        sender.connect(listener.getsockname())
        with listener.accept()[0] as receiver:
            for _ in range(3):
                sender.sendall(b"x" * 100)
                receiver.sendall(receiver.recv(100))
                sender.recv(100)
            reading = machine().tcp_reading(sender)
    assert (reading.packets - reading.resent, reading.is_waiting) == (3, False)
    assert reading.acknowledged_bytes in (300, 301)
    assert reading.least_round_trip_s > 0
    assert machine().tcp_reading(sender) is None


def test_traffic_gives_delay_and_loss_which_are_forgotten_in_time(readings):
    record = watching("a")
    assert record.is_unknown(0)
    for now_s, packets, resent in ((1, 100, 9), (2, 400, 20), (3, 400, 20)):
        readings["a"] = TcpReading(0.08, packets, resent, 1000 * packets)
        record.read(now_s)
    assert record.estimate(3) == pytest.approx((0.04, 0.05))
    readings["a"] = TcpReading(0.08, 600, 22, 600_000)
    record.read(30)
    assert record.estimate(30) == pytest.approx((0.04, 0.01))
    assert (record.estimate(91), record.is_unknown(91)) == (None, True)


def test_a_hop_that_answers_nothing_is_down_and_then_unknown_again(readings):
    record, readings["a"] = watching("a"), TcpReading(is_waiting=True)
    record.read(4)
    assert (record.estimate(4), record.is_unknown(4), record.is_unknown(10)) == (None, False, True)


def test_one_stuck_connection_does_not_condemn_a_hop_that_carries_another(readings):
    record, readings["stuck"] = watching("stuck", "sending"), TcpReading(is_waiting=True)
    for now_s in range(1, 6):
        readings["sending"] = TcpReading(0.08, now_s, 0, now_s, is_waiting=True)
        record.read(now_s)
        assert record.estimate(now_s) == pytest.approx((0.04, 0))
    record.read(9)
    assert record.estimate(9) is None
