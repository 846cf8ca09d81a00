"""How often clean input gets a note. Nothing is solved. Usage: false_alarms.py [COUNT [FIRST_SEED [TASK...]]]"""

import sys
import warnings

import numpy as np
import picture_inputs
import scanner_inputs
from timing import header, row

import pdexplore as pdx

TASKS = {
    "denoising": (pdx.denoising, picture_inputs.clean_denoising),
    "deblurring": (pdx.deblurring, picture_inputs.clean_deblurring),
    "short-kernels": (pdx.deblurring, picture_inputs.short_kernels),
    "inpainting": (pdx.inpainting, picture_inputs.clean_inpainting),
    "super-resolution": (pdx.inverse, picture_inputs.clean_superresolution),
    "inverse": (pdx.inverse, picture_inputs.clean_inverse),
    "ct": (pdx.ct, scanner_inputs.clean_ct),
    "mri": (pdx.mri, scanner_inputs.clean_mri),
    "lasso": (pdx.lasso, picture_inputs.clean_lasso),
}
LIMIT = 0.01


def main(count: int, first: int, tasks: list[str]) -> int:
    warnings.simplefilter("ignore", UserWarning)
    header("Task", "Inputs", "With a note", "Share")
    alarms, worst = [], 0.0
    for task in tasks or TASKS:
        build, arguments = TASKS[task]
        found = [(seed, build(**arguments(np.random.default_rng(seed))).notes) for seed in range(first, first + count)]
        own = [f"{task}, seed {seed}: {' '.join(notes)[:160]}" for seed, notes in found if notes]
        row(task, count, len(own), f"{len(own) / count:.1%}")
        alarms, worst = alarms + own, max(worst, len(own) / count)
    print("", *alarms, sep="\n")
    return int(worst >= LIMIT)


if __name__ == "__main__":
    numbers = [int(word) for word in sys.argv[1:3]]
    sys.exit(main(*numbers, *[500, 0][len(numbers) :], sys.argv[3:]))
