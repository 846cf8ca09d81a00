"""A run as it stood at one moment."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from enum import StrEnum
from functools import cached_property

import numpy as np
import pandas as pd

from pdexplore.methods.base import Method
from pdexplore.model.problem import Finish, Problem, checked_range
from pdexplore.runs.accuracy import Accuracy, notes_on_accuracy
from pdexplore.runs.metrics import Sample, curves, without_unused
from pdexplore.runs.quality import Quality, psnr, ssim
from pdexplore.support import display
from pdexplore.support.checks import Array


class Status(StrEnum):
    RUNNING = "running"
    CONVERGED = "converged"
    ITERATION_LIMIT = "iteration limit"
    STOPPED = "stopped"
    DIVERGED = "diverged"
    FAILED = "failed"

    @property
    def message(self) -> str:
        return _MESSAGES[self]


_MESSAGES = {
    Status.RUNNING: "The run goes on.",
    Status.CONVERGED: "The gap is within the tolerance.",
    Status.ITERATION_LIMIT: "The iterations ran out. Allow more of them, or resume the run, to come closer.",
    Status.STOPPED: "The run was stopped. It can be resumed.",
    Status.DIVERGED: "The iterates blew up. Bring the parameters back within the theory, or use Auto.",
    Status.FAILED: "The algorithm could not go on. The notes say why.",
}


@dataclass(frozen=True, eq=False, repr=False)
class Result:
    """A run as it stood at one moment, as `pdx.solve` returns it.

    `solution` is the picture, `status` says why the run ended, and `gap` how close it came. It shares no memory with
    a run that goes on, so it is safe to keep. `pdx.resume` continues from it.

    Attributes
    ----------
    problem : Problem
        What was solved.
    status : str
        "converged", "iteration limit", "stopped", "diverged", "failed" or "running". `status.message` says what to do
        next.
    x, y : numpy.ndarray
        The primal and the dual point, in the solver's own layout.
    stages : tuple of (int, Method)
        Each method that was used, with the iteration at which it took over. The first is at 0.
    samples : sequence
        The raw measurements behind `history`.
    metric_seconds : float
        The time spent on measurements and certificates, which `seconds` leaves out.
    accuracy : Accuracy
        The internal record behind `gap` and `certified`.
    hidden_state : mapping of str to numpy.ndarray
        What else the method needs in order to go on exactly.
    failure : str
        Why an `Algorithm` or an `External` solver has failed, or else empty.

    Examples
    --------
    >>> import pdexplore as pdx
    >>> result = pdx.solve(pdx.demo("denoising", pdx.sample_image("cat", (24, 32)), pdx.TV(8)))
    >>> print(result.status, result.certified, result.solution.shape)
    converged True (24, 32)
    >>> bool(result.gap <= 1e-5 * result.value)
    True
    """

    problem: Problem
    #: The method that took over at each of these iterations. The first is at 0.
    stages: tuple[tuple[int, Method], ...]
    status: Status
    #: The primal and dual point.
    x: Array
    y: Array
    samples: Sequence[Sample]
    accuracy: Accuracy
    #: The time spent on metrics and certificates, which `seconds` leaves out.
    metric_seconds: float
    #: What else the method needs in order to go on exactly.
    hidden_state: Mapping[str, Array]
    failure: str = ""

    @property
    def method(self) -> Method:
        """The method that made the last iteration."""
        return self.stages[-1][1]

    @cached_property
    def solution(self) -> Array:
        """The picture, volume or signal u, in the data's layout. For a converged Lasso, the exact minimiser."""
        return np.array(self.problem.solution(self._finish.x if self._finish else self.x), order="C")

    @cached_property
    def _finish(self) -> Finish | None:
        """A Lasso run that has converged goes on to the exact minimiser."""
        return self.problem.finish(self.x, self.y) if self.status == Status.CONVERGED else None

    @property
    def value(self) -> float:
        """The objective at the solution."""
        return self.samples[-1].value

    @cached_property
    def gap(self) -> float:
        """A bound on value − optimum if it is `certified`, and otherwise an estimate.

        Unless the run converged, the first look at it repairs the dual, which takes about a fifth of the run's time.
        """
        return self.accuracy.sharpened(self.problem, self.x, self.y, self.value, self.iterations)

    @property
    def certified(self) -> bool:
        """Whether `gap` is a proof."""
        return self.accuracy.certified

    @property
    def iterations(self) -> int:
        """How many iterations the run has made."""
        return self.samples[-1].iteration

    @property
    def seconds(self) -> float:
        """The time that the iterations took, without that of measurements and certificates."""
        return self.samples[-1].seconds

    @property
    def notes(self) -> list[str]:
        """Warnings about the problem, and the conditions of the theory that the method's settings break."""
        notes = [*filter(None, [self.failure]), *self.problem.notes, *self.method.cautions(self.problem)]
        notes += self._finish.notes if self._finish else ()
        at_limit = self.status == Status.ITERATION_LIMIT
        return notes + notes_on_accuracy(self.problem, self.x, self.y, self.value, at_limit=at_limit)

    @cached_property
    def history(self) -> pd.DataFrame:
        """A row for each sample: iteration, seconds, gap_db, value, gap, the steps, applications and any psnr."""
        from pdexplore.runs.gap_bound import own_bound  # It makes a run, and a run makes results.

        bound = own_bound(self.problem) if any(sample.gap_slope for sample in self.samples) else 0.0
        columns = without_unused(curves(list(self.samples), bound, None))
        return pd.DataFrame(columns).drop(columns=["target_db", "value_db", "suboptimality"])

    @property
    def psnr(self) -> float | None:
        """The peak signal-to-noise ratio in dB, or `None` if the problem has no truth.

        The peak is the problem's `data_range`, or else the truth's maximum minus its minimum.
        """
        problem = self.problem
        return None if problem.truth is None else psnr(self.solution, problem.truth, problem.data_range)

    @property
    def ssim(self) -> float | None:
        """The structural similarity, with the same peak as `psnr`, or `None` if the problem has no truth."""
        return None if self.problem.truth is None else self.quality().ssim

    def quality(self, data_range: float | None = None) -> Quality:
        """Compare the solution with the truth, for a stated peak.

        Parameters
        ----------
        data_range : float, optional
            The peak, as in `skimage.metrics`. Published figures usually take 255 for 8-bit pictures, and 1 for those on
            the scale 0–1. By default the problem's own `data_range`, or else the truth's range.

        Returns
        -------
        psnr : float
            The peak signal-to-noise ratio, in dB.
        ssim : float
            The structural similarity, with scikit-image's default window of 7 samples a side.

        Raises
        ------
        ValueError
            If the problem has no truth.

        Examples
        --------
        >>> import pdexplore as pdx
        >>> result = pdx.solve(pdx.demo("denoising", pdx.sample_image("cat", (24, 32)), pdx.TV(8)))
        >>> bool(result.quality(data_range=255).psnr > result.psnr)  # This cat spans less than 0–255.
        True
        """
        problem = self.problem
        if problem.truth is None:
            raise ValueError("The problem has no truth to compare the solution with. Build it with truth=.")
        peak = checked_range(data_range) or problem.data_range
        return Quality(
            psnr(self.solution, problem.truth, peak), ssim(self.solution, problem.truth, problem.channel_axis, peak)
        )

    @property
    def coefficients(self) -> pd.Series:
        """Lasso's coefficients by name, exactly zero off the support, after the intercept if there is one."""
        has_ended = self.status in (Status.CONVERGED, Status.ITERATION_LIMIT)
        return self.problem.coefficients(self.x, self.y, exact=has_ended)

    @property
    def _gap_text(self) -> str:
        return f"gap {self.gap:.2g} ({'certified' if self.certified else 'not certified'})"

    def __repr__(self) -> str:
        outcome = f"{self.status} after {self.iterations} iterations{self.failure and f' ({self.failure})'}"
        return f"<Result of {self.method!r}: {outcome}, value {self.value:.8g}, {self._gap_text}>"

    def _repr_html_(self) -> str:
        facts = {
            "Status": f"{self.status}. {self.status.message}",
            "Work": f"{self.iterations:,} iterations in {self.seconds:.3g} s",
            "Value": f"{self.value:.8g}",
            "Accuracy": self._gap_text,
        }
        if self.problem.truth is not None and self.status != Status.DIVERGED:
            facts["PSNR, SSIM"] = f"{self.psnr:.2f} dB, {self.ssim:.3f}"
        if self.notes:
            facts["Note"] = " ".join(self.notes)
        return display.card(f"{self.problem.title} by {self.method!r}", facts, self.problem.thumbnail(self.solution))


def solution_to_keep(result: Result) -> Array:
    """What a file gets. For Lasso that has exact zeros off the support, however the run ended."""
    solution = result.solution
    return result.coefficients.to_numpy()[-len(solution) :] if result.problem.has_coefficients else solution
