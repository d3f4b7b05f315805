"""Names the keys that a scenario sets to no purpose.

A section says which of its keys its others override (`Section.unused`), and a stage which keys it leaves out on an
engine (its `unused.py`). Whatever of these is not at its default is named in a note.
"""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from functools import cache
from typing import Any

from pydantic import ValidationError

from minicast.experiments.scenario.document import Place
from minicast.experiments.scenario.fields import Section, Unused
from minicast.experiments.scenario.schema import Scenario

NO_EFFECT = "These keys have no effect on this run"
PARTIAL_EFFECT = "These keys count only in part"
_MOST_NAMED = 3


def unused_notes(
    scenario: Scenario, by_stage: Mapping[str, Sequence[Unused]], by_engine: Iterable[Unused] = ()
) -> list[str]:
    """A key of a shared section is unused only if no stage uses it."""
    general, users = list(by_engine), list(by_stage.values())
    if any(event.viewers and event.at < scenario.duration for event in scenario.events):
        users.append([Unused("video viewers.count", "")])  # arriving viewers take the rest of `viewers`

    @cache
    def is_default(place: Place) -> bool:
        return bool(place) and (is_default(place[:-1]) or _is_default(_at(scenario, place[:-1]), place[-1]))

    found: dict[Unused, dict[Place, None]] = {}
    switched_off = [stage.key for stage in scenario.written_stages() if stage not in scenario.stages()]
    for place, overriding in _written(scenario, (), []):
        if place[0] in switched_off:
            continue  # that is what `enabled: false` asks for
        deciding = [by_stage[str(place[0])]] if place[0] in by_stage else users
        by_each = [_first_match(place, [((), rule) for rule in rules]) for rules in deciding]
        matches = [_first_match(place, [((), rule) for rule in general]), _first_match(place, overriding)]
        if by_each and all(by_each):
            matches.append(max(filter(None, by_each), key=lambda match: match[0].partly))
        if (match := next(filter(None, matches), None)) and not is_default(place):
            found.setdefault(match[0]._replace(keys=""), {})[match[1]] = None
    lists = {
        lead: "; ".join(f"{_listed(places)} ({rule.reason})" for rule, places in found.items() if rule.partly == partly)
        for lead, partly in ((NO_EFFECT, False), (PARTIAL_EFFECT, True))
    }
    return [f"{lead}: {listed}." for lead, listed in lists.items() if listed]


_Rules = list[tuple[Place, Unused]]
"""Each with the place that its keys are relative to."""


def _written(value: Any, place: Place, rules: _Rules) -> Iterator[tuple[Place, _Rules]]:
    """The place of each plain value that was given, with the rules of the sections around it."""
    if isinstance(value, Section) and value.model_fields_set:
        rules = rules + [(place, rule) for rule in value.unused()]
        for key, inner in value:
            if key in value.model_fields_set:
                if isinstance(inner, Section) and type(value).model_fields[key].default is None:
                    yield (*place, key), rules  # being there is a setting, even with all its keys at their defaults
                yield from _written(inner, (*place, key), rules)
    elif isinstance(value, list) and value and isinstance(value[0], Section):
        for index, inner in enumerate(value):
            yield from _written(inner, (*place, index), rules)
    else:
        yield place, rules


def _first_match(place: Place, rules: _Rules) -> tuple[Unused, Place] | None:
    """The rule, and as much of the place as it spells out."""
    for root, rule in rules:
        for pattern in rule.keys.split():
            parts, own = pattern.split("."), place[len(root) :]
            if len(parts) <= len(own) and all(part in ("*", str(key)) for part, key in zip(parts, own, strict=False)):
                return rule, place[: len(root) + len(parts)]
    return None


def _at(value: Any, place: Place) -> Any:
    for key in place:
        value = value[key] if isinstance(key, int) else getattr(value, key)
    return value


def _is_default(section: Any, key: str | int) -> bool:
    """Whether leaving it out would give the same. A stored scenario spells out every default, derived ones too."""
    if isinstance(key, int):
        return False
    others = section.model_dump(mode="json", exclude={key})
    try:
        without = type(section).model_validate(others, context={"stored": True})
    except ValidationError:
        return False
    return bool(without.model_dump(mode="json", include={key}) == section.model_dump(mode="json", include={key}))


def _listed(places: Iterable[Place]) -> str:
    """The same key of many items of a list is named once, with a star."""
    alike: dict[str, list[str]] = {}
    for place in places:
        starred = ".".join("*" if isinstance(key, int) else key for key in place)
        alike.setdefault(starred, []).append(".".join(map(str, place)))
    return ", ".join(starred if len(names) > _MOST_NAMED else ", ".join(names) for starred, names in alike.items())
