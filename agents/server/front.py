"""Caddy, which offers a host's plain server over HTTP/2 and HTTP/3."""

import json
from dataclasses import dataclass

from minicast.agents.runtime.context import Context
from minicast.agents.runtime.program import private_folder, required_program, running
from minicast.agents.server.liveness import serving
from minicast.agents.transport.certificate import Certificate

_HTTPS_PORT = 443


@dataclass(frozen=True)
class FrontConfig:
    upstream: str
    """The address and port of the plain server."""
    certificate: Certificate

    def prepare(self) -> None:
        _caddy()


def _caddy() -> str:
    return required_program("caddy", "caddy", "viewers.http")


async def main(context: Context, config: FrontConfig) -> None:
    folder, certificate = private_folder(context), config.certificate
    proxy = {"handler": "reverse_proxy", "upstreams": [{"dial": config.upstream}], "flush_interval": -1}
    server = {
        "listen": [f"0.0.0.0:{_HTTPS_PORT}"],
        "routes": [{"handle": [proxy]}],
        # Clients send no name for an address.
        "tls_connection_policies": [{"certificate_selection": {"any_tag": ["run"]}}],
        "automatic_https": {"disable": True},
    }
    pair = {"certificate": certificate.pem, "key": certificate.key_pem, "tags": ["run"]}
    tls = {"certificates": {"load_pem": [pair]}, "disable_ocsp_stapling": True}
    admin = {"disabled": True, "config": {"persist": False}}
    settings = folder / "caddy.json"
    settings.write_text(json.dumps({"admin": admin, "apps": {"http": {"servers": {"front": server}}, "tls": tls}}))
    homes = dict.fromkeys(("HOME", "XDG_CONFIG_HOME", "XDG_DATA_HOME"), str(folder))
    async with running(context, "Caddy", [_caddy(), "run", "--config", settings], homes) as caddy:
        await serving(caddy, _HTTPS_PORT)
