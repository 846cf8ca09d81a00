"""MRI with several coils: A picks some frequencies of the picture that each coil sees."""

import dataclasses
from functools import partial
from typing import Any

import numpy as np

from pdexplore.model.dualised import DualisedMisfit
from pdexplore.model.imaging import Description
from pdexplore.model.noise import noise_through
from pdexplore.model.objective import Objective
from pdexplore.model.problem import Problem, Recipe
from pdexplore.operators.coils import Sense, calibration_region, estimated_maps
from pdexplore.operators.layout import Layout
from pdexplore.problems.doubts.scales import finished
from pdexplore.support import checks
from pdexplore.support.checks import Array
from pdexplore.support.linalg import norm
from pdexplore.terms.misfit import Misfit

#: The least and the most samples along each axis from which maps are estimated.
_CALIBRATION = 4, 32
_MOST_COILS = 64
# Where the coils see less than this share of their most, the first look does not amplify the noise any further.
_FAINTEST = 1e-3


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


def likely_coil_axis(shape: tuple[int, ...]) -> int | None:
    """A volume with one short axis, first or last, is more often a picture from several coils."""
    for axis, others in ((0, shape[1:]), (-1, shape[:-1])) if len(shape) == 3 else ():
        if 2 <= shape[axis] <= _MOST_COILS and min(others) >= 2 * shape[axis]:
            return axis
    return None


def layout_without_coils(shape: tuple[int, ...], dtype: Any, channel_axis: Any) -> Layout:
    """u's layout. `channel_axis` counts the axes of k-space, of which the first is the coils'."""
    if channel_axis is not None:
        checks.number("channel_axis", channel_axis, at_least=1 - len(shape), below=len(shape))
        if not (channel_axis := channel_axis % len(shape)):
            raise ValueError("channel_axis is 0, and that axis holds the coils. Leave out one of the two.")
        channel_axis -= 1
    if not 3 <= len(shape) - (channel_axis is not None) <= 4:
        raise ValueError(f"kspace has shape {shape}. With coils, give (coils, rows, columns), or a volume for each.")
    layout = Layout.of(
        "Each coil's kspace", shape[1:], True, dtype, None if channel_axis is not None else False, channel_axis
    )
    if likely_coil_axis(shape) == -1:
        doubt = (
            f"kspace has shape {shape}, which is taken as {shape[0]} coils. "
            "If the coils are on the last axis, give np.moveaxis(kspace, -1, 0)."
        )
        return dataclasses.replace(layout, doubt=doubt)
    return layout


def with_coils(
    kspace: Array,
    mask: Array,
    coils: Any,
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
    maps = _estimated(kspace, mask, layout, coils) if isinstance(coils, str) else _checked(coils, kspace, layout)
    operator = Sense(np.stack([layout.spread(own) for own in maps]), misfit.sampled, layout)
    combined = layout.from_channels(operator.adjoint(misfit.f))
    combined /= np.maximum(operator.power, _FAINTEST * operator.norm**2)

    objective = Objective(layout, misfit, partial(noise_through, operator, misfit, misfit.f, layout), combined, **terms)
    objective.notes += notes
    settings = {} if layout.channel_axis is None else {"channel_axis": layout.channel_axis + 1}
    recipe = Recipe("mri", {"kspace": kspace, "sampled": mask, "coils": maps}, settings)
    description = Description("MRI", "SFCu", "S(FCu − k)", recipe, truth, data_range, operator)
    return finished(DualisedMisfit(description, objective, norm(combined)))


def _checked(coils: Any, kspace: Array, layout: Layout) -> Array:
    if np.ndim(coils) == 0:
        raise ValueError(f'coils is {coils!r}. Give their maps of sensitivity, shaped like kspace, or "estimate".')
    maps = checks.finite("coils", checks.numbers("coils", coils).astype(complex, copy=False), layout.dtype)
    if maps.shape not in (kspace.shape, (len(kspace), *layout.space)):
        raise ValueError(
            f"coils has shape {maps.shape}, and kspace {kspace.shape}. "
            f"Give a map for each coil, with the coils on the first axis of both: {(len(kspace), *layout.space)}."
        )
    if not maps.any():
        raise ValueError('coils is zero, so kspace says nothing about u. Give their maps, or "estimate".')
    return maps


def _estimated(kspace: Array, mask: Array, layout: Layout, coils: str) -> Array:
    if coils != "estimate":
        raise ValueError(f'coils is {coils!r}. Give their maps of sensitivity, shaped like kspace, or "estimate".')
    if (axis := layout.channel_axis) is not None:  # All channels share the first one's maps.
        kspace, mask = kspace.take(0, axis + 1), mask.take(0, axis + 1)
    region = calibration_region(np.asarray(mask.all(axis=0)), _CALIBRATION[1])
    sides = [part.stop - part.start for part in region]
    if any(side < min(n, _CALIBRATION[0]) for side, n in zip(sides, layout.space, strict=True)):
        raise ValueError(
            f"Only {'×'.join(map(str, sides))} entries in the middle of kspace are all sampled, which is too few to "
            "estimate the coils from. Give their maps as coils=."
        )
    if not (maps := estimated_maps(kspace, region)).any():
        raise ValueError("kspace is zero in the middle, so the coils cannot be estimated. Give their maps as coils=.")
    return maps
