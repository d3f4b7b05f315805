"""Each system's trial in the demo, several times: its gain, its cost and its verdict. Needs root.

Usage: python benchmarks/trials.py [RUNS [SYSTEM...]]
"""

import asyncio
import signal
import subprocess
import sys
import tempfile
from pathlib import Path
from typing import Any

import aiohttp

SYSTEMS = ["relay", "edge", "multicast", "brokerage", "crowd360"]


async def measure(url: str, systems: list[str]) -> None:
    async with aiohttp.ClientSession() as session, session.ws_connect(url.replace("/?", "/stream?")) as stream:
        for system in systems:
            async with session.post(url.replace("/?", "/control?"), json={"action": "compare", "system": system}):
                pass
            result = await first_result(stream, system)
            if failure := result.get("failure"):
                print(f"{system}: failed: {failure}")
                continue
            figures = (result[kind] for kind in ("gain", "cost"))
            words = [f"{each['without']} to {each['with']}{'' if each['rose'] else ', NOT higher'}" for each in figures]
            print(f"{system}: gain {words[0]}; cost {words[1]}; {result['verdict']}", flush=True)


async def first_result(stream: aiohttp.ClientWebSocketResponse, system: str) -> dict[str, Any]:
    async for message in stream:
        if message.type == aiohttp.WSMsgType.TEXT and (result := message.json().get("trials", {}).get(system)):
            return dict(result)
    raise SystemExit("the demo has ended")


def main() -> None:
    runs, systems = int(sys.argv[1]) if sys.argv[1:] else 5, sys.argv[2:] or SYSTEMS
    for seed in range(1, runs + 1):
        with tempfile.TemporaryDirectory() as scratch:
            command = [str(Path(sys.executable).with_name("minicast")), "demo", "--seed", str(seed), "--port", "0"]
            with subprocess.Popen([*command, "--out", f"{scratch}/demo"], stdout=subprocess.PIPE, text=True) as demo:
                assert demo.stdout
                try:
                    asyncio.run(measure(demo.stdout.readline().removeprefix("Open ").strip(), systems))
                finally:
                    demo.send_signal(signal.SIGINT)
                    demo.communicate()


if __name__ == "__main__":
    main()
