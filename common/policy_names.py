"""How a policy is written: `NAME` or `FILE.py:CLASS`, and then any parameters, as in `bba(reservoir=0.2)`."""

import ast
import inspect
import re
from collections.abc import Mapping
from typing import Any

from minicast.common.errors import InputError, suggest

_WITH_PARAMETERS = re.compile(r"(.+\.py:\w+|[\w.+-]+)\s*(\(.*)", re.DOTALL)
_WORDS = {"true": True, "false": False, "null": None}


def split_parameters(name: str) -> tuple[str, dict[str, Any]]:
    if name.endswith(".py") or file_and_class(name, bare=True) or not (found := _WITH_PARAMETERS.fullmatch(name)):
        return name, {}
    try:
        call = ast.parse(f"policy{found[2]}", mode="eval").body
        if isinstance(call, ast.Call) and isinstance(call.func, ast.Name) and not call.args:
            parameters = {each.arg: _value(each.value) for each in call.keywords if each.arg}
            if len(parameters) == len(call.keywords):
                return found[1], parameters
    except (SyntaxError, ValueError, TypeError, RecursionError):
        pass
    raise InputError("these parameters cannot be read", fix="Write them like NAME(share=0.5, mode=wary).")


def parse_value(text: str) -> Any:
    """A number, a truth value or a list if it looks like one, and otherwise text."""
    try:
        return _value(ast.parse(text.strip(), mode="eval").body)
    except (SyntaxError, ValueError, TypeError, RecursionError):
        return str(text)


def _value(node: ast.expr) -> Any:
    return _WORDS.get(node.id, node.id) if isinstance(node, ast.Name) else ast.literal_eval(node)


def joined(bare: str, parameters: Mapping[str, Any]) -> str:
    return f"{bare}({', '.join(f'{key}={value!r}' for key, value in parameters.items())})" if parameters else bare


def file_and_class(name: str, bare: bool = False) -> tuple[str, str] | None:
    """The two parts of `FILE.py:CLASS`. None for any other name."""
    found = re.fullmatch(r"(.+\.py):(\w+)", name if bare else split_parameters(name)[0])
    return (found[1], found[2]) if found else None


def parameters_of(kind: Any) -> list[str] | None:
    """What a class can be given by name. None if it takes any."""
    try:
        own = inspect.signature(kind).parameters.values()
    except ValueError:
        return None
    return None if any(each.kind is each.VAR_KEYWORD for each in own) else [each.name for each in own]


def check_names(policy: str, kind: Any, parameters: Mapping[str, Any]) -> None:
    known = parameters_of(kind) if parameters else None
    if known is not None and (unknown := next((each for each in parameters if each not in known), None)):
        fix = suggest(unknown, known) if known else "It takes none."
        raise InputError(f"{policy} has no parameter '{unknown}'", fix=fix)
