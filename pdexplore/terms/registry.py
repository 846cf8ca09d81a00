"""The built-in terms, under the names that saved studies use."""

import dataclasses
from collections.abc import Mapping
from typing import Any

import numpy as np

from pdexplore.support import checks
from pdexplore.support.checks import Array
from pdexplore.terms.huber_tv import HuberTV
from pdexplore.terms.l1 import L1
from pdexplore.terms.l2 import L2
from pdexplore.terms.poisson import Poisson
from pdexplore.terms.tgv import TGV
from pdexplore.terms.tv import TV

TERMS: dict[str, type] = {term.__name__: term for term in (TV, TGV, HuberTV, L2, L1, Poisson)}


def can_save(term: Any) -> bool:
    """A subclass is not, since it may be any other function."""
    return type(term) in TERMS.values()


def to_record(role: str, term: Any) -> tuple[dict[str, Any], dict[str, Array]]:
    """Its settings and its arrays. Defaults are left out, so that a new setting changes no fingerprint."""
    settings, arrays = {"name": type(term).__name__}, {}
    for field in dataclasses.fields(term):
        if isinstance(value := getattr(term, field.name), np.ndarray) and value.ndim:
            arrays[f"{role}_{field.name}"] = value
        elif value != field.default:
            settings[field.name] = value.item() if isinstance(value, np.ndarray) else value
    return settings, arrays


def from_record(role: str, settings: Mapping[str, Any], arrays: dict[str, Array]) -> Any:
    """The term's own arrays are taken out of `arrays`."""
    own = {name.removeprefix(f"{role}_"): arrays.pop(name) for name in list(arrays) if name.startswith(f"{role}_")}
    rest = dict(settings)
    return TERMS[checks.choice(role, rest.pop("name"), TERMS)](**rest, **own)
