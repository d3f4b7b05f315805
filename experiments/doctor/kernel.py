"""Whether the system, its programs and its kernel can build a testbed."""

import os
import platform
import shlex
import shutil
import socket
import sys
from pathlib import Path
from typing import get_args

from minicast.common.linux.syscalls import inside_network
from minicast.experiments.doctor.check import Check, attempt
from minicast.topologies.network import Aqm
from minicast.topologies.testbed import machine
from minicast.topologies.testbed.offload.support import offload_obstacle

_MPTCP_SWITCH = Path("/proc/sys/net/mptcp/enabled")
_SHAPING_TRIAL = """
ip link add near type veth peer name far
tc qdisc add dev near root handle 1: tbf rate 1mbit burst 9000 limit 9000
tc qdisc add dev near parent 1:1 htb
tc qdisc add dev far clsact
tc filter add dev far ingress protocol all u32 match u32 0 0 action mirred egress redirect dev near
"""


def _is_wsl() -> bool:
    return "microsoft" in platform.release().lower()


def _is_container() -> bool:
    return any(map(os.path.exists, ("/.dockerenv", "/run/.containerenv", "/run/systemd/container")))


def _how_to_get(modules: str) -> str:
    if _is_wsl():
        return f"Run `wsl --update` in Windows for a kernel with {modules}, or use a Linux VM."
    if _is_container():
        return f"Load {modules} on the container's host, with modprobe."
    return f"Use a kernel with {modules}, such as Debian's; on Ubuntu, install linux-modules-extra-$(uname -r)."


def system() -> Check:
    found = f"Linux {platform.release()}, Python {platform.python_version()}"
    if platform.release().endswith("-Microsoft"):
        return Check("system", "blocked", "WSL 1 has no Linux kernel", "Run `wsl --set-version NAME 2` in Windows.")
    return Check("system", "ok", found + (", WSL 2" if _is_wsl() else "") + (", in a container" * _is_container()))


def root() -> Check:
    if os.geteuid() == 0:
        return Check("root", "ok", "running as root")
    command = shlex.quote(str(Path(sys.prefix, "bin", "minicast")))
    return Check("root", "blocked", "not running as root, which namespaces need", f"Run: sudo {command} doctor")


def programs() -> Check:
    if missing := machine.missing_programs():
        packages = " ".join(sorted({machine.PROGRAMS[program] for program in missing}))
        fix = f"Run ./run setup, or: apt install {packages}"
        return Check("programs", "blocked", f"not installed: {', '.join(missing)}", fix)
    if not machine.SCRATCH.is_dir():
        return Check("programs", "blocked", f"{machine.SCRATCH} is missing", "Create it, or reinstall Open vSwitch.")
    version = attempt("ovs-vswitchd", "--version").stdout.partition("\n")[0].rpartition(" ")[2]
    return Check("programs", "ok", f"Mininet, iproute2 and Open vSwitch {version}")


def namespaces() -> Check:
    if machine.can_make_namespaces():
        return Check("namespaces", "ok", "network, mount and process namespaces can be made")
    fix = "In a container, start it with --privileged. Elsewhere, root lacks CAP_SYS_ADMIN: use a VM."
    return Check("namespaces", "blocked", "even root may not make namespaces here", fix)


def shaping() -> Check:
    trial = attempt("unshare", "--net", "sh", "-ec", _SHAPING_TRIAL)
    if not trial.returncode:
        return Check("rates", "ok", "tc shapes links with HTB")
    complaint = trial.stderr.strip().partition("\n")[0]
    fix = _how_to_get("veth, sch_htb, sch_tbf, sch_ingress, cls_u32 and act_mirred")
    return Check("rates", "blocked", f"cannot shape a link: {complaint}", fix)


def delay(backend: machine.Backend) -> Check:
    if backend.delay == "netem":
        return Check("delay and loss", "ok", "netem, in the kernel")
    found = "no netem: the userspace delay line stands in, at more CPU for each packet"
    return Check("delay and loss", "limited", found, _how_to_get("sch_netem"))


def switching(backend: machine.Backend) -> Check:
    if backend.datapath == "kernel":
        return Check("switching", "ok", "the Open vSwitch module, in the kernel")
    if backend.offload:
        return Check("switching", "ok", "no Open vSwitch module: its rules are offloaded to the kernel, as eBPF")
    found = f"no Open vSwitch module, and no offload: {offload_obstacle()}. Switching costs several times the CPU"
    return Check("switching", "limited", found, _how_to_get("openvswitch, or cls_bpf"))


def delay_line(backend: machine.Backend | None) -> Check:
    if machine.has_delay_line():
        return Check("delay line", "ok", "compiled")
    why = "it is missing, or older than its sources" if shutil.which("cc") else "there is no C compiler"
    found = f"not compiled: {why}. The userspace back end and exact traces need it"
    return Check(
        "delay line", "blocked" if backend and backend.delay == "delay line" else "limited", found, machine.HOW_TO_BUILD
    )


def queues(backend: machine.Backend) -> Check:
    others = [aqm for aqm in get_args(Aqm) if aqm not in backend.queues]
    if others and not machine.has_delay_line():
        return Check(
            "managed queues", "limited", f"no {', '.join(others)} without the delay line", machine.HOW_TO_BUILD
        )
    places = {"the kernel": backend.queues, "the delay line": others}
    return Check(
        "managed queues", "ok", "; ".join(f"{', '.join(kinds)} in {place}" for place, kinds in places.items() if kinds)
    )


def untried_backend() -> Check:
    """Without privileges nothing can be loaded, but the kernel's files say what could be."""
    modules = ("sch_netem", "openvswitch")
    seen = [name for name in modules if Path("/sys/module", name).exists() or not attempt("modinfo", name).returncode]
    likely = ("userspace", "mixed", "kernel")[len(seen)]
    return Check("back end", "unknown", f"cannot be tried until the above is mended; probably {likely}")


def cells() -> Check:
    if machine.has_shared_media():
        return Check("shared cells", "ok", "IFB devices can be made")
    return Check("shared cells", "limited", "no IFB devices, so links cannot share a cell's rate", _how_to_get("ifb"))


def tun(backend: machine.Backend | None) -> Check:
    if not machine.TUN_DEVICE.exists():
        found = f"no {machine.TUN_DEVICE}, which the userspace datapath needs"
    elif backend is None:
        return Check("TUN", "unknown", f"{machine.TUN_DEVICE} is there, and cannot be tried yet")
    elif machine.has_tap_devices():
        return Check("TUN", "ok", "TAP devices can be made")
    else:
        found = f"{machine.TUN_DEVICE} may not be used, and the userspace datapath needs it"
    fix = f"Run `modprobe tun`; start a container with --device {machine.TUN_DEVICE}."
    return Check("TUN", "blocked" if backend and backend.datapath == "userspace" else "limited", found, fix)


def mptcp(privileged: bool) -> Check:
    fix = "Use Linux 5.15 or later, built with CONFIG_MPTCP, as Debian's and Ubuntu's kernels are."
    lacking = "so no connection can use several paths"
    if not _MPTCP_SWITCH.exists():
        return Check("MPTCP", "limited", f"not in the kernel, {lacking}", fix)
    if not privileged:
        return Check("MPTCP", "unknown", "in the kernel, and cannot be tried yet")
    try:
        # Each emulated host has a switch of its own, so the machine's setting does not matter.
        with inside_network(None):
            _MPTCP_SWITCH.write_text("1")
            socket.socket(socket.AF_INET, socket.SOCK_STREAM, socket.IPPROTO_MPTCP).close()
    except OSError as error:
        return Check("MPTCP", "limited", f"its sockets are refused ({error.strerror}), {lacking}", fix)
    return Check("MPTCP", "ok", "its sockets can be opened")


def congestion_controls() -> Check:
    try:
        loaded = machine.congestion_controls()
    except OSError:
        return Check("congestion controls", "unknown", "the kernel does not list them")
    modules = Path("/lib/modules", platform.release(), "kernel/net/ipv4").glob("tcp_*.ko*")
    loadable = sorted({path.name.removeprefix("tcp_").partition(".")[0] for path in modules} - {"diag", *loaded})
    found = ", ".join(loaded) + (f"; on demand {', '.join(loadable)}" if loadable else "")
    if "cubic" in loaded + loadable:
        return Check("congestion controls", "ok", found)
    return Check(
        "congestion controls", "limited", found, "The default, cubic, is absent: set network.congestion_control."
    )
