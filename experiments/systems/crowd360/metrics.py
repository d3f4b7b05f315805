"""The stage's figures, from the events of either engine."""

from collections import Counter
from collections.abc import Iterable, Sequence
from functools import cached_property
from statistics import fmean

from minicast.algorithms.crowd360 import events
from minicast.algorithms.crowd360.events import BASE_STATION, CLOUD, TileReceived, TileTask, TileTranscoded
from minicast.common.events.playback import Viewport
from minicast.common.events.testbed import Traffic
from minicast.common.grouping import grouped
from minicast.experiments.results.metric import Metric, Metrics
from minicast.experiments.results.run import Run
from minicast.experiments.systems.crowd360.settings import Crowd360Settings

METRICS = [
    Metric(
        "crowd_task_delay_ms",
        "measured",
        "lower",
        "From sending a tile to hearing that it is done, as a mean. A late or lost task counts as its deadline.",
        "Task delay",
        basis="mean over tasks",
    ),
    Metric(
        "crowd_delivery_delay_ms",
        "measured",
        "lower",
        "The slowest tile's time from matching to arrival, as a mean over requesters and chunks.",
        "Delivery delay",
        True,
        basis="mean over requesters and chunks",
    ),
    Metric(
        "crowd_lowest_share_pct",
        "measured",
        "higher",
        "The least share of its online rounds in which any device had a task.",
        "Lowest device share",
        basis="least of all devices",
    ),
    Metric(
        "crowd_delivery_offload_pct",
        "measured",
        "higher",
        "Tiles that devices sent in place of the base station.",
        "Tiles from devices",
        basis="share of all tiles",
    ),
    Metric(
        "crowd_missing_tiles",
        "measured",
        "lower",
        "Tiles that a requester asked for and lacked when their chunk played.",
        "Missing tiles",
        True,
        basis="total count, all requesters",
    ),
    Metric("crowd_task_delay_last_third_ms", "measured", "lower", "The task delay in the last third of the rounds."),
    Metric("crowd_task_cost_ms", "measured", "lower", "The mean blend of a task's delay and its upload's."),
    Metric(
        "crowd_regret_ms",
        "measured",
        "lower",
        "Cost per task beyond that of the best devices online. `run` knows only their measured means.",
    ),
    Metric("crowd_task_misses_pct", "measured", "lower", "Tasks that were not done by their deadline."),
    Metric("crowd_delivery_misses_pct", "measured", "lower", "Matched tiles that arrived after their deadline."),
    Metric("crowd_system_delay_ms", "measured", "lower", "The sum of the mean task and delivery delays."),
    Metric("crowd_transcoding_offload_pct", "measured", "higher", "Distinct tiles that devices made, and no server."),
    Metric("crowd_as_matched_pct", "measured", "higher", "Matched tiles that came from the provider chosen."),
    Metric(
        "crowd_counter_confirmed_pct",
        "measured",
        "higher",
        "Bytes matched to a direct link that the link's own counter confirms.",
    ),
    Metric("crowd_sharp_view_pct", "measured", "higher", "The real view covered by tiles, not by the backdrop."),
    Metric("crowd_uploads", "measured", None, "Tiles that reached the base station from the devices that made them."),
    Metric("crowd_upload_delay_ms", "measured", "lower", "The mean upload time in the costs of finished tasks."),
    Metric("crowd_requester_tasks", "measured", None, "Tasks that requesters finished on time."),
    Metric("crowd_own_tiles", "measured", None, "Tiles that a requester had from itself."),
    Metric("crowd_copies", "measured", None, "The mean number of devices that held a tile, where any did."),
    Metric("crowd_choice_pct", "measured", None, "Requests for a tile that had several of its holders in range."),
    Metric(
        "crowd_rivalry_pct",
        "measured",
        None,
        "Requests whose best holder was the best of more requesters than its quota. Only then can `stable` differ "
        "from `provider-random`.",
    ),
    Metric("crowd_unstable_pct", "planned", "lower", "Tiles held by devices whose matching had a blocking pair."),
    Metric("crowd_expected_delay_ms", "planned", "lower", "The mean delay that the matching expected of a tile."),
    Metric("crowd_training_steps", "measured", None, "The steps of training that the network of `drl-ts` took."),
]


def timed_tasks(tasks: list[TileTask], transcoded: list[TileTranscoded]) -> Sequence[TileTask | TileTranscoded]:
    """The crowd's or, under the `cloud` policy, the cloud's."""
    return tasks or [each for each in transcoded if each.host == CLOUD]


def viewport_delays_s(received: Iterable[TileReceived]) -> dict[tuple[str, int], float]:
    """For each viewer and chunk, the delivery delay of its slowest matched tile."""
    viewports = grouped((tile for tile in received if tile.chosen), lambda tile: (tile.viewer, tile.number))
    return {key: max(tile.delay_s for tile in tiles) for key, tiles in viewports.items()}


class CrowdMeasures:
    """What both the metrics and the report draw on."""

    def __init__(self, run: Run) -> None:
        self.run, self.settings = run, run.scenario.settings(Crowd360Settings)
        self.rounds, self.tasks = run.events(events.CrowdRound), run.events(TileTask)
        self.transcoded, self.received = run.events(TileTranscoded), run.events(TileReceived)
        self.tasks_by_round = grouped(self.tasks, lambda task: task.number)
        online = Counter(device for round_ in self.rounds for device in round_.online)
        worked = Counter(device for round_ in self.rounds for device in round_.workers)
        self.shares = {device: worked[device] / rounds for device, rounds in online.items()}
        """Rounds with a task over rounds online, for each device that was ever online."""

    @cached_property
    def regrets_s(self) -> dict[int, float]:
        """For each round, what its tasks cost beyond the usual cost of the best devices then online.

        The model knows the usual costs. An emulation takes each device's measured mean, and so is blind to a device
        that was never tried.
        """
        by_device, known = grouped(self.tasks, lambda task: task.device), self.run.events(events.CrowdCosts)
        measured_s = {device: fmean(task.cost_s for task in tasks) for device, tasks in by_device.items()}
        usual_s, regrets_s = known[0].costs_s if known else measured_s, {}
        for round_ in self.rounds:
            if tasks := self.tasks_by_round.get(round_.number):
                best_s = sorted(usual_s[device] for device in round_.online if device in usual_s)[: len(tasks)]
                regrets_s[round_.number] = sum(task.cost_s for task in tasks) - sum(best_s)
        return regrets_s

    @cached_property
    def direct_links(self) -> dict[tuple[str, str], tuple[int, int]]:
        """For each device and requester: the bytes matched between them, and what the kernel counted on their link.

        The last round is left out of the former, since the end of the run may have cut it short.
        """
        ends = {link["name"]: link["between"] for link in self.run.network.get("links", ())}
        hosts = {host["name"] for host in self.run.network.get("hosts", ())}
        counted = {
            (next(end for end in ends[event.link] if end != event.toward), event.toward): event.bytes
            for event in self.run.events(Traffic)
            if event.link in ends and hosts.issuperset(ends[event.link])
        }
        matched: Counter[tuple[str, str]] = Counter()
        for match in self.run.events(events.TileMatched):
            if match.number < self.rounds[-1].number:
                matched.update({(giver, taker): match.bytes for taker, giver in match.providers.items()})
        watching = {tile.viewer for tile in self.received}
        return {pair: (matched[pair], count) for pair, count in counted.items() if pair[1] in watching}


def metrics(run: Run) -> Metrics:
    measures = CrowdMeasures(run)
    tasks, received, shares = measures.tasks, measures.received, measures.shares
    timed, deadline_s = timed_tasks(tasks, measures.transcoded), measures.settings.delivery_deadline
    last_third = {round_.number for round_ in measures.rounds[2 * len(measures.rounds) // 3 :]}
    task_ms = _mean((task.delay_s for task in timed), 1000)
    delivery_ms = _mean(viewport_delays_s(received).values(), 1000)
    matched = [tile for tile in received if tile.chosen]
    by_server = {(tile.track, tile.number) for tile in measures.transcoded}
    by_crowd = {(task.track, task.number) for task in tasks if not task.missed}
    viewports, links = run.events(Viewport), measures.direct_links.values()
    return {
        "crowd_task_delay_ms": task_ms,
        "crowd_task_delay_last_third_ms": _mean((task.delay_s for task in timed if task.number in last_third), 1000),
        "crowd_task_cost_ms": _mean((task.cost_s for task in tasks), 1000),
        "crowd_regret_ms": _ratio(sum(measures.regrets_s.values()), len(tasks), 1000),
        "crowd_task_misses_pct": _mean((task.missed for task in tasks), 100),
        "crowd_lowest_share_pct": round(100 * min(shares.values()), 2) if shares else None,
        "crowd_delivery_delay_ms": delivery_ms,
        "crowd_delivery_misses_pct": _mean((tile.delay_s > deadline_s for tile in matched), 100),
        "crowd_system_delay_ms": None if task_ms is None or delivery_ms is None else round(task_ms + delivery_ms, 2),
        "crowd_transcoding_offload_pct": _ratio(len(by_crowd - by_server), len(by_crowd | by_server), 100),
        "crowd_delivery_offload_pct": _mean((tile.provider != BASE_STATION for tile in received), 100),
        "crowd_as_matched_pct": _mean((tile.provider == tile.chosen for tile in matched), 100),
        "crowd_counter_confirmed_pct": _ratio(sum(map(min, links)), sum(sent for sent, _ in links), 100),
        "crowd_missing_tiles": sum(len(viewport.missing) for viewport in viewports) if viewports else None,
        "crowd_sharp_view_pct": _mean((viewport.sharp for viewport in viewports), 100),
        **_work_counts(measures),
        **_matching_counts(run.events(events.TileMatched)),
    }


def _work_counts(measures: CrowdMeasures) -> Metrics:
    done, watching = [task for task in measures.tasks if not task.missed], {tile.viewer for tile in measures.received}
    uploads, trained = measures.run.events(events.TileUploaded), measures.run.events(events.CrowdTrained)
    is_steady = bool(measures.run.events(events.CrowdCosts))
    has_uploads = not is_steady and any(task.upload_s is not None for task in measures.tasks)
    own_tiles = sum(tile.provider == tile.viewer for tile in measures.received)
    return {
        "crowd_uploads": len(uploads) if has_uploads else None,
        "crowd_upload_delay_ms": _mean((task.upload_s for task in done if task.upload_s is not None), 1000),
        "crowd_requester_tasks": sum(task.device in watching for task in done) if watching else None,
        "crowd_own_tiles": own_tiles if watching else None,
        "crowd_training_steps": max((each.steps for each in trained), default=None),
    }


def _matching_counts(matches: list[events.TileMatched]) -> Metrics:
    """Older runs did not log them."""
    matches = [each for each in matches if each.holders is not None]
    requests = sum(len(each.providers) for each in matches)
    return {
        "crowd_copies": _mean((len(each.holders) for each in matches if each.holders), 1),
        "crowd_choice_pct": _ratio(sum(each.choosers or 0 for each in matches), requests, 100),
        "crowd_rivalry_pct": _ratio(sum(each.rivals or 0 for each in matches), requests, 100),
        "crowd_unstable_pct": _mean((bool(each.blocking_pairs) for each in matches if each.holders), 100),
        "crowd_expected_delay_ms": _ratio(sum(each.expected_s or 0 for each in matches), requests, 1000),
    }


def _ratio(part: float, whole: float, scale: float) -> float | None:
    return round(scale * part / whole, 2) if whole else None


def _mean(values: Iterable[float], scale: float) -> float | None:
    listed = list(values)
    return _ratio(sum(listed), len(listed), scale)
