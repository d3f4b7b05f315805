"""`minicast calibrate`."""

import shutil
from dataclasses import asdict
from typing import Annotated, Any

import typer
from rich import box
from rich.table import Table
from rich.text import Text

from minicast.common.errors import InputError, suggest
from minicast.experiments.cli.catalogue import Json
from minicast.experiments.cli.console import ProgressDisplay, plain_console, print_json

_BACKENDS = ("auto", "kernel", "userspace")


def calibrate(
    backend: Annotated[str, typer.Option(help="auto, kernel or userspace.")] = "auto", as_json: Json = False
) -> None:
    """Measure this machine's emulation against what is asked of it. Needs root, and about 2 minutes."""
    from minicast.experiments.calibration.accuracy import measure_accuracy
    from minicast.experiments.calibration.ceiling import RATES_BPS, describe_ceiling, find_ceiling
    from minicast.experiments.runner.forecast import LONG_PATH, remember_ceilings
    from minicast.topologies.testbed import machine

    if backend not in _BACKENDS:
        raise InputError(f"unknown back end '{backend}'", place="--backend", fix=suggest(backend, _BACKENDS))
    machine.check_prerequisites()
    if missing := [program for program in ("ping", "iperf3", "ffmpeg") if not shutil.which(program)]:
        raise InputError(f"not installed: {', '.join(missing)}", fix="Run ./run setup.")
    chosen = machine.choose_backend(backend)
    result: dict[str, Any] = {"backend": chosen.describe()}
    with ProgressDisplay() as display:
        for condition, doing in (("idle", "when idle"), ("loaded", "while ffmpeg uses every core")):
            display.step(f"Measuring accuracy {doing}")
            readings, stolen_share = measure_accuracy(backend, under_load=condition == "loaded")
            rows = [{**asdict(reading), "accurate": reading.is_accurate} for reading in readings]
            result[condition] = {"readings": rows, "stolen_cpu_share": stolen_share}
        display.step("Finding the ceiling through one switch")
        result |= describe_ceiling(find_ceiling(backend, 1))
        display.step(f"Finding the ceiling through {LONG_PATH} switches")
        result["long_path"] = {"switches": LONG_PATH, **describe_ceiling(find_ceiling(backend, LONG_PATH))}
    if short_bps := result["ceiling_bps"]:
        remember_ceilings(chosen, short_bps, result["long_path"]["ceiling_bps"] or RATES_BPS[0] / 2)
    print_json(result) if as_json else _print_tables(result)


def _print_tables(result: dict[str, Any]) -> None:

    def measured(row: dict[str, Any]) -> Text:
        shown = f"{row['measured']:.4g}"
        return Text(shown) if row["accurate"] else Text(f"{shown} (off)", "yellow")

    console = plain_console()
    table = Table(f"{result['backend']['name']} back end", "Asked", "Within", "Idle", "Under load", box=box.SIMPLE_HEAD)
    for idle, loaded in zip(result["idle"]["readings"], result["loaded"]["readings"], strict=True):
        asked = "/".join(dict.fromkeys(f"{row['asked']:.4g}" for row in (idle, loaded)))
        table.add_row(
            f"{idle['quantity']} ({idle['unit']})", asked, f"{idle['tolerance']:.2g}", *map(measured, (idle, loaded))
        )
    console.print(table)
    for way, found in (("one switch", result), (f"{result['long_path']['switches']} switches", result["long_path"])):
        for each in found["attempts"]:
            rates = f"{each['asked_bps'] / 1e6:g} Mbit/s through {way}: {each['carried_bps'] / 1e6:.1f} carried"
            console.print(f"{rates}, verdict {each['verdict']}")
        held = f"{found['ceiling_bps'] / 1e6:g} Mbit/s." if found["ceiling_bps"] else "none. Is the machine busy?"
        console.print(f"Ceiling through {way}: {held}")
    stolen = max(result[condition]["stolen_cpu_share"] or 0 for condition in ("idle", "loaded"))
    if stolen > 0.01:
        console.print(
            f"The hypervisor took up to {stolen:.0%} of this VM's time, which lengthens the tail of the delay."
        )
