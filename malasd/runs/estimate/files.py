"""NetCDF files. A run is one dataset; a study or an answer has a group for each run."""

import datetime
import functools
import io
import json
import re
from collections.abc import Mapping
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from malasd.common import atomic
from malasd.migrations import runs as migrations
from malasd.systems import System, from_json

FORMAT_VERSION = 4
PACKED = "json_attributes"  # holds those attributes that NetCDF cannot, or would change
# We, xarray or HDF5 act on these when a file is read.
RESERVED = {PACKED, "format", "format_version", "coordinates", "bounds", "calendar", "dtype", "scale_factor"}
RESERVED |= {"add_offset", "missing_value", "CLASS", "NAME", "DIMENSION_LIST", "DIMENSION_LABELS", "REFERENCE_LIST"}
TIME_UNITS = re.compile(r"since|^(days|hours|minutes|\w*seconds)$")


class Contents(NamedTuple):
    kind: str  # "run", "study", "answer" or "correlation"
    root: xr.Dataset
    groups: list[xr.Dataset]


def write(path: atomic.Filename, kind: str, root: xr.Dataset, runs: list[xr.Dataset] | None = None) -> None:
    groups = {"/": root} | {f"run_{k:05d}": data for k, data in enumerate(runs or [])}
    groups = {name: data.drop_encoding() for name, data in groups.items()}  # which also copies them
    for data in groups.values():
        for holder in _holders(data):
            holder.attrs = _packed(holder.attrs)
        for variable in data.variables.values():
            if variable.ndim > 1 and variable.size:
                variable.encoding = {"zlib": True, "shuffle": True, "chunksizes": variable.shape}
    groups["/"].attrs |= {"format": f"malasd {kind}", "format_version": FORMAT_VERSION}
    # In memory first: HDF5 does not fail cleanly on a full disk.
    atomic.write(path, xr.DataTree.from_dict(groups).to_netcdf(engine="h5netcdf"))


def read_contents(path: atomic.Filename) -> Contents:
    """Everything in the file, in today's format. One that is foreign, damaged or too new raises a `ValueError`."""
    content = atomic.expand(path).read_bytes()
    foreign = ValueError(f"{path} is not a malasd file: it was written by another program")
    if content and not b"\x89HDF\r\n\x1a\n".startswith(content[:8]):
        raise foreign
    try:
        with xr.open_datatree(io.BytesIO(content), engine="h5netcdf", phony_dims="sort") as tree:
            tree.load()
    except Exception as error:  # HDF5 reports damage through many kinds of exception
        raise ValueError(f"{path} is truncated or damaged, and cannot be read ({error})") from error
    label = str(tree.attrs.pop("format", ""))
    version = tree.attrs.pop("format_version", None)
    if not label.startswith("malasd ") or version is None:
        raise foreign
    if version not in range(1, FORMAT_VERSION + 1):
        raise ValueError(
            f"{path} has format version {version}, and this malasd reads 1 to {FORMAT_VERSION}: upgrade malasd"
        )
    kind = label.removeprefix("malasd ")
    root, *groups = (node.to_dataset() for node in [tree, *(tree[name] for name in sorted(tree.children))])
    for data in [root] if kind == "run" else groups:
        if not {"msd", "weight"} <= set(data) or not {"system", "scheme", "dt", "time"} <= set(data.attrs):
            raise ValueError(f"{path} is damaged: a run in it lacks its curves or its settings")
    try:
        for holder in (holder for data in [root, *groups] for holder in _holders(data)):
            holder.attrs = _unpacked(holder.attrs, version)
        if version < FORMAT_VERSION:
            migrations.upgrade(kind, root.attrs, [data.attrs for data in groups], lambda old: system_of(old).to_json())
    except (ValueError, TypeError, LookupError) as error:
        raise ValueError(f"{path} is damaged: its attributes cannot be read ({error!r})") from error
    return Contents(kind, root, groups)


@functools.lru_cache(maxsize=64)
def system_of(text: str) -> System:
    """From its JSON. The runs of one system share it, so that its potential is surveyed once."""
    return from_json(text)


def _holders(data: xr.Dataset) -> list[Any]:
    """All that has attributes."""
    return [data, *data.variables.values()]


def _packed(attributes: Mapping[Any, Any]) -> dict[str, Any]:
    """Text and single numbers as they are, and all the others together as JSON."""
    native = {name: value for name, value in attributes.items() if _is_native(name, value)}
    others = []
    for name, value in attributes.items():
        try:
            others += [] if name in native else [json.dumps([name, value], default=_plain)]
        except (TypeError, ValueError):
            raise TypeError(
                f"the attribute {name!r}, a {type(value).__name__}, cannot be saved, so nothing was written: "
                "make it text, numbers, or lists, dicts and arrays of those"
            ) from None
    return native | ({PACKED: f"[{', '.join(others)}]"} if others else {})


def _unpacked(attributes: Mapping[Any, Any], version: int) -> dict[Any, Any]:
    found = {name: value.item() if isinstance(value, np.generic) else value for name, value in attributes.items()}
    others = json.loads(found.pop(PACKED, "[]"), object_hook=migrations.untagged if version < 4 else None)
    return found | dict(others)


def _is_native(name: Any, value: Any) -> bool:
    if not (isinstance(name, str) and re.fullmatch(r"[^\W\d_][\w .-]{0,99}", name)) or name in RESERVED:
        return False
    if type(value) is str:
        return not re.search("[\0\ud800-\udfff]", value) and not (name == "units" and TIME_UNITS.search(value))
    return isinstance(value, float) or (type(value) is int and abs(value) < 2**63)


def _plain(value: Any) -> Any:
    """What JSON writes in the place of a type that it lacks."""
    if isinstance(value, np.ndarray | np.generic):
        return value.tolist()
    if isinstance(value, set):
        return list(value)
    if isinstance(value, datetime.date | Path | complex | bytes):
        return str(value)
    raise TypeError
