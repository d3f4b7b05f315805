"""Builds the delay line and finds it. setup.py loads this file alone, so it imports nothing of the package."""

import hashlib
import os
import shlex
import subprocess
from collections.abc import Iterable
from pathlib import Path

FOLDER = Path(__file__).parent
STEM = "delay_line"


def sources() -> list[Path]:
    return sorted(FOLDER.glob("*.[ch]"))


def path() -> Path:
    """It is named after its sources, so that one built from older ones counts as missing."""
    digest = hashlib.sha256(b"".join(source.read_bytes() for source in sources())).hexdigest()
    return FOLDER / f"{STEM}-{digest[:12]}"


def build(target: Path, options: Iterable[str] = ("-O2",)) -> None:
    """Raises OSError if there is no compiler, and CalledProcessError if it fails."""
    files = [str(source) for source in sources() if source.suffix == ".c"]
    compiler = shlex.split(os.environ.get("CC") or "cc")
    subprocess.run([*compiler, "-std=c11", "-pthread", *options, "-o", str(target), *files, "-lm"], check=True)
