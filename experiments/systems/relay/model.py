"""What the model has in place of the planner's thread, and of the publishers' own encoders."""

from collections.abc import Callable
from concurrent.futures import Executor, Future
from typing import Any

from minicast.agents.broadcaster import broadcaster
from minicast.agents.broadcaster.encoding import BroadcasterConfig
from minicast.agents.broadcaster.upload import HttpUploader
from minicast.common.protocols.steering import INGEST_ADDRESS, PLAN_PORT
from minicast.controller.relay.service import Steering
from minicast.experiments.plan.changes import StartAgent
from minicast.experiments.plan.plan import Plan
from minicast.experiments.plan.streams import encoding_of
from minicast.experiments.scenario.schema import Scenario
from minicast.experiments.systems.relay.setup import RelaySetup


class _AtOnce(Executor):
    def submit(self, work: Callable[..., Any], /, *arguments: Any, **keywords: Any) -> Future[Any]:
        (done := Future[Any]()).set_result(work(*arguments, **keywords))
        return done


def model(scenario: Scenario, plan: Plan) -> None:
    steering = next((service for service in plan.services if isinstance(service, Steering)), None)
    if steering is None:  # the first mile is in a steady state
        return
    steering.executor, setup = _AtOnce(), RelaySetup.of(scenario)
    for index in setup.publishers:
        name, encoding = setup.senders[index], encoding_of(scenario, plan).highest(len(scenario.uploaded_ladder()))
        config = BroadcasterConfig(name, encoding, HttpUploader(f"http://{INGEST_ADDRESS}:{PLAN_PORT}"))
        plan.at(float(setup.opens_s[index]), StartAgent(name, name, broadcaster.main, config))
    if setup.publishers:
        plan.notes.append("The model has no RTMP: each publisher uploads the ladder over HTTP, on its pinned path.")
