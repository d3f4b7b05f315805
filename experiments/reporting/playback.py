"""The report's chapter on what viewers saw, for a run of any stage."""

from collections import Counter
from collections.abc import Callable, Sequence

from minicast.common.events.playback import (
    BufferLevel,
    PictureSaved,
    PlayerComplained,
)
from minicast.experiments.reporting.blocks import Block, Cell, Chapter, Picture, Pictures, Table
from minicast.experiments.reporting.headline import group_headlines, partial_legend
from minicast.experiments.reporting.viewer_charts import bitrate_chart, latency_chart, viewer_title
from minicast.experiments.reporting.wording import with_unit
from minicast.experiments.results.playback import summarise
from minicast.experiments.results.run import Run
from minicast.experiments.results.viewing import Viewing, by_group, viewings
from minicast.experiments.scenario.stage import Job

LATENCY = Job[Callable[[Run], str | None]]("report", "about_latency", optional=True)
"""For a stage under which latency may mean something other than the time since capture."""

_CHARTED_VIEWERS, _CHARTED_GROUPS = 4, 8
_TABLED_VIEWERS = 50
_COLUMNS = {
    "played_pct": "Time playing (%)",
    "screen_age_p95_ms": "95th pct. screen age (ms)",
    "delivered_kbps": "Delivered (kbit/s)",
    "latency_p50_ms": "Median latency (ms)",
    "latency_p95_ms": "95th pct. latency (ms)",
    "bitrate_kbps": "Bitrate (kbit/s)",
    "stall_s": "Stalled (s)",
    "startup_s": "Start-up (s)",
    "switches": "Switches",
}


def playback_chapters(run: Run) -> list[Chapter]:
    audience = viewings(run)
    if not audience:
        return []
    charted = _sample(run, audience)
    blocks: list[Block] = [*_groups(run), *_pictures(run, charted)]
    if any(each.played for each in charted):
        blocks.append(bitrate_chart(run, charted))
    if any(each.latencies_ms for each in audience):
        blocks.append(latency_chart(run, charted, audience))
    blocks += _table(run, audience), *_complaints(run)
    return [Chapter("What the viewers saw", _introduction(run, charted, audience), blocks)]


def _sample(run: Run, audience: Sequence[Viewing]) -> list[Viewing]:
    """A few viewers: one of each named group, or else spread over those whose latency and buffer are known."""
    if run.scenario.viewers.groups and len(groups := by_group(run, audience)) > 1:
        return [own[0] for own in groups.values()][:_CHARTED_GROUPS]
    sampled = {each.viewer for each in run.events(BufferLevel) if each.speed}  # every stall logs an empty buffer
    measured = [each for each in audience if each.viewer in sampled and each.latencies_ms]
    pool = measured if len(audience) > _CHARTED_VIEWERS and measured else audience
    count = min(len(pool), _CHARTED_VIEWERS)
    return [pool[index * len(pool) // count] for index in range(count)]


def _introduction(run: Run, charted: Sequence[Viewing], audience: Sequence[Viewing]) -> str:
    text = "Latency is the moment a frame is played, buffer included, minus the time read from its pixels."
    if run.engine == "model":
        text = "Latency is the moment a frame is played, buffer included, minus the moment it was captured."
    for words in LATENCY.of_each(run.scenario.stages()).values():
        text = words(run) or text
    if not any(each.latencies_ms for each in audience):
        text = "No frame's latency was measured."
    if len(charted) < len(audience) and any(each.played for each in charted):
        text += f" The charts over time follow {len(charted)} of the {len(audience)} viewers."
    decoded = sum(segment.frames_decoded for each in audience for segment in each.played)
    if (unread := decoded - sum(len(each.latencies_ms) for each in audience)) > 0:
        text += f" The time could not be read in {unread} of {decoded} decoded frames."
    if blank := sum(each.without_picture for each in audience):
        text += f" {blank} of {len(audience)} viewers never got a picture, and so have no latency or bitrate."
    return text


def _groups(run: Run) -> list[Table]:
    metrics = group_headlines(run)
    rows = [[with_unit(each.label, each.unit), *map(each.marked, range(len(run.groups)))] for each in metrics]
    return [Table(["Group", *run.groups], rows, partial_legend(metrics), whole=True)] if rows else []


def _complaints(run: Run) -> list[Table]:
    counts = Counter((each.viewer, each.message) for each in run.events(PlayerComplained))
    rows: list[list[Cell]] = [
        [viewer_title(run, viewer), message, count] for (viewer, message), count in counts.items()
    ]
    return [Table(["Viewer", "Message", "Times"], rows, "The errors that players reported.")] if rows else []


def _pictures(run: Run, charted: Sequence[Viewing]) -> list[Pictures]:
    """The first picture of each viewer, then the last of each."""
    saved = [[event for event in run.events(PictureSaved) if event.viewer == each.viewer] for each in charted]
    events = [own[0] for own in saved if own] + [own[-1] for own in saved if len(own) > 1]
    pictures = []
    for event in events:
        path = (run.folder / event.file).resolve()
        if path.is_file() and path.is_relative_to(run.folder.resolve()):
            latency = "" if event.latency_ms is None else f", {event.latency_ms / 1000:.2f} s old"
            caption = f"{viewer_title(run, event.viewer)} at {event.t:.0f} s: {event.track}{latency}"
            pictures.append(Picture(path.read_bytes(), caption))
    caption = "Frames as they were played. The black and white blocks spell the time of capture."
    return [Pictures(pictures, caption)] if pictures else []


def _table(run: Run, audience: Sequence[Viewing]) -> Table:
    rows = []
    for viewing in audience[:_TABLED_VIEWERS]:
        metrics = summarise([viewing])
        rows.append([viewer_title(run, viewing.viewer), *(metrics[key] for key in _COLUMNS), len(viewing.stalls)])
    caption = f"The first {len(rows)} of {len(audience)} viewers." if len(rows) < len(audience) else ""
    return Table(["Viewer", *_COLUMNS.values(), "Stalls"], rows, caption)
