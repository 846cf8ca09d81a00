"""The compiled loops of the distance-driven projector.

In one view, the picture's lines fall on the detectors in the same way, each shifted a little further. So they are
first sheared onto a few lines, one for each fraction of a pixel, in contiguous loops that vectorise. Only those few
are then shared out between the detectors, by overlap. `backproject` takes the same steps, transposed.

A row of `views` is a view's column in the sinogram, the step on the detectors from one pixel of a line to the next, the
shear from one line to the next, and the detector on which the first pixel of the first line is centred.
"""

import math
from typing import Any

import numpy as np
from numba import uintp

from pdexplore.operators.jit import inline, kernel

#: A line's shift is interpolated between multiples of 1/PHASES of a pixel.
PHASES = 4


@inline
def _extent(picture: Any, step: float, shear: float, origin: float) -> tuple[float, int, float]:
    """The first line's shift, which keeps all shifts positive; the sheared length; and where its first pixel begins."""
    lines, width = picture.shape
    first = max(0.0, -shear * (lines - 1))
    # Detector d covers d + 1 to d + 2, since one more stands before the first.
    return first, width + int(abs(shear) * (lines - 1)) + 1, origin - step * first - abs(step) / 2 + 1.5


@inline
def _place(shift: float) -> tuple[int, int, float]:
    """The whole pixels of a shift, its phase, and the share that goes to the next phase."""
    fine = max(shift, 0.0) * PHASES
    return int(fine) // PHASES, int(fine) % PHASES, fine - math.floor(fine)


@kernel
def project(picture: Any, views: Any, sinogram: Any) -> None:
    """Write these views' columns of the sinogram."""
    (lines, width), detectors, real = picture.shape, len(sinogram), picture.dtype.type
    sheared, row = np.empty((PHASES + 1, lines + width + 1), picture.dtype), np.empty(detectors + 2)
    for view in range(len(views)):
        column, step, shear, origin = views[view]
        first, length, begin = _extent(picture, step, shear, origin)
        sheared[:], row[:], density = 0, 0, 1 / abs(step)
        for line in range(lines):
            whole, phase, share = _place(first + line * shear)
            pixels, near, far = picture[line], sheared[phase, whole:], sheared[phase + 1, whole:]
            for k in range(width):
                near[k] += real(1 - share) * pixels[k]
                far[k] += real(share) * pixels[k]
        for phase in range(PHASES + 1):
            for k in range(length):
                edge = begin + step * (k + phase / PHASES)
                if 0 <= edge < detectors + 1:
                    cell, value = int(edge), sheared[phase, k]
                    part = min((cell + 1 - edge) * density, 1.0) * value
                    row[uintp(cell)] += part
                    row[uintp(cell + 1)] += value - part
        for detector in range(detectors):
            sinogram[detector, int(column)] = row[detector + 1]


@kernel
def backproject(sinogram: Any, views: Any, picture: Any) -> None:
    """Add these views' part of the adjoint to the picture."""
    (lines, width), detectors, real = picture.shape, len(sinogram), picture.dtype.type
    sheared, row = np.empty((PHASES + 1, lines + width + 1), picture.dtype), np.zeros(detectors + 2)
    for view in range(len(views)):
        column, step, shear, origin = views[view]
        first, length, begin = _extent(picture, step, shear, origin)
        sheared[:], density = 0, 1 / abs(step)
        for detector in range(detectors):
            row[detector + 1] = sinogram[detector, int(column)]
        for phase in range(PHASES + 1):
            for k in range(length):
                edge = begin + step * (k + phase / PHASES)
                if 0 <= edge < detectors + 1:
                    cell = int(edge)
                    part = min((cell + 1 - edge) * density, 1.0)
                    sheared[phase, k] = part * row[uintp(cell)] + (1 - part) * row[uintp(cell + 1)]
        for line in range(lines):
            whole, phase, share = _place(first + line * shear)
            pixels, near, far = picture[line], sheared[phase, whole:], sheared[phase + 1, whole:]
            for k in range(width):
                pixels[k] += real(1 - share) * near[k] + real(share) * far[k]
