"""Problems made by degrading a known truth, with defaults that show each task well."""

from typing import Any

import numpy as np

from pdexplore.catalogue.arguments import term_of
from pdexplore.catalogue.registry import TASKS, load_extensions
from pdexplore.catalogue.settings import Settings
from pdexplore.catalogue.task import Task
from pdexplore.model.problem import Problem, noted
from pdexplore.operators.layout import Layout
from pdexplore.operators.named_axes import axes_of, in_order_of, is_named, notes_on_sampling
from pdexplore.problems.samples import sample_image
from pdexplore.problems.simulation import Scene
from pdexplore.support import checks
from pdexplore.terms.l1 import L1
from pdexplore.terms.poisson import Poisson
from pdexplore.terms.regulariser import Regulariser


def demo(
    task: str = "denoising",
    truth: Any = None,
    regulariser: Regulariser | None = None,
    *,
    noise: float | None = None,
    fraction: float = 0.3,
    color: bool | None = None,
    seed: int = 0,
    **options: Any,
) -> Problem:
    """Make a problem by degrading a clean picture, so that the truth is known.

    Parameters
    ----------
    task : str, default "denoising"
        One of denoising, salt-and-pepper, deblurring, poisson-deblurring, inpainting, mri, ct, super-resolution and
        lasso, or a task that you have registered.
    truth : array_like or xarray.DataArray, optional
        The clean signal, picture or volume. By default a sample picture. The default noise suits the scale 0–255.
    regulariser : Regulariser, optional
        By default TGV for denoising and TV for the others, with α chosen from the data.
    noise : float, optional
        The standard deviation of the Gaussian noise that is added. Each task has its own default.
    fraction : float, default 0.3
        The share of the pixels that inpainting knows, or of the frequencies that mri samples.
    color : bool, optional
        Whether the last axis holds colours. With no truth, `True` takes the sample in colour.
    seed : int, default 0
        Decides the noise and the random masks.
    **options
        Deblurring takes a `kernel`, and inpainting and mri a `mask`. mri takes `coils`, their number or their maps; ct
        takes `angles`, their number or a list; and super-resolution its `magnification`. Lasso takes only `alpha`.
        With `fidelity=pdx.L1()`, the share `outliers` of the data turns black or white. With `pdx.Poisson()`, the
        brightest pixel has a mean count of `peak`. Any other keyword, such as `bounds` or `data_range`, goes to the
        task's own function.

    Returns
    -------
    Problem
        Its `observed` is the degraded picture, and its `truth` the clean one.

    Examples
    --------
    >>> import pdexplore as pdx
    >>> problem = pdx.demo("inpainting", pdx.sample_image("cat", (24, 32)), fraction=0.5)
    >>> problem.title, problem.observed.shape
    ('TV inpainting', (24, 32))
    """
    load_extensions()
    chosen, defaults = TASKS[checks.choice("task", task, TASKS)], Settings({"task": task})
    if chosen.reads_table:
        if truth is not None or regulariser is not None:
            raise ValueError("The lasso demo takes no truth or regulariser. Give alpha, or use pdx.lasso on your data.")
        assert chosen.demo
        return chosen.demo(seed=seed, noise=defaults["noise"] if noise is None else noise, **options)

    if "fidelity" in chosen.defaults and options.get("fidelity") is None:
        options["fidelity"] = term_of(defaults, "fidelity").value
    if "bounds" in chosen.defaults:
        options.setdefault("bounds", defaults["bounds"])
    axis, fidelity = options.pop("channel_axis", None), options.get("fidelity")
    if truth is None:
        truth = sample_image(defaults["sample"], chosen.shape, color=bool(color) or axis is not None)
        truth = truth if axis is None else np.moveaxis(truth, -1, axis)
    notes: tuple[str, ...] = ()
    if is_named(truth):
        options |= {name: in_order_of(truth, options[name], name) for name in options.keys() & {"kernel", "mask"}}
        spacing, axis, color, notes = axes_of("truth", truth, options.pop("spacing", None), axis, color)
        options |= {} if spacing is None else {"spacing": spacing}
        notes += notes_on_sampling(truth, options.get("kernel"))
    truth = checks.finite("truth", checks.numbers("truth", truth))
    outliers = options.pop("outliers", defaults["outliers"] * isinstance(fidelity, L1))
    camera: dict[str, Any] = {}
    if isinstance(fidelity, Poisson):
        camera = {"background": fidelity.background, "gain": fidelity.gain, "offset": fidelity.offset}
        truth = fidelity.gain * _in_counts(truth, options.pop("peak", defaults["peak"]))
    elif "peak" in options:
        raise ValueError("peak is for counts. Give fidelity=pdx.Poisson() as well, or leave it out.")
    if noise is None:
        kind = "Poisson" if camera else "L1" if isinstance(fidelity, L1) else "L2"
        noise = defaults.changed(fidelity=kind)["noise"]
    scene = Scene(
        truth,
        Layout.of("truth", truth.shape, False, truth.dtype, color, axis),
        checks.number("noise", noise, at_least=0),
        checks.number("fraction", fraction, at_least=0, at_most=1),
        checks.number("outliers", outliers, at_least=0, at_most=1),
        generator=np.random.default_rng(checks.count("seed", seed, at_least=0)),
        **camera,
    )
    if chosen.takes_color:
        options |= {name: value for name, value in (("color", color), ("channel_axis", axis)) if value is not None}
    if regulariser is None:
        regulariser = term_of(defaults, "regulariser").value
    if chosen.demo:
        return noted(chosen.demo(scene, regulariser, **options), notes)
    return noted(_simulated(chosen, scene, regulariser, options), notes)


def _in_counts(truth: Any, peak: Any) -> Any:
    if np.iscomplexobj(truth) or truth.min() < 0:
        raise ValueError("truth is negative or complex, and counts need a mean that is at least 0. Give another.")
    return truth * (checks.number("peak", peak, above=0, at_most=1e15) / (truth.max() or 1))


def _simulated(task: Task, scene: Scene, regulariser: Any, options: dict[str, Any]) -> Problem:
    assert task.build
    defaults = Settings({"task": task.name})
    own = {option.name: options.pop(option.name, defaults[option.name]) for option in task.options}
    clean = checks.numbers("The data", task.forward(scene.truth, **own)) if task.forward else scene.truth
    return task.build(scene.noisy(clean), regulariser=regulariser, truth=scene.truth, **own, **options)
