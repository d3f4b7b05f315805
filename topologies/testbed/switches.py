"""A private Open vSwitch: its database and daemon, and bridges made in one transaction."""

import contextlib
import os
import re
import socket
import time
from collections.abc import Iterable, Sequence
from pathlib import Path

from minicast.common.errors import RunError
from minicast.common.linux.daemon import START_TIMEOUT_S, Daemon, PythonDaemon
from minicast.common.linux.syscalls import Priority, borrow_descriptor
from minicast.topologies.network import End, Network, Switch
from minicast.topologies.testbed.machine import Datapath
from minicast.topologies.testbed.messages import FollowBridges, KeepPulse, ServePorts
from minicast.topologies.testbed.offload.codegen import SWITCH_MARK
from minicast.topologies.testbed.programs import execute
from minicast.topologies.testbed.ring import take_drop_count, take_only_marked

CONTROLLER_PORT = 6653
# Above the ports that a user's controller may have, and those that the kernel deals out.
TAP_PORT, _PORT_BESIDE = 61653, 61654
_HIDDEN_BRIDGE = "ovs-hidden"
_OFFLOAD = "minicast.topologies.testbed.offload.daemon"
_RESERVED_NAME = re.compile(r"lo|all|default|ovs-.*|probe-.*|br\d+|s\d+-eth\d+")
_RECEIVE_BUFFER_FORCE = 33
# The default holds about 90 frames, which one burst from a fast link overruns.
_PORT_BUFFER_BYTES = 4 << 20
# The userspace switch allocates and frees 32 buffers each time it looks at a port.
_KEEP_FREED_MEMORY = "GLIBC_TUNABLES=glibc.malloc.tcache_count=256:glibc.malloc.trim_threshold=67108864"


def bridge_name(switch: Switch) -> str:
    """The switch's own name, where that can be the name of an interface."""
    usable = len(switch.name) <= 15 and not _RESERVED_NAME.fullmatch(switch.name)
    return switch.name if usable else f"br{switch.dpid % 10**13}"


def controller_ports(network: Network) -> list[int]:
    """Where the switches call. Our controller's is the first, unless a user's takes its place."""
    if network.controller is None:
        return [CONTROLLER_PORT]
    return [_PORT_BESIDE, TAP_PORT] if network.controller.is_beside_ours else [TAP_PORT]


def failed_sends(log: str) -> int:
    """At least so many frames. The switch has no counter for them, and sums repeated complaints up in its log."""
    complaints = re.findall(r"\|netdev_linux\|WARN\|(?:Dropped (\d+) log.*\n.*\|)?error sending .*: (.*)", log)
    return sum(1 + int(repeats or 0) for repeats, cause in complaints if cause != "Network is down")


class Switches:
    def __init__(
        self,
        datapath: Datapath,
        scratch: Path,
        logs: Path,
        offload: bool,
        controllers: Sequence[int] = (CONTROLLER_PORT,),
    ) -> None:
        self._controllers = controllers
        self.offload = PythonDaemon("offload", _OFFLOAD, logs, Priority.CONTROL_PLANE) if offload else None
        in_kernel = datapath == "kernel"
        self._datapath = "system" if in_kernel else "netdev"
        self._scratch = scratch
        self._port_sockets: list[socket.socket] = []
        for variable in ("OVS_RUNDIR", "OVS_DBDIR", "OVS_LOGDIR"):
            os.environ[variable] = str(scratch)
        database_socket = scratch / "db.sock"
        quiet = ["-vconsole:warn", "-vsyslog:off"]
        execute(["ovsdb-tool", "create"])
        server = ["ovsdb-server", f"--remote=punix:{database_socket}", *quiet]
        self.database = Daemon("switch-database", server, logs, Priority.CONTROL_PLANE)
        deadline = time.monotonic() + START_TIMEOUT_S
        while not database_socket.exists():
            self.database.check()
            if time.monotonic() > deadline:
                raise RunError("the switch database does not start")
            time.sleep(0.005)
        settings = ["n-handler-threads=1", "n-revalidator-threads=1", "vlan-limit=2"]
        options = [f"other_config:{setting}" for setting in settings]
        execute(["ovs-vsctl", "--retry", "--no-wait", "init", "--", "set", "Open_vSwitch", ".", *options])
        switch = [
            "env",
            _KEEP_FREED_MEMORY,
            "ovs-vswitchd",
            "--pidfile",
            *quiet,
            *([] if in_kernel else ["--disable-system"]),
        ]
        self.daemon = Daemon("switch-daemon", switch, logs, Priority.DATA_PLANE)
        self._complaints = self.daemon.log.open(errors="replace")

    def add(self, switches: Iterable[Switch], ports: Iterable[tuple[Switch, End]], probe: End | None) -> None:
        """`probe` comes with the first call, and gets its every frame back."""
        steps = self._bridge(_HIDDEN_BRIDGE) if probe else []
        new_bridges = {bridge_name(switch): switch.dpid for switch in switches}
        for bridge, dpid in new_bridges.items():
            records = {port: f"@controller{dpid}-{port}" for port in self._controllers}
            for port, record in records.items():
                target = f"unix:{self._proxy(bridge, port)}" if self.offload else f"tcp:127.0.0.1:{port}"
                settings = f'target="{target}"', "max_backoff=1000", "inactivity_probe=0"
                steps.append([f"--id={record}", "create", "Controller", *settings])
            identity = f"other_config:datapath-id={dpid:016x}"
            steps += self._bridge(bridge, identity, f"controller={','.join(records.values())}")
        interfaces: dict[str, list[str]] = {bridge: [] for bridge in new_bridges}
        ends = [(bridge_name(switch), end) for switch, end in ports]
        for bridge, end in [*ends, (_HIDDEN_BRIDGE, probe)] if probe else ends:
            steps += self._port(bridge, end.interface, end.port)
            interfaces.setdefault(bridge, []).append(end.interface)
        if not steps:
            return
        proxies = {bridge: {port: self._proxy(bridge, port) for port in self._controllers} for bridge in new_bridges}
        self.instruct_offload(ServePorts(interfaces, proxies))
        execute(["ovs-vsctl", f"--timeout={START_TIMEOUT_S:.0f}", *(word for step in steps for word in ("--", *step))])
        self._check_ports()
        if probe:
            execute(["ovs-ofctl", "add-flow", _HIDDEN_BRIDGE, "actions=in_port"])
        if self._datapath == "netdev":
            self._adopt_port_sockets({socket.if_nametoindex(name) for names in interfaces.values() for name in names})
        self.instruct_offload(FollowBridges({bridge: self._scratch / f"{bridge}.mgmt" for bridge in interfaces}))

    def take_drop_count(self) -> int:
        """Frames since the last call that the userspace switch was too slow to take, or failed to send."""
        return failed_sends(self._complaints.read()) + sum(map(take_drop_count, self._port_sockets))

    def lost_upcalls(self) -> int:
        """Frames so far for which the kernel's datapath had no rule, and that found no room on their way to ask."""
        if self._datapath == "netdev":
            return 0
        return sum(map(int, re.findall(r"\blost:(\d+)", execute(["ovs-dpctl", "show"]))))

    def _proxy(self, bridge: str, port: int) -> Path:
        return self._scratch / f"{bridge}.controller{port}"

    def instruct_offload(self, order: ServePorts | FollowBridges | KeepPulse) -> None:
        if self.offload:
            self.offload.send(order)
            self.offload.receive()

    def _bridge(self, name: str, *settings: str) -> list[list[str]]:
        # The controller speaks only 1.3; 1.0 lets a plain `ovs-ofctl dump-flows` work.
        common = ["fail_mode=secure", "protocols=OpenFlow10,OpenFlow13", "other_config:disable-in-band=true"]
        return [["add-br", name], ["set", "Bridge", name, f"datapath_type={self._datapath}", *common, *settings]]

    @staticmethod
    def _port(bridge: str, name: str, number: int) -> list[list[str]]:
        return [["add-port", bridge, name], ["set", "Interface", name, f"ofport_request={number}"]]

    @staticmethod
    def _check_ports() -> None:
        """ovs-vsctl succeeds even when the daemon could not open a port."""
        if errors := execute(["ovs-vsctl", "--bare", "--columns=error", "find", "Interface", "error!=[]"]).strip():
            raise RunError(f"Open vSwitch failed: {errors.splitlines()[0]}")

    def _adopt_port_sockets(self, devices: set[int]) -> None:
        """Open vSwitch neither sizes its packet sockets nor reports their overflow, so we do both on copies."""
        rows = [line.split() for line in Path("/proc/net/packet").read_text().splitlines()[1:]]
        wanted = {f"socket:[{row[-1]}]" for row in rows if int(row[4]) in devices}
        pid, copies = self.daemon.process.pid, []
        for entry in Path(f"/proc/{pid}/fd").iterdir():
            # A descriptor may close meanwhile. Where borrowing is forbidden, the other checks still see overload.
            with contextlib.suppress(OSError):
                if os.readlink(entry) in wanted:
                    copies.append(socket.socket(fileno=borrow_descriptor(pid, int(entry.name))))
                    copies[-1].setsockopt(socket.SOL_SOCKET, _RECEIVE_BUFFER_FORCE, _PORT_BUFFER_BYTES)
        self._port_sockets += copies
        if self.offload:
            if len(copies) < len(devices):  # both the kernel and the switch would forward every frame
                raise RunError("the switch's sockets cannot be borrowed here. Set network.offload to false")
            for copy in copies:
                take_only_marked(copy, SWITCH_MARK)
