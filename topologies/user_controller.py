"""A user's own OpenFlow controller, as data."""

from dataclasses import dataclass
from pathlib import Path


@dataclass(frozen=True)
class UserController:
    name: str
    """For messages."""
    app: Path | None
    """An OS-Ken or Ryu application."""
    options: tuple[str, ...]
    command: str | None
    """In place of an application."""
    folder: Path
    port: int
    is_beside_ours: bool
    timeout_s: float
    settle_s: float
