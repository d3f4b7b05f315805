"""The first mile: its programs, its controller service, and the changes to its links."""

import math
from operator import attrgetter
from typing import Any

import numpy as np

from minicast.agents.broadcaster import broadcaster
from minicast.agents.broadcaster.encoding import BroadcasterConfig
from minicast.agents.relay import ingest, origin, probing, relay, uploader
from minicast.agents.relay.probing import Probing
from minicast.algorithms.relay.bandit import GREEDY
from minicast.algorithms.relay.chooser import PathChooser
from minicast.algorithms.relay.coordinator import Coordinator
from minicast.algorithms.relay.policies import POLICY
from minicast.algorithms.relay.server_choice import Limits
from minicast.common.errors import InputError
from minicast.common.protocols.steering import MAX_PATHS
from minicast.controller.relay.reports import Roster
from minicast.controller.relay.service import Steering
from minicast.experiments.engines.model.steady import later_viewers
from minicast.experiments.plan.changes import Kill, SetLink, StartAgent
from minicast.experiments.plan.hosts import SERVER_SYSCTLS
from minicast.experiments.plan.plan import Plan
from minicast.experiments.plan.streams import encoding_of, served_feed, start_origin
from minicast.experiments.plan.video import tracks_of
from minicast.experiments.scenario.schema import Scenario
from minicast.experiments.scenario.viewers import CROWD
from minicast.experiments.systems.relay.conditions import LinkConditions
from minicast.experiments.systems.relay.network import HopRoute, HopRoutes, add_network, drawn_links
from minicast.experiments.systems.relay.settings import FaultSettings, RelaySettings
from minicast.experiments.systems.relay.setup import MOST_HOSTS, ORIGIN, RelaySetup
from minicast.experiments.systems.relay.steady import plan_steady_state
from minicast.experiments.systems.relay.viewers import start_viewers
from minicast.topologies.network import Link, Shaping

# A change cannot lift a limit, only raise it.
_UNLIMITED_BPS = 10e9


def _ends(link: Link) -> tuple[str, str]:
    return link.first.node, link.second.node


def _rate_delay_loss(shaping: Shaping) -> tuple[float | None, ...]:
    return _UNLIMITED_BPS if shaping.mean_bps is None else shaping.mean_bps, shaping.delay_s, shaping.loss


def _schedule_link_changes(plan: Plan, conditions: LinkConditions) -> None:
    """Drift and faults as changes to links. Afterwards `conditions` knows which relay each fault hits."""
    links, faults = plan.network.links.values(), conditions.setup.settings.faults
    names = {_ends(link): link.name for link in links}
    # By link, and by the node toward which they hold: the values without faults.
    healthy = {(link.name, end): _rate_delay_loss(link.toward(end)) for link in links for end in _ends(link)}
    fault_times_s = [time_s for fault in faults for time_s in (fault.at, fault.until_s)]
    before = dict(healthy)
    for time_s in sorted({*range(1, math.ceil(plan.duration_s)), *fault_times_s}):
        if time_s >= plan.duration_s:
            break
        conditions.advance(time_s)
        for ends, shaping in drawn_links(conditions).items() if conditions.random else ():
            healthy |= {(names[ends], end): _rate_delay_loss(shaping) for end in ends}
        wanted = dict(healthy)
        for fault in conditions.faults:
            imposed = (fault.rate, fault.delay, fault.loss)
            for link in plan.network.links_of(fault.relay) if fault.holds_at(time_s) else ():
                for key in ((link.name, end) for end in _ends(link)):
                    wanted[key] = tuple(a if b is None else b for a, b in zip(wanted[key], imposed, strict=True))
        for key, values in wanted.items():
            if values != before[key]:
                rate_bps, delay_s, loss = (None if a == b else b for a, b in zip(before[key], values, strict=True))
                plan.at(time_s, SetLink(*key, rate_bps=rate_bps, delay_s=delay_s, loss=loss))
        before = wanted


def _probing(routes: list[HopRoute], passive: bool) -> Probing:
    return Probing([(route.source, route.target) for route in routes], passive=passive)


def _relays_choose(settings: RelaySettings) -> bool:
    return settings.server_choice == "relay" and POLICY.find(settings.policy).bandit is not None


def _own_choice(setup: RelaySetup, index: int, senders: list[str]) -> relay.OwnChoice | None:
    if not _relays_choose(settings := setup.settings):
        return None
    limits = Limits(setup.bitrate.tolist(), setup.capacity[index].tolist(), setup.server_limit.tolist())
    return relay.OwnChoice(senders, limits, setup.load.tolist(), settings.alpha, settings.loss_as_delay)


def _addresses(plan: Plan, host: str) -> list[str]:
    return [str(link.end(host).address) for link in plan.network.switch_links_of(host)]


def _start_relays(plan: Plan, setup: RelaySetup, routes: HopRoutes, faults: list[FaultSettings]) -> None:
    servers, senders = len(setup.servers), [_addresses(plan, name)[0] for name in setup.senders]
    for index, name in enumerate(setup.relays):
        paths = range((index + 1) * servers, (index + 2) * servers)
        onward = _probing(routes.onward(name), setup.settings.probing == "passive")
        config = relay.RelayConfig(_addresses(plan, name), paths, onward, _own_choice(setup, index, senders))
        kills, running = [fault for fault in faults if fault.relay == name and fault.kill], False
        for time_s in sorted({0.0, *(time_s for fault in kills for time_s in (fault.at, fault.until_s))}):
            if time_s < plan.duration_s and running == any(fault.holds_at(time_s) for fault in kills):
                plan.at(time_s, Kill(name) if running else StartAgent(name, name, relay.main, config))
                running = not running


def _start_origin(scenario: Scenario, plan: Plan, setup: RelaySetup) -> None:
    """It counts viewers only where they fetch from it one by one. Elsewhere it would count the wrong things."""
    if not setup.settings.beta:
        start_origin(plan, ORIGIN)
        return
    between = [stage.key for stage in scenario.stages() if stage.key not in ("relay", "live")]
    between += ["live.cdn"] if scenario.ends_with("live") and attrgetter("live.cdn")(scenario) else []
    between += ["viewers.http"] if any(kind.http != "1.1" for kind in scenario.viewers.kinds()) else []
    if between:
        cause = f"viewers are counted at the relay's origin, and with `{between[0]}` they do not fetch from it"
        raise InputError(cause, place="relay.beta", fix="Set it to 0.")
    if plan.engine == "model" and scenario.viewers.count + later_viewers(scenario) > CROWD:
        cause = f"in the model, one agent fetches for a crowd of over {CROWD}, so the origin cannot count them"
        raise InputError(cause, place="relay.beta", fix="Set it to 0, or use fewer viewers.")
    config = origin.CountingConfig(_addresses(plan, ORIGIN)[0], setup.senders, 3 * scenario.video.segment)
    plan.at(0, StartAgent(ORIGIN, ORIGIN, origin.main, config))


def _steering(scenario: Scenario, plan: Plan, setup: RelaySetup, first_hops: list[list[HopRoute]]) -> Steering:
    settings, switches = setup.settings, [plan.network.switch_of(name) for name in setup.senders]
    roster = Roster(
        addresses=[routes[0].source for routes in first_hops],
        hops=[[route.target for route in routes] for routes in first_hops],
        publishers=frozenset(setup.publishers),
        relay_addresses={each: index for index, name in enumerate(setup.relays) for each in _addresses(plan, name)},
        popularity=setup.popularity,
        bitrate=setup.bitrate,
        capacity=setup.capacity,
        server_limit=setup.server_limit,
        alpha=settings.alpha,
        percent_loss_s=settings.loss_as_delay,
        load_growth=settings.load_growth,
        beta=settings.beta,
        origin_address=_addresses(plan, ORIGIN)[0] if settings.beta else None,
        regions=np.unique(switches, return_inverse=True)[1] if settings.probing == "passive" else None,
    )
    coordinator = Coordinator(
        POLICY.find(settings.policy), settings.candidates, scenario.seed, _relays_choose(settings)
    )
    return Steering(roster, coordinator, settings.period)


def _start_first_mile(scenario: Scenario, plan: Plan, setup: RelaySetup, faults: list[FaultSettings]) -> None:
    settings, routes = setup.settings, HopRoutes(plan.network, setup)
    first_hops = [routes.first_hops(sender) for sender in setup.senders]
    plan.services.append(_steering(scenario, plan, setup, first_hops))
    _start_origin(scenario, plan, setup)
    encoding = encoding_of(scenario, plan).highest(len(scenario.uploaded_ladder()))
    taken = frozenset(setup.senders[: setup.publishers.start])
    for index, name in enumerate(setup.servers):
        paths = range(index, (len(setup.relays) + 1) * len(setup.servers), len(setup.servers))
        origin_url = f"http://{routes.between(name, ORIGIN).target}"
        config = ingest.IngestConfig(_addresses(plan, name), paths, origin_url, encoding, taken)
        plan.at(0, StartAgent(name, name, ingest.main, config))
    _start_relays(plan, setup, routes, faults)
    bandit = POLICY.find(settings.policy).bandit
    for index, name in enumerate(setup.senders):
        # A stock encoder's connections are not ours to read.
        hops = _probing(first_hops[index], settings.probing == "passive" and index not in setup.publishers)
        start: StartAgent[Any] = StartAgent(f"{name}-prober", name, probing.main, hops)
        if index not in setup.publishers:
            chooser = PathChooser(bandit or GREEDY, settings.deadline or scenario.video.segment, settings.bar)
            steered = uploader.SteeredUploader(hops, chooser, len(setup.servers))
            start = StartAgent(name, name, broadcaster.main, BroadcasterConfig(name, encoding, steered))
        plan.at(float(setup.opens_s[index]), start)


def emulate(scenario: Scenario, plan: Plan) -> None:
    setup = RelaySetup.of(scenario)
    setup.check()
    for key in ("audio", "ahead") if setup.publishers and plan.engine == "emulation" else ():
        if getattr(scenario.video, key):
            cause = "pictures from RTMP publishers are encoded live and without sound"
            raise InputError(cause, place=f"video.{key}", fix="Leave it out, or leave out `relay.publishers`.")
    if not setup.can_be_emulated:
        if plan.engine == "model":
            plan_steady_state(scenario, plan, setup)
            return
        limits = f"{MOST_HOSTS} broadcasters, {MOST_HOSTS} relays and servers, {MAX_PATHS} paths"
        raise InputError(f"this is more than can be emulated ({limits})", place="relay", fix="Use `minicast model`.")
    conditions = add_network(scenario, plan.network, setup)
    for name in (*setup.roles(), ORIGIN):
        plan.network.hosts[name].sysctls.update(SERVER_SYSCTLS)
    _schedule_link_changes(plan, conditions)
    _start_first_mile(scenario, plan, setup, conditions.faults)
    feeds = [served_feed(plan, name, ORIGIN, tracks_of(scenario.uploaded_ladder())) for name in setup.senders]
    start_viewers(scenario, plan, setup, feeds.__getitem__)
    plan.feeds += feeds
    plan.notes += conditions.fault_notes()
    if plan.engine == "model":
        return
    if any(link.up.loss or link.down.loss for link in plan.network.links.values()):
        plan.notes.append("Path costs rest on the few probes that are lost, so they vary between runs of one seed.")
    if setup.publishers:
        plan.notes.append("Pictures from RTMP are stamped at the ingest server, so their latency starts there.")


def stand_in(scenario: Scenario, plan: Plan) -> None:
    """The same broadcasters, with only their direct paths."""
    settings = scenario.settings(RelaySettings)
    direct = settings.model_copy(update={"policy": "direct", "relays": 0, "faults": [], "watch": False})
    emulate(scenario.model_copy(update={"relay": direct}), plan)
    plan.notes.append("Without `relay`, broadcasters upload over their direct paths.")
