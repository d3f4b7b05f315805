"""What programs written for format 1 rely on. Add to the product freely, but never change what is listed here."""

import asyncio
import re
import subprocess
import sys
from pathlib import Path

import aiohttp
import pytest
import typer

from minicast.experiments.cli.main import app
from minicast.experiments.demo.server import Server, open_listener

PROGRAM = Path(__file__).with_name("format-1") / "program" / "program.py"
FIELDS = {
    "AdaptationSnapshot": "bitrates_bps segment_s buffer_s target_buffer_s last_rung throughputs_bps",
    "RelaySnapshot": "broadcasters popularity bitrates_bps direct_costs_ms relay_costs_ms onward_costs_ms "
    "onward_capacities_bps server_capacities_bps",
    "EdgeSnapshot": "demand vmaf cpu_cores covers capacities_cores prices cost_model budget",
    "MulticastSnapshot": "ladder_mbps viewers streams paths layers capacities_mbps media",
    "BrokerageSnapshot": "bitrates_bps costs allowed_levels last_level own_bps budget_left slots_left",
    "SelectionSnapshot": "online tasks guarantees last_costs_s last_missed",
    "MatchingSnapshot": "device_delays_s base_station_delays_s quota",
}
COMMANDS = {
    "": "--debug --version",
    "doctor": "--json",
    "calibrate": "--backend= --json",
    "list": "--json",
    "init": "NAME --out=",
    "run": "SCENARIO --policy= --set= --seed= --duration= --out= --pcap --report --no-report --json",
    "model": "SCENARIO --policy= --set= --seed= --duration= --out= --report --no-report --json",
    "ablate": "SCENARIO --policy= --set= --seed= --duration= --out= --report --no-report --json",
    "solve": "SYSTEM FILE --policy= --json",
    "inspect": "FILE --json",
    "report": "DIR --json",
    "demo": "SCENARIO --policy= --set= --seed= --duration= --out= --port= --listen= --replay= --export=",
    "shell": "SCENARIO --policy= --set= --seed=",
    "sweep": "FILE --out= --scheduler= --json",
    "reproduce": "SYSTEM --quick --seed= --emulate --runs= --out= --json",
    "pooling": "DIR --participants= --window= --demand= --groups= --seed= --plot= --json",
}
"""An option that takes a value ends in `=`."""
CONTROLS = [
    {"action": "throttle", "link": "a-b", "rate_bps": 500000},
    {"action": "cut", "link": "a-b"},
    {"action": "mend", "link": "a-b"},
    {"action": "kill", "host": "a"},
    {"action": "revive", "host": "a"},
    {"action": "repair"},
    {"action": "add-viewers", "count": 4},
    {"action": "watch", "screen": 2, "viewer": "viewer1"},
    {"action": "switch", "system": "edge", "on": False},
]


def run_program(part, folder):
    done = subprocess.run([sys.executable, PROGRAM, part], cwd=folder, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    return done.stderr


def fields_seen(printed):
    return set(re.findall(r"^saw (\w+)\.(\w+)$", printed, re.MULTILINE))


def test_the_stored_program_works_on_the_model_and_sees_every_field_filled(tmp_path):
    expected = {(snapshot, field) for snapshot, fields in FIELDS.items() for field in fields.split()}
    assert fields_seen(run_program("model", tmp_path)) == expected


@pytest.mark.slow
@pytest.mark.emulation
def test_the_stored_program_works_in_emulation_and_makes_every_decision(tmp_path):
    run_program("emulation", tmp_path)
    printed = "\n".join(log.read_text() for log in (tmp_path / "chain" / "logs").iterdir())
    assert {snapshot for snapshot, _ in fields_seen(printed)} == FIELDS.keys()


@pytest.mark.parametrize("name", COMMANDS)
def test_a_command_keeps_its_arguments_and_options(name):
    group = typer.main.get_command(app)
    parameters = (group.commands[name] if name else group).params
    arguments = [each for each in parameters if each.param_type_name == "argument"]
    options = [each for each in parameters if each.param_type_name == "option"]
    offered = {word + ("" if each.is_flag else "=") for each in options for word in each.opts + each.secondary_opts}
    words = COMMANDS[name].split()
    assert {word for word in words if word.startswith("--")} <= offered
    assert sum(each.required for each in parameters) <= sum(map(str.isupper, words)) <= len(arguments)


def test_the_live_page_keeps_its_routes_and_controls():
    server = Server(open_listener("127.0.0.1", 0))
    address, query = server.url.split("/?")
    message = {"type": "pause", "text": "Building the network", "at": 0.0}

    async def visit():
        async with aiohttp.ClientSession(address) as session:
            async with session.get(f"/?{query}") as page:
                assert (page.status, page.content_type) == (200, "text/html")
            async with session.ws_connect(f"/stream?{query}") as stream:
                server.publish(message)
                assert await stream.receive_json(timeout=30) == message
            async with session.get(f"/recording?{query}") as recording:
                assert recording.status == 409
            for control in CONTROLS:
                posting = asyncio.ensure_future(session.post(f"/control?{query}", json=control))
                request, answer = await asyncio.to_thread(server.requests.get, timeout=30)
                answer.set_result(None)
                assert control.items() <= request.model_dump().items()
                assert (await (await posting).json())["done"] is True

    with server.running():
        asyncio.run(visit())
