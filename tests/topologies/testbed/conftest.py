import shutil

import pytest


@pytest.fixture(scope="session")
def sanitizers():
    """Options under which the compiler's program stops at any wrong access, leak or undefined behaviour."""
    if not shutil.which("cc"):
        pytest.skip("there is no C compiler")
    return ["-O1", "-g", "-fsanitize=address,undefined,float-cast-overflow", "-fno-sanitize-recover=all", "-no-pie"]
