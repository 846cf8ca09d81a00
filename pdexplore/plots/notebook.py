"""Making HoloViews ready to draw, so that a figure shows in a fresh notebook with no network."""

import sys
from typing import Any

import holoviews as hv
import holoviews.plotting.bokeh

#: The notebook cell, and the execution of it, whose output holds the JavaScript.
_holder: dict[str, Any] = {}


def prepare() -> None:
    shell = sys.modules["IPython"].get_ipython() if "IPython" in sys.modules else None
    if not hasattr(shell, "kernel"):
        return
    request = shell.get_parent()  # type: ignore[union-attr]
    cell, execution = request.get("metadata", {}).get("cellId"), request.get("msg_id")
    # It weighs megabytes, so only one cell gets it; but running that cell again has just wiped it.
    if not _holder or (cell and cell == _holder["cell"] and execution != _holder["execution"]):
        _holder.update(cell=cell, execution=execution)
        hv.extension("bokeh", inline=True, logo=False)
