"""What live views need in a notebook: Panel's scripts, and an end to the work of a cell that is run again."""

import asyncio
import sys
from collections.abc import Callable
from typing import Any

import panel as pn
from bokeh.models import Spacer
from panel.models.comm_manager import CommManager

#: The execution of a cell whose output last got the scripts.
_scripts_in: list[Any] = [None]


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


def after_this_message(act: Callable[[], object]) -> None:
    """If a change is sent to the browser while its message is being read, Panel drops the rest of that message."""
    try:
        asyncio.get_running_loop().call_soon(act)
    except RuntimeError:
        act()


def output_marker() -> tuple[Any, Callable[[], bool]]:
    """In a kernel, an unseen pane, and what tells whether a cell's output shows the layout that it is put in."""
    if kernel_shell() is None:
        return None, bool
    marker = Spacer(styles={"display": "none"})

    def is_shown() -> bool:
        return marker.document is not None and any(isinstance(root, CommManager) for root in marker.document.roots)

    return pn.pane.Bokeh(marker), is_shown


def load_scripts() -> None:
    """Once in each cell, since running or clearing another cell may have wiped the output that held them."""
    if (shell := kernel_shell()) and (execution := shell.get_parent().get("msg_id")) != _scripts_in[0]:
        _scripts_in[0] = execution
        pn.extension("filedropper", inline=True)
