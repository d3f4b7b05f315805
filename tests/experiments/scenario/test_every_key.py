"""Changes each key of the schema in turn, and finds an effect, a refusal or a note.

Every key is tried on both engines, and those of `video` and `viewers` under every stage. The other shared keys are
dealt to the scenarios in turn. An effect is a change to a part of the plan that the engine's code reads or, for a
policy's settings, to the events of a run of the model.
With MINICAST_EVERY_KEY=1, each is tried under every scenario.
"""

import ast
import copy
import dataclasses
import hashlib
import json
import os
import re
import subprocess
import sys
import tempfile
from collections import deque
from functools import cache, cached_property, partial
from pathlib import Path
from string import Template
from types import FunctionType, MethodType, UnionType
from typing import Annotated, Literal, Union, get_args, get_origin

import numpy as np
import pytest
import yaml

from minicast.common import units
from minicast.common.errors import InputError
from minicast.common.events import Event
from minicast.experiments.engines.model.simulation import simulate
from minicast.experiments.engines.model.video import stand_in_for_video
from minicast.experiments.plan.changes import StartCommand
from minicast.experiments.plan.planning import EMULATE, MODEL, make_plan
from minicast.experiments.reporting.page import CHAPTERS
from minicast.experiments.results.evaluation import MEASURE
from minicast.experiments.results.run import Run
from minicast.experiments.scenario.document import Document
from minicast.experiments.scenario.fields import TOO_LATE, Section, parse_offset
from minicast.experiments.scenario.load import (
    check_scenario,
    load_scenario,
    parse_setting,
    resolved_content,
)
from minicast.experiments.scenario.schema import Scenario, schema_with
from minicast.experiments.scenario.stage import PIPELINE, load_stage
from minicast.experiments.scenario.unused import NO_EFFECT, PARTIAL_EFFECT
from minicast.media.codecs import recorded, transcode
from minicast.media.codecs.svc import loop
from minicast.media.source import clip
from minicast.media.sphere import panorama, tiles

pytestmark = pytest.mark.slow

ROOT = Path(__file__).parents[3]
INPUTS = yaml.load(Path(__file__).with_name("every_key.yaml").read_text(), yaml.BaseLoader)
DESCRIPTIVE = [("name",), ("description",), ("expect",), ("viewers", "groups", "*", "name")]
ITEM = "*"
TIMETABLE = {"packet_times_ms", "packet_start_s"}  # a trace hands them on to its parts; only the testbed follows them
STAND_INS = "experiments/systems/*/model.py"
SCENARIOS = {"emulation": list(INPUTS["scenarios"]), "model": PIPELINE}
DECISIONS = {decision.key: decision for key in PIPELINE for decision in load_stage(key).decisions}
BY_KIND = {
    units.parse_rate: ["150kbit", "3Mbit", "40Mbit", "20kbit"],
    units.parse_duration: ["600ms", "2s", "5s", "60ms", "3ms", "11s"],
    parse_offset: ["100ms"],
    units.parse_size: ["20kB"],
    units.parse_share: ["7%", "60%", "0.05%", "95%"],
    bool: ["true", "false"],
    int: ["2", "1", "3", "6", "160", "0"],
    float: ["0.3", "3", "40", "900", "0.1", "0", "-60"],
}
NODE = 'node [ id {0} label "n{0}" Longitude {0} Latitude 50 ] '
TOPO = """
from mininet.topo import Topo
class Few(Topo):
    def build(self, count=1):
        for number in range(count):
            self.addSwitch(f"t{number + 1}")
"""
FILES = {
    "rates.csv": "time_s,rate_mbps,uplink_kbps\n0,0.9,300\n1,0.2,900\n4,2.5,100\n5,0.5,700\n",
    "outage.csv": "time_s,rate_mbps,uplink_kbps\n0,3,1\n3,0,1\n9,3,1\n60,3,1\n",
    "all.csv": "time_s,later,rate_mbps,delay_ms,loss_pct,spare\n0,0,1,10,1,30\n1,2,2,40,3,5\n3,7,1,20,0,9\n",
    "bare.csv": "rate_mbps,delay_ms,loss_rate\n1,10,0.1\n2,40,0.2\n",
    "ping.csv": "time_s,rtt_ms\n0,30\n1,90\n",
    "topo.py": TOPO,
    "packets.down": "".join(f"{time_ms}\n" for time_ms in range(5, 2000, 5)),
    "two.gml": f"graph [ {NODE.format(0)} {NODE.format(1)} edge [ source 0 target 1 ] ]",
    "three.gml": f"graph [ {NODE.format(0)} {NODE.format(2)} edge [ source 0 target 2 ] ]",
    "walks.tcl": '$node_(1) set X_ 900\n$ns_ at 1 "$node_(0) setdest 100 0 10"\n',
    "drives.tcl": '$ns_ at 1 "$node_(0) setdest 900 0 100"\n',
    "mine.html": "<video></video>",
    "yours.html": "<video autoplay></video>",
    "sites.csv": "latitude,longitude\n-37.815,144.96\n-37.812,144.965\n-37.813,144.962\n",
    "popularity.csv": "channel,viewers\nchess,1200\nnews,85\nbirds,700\nrain,9\n",
    "head.csv": "time_s,yaw_deg,pitch_deg\n0,170,5\n0.5,-175,7\n1,-160,10\n",
}


# The keys, and what to set them to


def keys_of(section, place=()):
    """With its annotation. A section that is always there is no key itself."""
    for name, field in section.model_fields.items():
        key, annotation = (*place, name), Annotated[field.annotation, *field.metadata, None]
        if not is_section(field.annotation):
            yield key, annotation
        for inner, listed in sections_in(field.annotation):
            yield from keys_of(inner, (*key, ITEM) if listed else key)


def is_section(annotation):
    return isinstance(annotation, type) and not get_origin(annotation) and issubclass(annotation, Section)


def sections_in(annotation, listed=False):
    if is_section(annotation):
        yield annotation, listed
    for inner in get_args(annotation):
        yield from sections_in(inner, listed or get_origin(annotation) is list)


KEYS = {key: annotation for key, annotation in keys_of(schema_with(PIPELINE)) if key not in DESCRIPTIVE}


def dotted(key):
    return ".".join(map(str, key))


def listed_for(key, table):
    named = [part for part in key if isinstance(part, str) and part != ITEM]
    return next((table[end] for start in range(len(named)) if (end := dotted(named[start:])) in table), None)


def values_for(key, annotation):
    origin, inner = get_origin(annotation), get_args(annotation)
    if origin is Annotated:
        parser = next((each.func for each in inner[1:] if getattr(each, "func", None) in BY_KIND), None)
        return BY_KIND[parser] if parser else values_for(key, inner[0])
    if origin in (Union, UnionType):
        return [value for each in inner if each is not type(None) for value in values_for(key, each)]
    if origin is Literal:
        return listed_for(key, INPUTS["choices"]) or list(inner)
    if dotted(key) in DECISIONS:
        return list(DECISIONS[dotted(key)])
    if origin in (list, tuple):
        values = [] if is_section(inner[0]) else values_for(key, inner[0])
        if values and key[-1] == "satisfaction":  # as long as the ladder
            return listed_for(key, INPUTS["values"])
        nested = origin is list and get_origin(inner[0]) is tuple
        return [
            each if isinstance(each, list) and not nested else [each] * (len(inner) if origin is tuple else 1)
            for each in values
        ]
    return BY_KIND.get(annotation) or ([] if is_section(annotation) else listed_for(key, INPUTS["values"]) or [])


def load(content):
    return check_scenario(Document(Path("changed.yaml"), copy.deepcopy(content)), Path.cwd())


@cache
def small(name, hardship=()):
    network = json.dumps(INPUTS["sections"]["network"])
    settings = (each.replace("$network", network) for each in (*INPUTS["scenarios"][name], *hardship))
    return load_scenario(name, list(map(parse_setting, settings)))


@cache
def names_in(name):
    """What the `$` names of the inputs stand for."""
    plan = make_plan(small(name), "model")  # its hosts exist on both engines
    links = [link for link in plan.network.links.values() if link.first.node in plan.network.hosts]
    return {
        "host": links[-1].first.node,
        "switch": next(iter(plan.network.switches)),
        "other_host": links[0].first.node,
        "other_switch": list(plan.network.switches)[-1],
        "viewer": "viewer1" if name == "multicast" else "b1",
        "channel": plan.feeds[0].channel if plan.feeds else "",
    }


def filled(value, name):
    return json.loads(Template(json.dumps(value)).substitute(names_in(name)))


def changed(content, place, value):
    if not place:
        return value
    content = copy.copy(content)
    content[place[0]] = changed(at(content, place[:1]), place[1:], value)
    return content


def at(content, place):
    for part in place:
        content = content.get(part) if isinstance(content, dict) else content[part]
    return content


def holding(name, key, hardship):
    """The scenario with all the sections that lead to the key, and the key's place in it."""
    content, place = resolved_content(small(name, hardship)), ()
    if key[0] in ("network", "events") and (key[1:2] != ("topology",) or name == "two-hosts"):
        content = resolved_content(load(content | {"network": INPUTS["sections"]["network"]}))
    for depth, part in enumerate(key[:-1]):
        if part == ITEM:
            part = next((index for index, item in enumerate(at(content, place)) if item.get(key[depth + 1])), 0)
        place += (part,)
        own = listed_for((*place, key[-1]), INPUTS["sections_for"]) if key[depth + 1 : -1] in ((), (ITEM,)) else None
        own = own if isinstance(part, str) else None
        if own or not isinstance(there := at(content, place), dict | list) or not there:
            example = filled(own or listed_for(place, INPUTS["sections"]) or {}, name)
            content = resolved_content(load(changed(content, place, example)))
    return content, (*place, key[-1])


def changes(name, key, content, place):
    values = filled(values_for(key, KEYS[key]), name)
    if any(sections_in(KEYS[key])):
        there = at(content, place)
        example = there[:-1] if there and isinstance(there, list) else listed_for(key, INPUTS["sections"])
        values += filled([*(listed_for(key, INPUTS["values"]) or ()), example], name)
    assert values, f"every_key.yaml must say what to try for {dotted(key)}"
    return [changed(content, place, value) for value in values]


# What a scenario comes to


OTHER_ENGINE = {
    "emulation": ("minicast.experiments.engines.model", "minicast.topologies.simulated"),
    "model": ("minicast.experiments.engines.emulation", "minicast.topologies.testbed", "minicast.topologies.formats"),
}


@cache
def attributes_read(engine, module):
    """By the code that runs on an engine and can know this module's classes; and the classes that `match` unpacks."""
    near = module.rpartition(".")[0], "minicast.experiments.engines"
    running = (each for each in running_code().items() if not each[0].startswith(OTHER_ENGINE[engine]))
    return set().union(*(reads for name, (text, reads) in running if name.startswith(near) or module in text))


@cache
def running_code():
    code = {}
    folders = [ROOT / each for each in ("agents", "algorithms", "common", "controller", "media", "topologies")]
    for paths in (*(each.rglob("*.py") for each in [*folders, ROOT / "experiments/engines"]), ROOT.glob(STAND_INS)):
        for path in paths:
            nodes = list(ast.walk(ast.parse(text := path.read_text())))
            reads = {each.attr for each in nodes if isinstance(each, ast.Attribute) and isinstance(each.ctx, ast.Load)}
            reads |= {ast.unparse(each.cls) for each in nodes if isinstance(each, ast.MatchClass) and each.patterns}
            if "getattr(" in text:
                reads |= {each.value for each in nodes if isinstance(each, ast.Constant)}
            code[dotted(("minicast", *path.relative_to(ROOT).with_suffix("").parts))] = text, reads
    return code


def contents(value, engine, of_policies):
    """As plain values, without what merely rides along: sections of the scenario, and fields that no code reads.

    Whether a policy heeds its settings cannot be seen from here, so the objects of `algorithms` go into `of_policies`.
    """
    if value is None or type(value) in (str, int, float, bool):
        return value
    within, module = partial(contents, engine=engine, of_policies=of_policies), type(value).__module__
    if isinstance(value, Section):
        return None
    if isinstance(value, Event):  # it is logged whole
        return within(vars(value))
    if isinstance(value, np.ndarray):
        return value.tolist()
    if isinstance(value, np.random.Generator):
        return value.bit_generator.state
    if isinstance(value, dict):
        return [(repr(key), within(inner)) for key, inner in value.items()]
    if isinstance(value, set | frozenset):
        return sorted(map(repr, value))
    if isinstance(value, list | tuple | deque):
        return value if all(type(each) is float for each in value) else [within(each) for each in value]
    if isinstance(value, partial):
        return within([value.func, value.args, value.keywords])
    if isinstance(value, FunctionType | MethodType | type):
        return value.__module__, value.__qualname__
    if not module.startswith("minicast") or not hasattr(value, "__dict__"):
        return re.sub(" at 0x\\w+", "", repr(value))
    modules = [each.__module__ for each in type(value).__mro__ if each.__module__.startswith("minicast")]
    reads = set().union(*(attributes_read(engine, each) for each in modules))
    reads -= {name for name in vars(value) if isinstance(getattr(type(value), name, None), cached_property)}
    reads -= TIMETABLE if engine == "model" else set()
    read = {name: within(inner) for name, inner in vars(value).items() if reads & {name, type(value).__name__}}
    if module.startswith("minicast.algorithms"):
        of_policies.append(read)
        return type(value).__name__
    return type(value).__name__, read


@dataclasses.dataclass
class Outcome:
    scenario: Scenario
    notes: list
    network: dict
    result: object
    """Stands for all that the engine is given."""
    of_policies: list

    def noted(self, place):
        """The lead and the reason of the note that names this key, or a section around it."""
        for note in self.notes:
            lead, _, rest = note.partition(": ")
            for keys, reason in (
                re.findall(r"([^;(]+) \((.*?)\)[;.]", rest) if lead in (NO_EFFECT, PARTIAL_EFFECT) else ()
            ):
                for named in keys.strip().split(", "):
                    if re.match(named.replace(".", r"\.").replace(ITEM, r"\d+") + r"(\.|$)", dotted(place)):
                        return lead, reason
        return None, None


def outcome(engine, content):
    return _outcome(engine, json.dumps(content))


@cache
def _outcome(engine, content):
    scenario, of_policies = load(json.loads(content)), []
    plan = make_plan(scenario, engine)
    if engine == "model":
        stand_in_for_video(plan)
    timeline = [entry for entry in plan.timeline if entry[0] < plan.duration_s]
    if engine == "model":
        timeline = [entry for entry in timeline if not isinstance(entry[1], StartCommand)]
    backend = (scenario.network.backend, scenario.network.offload) if engine == "emulation" else None
    order = [plan.duration_s, plan.network, timeline, plan.services, scenario.seed, backend]
    result = hashlib.sha256(repr(contents(order, engine, of_policies)).encode()).digest()
    if any("steady state" in note or "steady flows" in note for note in plan.notes):  # its agent is a closure
        result = events_of(scenario)
    return Outcome(scenario, plan.notes, plan.network.describe(), result, of_policies)


def events_of(scenario):
    return _events_of(json.dumps(resolved_content(scenario)))


@cache
def _events_of(content):
    scenario = load(json.loads(content))
    with tempfile.TemporaryDirectory() as folder:
        simulate(make_plan(scenario, "model"), scenario.seed, Path(folder))
        return Path(folder, "events", "model.jsonl").read_bytes()


def figures(scenario, modelled, stage):
    """What a scenario's metrics, and its stage's part of the report, make of a model's events."""
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "events").mkdir()
        Path(folder, "events", "model.jsonl").write_bytes(events_of(modelled.scenario))
        run = Run(Path(folder), scenario, None, "model", "complete", scenario.duration, modelled.network)
        return repr([part(run) for job in (MEASURE, CHAPTERS) if (part := job.of(stage))])


def changes_figures(key, before, after):
    """Whether a stage's key is read only after the run. Its model's events stand for those of either engine."""
    stage, content = load_stage(key[0]), resolved_content(small(key[0]))
    modelled = outcome("model", content)

    def with_key_of(each):
        return load(changed(content, key[:2], at(resolved_content(each.scenario), key[:2])))

    return figures(with_key_of(before), modelled, stage) != figures(with_key_of(after), modelled, stage)


@cache
def finding(engine, name, key):
    """`effect`, `refusal`, `note`, or what is wrong. A refusal counts only if no value at all is accepted."""
    refusals, silent, blames_its_section = [], [], False
    for hardship in [(), *map(tuple, INPUTS["hardships"])]:
        before = None
        try:
            content, place = holding(name, key, hardship)
            before = outcome(engine, content)
        except InputError as error:
            refusals.append(error)
            blamed = re.sub(r"\b\d+\b", ITEM, str(error.place))
            blames_its_section |= blamed in (dotted(key[:depth]) for depth in range(2, len(key)))
        for other in changes(name, key, content, place) if before else ():
            try:
                after = outcome(engine, other)
            except InputError as error:
                refusals.append(error)
                blames_its_section |= str(error.place).startswith(f"{key[0]}.")
                continue
            if after.scenario == before.scenario:
                continue
            lead, reason = after.noted(place)
            if after.result != before.result:
                is_false = lead == NO_EFFECT and reason != TOO_LATE
                return f"has an effect, though a note says: {reason}" if is_false else "effect"
            if lead or any(f"`{dotted(place)}`" in note for note in after.notes if note not in before.notes):
                return "note"
            # The model drives the same policies, and shows whether they heed it.
            heeding = key[0] if key[0] in PIPELINE else "live"
            if after.of_policies != before.of_policies:
                if engine == "model" and events_of(after.scenario) != events_of(before.scenario):
                    return "effect"
                if engine != "model" and finding("model", heeding, key) == "effect":
                    return "effect"
            silent.append((before, after))
    if silent:
        # A whole subsection of a chain would not fit the events of the stage alone.
        comparable = key[0] in PIPELINE and (name == key[0] or len(key) == 2)
        return "effect" if comparable and changes_figures(key, *silent[0]) else "is ignored in silence"
    is_refused = blames_its_section or any(key[-1] in str(each) for each in refusals)
    return "refusal" if is_refused else f"was never tried: {refusals[:1]}"


# The tests


@pytest.fixture(scope="module", autouse=True)
def inputs(tmp_path_factory):
    """The files that keys name. Nothing is encoded: what would be is known by all that it would be made from."""
    folder = tmp_path_factory.mktemp("keys")
    for name, text in FILES.items():
        (folder / name).write_text(text)
    (folder / "elsewhere").mkdir()
    footage = ["-f", "lavfi", "-i", "testsrc=size=64x32:duration=1", folder / "clip.mp4"]
    subprocess.run(["ffmpeg", "-v", "error", *footage], check=True)

    def unmade(kind, key, *_):
        return Path(kind, hashlib.sha256(repr(key).encode()).hexdigest())

    def profile(source, rungs, *others, **_):
        shift = int(unmade("", (source, rungs, others)).name[:4], 16) / 2**16
        vmaf = [20 * np.log10(rung.bitrate_bps / 1e3) + shift for rung in rungs]
        return transcode.Profile(vmaf, [0.02 + rung.bitrate_bps / 2e7 for rung in rungs[:-1]])

    def shift_of(*made_from):
        return int(unmade("", made_from).name[:2], 16)

    def record(source, rung, cadence, *others):
        sizes = recorded.Recording.nominal(rung, cadence).sizes_bytes
        return recorded.Recording(rung, cadence, (sizes[0] + shift_of(source, rung, others), *sizes[1:]))

    def record_targets(cut, tiling):
        return {track: record(cut, rung, tiling.cadence) for track, (_, rung) in tiling.targets().items()}

    def layer_frames(layered, video, number, layer):
        layout = layered.layout
        return [bytes(round(layout.rates_bps[layer - 1] / layout.fps / 8))] * layout.segment_frames

    def tile_segment(cut, track, header, number):
        return bytes(20_000)

    for job in (EMULATE, MODEL):  # loaded now, so that the stubs reach them
        job.of_each([load_stage(key) for key in PIPELINE])
    open_clip = cache(clip.open_clip)
    open_clip(None)
    stubs = {
        clip.open_clip: open_clip,
        clip.file_identity: str,
        panorama.open_panorama: lambda path, size: open_clip(path),
        transcode.profile_ladder: profile,
        recorded.record: record,
        tiles.record_targets: record_targets,
    }
    with pytest.MonkeyPatch.context() as patch:
        patch.chdir(folder)
        patch.setattr(loop.LayeredLoop, "frames", layer_frames)
        patch.setattr(tiles.CutClip, "segment", tile_segment)
        for module in (clip, tiles, loop):
            patch.setattr(module, "cached", unmade)
        for module in [each for name, each in sys.modules.items() if name.startswith("minicast.")]:
            for name, value in list(vars(module).items()):
                if isinstance(value, FunctionType) and value in stubs:
                    patch.setattr(module, name, stubs[value])
        yield
    _outcome.cache_clear()
    _events_of.cache_clear()


def keys_for(engine, name):
    scenarios, everything = SCENARIOS[engine], bool(os.environ.get("MINICAST_EVERY_KEY"))
    stages = [stage.key for stage in small(name).stages()]
    for number, key in enumerate(KEYS):
        if key[0] in PIPELINE:
            wanted = key[0] == name or (key[0] in stages and (everything or key[1] == "enabled"))
        elif key[0] in ("video", "viewers"):
            wanted = bool(stages) or everything
        else:
            wanted = everything or scenarios[number % len(scenarios)] == name
        if wanted:
            yield key


def test_a_key_that_reaches_an_agent_which_never_reads_it_is_found_out(monkeypatch):
    def find_afresh():
        for cached in (running_code, attributes_read, _outcome, finding):
            cached.cache_clear()
        return finding("emulation", "live", ("video", "preset"))

    read_text = Path.read_text
    with monkeypatch.context() as patch:
        patch.setattr(Path, "read_text", lambda *a, **k: read_text(*a, **k).replace(".preset", ".something_else"))
        unread = find_afresh()
    assert (unread, find_afresh()) == ("is ignored in silence", "effect")


@pytest.mark.timeout(1200)
@pytest.mark.parametrize(("engine", "name"), [(engine, name) for engine in SCENARIOS for name in SCENARIOS[engine]])
def test_each_key_has_an_effect_or_is_refused_or_noted(engine, name):
    found = {dotted(key): finding(engine, name, key) for key in keys_for(engine, name)}
    faults = [f"{key} {what}" for key, what in found.items() if what not in ("effect", "refusal", "note")]
    assert not faults, "\n".join(faults)


@pytest.mark.parametrize("name", INPUTS["scenarios"])
def test_shipped_scenarios_set_nothing_in_vain(name):
    scenario = load_scenario(name)
    for each in [scenario, load(resolved_content(scenario))]:
        assert not [note for note in make_plan(each).notes if note.startswith((NO_EFFECT, PARTIAL_EFFECT))]
