"""Runs a user's OS-Ken or Ryu application, as `ryu-manager` would. Usage: FAULTS_FILE PORT APP [OPTION...]"""

import logging
import os
import sys
import threading
import traceback
from collections import Counter
from pathlib import Path
from typing import Any

from os_ken import cfg
from os_ken.base.app_manager import AppManager
from os_ken.controller import ofp_event
from os_ken.topology import switches  # noqa: F401  # it declares --observe-links

from minicast.common.errors import RunError, explain, print_last_words
from minicast.controller import ryu_names, ryu_threads

_HANDLER = "os_ken.controller.ofp_handler"


def _cause(error: BaseException, app: Path) -> str:
    """With the innermost line of the user's own."""
    frames = traceback.extract_tb(error.__traceback__)
    own = [each for each in frames if Path(each.filename).parent == app.parent]
    return explain(error) + (f", in line {own[-1].lineno} of {Path(own[-1].filename).name}" if own else "")


class _Faults(logging.Handler):
    """OS-Ken logs what a handler or a thread raises, and goes on. The verdict must hear of it."""

    def __init__(self, file: Path, app: Path) -> None:
        super().__init__(logging.ERROR)
        self._file, self._app = file.open("a", buffering=1), app

    def emit(self, record: logging.LogRecord) -> None:
        if error := sys.exception():
            print(_cause(error, self._app), file=self._file)


def _echo_through_queues(manager: AppManager) -> None:
    """An echo is answered only once every application has come to it in its queue, so one that hangs is noticed."""
    connections = manager.applications[ofp_event.NAME]
    apps = [each for each in manager.applications.values() if each is not connections]
    passed, lock = Counter[Any](), threading.Lock()

    def pass_by(event: Any) -> None:
        with lock:
            passed[event] += 1
            if passed[event] == len(apps):
                del passed[event]
                connections.echo_request_handler(event)

    connections.unregister_handler(ofp_event.EventOFPEchoRequest, connections.echo_request_handler)
    for app in apps:
        app.register_handler(ofp_event.EventOFPEchoRequest, pass_by)
        connections.register_observer(ofp_event.EventOFPEchoRequest, app.name)


def _serve(faults_file: Path, port: str, app: Path, options: list[str]) -> None:
    sys.path.append(str(app.parent))
    ryu_threads.install()
    ryu_names.install(app.parent)
    cfg.CONF.register_cli_opts([cfg.MultiStrOpt("app", positional=True, default=[]), cfg.BoolOpt("verbose")])
    listen = ["--ofp-listen-host", "127.0.0.1", "--ofp-tcp-listen-port", port]
    cfg.CONF(args=[*listen, *options, str(app)], default_config_files=[], default_config_dirs=[])
    logging.basicConfig(level=logging.DEBUG if cfg.CONF.verbose else logging.INFO, format="%(message)s")
    for name in ("os_ken.base.app_manager", "os_ken.lib.hub"):
        logging.getLogger(name).addHandler(_Faults(faults_file, app))
    compile(app.read_bytes(), app, "exec")  # OS-Ken would hide a syntax error behind a missing module
    manager = AppManager.get_instance()
    manager.load_apps([*cfg.CONF.app, _HANDLER])
    if str(app) not in manager.applications_cls:
        raise RunError("it defines no subclass of RyuApp or OSKenApp")
    threads = manager.instantiate_apps(**manager.create_contexts())
    _echo_through_queues(manager)
    for thread in threads:
        thread.join()


if __name__ == "__main__":
    try:
        _serve(Path(sys.argv[1]), sys.argv[2], Path(sys.argv[3]), sys.argv[4:])
    except Exception as error:
        traceback.print_exception(error)
        print_last_words(RunError(_cause(error, Path(sys.argv[3]))))
    sys.stderr.flush()
    os._exit(1)  # OS-Ken's threads would keep a broken controller alive
