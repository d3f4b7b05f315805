"""Whether a user's controller did what it was written to do."""

from collections.abc import Iterator

from minicast.common.events.evidence import ControllerFault
from minicast.experiments.results.run import Run
from minicast.experiments.results.verdict.findings import Finding


def check_controller(run: Run) -> Iterator[Finding]:
    for fault in run.events(ControllerFault)[:3]:
        times = f" ({fault.count} times)" if fault.count > 1 else ""
        cause = f"The controller {fault.controller} {fault.what}{times}"
        yield Finding("degraded", f"{cause}. See logs/user-controller.log, and mend it.")
