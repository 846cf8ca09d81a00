"""What users could make with commit f3e9395, in terms of that release's public interface alone."""

import inspect
import re

import numpy as np
import typer
from scipy import sparse
from scipy.sparse.linalg import aslinearoperator

import pdexplore as pdx

GRID = {"tau0": [0.1, 1.0, 10.0], "delta": [0.01, 0.5]}
LINKS = [
    "",
    "regulariser=TV&alpha=auto&color=true&float32=true&sample=cat",
    "size=medium&alpha=2&beta=auto&noise=20&2.tau0=5&2.zeta=0.1&3.as_printed=true&1.pinned=true",
    "task=deblurring&kernel=motion&angle=10&boundary=periodic&methods=DualPenalty,PDHGM&1.label=mine",
    "task=deblurring&kernel=motion&blur=5",
    "task=deblurring&kernel=disk&regulariser=TGV&iterations=50&every=5&x=seconds&tab=table&gap_db=-60",
    "task=deblurring&sample=signal&blur=2",
    "task=inpainting&fraction=0.5",
    "task=mri&noise=1",
    "task=ct&angles=12",
    "task=lasso&alpha=5",
    "sample=volume&regulariser=TV",
]
#: Run in the folder that `write_inputs` fills. Each gives the problem, a value and perhaps a PSNR.
COMMANDS = [
    "",
    "--task deblurring --kernel motion:7 --regularizer TGV --noise 2",
    "--task ct --alpha 30",
    "--task mri --float32",
    "--task lasso --alpha 2 --noise 0.1",
    "colour.png --truth colour.png --beta 3",
    "colour.png --gray --degrade --noise 5",
    "colour.png --kernel disk:1.5 --boundary periodic --alpha 1",
    "colour.png --kernel kernel.npy --grey",
    "colour.png --mask mask.png --invert-mask",
    "colour.png --task inpainting --degrade",
    "colour.png --task ct --degrade",
    "arrays.npz --variable kspace --task mri --mask mask.png",
    "arrays.npz --variable colour --stack --kernel gaussian:0.7",
    "table.csv --response b --column a --column c --no-intercept --no-standardize --decimal . --encoding utf-8",
    "table.csv",
]


def values(shape, seed=0):
    """Whole numbers, so that every machine hashes the same bytes."""
    return 20.0 + np.random.default_rng(seed).integers(0, 30, shape) + 100 * (np.indices(shape)[0] > shape[0] // 2)


class _Square:
    def __init__(self, centre):
        self.centre = centre

    def __call__(self, x):
        return np.sum((x - self.centre) ** 2) / 2

    def prox(self, x, tau):
        return (x + tau * self.centre) / (1 + tau)


class _Norm:
    def __call__(self, z):
        return 3 * np.abs(z).sum()

    def proxdual(self, y, sigma):
        return y.clip(-3, 3)


def problems(alpha=4.0):
    """One of every kind. With `alpha` None, each chooses its own."""
    grey, colour, tv, tgv = values((6, 7)), values((6, 7, 3)), pdx.TV(alpha), pdx.TGV(alpha)
    mask, kernel = values((6, 7), 1) % 3 > 0, [[0.25, 0.5, 0.25]]
    matrix = values((30, 42), 2) % 5 - 2
    data = matrix @ grey.ravel()
    return {
        "denoising": pdx.denoising(grey, tgv, truth=grey.round(-2)),
        "denoising-colour": pdx.denoising(colour, tv, dtype=np.float32),
        "denoising-signal": pdx.denoising(values((20,)), tgv),
        "denoising-volume": pdx.denoising(colour, tv, color=False),
        "denoising-channels": pdx.denoising(values((5, 4, 2)), tv, color=True),
        "denoising-complex": pdx.denoising(grey + 1j * grey[::-1], tv),
        "deblurring": pdx.deblurring(colour, kernel, tgv),
        "deblurring-periodic": pdx.deblurring(grey, kernel, tv, boundary="periodic", cutoff=0.1, keep=0.5),
        "inpainting": pdx.inpainting(grey, mask, tgv),
        "inpainting-by-channel": pdx.inpainting(colour, values((6, 7, 3), 1) % 3 > 0, tv),
        "mri": pdx.mri(grey + 1j * grey[::-1], mask, tv),
        "inverse": pdx.inverse(matrix, data, tgv, shape=(6, 7)),
        "inverse-sparse": pdx.inverse(sparse.csr_array(matrix), data * (1 + 1j), tv, shape=(6, 7)),
        "inverse-operator": pdx.inverse(aslinearoperator(matrix), data, tv, shape=(6, 7)),
        "lasso": pdx.lasso(matrix[:, :8], data, alpha, standardize=True, intercept=True),
        "custom": pdx.custom(_Square(values((9,))), _Norm(), np.diff(np.eye(9), axis=0), convexity=1),
    }


def methods(problem):
    kinds = pdx.Auto, pdx.DualPenalty, pdx.Adaptive, pdx.ChenLanOuyang
    return [kind() for kind in kinds if not kind().refusal(problem)]


def sweep(path, **options):
    return pdx.sweep(problems(), pdx.PDHGM, GRID, iterations=20, target=False, path=path, workers=1, **options)


def write_inputs(folder):
    colour, mask = values((16, 20, 3)), values((16, 20), 1) % 3 > 0
    pdx.write_image(folder / "colour.png", colour, depth="uint8")
    pdx.write_image(folder / "mask.png", 255 * mask, depth="uint8")
    np.save(folder / "kernel.npy", [[0.25, 0.5, 0.25]])
    np.savez(folder / "arrays.npz", colour=colour, kspace=colour[..., 0] + 1j * colour[..., 1])
    np.savetxt(folder / "table.csv", values((20, 4)), "%g", ",", header="a,b,c,d", comments="")


def signatures():
    """Of every public function and class, and of the members of what they return."""
    problem = problems()["lasso"]
    tuning = pdx.tune(problem, pdx.PDHGM, trials=2, iterations=10)
    comparison = pdx.compare(problem, iterations=1, target=pdx.solve(problem, iterations=1))
    returned = {"Result": pdx.solve(problem, iterations=1), "Comparison": comparison, "Tuning": tuning}
    returned |= {"Target": comparison.target, "Method": pdx.DualPenalty(), "Lasso": problem}
    found = {name: _parameters(getattr(pdx, name)) for name in pdx.__all__ if name != "FileWarning"}
    return found | member_signatures(returned)


def member_signatures(returned):
    found = {}
    for owner, instance in returned.items():
        for name in (name for name in dir(instance) if not name.startswith("_")):
            member = getattr(type(instance), name, None)
            found[f"{owner}.{name}"] = _parameters(member) if inspect.isroutine(member) and callable(member) else None
    return found


def _parameters(function):
    def default(parameter):
        return "required" if parameter.default is parameter.empty else re.sub(r" at 0x\w+", "", repr(parameter.default))

    return [[p.name, p.kind.name, default(p)] for p in inspect.signature(function).parameters.values()]


def flags(app):
    """For each command, every spelling of an option, with whether it takes a value and may be repeated."""
    return {
        name: {
            spelling: [not getattr(parameter, "is_flag", False), parameter.multiple]
            for parameter in command.params
            for spelling in (*parameter.opts, *parameter.secondary_opts)
        }
        for name, command in typer.main.get_command(app).commands.items()
    }
