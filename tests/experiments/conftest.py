import os
import subprocess
from pathlib import Path

import pytest

_CHROMIUM_FLAGS = [
    "--disable-gpu",
    "--disable-quic",
    "--no-first-run",
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
]


@pytest.fixture(scope="module")
def browser():
    from playwright.sync_api import sync_playwright

    found = subprocess.run([Path(__file__).parents[1] / "find-browser"], capture_output=True, text=True)
    if found.returncode == 1:
        pytest.skip(found.stderr.strip())
    assert found.returncode == 0, found.stderr
    with sync_playwright() as playwright:
        needs_no_sandbox = os.geteuid() == 0
        yield playwright.chromium.launch(
            executable_path=found.stdout.strip(), args=_CHROMIUM_FLAGS, chromium_sandbox=not needs_no_sandbox
        )
