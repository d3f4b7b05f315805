"""The `minicast` command. Each subcommand imports the heavy libraries only when called, to keep the others quick."""

import os
import signal
import sys
from importlib.metadata import version
from typing import Annotated

import typer

from minicast.common.errors import InputError, UnmetError, message_of, root_cause
from minicast.experiments.cli import (
    calibrate,
    catalogue,
    compare,
    demo,
    doctor,
    inspect,
    pooling,
    reproduce,
    running,
    sweep,
)

app = typer.Typer(add_completion=False, no_args_is_help=True, pretty_exceptions_enable=False, rich_markup_mode=None)
app.command()(doctor.doctor)
app.command()(calibrate.calibrate)
app.command("list")(catalogue.list_all)
app.command()(catalogue.init)
app.command()(running.run)
app.command()(running.model)
app.command()(running.ablate)
app.command()(catalogue.solve)
app.command()(inspect.inspect)
app.command()(running.report)
app.command()(compare.compare)
app.command()(demo.demo)
app.command()(running.shell)
app.command()(sweep.sweep)
app.command()(reproduce.reproduce)
app.command()(pooling.pooling)


def _print_version(wanted: bool) -> None:
    if wanted:
        print(f"minicast {version('minicast')}")
        raise typer.Exit


@app.callback()
def _options(
    debug: Annotated[bool, typer.Option("--debug", help="Shows the traceback of an error.")] = False,
    _: Annotated[bool, typer.Option("--version", callback=_print_version, help="Prints the version.")] = False,
) -> None:
    """A packet-level emulator for live video delivery."""


def main() -> None:
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    for stop in (signal.SIGINT, signal.SIGTERM):
        signal.signal(stop, signal.default_int_handler)
    # --debug is accepted anywhere on the line.
    arguments = [argument for argument in sys.argv[1:] if argument != "--debug"]
    try:
        app(arguments, prog_name="minicast")
    except UnmetError as error:
        print(f"minicast: {error}", file=sys.stderr)
        sys.exit(3)
    except Exception as error:
        if "--debug" in sys.argv:
            raise
        print(f"minicast: {message_of(error)}", file=sys.stderr)
        sys.exit(2 if isinstance(root_cause(error), InputError) else 1)


if __name__ == "__main__":
    main()
