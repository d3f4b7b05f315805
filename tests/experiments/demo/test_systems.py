"""A demo with a system in it, operated the way the page does."""

import asyncio

import aiohttp
import pytest

pytestmark = pytest.mark.emulation

SCENARIO = """
video: {ladder: [{rate: 150kbit, height: 108}], fps: 10}
viewers: {count: 1, rate: 2Mbit, buffer: 500ms}
relay:
  broadcasters: 1
  relays: 2
  servers: 1
  watch: false
  direct: {rate: 4Mbit, delay: 200ms, loss: 0%}
  to_relay: {rate: 4Mbit, delay: 5ms, loss: 0%}
  from_relay: {delay: 5ms, loss: 0%}
live: {}
events: [{at: 1s, viewers: 1}]
"""


async def operate(url):
    async with aiohttp.ClientSession() as session, session.ws_connect(url.replace("/?", "/stream?")) as stream:

        async def until(kind, condition=lambda message: True):
            async for received in stream:
                if (
                    isinstance(received.data, str)
                    and (message := received.json())["type"] == kind
                    and condition(message)
                ):
                    return message
            pytest.fail("the demo ended")

        async def ask(**request):
            return await (await session.post(url.replace("/?", "/control?"), json=request)).json()

        moment = await until("moment", lambda moment: moment["busy"])
        (relay,) = moment["busy"]
        assert moment["offers"]["kill-relay"]["request"] == {"action": "kill", "host": relay}
        assert await ask(action="kill", host=relay) == {"done": True}
        await until(
            "moment", lambda each: each["down"] == [relay] and relay not in each["busy"] and each["trails"]["relay"]
        )
        await until("moment", lambda moment: moment["viewers"].get("viewer2", {}).get("latency_s"))

        assert not (await ask(action="switch", system="live", on=False))["done"]
        assert await ask(action="switch", system="relay", on=False) == {"done": True}
        assert "without “Relays”" in (await until("pause"))["text"]
        scene = await until("scene")
        assert (scene["systems"], scene["switches"]) == ([], [{"key": "relay", "title": "Relays", "on": False}])
        await until("moment", lambda moment: moment["viewers"].get("viewer1", {}).get("state") == "playing")


@pytest.mark.slow
def test_a_viewer_arrives_a_relay_is_killed_and_the_system_is_switched_off(serve, tmp_path):
    (tmp_path / "scenario.yaml").write_text(SCENARIO)
    with serve(tmp_path / "scenario.yaml", "--out", tmp_path / "results") as (process, url):
        asyncio.run(asyncio.wait_for(operate(url), 120))
    assert process.returncode == 0
