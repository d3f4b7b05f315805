"""What this machine can do: the prerequisites of emulation, and the choice of back end."""

import os
import shutil
import subprocess
import sys
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Literal, get_args

from minicast.common.errors import InputError, suggest
from minicast.topologies.network import Aqm, Network
from minicast.topologies.testbed.compiled import DELAY_LINE, RADIO
from minicast.topologies.testbed.offload.support import offload_obstacle

PROGRAMS = {
    "unshare": "util-linux",
    "setpriv": "util-linux",
    "mount": "mount",
    "ip": "iproute2",
    "tc": "iproute2",
    "mnexec": "mininet",
    "ifconfig": "net-tools",
    "ovs-vswitchd": "openvswitch-switch",
    "ovs-vsctl": "openvswitch-switch",
    "ovs-dpctl": "openvswitch-switch",
    "ovs-ofctl": "openvswitch-common",
    "ovsdb-server": "openvswitch-switch",
    "ovsdb-tool": "openvswitch-common",
}
"""What the testbed starts, with the Debian package of each."""

SCRATCH = Path("/var/lib/openvswitch")
"""A run mounts a private tmpfs here, which hides the system's own switch database and vanishes even after a kill."""
VISITS_FILE = SCRATCH / "controller-visits"
"""The first bytes of each frame that a switch has sent to a user's controller."""

TUN_DEVICE = Path("/dev/net/tun")
HOW_TO_BUILD = "Run ./run setup; or install a C compiler (apt install gcc libc6-dev), and then minicast again."
HOW_TO_GET_NS3 = "Run ./run setup, or: apt install g++ libns3-dev"

Delay = Literal["netem", "delay line"]
Datapath = Literal["kernel", "userspace"]


@dataclass(frozen=True)
class Backend:
    delay: Delay
    """The `LinkBackend` of ordinary links."""
    datapath: Datapath
    """Open vSwitch's."""
    offload: bool = False
    """Whether eBPF programs carry out the rules of the userspace datapath."""
    queues: tuple[Aqm, ...] = ()
    """The kinds of queue management that are the kernel's. The delay line does the others."""

    @classmethod
    def available(cls) -> "Backend":
        """With each kernel part that is there."""
        datapath: Datapath = "kernel" if has_kernel_switch() else "userspace"
        queues = tuple(aqm for aqm in get_args(Aqm) if has_qdisc(aqm.replace("-", "_")))
        offload = datapath == "userspace" and offload_obstacle() is None
        return cls("netem" if has_qdisc("netem") else "delay line", datapath, offload, queues)

    @property
    def name(self) -> str:
        in_kernel = (self.delay == "netem") + (self.datapath == "kernel")
        return ("userspace", "mixed", "kernel")[in_kernel]

    def needs_delay_line(self, network: Network) -> bool:
        return self.delay == "delay line" or any(each.needs_delay_line(self.queues) for each in network.shapings())

    def describe(self) -> dict[str, str]:
        parts = {"offload": "eBPF" * self.offload, "queues": " ".join(self.queues)}
        present = {key: value for key, value in parts.items() if value}
        return {"name": self.name, "delay": self.delay, "datapath": self.datapath, **present}


def search_path() -> str:
    """PATH with the administrator's folders, which `su` and cron leave out."""
    return os.pathsep.join([os.environ.get("PATH", os.defpath), "/usr/local/sbin", "/usr/sbin", "/sbin"])


def missing_programs() -> list[str]:
    return [program for program in PROGRAMS if not shutil.which(program, path=search_path())]


def _succeeds(*arguments: str) -> bool:
    try:
        return not subprocess.run(arguments, capture_output=True, env={**os.environ, "PATH": search_path()}).returncode
    except OSError:
        return False


def can_make_namespaces() -> bool:
    return _succeeds("unshare", "--net", "--mount", "--pid", "--fork", "--mount-proc", "true")


def has_qdisc(kind: str) -> bool:
    """Needs root. Like the next two, it has the kernel load the module if there is one."""
    return _succeeds("unshare", "--net", "tc", "qdisc", "add", "dev", "lo", "root", kind)


def has_kernel_switch() -> bool:
    return _succeeds("genl", "ctrl", "get", "name", "ovs_datapath")


def has_shared_media() -> bool:
    # Loaded on demand, the module would add two devices to the machine's own namespace.
    _succeeds("modprobe", "--quiet", "ifb", "numifbs=0")
    return _succeeds("unshare", "--net", "ip", "link", "add", "trial", "type", "ifb")


def has_tap_devices() -> bool:
    return _succeeds("unshare", "--net", "ip", "tuntap", "add", "trial", "mode", "tap")


def congestion_controls() -> list[str]:
    """Those already loaded."""
    return Path("/proc/sys/net/ipv4/tcp_available_congestion_control").read_text().split()


def check_congestion_control(name: str) -> None:
    trial = 'ip link set lo up && ip route add 10.0.0.0/8 dev lo congctl "$0"'
    if name not in congestion_controls() and not _succeeds("unshare", "--net", "sh", "-c", trial, name):
        raise InputError(f"this kernel has no congestion control '{name}'", fix=suggest(name, congestion_controls()))


def check_prerequisites() -> None:
    if sys.platform != "linux":
        raise InputError("emulation needs Linux", fix="Use a Linux VM; `minicast model` runs anywhere.")
    if os.geteuid() != 0:
        fix = f"Run it with sudo ({Path(sys.prefix, 'bin', 'minicast')}), or use `minicast model`, which needs no root."
        raise InputError("emulation needs root, to create network namespaces", fix=fix)
    if missing := missing_programs():
        packages = " ".join(sorted({PROGRAMS[program] for program in missing}))
        raise InputError(f"not installed: {', '.join(missing)}", fix=f"Run ./run setup, or apt install {packages}.")
    if not SCRATCH.is_dir():
        raise InputError(f"{SCRATCH} is missing", fix="Create that folder, or reinstall Open vSwitch.")
    if not can_make_namespaces():
        fix = "In a container, start it with --privileged. `minicast doctor` says more."
        raise InputError("even root may not create namespaces here", fix=fix)


def has_delay_line() -> bool:
    return DELAY_LINE.path().exists()


def check_delay_line(backend: Backend, network: Network) -> None:
    if backend.needs_delay_line(network) and not has_delay_line():
        need = "the userspace back end" if backend.delay == "delay line" else "this trace or `aqm`"
        raise InputError(f"{need} needs the delay line, which has not been compiled", fix=HOW_TO_BUILD)


def find_ns3() -> Path:
    """Its core library, as the compiler finds it."""
    try:
        found = subprocess.run([*RADIO.compiler(), "-print-file-name=libns3-core.so"], capture_output=True, text=True)
    except OSError:
        raise InputError("a cell with `radio` needs ns-3 and a C++ compiler", fix=HOW_TO_GET_NS3) from None
    library = Path(found.stdout.strip())
    if not (library.is_absolute() and library.exists()):
        raise InputError("a cell with `radio` needs ns-3, which is not installed", fix=HOW_TO_GET_NS3)
    return library


def choose_backend(wanted: str = "auto", offload: bool = True) -> Backend:
    backend = (
        Backend("delay line", "userspace", not offload_obstacle()) if wanted == "userspace" else Backend.available()
    )
    backend = replace(backend, offload=backend.offload and offload)
    if wanted == "kernel" and backend.name != "kernel":
        lacking = "the Open vSwitch module" if backend.delay == "netem" else "netem"
        fix = "Install the kernel's extra modules, or set network.backend to auto."
        raise InputError(f"the kernel back end needs {lacking}, which this kernel lacks", fix=fix)
    if backend.datapath == "userspace" and not TUN_DEVICE.exists():
        fix = "Run `modprobe tun`; in a container, pass --device /dev/net/tun."
        raise InputError(f"the userspace switch needs {TUN_DEVICE}", fix=fix)
    return backend
