"""The terms that a study can save, under the names that it uses."""

import dataclasses
import math
from typing import Any

import numpy as np

from pdexplore.support import checks
from pdexplore.support.checks import Array
from pdexplore.terms import sums
from pdexplore.terms.bounds import Bounds
from pdexplore.terms.directional_tv import DirectionalTV
from pdexplore.terms.huber import Huber
from pdexplore.terms.huber_tv import HuberTV
from pdexplore.terms.l1 import L1
from pdexplore.terms.l2 import L2
from pdexplore.terms.magnitudes import Sparsity, Tikhonov
from pdexplore.terms.poisson import Poisson
from pdexplore.terms.tgv import TGV
from pdexplore.terms.tv import TV
from pdexplore.terms.wavelet import Wavelet
from pdexplore.terms.within import Within

TERMS: dict[str, type] = {
    term.__name__: term
    for term in (TV, TGV, HuberTV, DirectionalTV, Wavelet, Sparsity, Tikhonov, L2, L1, Huber, Poisson, Within)
}


def can_save(term: Any) -> bool:
    """Not a subclass, since it may be any other function."""
    return type(term) in TERMS.values()


def to_record(role: str, term: Any, arrays: dict[str, Array]) -> Any:
    """What JSON can hold; its arrays go into `arrays`. Defaults are left out, so a new one changes no fingerprint."""
    if isinstance(term, sums.Sum):
        return [to_record(role + end, part, arrays) for end, part in sums.numbered(term)]
    if isinstance(term, Bounds):
        arrays |= {f"{role}_{name}": side for name, side in term._asdict().items() if np.ndim(side)}
        return [None if np.ndim(side) or not math.isfinite(side) else side for side in term]
    settings = {"name": type(term).__name__}
    for field in dataclasses.fields(term):
        if isinstance(value := getattr(term, field.name), np.ndarray) and value.ndim:
            arrays[f"{role}_{field.name}"] = value
        elif value != field.default:
            settings[field.name] = np.asarray(value).tolist() if isinstance(value, np.ndarray | tuple) else value
    return settings


def from_record(role: str, record: Any, arrays: dict[str, Array]) -> Any:
    """The term's own arrays are taken out of `arrays`."""
    if role == "regulariser" and isinstance(record, list):
        return sums.total(from_record(role + str(k) * (k > 1), dict(part), arrays) for k, part in enumerate(record, 1))
    own = {name.removeprefix(f"{role}_"): arrays.pop(name) for name in list(arrays) if name.startswith(f"{role}_")}
    if role == "bounds":
        return [own.get(name, side) for name, side in zip(Bounds._fields, record, strict=True)]
    rest = dict(record)
    return TERMS[checks.choice(role, rest.pop("name"), TERMS)](**rest, **own)
