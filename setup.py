"""Compiles the delay line with the package. All other settings are in setup.cfg."""

import runpy
import subprocess
import sys
from pathlib import Path

from setuptools import Command, Distribution, setup
from setuptools.command.build import build

LINE = Path("topologies/testbed/line")
PROGRAM = runpy.run_path(str(LINE.with_name("compiled.py")))["DELAY_LINE"]


class BuildDelayLine(Command):
    editable_mode = False

    def initialize_options(self) -> None:
        self.build_lib = None

    def finalize_options(self) -> None:
        self.set_undefined_options("build_py", ("build_lib", "build_lib"))
        folder = LINE if self.editable_mode else Path(self.build_lib, "minicast", LINE)
        self.target = folder / PROGRAM.path().name

    def run(self) -> None:
        self.target.parent.mkdir(parents=True, exist_ok=True)
        for older in set(self.target.parent.glob(f"{PROGRAM.stem}-*")) - {self.target}:
            older.unlink()
        try:
            PROGRAM.build(self.target)
        except (OSError, subprocess.CalledProcessError) as error:
            print(f"warning: no delay line, so only the model and the kernel back end work: {error}", file=sys.stderr)

    def get_outputs(self) -> list[str]:
        return [str(self.target)] if self.target.exists() and not self.editable_mode else []


class Build(build):
    sub_commands = [*build.sub_commands, ("build_delay_line", None)]  # noqa: RUF012


class PlatformDistribution(Distribution):
    def has_ext_modules(self) -> bool:
        return True


setup(cmdclass={"build": Build, "build_delay_line": BuildDelayLine}, distclass=PlatformDistribution)
