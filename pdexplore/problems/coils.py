"""MRI with several coils: A picks some frequencies of the picture that each coil sees."""

from collections.abc import Iterator
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from pdexplore.model.imaging import Imaging
from pdexplore.model.noise import noise_through
from pdexplore.model.objective import Objective
from pdexplore.model.placement import Description
from pdexplore.model.problem import Problem, Recipe
from pdexplore.operators.coils import Sense, calibration_region, estimated_maps
from pdexplore.operators.layout import Layout
from pdexplore.problems.finishing import finished
from pdexplore.support import checks
from pdexplore.support.checks import Array
from pdexplore.terms.misfit import Misfit

#: The least and the most samples along each axis from which maps are estimated.
_CALIBRATION = 4, 32
# Where the coils see less than this share of their most, the first look does not amplify the noise any further.
_FAINTEST = 1e-3
# The least for each coil. Whitening by fewer adds more noise than it takes away.
_NOISE_SAMPLES = 4


class SampledMisfit(Misfit):
    """Its data is only what some coil sampled, shaped (coil, sample). Weights may still be shaped like k-space."""

    def __init__(self, fidelity: Any, kspace: Array, mask: Array, layout: Layout) -> None:
        self.sampled, self._kspace_shape = np.asarray(mask.any(axis=0)), kspace.shape
        known = mask[:, self.sampled]
        samples = np.ascontiguousarray(kspace[:, self.sampled])
        super().__init__(fidelity, "kspace", samples, layout, None if known.all() else known)

    def kspace(self) -> Array:
        """With zeros wherever nothing is known."""
        kspace = np.zeros(self._kspace_shape, complex)
        kspace[:, self.sampled] = self._data
        return kspace

    def _fit(self, name: str, array: Array) -> Array:
        if array.ndim and array.shape != self._data.shape:
            try:
                array = np.broadcast_to(self._layout.spread(array), self._kspace_shape)[:, self.sampled]
            except ValueError:
                raise ValueError(
                    f"{name} has shape {array.shape}. "
                    f"Give a number, or an array that broadcasts to the data's {self._kspace_shape}."
                ) from None
        return super()._fit(name, array)


class Coils(NamedTuple):
    """The arguments of `mri` that describe them."""

    maps: Any
    axis: int
    noise_samples: Any


def coils_first(array: Any, axis: int, dimensions: int) -> Any:
    """For an array that goes with k-space. One with fewer axes has none for the coils."""
    return np.moveaxis(np.asarray(array), axis, 0) if axis and np.ndim(array) == dimensions else array


def layout_without_coils(shape: tuple[int, ...], dtype: Any, channel_axis: Any, coil_axis: int) -> Layout:
    """u's layout. `shape` and the axes are those of k-space."""
    if channel_axis is not None:
        checks.number("channel_axis", channel_axis, at_least=-len(shape), below=len(shape))
        if (channel_axis := channel_axis % len(shape)) == coil_axis:
            raise ValueError(f"channel_axis is {coil_axis}, and that axis holds the coils. Leave out one of the two.")
        channel_axis -= channel_axis > coil_axis
    if not 3 <= len(shape) - (channel_axis is not None) <= 4:
        raise ValueError(
            f"kspace has shape {shape}. With coils, give (coils, rows, columns), or a volume for each. "
            "Squeeze out any axis of length 1, and solve slices or repetitions one by one, in a loop or with --each."
        )
    shape, color = (*shape[:coil_axis], *shape[coil_axis + 1 :]), None if channel_axis is not None else False
    return Layout.of("Each coil's kspace", shape, True, dtype, color, channel_axis)


def with_coils(
    kspace: Array,
    mask: Array,
    coils: Coils,
    layout: Layout,
    fidelity: Any,
    truth: Any,
    data_range: Any,
    notes: tuple[str, ...],
    **terms: Any,
) -> Problem:
    """`mask` is shaped like `kspace`, `notes` are those on both, and `terms` complete the `Objective`."""
    if not mask.any():
        raise ValueError("Nothing is sampled, so kspace says nothing about u. Give a mask that is true at the samples.")
    misfit = SampledMisfit(fidelity, kspace, mask, layout)
    kspace = misfit.kspace()
    if isinstance(coils.maps, str):
        maps = _estimated(kspace, mask, layout, coils.maps, notes)
    else:
        maps = _checked(coils, kspace, layout)
    if coils.noise_samples is not None:
        if np.ptp(np.broadcast_to(misfit.gain, misfit.f.shape), axis=0).any():
            raise ValueError(
                "noise_samples mixes the coils, so all need the same mask and weights. Give those, or leave it out."
            )
        # The maps take the same mixture, so u keeps its meaning.
        whitening = _whitening(coils, kspace.shape)
        kspace, maps = (np.tensordot(whitening, array, 1) for array in (kspace, maps))
        misfit = SampledMisfit(fidelity, kspace, mask, layout)
    operator = Sense(np.stack([layout.spread(own) for own in maps]), misfit.sampled, layout)
    combined = layout.from_channels(operator.adjoint(misfit.f))
    combined /= np.maximum(operator.power, _FAINTEST * operator.norm**2)

    objective = Objective(layout, misfit, partial(noise_through, operator, misfit, misfit.f, layout), combined, **terms)
    objective.notes += notes
    settings = {} if layout.channel_axis is None else {"channel_axis": layout.channel_axis + 1}
    recipe = Recipe("mri", {"kspace": kspace, "sampled": mask, "coils": maps}, settings)
    description = Description("MRI", "SFCu", "S(FCu − k)", recipe, truth, data_range, operator)
    return finished(Imaging(description, objective))


def _whitening(coils: Coils, shape: tuple[int, ...]) -> Array:
    """The mixture of the coils whose noise is independent, and as strong in each as it was on average."""
    noise, count = checks.finite("noise_samples", checks.numbers("noise_samples", coils.noise_samples)), shape[0]
    axes = [coils.axis] * (noise.ndim == len(shape)) + [0, -1, *range(noise.ndim)]
    if noise.ndim < 2 or (axis := next((axis for axis in axes if noise.shape[axis] == count), None)) is None:
        raise ValueError(f"noise_samples has shape {noise.shape}, and there are {count} coils. Give (coils, samples).")
    samples = np.moveaxis(noise, axis, 0).reshape(count, -1)
    if samples.shape[1] < _NOISE_SAMPLES * count:
        raise ValueError(
            f"noise_samples has {samples.shape[1]} for each of {count} coils, which is too few to show their "
            f"covariance. Give at least {_NOISE_SAMPLES * count} samples of the noise itself."
        )
    variances, modes = np.linalg.eigh(np.atleast_2d(np.cov(samples / (abs(samples).max() or 1))))
    if variances[0] <= 1e-10 * variances[-1]:
        raise ValueError(
            "noise_samples has a coil with no noise of its own, as if it were dead or a copy. "
            "Leave that coil out here, in kspace and in the maps."
        )
    return (modes * np.sqrt(variances.mean() / variances)) @ modes.conj().T


def _checked(coils: Coils, kspace: Array, layout: Layout) -> Array:
    if np.ndim(coils.maps) == 0:
        raise ValueError(f'coils is {coils.maps!r}. Give their maps of sensitivity, shaped like kspace, or "estimate".')
    given = checks.finite("coils", checks.numbers("coils", coils.maps).astype(complex, copy=False), layout.dtype)
    # Maps that the channels share lack their axis.
    has_passed = given.ndim < kspace.ndim and layout.channel_axis is not None and layout.channel_axis < coils.axis
    maps = np.moveaxis(given, min(coils.axis - has_passed, given.ndim - 1), 0)
    if maps.shape not in (kspace.shape, (len(kspace), *layout.space)):
        raise ValueError(
            f"coils has shape {given.shape}, and kspace {np.moveaxis(kspace, 0, coils.axis).shape}. "
            f"Give a map for each coil, with the coils on axis {coils.axis} of both, or give their coil_axis."
        )
    if not maps.any():
        raise ValueError('coils is zero, so kspace says nothing about u. Give their maps, or "estimate".')
    return maps


def _estimated(kspace: Array, mask: Array, layout: Layout, coils: str, notes: tuple[str, ...]) -> Array:
    if coils != "estimate":
        raise ValueError(f'coils is {coils!r}. Give their maps of sensitivity, shaped like kspace, or "estimate".')
    for calibration, known in _calibrations(kspace, mask, layout.channel_axis):
        region = calibration_region(np.asarray(known.all(axis=0)), _CALIBRATION[1])
        sides = [part.stop - part.start for part in region]
        if all(side >= min(n, _CALIBRATION[0]) for side, n in zip(sides, layout.space, strict=True)):
            return _maps_from(calibration, region)
    refusal = (
        f"Only {'×'.join(map(str, sides))} entries in the middle of kspace are all sampled, which is too few to "
        "estimate the coils from. Give their maps as coils=."
    )
    raise ValueError(" ".join([*notes, refusal]))


def _maps_from(kspace: Array, region: tuple[slice, ...]) -> Array:
    if not (maps := estimated_maps(kspace, region)).any():
        raise ValueError("kspace is zero in the middle, so the coils cannot be estimated. Give their maps as coils=.")
    return maps


def _calibrations(kspace: Array, mask: Array, channel_axis: int | None) -> Iterator[tuple[Array, Array]]:
    """Channels share the first one's maps. Frames that take turns to sample the middle fill it only together."""
    if channel_axis is None:
        yield kspace, mask
        return
    yield kspace.take(0, channel_axis + 1), mask.take(0, channel_axis + 1)
    counts = mask.sum(axis=channel_axis + 1)
    yield kspace.sum(axis=channel_axis + 1) / counts.clip(1), counts > 0
