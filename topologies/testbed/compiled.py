"""Builds our programs in C and C++, and finds them. setup.py loads this file alone, so it imports nothing of ours."""

import hashlib
import os
import shlex
import subprocess
from collections.abc import Iterable
from pathlib import Path
from typing import NamedTuple


class Program(NamedTuple):
    stem: str
    folder: Path
    suffix: str
    """Of the files to compile."""
    flags: tuple[str, ...]
    libraries: tuple[str, ...]

    def compiler(self) -> list[str]:
        variable, usual = ("CC", "cc") if self.suffix == ".c" else ("CXX", "c++")
        return shlex.split(os.environ.get(variable) or usual)

    def sources(self) -> list[Path]:
        return sorted(each for each in self.folder.iterdir() if each.suffix in (self.suffix, ".h"))

    def path(self) -> Path:
        """It is named after its sources, so that one built from older ones counts as missing."""
        digest = hashlib.sha256(b"".join(source.read_bytes() for source in self.sources())).hexdigest()
        return self.folder / f"{self.stem}-{digest[:12]}"

    def build(self, target: Path, options: Iterable[str] = ("-O2",), quietly: bool = False) -> None:
        """Raises OSError if there is no compiler, and CalledProcessError if it fails."""
        files = [str(source) for source in self.sources() if source.suffix == self.suffix]
        libraries = [f"-l{name}" for name in self.libraries]
        command = [*self.compiler(), *self.flags, *options, "-o", str(target), *files, *libraries]
        subprocess.run(command, check=True, capture_output=quietly)


_HERE = Path(__file__).parent
_NS3_MODULES = ("core", "network", "mobility", "propagation", "wifi", "lte")
DELAY_LINE = Program("delay_line", _HERE / "line", ".c", ("-std=c11", "-pthread"), ("m",))
RADIO = Program("radio", _HERE / "ns3", ".cc", ("-std=c++20",), tuple(f"ns3-{name}" for name in _NS3_MODULES))
