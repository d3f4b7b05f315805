"""What a table's header says about its columns of time, rate, delay and loss."""

import re

from minicast.common.errors import InputError
from minicast.common.files.text import shorten
from minicast.common.units import parse_duration, parse_rate

_RATE_UNIT = re.compile(
    r"(?<![a-z])(kilo|mega|giga|[kmg]i?)?[ _]?(bits?|bytes?|b)"
    r"(ps|[ _]?(?:/|per)[ _]?s(?:ec(?:ond)?)?|[ _]s(?:ec)?)?(?![a-z])",
    re.IGNORECASE,
)
_SECONDS = {
    **dict.fromkeys(("ns", "nanoseconds"), 1e-9),
    **dict.fromkeys(("us", "usec", "\N{GREEK SMALL LETTER MU}s", "microseconds"), 1e-6),
    **dict.fromkeys(("ms", "msec", "msecs", "millis", "millisecond", "milliseconds"), 1e-3),
    **dict.fromkeys(("s", "sec", "secs", "second", "seconds"), 1.0),
    **dict.fromkeys(("min", "mins", "minute", "minutes"), 60.0),
    **dict.fromkeys(("h", "hour", "hours"), 3600.0),
    "days": 86400.0,
}
_RATE_WORDS = {"rate", "bitrate", "datarate", "bandwidth", "bw", "throughput", "tput", "goodput", "capacity"}
_OTHER_RATES = {
    *("loss", "lost", "drop", "error", "retransmission", "retransmit", "retry", "miss", "hit", "success", "failure"),
    *("frame", "sample", "sampling", "refresh", "packet", "playback", "stall", "rebuffer", "rebuffering", "code"),
}
_TIME_WORDS = {"time", "timestamp", "datetime", "datetimestamp", "t", "ts", "elapsed", "start", "offset", "epoch"}
_LENGTH_WORDS = {"duration", "interval", "length", "dt"}
_CLOCK_WORDS = {"date", "stamp", "utc", "unix", "local", "wall", "clock", "relative", "rel", "since", "in", "step"}
_COUNTER_WORDS = {"seq", "sequence", "index", "idx", "id", "n", "no", "nr", "num", "number", "row", "count", "unnamed"}
_ROUND_TRIP_WORDS = {"rtt", "srtt", "ping", "trip", "roundtrip"}
_DELAY_WORDS = {"latency", "delay", "owd", *_ROUND_TRIP_WORDS}
_OTHER_DELAYS = {
    *("jitter", "var", "variance", "variation", "std", "stdev", "stddev", "dev", "mdev", "gradient"),
    *("buffer", "startup", "playback", "live", "encode", "encoding", "decode", "decoding"),
}
_LOSS_WORDS = {"loss", "packetloss", "lossrate", "plr"}
_PERCENT_WORDS = {"pct", "percent", "percentage", "perc"}
_FRACTION_WORDS = {"fraction", "frac", "share", "prob", "probability"}
_RATIO_WORDS = {"rate", "ratio", "lossrate", "plr"}
_EXTREME_WORDS = {"min", "max", "minimum", "maximum", "peak", "p"}
_DOWNLINK_WORDS = {"dl", "down", "downlink", "download", "downstream", "rx"}
_UPLINK_WORDS = {"ul", "up", "uplink", "upload", "upstream", "tx"}
_DIRECTION_WORDS = _DOWNLINK_WORDS | _UPLINK_WORDS


def names_rate(name: str) -> bool:
    words = set(_words(name))
    if names_rate_unit(name):
        return True
    if words & _RATE_WORDS:
        return not words & {"unit", "units", *_OTHER_RATES, *_PERCENT_WORDS}
    return bool(words & _DIRECTION_WORDS) and words <= {"speed", "link", *_DIRECTION_WORDS}


def names_delay(name: str) -> bool:
    words = set(_words(name))
    is_other = words & {"timestamp", "sent", "lost", "drop", "loss", "unit", *_OTHER_DELAYS, *_COUNTER_WORDS}
    return bool(words & _DELAY_WORDS) and not is_other and not names_rate(name)


def names_loss(name: str) -> bool:
    """A share of packets: not a count of them, nor a radio's path loss."""
    words = set(_words(name))
    if words & {"path", "db", "count", "total", "bytes", "packets", "pkts"} and not loss_unit(name):
        return False
    is_share = loss_unit(name) is not None or names_ratio(name)
    is_loss = bool(words & _LOSS_WORDS) or (is_share and bool(words & {"lost", "drop", "dropped"}))
    return is_loss and not names_rate_unit(name)


def names_value(name: str) -> bool:
    return names_rate(name) or names_delay(name) or names_loss(name)


def names_ratio(name: str) -> bool:
    return not _RATIO_WORDS.isdisjoint(_words(name))


def names_counter(name: str) -> bool:
    return not _COUNTER_WORDS.isdisjoint(_words(name))


def names_round_trip(name: str) -> bool | None:
    """None if the name leaves it open."""
    words = set(_words(name))
    if words & _ROUND_TRIP_WORDS or {"two", "way"} <= words:
        return True
    return False if words & {"owd", "oneway", "way", *_DIRECTION_WORDS} else None


def names_latency(name: str) -> bool:
    return "latency" in _words(name)


def preference(name: str) -> tuple[bool, ...]:
    """Of several columns of one quantity, the one with the highest is meant."""
    words = set(_words(name))
    return not words & _UPLINK_WORDS, names_rate_unit(name), bool(words & _DOWNLINK_WORDS), not words & _EXTREME_WORDS


def names_rate_unit(name: str) -> bool:
    return _find_rate_unit(name) is not None


def names_length(name: str) -> bool:
    """Whether the column says how long each row lasts, rather than when it is."""
    return not _LENGTH_WORDS.isdisjoint(_words(name))


def time_likeness(name: str) -> int:
    """0 for a column that cannot be the time; the higher, the surer. `fetch_time` may be how long something took."""
    words = set(_words(name))
    if names_rate_unit(name) or names_delay(name) or words & {"jitter", "buffer"}:
        return 0
    is_named = bool(words & (_TIME_WORDS | _LENGTH_WORDS))
    is_plain = is_named and words <= {*_TIME_WORDS, *_LENGTH_WORDS, *_CLOCK_WORDS, *_SECONDS}
    return 2 * is_named + 2 * is_plain + (seconds_per_unit(name) is not None or "date" in words)


def delay_unit(name: str) -> str | None:
    """In `rtt_min`, the second word is no unit."""
    return next((word for word in reversed(_words(name)) if _SECONDS.get(word, 2) <= 1), None)


def loss_unit(name: str) -> str | None:
    words = set(_words(name))
    if "%" in name or words & _PERCENT_WORDS:
        return "%"
    return "fraction" if words & _FRACTION_WORDS else None


def seconds_per_unit(name: str) -> float | None:
    return next((_SECONDS[word] for word in reversed(_words(name)) if word in _SECONDS), None)


def rate_unit(name: str) -> str | None:
    """The unit in a column's name, spelt as in a scenario. Raises ValueError if its case leaves it open."""
    match = _find_rate_unit(name)
    if not match:
        return None
    prefix, word, per_second = match[1] or "", match[2], match[3] or ""
    # Mbps is bits in any one case. MB/s and Mb/s differ, so they need a header that has both cases.
    in_one_case = name.isupper() or name.islower()
    is_title_case = not prefix and re.search(r"[A-Z][a-z]+[ _]Bps", name) is not None
    if is_title_case or (word == "B" and per_second.lower() != "ps" and name.isupper()):
        raise ValueError(f"{shorten(match[0])} could mean bits or bytes")
    # In throughputBps, the capital only begins a word.
    is_camel_case = not prefix and re.search(r"[a-z]{2}Bps", name) is not None
    in_bytes = word.lower().startswith("byte") or (
        word == "B" and not (in_one_case or is_camel_case) and per_second != "PS"
    )
    prefix = prefix[0] if len(prefix) > 2 else prefix
    return f"{prefix.capitalize() if prefix.lower() != 'k' else 'k'}{'B' if in_bytes else 'bit'}/s"


def bps_per_unit(unit: str) -> float:
    try:
        return parse_rate(f"1 {unit}")
    except ValueError:
        raise InputError(f"{shorten(unit)} is not a unit of rate", fix="Write it like Mbit, kbit or MB/s") from None


def share_per_unit(unit: str) -> float:
    if not (known := loss_unit(unit)):
        raise InputError(f"{shorten(unit)} is not a unit of loss", fix="Use % or fraction")
    return 0.01 if known == "%" else 1.0


def parse_time_unit(unit: str) -> float:
    try:
        return _SECONDS.get(unit.casefold()) or parse_duration(f"1 {unit}")
    except ValueError:
        raise InputError(f"{shorten(unit)} is not a unit of time", fix="Use ns, us, ms, s, min, h or days") from None


def _find_rate_unit(name: str) -> re.Match[str] | None:
    """A unit without `per second` is a rate only in a column that is called one: `bandwidth (Mbit)`."""
    is_called_rate = not _RATE_WORDS.isdisjoint(_words(name))
    spaced = re.sub(r"(?<=[a-z]{2})(?=[KMGB])", " ", name[:200])
    for match in reversed(list(_RATE_UNIT.finditer(spaced))):
        if match[3] or (is_called_rate and match[1] and match[2].lower().startswith("bit")):
            return match
    return None


def _words(name: str) -> list[str]:
    return re.findall(r"[^\W\d_]+", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", name[:200]).casefold())
