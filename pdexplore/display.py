"""Small pieces of HTML, with which results show themselves in a notebook."""

import base64
import io
from collections.abc import Mapping
from html import escape

import numpy as np
from PIL import Image

from pdexplore.checks import Array

_THUMBNAIL = 256


def is_picture(array: Array, color: bool) -> bool:
    """Whether the array has at least two spatial axes."""
    return array.ndim - color >= 2


def brightness_range(array: Array) -> tuple[float, float]:
    """The values to show as black and white: 0–255 if the data looks like it, or else its own range."""
    low, high = np.percentile(np.abs(array) if np.iscomplexobj(array) else array, [0.5, 99.5])
    if low > -100 and 100 < high < 355:
        return 0.0, 255.0
    return float(low), float(high if high > low else low + 1)


def to_bytes(array: Array, limits: tuple[float, float]) -> Array:
    """The array, or its magnitude if it is complex, as uint8."""
    values = np.abs(array) if np.iscomplexobj(array) else array
    with np.errstate(all="ignore"):
        scaled = np.nan_to_num((values - limits[0]) * (255 / (limits[1] - limits[0])))
    return np.clip(scaled + 0.5, 0, 255).astype(np.uint8)


def thumbnail(array: Array, color: bool, limits: tuple[float, float]) -> str:
    """A picture, the middle slice of a volume, or the graph of a signal."""
    if not is_picture(array, color):
        return _graph(array)
    while array.ndim - color > 2:
        array = array[len(array) // 2]
    picture = Image.fromarray(to_bytes(array, limits))
    picture.thumbnail((_THUMBNAIL, _THUMBNAIL))
    picture.save(encoded := io.BytesIO(), "PNG")
    style = f"width:{picture.width * (_THUMBNAIL // max(picture.size))}px;image-rendering:pixelated"
    return f'<img alt="" style="{style}" src="data:image/png;base64,{base64.b64encode(encoded.getvalue()).decode()}">'


def _graph(signal: Array) -> str:
    values = np.abs(signal) if np.iscomplexobj(signal) else signal
    values = np.nan_to_num(values.reshape(len(values), -1).mean(axis=1)[:: 1 + len(values) // 1024])
    heights = 95 - 90 * (values - values.min()) / (np.ptp(values) or 1)
    places = np.linspace(0, _THUMBNAIL, len(values))
    points = " ".join(f"{x:.1f},{y:.1f}" for x, y in zip(places, heights, strict=True))
    line = f'<polyline points="{points}" fill="none" stroke="#0072b2"/>'
    return f'<svg width="{_THUMBNAIL}" height="100">{line}</svg>'


def card(title: str, facts: Mapping[str, str], figure: str = "") -> str:
    """A title and some facts, all of them plain text, beside a figure that is already HTML."""
    cell = 'style="text-align:left;padding:2px 12px 2px 0"'
    rows = "".join(f"<tr><th {cell}>{escape(k)}</th><td {cell}>{escape(v)}</td></tr>" for k, v in facts.items())
    return (
        '<div style="display:flex;flex-wrap:wrap;gap:16px;align-items:flex-start">'
        f"<div>{figure}</div><div><b>{escape(title)}</b><table>{rows}</table></div></div>"
    )
