import shlex
from typing import NamedTuple

import imageio.v3 as iio
import numpy as np
import pytest

import pdexplore as pdx
from pdexplore.cli import main


class Outcome(NamedTuple):
    status: int
    out: str
    err: str


@pytest.fixture
def cli(tmp_path, monkeypatch, capsys):
    """Runs a command in a folder that holds clean.png, and photo.png, its noisy copy."""
    monkeypatch.chdir(tmp_path)
    clean = pdx.sample_image("coffee", (32, 48), color=True)
    noisy = clean + np.random.default_rng(0).normal(0, 20, clean.shape)
    for name, pixels in (("clean.png", clean), ("photo.png", noisy)):
        iio.imwrite(name, pixels.clip(0, 255).round().astype(np.uint8))
    return lambda command: Outcome(main(shlex.split(command)), *capsys.readouterr())
