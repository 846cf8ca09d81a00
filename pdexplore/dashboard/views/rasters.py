"""Arrays as the pictures that the browser shows."""

import base64
import io
import math

import numpy as np
from PIL import Image

from pdexplore import display
from pdexplore.checks import Array
from pdexplore.dashboard.markup import Html, tag

# The longest side that is sent while a run moves, and once it rests.
_MOVING, _RESTING = 256, 1536
_HEAT = np.array([(0, 0, 4), (66, 10, 104), (147, 38, 103), (221, 81, 58), (252, 165, 10), (252, 255, 164)])
_PALETTE = np.stack([np.interp(np.arange(256), np.linspace(0, 255, len(_HEAT)), part) for part in _HEAT.T], axis=1)
HEAT_STYLE = "background:linear-gradient(90deg," + ",".join(f"rgb({r},{g},{b})" for r, g, b in _HEAT) + ")"


def plane(array: Array, color: bool, layer: int | None) -> Array:
    """One slice of a volume, and the mean of channels that are not RGB."""
    array = array if layer is None else array[layer]
    while array.ndim - color > 2:
        array = array[len(array) // 2]
    return np.abs(array).mean(axis=-1) if color and array.shape[-1] != 3 else array


def frame(array: Array, limits: tuple[float, float], *, moving: bool = False, heat: bool = False) -> Html:
    stride = math.ceil(max(array.shape[:2]) / (_MOVING if moving else _RESTING))
    picture = Image.fromarray(display.to_bytes(array[::stride, ::stride], limits))
    if heat:
        picture.putpalette(_PALETTE.astype(np.uint8).tobytes())
    # Compressing takes longer than sending.
    picture.save(encoded := io.BytesIO(), "PNG", compress_level=0 if moving else 1)
    source = f"data:image/png;base64,{base64.b64encode(encoded.getvalue()).decode()}"
    image = Html(f'<img alt="" draggable="false" src="{source}">')
    return tag("div.frame", image, tabindex=0, role="img", aria_label="A picture. Plus and minus zoom, and arrows pan.")
