"""Recognises a file by its content and reads it as a run would.

The readers of each kind are imported when they are needed: together they take seconds to load.
"""

import re
from pathlib import Path
from typing import Any

from minicast.common.errors import InputError
from minicast.common.files.json import looks_like_json, parse_json
from minicast.common.files.text import Text, is_binary, load_text
from minicast.common.files.xml import local_name, parse_xml
from minicast.experiments.inspection.manifest import describe_manifest
from minicast.experiments.inspection.tables import KINDS, describe_table
from minicast.experiments.inspection.trace import describe_trace
from minicast.topologies.formats.bandwidth import read_trace
from minicast.topologies.formats.json_trace import is_json_trace, read_json_trace
from minicast.topologies.formats.mahimahi import read_plain_mahimahi
from minicast.topologies.formats.ping import is_ping_log, read_ping_log
from minicast.topologies.formats.trace_file import NO_OVERRIDES, Overrides

_SCENARIO_KEYS = ("network", "commands", "video", "viewers")
_YAML_BLOCK = re.compile(rf"^(?:{'|'.join(_SCENARIO_KEYS)}):[ \t]*(?:[#\[{{].*)?$", re.MULTILINE)
_YAML_LINES = re.compile(r"(?:\s*+#.*)*+(?:\s*+---)?(?:\s*+(?:#.*|[a-z_]+:(?: .*)?|- .*)$)++\s*+", re.MULTILINE)


def describe(path: Path, hints: Overrides = NO_OVERRIDES) -> dict[str, Any]:
    """The file's `kind`, its figures, and `notes` on what was guessed. All values are fit for JSON.

    Any hint says that the file is a trace.
    """
    description = _describe(path) if hints == NO_OVERRIDES else describe_trace(read_trace(path, hints))
    return {key: _tidy(value) for key, value in description.items()}


def _describe(path: Path) -> dict[str, Any]:
    if is_binary(path):
        return _describe_video(path)
    text = load_text(path)
    if not text.content.strip():
        raise InputError("the file is empty", file=path, fix=KINDS)
    if trace := read_plain_mahimahi(text):
        return describe_trace(trace)
    if path.name.lower().removesuffix(".gz").endswith((".yaml", ".yml")) or _looks_like_yaml(text):
        return _describe_scenario(text)
    if description := _describe_if_other_format(text):
        return description
    if re.match(r"\s*<[?!\w]", text.content):
        return _describe_xml(text)
    if is_ping_log(text):
        return describe_trace(read_ping_log(text, NO_OVERRIDES))
    if looks_like_json(text):
        return _describe_json(text)
    return describe_table(text)


def _describe_if_other_format(text: Text) -> dict[str, Any] | None:
    from minicast.experiments.inspection.movement import describe_if_movement
    from minicast.experiments.inspection.network import describe_if_topology
    from minicast.experiments.inspection.playlist import describe_if_playlist

    return describe_if_playlist(text) or describe_if_movement(text) or describe_if_topology(text)


def _looks_like_yaml(text: Text) -> bool:
    return bool(_YAML_BLOCK.search(text.content) or _YAML_LINES.fullmatch(text.content))


def _describe_xml(text: Text) -> dict[str, Any]:
    root = parse_xml(text)
    if local_name(root) == "MPD":
        return describe_manifest(text, root)
    raise InputError("this XML is not a DASH manifest, GraphML or SNDlib", file=text.path, fix=KINDS)


def _describe_json(text: Text) -> dict[str, Any]:
    document = parse_json(text)
    if is_json_trace(document):
        return describe_trace(read_json_trace(text, document, NO_OVERRIDES))
    if not isinstance(document, dict):
        raise InputError("this JSON is a list, but not of a trace's periods", file=text.path, fix=KINDS)
    if any(key in document for key in ("network", "commands", "video", "duration")):
        return _describe_scenario(text)
    if "segment_sizes_bits" in document:
        cause = "this is Sabre's list of segment sizes, but minicast encodes real pictures"
        raise InputError(cause, file=text.path, fix="Give a clip as video.source, and these bitrates as video.ladder")
    fix = "To check an instance of a system's problem, use 'minicast solve'"
    raise InputError("this JSON is not a trace, a topology or a scenario", file=text.path, fix=fix)


def _describe_video(path: Path) -> dict[str, Any]:
    from minicast.media.source.clip import open_clip

    clip = open_clip(path)
    return {"kind": "video", "width": clip.width, "height": clip.height, "duration_s": clip.duration_s, "notes": []}


def _describe_scenario(text: Text) -> dict[str, Any]:
    from minicast.experiments.inspection.scenario import describe_scenario

    return describe_scenario(text)


def _tidy(value: Any) -> Any:
    """Drops the noise that sums of floats leave in the last digits."""
    if not isinstance(value, float):
        return value
    rounded = float(f"{value:.12g}")
    return int(rounded) if rounded.is_integer() else rounded
