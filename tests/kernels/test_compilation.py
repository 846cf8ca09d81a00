"""A kernel gives the same bits in the process that compiles it and in one that loads it from the cache."""

import os
import subprocess
import sys

PROGRAM = """
import numpy as np
import pdexplore as pdx

for shape in [(20, 24), (28, 44)]:
    problem = pdx.denoising(np.random.default_rng(0).uniform(0, 255, shape), pdx.TGV(10, 20))
    result = pdx.solve(problem, pdx.Adaptive(), iterations=300, tol=0)
    print(result.x.tolist(), [sample[2:] for sample in result.samples])
"""


def test_the_first_run_and_the_cached_one_agree_bit_for_bit(tmp_path):
    environment = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path)}
    compiled = subprocess.check_output([sys.executable, "-c", PROGRAM], env=environment)
    assert list(tmp_path.rglob("*.nbc"))
    assert subprocess.check_output([sys.executable, "-c", PROGRAM], env=environment) == compiled
