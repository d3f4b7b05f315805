"""What a scenario asks for. Its traces and topology are read too; nothing is encoded, started or run."""

from typing import Any

from minicast.common.files.text import Text, load_text
from minicast.experiments.scenario.build import build_network
from minicast.experiments.scenario.load import load_scenario
from minicast.experiments.scenario.network import NetworkSettings
from minicast.experiments.scenario.traces import load_conditions
from minicast.topologies.formats.mininet_source import parse_script


def describe_scenario(text: Text) -> dict[str, Any]:
    """The counts are those of the `network:` section; stages add their own hosts when a run is planned."""
    scenario = load_scenario(text.path, run_code=False)
    notes = list(text.notes)
    counts = _counts(scenario.network, notes)
    if scenario.viewers.trace:
        load_conditions(scenario.viewers.trace, notes)
    return {
        "kind": "scenario",
        "name": scenario.name,
        "duration_s": scenario.duration,
        "seed": scenario.seed,
        "stages": [stage.key for stage in scenario.stages()],
        "policies": scenario.policies(),
        **(counts if any(counts.values()) else {}),
        "commands": len(scenario.commands),
        "notes": list(dict.fromkeys(notes)),
    }


def _counts(settings: NetworkSettings, notes: list[str]) -> dict[str, int]:
    if not (settings.topology and settings.topology.is_code):
        network = build_network(settings, notes)
        return {"hosts": len(network.hosts), "switches": len(network.switches), "links": len(network.links)}
    script = settings.topology.file
    parse_script(load_text(script))
    notes.append(f"{script.name} is code, so it was not run. Its nodes were not counted, nor their names checked.")
    # Switches stand in for its nodes, so that the traces of the scenario's own links are still read.
    named = {*settings.switches, *(node for link in settings.links for node in link.between)}
    switches = sorted(named - {host.name for host in settings.hosts})
    build_network(settings.model_copy(update={"topology": None, "switches": switches}), notes)
    return {}
