"""Small pieces of HTML, with which results show themselves in a notebook."""

import base64
import io
import math
from collections.abc import Mapping
from html import escape

import numpy as np
from PIL import Image

from pdexplore.support.checks import Array

_THUMBNAIL = 256


def flattened(array: Array, color: bool, longest: int | None = None) -> Array:
    """Real and finite: a signal (N,), a grey picture (H, W) or a colour one (H, W, 3). Any channels come last.

    A volume gives its middle slice. Points are skipped until no side exceeds `longest`.
    Complex values give their magnitude, and channels that are not RGB their mean.
    """
    while array.ndim - color > 2:
        array = array[len(array) // 2]
    space = array.shape[: array.ndim - color]
    if longest:
        array = array[(slice(None, None, math.ceil(max(space) / longest)),) * len(space)]
    with np.errstate(all="ignore"):
        array = np.abs(array) if np.iscomplexobj(array) else array
        array = array.mean(axis=-1) if color and array.shape[2:] != (3,) else array
    return array if np.isfinite(array).all() else np.nan_to_num(array)


def brightness_range(array: Array) -> tuple[float, float]:
    """The values to show as black and white: 0–255 if the data looks like it, or else its own range."""
    low, high = np.percentile(np.abs(array) if np.iscomplexobj(array) else array, [0.5, 99.5])
    if low > -100 and 100 < high < 355:
        return 0.0, 255.0
    return float(low), float(high if high > low else low + 1)


def to_bytes(values: Array, limits: tuple[float, float]) -> Array:
    with np.errstate(all="ignore"):
        scaled = np.nan_to_num((values - limits[0]) * (255 / (limits[1] - limits[0])))
    return np.clip(scaled + 0.5, 0, 255).astype(np.uint8)


def data_uri(kind: str, content: bytes) -> str:
    return f"data:{kind};base64,{base64.b64encode(content).decode()}"


def png_uri(image: Image.Image, compression: int = 6) -> str:
    image.save(encoded := io.BytesIO(), "PNG", compress_level=compression)
    return data_uri("image/png", encoded.getvalue())


def thumbnail(array: Array, color: bool, limits: tuple[float, float]) -> str:
    """A picture, the middle slice of a volume, or the graph of a signal."""
    if (values := flattened(array, color)).ndim == 1:
        return _graph(values)
    image = Image.fromarray(to_bytes(values, limits))
    image.thumbnail((_THUMBNAIL, _THUMBNAIL))
    style = f"width:{image.width * (_THUMBNAIL // max(image.size))}px;image-rendering:pixelated"
    return f'<img alt="" style="{style}" src="{png_uri(image)}">'


def _graph(signal: Array) -> str:
    values = signal[:: 1 + len(signal) // 1024]
    heights = 95 - 90 * (values - values.min()) / (np.ptp(values) or 1)
    places = np.linspace(0, _THUMBNAIL, len(values))
    points = " ".join(f"{x:.1f},{y:.1f}" for x, y in zip(places, heights, strict=True))
    line = f'<polyline points="{points}" fill="none" stroke="#0072b2"/>'
    return f'<svg width="{_THUMBNAIL}" height="100">{line}</svg>'


def number(value: float, digits: int = 3) -> str:
    """To a few digits, and without an exponent wherever that reads better."""
    return f"{float(f'{value:.{digits}g}'):.{max(digits, 6)}g}"


def card(title: str, facts: Mapping[str, str], figure: str = "") -> str:
    """A title and some facts, all of them plain text, beside a figure that is already HTML."""
    cell = 'style="text-align:left;padding:2px 12px 2px 0"'
    rows = "".join(f"<tr><th {cell}>{escape(k)}</th><td {cell}>{escape(v)}</td></tr>" for k, v in facts.items())
    return (
        '<div style="display:flex;flex-wrap:wrap;gap:16px;align-items:flex-start">'
        f"<div>{figure}</div><div><b>{escape(title)}</b><table>{rows}</table></div></div>"
    )
