"""Other people's programs, as children of an agent."""

import asyncio
import contextlib
import os
import shutil
import subprocess
from collections.abc import AsyncIterator, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import NoReturn

from minicast.agents.runtime.context import Context
from minicast.common.errors import InputError, RunError
from minicast.common.linux.daemon import explain_exit


@dataclass(frozen=True)
class ShellCommand:
    """A user's."""

    run: str
    folder: Path


def find_program(name: str) -> str | None:
    return shutil.which(name, path=f"{os.environ.get('PATH', os.defpath)}:/usr/sbin:/sbin")


def required_program(name: str, package: str, key: str) -> str:
    if not (path := find_program(name)):
        raise InputError(f"{name} is not installed", place=key, fix=f"Run `./run setup`, or `apt install {package}`.")
    return path


def private_folder(context: Context) -> Path:
    """An empty one in memory, which ends with the run."""
    assert context.control_socket
    folder = context.control_socket.with_name(f"files-{context.name}")
    shutil.rmtree(folder, ignore_errors=True)
    folder.mkdir(exist_ok=True)
    return folder


@dataclass(frozen=True)
class Program:
    title: str
    process: asyncio.subprocess.Process
    log: Path

    async def fail_when_it_ends(self) -> NoReturn:
        raise RunError(f"{self.title} {explain_exit(await self.process.wait(), self.log)}")


@contextlib.asynccontextmanager
async def running(
    context: Context,
    title: str,
    command: Sequence[str | Path] | ShellCommand,
    variables: Mapping[str, str],
    stdin: int = subprocess.DEVNULL,
    stdout: int | None = None,
) -> AsyncIterator[Program]:
    """It is killed on leaving. Its output goes to logs/AGENT-program.log."""
    arguments, folder = (
        (["bash", "-c", command.run], command.folder) if isinstance(command, ShellCommand) else (command, None)
    )
    # A proxy of the machine's is out of the testbed's reach.
    inherited = {name: value for name, value in os.environ.items() if not name.lower().endswith("_proxy")}
    log = context.run_folder / "logs" / f"{context.name}-program.log"
    with log.open("ab") as output:
        process = await asyncio.create_subprocess_exec(
            *arguments, stdin=stdin, stdout=stdout or output, stderr=output, env={**inherited, **variables}, cwd=folder
        )
    try:
        yield Program(title, process, log)
    finally:
        with contextlib.suppress(ProcessLookupError):
            process.kill()
