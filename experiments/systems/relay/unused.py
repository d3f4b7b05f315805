"""The keys that `relay` leaves out."""

from collections.abc import Iterator

from minicast.algorithms.relay.policies import POLICY
from minicast.experiments.plan import unused as shared
from minicast.experiments.plan.plan import Plan
from minicast.experiments.scenario.fields import Unused, after_the_end
from minicast.experiments.scenario.schema import Scenario
from minicast.experiments.scenario.stage import Engine
from minicast.experiments.systems.relay.network import is_own_network
from minicast.experiments.systems.relay.setup import RelaySetup
from minicast.experiments.systems.relay.viewers import later_audience


def unused_keys(scenario: Scenario, plan: Plan, engine: Engine) -> Iterator[Unused]:
    setup = RelaySetup.of(scenario)
    settings, own_network = setup.settings, is_own_network(plan.network, setup)
    if own_network:
        keys = "relay.region_size relay.uplink relay.direct relay.to_relay relay.from_relay relay.path_lifetime"
        yield Unused(f"{keys} relay.origin_rate", "the first mile is that of `network`")
    if not setup.relays:
        yield Unused(
            "relay.relay_capacity relay.to_relay relay.from_relay relay.faults relay.server_choice",
            "there are no relays",
        )
    if len(setup.senders) == 1:
        yield Unused("relay.join_within relay.region_size", "there is only one channel")
    if not setup.publishers:
        yield Unused("relay.publisher_rate", "there are no publishers")
    if settings.policy not in POLICY or not POLICY.find(settings.policy).bandit:
        # Agents still tell the controller which paths are barred.
        keys = "relay.candidates" if setup.can_be_emulated else "relay.candidates relay.bar relay.deadline"
        yield Unused(keys, "under this policy broadcasters only follow the plan")
        yield Unused("relay.server_choice", "under this policy a new channel goes direct until it is planned")
    yield from after_the_end(scenario.duration, "relay.faults", [fault.at for fault in settings.faults])
    if settings.watch and "relay" in scenario.systems():
        yield from shared.unused_by_viewers(scenario, plan)
    else:
        yield Unused("viewers.*", "nobody watches at the relay's origin")
    if not (settings.watch and "relay" in scenario.systems()) or later_audience(scenario):
        yield Unused("relay.broadcasters.*.viewers relay.publishers.*.viewers", "`relay` starts no viewers of its own")
    if engine == "model":
        yield shared.network_off_the_path()
    if not setup.can_be_emulated:
        yield shared.PICTURES
        yield Unused("relay.origin_rate", "in a steady state, a segment is at the origin once a server has it")
        yield Unused("relay.beta relay.probing relay.server_choice", "a steady state has no agents to count or choose")
        yield Unused("events", "in a steady state, uploads meet only `relay.faults`", partly=True)
