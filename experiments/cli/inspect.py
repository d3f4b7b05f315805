"""`minicast inspect`."""

import json
from pathlib import Path
from typing import Annotated, Any

import typer

from minicast import experiments

_MOST_ITEMS = 40


def _hint(metavar: str, text: str) -> Any:
    return typer.Option(metavar=metavar, help=text)


def inspect(
    file: Annotated[Path, typer.Argument(help="A scenario, trace, topology, manifest, site list or clip.")],
    as_json: Annotated[bool, typer.Option("--json", help="Print only JSON.")] = False,
    column: Annotated[str | None, _hint("NAME", "The column of rates. Any column may be a number from 1.")] = None,
    unit: Annotated[str | None, _hint("UNIT", "Of the rates, such as kbit or MB/s.")] = None,
    time_column: Annotated[str | None, _hint("NAME", "The column of times.")] = None,
    time_unit: Annotated[str | None, _hint("UNIT", "Of the times, such as ms.")] = None,
    rate_holds: Annotated[str | None, _hint("before|after", "Which side of its time a row holds.")] = None,
    step: Annotated[str | None, _hint("TIME", "How long a row lasts in a file without times, such as 10ms.")] = None,
    delay_column: Annotated[str | None, _hint("NAME", "The column of delays.")] = None,
    delay_unit: Annotated[str | None, _hint("UNIT", "Of the delays, such as ms.")] = None,
    round_trip: Annotated[bool | None, typer.Option("--round-trip/--one-way", help="What the delays are.")] = None,
    loss_column: Annotated[str | None, _hint("NAME", "The column of losses.")] = None,
    loss_unit: Annotated[str | None, _hint("%|fraction", "Of the losses.")] = None,
    use: Annotated[list[str] | None, _hint("rate,delay,loss", "Reads only these.")] = None,
) -> None:
    """Say how a file is understood, and what had to be guessed. Any option but --json says that it is a trace."""
    description = experiments.inspect(
        file,
        column=column,
        unit=unit,
        time_column=time_column,
        time_unit=time_unit,
        rate_holds=rate_holds,
        step=step,
        delay_column=delay_column,
        delay_unit=delay_unit,
        round_trip=round_trip,
        loss_column=loss_column,
        loss_unit=loss_unit,
        use=use or (),
    )
    if as_json:
        typer.echo(json.dumps(description, indent=2))
        return
    notes = description.pop("notes")
    width = max(map(len, description))
    for key, value in description.items():
        typer.echo(f"{key:<{width}}  {_for_people(value)}")
    for note in notes:
        typer.echo(f"note: {note}")


def _for_people(value: Any) -> str:
    if isinstance(value, dict):
        value = [f"{key}={item}" for key, item in value.items()]
    if isinstance(value, list):
        return (", ".join(map(_for_people, value[:_MOST_ITEMS])) or "-") + ", ..." * (len(value) > _MOST_ITEMS)
    if isinstance(value, float):
        return f"{value:.7g}"
    return "-" if value is None else str(value)
