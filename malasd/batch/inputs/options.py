"""The options of a run, and of a notebook, as they arrive from a command line, a study file or papermill."""

import ast
from collections.abc import Mapping
from itertools import pairwise
from typing import Any

from malasd import schemes
from malasd.common import checks

from .values import key, number

RUN_OPTIONS = ("time", "replicas", "max_lag", "origins", "burn_in", "seed")


def run_options(values: Mapping[str, Any]) -> dict[str, Any]:
    """The options of `simulate` among `values`, read. Those that are None are left out.

    Examples:
        >>> run_options({"dt": "1e-3", "scheme": "MALA", "seed": None, "colour": "red"})
        {'dt': 0.001, 'scheme': 'mala'}
    """
    given = [name for name in ("dt", "scheme", *RUN_OPTIONS) if values.get(name) is not None]
    return {name: _run_option(name, values[name]) for name in given}


def _run_option(name: str, value: Any) -> float | str:
    if name == "scheme":
        return schemes.find(value).name
    return key(value) if name == "origins" else number(name, value)


def switch(name: str, value: object) -> bool:
    """True or false, from a bool or from the words that people type for them."""
    truth = {"true": True, "false": False, "yes": True, "no": False, "1": True, "0": False}
    return truth[checks.choice(name, str(value).lower(), truth)]


def refuse_unknown_parameters() -> None:
    """Raise if papermill injected a name that the notebook's own parameters cell lacks: papermill only warns."""
    from IPython import get_ipython

    shell = get_ipython()
    cells = shell.user_ns.get("In", []) if shell else []
    for own, injected in pairwise(cells):
        if injected.startswith("# Parameters\n"):
            for name in _assigned(injected):
                checks.choice("parameter", name, _assigned(own))


def _assigned(code: str) -> list[str]:
    nodes = ast.walk(ast.parse(code))
    return [node.id for node in nodes if isinstance(node, ast.Name) and isinstance(node.ctx, ast.Store)]
