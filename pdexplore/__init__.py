"""Restore images and signals with primal-dual methods, compare those methods, and tune their step lengths by eye.

Build a problem with `denoising`, `deblurring`, `inpainting`, `ct`, `mri`, `inverse`, `lasso` or `custom`, from arrays
or with `from_file`. Then `solve` it, `compare` several methods on it, or `explore` them in a live dashboard. The
methods are variants of the primal-dual hybrid gradient method (PDHGM), also known as PDHG or Chambolle-Pock.

Examples
--------
>>> import pdexplore as pdx
>>> noisy = pdx.demo("denoising", pdx.sample_image("camera", (32, 32))).observed
>>> result = pdx.solve(pdx.denoising(noisy, pdx.TV(10)))
>>> print(result.status)
converged
>>> pdx.write_image("denoised.png", result.solution)
"""

import lazy_loader

__version__ = "0.2.0"
# The public names are listed in __init__.pyi. Each is imported on first use, so that the command line starts at once.
__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
