"""Holding out part of every pixel's measurement, where the data is a picture.

A pixel that is left out is filled from its neighbours, which hides the noise that a small α would leave in it. So each
measurement is split in two instead. With d drawn like the noise and scaled by c, f + d and f − d/c² are uncorrelated:
the first is solved, and the second is predicted. Counts are split by dealing out their photons.
"""

import itertools
import math
from collections.abc import Callable, Iterator
from functools import cached_property
from typing import Any

import numpy as np
from scipy import fft, ndimage

from pdexplore.model.imaging import Imaging
from pdexplore.model.objective import Objective
from pdexplore.operators.forward import transfer_function
from pdexplore.selection import patches
from pdexplore.selection.camera import Camera, camera_of
from pdexplore.selection.measurements import (
    SHARE,
    TOLERANCE,
    Weighting,
    expects_outliers,
    floor_of,
    fold_of,
    held_out,
    known_entries,
    tenths,
)
from pdexplore.selection.path import Fold, Plan
from pdexplore.selection.variants import Window, cropped, predicted, with_picture
from pdexplore.support.checks import Array
from pdexplore.terms.huber import Huber
from pdexplore.terms.poisson import Poisson

# c², the share of the noise's variance that splitting adds.
_ADDED = 0.2
# Larger pictures are judged by a few windows of about this many points.
_WINDOWS, _WINDOW_POINTS = 3, 16_384
# Small ones are split again, until this many measurements have been predicted. A blur hides most of what they tell.
_ENOUGH, _ENOUGH_BLURRED, _MOST_DRAWS = 2000, 8000, 4
# Noise counts as at least this share of the data's deviation, so that the path of clean data has an end.
_LEAST_NOISE = 0.002
# A neighbour's value is out of place, and takes this many times the α to smooth away.
_SWAPPED = 1.25
# Deblurring's errors count down to where the kernel's power is this share of the data's ratio of noise to signal.
_FAINT = 0.1


class NoisyPicture:
    """The data of a denoising, an inpainting or a deblurring, and what it shows of its noise."""

    def __init__(self, problem: Imaging) -> None:
        self.problem, self.kernel = problem, problem.kernel
        if self.kernel is not None and self.kernel.ndim > len(problem.layout.space):
            self.kernel = self.kernel.mean(axis=0)  # The channels share α, so one kernel stands for theirs.
        self.layout, self.misfit = problem.layout, problem.objective.misfit
        #: The fidelity, if it is for counts.
        self.counts = self.misfit.fidelity if isinstance(self.misfit.fidelity, Poisson) else None
        self._all = self.misfit.channels()
        self.background = patches.background(self._all)
        #: (channel, *space), with NaN where there is no noise to see.
        self._values = (
            self._all if self.background is None else np.where(self._all == self.background, np.nan, self._all)
        )

    @cached_property
    def can_split(self) -> bool:
        """Whether the fidelity tells the kind of noise. Huber's is least squares where there are no outliers."""
        if isinstance(self.misfit.fidelity, Huber) and not patches.has_specks(self._values):
            return True
        return not expects_outliers(self.misfit)

    @cached_property
    def spectrum(self) -> Array | None:
        """That of the noise, if it is not white."""
        return patches.correlated_spectrum(self._values, self.kernel) if self.can_split else None

    @cached_property
    def camera(self) -> Camera | None:
        """The gain and the offset that the noise of counts shows, if it is white."""
        if not self.counts or self.spectrum is not None:
            return None
        # As widely as by a Gaussian of 0.7 pixels.
        kernel = np.ones(()) if self.kernel is None else self.kernel
        is_blurred = bool(np.linalg.norm(kernel) < 0.64**kernel.ndim * abs(kernel.sum()))
        return camera_of(self._all, self.counts.gain, self.counts.offset, is_blurred)

    @cached_property
    def level(self) -> float:
        """The noise's deviation. That of counts is its root mean square, since the flattest patches are the darkest."""
        if self.camera and self.misfit.seen.size:
            return math.sqrt(self.camera.gain * max(self.misfit.seen.mean(dtype=float) - self.camera.offset, 0))
        return patches.white_level(self._values) if self.spectrum is None else math.sqrt(self.spectrum.mean())

    @cached_property
    def spread(self) -> float:
        seen = self._all[np.isfinite(self._all)]
        return float(seen.std(dtype=np.float64)) if seen.size else 0.0

    @cached_property
    def noisy(self) -> Array:
        """The entries that have noise, laid out as the data."""
        known = known_entries(self.misfit)
        return known if self.background is None else known & (self.misfit.f.real != self.background)

    def plan(self, weighting: Weighting, generator: np.random.Generator) -> Plan:
        windows = self._windows()
        parts = [(window, cropped(self.problem, window) if window else self.problem.objective) for window in windows]
        count = sum(np.count_nonzero(self.noisy[window]) for window in windows)
        folds: list[Fold] = []
        noises = []
        if self.can_split:
            enough = _ENOUGH if self.kernel is None else _ENOUGH_BLURRED
            for _ in range(min(_MOST_DRAWS, math.ceil(enough / (count or 1)))):
                changes = self._changes(generator)
                for window, part in parts:
                    folds += self._split(part, [change[window] for change in changes], weighting, generator)
                    noises.append(np.mean(abs(self._sharpening(part)(changes[0][window])) ** 2, dtype=float) / _ADDED)
        else:
            for _, part in parts:
                folds += self._left_out(part, weighting, generator)
        level = max(self.level, _LEAST_NOISE * self.spread)
        factor = 0.5 * math.sqrt(self.layout.channels * known_entries(self.misfit).mean())
        if self.kernel is not None:
            factor *= math.sqrt(np.sum(self.kernel**2)) * 2
        alpha = factor * self.misfit.slope_noise(level) * min(self.problem.objective.spacing)
        if not self.can_split:
            return Plan(folds, alpha, "a tenth of the pixels", TOLERANCE / 5)
        tolerance = 2 * TOLERANCE * self._missing(self.problem.objective)
        return Plan(folds, alpha, "part of each measurement", tolerance, float(np.mean(noises)))

    def _changes(self, generator: np.random.Generator) -> list[Array]:
        """Two draws of d. They are opposite, so that most of the criterion's scatter cancels."""
        f, layout, level = self.misfit.f, self.layout, max(self.level, _LEAST_NOISE * self.spread)
        if self.camera:
            photons = (np.maximum(f - self.camera.offset, 0) / self.camera.gain).clip(0, 1e15).round().astype(np.int64)
            change = self.camera.gain * ((1 + _ADDED) * generator.binomial(photons, 1 / (1 + _ADDED)) - photons)
        else:
            noise = generator.normal(size=self._values.shape)
            if self.spectrum is not None:
                noise, level = patches.coloured(noise, self.spectrum), 1.0
            elif self.misfit.weights is not None:
                # The noise varies in a known way. It is scaled until its estimate would be that of the data's.
                gain = self.misfit.gain
                noise *= np.sqrt(layout.per_channel(np.divide(1, gain, out=np.zeros(gain.shape), where=gain > 0)))
                level /= patches.white_level(noise + 0 * self._values) or 1.0
            elif (levels := patches.levels(self._values)) is not None:
                noise, level = noise * levels, 1.0
            change = math.sqrt(_ADDED) * level * self.noisy * layout.from_channels(noise)
        return [np.maximum(d, -self.counts.signal(f)) if self.counts else d for d in (change, -change)]

    def _split(
        self, part: Objective, changes: list[Array], weighting: Weighting, generator: np.random.Generator
    ) -> Iterator[Fold]:
        f, known = part.misfit.f, known_entries(part.misfit)
        offset = floor_of(part.misfit)
        # Pixels that are left out stand for those that are missing.
        missing = self._missing(part)
        held = tenths(known, generator)[0] if missing > 0.02 and known.sum() > 1 else np.zeros_like(known)
        weights = np.where(held, missing / (held.sum() or 1), (1 - missing) * known / ((known & ~held).sum() or 1))
        sharpened = self._sharpening(part)
        for change in changes:
            pull = sharpened(np.where(held, 0, change) * (2 / _ADDED))

            training = with_picture(self.problem, part, f + change, ~held if held.any() else None)

            def error(x: Array, pull: Array = pull, training: Imaging = training) -> float:
                residual = sharpened(np.where(known, predicted(training, x) + offset - f, 0))
                inside = float(np.sum(weights * (residual.conj() * (residual + pull)).real, dtype=np.float64))
                return inside + self._error_at_seams(part.layout.crop(x[:, 0]))

            factor = math.sqrt(1 + _ADDED) * (1 - SHARE * held.any())
            yield self._started(fold_of(training, weighting, factor, error), training)

    def _missing(self, part: Objective) -> float:
        """The share of the pixels that must be filled in with no data of their own."""
        return 1 - float(known_entries(part.misfit).mean()) if self.kernel is None else 0.0

    def _left_out(self, part: Objective, weighting: Weighting, generator: np.random.Generator) -> Iterator[Fold]:
        """For noise of an unknown kind. Without a blur, a neighbour's value takes the pixel's place, with its noise."""
        f, known, axes = part.misfit.f, known_entries(part.misfit), np.array(part.layout.spatial_axes)
        for held in tenths(known, generator, _ENOUGH):
            if self.kernel is not None:
                yield held_out(with_picture(self.problem, part, f, ~held), weighting, 1 - SHARE, part.misfit, held)
                continue
            places = np.array(np.nonzero(held))
            axis, step = generator.choice(axes, places.shape[1]), generator.choice([-1, 1], places.shape[1])
            places[axis, np.arange(len(axis))] += step
            neighbours = tuple(place % n for place, n in zip(places, f.shape, strict=True))
            swapped, usable = f.copy(), known.copy()
            swapped[held], usable[held] = f[neighbours], known[neighbours] & ~held[neighbours]
            training = with_picture(self.problem, part, swapped, usable)
            yield self._started(held_out(training, weighting, _SWAPPED, part.misfit, held), training)

    def _started(self, fold: Fold, training: Imaging) -> Fold:
        """Holes would take long to fill from zero."""
        if (known := training.objective.misfit.known) is None or self.kernel is not None or not known.any():
            return fold
        nearest = ndimage.distance_transform_edt(~known, return_distances=False, return_indices=True)
        return fold._replace(start=training.lift(training.objective.misfit.f[tuple(nearest)]))

    def _sharpening(self, part: Objective) -> Callable[[Array], Array]:
        """Undoes the blur as far as the noise allows, so that an error in Au counts as the error in u would."""
        if self.kernel is None:
            return lambda residual: residual
        space, axes = part.layout.space, part.layout.spatial_axes
        power = np.abs(transfer_function(self.kernel, space)) ** 2
        floor = _FAINT * power.max() * (max(self.level, _LEAST_NOISE * self.spread) / (self.spread or 1.0)) ** 2
        # The taper keeps the window's edges out of the high frequencies.
        from scipy.signal.windows import tukey  # It takes a second to import.

        taper: Any = math.prod(np.ix_(*(tukey(n + 2, min(1, 8 / n))[1:-1] for n in space)))
        gain, taper = (power + floor) ** -0.5, taper / np.sqrt(np.mean(taper**2))
        if (axis := part.layout.channel_axis) is not None:
            gain, taper = np.expand_dims(gain, axis), np.expand_dims(taper, axis)

        def filtered(part: Array) -> Array:
            return fft.irfftn(gain * fft.rfftn(taper * part, axes=axes), space, axes)

        return lambda r: filtered(r.real) + 1j * filtered(r.imag) if np.iscomplexobj(r) else filtered(r)

    def _error_at_seams(self, u: Array) -> float:
        """The data cannot tell an axis's first plane from the margin before it, to which no difference ties it.

        A small α leaves a large error there, which shows as a jump to the next plane.
        """
        total = 0.0
        for axis, (length, margin) in enumerate(zip(self.layout.space, self.layout.margin, strict=True), start=1):
            if margin and u.shape[axis] >= 4:
                first, _, third = np.moveaxis(np.diff(u.take(range(4), axis), axis=axis), axis, 0)
                total += max(0.0, float(np.mean(first**2) - np.mean(third**2))) / length
        return total * (1 + self.layout.is_complex)

    def _windows(self) -> list[Window]:
        """A flat, a middling and a rough one, of those that have noise. The empty window is the whole picture."""
        space = self.layout.space
        sides = list(space)
        least = [8] * len(space) if self.kernel is None else [2 * k + 8 for k in self.kernel.shape]
        while math.prod(sides) > _WINDOW_POINTS and (free := [a for a, n in enumerate(sides) if n > least[a]]):
            axis = max(free, key=sides.__getitem__)
            sides[axis] = max(least[axis], int(0.9 * sides[axis]))
        objective = self.problem.objective
        if _WINDOWS * math.prod(sides) >= math.prod(space) or objective.has_maps or not objective.is_built_in:
            return [()]
        starts = [
            np.linspace(0, n - side, math.ceil(n / side)).astype(int) for n, side in zip(space, sides, strict=True)
        ]
        found = []
        for corner in itertools.product(*starts):
            window = [slice(start, start + side) for start, side in zip(corner, sides, strict=True)]
            steps = np.diff(self._values[:, *window])
            if (steps := steps[np.isfinite(steps)]).size:
                if self.layout.channel_axis is not None:
                    window.insert(self.layout.channel_axis, slice(None))
                found.append((float(np.abs(steps).mean()), steps.size, tuple(window)))
        if not found:
            return [()]
        found.sort(key=lambda entry: entry[0])
        shares = np.cumsum([size for _, size, _ in found])
        chosen = np.searchsorted(shares, shares[-1] * (np.arange(_WINDOWS) + 0.5) / _WINDOWS)
        return [found[k][2] for k in dict.fromkeys(chosen.tolist())]
