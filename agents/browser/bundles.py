"""The stock players' scripts. They are taken from npm on first need, checked against a hash, and kept in the cache."""

import base64
import hashlib
import io
import os
import shutil
import subprocess
import sys
import tarfile
from http.client import HTTPException
from pathlib import Path
from typing import NamedTuple
from urllib.request import urlopen

from minicast.common.errors import InputError
from minicast.media.source.cache import cache_entry, cached

_REGISTRY_VARIABLE = "NPM_CONFIG_REGISTRY"
_PUBLIC_REGISTRY = "https://registry.npmjs.org"
_PATIENCE_S = 120


class Bundle(NamedTuple):
    package: str
    version: str
    file: str
    sha512: str
    """Of the package's archive, as npm states it."""

    @property
    def is_installed(self) -> bool:
        return cache_entry("players", self, ".js").exists()

    def install(self) -> Path:
        return cached("players", self, self._extract, ".js")

    def _extract(self, target: Path) -> None:
        name = f"{self.package}@{self.version}"
        try:
            archive = self._download(target.parent)
        except (OSError, ValueError, HTTPException, subprocess.SubprocessError) as error:
            fix = f"Run `./run setup` while online, or name a registry in {_REGISTRY_VARIABLE}."
            raise InputError(
                f"{name} could not be fetched from npm: {error}", place="viewers.player", fix=fix
            ) from None
        if base64.b64encode(hashlib.sha512(archive).digest()).decode() != self.sha512:
            fix = "Check which registry npm is set to use."
            raise InputError(f"what npm sent is not {name}: its hash differs", place="viewers.player", fix=fix)
        with tarfile.open(fileobj=io.BytesIO(archive)) as package:
            script = package.extractfile(f"package/{self.file}")
            assert script
            target.write_bytes(script.read())

    def _download(self, folder: Path) -> bytes:
        """By npm where there is one, since it knows the user's registry and credentials."""
        archive = f"{self.package}-{self.version}.tgz"
        if npm := shutil.which("npm"):
            command = [npm, "pack", f"{self.package}@{self.version}", "--ignore-scripts", "--loglevel=error"]
            command += ["--no-update-notifier", "--fetch-retries=0", f"--cache={folder}"]
            done = subprocess.run(command, cwd=folder, capture_output=True, text=True, timeout=_PATIENCE_S)
            if done.returncode:
                raise OSError(" ".join(done.stderr.splitlines()[:2]))
            return (folder / archive).read_bytes()
        registry = os.environ.get(_REGISTRY_VARIABLE) or os.environ.get(_REGISTRY_VARIABLE.lower()) or _PUBLIC_REGISTRY
        with urlopen(f"{registry.rstrip('/')}/{self.package}/-/{archive}", timeout=_PATIENCE_S) as response:
            return bytes(response.read())


BUNDLES = {
    "dash.js": Bundle(
        "dashjs",
        "5.2.1",
        "dist/modern/umd/dash.all.min.js",
        "axcJmLeJCTJMLUfQRErUJB1KOiU5iHF+DMLBc3FKeox1HPYtGUQlC6Xm5Mm6vhBUR3CHHLIPOqw0JDIqMtP+Dw==",
    ),
    "shaka": Bundle(
        "shaka-player",
        "5.3.8",
        "dist/shaka-player.compiled.js",
        "P+6ypXX+xNJYLEB4JdZuivqnqwxkTqZ4y+LM5UoUr9Yam1t/P9OC0/aMA0o3xWwNFLXbu6Y0NkDbbs/+Tb3I2w==",
    ),
    "hls.js": Bundle(
        "hls.js",
        "1.7.5",
        "dist/hls.min.js",
        "QeE7+eC4fQ5LoeUbfg86tf6M5Nr9LMPMtRCRN42SsKM7AAKGjNULFFlWfKlNZDtBbFBmwQ8VM/pKIcx7TvNE5g==",
    ),
}

if __name__ == "__main__":
    try:
        for bundle in BUNDLES.values():
            bundle.install()
    except InputError as refusal:
        sys.exit(str(refusal))
