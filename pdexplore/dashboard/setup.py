"""The settings from which a problem is built."""

from typing import Any, Self

import param

from pdexplore.dashboard.settings import Choice
from pdexplore.dashboard.uploads import Upload
from pdexplore.problems.demos import TASKS
from pdexplore.problems.samples import SAMPLES

_ROWS = {"small": 128, "medium": 256, "large": 512}
_LARGEST = 1e12
_KERNELS = {"gaussian": "Gaussian", "motion": "motion", "disk": "disk", "file": "from a file"}
BLUR_SIZES = {"gaussian": 1.5, "motion": 9.0, "disk": 3.0}


class Setup(param.Parameterized):
    """A worker reads it, so it is never changed: `changed` gives another."""

    task = Choice({**{name: task.title for name, task in TASKS.items()}, "lasso": "Lasso"}, label="Task")
    sample = Choice({**{name: name for name in SAMPLES}, "signal": "1-D signal", "volume": "3-D volume"})
    size = Choice({name: name for name in _ROWS}, label="Size")
    regulariser = Choice({"TGV": "TGV²", "TV": "TV"}, label="Prior")
    alpha = param.Number(4.0, bounds=(0, _LARGEST), softbounds=(0.01, 1000), allow_None=True, label="α")
    beta = param.Number(4.4, bounds=(0, _LARGEST), softbounds=(0.01, 1000), allow_None=True, label="β")
    noise = param.Number(6.15, bounds=(0, _LARGEST), softbounds=(0, 60), label="Noise")
    kernel = Choice(_KERNELS, label="Kernel")
    blur = param.Number(BLUR_SIZES["gaussian"], bounds=(0.1, 40), softbounds=(0.5, 20), label="Blur")
    angle = param.Number(30, bounds=(-360, 360), softbounds=(0, 180), label="Angle")
    boundary = Choice({"extend": "extended", "periodic": "periodic"}, label="Edges")
    fraction = param.Number(0.3, bounds=(0, 1), softbounds=(0.02, 1), label="Known")
    angles = param.Integer(30, bounds=(1, 180), softbounds=(4, 120), label="Angles")
    color = param.Boolean(False, label="Colour")
    float32 = param.Boolean(False, label="float32")

    # What follows concerns the user's files, which no link can hold.
    data = param.ClassSelector(class_=Upload, instantiate=False, precedence=-1)
    mask = param.ClassSelector(class_=Upload, instantiate=False, precedence=-1)
    taps = param.ClassSelector(class_=Upload, instantiate=False, precedence=-1)
    role = Choice({"measured": "measured data", "truth": "a truth to degrade"}, label="It is", precedence=-1)
    fit = Choice({"crop": "a crop", "reduce": "a reduction"}, label="Explore on", precedence=-1)
    across = param.Number(0.5, bounds=(0, 1), softbounds=(0, 1), label="Across", precedence=-1)
    down = param.Number(0.5, bounds=(0, 1), softbounds=(0, 1), label="Down", precedence=-1)
    standardize = param.Boolean(True, label="Standardise", precedence=-1)
    intercept = param.Boolean(True, label="Intercept", precedence=-1)

    def changed(self, **changes: Any) -> Self:
        """Another task brings its own defaults, and another kernel its own width."""
        implied: dict[str, Any] = {}
        if changes.get("task", self.task) != self.task:
            implied = task_defaults(changes["task"]) | {"mask": None}
            data = changes.get("data", self.data)
            if data and data.is_table != (changes["task"] == "lasso"):
                implied["data"] = None
            elif data:
                implied |= {"alpha": None, "beta": None}
        if changes.get("kernel", self.kernel) != self.kernel and changes["kernel"] in BLUR_SIZES:
            implied |= {"blur": BLUR_SIZES[changes["kernel"]], "taps": None}
        return type(self)(**self.values() | implied | changes)

    def values(self) -> dict[str, Any]:
        return {name: getattr(self, name) for name in type(self).param if name != "name"}

    @property
    def measured(self) -> bool:
        """Whether the data is used as it is."""
        return self.data is not None and (self.role == "measured" or self.task == "lasso")

    def shape(self, size: str | None = None) -> tuple[int, ...]:
        """A sample's shape, which also bounds how much of an upload is explored."""
        rows = _ROWS[size or self.size] // (2 if self.task == "ct" else 1)
        if self.data is None and self.sample == "signal":
            return (3 * rows,)
        if self.data is None and self.sample == "volume":
            return 6 + rows // 32, 16 + rows // 8, 16 + rows // 8
        return (rows, rows) if self.task in ("mri", "ct") else (rows, 3 * rows // 2)


def task_defaults(task: str) -> dict[str, Any]:
    """Denoising opens on the paper's own setting, and the others on their demos."""
    if task == "denoising":
        return {name: Setup.param[name].default for name in ("sample", "regulariser", "alpha", "beta", "noise")}
    if task == "lasso":
        return {"alpha": None, "noise": 0.5}
    demo = TASKS[task]
    chosen = {"sample": demo.sample, "regulariser": demo.regulariser.name, "noise": demo.noise}
    return chosen | {"alpha": None, "beta": None}
