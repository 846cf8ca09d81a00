"""Making HoloViews ready to draw, so that a figure shows in a fresh notebook with no network."""

from functools import partial
from typing import Any

import holoviews as hv
import holoviews.plotting.bokeh
import panel as pn

from pdexplore.plots.kernel import kernel_shell

#: The notebook cell, and the execution of it, whose output holds the JavaScript.
_holder: dict[str, Any] = {}


def for_display(layout: hv.Layout) -> hv.Layout:
    """The same layout. In a kernel, it will show itself without the network."""
    if (shell := kernel_shell()) is None:
        return layout
    request = shell.get_parent()
    cell, execution = request.get("metadata", {}).get("cellId"), request.get("msg_id")
    # It weighs megabytes, so only one cell gets it; but running that cell again has just wiped it.
    if not _holder or (cell and cell == _holder["cell"] and execution != _holder["execution"]):
        _holder.update(cell=cell, execution=execution)
        hv.extension("bokeh", inline=True, logo=False)
    layout._repr_mimebundle_ = partial(_bundle, layout)
    return layout


def _bundle(layout: hv.Layout, include: Any = None, exclude: Any = None) -> Any:
    """HoloViews' own display fetches Panel's style sheets from the web. Panel's can put them in the output."""
    with pn.config.set(inline=True):
        return pn.pane.HoloViews(layout, backend="bokeh")._repr_mimebundle_(include, exclude)
