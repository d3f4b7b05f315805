"""All that both engines start from: the profile, the fleet, the events and the planner."""

from dataclasses import dataclass, replace

import numpy as np

from minicast.agents.broadcaster.encoding import Encoding
from minicast.algorithms.edge import ladders
from minicast.algorithms.edge.bound import upper_bound
from minicast.algorithms.edge.events import BudgetPoint, EdgeSetup
from minicast.algorithms.edge.exact import least_budget
from minicast.algorithms.edge.packing import Packing
from minicast.algorithms.edge.policies import POLICY
from minicast.algorithms.edge.policy import Options, decide
from minicast.algorithms.edge.problem import SLACK, Problem
from minicast.algorithms.edge.replan import Replanner, snapshot
from minicast.common.errors import InputError
from minicast.experiments.plan.plan import Plan
from minicast.experiments.plan.streams import encoding_of
from minicast.experiments.plan.video import track_at
from minicast.experiments.scenario.schema import Scenario
from minicast.experiments.systems.edge.fleet import Fleet, build_fleet
from minicast.experiments.systems.edge.settings import EdgeSettings
from minicast.experiments.systems.edge.solve import NO_BUDGET_IS_ENOUGH, rounded_up
from minicast.experiments.systems.edge.timeline import State, build_timeline
from minicast.media.codecs.transcode import Profile, profile_ladder
from minicast.media.source.clip import open_clip, prepare_source

CORE_GHZ = 2.0
"""The tables count GHz times cores, and the paper's largest server runs at this speed."""
_BUDGET_SHARES = (0.2, 0.3, 0.4, 0.5, 0.7, 1.0)
_MOST_DRAWN_CHANNELS = 1000


@dataclass(frozen=True)
class EdgeSystem:
    settings: EdgeSettings
    options: Options
    tracks: list[str]
    fleet: Fleet
    states: list[State]

    def on_air_s(self, channel: int) -> list[tuple[float, float]]:
        return self._spans([state.live[channel] for state in self.states])

    def outages_s(self, server: int) -> list[tuple[float, float]]:
        return self._spans([not state.online[server] for state in self.states])

    def _spans(self, flags: list[bool]) -> list[tuple[float, float]]:
        """From when until when a flag, given for each state, is set. The last span may end at infinity."""
        changes_s = [self.states[index].start_s for index in np.flatnonzero(np.diff([False, *flags]))]
        return list(zip(changes_s[::2], [*changes_s[1::2], np.inf], strict=False))

    def planner(self) -> Replanner:
        return Replanner(self.fleet.problem, POLICY.find(self.settings.policy), self.options, self.settings.min_gain)

    def first_problem(self) -> Problem | None:
        """As it stands when the first channel is live."""
        state = next((state for state in self.states if state.live.any()), None)
        return snapshot(self.fleet.problem, state.viewers, state.live, state.online) if state else None

    def event(self, wishes: dict[str, int]) -> EdgeSetup:
        fleet, vmaf = self.fleet, self.fleet.problem.vmaf
        is_alike = (vmaf == vmaf[0]).all()
        return EdgeSetup(
            tracks=self.tracks,
            vmaf=(vmaf[0] if is_alike else vmaf.mean(axis=0)).tolist(),
            channel_vmaf=None if is_alike else vmaf.round(4).tolist(),
            cpu_cores=fleet.profile.cpu_cores,
            channels=fleet.channels,
            channel_positions=fleet.channel_positions[:_MOST_DRAWN_CHANNELS].round(6).tolist(),
            servers=fleet.servers,
            server_positions=fleet.server_positions.tolist(),
            radius_m=fleet.radius_m.tolist(),
            quota_cores=fleet.quota_cores.tolist(),
            capacity_cores=fleet.problem.capacity.tolist(),
            price=fleet.problem.price.tolist(),
            budget=fleet.problem.budget,
            full_cost=fleet.problem.full_cost(),
            curve=self._budget_curve(),
            wishes=wishes,
            t=0.0,
        )

    def _budget_curve(self) -> list[BudgetPoint]:
        """What the compared policies would plan at first under other budgets; None where they find no solution."""
        problem, points = self.first_problem(), []
        if problem is None or not self.settings.compare:
            return []
        for share in _BUDGET_SHARES:
            other = replace(problem, budget=share * self.fleet.problem.full_cost())
            answers = {name: decide(other, POLICY.find(name), self.options) for name in self.settings.compare}
            vmaf = {name: None if answer.fault else answer.quality for name, answer in answers.items()}
            points.append(BudgetPoint(share=share, bound_vmaf=upper_bound(other), vmaf=vmaf))
        return points


def build_edge(scenario: Scenario, plan: Plan) -> EdgeSystem:
    settings = scenario.settings(EdgeSettings)
    if len(scenario.video.ladder) < 2:
        fix = "The highest rung is the source: add at least one below it."
        raise InputError("there is nothing to transcode", place="video.ladder", fix=fix)
    is_measured = settings.profile == "measured"
    profiles = _measured_profiles(scenario, plan) if is_measured else [_tabled_profile(scenario, plan)]
    fleet = build_fleet(scenario, plan, profiles)
    states = build_timeline(fleet, settings.events, scenario.duration)
    tracks = [track_at(rung.rate).name for rung in scenario.video.ladder]
    as_authors = settings.baselines == "authors"
    options = Options(scenario.seed, settings.effort, settings.time_limit, authors_baselines=as_authors)
    edge = EdgeSystem(settings, options, tracks, fleet, states)
    if problem := edge.first_problem():
        _check_budget(problem, fleet.problem.full_cost())
    return edge


def cameras_of(scenario: Scenario, plan: Plan) -> list[Encoding]:
    """One for each clip that is dealt to the channels. All have the same rungs, so a server can treat them alike."""
    camera, clips = encoding_of(scenario, plan), scenario.settings(EdgeSettings).channels.sources
    if plan.feeds or not clips:
        return [camera]
    shape = (camera.source.width, camera.source.height), scenario.video.fps, scenario.duration
    return [replace(camera, source=prepare_source(open_clip(clip), *shape)) for clip in clips]


def _measured_profiles(scenario: Scenario, plan: Plan) -> list[Profile]:
    cameras = cameras_of(scenario, plan)
    profiles = [profile_ladder(each.source, each.rungs, each.cadence, each.preset) for each in cameras]
    if max(profiles[0].on_this_machine().cpu_cores) > 1:
        plan.notes.append("A task runs on one core, and some need more. Use smaller pictures or a faster preset.")
    return profiles


def _tabled_profile(scenario: Scenario, plan: Plan) -> Profile:
    kbps = [rung.rate / 1000 for rung in scenario.video.ladder]
    if scenario.settings(EdgeSettings).profile == "authors":
        vmaf, ghz = ladders.authors_vmaf(kbps), ladders.authors_ghz(kbps)
        if kbps != ladders.PAPER_KBPS:
            is_published = any(kbps == list(ladder) for ladder in ladders.LADDERS.values())
            guessed = "CPU was" if is_published else "VMAF and CPU were"
            plan.notes.append(
                f"The ladder is not Zencoder's, so its versions' {guessed} estimated from their bitrates."
            )
    else:
        vmaf = np.interp(kbps, ladders.PAPER_KBPS, ladders.PAPER_VMAF)
        ghz = np.interp(kbps[:-1], ladders.PAPER_KBPS[:-1], ladders.GUESSED_GHZ)
        if not set(kbps) <= set(ladders.PAPER_KBPS):
            note = "The ladder is not the paper's, so its table was interpolated by bitrate, and held at its ends."
            plan.notes.append(note)
    return Profile(vmaf.tolist(), (ghz / CORE_GHZ).tolist())


def _check_budget(problem: Problem, full_cost: float) -> None:
    """Refuses a scenario that no policy could start. Trouble that comes later in a run is a result."""
    packing = Packing(problem)
    packing.add_required(np.argsort(problem.unit_price, kind="stable"))
    if not problem.fault(packing.allocation):
        return
    least = least_budget(problem)
    if least is None:
        fix = "Raise edge.central.cpu, edge.servers.cpu or edge.servers.radius_m."
        raise InputError(NO_BUDGET_IS_ENOUGH, place="edge.servers", fix=fix)
    if least.budget > problem.budget + SLACK:
        share = rounded_up(100 * least.budget / full_cost)
        cause = f"a budget of {problem.budget:.5g} is too small for the lowest version of every channel"
        raise InputError(cause, place="edge.budget", fix=f"Raise it to {rounded_up(least.budget)}, which is {share}%.")
