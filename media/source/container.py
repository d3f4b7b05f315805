"""Opens a file or a stream for reading, in the same way with every supported release of PyAV."""

from typing import Any, BinaryIO

import av
from av.container import InputContainer

# Releases before 19 refuse metadata that is not UTF-8 unless told not to. Later ones accept any, and lack the option.
_ANY_METADATA: dict[str, Any] = {"metadata_errors": "ignore"} if int(av.__version__.split(".")[0]) < 19 else {}


def open_input(
    url: str | BinaryIO, *, format: str | None = None, options: dict[str, str] | None = None
) -> InputContainer:
    return av.open(url, "r", format=format, options=dict(options or {}), **_ANY_METADATA)
