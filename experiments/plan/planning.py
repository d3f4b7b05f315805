"""From a scenario to a plan."""

from collections.abc import Callable, Iterable, Iterator

import networkx as nx

from minicast.common.errors import InputError, suggest
from minicast.experiments.plan.arrivals import admit_viewers
from minicast.experiments.plan.changes import StartCommand
from minicast.experiments.plan.mobility import add_mobiles
from minicast.experiments.plan.plan import Plan
from minicast.experiments.plan.radios import check_cells, place_stations
from minicast.experiments.plan.routing import check_controller, routing_notes
from minicast.experiments.plan.timed_events import changes_of
from minicast.experiments.plan.unused import unused_by_model
from minicast.experiments.scenario.build import build_network
from minicast.experiments.scenario.combinations import frame_by_frame_choices, place_of
from minicast.experiments.scenario.document import Place
from minicast.experiments.scenario.fields import Section, Unused
from minicast.experiments.scenario.schema import Scenario
from minicast.experiments.scenario.stage import Engine, Job, Stage
from minicast.experiments.scenario.unused import unused_notes
from minicast.topologies.network import Network

MAX_NODES = 2000
EMULATE = Job[Callable[[Scenario, Plan], None]]("emulate", "emulate")
"""Adds hosts, links, agents and controller services. This is also the time to encode ahead and to refuse bad input."""
STAND_IN = Job[Callable[[Scenario, Plan], None]]("emulate", "stand_in", optional=True)
"""For a stage that is switched off: adds what its users would have without it."""
MODEL = Job[Callable[[Scenario, Plan], None]]("model", "model")
"""For the model, after either of those: replaces its agents' codecs, and whatever else needs a real machine."""
UNUSED = Job[Callable[[Scenario, Plan, Engine], Iterable[Unused]]]("unused", "unused_keys")
"""The keys that it will leave out, its own and those of the shared sections. The plan is as it will find it."""


def base_plan(scenario: Scenario, engine: Engine = "emulation") -> Plan:
    """The `network:` section alone."""
    plan = Plan(scenario, engine)
    plan.network = build_network(scenario.network, plan.notes)
    check_cells(scenario, plan)
    add_mobiles(scenario.network, scenario.seed, plan)
    return plan


def make_plan(scenario: Scenario, engine: Engine = "emulation") -> Plan:
    plan = base_plan(scenario, engine)
    if engine == "model":
        _refuse_real_programs(scenario)
    unused: dict[str, list[Unused]] = {}
    for stage in scenario.written_stages():
        rules, before, services = _unused_by(stage, scenario, plan), len(plan.timeline), len(plan.services)
        if stage in scenario.stages():
            _emulate_job(stage)(scenario, plan)
        elif stand_in := STAND_IN.of(stage):
            stand_in(scenario, plan)
        if len(plan.services) > services:
            check_controller(scenario, stage.key)
        if stage in scenario.stages() or len(plan.timeline) > before:  # a stand-in's agents may use the shared sections
            unused[stage.key] = rules
            if engine == "model" and (model := MODEL.of(stage)):
                model(scenario, plan)
    if engine == "emulation":
        if (nodes := len(plan.network.hosts) + len(plan.network.switches)) > MAX_NODES:
            fix = "Use `minicast model` for networks of this size."
            raise InputError(f"{nodes} hosts and switches are more than the {MAX_NODES} that a run can hold", fix=fix)
        plan.notes += plan.audience.notes()
        _serve_later_viewers(scenario, plan)
    else:
        _refuse_managed_queues(scenario, plan)
    _add_events(scenario, plan)
    _add_commands(scenario, plan)
    by_cells = place_stations(scenario, plan)
    plan.notes += [*scenario.viewers.notes(), *_islands(plan.network), *routing_notes(scenario, plan)]
    plan.notes += unused_notes(scenario, unused, [*by_cells, *(unused_by_model(scenario) if engine == "model" else ())])
    return plan


def _serve_later_viewers(scenario: Scenario, plan: Plan) -> None:
    """They may be of a group that has none at first, and come from the live page when no server can be added."""
    if any(kind.http != "1.1" and not kind.is_real_time for kind in scenario.viewers.kinds()):
        from minicast.experiments.plan.streams import start_front

        for feed in plan.feeds:
            start_front(plan, feed.host)


def _refuse_real_programs(scenario: Scenario) -> None:
    """Ours in their place would answer another question."""
    for where, protocol in frame_by_frame_choices(scenario):
        cause = f"the model has no {protocol}, which only its real stack can show"
        raise InputError(cause, place=".".join(map(str, where)), fix="Use `minicast run`.")
    needs: dict[Place, object] = {("video", "encoder"): scenario.video.encoder}
    needs["network", "controller"] = scenario.network.controller
    for index, kind in enumerate(scenario.viewers.kinds()):
        needs[place_of(scenario.viewers, index, "player")] = kind.in_browser
        needs[place_of(scenario.viewers, index, "http")] = kind.http != "1.1"
    if place := next((".".join(map(str, place)) for place, given in needs.items() if given), None):
        raise InputError("this needs a real program, and the model runs none", place=place, fix="Use `minicast run`.")


def _refuse_managed_queues(scenario: Scenario, plan: Plan) -> None:
    """Drop-tail in their place would give the very latency that they are there to remove."""

    def written(value: object, place: str) -> Iterator[tuple[str, object]]:
        parts = value if isinstance(value, Section) else enumerate(value) if isinstance(value, list) else ()
        for key, part in parts:
            yield from [(f"{place}{key}", part)] if key == "aqm" and part else written(part, f"{place}{key}.")

    if any(shaping.aqm for shaping in plan.network.shapings()):
        place, aqm = next(written(scenario, ""))
        raise InputError(f"the model has no {aqm} queue", place=place, fix="Use `minicast run`, or leave out `aqm`.")


def _unused_by(stage: Stage, scenario: Scenario, plan: Plan) -> list[Unused]:
    return list(unused_keys(scenario, plan, plan.engine)) if (unused_keys := UNUSED.of(stage)) else []


def _emulate_job(stage: Stage) -> Callable[[Scenario, Plan], None]:
    if (emulate := EMULATE.of(stage)) is None:
        raise InputError(f"`{stage.key}` has no {EMULATE.file}.py", fix="Add one, or switch the stage off.")
    return emulate


def _add_events(scenario: Scenario, plan: Plan) -> None:
    """In order of time, so that an event may name a viewer who has arrived before it."""
    network = plan.network
    for index, event in sorted(enumerate(scenario.events), key=lambda numbered: numbered[1].at):
        try:
            changes = list(changes_of(event, network))
            if event.viewers:
                network, changes = admit_viewers(scenario, plan, network, event.viewers)
            for change in changes:
                plan.at(event.at, change)
        except InputError as error:
            error.place = f"events.{index}"
            raise


def _add_commands(scenario: Scenario, plan: Plan) -> None:
    for index, command in enumerate(scenario.commands):
        if command.host not in plan.network.hosts:
            fix = suggest(command.host, plan.network.hosts)
            raise InputError(f"unknown host '{command.host}'", place=f"commands.{index}.host", fix=fix)
        if command.at >= plan.duration_s:
            plan.notes.append(f"The command {command.name} is skipped: it would start after the end of the run.")
        plan.at(command.at, StartCommand(str(command.name), command.host, command.run, command.folder))


def _islands(network: Network) -> Iterator[str]:
    graph = nx.Graph([(link.first.node, link.second.node) for link in network.links.values()])
    graph.add_nodes_from(network.hosts)
    groups = [sorted(hosts) for part in nx.connected_components(graph) if (hosts := part & network.hosts.keys())]
    if len(groups) > 1:
        yield f"The network is not connected: no path leads from {groups[0][0]} to {groups[1][0]}."
    for name in network.hosts if network.switches else []:
        neighbours = [link.far_end(name).node for link in network.links_of(name)]
        if neighbours and all(each in network.hosts and not network.hosts[each].forwards for each in neighbours):
            yield f"{name} reaches only the hosts it is linked to, since none of them has `forwards: true`."
