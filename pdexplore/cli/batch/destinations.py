"""Where each input's result goes."""

import re
from collections.abc import Sequence
from pathlib import Path

from pdexplore.io.results import SUFFIXES
from pdexplore.support.files import stem_of, suffix_of

PLACEHOLDER = "{name}"
#: For inputs whose own format is not written. Any other, such as DICOM, becomes NIfTI.
_INSTEAD = {
    **dict.fromkeys((".npz", ".mat"), ".npy"),
    **dict.fromkeys((".h5", ".hdf5", ".hdf", ".nc", ".nxs", ".btf", ".lsm"), ".tif"),
    **dict.fromkeys((".xlsx", ".tsv", ".txt"), ".csv"),
    ".gif": ".png",
}
# As in out.h5, but not in the folders alpha0.5 and results.v2.
_EXTENSION = re.compile(r"\.(?!v\d)[a-z][a-z0-9]{1,3}")


def destinations(files: Sequence[Path], output: Path) -> dict[Path, Path]:
    """`output` is a folder, or a name with a placeholder for the input's, or the one file for one input."""
    if is_folder(output) and not output.is_dir() and _EXTENSION.fullmatch(suffix := suffix_of(output)):
        raise ValueError(
            f"--output is {output}, and {suffix} files cannot be written. "
            f"Give a name that ends in one of {', '.join(SUFFIXES)}; or, if it is a folder, make it first."
        )
    found: dict[Path, Path] = {}
    for file in files:
        named = file.resolve() if file.is_dir() else file
        stem, own = (named.name, "") if file.is_dir() else (stem_of(named), suffix_of(named))
        if own[1:].isdigit():  # DICOM files are often named by numbers with points.
            stem = named.name
        if PLACEHOLDER in str(output):
            found[file] = Path(str(output).replace(PLACEHOLDER, stem))
        elif is_folder(output):
            found[file] = output / (named.name if own in SUFFIXES else stem + _INSTEAD.get(own, ".nii.gz"))
        elif len(files) == 1:
            found[file] = output
        else:
            raise ValueError(
                f"--output is {output}, and there are {len(files)} inputs. "
                f"Give a folder, or a name such as '{output.with_name(PLACEHOLDER + suffix_of(output))}'."
            )
    claimed: dict[Path, Path] = {}
    for file, path in found.items():
        if suffix_of(path) not in SUFFIXES:
            raise ValueError(f"--output is {output}. Give a folder, or a name that ends in: {', '.join(SUFFIXES)}.")
        if claimed.setdefault(path.resolve(), file) != file:
            raise ValueError(f"{claimed[path.resolve()]} and {file} would both go to {path}. Solve them apart.")
    return found


def is_folder(output: Path) -> bool:
    return output.is_dir() or suffix_of(output) not in SUFFIXES


def home_of(output: Path) -> Path:
    """The folder that holds all results."""
    if PLACEHOLDER not in str(output) and is_folder(output):
        return output
    return next(folder for folder in output.parents if PLACEHOLDER not in str(folder))
