"""The keys that `crowd360` leaves out."""

from collections.abc import Iterator

from minicast.algorithms.crowd360.policies import FAIR_SELECTIONS, RELAYED_SELECTIONS, SELECTION
from minicast.experiments.plan import unused as shared
from minicast.experiments.plan.plan import Plan
from minicast.experiments.scenario.fields import TOO_LATE, Unused
from minicast.experiments.scenario.schema import Scenario
from minicast.experiments.scenario.stage import Engine
from minicast.experiments.systems.crowd360.settings import Crowd360Settings
from minicast.experiments.systems.crowd360.setup import needs_steady_state

_CONSTANTS = {
    "reward_scale": ("bandit", "drl-ts"),
    "eta": FAIR_SELECTIONS,
    "incumbent_bonus": ("bandit",),
    "exploration": ("bandit",),
    "cost_unit": ("bandit-published",),
}
"""The selections that use each key of `bandit`."""


def unused_keys(scenario: Scenario, plan: Plan, engine: Engine) -> Iterator[Unused]:
    settings = scenario.settings(Crowd360Settings)
    yield Unused("video.ladder", "`crowd360.tiles` gives the rungs")
    yield Unused("video.delivery video.chunk", "tiles travel as whole segments")
    yield from _unused_by_requesters(scenario, settings)
    yield from _unused_by_policies(settings)
    if not any(settings.devices.offline):
        yield Unused("crowd360.devices.online_spell", "no device is ever away")
    if settings.devices.kill and settings.devices.kill.at >= scenario.duration:
        yield Unused("crowd360.devices.kill", TOO_LATE)
    yield from _unused_by_model(scenario, settings) if engine == "model" else _unused_by_emulation(settings)


def _unused_by_requesters(scenario: Scenario, settings: Crowd360Settings) -> Iterator[Unused]:
    if len(scenario.written_stages()) > 1:
        yield Unused(f"viewers.count {shared.VIEWER_LINK_KEYS}", "in a chain, `crowd360` describes its requesters")
    if scenario.viewers.count != settings.requesters.count:
        yield Unused("viewers.count", "`crowd360.requesters.count` replaces it")
    if scenario.viewers.delay != settings.cell.delay:
        yield Unused("viewers.delay", "`crowd360.cell.delay` replaces it")
    yield Unused("viewers.uplink", "a requester's uplink follows from `crowd360.cell`")
    yield Unused("viewers.decode", "every requester decodes")


def _unused_by_policies(settings: Crowd360Settings) -> Iterator[Unused]:
    selection = settings.selection
    if selection != "cloud":
        yield Unused("crowd360.backhaul", "only the selection `cloud` has one")
    if selection in SELECTION:
        keys = [f"crowd360.bandit.{key}" for key, users in _CONSTANTS.items() if selection not in users]
        yield Unused(" ".join(keys), "this selection has no such constant")
    if selection in SELECTION and selection not in FAIR_SELECTIONS:
        yield Unused("crowd360.guarantee", "this selection keeps no guarantee, and is only judged by it", partly=True)
    if selection in RELAYED_SELECTIONS:
        yield Unused("crowd360.matching crowd360.quota", "under this selection the base station delivers")
    elif settings.matching == "base-station":
        yield Unused("crowd360.quota", "under this matching the base station delivers")
    if selection == "cloud":
        yield Unused("crowd360.tasks crowd360.copies", "no device transcodes")


def _unused_by_emulation(settings: Crowd360Settings) -> Iterator[Unused]:
    keys = ["task_cpu", "server_cpu", "download", "free_tiles"]
    # `switch_delay` is used under `run` only to derive the bandit's bonus.
    if settings.selection != "bandit" or settings.bandit.incumbent_bonus is not None:
        keys.append("switch_delay")
    yield Unused(" ".join(f"crowd360.model.{key}" for key in keys), "`run` measures what the model must be told")
    yield Unused("crowd360.devices.cpu.variation", "under `run` a device's quota is steady")


def _unused_by_model(scenario: Scenario, settings: Crowd360Settings) -> Iterator[Unused]:
    if not settings.requesters.transcode:
        yield Unused("crowd360.model.free_tiles", "no requester transcodes")
    elif settings.selection in RELAYED_SELECTIONS:
        yield Unused("crowd360.model.free_tiles", "under this selection the base station delivers", partly=True)
    if not needs_steady_state(scenario):
        yield shared.network_off_the_path()
        return
    yield Unused("video.source video.preset video.fps", shared.NO_PICTURES)
    yield Unused("crowd360.tiles.source.width crowd360.tiles.backdrop.width", shared.NO_PICTURES)
    yield Unused("crowd360.tiles.ladder.*.width", "a steady state only ranks tasks by it", partly=True)
    yield Unused("viewers.loss viewers.jitter viewers.queue crowd360.cell.capacity", "a steady state has no packets")
    yield Unused("network.* events crowd360.cell.switch", "a cell in a steady state has only its own links")
