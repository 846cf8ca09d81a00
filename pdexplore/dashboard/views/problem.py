"""The controls that set the problem."""

from functools import partial
from typing import Any

from pdexplore.dashboard.form import Form
from pdexplore.dashboard.markup import Html, number, tag
from pdexplore.dashboard.settings import read
from pdexplore.dashboard.setup import Setup
from pdexplore.dashboard.state import State
from pdexplore.dashboard.views import files
from pdexplore.io.studies.placeholders import StoredProblem

_LOGARITHMIC = ("alpha", "beta", "blur")
_BLUR_UNITS = {"gaussian": "deviation", "motion": "long", "disk": "in radius"}


def view(form: Form, state: State) -> list[Any]:
    setup, heading = state.setup, tag("h2", "Problem")
    if setup is None:
        return [heading, _given(form, state)]
    controls = _Controls(form, state, setup)
    weights = ["alpha", "beta"] if setup.regulariser == "TGV" and setup.task != "lasso" else ["alpha"]
    return [
        heading,
        tag("div.grid", controls.menus()),
        tag("p.formula.line", "…" if state.outdated or not state.built else f"min {state.built.problem.formula}"),
        [controls.weight(name) for name in weights],
        tag("div", controls.degradation()),
        tag("div.row", controls.switches(), form.upload("data", "Open a file…")),
        tag("div", [form.refusal(name) for name in ("color", "float32", "standardize", "intercept")]),
        files.view(form, state, setup),
    ]


def _given(form: Form, state: State) -> list[Any]:
    if state.built is None:
        return []
    problem = state.built.problem
    size = " × ".join(map(str, problem.shape))
    facts = f"Size {size}, ‖K‖² ≤ {number(problem.norm_squared)}, γ̄ = {number(problem.convexity)}"
    return [
        tag("b", problem.title),
        tag("p.hint", facts),
        tag("p.formula", f"min {problem.formula}"),
        tag("p.note.caution", problem.obstacle) if isinstance(problem, StoredProblem) else None,
        tag("div.row", form.button("samples", "Go to the samples", state.leave), form.upload("data", "Open a file…")),
        files.view(form, state, None),
    ]


class _Controls:
    def __init__(self, form: Form, state: State, setup: Setup) -> None:
        self._form, self._state, self._setup = form, state, setup

    def menus(self) -> list[Any]:
        form, setup = self._form, self._setup
        if setup.task == "lasso":
            return [self._plain("task")]
        samples = ({"": "your file"} if setup.data else {}) | dict(Setup.param.sample.titles)
        sizes = {size: "×".join(map(str, setup.shape(size)[::-1])) for size in Setup.param.size.titles}
        return [
            self._plain("task"),
            form.select("sample", "Data", samples, "" if setup.data else setup.sample, self._choose_sample),
            self._plain("regulariser"),
            form.select("size", "Size", sizes, setup.size, partial(self._state.change, "size")),
            [self._plain("kernel"), self._plain("boundary")] if setup.task == "deblurring" else None,
        ]

    def weight(self, name: str) -> Html:
        """It shows the value that the problem chose, until the user sets one."""
        state, value = self._state, getattr(self._setup, name)
        if (automatic := value is None) and state.built:
            value = getattr(getattr(state.built.problem, "regulariser", state.built.problem), name, None)
        tick = self._form.switch(
            f"{name}:auto",
            "auto",
            automatic,
            lambda on: state.change(name, None if on or value is None else float(number(value, 4))),
            title="From the estimated noise" if name == "alpha" else "Twice α",
        )
        return self._knob(name, value, tick)

    def degradation(self) -> list[Any]:
        form, setup = self._form, self._setup
        shown: list[Any] = [] if setup.measured else [self._knob("noise", setup.noise, "deviation")]
        if setup.task == "deblurring" and setup.kernel == "file":
            shown.append(files.slot(form, self._state, "taps", "Kernel", "Until then, the blur is a Gaussian."))
        elif setup.task == "deblurring":
            shown.append(self._knob("blur", setup.blur, _BLUR_UNITS[setup.kernel]))
            shown.append(self._knob("angle", setup.angle, "degrees") if setup.kernel == "motion" else None)
        elif setup.task == "ct":
            shown.append(self._knob("angles", setup.angles))
        elif setup.task in ("inpainting", "mri"):
            what = "pixels" if setup.task == "inpainting" else "k-space"
            if not (setup.mask or setup.measured):
                shown.append(self._knob("fraction", setup.fraction, f"of {what}"))
            shown.append(files.slot(form, self._state, "mask", "Mask", f"White marks the known {what}."))
        return shown

    def switches(self) -> list[Any]:
        setup = self._setup
        if setup.task == "lasso":
            return [self._plain("standardize"), self._plain("intercept")] if setup.data else []
        has_color = setup.data.loaded.color if setup.data else setup.sample not in ("signal", "volume")
        return [self._plain("color") if has_color and setup.task not in ("mri", "ct") else None, self._plain("float32")]

    def _choose_sample(self, name: str) -> None:
        if name:
            self._state.propose(self._setup.changed(sample=name, data=None, mask=None), "sample")

    def _plain(self, name: str) -> Html:
        return self._form.setting(self._setup, name, partial(self._state.change, name), menu=True)

    def _knob(self, name: str, value: float | None, unit: Any = None) -> Html:
        declared = Setup.param[name]

        def change(text: str) -> None:
            self._state.change(name, read(declared, text))

        return self._form.knob(
            name, str(declared.label), value, declared.softbounds, change, log=name in _LOGARITHMIC, unit=unit
        )
