"""Runs a user's Mininet script as far as its `Topo`, which only describes a network."""

import contextlib
import io
import os
import random
import re
import subprocess
import sys
import traceback
from collections.abc import Callable, Iterator
from functools import lru_cache, partial
from pathlib import Path
from types import ModuleType
from typing import Any, NoReturn
from unittest.mock import patch

from mininet.log import lg
from mininet.topo import Topo
from mininet.util import splitArgs

from minicast.common.errors import InputError, suggest
from minicast.common.files.text import Text, load_text, shorten
from minicast.common.neighbours import Neighbours
from minicast.common.policy_names import parse_value
from minicast.topologies.formats.mininet_network import MininetLink, MininetNetwork, MininetNode
from minicast.topologies.formats.mininet_source import (
    WRITE_A_TOPO,
    line_that_starts_mininet,
    parse_script,
    topo_classes,
)

_MODULE = "_minicast_topology"
_STARTERS = "mininet.net.Mininet.__init__", "mininet.node.Node.__init__", "mininet.clean.sh"
_MININETS_PROGRAMS = re.compile(r"(?<![\w.-])(mn|ovs-vsctl)(?![\w./-])")
_STARTS = "it starts Mininet as it is loaded, but minicast builds the network itself"
_GUARD_IT = "Put that part under `if __name__ == '__main__':`"


class _StartedMininet(BaseException):
    """Passes through a script's `except Exception`."""


def run_script(path: Path, topo: str | None, arguments: dict[str, str]) -> MininetNetwork:
    """`topo` is written as for `mn --topo`: a name, then any arguments, as in `tree,3,fanout=2`."""
    text = load_text(path)
    script = parse_script(text)
    # Before any of it runs, since such a script often begins by clearing the machine of other networks.
    if line := line_that_starts_mininet(script):
        fix = _GUARD_IT if topo_classes(script) else f"{_GUARD_IT}. {WRITE_A_TOPO}"
        raise InputError(_STARTS, file=path, place=f"line {line}", fix=fix)
    return _build(text, Neighbours.of(path, text.content), topo or "", tuple(arguments.items()))


@lru_cache(maxsize=8)
def _build(text: Text, neighbours: Neighbours, topo: str, arguments: tuple[tuple[str, str], ...]) -> MininetNetwork:
    """A command loads its scenario several times, and runs the script once."""
    name, positional, named = splitArgs(",".join(part.strip() for part in topo.split(",")))
    named |= {key: parse_value(value) for key, value in arguments}
    module = ModuleType(_MODULE)
    module.__file__ = str(text.path)
    own_files = [str(each) for each in (text.path, *neighbours.files)]
    with neighbours, _confined(text.path, module):
        untouched = random.getstate()
        with _blaming(own_files, "loading it"):
            exec(compile(text.content, text.path, "exec"), vars(module))
        name, make = _choose(text.path, vars(module), name)
        with _blaming(own_files, f"building {name}", f"Any arguments follow its name, as in {name},3,k=2"):
            built = make(*positional, **named)
        if not isinstance(built, Topo) or not hasattr(built, "g"):
            fix = "It must give a mininet.topo.Topo, and an __init__ of its own must call Topo.__init__"
            raise InputError(f"{name} gave no topology", file=text.path, fix=fix)
        with _blaming(own_files, f"reading {name}"):
            found = _describe(text.path, built)
        if random.getstate() != untouched:
            found.notes.append("It draws random numbers, which the scenario's seed does not change.")
    return found


def _choose(path: Path, defined: dict[str, Any], name: str) -> tuple[str, Callable[..., Any]]:
    topos = defined["topos"] if isinstance(defined.get("topos"), dict) else {}
    topos = {str(key): value for key, value in topos.items()}
    classes = {key: value for key, value in defined.items() if isinstance(value, type) and issubclass(value, Topo)}
    own = {key: value for key, value in classes.items() if value.__module__ == _MODULE}
    if name in topos or name in classes:
        return name, (classes | topos)[name]
    if not (topos or own):
        raise InputError("it defines no Topo class", file=path, fix=WRITE_A_TOPO)
    if name:
        cause = f"there is no Topo class or key of `topos` named {shorten(name)}"
        raise InputError(cause, file=path, fix=suggest(name, [*topos, *own]))
    (first, make), *others = (topos or own).items()
    if others:
        cause = f"it defines several topologies: {', '.join(topos or own)}"
        raise InputError(cause, file=path, fix=f"Name one, as in {path.name}:{first}")
    return first, make


def _describe(path: Path, topo: Topo) -> MininetNetwork:
    """In the order in which Mininet would build it."""
    found = MininetNetwork(path)
    for name in topo.nodes():
        options = dict(topo.nodeInfo(name))
        is_switch = bool(options.pop("isSwitch", False))
        is_router = not is_switch and _is_router(options.get("cls"))
        found.nodes.append(MininetNode(str(name), is_switch, options, is_router))
    for first, second, info in topo.links(sort=True, withInfo=True):
        options = {key: value for key, value in info.items() if key not in ("node1", "node2")}
        found.links.append(MininetLink(str(first), str(second), options))
    return found


def _is_router(kind: Any) -> bool:
    """Mininet has no class for one, so each script has its own, which turns forwarding on."""
    kind = kind.func if isinstance(kind, partial) else kind
    constants = getattr(getattr(getattr(kind, "config", None), "__code__", None), "co_consts", ())
    forwards = any("ip_forward" in each for each in constants if isinstance(each, str))
    return "router" in getattr(kind, "__name__", "").lower() or (forwards and kind.__name__ != "NAT")


@contextlib.contextmanager
def _confined(path: Path, module: ModuleType) -> Iterator[None]:
    """As if it were run alone in its folder, but unable to start Mininet. This stops mishaps, and is no sandbox."""
    with contextlib.ExitStack() as stack:
        for target in _STARTERS:
            stack.enter_context(patch(target, _stop))
        stack.enter_context(patch.object(os, "system", _unless_mininet(os.system)))
        stack.enter_context(patch.object(subprocess.Popen, "__init__", _unless_mininet(subprocess.Popen.__init__)))
        stack.enter_context(patch.multiple(sys, argv=[str(path)], stdin=io.StringIO(), stdout=sys.stderr))
        stack.enter_context(contextlib.chdir(path.parent))
        sys.modules[_MODULE] = module  # dataclasses look their module up
        stack.callback(sys.modules.pop, _MODULE, None)
        stack.callback(lg.setLevel, lg.level)
        stack.callback(random.setstate, random.getstate())
        random.seed(0)  # so that a run can be repeated
        yield


def _stop(*_: Any, **__: Any) -> NoReturn:
    raise _StartedMininet


def _unless_mininet(start: Callable[..., Any]) -> Callable[..., Any]:
    def checked(*arguments: Any, **keywords: Any) -> Any:
        commands = [each for each in (*arguments, keywords.get("args")) if isinstance(each, str | list | tuple)]
        return _stop() if _MININETS_PROGRAMS.search(str(commands)) else start(*arguments, **keywords)

    return checked


@contextlib.contextmanager
def _blaming(own_files: list[str], doing: str, fix_for_call: str | None = None) -> Iterator[None]:
    """Points at the deepest of the user's own lines. Without one, the call itself was at fault."""
    try:
        yield
    except (Exception, SystemExit, _StartedMininet) as error:
        places = [(frame.filename, frame.lineno) for frame in traceback.extract_tb(error.__traceback__)]
        places += [(error.filename or "", error.lineno)] if isinstance(error, SyntaxError) else []
        file, line = next((place for place in places[::-1] if place[0] in own_files), (own_files[0], None))
        cause = f"{doing} raised {type(error).__name__}: {' '.join(str(error).split())[:160]}".removesuffix(": ")
        fix = None if line else fix_for_call
        if isinstance(error, _StartedMininet):
            cause, fix = _STARTS, _GUARD_IT
        raise InputError(cause, file=file, place=f"line {line}" if line else None, fix=fix) from error
