"""Ending a page's work in a notebook, where Panel does not always hear that an output has gone."""

import sys
import time
from collections.abc import Callable
from threading import Timer
from typing import Any

_UNWATCHED_SECONDS = 10.0


def kernel_shell() -> Any:
    """IPython, if it runs a notebook's kernel; otherwise None."""
    shell = sys.modules["IPython"].get_ipython() if "IPython" in sys.modules else None
    return shell if hasattr(shell, "kernel") else None


def on_rerun(act: Callable[[], object]) -> None:
    """Act once, when the cell that is running now is run again."""
    if (shell := kernel_shell()) is None or not (cell := shell.get_parent().get("metadata", {}).get("cellId")):
        return

    def before_cell(info: Any) -> None:
        if info.cell_id == cell:
            shell.events.unregister("pre_run_cell", before_cell)
            act()

    shell.events.register("pre_run_cell", before_cell)


class Watchdog:
    """Acts, on a thread of its own, once it has not been fed for a while."""

    def __init__(self, act: Callable[[], object]) -> None:
        self._act, self._fed = act, 0.0
        self._timer: Timer | None = None

    def feed(self) -> None:
        self._fed = time.monotonic()
        if self._timer is None:
            self._check()

    def _check(self) -> None:
        if (left := self._fed + _UNWATCHED_SECONDS - time.monotonic()) > 0:
            self._timer = Timer(left, self._check)
            self._timer.daemon = True
            self._timer.start()
        else:
            self._timer = None
            self._act()
