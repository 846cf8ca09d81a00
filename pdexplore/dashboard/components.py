"""The two things that Panel lacks: word that the browser has painted, and pictures that zoom together."""

import re
import time
import warnings
from importlib import resources
from typing import Any

import param
from panel.custom import JSComponent

# Bokeh's own script causes this, harmlessly, when its first message after a widget has come is about that widget.
warnings.filterwarnings("ignore", "reference already known")


def _static(name: str) -> str:
    return (resources.files(__package__) / "static" / name).read_text(encoding="utf-8")


def _sections(sheet: str) -> dict[str, str]:
    """Each widget has a shadow root of its own, and so gets a copy of its styles. They are cut to what it needs."""
    _, *parts = re.split(r"/\* == (\w+) == \*/", sheet)
    return {name: re.sub(r"(/\*.*?\*/|\s)+", " ", css) for name, css in zip(parts[::2], parts[1::2], strict=True)}


_STYLES = _sections(_static("widgets.css") + _static("layouts.css"))
# The k-th button or tick takes the colour, the mark and the display that its group's styles give it.
_STYLES["swatches"] += "".join(
    f":nth-child({k}):is(label,button){{--color:var(--color{k});--mark:var(--mark{k});--mark-color:var(--ink{k});"
    f"--shown:var(--shown{k})}}"
    for k in range(1, 49)
)


def stylesheets(names: str) -> list[str]:
    return ["".join(_STYLES[name] for name in names.split())]


class Echo(JSComponent):
    """Asks for frames on behalf of all the views of one comparison that are in sight."""

    comparison = param.String()
    view = param.String()
    #: The answer to the last request, and the version of the state, which may change without one.
    frame = param.Dict({})
    version = param.Integer()
    #: Tooltips, by the text of the control. Panel's check boxes have none.
    hints = param.Dict({})

    _esm = _static("echo.js") + _static("keyboard.js")

    def __init__(self, **params: Any) -> None:
        super().__init__(margin=0, styles={"position": "absolute"}, stylesheets=stylesheets("echo"), **params)


class Gallery(JSComponent):
    #: Each tile's caption and picture, by its key. A page gets the `whole` once, and after that only the `changes`.
    whole = param.Dict({"serial": 0, "order": [], "tiles": {}})
    changes = param.Dict({})

    _esm = _static("gallery.js")

    def __init__(self, **params: Any) -> None:
        super().__init__(**params)
        self.on_msg(lambda _: self.param.update(changes=self.whole | {"asked_at": time.time()}))

    def show_tiles(self, tiles: dict[str, Any], aspect: float) -> None:
        earlier = self.whole
        changed = {key: tile for key, tile in tiles.items() if tile != earlier["tiles"].get(key)}
        if changed or list(tiles) != earlier["order"]:
            with param.discard_events(self):
                self.whole = {"serial": earlier["serial"] + 1, "order": list(tiles), "tiles": tiles, "aspect": aspect}
            self.changes = self.whole | {"tiles": changed}
