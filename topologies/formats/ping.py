"""What ping prints on Linux, BusyBox, macOS and Windows: a round trip for each reply."""

import re
from dataclasses import dataclass
from itertools import pairwise
from statistics import fmean

from minicast.common.errors import InputError
from minicast.common.files.tables import Table
from minicast.common.files.text import Text, shorten
from minicast.topologies.formats.times import clock_times_s, is_clock_time, timed_steps
from minicast.topologies.formats.trace_file import MAX_DELAY_S, Overrides, TraceFile, checked_series

_SIGN = re.compile(
    r"^PING6? \S+ ?\(.*bytes|^Pinging \S.* bytes|\bbytes from \S.{0,200}seq=\d"
    r"|\b(?:Reply from|bytes=\d).{0,99}[=<]\d+ ?ms",
    re.MULTILINE | re.IGNORECASE,
)
_REPLY = re.compile(r"\d bytes from |Reply from ", re.IGNORECASE)
# The word before the sign is translated on Windows.
_ROUND_TRIP = re.compile(r"[^\W\d][=<](\d{1,9}(?:[.,]\d{1,9})?) ?ms\b", re.IGNORECASE)
_SEQUENCE = re.compile(r"\b(?:icmp_[sr]eq|seq)[= ](\d{1,9})\b", re.IGNORECASE)
_SENDER = re.compile(r"from (\S+?)[:,]? ", re.IGNORECASE)
_STAMP = re.compile(r"\[?(\d{9,11}(?:[.,]\d{1,9})?)\]?:? |\[?(.{8,40}?)\]?[ :|-]{1,3}(?:\d+ bytes|Reply) from ")
_SUMMARY = re.compile(r"^(\d{1,9}) packets transmitted(?:.*time (\d{1,12}) ?ms)?|Sent = (\d{1,9})", re.MULTILINE)
_FAILURE = re.compile(r"timed out|unreachable|failure|expired", re.IGNORECASE)
_SEQUENCE_NUMBERS = 1 << 16


@dataclass(frozen=True)
class _Reply:
    line: int
    round_trip_s: float
    stamp: str
    """When it came, as written. Empty if the line does not say."""


def is_ping_log(text: Text) -> bool:
    """JSON may quote ping's lines."""
    return _SIGN.search(text.content, 0, 20_000) is not None and not re.match(r"[\s\[]*+\{", text.content)


def read_ping_log(text: Text, overrides: Overrides) -> TraceFile:
    notes = [*text.notes]
    replies, requests = _replies(text, notes)
    summary = _SUMMARY.search(text.content)
    if (missing := max(requests, int(summary[1] or summary[3]) if summary else 0) - len(replies)) > 0:
        notes.append(f"Requests without a reply ({missing}) keep the delay before them, and are not replayed as loss.")
    delays_s = [reply.round_trip_s for reply in replies.values()]
    if len(replies) > 1 and any(reply.stamp for reply in replies.values()):
        arrivals_s = _arrivals_s(text, list(replies.values()))
        samples = sorted((arrival - delay, delay) for arrival, delay in zip(arrivals_s, delays_s, strict=True))
        steps = timed_steps([sent for sent, _ in samples], [delay for _, delay in samples], "after", notes)
        notes.append("Each round trip holds from when its request was sent: the line's time, less the round trip.")
        notes += overrides.notes_on_unused("the lines have times", "step_s")
    else:
        step_s = _interval_s(summary, notes) if overrides.step_s is None else overrides.step_s
        numbers = [*sorted(replies), max(replies) + 1]
        steps = [((later - number) * step_s, replies[number].round_trip_s) for number, later in pairwise(numbers)]
    fixed = ("time_column", "time_unit", "rate_holds", "delay_column", "delay_unit")
    notes += overrides.notes_on_unused("ping's lines leave nothing open", *fixed)
    return TraceFile(
        None,
        "ping",
        len(replies),
        tuple(notes),
        {"row_mean_delay_ms": fmean(delays_s) * 1000},
        delay=checked_series(text.path, steps),
        is_round_trip=overrides.round_trip is not False,
    )


def _replies(text: Text, notes: list[str]) -> tuple[dict[int, _Reply], int]:
    """The replies by their requests' numbers, and how many requests the lines show."""
    replies: dict[int, _Reply] = {}
    numbers: list[int] = []
    senders: set[str] = set()
    duplicates = 0
    lines = text.content.rstrip().split("\n")
    for line, words in enumerate(lines, 1):
        sequence, round_trip = _SEQUENCE.search(words), _ROUND_TRIP.search(words)
        has_failed = _FAILURE.search(words) is not None
        if "DUP!" in words:
            duplicates += 1
            continue
        if not round_trip and not has_failed and _REPLY.search(words):
            if line < len(lines):
                raise _error(text, line, f"{shorten(words, 80)} has no round trip", "Correct or remove the line")
            notes.append(f"Line {line} is cut short, and was skipped.")
            continue
        if sequence:
            numbers.append(_unwrapped(int(sequence[1]), numbers[-1]) if numbers else int(sequence[1]))
        elif round_trip or has_failed:  # Windows numbers nothing, and prints a line for each request.
            numbers.append(numbers[-1] + 1 if numbers else 0)
        if not round_trip:
            continue
        senders.update(_SENDER.findall(words))
        if numbers[-1] in replies or len(senders) > 1:
            cause = "this reply is from a second run of ping, or from a second host"
            raise _error(text, line, cause, "Keep one run in the file")
        replies[numbers[-1]] = _Reply(line, float(round_trip[1].replace(",", ".")) / 1000, _stamp(words))
        if replies[numbers[-1]].round_trip_s > MAX_DELAY_S:
            raise _error(text, line, "the round trip is over an hour, the limit", "Correct or remove the line")
    if not replies:
        raise InputError("this log of ping has no reply", file=text.path, fix="Use one with a line for each reply")
    if duplicates:
        notes.append(f"Duplicate replies ({duplicates}) were skipped.")
    return replies, max(numbers) - min(numbers) + 1


def _unwrapped(number: int, last: int) -> int:
    """ICMP counts in 16 bits, which lasts eleven minutes at 100 requests a second."""
    return number + round((last - number) / _SEQUENCE_NUMBERS) * _SEQUENCE_NUMBERS


def _stamp(words: str) -> str:
    """`ping -D` writes a Unix time; `--apple-time` and `ts` write a clock's."""
    match = _STAMP.match(words.lstrip())
    return (match[1] or match[2]) if match and (match[1] or is_clock_time(match[2])) else ""


def _arrivals_s(text: Text, replies: list[_Reply]) -> list[float]:
    if bare := next((reply for reply in replies if not reply.stamp), None):
        raise _error(text, bare.line, "the line has no time at its start, as others have", "Correct or remove it")
    stamps = Table(text.path, [], [[reply.stamp] for reply in replies], [reply.line for reply in replies])
    times_s = clock_times_s(stamps, 0) if is_clock_time(replies[0].stamp) else stamps.numbers(0)
    for reply, (earlier, later) in zip(replies[1:], pairwise(times_s), strict=True):
        if later < earlier:
            raise _error(text, reply.line, f"time goes back to {shorten(reply.stamp)}", "Correct or remove the line")
    return [time - times_s[0] for time in times_s]


def _interval_s(summary: re.Match[str] | None, notes: list[str]) -> float:
    if summary and summary[2] and int(summary[1]) > 1 and int(summary[2]):
        interval_s, source = int(summary[2]) / 1000 / (int(summary[1]) - 1), "by the summary"
    else:
        interval_s, source = 1.0, "ping's default"
    notes.append(f"Requests were taken to be {interval_s:.3g} s apart, {source}; the trace's step changes that.")
    return interval_s


def _error(text: Text, line: int, cause: str, fix: str) -> InputError:
    return InputError(cause, file=text.path, place=f"line {line}", fix=fix)
