"""Stands between the switches and a user's controller, and notes whether it answers and what the switches refuse."""

import asyncio
import contextlib
import time
from collections import Counter
from multiprocessing.connection import Connection

from minicast.common.linux.daemon import connect_to_parent
from minicast.topologies.testbed.messages import VISIT_BYTES, OpenTap, TapReport
from minicast.topologies.testbed.offload import openflow
from minicast.topologies.testbed.offload.openflow import V1_0, V1_3, Command, Kind, number, xid_of

_ECHO_XID = 0xFFFF6D64
_FEATURES_REPLY, _PACKET_IN = 6, 10
# The kinds of error that leave a switch without something that it was told to have.
_REFUSED = {
    V1_0: {2: "an action", 3: "a rule"},
    V1_3: {2: "an action", 3: "an instruction", 4: "a match", 5: "a rule", 6: "a group", 12: "a meter"},
}


def _frame_of(packet_in: bytes) -> bytes:
    return packet_in[18:] if packet_in[0] == V1_0 else packet_in[openflow.match_at(packet_in, 24)[1] + 2 :]


def _is_table_miss(message: bytes) -> bool:
    if message[:2] != bytes([V1_3, Kind.FLOW_MOD]) or len(message) < 56:
        return False
    return (message[24], message[25], number(message, 30, 2)) == (0, Command.ADD, 0) and number(message, 50, 2) == 4


class Tap:
    def __init__(self, order: OpenTap) -> None:
        self._order = order
        self._visits = order.visits_file.open("ab", buffering=0)
        self._greeted: dict[asyncio.StreamWriter, int] = {}
        """For each switch that the controller has greeted: the way to the controller, and their version."""
        self._unanswered: set[asyncio.StreamWriter] = set()
        self._rounds = 0
        self._refusals = Counter[str]()
        self._ordered_at = time.monotonic()
        self._sets_table_miss = False

    def report(self) -> TapReport:
        """Begins the next round of echoes, if the last is complete."""
        if self._greeted and not self._unanswered:
            self._rounds += 1
            self._unanswered = set(self._greeted)
            for writer, version in self._greeted.items():
                writer.write(openflow.message(version, Kind.ECHO_REQUEST, _ECHO_XID))
        refusals, self._refusals = self._refusals, Counter()
        quiet_s = time.monotonic() - self._ordered_at
        return TapReport(list(self._greeted.values()), self._rounds, quiet_s, refusals, self._sets_table_miss)

    async def serve(self, from_switch: asyncio.StreamReader, to_switch: asyncio.StreamWriter) -> None:
        with contextlib.closing(to_switch), contextlib.suppress(OSError):
            from_controller, to_controller = await asyncio.open_connection("127.0.0.1", self._order.controller_port)
            ways = (
                self._carry_up(from_switch, to_controller),
                self._carry_down(from_controller, to_switch, to_controller),
            )
            ended, pending = await asyncio.wait(map(asyncio.create_task, ways), return_when=asyncio.FIRST_COMPLETED)
            for task in pending:
                task.cancel()
            self._greeted.pop(to_controller, None)
            self._unanswered.discard(to_controller)
            to_controller.close()
            for task in ended:
                task.result()

    async def _carry_up(self, from_switch: asyncio.StreamReader, to_controller: asyncio.StreamWriter) -> None:
        async for batch in openflow.batches(from_switch):
            for message in batch:
                if message[1] == _PACKET_IN:
                    self._visits.write(_frame_of(message)[:VISIT_BYTES].ljust(VISIT_BYTES, b"\0"))
                elif message[1] == _FEATURES_REPLY and to_controller not in self._greeted:
                    self._greeted[to_controller], self._ordered_at = message[0], time.monotonic()
                elif message[1] == Kind.ERROR and (what := _REFUSED.get(message[0], {}).get(number(message, 8, 2))):
                    self._refusals[f"{what} (error type {number(message, 8, 2)}, code {number(message, 10, 2)})"] += 1
            to_controller.writelines(batch)
            await to_controller.drain()

    async def _carry_down(
        self,
        from_controller: asyncio.StreamReader,
        to_switch: asyncio.StreamWriter,
        to_controller: asyncio.StreamWriter,
    ) -> None:
        async for batch in openflow.batches(from_controller):
            for message in batch:
                if message[1] == Kind.ECHO_REPLY and xid_of(message) == _ECHO_XID:
                    self._unanswered.discard(to_controller)
                    continue
                if message[1] in (Kind.FLOW_MOD, Kind.GROUP_MOD):
                    self._ordered_at = time.monotonic()
                self._sets_table_miss |= _is_table_miss(message)
                to_switch.write(message)
            await to_switch.drain()


async def serve(parent: Connection) -> None:
    """Answers the first message once it listens, and each further one with a report."""
    order: OpenTap = parent.recv()
    tap = Tap(order)

    def answer() -> None:
        parent.recv()
        parent.send(tap.report())

    async with await asyncio.start_server(tap.serve, "127.0.0.1", order.port, backlog=4096) as server:
        parent.send("listening")
        asyncio.get_running_loop().add_reader(parent.fileno(), answer)
        await server.serve_forever()


if __name__ == "__main__":
    asyncio.run(serve(connect_to_parent()))
