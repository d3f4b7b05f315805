"""Finds ns-3, and compiles our radio program against it on first use."""

import subprocess
from pathlib import Path

from minicast.common.errors import InputError
from minicast.media.source.cache import cached, file_identity
from minicast.topologies.network import Network
from minicast.topologies.testbed.compiled import RADIO
from minicast.topologies.testbed.machine import HOW_TO_GET_NS3, TUN_DEVICE, find_ns3


def radio_program_for(network: Network) -> Path | None:
    """None if the network has no use for it."""
    if not network.radios():
        return None
    if not TUN_DEVICE.exists():
        fix = "Run `modprobe tun`; in a container, pass --device /dev/net/tun."
        raise InputError(f"a cell with `radio` needs {TUN_DEVICE}", place="network.cells", fix=fix)
    return radio_program()


def radio_program() -> Path:
    return cached("programs", (RADIO.path().name, file_identity(find_ns3())), _compile)


def _compile(target: Path) -> None:
    try:
        # Nearly all of its time is spent in ns-3's libraries, so more optimising would only lengthen the wait.
        RADIO.build(target, ["-O1"], quietly=True)
    except subprocess.CalledProcessError as error:
        lines = error.stderr.decode(errors="replace").splitlines() or [f"status {error.returncode}"]
        said = next((line for line in lines if "error" in line or "cannot find" in line), lines[-1])
        cause = f"the radio program, which is written for ns-3.37, does not compile here: {said[:300]}"
        raise InputError(cause, place="network.cells", fix=HOW_TO_GET_NS3) from None
