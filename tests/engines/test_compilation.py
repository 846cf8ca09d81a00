"""A kernel gives the same bits in the process that compiles it and in one that loads it from the cache."""

import os
import subprocess
import sys

PROGRAM = """
import numpy as np
import pdexplore as pdx

generator = np.random.default_rng(0)
for width in range(3, 70):
    problem = pdx.denoising(generator.uniform(0, 255, (2, width)), pdx.TGV(10, 20))
    result = pdx.solve(problem, pdx.Adaptive(), iterations=30, every=1, tol=0)
    print(result.x.tolist(), [sample[2:] for sample in result.samples])
"""
# Only some processors show the two copies of a sum in the bits, so the compiled code is checked as well.
INSPECTION = """
import re
from pdexplore.engines.kernels import iterate, measures

for entry in (iterate.iterate, measures.add_measures):
    (code,) = entry.inspect_llvm().values()
    reordering = [body.splitlines()[0] for body in code.split("\\ndefine ")[1:] if " reassoc " in body]
    assert reordering and all(re.search(rf"\\d{entry.__name__}B", head) for head in reordering), reordering
"""


def test_the_first_run_and_the_cached_one_agree_bit_for_bit(tmp_path):
    environment = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path)}
    compiled = subprocess.check_output([sys.executable, "-c", PROGRAM + INSPECTION], env=environment)
    assert list(tmp_path.rglob("*.nbc"))
    assert subprocess.check_output([sys.executable, "-c", PROGRAM], env=environment) == compiled
