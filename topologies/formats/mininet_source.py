"""What can be told of a Mininet script without running it."""

import ast
import re
import warnings
from collections.abc import Iterable, Iterator
from pathlib import Path

from minicast.common.errors import InputError
from minicast.common.files.text import Text

WRITE_A_TOPO = (
    "Move its addHost, addSwitch and addLink calls into the build method of a subclass of mininet.topo.Topo, "
    "or give the .mn file if MiniEdit exported it"
)
_IMPORT = re.compile(r"^[ \t]*(?:from[ \t]+mininet[\w.]*[ \t]+import\b|import[ \t]+mininet\b)", re.MULTILINE)
_NETWORKS = {"Mininet", "MininetWithControlNet", "Containernet", "Mininet_wifi"}
_FUNCTIONS = ast.FunctionDef, ast.AsyncFunctionDef, ast.Lambda


def is_code(path: Path) -> bool:
    """Only such a file is ever run, so that none that looks like data is."""
    return path.suffix.lower() == ".py"


def imports_mininet(text: Text) -> bool:
    return "mininet" in text.content and bool(_IMPORT.search(text.content))


def parse_script(text: Text) -> ast.Module:
    try:
        with warnings.catch_warnings(action="ignore"):
            return ast.parse(text.content, str(text.path))
    except SyntaxError as error:
        cause = f"this is not valid Python 3 ({error.msg})"
        raise InputError(cause, file=text.path, place=f"line {error.lineno or 1}", fix="Correct it") from None
    except (ValueError, RecursionError, MemoryError):
        raise InputError("this is not valid Python 3", file=text.path) from None


def topo_classes(script: ast.Module) -> list[str]:
    """Those that derive from a class with `Topo` in its name, or from one another."""
    found: list[str] = []
    for node in _run_on_import(script.body):
        if isinstance(node, ast.ClassDef) and any("Topo" in base or base in found for base in map(_name, node.bases)):
            found.append(node.name)
    return found


def topos_keys(script: ast.Module) -> list[str]:
    """Of the dictionary that `mn --custom` reads."""
    keys: list[ast.expr | None] = []
    for node in _run_on_import(script.body):
        for target in node.targets if isinstance(node, ast.Assign) else ():
            if isinstance(target, ast.Subscript) and _name(target.value) == "topos":
                keys.append(target.slice)
            elif _name(target) == "topos" and isinstance(node, ast.Assign) and isinstance(node.value, ast.Dict):
                keys += node.value.keys
    return [str(key.value) for key in keys if isinstance(key, ast.Constant)]


def line_that_starts_mininet(script: ast.Module) -> int | None:
    """Where importing the script would make a network, at once or through its own functions."""
    functions = {node.name: node.body for node in script.body if isinstance(node, ast.FunctionDef)}
    called = {name: {_name(call.func) for call in _calls(body)} for name, body in functions.items()}
    starters = set(_NETWORKS)
    while more := {name for name, callees in called.items() if callees & starters} - starters:
        starters |= more
    return next((call.lineno for call in _calls(script.body) if _name(call.func) in starters), None)


def _calls(body: Iterable[ast.AST]) -> Iterator[ast.Call]:
    return (node for node in _run_on_import(body) if isinstance(node, ast.Call))


def _run_on_import(body: Iterable[ast.AST]) -> Iterator[ast.AST]:
    """In the order of the file, without the bodies of functions and what a test of `__name__` guards."""
    waiting = list(body)[::-1]
    while waiting:
        yield (node := waiting.pop())
        is_guard = isinstance(node, ast.If) and any(_name(each) == "__name__" for each in ast.walk(node.test))
        if not is_guard and not isinstance(node, _FUNCTIONS):
            waiting += list(ast.iter_child_nodes(node))[::-1]


def _name(node: ast.AST) -> str:
    return node.id if isinstance(node, ast.Name) else node.attr if isinstance(node, ast.Attribute) else ""
