"""Sample photographs, from those that scikit-image ships in its wheel."""

from functools import lru_cache
from importlib import resources

import imageio.v3 as iio
import numpy as np
from PIL import Image

from pdexplore.problems.sample_files import SAMPLES
from pdexplore.support import checks
from pdexplore.support.checks import Array

_LUMA = np.array([0.299, 0.587, 0.114])


@lru_cache(maxsize=4)
def _decoded(name: str) -> Array:
    pixels = iio.imread(resources.files("skimage.data").joinpath(SAMPLES[name]).read_bytes())
    return np.broadcast_to(np.atleast_3d(pixels)[..., :3], (*pixels.shape[:2], 3))


def sample_image(name: str = "coffee", shape: tuple[int, int] | None = None, *, color: bool = False) -> Array:
    """Load a sample picture, on the scale 0–255.

    The pictures come with scikit-image, so nothing is downloaded.

    Parameters
    ----------
    name : str, default "coffee"
        One of coffee, cat, astronaut, camera, rocket, motorcycle, coins, brick and phantom.
    shape : (rows, columns), optional
        The largest middle part with these proportions is resampled to this shape. By default the whole picture.
    color : bool, default False
        Return red, green and blue along a last axis, in place of grey.

    Returns
    -------
    numpy.ndarray
        float64, shaped (rows, columns) or (rows, columns, 3).

    Examples
    --------
    >>> import pdexplore as pdx
    >>> pdx.sample_image("cat", (20, 30), color=True).shape
    (20, 30, 3)
    """
    rgb = _decoded(checks.choice("name", name, SAMPLES)).astype(np.float64)
    picture = rgb if color else rgb @ _LUMA
    if shape is None:
        return picture
    if np.shape(shape) != (2,):
        raise ValueError(f"shape is {shape!r}. Give (rows, columns).")
    return fitted(picture, (checks.count("shape", shape[0]), checks.count("shape", shape[1]))).clip(0, 255)


def fitted(picture: Array, shape: tuple[int, int]) -> Array:
    """The largest middle part with the shape's proportions, resampled to the shape."""
    if picture.ndim == 3:
        return np.stack([fitted(channel, shape) for channel in np.moveaxis(picture, -1, 0)], axis=-1)
    (height, width), (rows, columns) = picture.shape, shape
    scale = min(height / rows, width / columns)
    top, left = max(0.0, height - scale * rows) / 2, max(0.0, width - scale * columns) / 2
    resampling = Image.Resampling.BOX if scale >= 2 else Image.Resampling.BICUBIC
    box = left, top, width - left, height - top
    return np.array(Image.fromarray(picture.astype(np.float32)).resize((columns, rows), resampling, box), np.float64)
