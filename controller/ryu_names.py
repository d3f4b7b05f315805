"""Lets an application written for Ryu import OS-Ken under Ryu's names."""

import sys
from collections.abc import Sequence
from importlib import import_module
from importlib.abc import Loader, MetaPathFinder
from importlib.machinery import ModuleSpec
from importlib.util import find_spec
from pathlib import Path
from types import ModuleType

import os_ken.app


class _Aliases(MetaPathFinder, Loader):
    """Both names lead to one module. A second copy would have event classes of its own, which nothing sends."""

    def find_spec(self, name: str, path: Sequence[str] | None, target: ModuleType | None = None) -> ModuleSpec | None:
        if name.partition(".")[0] != "ryu":
            return None
        if find_spec(_real_name(name)) is None:
            fix = "For a sample such as simple_switch_13, put a copy beside your file. Otherwise `run` Ryu itself"
            raise ImportError(f"OS-Ken, which stands in for Ryu, has no {name}. {fix}")
        return ModuleSpec(name, self)

    def exec_module(self, module: ModuleType) -> None:
        real = sys.modules[module.__name__] = import_module(_real_name(module.__name__))
        renamed = {name.replace("OSKen", "Ryu"): value for name, value in vars(real).items() if "OSKen" in name}
        vars(real).update(renamed)


def _real_name(name: str) -> str:
    return "os_ken" + name.removeprefix("ryu")


def install(samples: Path) -> None:
    """OS-Ken has dropped Ryu's sample applications, so `ryu.app` also holds the files in `samples`."""
    sys.meta_path.insert(0, _Aliases())
    os_ken.app.__path__.append(str(samples))
    # `from ryu.base import app_manager` asks no finder once OS-Ken has loaded that module itself.
    for name in ("ryu.base.app_manager", "ryu.exception"):
        import_module(name)
