"""`network.controller`."""

from collections.abc import Iterator
from typing import Annotated

from pydantic import Field, model_validator

from minicast.common.files.text import shorten
from minicast.experiments.scenario.fields import Duration, InputPath, Section, Unused, default
from minicast.topologies.user_controller import UserController


class ControllerSettings(Section):
    """An OpenFlow controller of your own. It is code, and runs as root. May be written as `file` alone."""

    bare_key = "file"
    file: InputPath | None = None
    """An application for OS-Ken, or one with `ryu` imports."""
    options: list[str] = default([])
    """For that application, as for `ryu-manager`: `--observe-links`, or the name of a further one."""
    run: str | None = None
    """In place of a file: a shell command that stays in the foreground, and listens on `port` of 127.0.0.1."""
    folder: InputPath = default(".")
    """Where it runs."""
    port: Annotated[int, Field(ge=1, le=32767)] = 6653
    """It is also in `$MINICAST_OPENFLOW_PORT`."""
    beside: bool = False
    """Keeps minicast's controller too. Whatever your rules in table 0 do not match is then routed."""
    timeout: Duration = default("20s")
    """How long it may take to listen, and then to greet every switch."""
    settle: Duration = default("0s")
    """A further wait before time 0, as for a spanning tree."""

    @model_validator(mode="after")
    def _check_choice(self) -> "ControllerSettings":
        if bool(self.file) == bool(self.run and self.run.strip()):
            raise ValueError("a controller is a `file` or a command to `run`. Give one of the two")
        if self.file and self.file.is_dir():
            raise ValueError(f"{self.file} is a folder. Name the application's file in it")
        return self

    def unused(self) -> Iterator[Unused]:
        if self.run:
            yield Unused("options", "a command has its own")

    def described(self) -> UserController:
        name = self.file.name if self.file else shorten(str(self.run))
        program = self.file, tuple(self.options), None if self.file else self.run, self.folder
        return UserController(name, *program, self.port, self.beside, self.timeout, self.settle)
