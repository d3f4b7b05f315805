"""Users' own policies: finding the class, calling it, and pointing at their line when it goes wrong."""

import contextlib
import inspect
import sys
import traceback
from collections.abc import Callable, Iterator
from functools import cache
from importlib.metadata import EntryPoint, entry_points
from itertools import count
from pathlib import Path
from types import CodeType, FrameType, ModuleType
from typing import Any, TypeVar

from minicast.common.answers import NonsenseError
from minicast.common.errors import PolicyError, suggest
from minicast.common.files.text import read_text
from minicast.common.linux.pulse import asking
from minicast.common.neighbours import Neighbours
from minicast.common.policy_names import check_names, file_and_class, split_parameters

Checked = TypeVar("Checked")

_SIGNATURE = "choose(self, snapshot, now_s)"
_module_numbers = count(1)


@cache
def installed(decision: str) -> dict[str, EntryPoint]:
    """What packages offer for a `stage.decision`. None of them is imported."""
    return {entry.name: entry for entry in entry_points(group=f"minicast.{decision}")}


class OwnPolicy:
    """One instance of a user's class. Its pickle holds the file's text, and becomes a fresh instance."""

    _code: CodeType | None

    def __init__(self, name: str, decision: str, source: str | None = None) -> None:
        kind, parameters = self._open(name, decision, source), split_parameters(name)[1]
        check_names(kind.__name__, kind, parameters)
        with self._guard(f"{kind.__name__}()"):
            self._choose = kind(**parameters).choose
        self._label = f"{kind.__name__}.choose"
        self._code = getattr(inspect.unwrap(self._choose), "__code__", None)
        if self._code:
            self._files.append(self._code.co_filename)

    @classmethod
    def class_of(cls, name: str, decision: str) -> type:
        return cls.__new__(cls)._open(name, decision, None)

    def _open(self, name: str, decision: str, source: str | None) -> type:
        self.name, self._decision, self._source = name, decision, source
        self._title = f"{Path(split_parameters(name)[0]).name} ({decision})"
        self._files: list[str] = []
        """The files that hold the user's code."""
        self._code = None
        self._neighbours: Neighbours | None = None
        return self._load()

    def __reduce__(self) -> tuple[Any, ...]:
        return OwnPolicy, (self.name, self._decision, self._source)

    def ask(self, snapshot: object, now_s: float, check: Callable[[Any], Checked]) -> Checked:
        """`check` turns the answer into what the system works with, or raises NonsenseError."""
        doing = f"at {now_s:.1f} s, {self._label}"
        with asking(self._title), self._guard(doing), _frames_of(self._code) as frames:
            answer = self._choose(snapshot, float(now_s))
        try:
            return check(answer)
        except NonsenseError as error:
            raise self._error(f"{doing} returned {error}", frames[0].f_lineno if frames else None) from None

    def _load(self) -> type:
        if parts := file_and_class(self.name):
            self._files.append(parts[0])
            if self._source is None:
                self._source = read_text(Path(parts[0]))
            self._neighbours = Neighbours.of(Path(parts[0]), self._source)
            self._files[:0] = (str(each) for each in self._neighbours.files if each.suffix == ".py")
            with self._guard("loading it"):
                module = _execute(parts[0], self._source, self._neighbours)
            kind = getattr(module, parts[1], None)
            if kind is None:
                classes = [key for key, obj in vars(module).items() if isinstance(obj, type) and "choose" in dir(obj)]
                fix = suggest(parts[1], classes) if classes else f"Write one with a method {_SIGNATURE}."
                raise PolicyError(f"there is no class '{parts[1]}'", file=parts[0], fix=fix)
        else:
            with self._guard(f"loading the installed policy '{self.name}'"):
                kind = installed(self._decision)[split_parameters(self.name)[0]].load()
            with contextlib.suppress(TypeError, OSError):
                self._files.append(inspect.getfile(kind))
        if not isinstance(kind, type) or not callable(getattr(kind, "choose", None)):
            raise self._error(f"'{parts[1] if parts else self.name}' is not a class with a method {_SIGNATURE}")
        return kind

    @contextlib.contextmanager
    def _guard(self, doing: str) -> Iterator[None]:
        try:
            # What it prints must not spoil --json.
            with contextlib.redirect_stdout(sys.stderr), self._neighbours or contextlib.nullcontext():
                yield
        except (Exception, SystemExit) as error:
            said = error.msg if isinstance(error, SyntaxError) else str(error)
            cause = f"{doing} raised {type(error).__name__}: {' '.join(said.split())[:160]}".removesuffix(": ")
            places = [(frame.filename, frame.lineno) for frame in traceback.extract_tb(error.__traceback__)]
            if isinstance(error, SyntaxError) and error.filename:
                places.append((error.filename, error.lineno))
            # The deepest of the user's own lines, and not the library that it called.
            own = [place for place in places if place[0] in self._files or not self._files]
            if not own:
                raise self._error(cause) from error
            raise PolicyError(cause, file=own[-1][0], place=f"line {own[-1][1]}") from error

    def _error(self, cause: str, line: int | None = None) -> PolicyError:
        """An error at `line`, or else at the first line of `choose`."""
        line = line or (self._code.co_firstlineno if self._code else None)
        return PolicyError(cause, file=self._files[-1] if self._files else None, place=f"line {line}" if line else None)


@cache
def _execute(file: str, source: str, _: Neighbours) -> ModuleType:
    """Runs it under a unique name, so that a file called `random.py` shadows nothing. No __pycache__ is left."""
    module = ModuleType(f"_minicast_policy_{next(_module_numbers)}")
    module.__file__ = file
    sys.modules[module.__name__] = module  # dataclasses look their module up
    exec(compile(source, file, "exec"), vars(module))
    return module


def forget_loaded() -> None:
    """So that the next run finds no state that this one left in a policy's modules."""
    _execute.cache_clear()
    Neighbours.forget()


@contextlib.contextmanager
def _frames_of(code: CodeType | None) -> Iterator[list[FrameType]]:
    """Catches the frame of the next call of `code`, which afterwards knows the line that it returned from."""
    frames: list[FrameType] = []

    def catch(frame: FrameType, event: str, _: object) -> None:
        if frame.f_code is code:
            frames.append(frame)
            sys.setprofile(None)

    if code is None or sys.getprofile() is not None:  # somebody is profiling
        yield frames
        return
    sys.setprofile(catch)
    try:
        yield frames
    finally:
        sys.setprofile(None)
