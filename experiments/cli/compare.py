"""`minicast compare`."""

from pathlib import Path
from typing import Annotated, Any

import typer
from rich import box
from rich.table import Table
from rich.text import Text

from minicast import experiments
from minicast.experiments.cli.console import plain_console, print_json

_NOISE = (
    "* The difference from the first folder exceeds the noise between seeds: its 95% interval, given after it, leaves "
    "out 0. One in twenty will do so by chance. Runs that are invalid are left out."
)
_NO_NOISE = "The noise is unknown with one seed on each side. Run both with --seed 1,2,3."


def compare(
    folders: Annotated[list[Path], typer.Argument(metavar="DIR DIR...", help="Each is compared with the first.")],
    as_json: Annotated[bool, typer.Option("--json", help="Prints JSON.")] = False,
) -> None:
    """Say what differs between results folders: settings, versions, and metrics beyond the noise."""
    found, console = experiments.compare(*folders), plain_console()
    if as_json:
        print_json(found)
        return
    for comparison in found["comparisons"]:
        console.print(_table(found["folders"], comparison))
        if same := [part for part in ("settings", "versions", "metrics") if not comparison[part]]:
            is_empty = any(set(own) == {"invalid"} for own in comparison["verdicts"])
            console.print(f"No difference in: {', '.join(each for each in same if each != 'metrics' or not is_empty)}.")
    noises = {each for own in found["comparisons"] for row in own["metrics"].values() for each in row["exceeds_noise"]}
    if noises:
        console.print(_NO_NOISE if noises == {None} else _NOISE, soft_wrap=True)
    for folder, policies in zip(found["folders"], found["unmatched"], strict=True):
        if policies:
            console.print(Text(f"Not in every folder, and left out of {folder}: {', '.join(map(str, policies))}"))


def _table(folders: list[str], comparison: dict[str, Any]) -> Table:
    table = Table("", box=box.SIMPLE_HEAD)
    for folder in folders:
        table.add_column(Text(folder), justify="right", overflow="fold")
    seeds, verdicts = (
        [", ".join(map(str, dict.fromkeys(own))) for own in comparison[key]] for key in ("seeds", "verdicts")
    )
    about = {"policy": comparison["policies"], "seeds": seeds, "verdicts": verdicts}
    for rows in (about, comparison["settings"], comparison["versions"]):
        for key, values in rows.items():
            table.add_row(Text(key), *(Text("-" if each is None else str(each)) for each in values))
        table.add_section()
    for name, row in comparison["metrics"].items():
        table.add_row(Text(name), *(_cell(*each) for each in zip(*row.values(), strict=True)))
    return table


def _cell(mean: float | None, change: float | None, margin: float | None, exceeds_noise: bool | None) -> Text:
    from minicast.experiments.reporting.wording import format_number

    text = "-" if mean is None else format_number(mean)
    if change is not None:
        interval = "" if margin is None else f" ± {format_number(margin)}"
        text += f" ({'+' * (change > 0)}{format_number(change)}{interval}){' *' if exceeds_noise else '  '}"
    return Text(text, "bold" if exceeds_noise else "")
