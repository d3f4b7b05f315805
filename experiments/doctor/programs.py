"""Whether the browser, the players, the servers and the radios that some scenarios ask for are there."""

from minicast.agents.browser.bundles import BUNDLES
from minicast.agents.browser.chromium import find_chromium
from minicast.agents.runtime.program import find_program
from minicast.common.errors import InputError
from minicast.experiments.doctor.check import Check, attempt
from minicast.topologies.testbed.machine import find_ns3


def browser() -> Check:
    fix = "Run ./run setup, or set MINICAST_BROWSER to the path of Chromium or Chrome."
    return _check("browser", find_chromium(), "--version", "no player but the built-in one", fix)


def players() -> Check:
    if missing := [name for name, bundle in BUNDLES.items() if not bundle.is_installed]:
        found = f"{', '.join(missing)} will be fetched from npm on first need"
        return Check("players", "limited", found, "Run ./run setup while online, as the user who will emulate.")
    return Check("players", "ok", ", ".join(f"{name} {bundle.version}" for name, bundle in BUNDLES.items()))


def cache() -> Check:
    fix = "Run ./run setup, or: apt install varnish"
    return _check("Varnish", find_program("varnishd"), "-V", "no live.cdn but your own command", fix)


def front() -> Check:
    fix = "Run ./run setup, or: apt install caddy"
    return _check("Caddy", find_program("caddy"), "version", "no HTTP/2 or HTTP/3", fix)


def ns3() -> Check:
    try:
        library = find_ns3().resolve()
    except InputError as error:
        return Check("ns-3", "limited", f"optional: {error.cause}", error.fix)
    return Check("ns-3", "ok", f"optional: {library.name} is there for cells with `radio`")


def _check(name: str, path: str | None, option: str, consequence: str, fix: str) -> Check:
    if path is None:
        return Check(name, "limited", f"not installed, so {consequence}", fix)
    trial = attempt(path, option)
    said = (trial.stdout.strip() or trial.stderr.strip()).partition("\n")[0]
    if trial.returncode:
        return Check(name, "limited", f"{path} does not start ({said}), so {consequence}", fix)
    return Check(name, "ok", said.partition(" revision")[0].removeprefix("varnishd ("))
