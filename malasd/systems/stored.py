"""Systems whose tables were stored. Each keeps the potential that it was made with, under this release or 0.4."""

from collections.abc import Callable, Mapping
from typing import Any

from .changes import POTENTIALS, potentials_in
from .tables.potentials import TODAYS_FIT, as_table, is_stored
from .tables.table import Table


def without_doubts(data: Any) -> Any:
    """A system's `arguments`, less what was said of its tables' files. That does not change the potential."""
    if is_stored(data) and isinstance(data["x"], list):
        return {key: value for key, value in data.items() if key != "doubts"}
    if isinstance(data, dict):
        return {key: without_doubts(value) for key, value in data.items()}
    return [without_doubts(item) for item in data] if isinstance(data, list) else data


def current_call(system: object, call: Mapping[str, Any]) -> Mapping[str, Any]:
    """The `call` that made `system`, with stored tables put under today's rules if those make the same of them."""
    if not any(map(is_stored, potentials_in(call))):
        return call
    current = _with_tables(call, lambda table: table.arguments | TODAYS_FIT)
    return current if _makes(current, system) else call


def made_by_release_0_4(system: object, call: Mapping[str, Any]) -> bool:
    """Whether that release made `system` of `call`."""
    earlier = _with_tables(call, lambda table: table.arguments)
    if earlier.get("shift") == "force":  # the only one that it had
        earlier["shift"] = None
    return _makes(earlier, system)


def _makes(call: Mapping[str, Any], system: object) -> bool:
    try:
        return type(system)(**call) == system
    except (ValueError, TypeError):
        return False


def _with_tables(call: Mapping[str, Any], change: Callable[[Table], Any]) -> dict[str, Any]:
    """A constructor's arguments, with `change` applied to each table among them."""

    def changed(source: Any) -> Any:
        if isinstance(source, tuple | list):  # with its cut-off
            return changed(source[0]), source[1]
        return change(table) if (table := as_table(source)) else source

    found = {name: changed(value) if name in POTENTIALS else value for name, value in call.items()}
    if "pairs" in call:
        found["pairs"] = {names: changed(pair) for names, pair in call["pairs"].items()}
    return found
