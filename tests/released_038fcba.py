"""What users could newly make with commit 038fcba, in terms of that release's public interface alone."""

import os

import numpy as np
import released
import tifffile
from released import member_signatures, values

import pdexplore as pdx

LINKS = [
    "",
    "task=salt-and-pepper&outliers=0.1&isotropic=false&methods=PDHGM,Auto,AcceleratedPDHGM&1.tau0=3&2.label=mine",
    "task=poisson-deblurring&peak=20&background=1&alpha=0.05&blur=1",
    "regulariser=HuberTV&alpha=5&epsilon=2&bounds=0,200&spacing=2,1&data_range=255",
    "task=super-resolution&magnification=3&alpha=1&log_x=false",
    "task=mri&coils=3&fraction=0.4&alpha=2",
    "task=ct&angles=10&alpha=20&bounds=0,&methods=Auto,DualPenalty,DualPenalty&3.q=0.5&2.pinned=true",
    "sample=volume&spacing=3,1,1&regulariser=TGV&alpha=3&tab=steps",
]
#: Run in the folder that `write_inputs` fills.
COMMANDS = [
    "--task salt-and-pepper --anisotropic",
    "--task mri --coils 2 --alpha 2",
    "--task ct --angles 9 --alpha 20 --bounds 0,",
    "colour.png --epsilon 3 --alpha 2 --bounds 0,255 --truth colour.png --data-range 255",
    "colour.png --magnification 2 --alpha 1",
    "grey.npy --weights grey.npy --alpha 50 --spacing 2,1",
    "grey.npy --task poisson-deblurring --kernel kernel.npy --background 2 --alpha 0.05",
    "grey.npy --angles 0:180 --center 8 --views 10 --alpha 3",
    "stack.tif --stack --alpha 3",
    "stack.npy --channel-axis 0 --alpha 3 --fidelity l2",
    "kspace.npy --coils estimate --alpha 1",
    "table.csv --missing drop",
]
#: The fixture holds what these left when they were cut short.
BATCHES = {
    "files": "grey.npy other.npy --iterations 7 -o files/{name}.npy",
    "slices": "stack.npy --each 0 --iterations 7 --workers 1 -o slices/out.npy",
}


def problems(alpha=4.0):
    """One of every new kind. With `alpha` None, each whose default is a formula chooses its own."""
    grey, colour, tv, tgv = values((6, 7)), values((6, 7, 3)), pdx.TV(alpha), pdx.TGV(alpha)
    kernel, given, positive = [[0.25, 0.5, 0.25]], pdx.TV(4), (0, None)
    weights, coils = values((6, 7), 1) % 4, values((2, 6, 7), 2) / 128 * np.array([1, 1j])[:, None, None]
    matrix = values((30, 42), 2) % 5 - 2
    return {
        "weights": pdx.denoising(grey, given, fidelity=pdx.L2(weights=weights)),
        "bounds": pdx.denoising(grey, tgv, bounds=(30, 140), truth=grey.round(-2), data_range=255),
        "l1": pdx.denoising(colour, pdx.TV(0.5, isotropic=False), fidelity=pdx.L1()),
        "poisson": pdx.denoising(grey, pdx.TV(0.1), fidelity=pdx.Poisson(background=2), bounds=positive),
        "huber-tv": pdx.denoising(grey, pdx.HuberTV(alpha, 3)),
        "anisotropic-tgv": pdx.denoising(grey, pdx.TGV(alpha, isotropic=False), dtype=np.float32),
        "volume": pdx.denoising(values((4, 5, 6)), tgv, spacing=(3, 1, 1)),
        "channels-first": pdx.denoising(values((2, 5, 6)), tv, channel_axis=0),
        "deblurring-bounds": pdx.deblurring(grey, kernel, tv, bounds=(30, 140)),
        "deblurring-l1": pdx.deblurring(grey, kernel, pdx.TGV(0.5), fidelity=pdx.L1(), boundary="periodic"),
        "deblurring-poisson": pdx.deblurring(grey, kernel, pdx.TV(0.1), fidelity=pdx.Poisson(), bounds=positive),
        "deblurring-volume": pdx.deblurring(values((4, 5, 6)), [kernel], given),
        "inpainting-bounds": pdx.inpainting(grey, weights > 0, pdx.HuberTV(4, 1), bounds=(30, 140)),
        "ct": pdx.ct(grey, np.arange(7) * 25.0, given, center=2.5, shape=6, bounds=positive),
        "ct-stack": pdx.ct(values((2, 6, 7)), None, pdx.TGV(4)),
        "coils": pdx.mri(values((2, 6, 7)) * (1 + 2j), weights > 0, given, coils=coils),
        "mri-bounds": pdx.mri(grey + 1j * grey[::-1], weights > 0, given, fidelity=pdx.L1()),
        "inverse-weights": pdx.inverse(
            matrix, matrix @ grey.ravel(), given, fidelity=pdx.L2(weights=values((30,)) % 3), shape=(6, 7)
        ),
    }


def methods(problem):
    kinds = pdx.Auto, pdx.PDHGM, pdx.AcceleratedPDHGM, pdx.PrimalDualPenalty, pdx.DualPenalty, pdx.Relaxed
    return [kind() for kind in (*kinds, pdx.Adaptive, pdx.ChenLanOuyang) if not kind().refusal(problem)]


def sweep(path, **options):
    return pdx.sweep(problems(), pdx.PDHGM, released.GRID, iterations=20, target=False, path=path, workers=1, **options)


def write_inputs(folder):
    released.write_inputs(folder)
    arrays = {"grey": values((16, 20)), "other": values((16, 20), 1), "stack": values((3, 16, 20))}
    for name, array in (arrays | {"kspace": np.fft.fftshift(np.fft.fft2(arrays["stack"]), (1, 2)).round()}).items():
        np.save(folder / f"{name}.npy", array)
        os.utime(folder / f"{name}.npy", (1e9, 1e9))  # A batch knows an input by its time.
    stack = values((5, 16, 20)).astype("uint16")
    tifffile.imwrite(folder / "stack.tif", stack, imagej=True, metadata={"axes": "ZYX", "spacing": 2})


def signatures():
    problem = problems()["bounds"]
    with pdx.LiveComparison(problem, iterations=1) as live:
        returned = {"Problem": problem, "LiveComparison": live, "AlphaChoice": pdx.choose_alpha(problem)}
        returned |= {name: getattr(pdx, name)() for name in ("TV", "TGV", "HuberTV", "L1", "L2", "Poisson")}
        return released.signatures() | member_signatures(returned)
