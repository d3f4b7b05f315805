"""What a run was made with."""

import os
import platform
import subprocess
from functools import cache
from importlib.metadata import version
from typing import Any

from minicast.topologies.testbed.machine import Backend, search_path

_LIBRARIES = ("minicast", "mininet", "os-ken", "av", "numpy", "scipy", "networkx", "moq-rs")


@cache
def _program_version(*arguments: str, word: int) -> str | None:
    try:
        done = subprocess.run(arguments, capture_output=True, text=True, env={**os.environ, "PATH": search_path()})
        return done.stdout.splitlines()[0].split()[word]
    except (OSError, IndexError):
        return None


def describe_environment(backend: Backend | None) -> dict[str, Any]:
    """The model has no back end."""
    versions: dict[str, str | None] = {"python": platform.python_version()}
    versions |= {library: version(library) for library in _LIBRARIES}
    machine = {"kernel": platform.release(), "architecture": platform.machine(), "cores": os.cpu_count()}
    if backend is None:
        return {"versions": versions, "machine": machine}
    versions["openvswitch"] = _program_version("ovs-vswitchd", "--version", word=-1)
    versions["ffmpeg"] = _program_version("ffmpeg", "-version", word=2)
    return {"versions": versions, "machine": machine, "backend": backend.describe()}
