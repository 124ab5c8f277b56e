"""NetCDF files. A run is one dataset; a study is a group for each run."""

import io
from collections.abc import Callable
from pathlib import Path
from typing import Any

import xarray as xr

from .. import atomic
from .attributes import pack, unpack

FORMAT_VERSION = 2  # it only adds to version 1, which so needs no migration


def _relabelled(data: xr.Dataset, change: Callable[[Any], dict[Any, Any]]) -> xr.Dataset:
    data = data.copy()
    holders: list[Any] = [data, *data.variables.values()]
    for holder in holders:
        holder.attrs = change(holder.attrs)
    return data


def write(path: atomic.Filename, kind: str, groups: dict[str, xr.Dataset]) -> None:
    tree = xr.DataTree.from_dict({name: _relabelled(data, pack).drop_encoding() for name, data in groups.items()})
    tree.attrs |= {"format": f"malasd {kind}", "format_version": FORMAT_VERSION}
    for node in tree.subtree:
        for variable in node.data_vars.values():
            if variable.dtype == "float32":  # only a compact file has these
                variable.encoding = {"zlib": True, "shuffle": True, "chunksizes": variable.shape}
    # In memory first: HDF5 does not fail cleanly on a full disk.
    atomic.write(path, tree.to_netcdf(engine="h5netcdf"))


def read(path: atomic.Filename) -> tuple[str, list[xr.Dataset]]:
    """Whether the file holds a "run" or a "study", and its runs."""
    content = Path(path).read_bytes()
    foreign = ValueError(f"{path} is not a malasd file: it was written by another program")
    if content and not b"\x89HDF\r\n\x1a\n".startswith(content[:8]):
        raise foreign
    try:
        with xr.open_datatree(io.BytesIO(content), engine="h5netcdf", phony_dims="sort") as tree:
            tree.load()
    except Exception as error:  # HDF5 reports damage through many kinds of exception
        raise ValueError(f"{path} is truncated or damaged, and cannot be read ({error})") from error
    label, version = str(tree.attrs.pop("format", "")), tree.attrs.pop("format_version", None)
    if label not in ("malasd run", "malasd study") or version is None:
        raise foreign
    if version not in range(1, FORMAT_VERSION + 1):
        raise ValueError(
            f"{path} has format version {version}, and this malasd reads 1 to {FORMAT_VERSION}: upgrade malasd"
        )
    nodes = [tree] if label == "malasd run" else [tree[name] for name in sorted(tree.children)]
    try:
        runs = [_relabelled(node.to_dataset(), unpack) for node in nodes]
    except (ValueError, TypeError, LookupError) as error:
        raise ValueError(f"{path} is damaged: its attributes cannot be read ({error!r})") from error
    for data in runs:
        if not {"msd", "weight"} <= set(data) or not {"system", "scheme", "dt", "time"} <= set(data.attrs):
            raise ValueError(f"{path} is damaged: a run in it lacks its curves or its settings")
    return label.removeprefix("malasd "), runs
