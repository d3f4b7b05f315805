"""Players' scripts, from a registry on loopback."""

import base64
import hashlib
import tarfile
import threading
from functools import partial
from http.server import SimpleHTTPRequestHandler, ThreadingHTTPServer

import pytest

from minicast.agents.browser.bundles import Bundle
from minicast.common.errors import InputError


@pytest.fixture
def bundle(tmp_path, monkeypatch):
    (script := tmp_path / "player.js").write_text("play()")
    (archive := tmp_path / "toy" / "-" / "toy-1.0.0.tgz").parent.mkdir(parents=True)
    with tarfile.open(archive, "w:gz") as package:
        package.add(script, "package/dist/player.js")
    with ThreadingHTTPServer(("127.0.0.1", 0), partial(SimpleHTTPRequestHandler, directory=tmp_path)) as registry:
        threading.Thread(target=registry.serve_forever, args=[0.01]).start()
        monkeypatch.setenv("NPM_CONFIG_REGISTRY", f"http://127.0.0.1:{registry.server_port}/")
        monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path / "cache"))
        monkeypatch.setenv("no_proxy", "127.0.0.1")
        monkeypatch.setenv("PATH", "")
        digest = base64.b64encode(hashlib.sha512(archive.read_bytes()).digest()).decode()
        yield Bundle("toy", "1.0.0", "dist/player.js", digest)
        registry.shutdown()


def test_it_is_fetched_once_even_without_npm(bundle, tmp_path):
    assert not bundle.is_installed
    assert bundle.install().read_text() == "play()"
    (tmp_path / "toy" / "-" / "toy-1.0.0.tgz").unlink()
    assert bundle.install().read_text() == "play()"


@pytest.mark.parametrize(("change", "cause"), [({"sha512": "x"}, "its hash differs"), ({"version": "2"}, "404")])
def test_another_or_a_missing_archive_is_refused_and_not_kept(bundle, change, cause):
    with pytest.raises(InputError, match=cause):
        bundle._replace(**change).install()
    assert not bundle._replace(**change).is_installed
