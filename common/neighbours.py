"""The files beside a user's policy that it imports or names."""

import ast
import contextlib
import importlib
import os
import sys
from collections.abc import Iterable, Iterator
from functools import cache
from pathlib import Path
from types import ModuleType

from minicast.common.errors import InputError
from minicast.common.files.text import read_text


class Neighbours:
    """Within `with`, they can be imported, after all that is installed. Two folders may use the same names."""

    def __init__(self, folder: Path, files: tuple[Path, ...]) -> None:
        self.files = files
        self._folder = str(folder)
        tops = (file.relative_to(folder).parts[0] for file in files if file.suffix == ".py")
        self._names = {top.removesuffix(".py") for top in tops}
        self._modules: dict[str, ModuleType] = {}
        importlib.invalidate_caches()

    @staticmethod
    def of(policy: Path, source: str) -> "Neighbours":
        """The same object for as long as none of them changes."""
        files = tuple(sorted(_reached(policy, source, {policy}) - {policy}))
        return _shared(policy.parent, files, tuple(file.stat().st_mtime_ns for file in files))

    @staticmethod
    def forget() -> None:
        _shared.cache_clear()

    def __enter__(self) -> None:
        self._wrote_no_bytecode, sys.dont_write_bytecode = sys.dont_write_bytecode, True
        self._known = len(sys.modules)
        sys.path.append(self._folder)
        sys.modules.update(self._modules)

    def __exit__(self, *_: object) -> None:
        sys.dont_write_bytecode = self._wrote_no_bytecode
        with contextlib.suppress(ValueError):
            del sys.path[len(sys.path) - 1 - sys.path[::-1].index(self._folder)]
        # A policy that has put its folder on the path itself, or has it there anyway, keeps its modules as they are.
        if len(sys.modules) != self._known + len(self._modules) and self._folder not in sys.path:
            self._modules = {name: module for name, module in sys.modules.items() if self._is_own(name, module)}
        for name in self._modules:
            sys.modules.pop(name, None)

    def _is_own(self, name: str, module: ModuleType) -> bool:
        if (top := name.partition(".")[0]) not in self._names:
            return False
        places = [getattr(module, "__file__", None) or "", *getattr(module, "__path__", ())]
        return any(each.startswith(os.path.join(self._folder, top)) for each in places)


@cache
def _shared(folder: Path, files: tuple[Path, ...], _: tuple[int, ...]) -> Neighbours:
    return Neighbours(folder, files)


def _reached(policy: Path, source: str, found: set[Path]) -> set[Path]:
    """With those that these reach in turn. A package counts whole."""
    for file in _mentioned(policy.parent, source):
        if file not in found:
            found.add(file)
            if file.suffix == ".py":
                with contextlib.suppress(InputError):
                    _reached(policy, read_text(file), found)
    return found


def _mentioned(folder: Path, source: str) -> Iterator[Path]:
    modules, texts = _names_in(source)
    for name in modules:
        yield from files_named(folder, [f"{name}.py"])
        if os.path.isdir(folder / name):
            yield from (folder / name).rglob("*.py")
    yield from files_named(folder, texts)


@cache
def _names_in(source: str) -> tuple[set[str], set[str]]:
    """The top modules that it imports, and its strings."""
    try:
        nodes = list(ast.walk(ast.parse(source)))
    except (SyntaxError, ValueError, RecursionError):  # loading it will say where
        return set(), set()
    modules = {alias.name for node in nodes if isinstance(node, ast.Import) for alias in node.names}
    modules |= {node.module for node in nodes if isinstance(node, ast.ImportFrom) and node.module and not node.level}
    texts = {node.value for node in nodes if isinstance(node, ast.Constant) and isinstance(node.value, str)}
    return {name.partition(".")[0] for name in modules}, texts


def files_named(folder: Path, words: Iterable[str]) -> Iterator[Path]:
    """Those of the words that are the relative paths of files below the folder."""
    for word in words:
        path = Path(os.path.normpath(folder / word))
        if not os.path.isabs(word) and os.path.isfile(path) and path.is_relative_to(folder):
            yield path
