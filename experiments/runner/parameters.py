"""Gives policies the parameters that the command line or a sweep sets as `STAGE.DECISION.PARAMETER`."""

from typing import Any

from minicast.algorithms.decision import Decision
from minicast.common.errors import InputError
from minicast.common.policy_names import joined, parse_value, split_parameters
from minicast.experiments.scenario.load import Override
from minicast.experiments.scenario.schema import Scenario
from minicast.experiments.scenario.stage import PIPELINE, load_stage


def parameters_apart(overrides: list[Override]) -> tuple[list[Override], list[Override]]:
    """Those that set a parameter, and the others."""
    return [each for each in overrides if _decision_of(each)], [each for each in overrides if not _decision_of(each)]


def _decision_of(override: Override) -> Decision[Any] | None:
    stage, key = override.key.partition(".")[0], override.key.rpartition(".")[0]
    return next((each for each in load_stage(stage).decisions if each.key == key), None) if stage in PIPELINE else None


def with_parameters(scenarios: list[Scenario], parameters: list[Override]) -> list[Scenario]:
    """Each goes to those of the policies that take it."""

    def tuned(scenario: Scenario, decision: Decision[Any], name: str, value: str) -> Scenario:
        stage, _, key = decision.key.partition(".")
        if decision.key not in scenario.policies() or not decision.takes(policy := scenario.policy(decision), name):
            return scenario
        bare, given = split_parameters(policy)
        decision.check(policy := joined(bare, given | {name: parse_value(value)}))
        return scenario.model_copy(update={stage: getattr(scenario, stage).model_copy(update={key: policy})})

    for override in parameters:
        decision, name = _decision_of(override), override.key.rpartition(".")[2]
        assert decision
        try:
            changed = [tuned(each, decision, name, override.value) for each in scenarios]
            if all(new is old for new, old in zip(changed, scenarios, strict=True)):
                raise InputError(f"no policy of this run has a parameter '{name}'", fix="Check its name.")
        except InputError as error:
            error.place = error.place or override.option
            raise
        scenarios = changed
    return scenarios
