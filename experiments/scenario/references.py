"""Checks that the names in a scenario mean something."""

from collections.abc import Iterator, Sequence

from minicast.common.errors import InputError, suggest
from minicast.experiments.scenario.build import imported_network
from minicast.experiments.scenario.document import Place
from minicast.experiments.scenario.network import NetworkSettings
from minicast.experiments.scenario.schema import Scenario

Fault = tuple[Place, str, str]
"""Where, the cause and the fix."""


def broken_references(scenario: Scenario, run_code: bool = True) -> Iterator[Fault]:
    """The nodes of a Mininet script are known only by running it. Without `run_code`, they are not checked."""
    if run_code or not (scenario.network.topology and scenario.network.topology.is_code):
        yield from _broken_nodes(scenario)
    yield from _repeated(("commands",), [command.name for command in scenario.commands], [], "command")
    for decision in (decision for stage in scenario.written_stages() for decision in stage.decisions):
        try:
            decision.check(scenario.policy(decision))
        except InputError as error:
            yield tuple(decision.key.split(".")), error.cause, error.fix or ""
    if (written := scenario.written_stages()) and not scenario.stages():
        yield (written[-1].key, "enabled"), "every stage is switched off", "Leave one on, or add `live: {}`."


def _broken_nodes(scenario: Scenario) -> Iterator[Fault]:
    settings = scenario.network
    imported = imported_network(settings, [])
    hosts = [*imported.hosts, *(host.name for host in settings.hosts)]
    nodes = [*hosts, *imported.switches, *settings.switches]
    yield from _repeated_nodes(settings, [*imported.hosts, *imported.switches])
    yield from _broken_links(settings, nodes, list(imported.links))
    if settings.mobiles or not scenario.stages():  # otherwise a cell's switch may be one that a stage makes
        yield from _broken_mobiles(settings, hosts, [*imported.switches, *settings.switches])
    # Stages add hosts of their own, so with them the commands' hosts can be checked only in the plan.
    for index, command in enumerate([] if scenario.stages() else scenario.commands):
        if command.host not in hosts:
            yield ("commands", index, "host"), f"unknown host '{command.host}'", _declare(command.host, hosts)
    if not nodes and not scenario.written_stages():
        yield (), "there is nothing to run", "Give network.hosts, or start from `minicast init live`."


def _declare(name: str, known: list[str]) -> str:
    return f"{suggest(name, known) + ' Or add' if known else 'Add'} it under network.hosts or network.switches."


def _repeated(place: Place, names: Sequence[str | None], taken: list[str], kind: str) -> Iterator[Fault]:
    # Host names resolve whatever their case, and files may be copied to where case does not count.
    seen = {name.casefold() for name in taken}
    for index, name in enumerate(names):
        if name is None:
            continue
        if name.casefold() in seen:
            yield (*place, index), f"another {kind} is named '{name}'", "Names must differ by more than their case."
        seen.add(name.casefold())


def _repeated_nodes(settings: NetworkSettings, imported: list[str]) -> Iterator[Fault]:
    hosts = [host.name for host in settings.hosts]
    yield from _repeated(("network", "hosts"), hosts, imported, "node")
    yield from _repeated(("network", "switches"), settings.switches, imported + hosts, "node")
    yield from _repeated(("network", "cells"), [cell.name for cell in settings.cells], [], "cell")


def _broken_mobiles(settings: NetworkSettings, hosts: list[str], switches: list[str]) -> Iterator[Fault]:
    for index, cell in enumerate(settings.cells):
        if cell.switch and cell.switch not in switches:
            fix = _declare(cell.switch, switches)
            yield ("network", "cells", index, "switch"), f"unknown switch '{cell.switch}'", fix
    yield from _repeated(("network", "mobiles"), [mobile.host for mobile in settings.mobiles], [], "mobile")
    for index, mobile in enumerate(settings.mobiles):
        place = ("network", "mobiles", index)
        if mobile.host not in hosts:
            yield (*place, "host"), f"unknown host '{mobile.host}'", _declare(mobile.host, hosts)
        if f"{mobile.host}-modem" in [*hosts, *switches]:
            yield place, f"the name '{mobile.host}-modem' is needed for this mobile", "Rename the other node."
        if not any(cell.switch for cell in settings.cells):
            yield place, "there is no base station", "Give one of network.cells a switch."


def _broken_links(settings: NetworkSettings, nodes: list[str], imported: list[str]) -> Iterator[Fault]:
    known = set(nodes)
    cells = [cell.name for cell in settings.cells]
    yield from _repeated(("network", "links"), [link.name for link in settings.links], imported, "link")
    for index, link in enumerate(settings.links):
        place = ("network", "links", index)
        for node in link.between:
            if node not in known:
                yield (*place, "between"), f"unknown host or switch '{node}'", _declare(node, nodes)
        if link.between[0] == link.between[1]:
            yield (*place, "between"), f"the link joins '{link.between[0]}' to itself", "Name two different nodes."
        for cell in filter(None, (link.cell, link.up.cell, link.down.cell)):
            if cell not in cells:
                yield place, f"unknown cell '{cell}'", suggest(cell, cells) if cells else "Add it under network.cells."
