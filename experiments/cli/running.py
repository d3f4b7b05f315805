"""The commands that run a scenario, or open what a run left."""

import signal
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from minicast.common.errors import InputError, RunError, UnmetError
from minicast.common.files.scratch import scratch_folder
from minicast.experiments.cli.console import ProgressDisplay, print_json

if TYPE_CHECKING:
    from minicast.experiments.results.folder import ResultsFolder

Source = Annotated[
    str,
    typer.Argument(metavar="SCENARIO", help="A YAML file, a name from `minicast list`, or a results folder to repeat."),
]
Expectations = Annotated[
    list[str] | None,
    typer.Option("--expect", metavar="'METRIC < N'", help="Exit status 3 unless it holds, in a run that is ok."),
]
Policies = Annotated[
    list[str] | None,
    typer.Option(
        "--policy",
        metavar="A,B",
        help="Compares NAME or FILE.py:CLASS, with any (KEY=VALUE). STAGE.DECISION=NAME sets another decision.",
    ),
]
Settings = Annotated[
    list[str] | None, typer.Option("--set", metavar="KEY.PATH=VALUE", help="Overrides a value of the scenario.")
]
Variations = Annotated[
    list[str] | None,
    typer.Option("--vary", metavar="KEY.PATH=A,B", help="Makes a run for each value, and compares them."),
]
Seeds = Annotated[str | None, typer.Option("--seed", metavar="N", help="The seed, or several: 1,2,3.")]
Duration = Annotated[str | None, typer.Option(metavar="TIME", help="How long to run, such as 60s.")]
Out = Annotated[Path | None, typer.Option(metavar="DIR", help="A new folder for the results. Default: under results/.")]
Json = Annotated[bool, typer.Option("--json", help="Prints summary.json in place of the table.")]
Report = Annotated[bool, typer.Option(help="Without it, `minicast report` can draw report.html and the tables later.")]
Pcap = Annotated[bool, typer.Option("--pcap", help="Captures every link, into DIR/pcap.")]


def run(
    scenario: Source,
    policy: Policies = None,
    settings: Settings = None,
    vary: Variations = None,
    expect: Expectations = None,
    seed: Seeds = None,
    duration: Duration = None,
    out: Out = None,
    pcap: Pcap = False,
    report: Report = True,
    as_json: Json = False,
) -> None:
    """Emulate a scenario with real packets and pictures. Needs root."""
    from minicast.experiments.runner.experiment import run_emulations
    from minicast.experiments.runner.variants import load_variants, parse_variations

    varied = parse_variations(vary or ())
    variants = load_variants(scenario, settings or (), policy or (), seed, duration, varied, expect or ())
    with ProgressDisplay() as display:
        results = run_emulations(variants, out, pcap, display, report)
    _conclude(results, as_json)


def ablate(
    scenario: Source = "end-to-end",
    policy: Policies = None,
    settings: Settings = None,
    seed: Seeds = None,
    duration: Duration = None,
    out: Out = None,
    report: Report = True,
    as_json: Json = False,
    engine: Annotated[str, typer.Option(metavar="NAME", help="emulation, which needs root, or model.")] = "emulation",
) -> None:
    """Run a chain whole, then without each system, to see what each adds or costs."""
    from minicast.experiments.runner.experiment import run_on
    from minicast.experiments.runner.variants import ablated, load_variants

    variants = ablated(load_variants(scenario, settings or (), policy or (), seed, duration))
    with ProgressDisplay() as display:
        results = run_on(engine, variants, out, display, report)
    _conclude(results, as_json)


def model(
    scenario: Source,
    policy: Policies = None,
    settings: Settings = None,
    vary: Variations = None,
    expect: Expectations = None,
    seed: Seeds = None,
    duration: Duration = None,
    out: Out = None,
    report: Report = True,
    as_json: Json = False,
) -> None:
    """Run a scenario in simulated time: fast, repeatable, at large sizes, and without root."""
    from minicast.experiments.runner.experiment import run_models
    from minicast.experiments.runner.variants import load_variants, parse_variations

    varied = parse_variations(vary or ())
    variants = load_variants(scenario, settings or (), policy or (), seed, duration, varied, expect or ())
    with ProgressDisplay() as display:
        results = run_models(variants, out, display, report)
    _conclude(results, as_json)


def report(folder: Annotated[Path, typer.Argument(metavar="DIR")], as_json: Json = False) -> None:
    """Rebuild the metrics, tables and report of a results folder, even one cut short."""
    from minicast.experiments.runner.publishing import rebuild

    _show(rebuild(folder), as_json)


def shell(scenario: Source, policy: Policies = None, settings: Settings = None, seed: Seeds = None) -> None:
    """Open Mininet's prompt in a scenario's running testbed. Needs root."""
    from minicast.experiments.engines.emulation.emulation import emulate
    from minicast.experiments.runner.experiment import prepare_emulation
    from minicast.experiments.runner.variants import load_variants

    variant = load_variants(scenario, settings or (), policy or (), seed)[0]
    with ProgressDisplay() as display:
        ((backend, plan),) = prepare_emulation([variant], display)
    print("Starting the testbed. Try `net`, `pingall` or `HOST COMMAND`; `exit` ends it.", flush=True)
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # Ctrl-C belongs to the command at the prompt
    with scratch_folder() as folder, emulate(plan, variant.scenario.seed, backend, folder, prompt=True) as emulation:
        while not emulation.ended:
            emulation.wait(1.0)
    if emulation.ended.error:
        raise RunError(emulation.ended.error)


def _show(results: "ResultsFolder", as_json: bool) -> None:
    from minicast.experiments.cli.table import print_results

    print_json(results.summary()) if as_json else print_results(results)


def _conclude(results: "ResultsFolder", as_json: bool) -> None:
    _show(results, as_json)
    outcomes = [each for run in results.summary()["runs"] for each in run["expectations"]]
    is_refused = any(isinstance(each, InputError) for each in results.raised)
    if (unmet := sum(not each["met"] for each in outcomes)) and not results.interrupted and not is_refused:
        raise UnmetError(f"expectations not met: {unmet} of {len(outcomes)}")
    if results.raised:
        raise results.raised[0]
    for each in results.runs:
        if each.status == "failed":
            raise RunError(f"the run failed: {each.error}")
    if results.interrupted:
        raise RunError(f"interrupted; what was measured is in {results.path}")
