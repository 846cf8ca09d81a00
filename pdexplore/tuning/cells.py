"""The cells of a sweep, and the Dataset that they make."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import xarray as xr

from pdexplore.runs.metrics import Sample, curves
from pdexplore.support.checks import Array
from pdexplore.tuning.executors import RunRecord

METRICS = ("gap_db", "target_db", "value_db", "value", "gap", "seconds", "applications", "psnr")
#: The names that a grid cannot use.
RESERVED = (*METRICS, "status", "bound", "problem", "iteration", "sample", "field")

#: The number of the problem, and then the place along each axis of the grid.
Cell = tuple[int, ...]


class Cells:
    """Samples are kept raw, so that a file's cells can be scored with any M."""

    def __init__(self, coords: Mapping[str, Array], iterations: int, every: int, history: bool) -> None:
        """The first of `coords` is the problem."""
        self.coords, self._history = coords, history
        self._iterations = np.append(np.arange(0, iterations, every) if history else 0, iterations)
        shape = tuple(map(len, coords.values()))
        self.status = np.full(shape, "pending", "U8")
        #: Why cells have failed, unless that was before the file was opened.
        self.failures: dict[Cell, str] = {}
        self.optima = np.full(shape[0], np.nan)
        #: Each problem's M.
        self.bounds = np.full(shape[0], np.nan)
        self._samples = np.full((*shape, len(self._iterations), len(Sample._fields)), np.nan)

    def add(self, cell: Cell, record: RunRecord) -> None:
        kept = record.samples if self._history else record.samples[[0] if record.diverged else [0, -1]]
        self._samples[cell][: len(kept)] = kept
        self.status[cell] = "failed" if record.failure else "diverged" if record.diverged else "finished"
        if record.failure:
            self.failures[cell] = record.failure

    def samples(self, cell: Cell) -> Array:
        """A row for each sample that the cell has."""
        return self._samples[cell][~np.isnan(self._samples[cell][:, 0])]

    def metrics(self) -> xr.Dataset:
        values = {name: np.full(self._samples.shape[:-1], np.nan) for name in METRICS}
        for cell in zip(*np.nonzero(self.status != "pending"), strict=True):
            columns = curves(self._samples[cell], self.bounds[cell[0]], self.optima[cell[0]])
            for name in METRICS:
                values[name][cell] = columns[name]
        dims, finished = tuple(self.coords), self.status == "finished"
        variables: dict[str, Any] = {
            name: (dims, np.where(finished, values[name][..., -1], np.nan)) for name in METRICS
        }
        variables |= {"status": (dims, self.status.copy()), "bound": ("problem", self.bounds.copy())}
        if self._history:
            variables |= {f"{name}_history": ((*dims, "iteration"), values[name]) for name in METRICS}
            variables["iteration"] = self._iterations
        return xr.Dataset(variables, self.coords)

    def raw(self) -> dict[str, Any]:
        """The variables that `restore` needs, besides the status."""
        dims = ("raw_problem", *list(self.coords)[1:])
        return {
            "raw_samples": ((*dims, "sample", "field"), self._samples.copy()),
            "raw_optima": (dims[0], self.optima.copy()),
        }

    def restore(self, saved: xr.Dataset) -> None:
        self.status[...], self.optima[...] = saved["status"].values, saved["raw_optima"].values
        # An older file has fewer fields.
        self._samples[..., : saved.sizes["field"]] = saved["raw_samples"].values
        # Version 1 took M from the cells. Those are now scored with the problem's own, as the new ones will be.
        self.bounds[...] = saved["bound"].values if saved.attrs["format_version"] > 1 else np.nan
