"""The systems' stops of the tour, for `web/stops.js`."""

from collections.abc import Mapping
from typing import Any

from minicast.experiments.demo.exhibit import Exhibit
from minicast.experiments.demo.trial import TRIAL
from minicast.experiments.scenario.schema import Scenario


def describe_stops(
    scenario: Scenario, exhibits: Mapping[str, Exhibit], groups: Mapping[str, str]
) -> list[dict[str, Any]]:
    """Of all its systems, also those that are switched off, so that the tour keeps its place. `groups` is by viewer."""
    stops = []
    for stage in (stage for stage in scenario.stages() if stage.key in exhibits):
        exhibit, trial = exhibits[stage.key], TRIAL.of(stage)
        stop: dict[str, Any] = {"key": stage.key, "title": exhibit.title, "story": exhibit.story}
        stop["trouble"] = trial and trial.trouble
        if exhibit.closeup:
            viewer = next((name for name, group in groups.items() if group == stage.group), None)
            stop["closeup"] = {"title": exhibit.closeup[0], "text": exhibit.closeup[1], "viewer": viewer}
        stops.append(stop)
    return stops
