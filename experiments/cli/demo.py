"""`minicast demo`."""

import contextlib
import shlex
import sys
import threading
from ipaddress import ip_address
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from minicast.common.errors import InputError, writing
from minicast.experiments.cli.console import ProgressDisplay
from minicast.experiments.cli.running import Out, Settings

if TYPE_CHECKING:
    from minicast.experiments.demo.director import Options
    from minicast.experiments.demo.server import Server
    from minicast.experiments.results.folder import ResultsFolder

_DEFAULT_SCENARIO = "end-to-end"
# The shipped chain is as small as its measurements allow. These give it pictures in which a fall in quality is plain,
# and links and budgets to match.
SHARPER = (
    "video.ladder=[{rate: 150kbit, height: 180}, {rate: 1100kbit, height: 360}, {rate: 1600kbit, height: 360}]",
    "multicast.height=360",
    "multicast.scale=1",
    "multicast.layers=[50kbit, 150kbit, 400kbit]",
    "viewers.queue=12 packets",  # the default one would take a weak signal ten seconds to empty
    "brokerage.cellular_median=350kbit",
    "brokerage.regions.0.lenders.0.offer=600kbit",
    "brokerage.budget_per_minute=4.5",
    "crowd360.requesters.view_deg=120x88",
    "crowd360.tiles.grid=4x2",
    "crowd360.tiles.source={width: 160, rate: 280kbit}",
    "crowd360.tiles.ladder=[{width: 160, rate: 180kbit}]",
    "crowd360.tiles.backdrop={width: 160, rate: 40kbit}",
)


def demo(
    scenario: Annotated[
        str | None,
        typer.Argument(metavar="[SCENARIO]", help="A YAML file or a shipped name. Default: a sharper end-to-end."),
    ] = None,
    policy: Annotated[
        list[str] | None, typer.Option("--policy", metavar="NAME", help="A policy, or STAGE.DECISION=NAME.")
    ] = None,
    settings: Settings = None,
    seed: Annotated[str | None, typer.Option(metavar="N", help="The seed.")] = None,
    duration: Annotated[
        str | None, typer.Option(metavar="TIME", help="Ends after so long, with a report. Default: until Ctrl-C.")
    ] = None,
    out: Out = None,
    port: Annotated[int | None, typer.Option(metavar="N", min=0, max=65535, help="Default: 8360, if free.")] = None,
    listen: Annotated[str, typer.Option(metavar="ADDRESS", help="Another lets other machines connect.")] = "127.0.0.1",
    replay: Annotated[
        Path | None, typer.Option(metavar="PATH", help="Replays a recording or a run's folder. Needs no root.")
    ] = None,
    export: Annotated[
        Path | None, typer.Option(metavar="FILE", help="With --replay: writes one HTML file to send, and ends.")
    ] = None,
) -> None:
    """Show a running scenario on a web page, with controls that act on it. Needs root, except to replay."""
    if replay is not None:
        if scenario or policy or settings or seed or duration or out:
            raise InputError("a replay runs nothing", fix="Give --replay alone, or with --export, --port or --listen.")
        _replay(replay, export, listen, port)
    elif export is not None:
        raise InputError("--export needs a recording", fix="Add --replay PATH. A live demo saves its own when it ends.")
    else:
        from minicast.experiments.demo.director import Options

        all_settings = (*(() if scenario else SHARPER), *(settings or ()))
        options = Options(scenario or _DEFAULT_SCENARIO, all_settings, policy or (), seed, duration)
        _present(options, out, listen, port)


def _present(options: "Options", out: Path | None, listen: str, port: int | None) -> None:
    from minicast.experiments.demo.director import Director
    from minicast.experiments.demo.server import Server, open_listener
    from minicast.experiments.results.folder import ResultsFolder
    from minicast.topologies.testbed.machine import check_prerequisites

    ResultsFolder.check_free(out)
    server, display = Server(open_listener(listen, port)), ProgressDisplay()
    director = Director(options, out, server, display)
    check_prerequisites()
    _invite(server, listen)
    try:
        with server.running(), display, contextlib.suppress(KeyboardInterrupt):
            director.run()
        if director.results:
            _conclude(director.results, server)
    finally:
        if director.results:
            director.results.hand_to_user()


def _conclude(results: "ResultsFolder", server: "Server") -> None:
    from minicast.experiments.cli.table import print_results
    from minicast.experiments.demo.recording import REPLAY_FILE
    from minicast.experiments.runner.publishing import rebuild

    print("Saving the recording. Ctrl-C skips that.", file=sys.stderr)
    with contextlib.suppress(KeyboardInterrupt):
        if page := server.replay_page():
            with writing(results.path):
                (results.path / REPLAY_FILE).write_text(page, encoding="utf-8")
            print(f"Recording, for any browser: {results.path / REPLAY_FILE}")
        if any(run.status == "complete" for run in results.runs):
            print_results(rebuild(results.path))
        else:
            print(f"For a report on it: minicast report {shlex.quote(str(results.path))}")


def _replay(path: Path, export: Path | None, listen: str, port: int | None) -> None:
    from minicast.experiments.demo.page import render_page
    from minicast.experiments.demo.recording import open_recording
    from minicast.experiments.demo.server import Server, open_listener

    recording = open_recording(path)
    if export is None:
        server = Server(open_listener(listen, port), recording)
        with server.running(), contextlib.suppress(KeyboardInterrupt):
            _invite(server, listen)
            print("Ctrl-C ends the replay.", file=sys.stderr)
            threading.Event().wait()
        return
    try:
        with export.open("x", encoding="utf-8") as file:
            file.write(render_page(recording))
    except OSError as error:
        raise InputError(f"cannot be written: {error.strerror}", file=export, fix="Choose another --export.") from None
    print(f"Recording, for any browser: {export}")


def _invite(server: "Server", listen: str) -> None:
    print(f"Open {server.url}", flush=True)
    if ip_address(listen).is_loopback:
        advice = f"From another computer, first: ssh -N -L {server.port}:127.0.0.1:{server.port} USER@THIS-MACHINE"
    else:
        advice = "Other machines can connect, without encryption: whoever sees this address can operate the demo."
    print(advice, file=sys.stderr)
