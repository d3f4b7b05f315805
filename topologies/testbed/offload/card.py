"""One switch's part of the kernel: the program on its ports, and what that has counted."""

import os
import socket
from collections import defaultdict
from dataclasses import dataclass
from itertools import islice

from minicast.common.linux import bpf
from minicast.topologies.testbed.netlink import TrafficControl
from minicast.topologies.testbed.offload import codegen
from minicast.topologies.testbed.offload.pipeline import Case, Pipeline
from minicast.topologies.testbed.offload.rules import Counted, Rules

_MOST_CASES = 4000


@dataclass(slots=True)
class Tally:
    """What the kernel has carried in the switch's place."""

    packets: int = 0
    size_bytes: int = 0
    used_at: float = 0.0
    """On the monotonic clock."""


class _Counts:
    """Those of one program."""

    def __init__(self, case_count: int) -> None:
        self._seen = bytes(codegen.COUNTS.size * max(case_count, 1))
        self.memory = bpf.create_memory(len(self._seen))
        self.tallies: list[list[Tally]] = []
        """For each case, all that it counts toward."""

    def collect(self) -> None:
        before, self._seen = self._seen, bpf.read_memory(self.memory, len(self._seen))
        if before == self._seen:
            return
        readings = map(codegen.COUNTS.iter_unpack, (before, self._seen))
        for tallies, old, new in zip(self.tallies, *readings, strict=False):
            for tally in tallies if old != new else ():
                tally.packets += new[0] - old[0]
                tally.size_bytes += new[1] - old[1]
                tally.used_at = max(tally.used_at, new[2] / 1e9)


class Card:
    def __init__(self, control: TrafficControl) -> None:
        self._control = control
        self._slot = bpf.create_slot()
        self._entrance = bpf.load_tc_program(codegen.entrance(self._slot))
        self._devices: dict[str, int] = {}
        self._counts: list[_Counts] = []
        self._taken: object = None
        self.tallies: dict[Counted, Tally] = defaultdict(Tally)

    def serve(self, interface: str) -> None:
        self._devices[interface] = socket.if_nametoindex(interface)
        self._control.attach_program(self._devices[interface], self._entrance)

    def take(self, rules: Rules, ports: dict[int, str]) -> None:
        """In place of those before, from one frame to the next. Frames of other ports are the switch's."""
        devices = {number: self._devices[name] for number, name in ports.items() if name in self._devices}
        if (rules, devices) == self._taken:
            return
        others = set(self._devices.values()) - set(devices.values())
        cases: list[Case] = list(islice(Pipeline(rules, devices).cases(), _MOST_CASES))
        counts = _Counts(len(cases))
        code, fates = codegen.switching(cases, devices, others, counts.memory)
        counts.tallies = [[self.tallies[each] for each in fate.counted] for fate in fates]
        program = bpf.load_tc_program(code)
        bpf.fill_slot(self._slot, program)
        os.close(program)
        self.collect()
        # Another core may still be inside the program that has just been replaced.
        for older in self._counts[:-1]:
            os.close(older.memory)
        self._counts, self._taken = [*self._counts[-1:], counts], (rules, devices)

    def collect(self) -> None:
        """Brings the tallies up to date."""
        for counts in self._counts:
            counts.collect()

    def forget(self, counted: Counted) -> Tally | None:
        """It starts from zero with the next `take`. Until then, frames count toward the tally that is returned."""
        if tally := self.tallies.pop(counted, None):
            self._taken = None
        return tally
