"""The commands about scenarios and policies themselves."""

import json
import re
from pathlib import Path
from typing import Annotated, Any

import typer
from rich.table import Table

from minicast import experiments
from minicast.algorithms.decision import Decision
from minicast.common.errors import InputError
from minicast.common.own_policy import installed
from minicast.experiments.cli.console import plain_console, print_json

Json = Annotated[bool, typer.Option("--json", help="Prints JSON.")]


def _policies(decision: Decision[Any]) -> dict[str, str]:
    own = {name: f"Installed: {entry.value}" for name, entry in installed(decision.key).items() if name not in decision}
    return {name: summary for name, (_, summary) in decision.built_in.items()} | own


def _catalogue() -> dict[str, Any]:
    from minicast.experiments.scenario.load import load_scenario, shipped_scenarios
    from minicast.experiments.scenario.stage import PIPELINE, load_stage

    scenarios = {name: load_scenario(path).description.strip() for name, path in shipped_scenarios().items()}
    decisions = {
        decision.key: {"default": decision.default, "policies": _policies(decision)}
        for stage in map(load_stage, PIPELINE)
        for decision in stage.decisions
    }
    return {"scenarios": scenarios, "decisions": decisions}


def list_all(as_json: Json = False) -> None:
    """List the shipped scenarios, and the policies of every decision."""

    catalogue = _catalogue()
    if as_json:
        print_json(catalogue)
        return
    table = Table(box=None, show_header=False)
    table.add_column(no_wrap=True)
    table.add_row("Scenarios", style="bold")
    for name, description in catalogue["scenarios"].items():
        table.add_row(f"  {name}", description)
    for decision, entry in catalogue["decisions"].items():
        table.add_row()
        table.add_row(decision, style="bold")
        for policy, description in entry["policies"].items():
            table.add_row(f"  {policy}" + (" (default)" if policy == entry["default"] else ""), description)
    plain_console().print(table)


def init(
    name: Annotated[str, typer.Argument(help="A shipped scenario to copy. Any other name gets a copy of `live`.")],
    out: Annotated[Path | None, typer.Option(metavar="FILE", help="Where to write. Default: NAME.yaml.")] = None,
) -> None:
    """Write a commented scenario to edit."""
    from minicast.experiments.scenario.load import companions_of, shipped_scenarios

    shipped, named = shipped_scenarios(), Path(name)
    target = out or (named if named.suffix in (".yaml", ".yml") else Path(f"{name}.yaml"))
    stem = named.stem if named.suffix in (".yaml", ".yml") else named.name
    template = stem if stem in shipped else "live"
    text = shipped[template].read_text(encoding="utf-8")
    if template != stem:
        text = re.sub(r"(?m)^name:.*$", lambda _: f"name: {json.dumps(stem, ensure_ascii=False)}", text, count=1)
    try:
        with target.open("x", encoding="utf-8") as file:
            file.write(text)
        for each in companions_of(shipped[template]).values():
            if not (beside := target.with_name(each.name)).exists():
                beside.write_bytes(each.read_bytes())
    except FileExistsError:
        raise InputError("already exists", file=target, fix="Remove it, or choose another file with --out.") from None
    except OSError as error:
        raise InputError(f"cannot be written: {error.strerror}", file=target) from None
    print(f"Wrote {target}, a copy of `{template}`. Edit it, then: sudo minicast run {target}")


def solve(
    system: Annotated[str, typer.Argument(help="relay, edge, multicast, brokerage or crowd360.")],
    file: Annotated[Path, typer.Argument(help="A JSON instance.")],
    policy: Annotated[str | None, typer.Option(help="A name, or FILE.py:CLASS. Default: the system's own.")] = None,
    as_json: Annotated[bool, typer.Option("--json", hidden=True)] = True,
) -> None:
    """Make one decision for one instance, and print it as JSON."""
    print(json.dumps(experiments.solve(system, file, policy=policy), indent=1))
