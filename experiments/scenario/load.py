"""Finds a scenario, applies the command line to it, and checks it."""

from collections.abc import Sequence
from itertools import chain
from pathlib import Path
from typing import Any, NamedTuple

import yaml
from pydantic import ValidationError
from pydantic_core import ErrorDetails

from minicast.common.errors import InputError, suggest
from minicast.common.files.text import read_text, shorten
from minicast.experiments.scenario.combinations import impossible_combinations
from minicast.experiments.scenario.document import MAX_BYTES, Document, Place
from minicast.experiments.scenario.fields import UnknownKeyError
from minicast.experiments.scenario.references import broken_references
from minicast.experiments.scenario.schema import Scenario, schema_with
from minicast.experiments.scenario.stage import PIPELINE, load_stage

_EXPERIMENTS = Path(__file__).resolve().parents[1]
_VIDEO_SECTIONS = {"video", "viewers"}


class Override(NamedTuple):
    key: str
    value: str
    option: str
    """As the user typed it, for messages."""


def parse_setting(setting: str) -> Override:
    key, equals, value = setting.partition("=")
    if not equals or not all(key.strip().split(".")):
        raise InputError("expected KEY=VALUE", place=f"--set {setting}", fix="Write it like --set viewers.count=8.")
    return Override(key.strip(), value, f"--set {setting}")


def shipped_scenarios() -> dict[str, Path]:
    paths = [*_EXPERIMENTS.glob("scenario/shipped/*.yaml"), *_EXPERIMENTS.glob("systems/*/scenarios/*.yaml")]
    return {path.stem: path for path in sorted(paths, key=lambda path: path.name)}


def companions_of(path: Path) -> dict[str, Path]:
    """By name, the traces that come with a shipped scenario. Its other paths are relative to the user's folder."""
    is_shipped = path.is_relative_to(_EXPERIMENTS)
    return {each.name: each for each in path.parent.glob(f"{path.stem}*.csv")} if is_shipped else {}


def load_scenario(
    source: str | Path, overrides: Sequence[Override] = (), *, stored: bool = False, run_code: bool = True
) -> Scenario:
    """From a file or a shipped name. The files that a `stored` scenario names need not exist any more.

    A Mininet script is run to learn its nodes, unless the scenario is `stored` or `run_code` is off.
    """
    path, folder = _find(source)
    document = Document.parse(path, read_text(path) if stored else read_text(path, MAX_BYTES))
    if not isinstance(document.content, dict):
        fix = "It should be YAML with keys such as name and network; `minicast init live` writes one."
        raise InputError("this is not a scenario", file=path, fix=fix)
    document.content.setdefault("name", path.stem)
    for override in overrides:
        document.override(*override)
    return check_scenario(document, folder, stored=stored, run_code=run_code)


def check_scenario(document: Document, folder: Path, *, stored: bool = False, run_code: bool = True) -> Scenario:
    """Paths are relative to `folder`."""
    stages = _stages_in(document)
    for own, shared in load_stage(stages[0]).defaults_when_alone.items() if len(stages) == 1 else ():
        document.inherit((stages[0], *own.split(".")), ("viewers", shared))
    try:
        context = {"folder": folder, "stored": stored, "companions": companions_of(document.file)}
        scenario = schema_with(tuple(stages)).model_validate(document.content, context=context)
    except ValidationError as error:
        raise explain_invalid(document, error.errors()[0]) from None
    if not stored:
        for place, cause, fix in chain(broken_references(scenario, run_code), impossible_combinations(scenario)):
            raise document.error(place, cause, fix)
    return scenario


def resolved_content(scenario: Scenario, mode: str = "json") -> dict[str, Any]:
    """With every default filled in, so that it means the same when the defaults change. `python` mode keeps paths."""
    return scenario.model_dump(mode=mode, by_alias=True, exclude=set() if scenario.stages() else _VIDEO_SECTIONS)


def dump_scenario(scenario: Scenario) -> str:
    return yaml.safe_dump(resolved_content(scenario), sort_keys=False, allow_unicode=True, width=120)


def _find(source: str | Path) -> tuple[Path, Path]:
    """The file, and the folder that its paths are relative to."""
    path, shipped = Path(source), shipped_scenarios()
    if str(source) in shipped and not path.is_file():
        return shipped[str(source)], Path.cwd()
    if not path.exists():
        fix = "Check the path." if path.suffix or len(path.parts) > 1 else suggest(str(source), shipped)
        raise InputError("no such file or shipped scenario", file=source, fix=fix)
    return path, path.absolute().parent


def _stages_in(document: Document) -> list[str]:
    known = [*Scenario.model_fields, *PIPELINE]
    for key in document.content:
        if key not in known:
            raise document.error((key,), f"unknown key {shorten(key)}", suggest(key, known))
    stages = [key for key in PIPELINE if key in document.content]
    return ["live"] if not stages and _VIDEO_SECTIONS & document.content.keys() else stages


def explain_invalid(document: Document, error: ErrorDetails) -> InputError:
    place: Place = error["loc"]
    raised = error.get("ctx", {}).get("error")
    if isinstance(raised, UnknownKeyError):
        return document.error((*place, raised.key), str(raised))
    if isinstance(raised, ValueError):
        return document.error(place, str(raised))
    if error["type"] == "missing":
        missing = f"the key '{place[-1]}'" if isinstance(place[-1], str) else f"item {place[-1] + 1}"
        return document.error(place[:-1], f"{missing} is missing", "Add it.")
    return document.error(place, f"{_expectation(error)}, but this is {_describe(error['input'])}")


def _expectation(error: ErrorDetails) -> str:
    plain = {
        "model_type": "expected keys with values",
        "dict_type": "expected keys with values",
        "list_type": "expected a list like [a, b]",
        "tuple_type": "expected a list like [a, b]",
        "string_type": "expected text",
        "path_type": "expected a path",
        "int_parsing": "expected a whole number",
        "float_parsing": "expected a number, with a point for decimals",
        "bool_parsing": "expected true or false",
    }
    return plain.get(error["type"], error["msg"].replace("Input should be", "expected"))


def _describe(value: Any) -> str:
    if isinstance(value, list | dict):
        return f"a list of {len(value)}" if isinstance(value, list) else "a mapping"
    return "empty" if value is None else shorten(value)
