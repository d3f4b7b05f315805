"""The runs that one command asks for: each combination of policies and varied values, with each seed."""

import os
import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import product
from pathlib import Path

from minicast.common.errors import InputError, suggest
from minicast.common.own_policy import OwnPolicy
from minicast.common.policy_names import file_and_class
from minicast.experiments.results import playback
from minicast.experiments.results.evaluation import metrics_of
from minicast.experiments.results.expectations import check_names
from minicast.experiments.results.folder import ResultsFolder
from minicast.experiments.results.inputs import InputRecord
from minicast.experiments.results.run import Run
from minicast.experiments.runner.parameters import parameters_apart, with_parameters
from minicast.experiments.runner.repeating import is_results_folder, kept_inputs
from minicast.experiments.scenario.load import Override, load_scenario, parse_setting
from minicast.experiments.scenario.schema import Scenario


@dataclass(frozen=True)
class Variant:
    scenario: Scenario
    policy: str | None
    """The policies and values that are being compared, or else the policy of the main decision."""
    varied: dict[str, str] | None = None
    """The value of each key that is varied, as it was written."""
    earlier: Run | None = None
    """The run that it repeats."""
    inputs: dict[str, InputRecord] | None = None
    """If they are kept elsewhere, as in a sweep."""


def load_variants(
    source: str | Path,
    settings: Sequence[str] = (),
    policies: Sequence[str] = (),
    seeds: str | None = None,
    duration: str | None = None,
    vary: Mapping[str, Sequence[str]] | None = None,
    expect: Sequence[str] = (),
) -> list[Variant]:
    """From a scenario, or from a results folder that is to be repeated."""
    overrides = [parse_setting(setting) for setting in settings]
    if duration is not None:
        overrides.append(Override("duration", duration, f"--duration {duration}"))
    load = _repeats if is_results_folder(source) else _variants
    return [_expecting(each, expect) for each in load(source, overrides, policies, seeds, vary or {})]


def variant_of(scenario: Scenario, inputs: dict[str, InputRecord]) -> Variant:
    return Variant(scenario, next(iter(_short_names([*scenario.policies().values()][:1])), None), inputs=inputs)


def _repeats(
    folder: str | Path,
    overrides: list[Override],
    policies: Sequence[str],
    seeds: str | None,
    vary: Mapping[str, Sequence[str]],
) -> list[Variant]:
    """Each of its runs, with whatever the command line changes."""
    found: dict[tuple[str | None, int], Variant] = {}
    if not (runs := ResultsFolder.open(Path(folder)).runs):
        raise InputError("it holds no run", file=folder)
    parameters, others = parameters_apart(overrides)
    for run in runs:
        own = [*kept_inputs(run, others), *others]
        for variant in _variants(run.folder / "scenario.yaml", own, policies, seeds, vary):
            if not policies and not vary:
                is_changed = any(each.key in run.scenario.policies() for each in overrides)
                variant = variant if is_changed else replace(variant, policy=run.policy, varied=run.varied)
            elif run.varied or (not policies and len({each.policy for each in runs}) > 1):
                variant = replace(variant, policy=f"{run.policy}+{variant.policy}")
            key = variant.policy, variant.scenario.seed
            if key not in found or key == (run.policy, run.scenario.seed):
                found[key] = replace(variant, earlier=run)
    tuned = with_parameters([each.scenario for each in found.values()], parameters)
    return [replace(variant, scenario=scenario) for variant, scenario in zip(found.values(), tuned, strict=True)]


def _expecting(variant: Variant, more: Sequence[str]) -> Variant:
    scenario = variant.scenario
    places = dict.fromkeys(scenario.expect, "expect") | {text.strip(): f"--expect '{text}'" for text in more}
    for text, place in places.items():
        metrics, of_viewers = ([each.name for each in own] for own in (metrics_of(scenario.stages()), playback.METRICS))
        groups = [each.name for each in scenario.viewers.groups] or [each.group for each in scenario.written_stages()]
        check_names(text, place, metrics, of_viewers, groups)
    return replace(variant, scenario=scenario.model_copy(update={"expect": [*places]})) if more else variant


def _variants(
    source: str | Path,
    overrides: list[Override],
    policies: Sequence[str],
    seeds: str | None,
    vary: Mapping[str, Sequence[str]],
) -> list[Variant]:
    values = [[Override(key, each, f"--vary {key}={each}") for each in own] for key, own in vary.items()]
    loaded = [(varied, _for_policies(source, [*overrides, *varied], policies, seeds)) for varied in product(*values)]
    by_seed: dict[int, list[Variant]] = {}
    for varied, (variants, decided) in loaded:
        if twice := next((each for each in varied if each.key in decided), None):
            raise InputError("--policy or --seed sets this key too", place=twice.option, fix="Leave one out.")
        labels = [f"{_last_parts(each.key, vary)}={each.value}" for each in varied]
        for variant in variants:
            parts = [variant.policy] if not varied or any(decided.values()) else []
            label, written = "+".join(filter(None, [*parts, *labels])), {each.key: each.value for each in varied}
            by_seed.setdefault(variant.scenario.seed, []).append(
                Variant(variant.scenario, label or None, written or None)
            )
    return [variant for variants in by_seed.values() for variant in variants]


def parse_variations(options: Sequence[str]) -> dict[str, list[str]]:
    """From `KEY=a,b,c`."""
    variations: dict[str, list[str]] = {}
    for option in options:
        key, _, listed = (part.strip() for part in option.partition("="))
        if not all(key.split(".")) or not all(values := _items(listed)):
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
    parameters, overrides = parameters_apart(overrides)
    base = load_scenario(source, overrides)
    choices = _choices(base, policies)
    compared = [decision for decision, options in choices.items() if len(options) > 1]
    seed_overrides = [[Override("seed", seed, f"--seed {seeds}")] for seed in _items(seeds)] if seeds else [[]]
    scenarios = [
        load_scenario(source, [*overrides, *seed, *chosen]) if seed or chosen else base
        for seed, chosen in product(seed_overrides, product(*choices.values()))
    ]
    names = [
        _short_names([each.policies()[key] for each in scenarios]) for key in compared or list(base.policies())[:1]
    ]
    scenarios = with_parameters(scenarios, parameters)
    for scenario in scenarios:
        _try_own_policies(scenario)
    variants = [Variant(scenario, "+".join(label) or None) for scenario, *label in zip(scenarios, *names, strict=True)]
    return variants, {key: key in compared for key in [*choices, *(["seed"] if seeds else [])]}


def _try_own_policies(scenario: Scenario) -> None:
    """A class that cannot be loaded is refused before anything runs."""
    for stage in scenario.stages():
        for decision in stage.decisions:
            if not decision.is_built_in(name := scenario.policy(decision)):
                OwnPolicy(name, decision.key)


def _short_names(policies: list[str]) -> list[str]:
    """Without the folder that their files share."""
    files = {name: parts[0] for name in policies if (parts := file_and_class(name))}
    shared = os.path.commonpath([*map(os.path.dirname, files.values())]) if files else ""
    return [
        os.path.relpath(files[name], shared) + name[len(files[name]) :] if name in files else name for name in policies
    ]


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
    """A comma inside brackets or braces belongs to its item."""
    items, depth = [""], 0
    for letter in listed:
        depth += (letter in "([{") - (letter in ")]}")
        items = [*items, ""] if letter == "," and depth <= 0 else [*items[:-1], items[-1] + letter]
    return list(dict.fromkeys(item.strip() for item in items))


def _choices(scenario: Scenario, policies: Sequence[str]) -> dict[str, list[Override]]:
    decisions = list(scenario.policies())
    choices: dict[str, dict[str, Override]] = {}
    for item in (item for listed in policies for item in _items(listed)):
        option = f"--policy {item}"
        if not decisions:
            raise InputError("this scenario has no decision for a policy to make", place=option, fix="Leave it out.")
        decision, policy = found.groups() if (found := re.fullmatch(r"([^=(/]*)=(.*)", item)) else ("", item)
        decision = decision or decisions[0]
        if decision not in decisions:
            raise InputError(f"unknown decision '{decision}'", place=option, fix=suggest(decision, decisions))
        choices.setdefault(decision, {})[policy] = Override(decision, policy, option)
    return {decision: list(options.values()) for decision, options in choices.items()}
