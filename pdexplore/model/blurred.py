"""Where a blur's data term goes: into G if it is plain, since A*A is then diagonal in frequencies."""

import numpy as np

from pdexplore.model.assembly import on_frequencies
from pdexplore.model.borders import continued
from pdexplore.model.dualised import DualisedMisfit
from pdexplore.model.imaging import Description, Imaging
from pdexplore.model.noise import Noise
from pdexplore.model.objective import Objective
from pdexplore.operators.fourier import Fourier
from pdexplore.support.checks import Array
from pdexplore.support.linalg import norm
from pdexplore.terms.quadratic import Quadratic


def on_blurred(
    description: Description, objective: Objective, transfer: Array, noise: Noise, cutoff: float, keep: float
) -> Imaging:
    """`transfer` is the kernel's â. The last two arguments are those of `deblurring`."""
    layout, misfit = objective.layout, objective.misfit
    if not misfit.is_plain or misfit.known is not None:
        return DualisedMisfit(description, objective, norm(objective.observed) / float(np.abs(transfer).max()))
    # The margin does not depend on the user's regulariser, so that every choice of it sees the same data.
    padded = continued(layout.to_channels(objective.observed), layout.space, transfer, noise.alpha)
    data = _least_squares(padded, transfer, cutoff, keep)
    return on_frequencies(description, objective, data, data.lipschitz)


def _least_squares(f: Array, transfer: Array, cutoff: float, keep: float) -> Quadratic:
    """½‖a∗u − f‖² on a periodic grid."""
    basis, response = Fourier(f.shape[1:], f.dtype, is_complex=False), np.abs(transfer)
    spectrum, largest = basis.analyse(f), float(response.max())
    # Below the FFT's own rounding, a response is noise whatever the cutoff.
    lost = response < max(cutoff, 1e-14) * largest
    return Quadratic(
        basis,
        gain=np.where(lost, 0, response**2).astype(f.dtype),
        centre=np.where(lost, 0, spectrum / np.where(lost, 1, transfer)).astype(basis.dtype),
        kept=response >= keep * largest,
        convexity=(keep * largest) ** 2,
        constant=float(np.sum(lost * basis.copies * abs(spectrum) ** 2, dtype=np.float64)) / 2,
    )
