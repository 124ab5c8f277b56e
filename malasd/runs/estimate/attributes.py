"""Attributes that NetCDF cannot hold, or would change, go together into one attribute of JSON."""

import base64
import datetime
import json
import re
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

PACKED = "json_attributes"
# We, xarray or HDF5 act on these when a file is read.
RESERVED = {PACKED, "format", "format_version", "coordinates", "bounds", "calendar", "dtype", "scale_factor"}
RESERVED |= {"add_offset", "missing_value", "CLASS", "NAME", "DIMENSION_LIST", "DIMENSION_LABELS", "REFERENCE_LIST"}
_TIME_UNITS = re.compile(r"since|^(days|hours|minutes|\w*seconds)$")
_READERS: dict[str, Any] = {
    "tuple": tuple,
    "set": set,
    "dict": dict,
    "bytes": base64.b64decode,
    "complex": lambda parts: complex(*parts),
    "path": Path,
    "datetime": datetime.datetime.fromisoformat,
    "date": datetime.date.fromisoformat,
    "array": lambda parts: np.array(parts[2], parts[0]).reshape(parts[1]),
    "scalar": lambda array: array[()],
}


def pack(attributes: Mapping[Any, Any]) -> dict[str, Any]:
    """As they can be written. Raises a `TypeError` that names any that cannot be brought back."""
    native, packed = {}, []
    for name, value in attributes.items():
        if _is_native(name, value):
            native[name] = value
            continue
        try:
            packed.append([_encoded(name), _encoded(value)])
        except (TypeError, RecursionError):
            raise TypeError(
                f"the attribute {name!r}, a {type(value).__name__}, cannot be saved, so nothing was written: "
                "make it text, numbers, or lists, dicts and arrays of those"
            ) from None
    return native | ({PACKED: json.dumps(packed)} if packed else {})


def unpack(attributes: Mapping[Any, Any]) -> dict[Any, Any]:
    found = {name: value.item() if isinstance(value, np.generic) else value for name, value in attributes.items()}
    packed = json.loads(found.pop(PACKED, "[]"), object_hook=lambda item: _READERS[item["type"]](item["value"]))
    return found | dict(packed)


def _is_native(name: Any, value: Any) -> bool:
    if not (isinstance(name, str) and re.fullmatch(r"[^\W\d_][\w .-]{0,99}", name)) or name in RESERVED:
        return False
    if type(value) is str:
        return not re.search("[\0\ud800-\udfff]", value) and not (name == "units" and _TIME_UNITS.search(value))
    return isinstance(value, float | np.float32) or (
        (type(value) is int or isinstance(value, np.integer)) and abs(int(value)) < 2**63
    )


def _encoded(value: Any) -> Any:
    """JSON's own types stand for themselves, and any other is {"type": ..., "value": ...}."""

    def tagged(kind: str, content: Any) -> dict[str, Any]:
        return {"type": kind, "value": _encoded(content)}

    if isinstance(value, np.generic):
        return tagged("scalar", np.asarray(value))
    if type(value) is np.ndarray and value.dtype.kind in "biufcUSMm" and value.dtype.char not in "gG":
        items = value.astype(np.int64) if value.dtype.kind in "Mm" else value
        return tagged("array", [value.dtype.str, list(value.shape), items.ravel().tolist()])
    if value is None or isinstance(value, str | int | float):
        return value
    if isinstance(value, list):
        return [_encoded(item) for item in value]
    if isinstance(value, tuple | set):
        return tagged("tuple" if isinstance(value, tuple) else "set", list(value))
    if isinstance(value, dict):
        return tagged("dict", [list(item) for item in value.items()])
    if isinstance(value, bytes):
        return tagged("bytes", base64.b64encode(value).decode())
    if isinstance(value, complex):
        return tagged("complex", [value.real, value.imag])
    if isinstance(value, datetime.date):
        return tagged("datetime" if isinstance(value, datetime.datetime) else "date", value.isoformat())
    if isinstance(value, Path):
        return tagged("path", str(value))
    raise TypeError
