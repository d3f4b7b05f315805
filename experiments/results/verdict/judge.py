"""The verdict: the worst of what the checks find."""

from collections.abc import Iterable, Iterator

from minicast.experiments.results.run import Fidelity, Run
from minicast.experiments.results.verdict.controller import check_controller
from minicast.experiments.results.verdict.findings import Finding, Measurements
from minicast.experiments.results.verdict.losses import check_losses
from minicast.experiments.results.verdict.paths import check_paths
from minicast.experiments.results.verdict.players import check_players
from minicast.experiments.results.verdict.probes import check_delay_line, check_probes
from minicast.experiments.results.verdict.processes import check_processes
from minicast.experiments.results.verdict.radios import check_radios

_NOTABLE_THEFT = 0.05


def judge(run: Run, further: Iterable[Finding] = ()) -> Fidelity:
    """`further` has what can be found only once the run is over."""
    measurements: Measurements = {}
    findings = [*_ending(run), *further]
    if run.engine == "emulation":
        data_plane = check_probes, check_paths, check_delay_line, check_losses, check_radios
        for check in (*data_plane, check_processes, check_players):
            findings += check(run, measurements)
        findings += check_controller(run)
        stolen = measurements.get("stolen_cpu_share") or 0
        if run.status == "complete" and findings and stolen > _NOTABLE_THEFT:
            cause = f"The hypervisor gave {stolen:.0%} of this VM's time to others, which may be behind the above"
            findings.append(Finding("degraded", f"{cause}. Run again later, or on dedicated cores."))
    findings.sort(key=lambda finding: finding.verdict != "invalid")
    rounded = {name: None if value is None else round(value, 4) for name, value in measurements.items()}
    return Fidelity(findings[0].verdict if findings else "ok", [finding.reason for finding in findings], rounded)


def _ending(run: Run) -> Iterator[Finding]:
    if run.status == "failed":
        yield Finding("invalid", f"The run failed: {run.error}. Mend that, and run it again.")
    elif run.status == "interrupted":
        yield Finding("degraded", f"The run was stopped after {run.elapsed_s:.1f} s. Let it run to its end.")
