"""NetCDF files. A run is one dataset; a study or an answer has a group for each run."""

import io
from collections.abc import Callable
from pathlib import Path
from typing import Any, NamedTuple

import xarray as xr

from malasd.common import atomic

from .attributes import pack, unpack

FORMAT_VERSION = 3  # each version only adds to the one before, which so needs no migration
RUN_KINDS = ("run", "study", "answer")


def _relabelled(data: xr.Dataset, change: Callable[[Any], dict[Any, Any]]) -> xr.Dataset:
    data = data.copy()
    holders: list[Any] = [data, *data.variables.values()]
    for holder in holders:
        holder.attrs = change(holder.attrs)
    return data


def grouped(attributes: dict[str, Any], runs: list[xr.Dataset]) -> dict[str, xr.Dataset]:
    """The groups of a file that holds several runs, with `attributes` at its root."""
    return {"/": xr.Dataset(attrs=attributes)} | {f"run_{k:05d}": data for k, data in enumerate(runs)}


def write(path: atomic.Filename, kind: str, groups: dict[str, xr.Dataset]) -> None:
    tree = xr.DataTree.from_dict({name: _relabelled(data, pack).drop_encoding() for name, data in groups.items()})
    tree.attrs |= {"format": f"malasd {kind}", "format_version": FORMAT_VERSION}
    for node in tree.subtree:
        for variable in node.data_vars.values():
            if variable.dtype == "float32":  # only a compact file has these
                variable.encoding = {"zlib": True, "shuffle": True, "chunksizes": variable.shape}
    # In memory first: HDF5 does not fail cleanly on a full disk.
    atomic.write(path, tree.to_netcdf(engine="h5netcdf"))


class Contents(NamedTuple):
    kind: str  # such as "run", "study" or "answer"
    root: xr.Dataset
    groups: list[xr.Dataset]

    @property
    def runs(self) -> list[xr.Dataset]:
        return [self.root] if self.kind == "run" else self.groups


def read(path: atomic.Filename) -> tuple[str, list[xr.Dataset]]:
    """The kind of result that the file holds, and its runs."""
    contents = read_contents(path)
    return contents.kind, contents.runs


def read_contents(path: atomic.Filename) -> Contents:
    """Everything in the file. One that is foreign, damaged or too new raises a `ValueError` that says so."""
    content = Path(path).read_bytes()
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
    nodes = [tree, *(tree[name] for name in sorted(tree.children))]
    try:
        root, *groups = (_relabelled(node.to_dataset(), unpack) for node in nodes)
    except (ValueError, TypeError, LookupError) as error:
        raise ValueError(f"{path} is damaged: its attributes cannot be read ({error!r})") from error
    contents = Contents(label.removeprefix("malasd "), root, groups)
    for data in contents.runs if contents.kind in RUN_KINDS else []:
        if not {"msd", "weight"} <= set(data) or not {"system", "scheme", "dt", "time"} <= set(data.attrs):
            raise ValueError(f"{path} is damaged: a run in it lacks its curves or its settings")
    return contents
