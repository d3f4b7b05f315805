"""What Chromium needs to speak WebRTC on an emulated host."""

import asyncio

from minicast.agents.runtime.program import required_program
from minicast.common.errors import RunError

# Without a default route it finds no address to offer. This one leads into the testbed, as the host's other routes do.
_ADD_ROUTE = '"$0" route replace default $("$0" route show 10.0.0.0/8 | head -n 1 | cut -d " " -f 2-)'


async def allow_webrtc() -> list[str]:
    """Returns the browser's options."""
    adding = await asyncio.create_subprocess_exec("sh", "-c", _ADD_ROUTE, required_program("ip", "iproute2", "viewers"))
    if await adding.wait():
        raise RunError("WebRTC needs a host that is linked to a switch, or to a host that forwards")
    return ["--disable-features=WebRtcHideLocalIpsWithMdns"]
