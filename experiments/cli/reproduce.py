"""`minicast reproduce`."""

import time
from pathlib import Path
from typing import Annotated

import typer
from rich import box
from rich.table import Table

from minicast.experiments.cli.console import ProgressDisplay, plain_console, print_json


def reproduce(
    system: Annotated[str, typer.Argument(help="relay, edge, multicast, brokerage, crowd360 or all.")],
    quick: Annotated[bool, typer.Option("--quick", help="Below the paper's size, and with few seeds.")] = False,
    seed: Annotated[int, typer.Option(min=0, max=2**31, help="The first of the seeds.")] = 1,
    emulate: Annotated[bool, typer.Option("--emulate", help="Also runs the shipped scenario. Needs root.")] = False,
    runs: Annotated[Path | None, typer.Option(metavar="DIR", help="Takes the runs of an earlier --emulate.")] = None,
    data: Annotated[Path | None, typer.Option(metavar="DIR", help="Uses the public traces and sites in it.")] = None,
    page: Annotated[Path | None, typer.Option(metavar="FILE", help="Also writes the findings as Markdown.")] = None,
    out: Annotated[Path | None, typer.Option(metavar="DIR", help="A new folder. Default: under results/.")] = None,
    as_json: Annotated[bool, typer.Option("--json", help="Prints the claims as JSON.")] = False,
) -> None:
    """Redraw a paper's figures and tables, and judge each of its claims."""
    from minicast.experiments.reproduce import reproduce, rows

    folder = (out or Path("results", f"reproduce-{time.strftime('%Y%m%d-%H%M%S')}")).absolute()
    with ProgressDisplay() as display:
        studies = reproduce.reproduce(
            reproduce.Request(system, quick, seed, emulate, runs, data, page), folder, display
        )
    if as_json:
        print_json({"folder": str(folder), "claims": rows.claim_records(studies)})
        return
    console = plain_console()
    for name, study in studies.items():
        claims = rows.claims_table(study)
        table = Table(*map(str, claims.columns[:-1]), title=f"{name}: {rows.tally(study)}", box=box.SIMPLE_HEAD)
        for row in claims.rows:
            table.add_row(*map(str, row[:-1]))
        console.print(table)
    console.print(f"Figures, and the reasons for each difference: {folder / 'report.html'}", soft_wrap=True)
