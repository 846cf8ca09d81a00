"""Saving what a notebook's cell shows as a page that needs no Python. This runs in the notebook's kernel."""

import hashlib
import io
import re
import sys
from pathlib import Path
from typing import Any

from IPython import get_ipython

_SCRIPT = re.compile(r"<script([^>]*)>(.*?)</script>", re.DOTALL)
# Pages that are opened from files cannot look into each other, so a still tells the page round it how large it is.
_REPORT_SIZE = """<style>html, body { height: auto !important; display: flow-root; background: white }</style>
<script>
const page = document.documentElement
new ResizeObserver(() => parent.postMessage({still: {width: page.scrollWidth, height: page.offsetHeight}}, "*"))
  .observe(page)
</script>"""


def keep(path: str) -> None:
    """If the cell before this one showed a HoloViews figure or a Panel view, write it to `path`."""
    if "panel" not in sys.modules:  # Importing it here would change what the notebook's later cells meet.
        return
    import panel as pn
    from bokeh.document import Document

    from pdexplore import LiveComparison

    shell: Any = get_ipython()
    shown = shell.last_execution_result.result
    if type(shown).__module__.partition(".")[0] == "holoviews":
        _write(pn.Column(pn.pane.HoloViews(shown, backend="bokeh")), Path(path))
    elif isinstance(shown, pn.viewable.Viewable):
        # While a view is in a cell's output, only a browser's request would redraw it.
        shown.get_root(Document())
        for value in list(shell.user_ns.values()):
            if isinstance(value, LiveComparison):
                value.wait()
        _write(pn.Column(shown, sizing_mode="stretch_width"), Path(path))


def _write(view: Any, path: Path) -> None:
    from bokeh.core.validation import silence
    from bokeh.core.validation.warnings import FIXED_SIZING_MODE

    from pdexplore.plots.offline import save_offline

    def shared(script: re.Match[str]) -> str:
        """The libraries weigh megabytes, so all stills share one file of each."""
        attributes, code = script.groups()
        if len(code) < 50_000 or "json" in attributes:
            return script[0]
        name = f"{hashlib.sha256(code.encode()).hexdigest()[:16]}.js"
        path.with_name(name).write_text(code, encoding="utf-8")
        return f'<script{attributes} src="{name}"></script>'

    silence(FIXED_SIZING_MODE)  # HoloViews sizes the frame of a figure, which Bokeh's check overlooks.
    save_offline(view, page := io.StringIO(), "A figure")
    start, _, end = _SCRIPT.sub(shared, page.getvalue()).rpartition("</body>")
    path.write_text(f"{start}{_REPORT_SIZE}</body>{end}", encoding="utf-8")
