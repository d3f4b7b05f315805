"""The runs that one command asks for: each combination of policies and varied values, with each seed."""

import os
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from itertools import product
from pathlib import Path

from minicast.common.errors import InputError, suggest
from minicast.common.own_policy import OwnPolicy, file_and_class
from minicast.experiments.scenario.load import Override, load_scenario, parse_setting
from minicast.experiments.scenario.schema import Scenario


@dataclass(frozen=True)
class Variant:
    scenario: Scenario
    policy: str | None
    """The policies and values that are being compared, or else the policy of the main decision."""
    varied: dict[str, str] | None = None
    """The value of each key that is varied, as it was written."""


def load_variants(
    source: str | Path,
    settings: Sequence[str] = (),
    policies: Sequence[str] = (),
    seeds: str | None = None,
    duration: str | None = None,
    vary: Mapping[str, Sequence[str]] | None = None,
) -> list[Variant]:
    overrides = [parse_setting(setting) for setting in settings]
    if duration is not None:
        overrides.append(Override("duration", duration, f"--duration {duration}"))
    values = [[Override(key, each, f"--vary {key}={each}") for each in own] for key, own in (vary or {}).items()]
    loaded = [(varied, _for_policies(source, [*overrides, *varied], policies, seeds)) for varied in product(*values)]
    by_seed: dict[int, list[Variant]] = {}
    for varied, (variants, decided) in loaded:
        if twice := next((each for each in varied if each.key in decided), None):
            raise InputError("--policy or --seed sets this key too", place=twice.option, fix="Leave one out.")
        labels = [f"{_last_parts(each.key, vary or {})}={each.value}" for each in varied]
        for variant in variants:
            parts = [variant.policy] if not varied or any(decided.values()) else []
            label, written = "+".join(filter(None, [*parts, *labels])), {each.key: each.value for each in varied}
            by_seed.setdefault(variant.scenario.seed, []).append(
                Variant(variant.scenario, label or None, written or None)
            )
    return [variant for variants in by_seed.values() for variant in variants]


def parse_variations(options: Sequence[str]) -> dict[str, list[str]]:
    """From `KEY=a,b,c`. A comma inside brackets or braces belongs to its value."""
    variations: dict[str, list[str]] = {}
    for option in options:
        key, _, listed = (part.strip() for part in option.partition("="))
        values, depth = [""], 0
        for letter in listed:
            depth += (letter in "[{") - (letter in "]}")
            values = [*values, ""] if letter == "," and not depth else [*values[:-1], values[-1] + letter]
        if not all(key.split(".")) or not all(values := [value.strip() for value in values]):
            fix = "Write it like --vary viewers.player=builtin,dash.js, and an absent value as null."
            raise InputError("expected KEY=VALUE,VALUE", place=f"--vary {option}", fix=fix)
        variations[key] = list(dict.fromkeys([*variations.get(key, ()), *values]))
    return variations


def _last_parts(key: str, keys: Iterable[str]) -> str:
    """Only the last, if that tells it from the others."""
    last = key.rpartition(".")[2]
    return key if last.isdecimal() or sum(each.rpartition(".")[2] == last for each in keys) > 1 else last


def _for_policies(
    source: str | Path, overrides: list[Override], policies: Sequence[str], seeds: str | None
) -> tuple[list[Variant], dict[str, bool]]:
    """With the keys that they set, and for each whether it is a decision whose policies are compared."""
    base = load_scenario(source, overrides)
    choices = _choices(base, policies)
    compared = [decision for decision, options in choices.items() if len(options) > 1]
    seed_overrides = [[Override("seed", seed, f"--seed {seeds}")] for seed in _items(seeds)] if seeds else [[]]
    scenarios = [
        load_scenario(source, [*overrides, *seed, *chosen]) if seed or chosen else base
        for seed, chosen in product(seed_overrides, product(*choices.values()))
    ]
    for scenario in scenarios:
        _try_own_policies(scenario)
    names = [
        _short_names([each.policies()[key] for each in scenarios]) for key in compared or list(base.policies())[:1]
    ]
    variants = [Variant(scenario, "+".join(label) or None) for scenario, *label in zip(scenarios, *names, strict=True)]
    return variants, {key: key in compared for key in [*choices, *(["seed"] if seeds else [])]}


def _try_own_policies(scenario: Scenario) -> None:
    """A class that cannot be loaded is refused before anything runs."""
    for stage in scenario.stages():
        for decision in stage.decisions:
            if (name := scenario.policy(decision)) not in decision:
                OwnPolicy(name, decision.key)


def _short_names(policies: list[str]) -> list[str]:
    """Without the folder that their files share."""
    folders = [os.path.dirname(name) for name in policies if file_and_class(name)]
    shared = os.path.commonpath(folders) if folders else ""
    return [os.path.relpath(name, shared) if file_and_class(name) else name for name in policies]


def ablated(whole: list[Variant]) -> list[Variant]:
    """For each seed the whole chain, and then the chain without each of its systems."""
    scenario = whole[0].scenario
    if any(each.scenario.policies() != scenario.policies() for each in whole):
        fix = "Give one for each decision."
        raise InputError("an ablation compares systems, not policies", place="--policy", fix=fix)
    if not scenario.systems() or len(scenario.stages()) < 2:
        fix = "Try `minicast ablate end-to-end`, or compare a single system's policies with `minicast run --policy`."
        raise InputError(f"the scenario '{scenario.name}' is not a chain of stages", fix=fix)
    variants = []
    for each in whole:
        variants.append(Variant(each.scenario, "all"))
        for key in scenario.systems():
            off = getattr(each.scenario, key).model_copy(update={"enabled": False})
            variants.append(Variant(each.scenario.model_copy(update={key: off}), f"without-{key}"))
    return variants


def _items(listed: str) -> list[str]:
    return list(dict.fromkeys(item.strip() for item in listed.split(",")))


def _choices(scenario: Scenario, policies: Sequence[str]) -> dict[str, list[Override]]:
    decisions = list(scenario.policies())
    choices: dict[str, dict[str, Override]] = {}
    for item in (item for listed in policies for item in _items(listed)):
        option = f"--policy {item}"
        if not decisions:
            raise InputError("this scenario has no decision for a policy to make", place=option, fix="Leave it out.")
        decision, _, policy = item.rpartition("=")
        decision = decision or decisions[0]
        if decision not in decisions:
            raise InputError(f"unknown decision '{decision}'", place=option, fix=suggest(decision, decisions))
        choices.setdefault(decision, {})[policy] = Override(decision, policy, option)
    return {decision: list(options.values()) for decision, options in choices.items()}
