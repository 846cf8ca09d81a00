"""A sweep on disk: a netCDF file that holds its Dataset, and what it takes to go on."""

import json
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any

import xarray as xr

from pdexplore.support.files import PathLike, write_bytes

_FORMAT, _VERSION = "pdexplore sweep", 2


class SweepFile:
    def __init__(self, path: PathLike, identity: Mapping[str, Any]) -> None:
        """`identity` tells this sweep from every other. Its keys name the parts in a refusal."""
        self._path, self._identity = Path(path), json.dumps(identity, default=repr)

    def read(self) -> xr.Dataset | None:
        """None if there is no file yet."""
        if not self._path.exists():
            return None
        try:
            saved = xr.load_dataset(self._path, engine="h5netcdf", phony_dims="sort", decode_timedelta=False)
        except (OSError, ValueError, KeyError, RuntimeError):
            saved = xr.Dataset()
        if str(saved.attrs.get("format")) != _FORMAT:
            raise self._refusal("is not a sweep, or is damaged")
        if (version := saved.attrs.get("format_version")) not in range(1, _VERSION + 1):
            raise self._refusal(f"has format version {version}, and this pdexplore reads up to version {_VERSION}")
        ours, theirs = json.loads(self._identity), json.loads(saved.attrs["identity"])
        if different := [part for part in ours if ours[part] != theirs.get(part)]:
            raise self._refusal(f"holds another sweep, which differs in its {' and '.join(different)}")
        return saved

    def has_other(self, part: str) -> bool:
        """Whether there is a file, and this part of its identity differs. `read` tells of any other fault."""
        with (
            suppress(OSError, ValueError, KeyError, RuntimeError, TypeError),
            xr.open_dataset(self._path, engine="h5netcdf", phony_dims="sort", decode_timedelta=False) as saved,
        ):
            return bool(json.loads(saved.attrs["identity"])[part] != json.loads(self._identity)[part])
        return False

    def write(self, dataset: xr.Dataset) -> None:
        marked = dataset.assign_attrs(format=_FORMAT, format_version=_VERSION, identity=self._identity)
        write_bytes(self._path, bytes(marked.to_netcdf(engine="h5netcdf")))

    def _refusal(self, reason: str) -> ValueError:
        return ValueError(f"path is {self._path}, which {reason}. It was left as it is. Give another path.")
