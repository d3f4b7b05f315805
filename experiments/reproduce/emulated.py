"""Each system's shipped scenario in emulation, whose figures stand beside a study's claims."""

from pathlib import Path

from minicast.experiments.results.folder import ResultsFolder
from minicast.experiments.results.metric import Metrics
from minicast.experiments.runner.experiment import run_emulations
from minicast.experiments.runner.observer import Observer
from minicast.experiments.runner.variants import load_variants

COMPARED_POLICIES = {
    "relay": ("hybrid", "direct"),
    "edge": ("priced", "tda-cr", "lcf-hpf"),
    "multicast": ("shared-prices", "h-dda", "havs", "bola"),
    "brokerage": ("online", "local"),
    "crowd360": ("bandit", "random"),
}
"""By system."""
_SCENARIOS = {"multicast": "multicast-stored"}
"""Where the scenario of a system's own name is not what its paper describes."""


def emulate_system(system: str, seed: int, folder: Path, observer: Observer) -> None:
    variants = load_variants(_SCENARIOS.get(system, system), policies=COMPARED_POLICIES[system], seeds=str(seed))
    emulated = run_emulations(variants, folder / system / "emulation", False, observer, report=False)
    if emulated.interrupted:
        raise KeyboardInterrupt
    for run in emulated.runs:
        if run.fidelity.verdict != "ok":
            observer.note(f"The emulation of {system} with {run.policy} is left out. {run.fidelity.reasons[0]}")


def stored_metrics(folder: Path | None, system: str) -> dict[str, Metrics]:
    """By policy, of the runs that can be trusted."""
    if folder is None or not (folder / system / "emulation").is_dir():
        return {}
    runs = ResultsFolder.read_summary(folder / system / "emulation")["runs"]
    return {run["policy"]: run["metrics"] for run in runs if run["fidelity"]["verdict"] == "ok"}
