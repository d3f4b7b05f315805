"""The two ways minicast fails on purpose. The command line prints either without a traceback."""

import contextlib
import errno
import sys
import traceback
from collections.abc import Iterable, Iterator
from difflib import get_close_matches
from pathlib import Path

LAST_WORDS = "Cause: "
_WRITE_ERRORS = (errno.ENOSPC, errno.EDQUOT, errno.EFBIG, errno.EROFS, errno.EIO)


class InputError(Exception):
    """Bad input or a missing prerequisite (exit status 2), shown as `file: place: cause. fix`."""

    def __init__(
        self, cause: str, *, file: Path | str | None = None, place: str | None = None, fix: str | None = None
    ) -> None:
        super().__init__(cause)
        self.cause = cause
        self.file = file
        self.place = place
        self.fix = fix

    def __str__(self) -> str:
        message = ": ".join(str(part) for part in (self.file, self.place, self.cause) if part)
        return f"{message.rstrip('.')}. {self.fix}" if self.fix else message


class PolicyError(InputError):
    """A user's own policy cannot be loaded, raised or returned nonsense."""


class UnmetError(Exception):
    """An expectation was not met. The exit status is 3."""


class RunError(Exception):
    """A run that could not go on (exit status 1)."""


@contextlib.contextmanager
def writing(path: Path) -> Iterator[None]:
    """Names `path` in an error of writing, such as a full disk, which Python reports without a file."""
    try:
        yield
    except OSError as error:
        if error.errno in _WRITE_ERRORS and error.filename is None:
            error.filename = str(path)
        raise


def root_cause(error: BaseException) -> BaseException:
    """Unwraps exception groups. The fault of a user's policy is preferred, and otherwise the first is taken."""
    if isinstance(error, BaseExceptionGroup):
        return root_cause((error.subgroup(PolicyError) or error).exceptions[0])
    return error


def explain(error: BaseException) -> str:
    """The cause in one line."""
    error = root_cause(error)
    if isinstance(error, OSError) and error.filename is not None and error.strerror:
        return f"{error.filename}: {error.strerror}"
    message = " ".join(str(error).splitlines())
    if isinstance(error, InputError | RunError):
        return message
    return f"{type(error).__name__}: {message}".removesuffix(": ")


def print_last_words(error: BaseException) -> None:
    """For the log of a process that is dying. Its last line is the cause, which the user is shown."""
    with contextlib.suppress(OSError):  # the log may be on the disk that is full
        traceback.print_exception(error)
        print(f"{LAST_WORDS}{explain(error)}", file=sys.stderr, flush=True)


def suggest(word: str, known: Iterable[str]) -> str:
    """A sentence that offers the nearest known word, or lists them when none is near."""
    choices = list(known)
    by_folded = {choice.casefold(): choice for choice in choices}
    nearest = get_close_matches(word.casefold(), by_folded, n=1)
    if nearest:
        return f"Did you mean '{by_folded[nearest[0]]}'?"
    return f"Choose from: {', '.join(choices[:20])}{', ...' if len(choices) > 20 else ''}."


def message_of(error: BaseException) -> str:
    """The line that a user gets."""
    if isinstance(cause := root_cause(error), InputError | RunError):
        return str(cause)
    if isinstance(cause, OSError):
        return explain(cause)
    return f"unexpected {explain(cause).rstrip('.')}. Run it again with --debug for the traceback."
