"""The figures of one policy, by topic: first what viewers got, then what each stage did."""

from typing import NamedTuple

from minicast.common.grouping import grouped
from minicast.experiments.reporting.comparison import Comparison, left_out
from minicast.experiments.reporting.estimates import SEEDS_ALIKE
from minicast.experiments.reporting.wording import PARTIAL_MARK, format_number
from minicast.experiments.results.metric import Metric
from minicast.experiments.results.playback import TOPICS


class Tile(NamedTuple):
    metric: Metric
    text: str
    is_partial: bool


class Summary(NamedTuple):
    of_viewers: dict[str, list[Tile]]
    of_stages: dict[str, list[Tile]]
    caption: str


def summary_of(compared: Comparison) -> Summary:
    """A single run shows its figures whatever its verdict, which stands above them."""
    runs, pool, tiles = compared.runs, compared.pool, []
    for metric in compared.metrics:
        if len(runs) > 1:
            text = compared.mean_text(metric, compared.baseline) or ""
        else:
            text = PARTIAL_MARK * compared.marks[metric][0] + format_number(runs[0].metrics[metric.name] or 0)
        tiles += [Tile(metric, text, text.startswith(PARTIAL_MARK))] if text else []
    topics, caption = grouped(tiles, lambda tile: tile.metric.topic), [compared.legend]
    if len(runs) > 1:
        caption += [f"Each figure is the mean over {pool.units} seeds, with its 95% interval.", left_out(runs)]
        caption += [SEEDS_ALIKE * pool.are_seeds_alike]
    of_viewers = {topic: topics.pop(topic) for topic in TOPICS if topic in topics}
    return Summary(of_viewers, topics, " ".join(filter(None, caption)))
