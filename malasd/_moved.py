"""Import paths of release 0.3, which programs and pickles still use, and the modules that answer to them."""

import sys
from importlib import import_module
from importlib.machinery import ModuleSpec
from types import ModuleType
from typing import Any

MOVED = {
    "catalogue": ["systems.catalogue"],
    "expressions": ["systems.expressions"],
    "formula": ["systems.formula"],
    "scales": ["systems.scales", "systems.periodic"],
    "lags": ["engine.lags"],
    "curves": ["estimate.curves", "simulation.running"],
    "files": ["estimate.files"],
    "run": ["estimate.run"],
    "window": ["estimate.window", "estimate.doubts"],
    "checkpoint": ["simulation.checkpoint"],
    "paths": ["simulation.paths", "simulation.analysis"],
    "progress": ["simulation.progress"],
    "settings": ["simulation.settings"],
    "start": ["simulation.start"],
    "workers": ["simulation.workers"],
    "diffusion": ["extrapolation.diffusion", "extrapolation.answer", "extrapolation.plan"],
    "study": ["extrapolation.study"],
}


class _Importer:
    """An old path is the module that it became, or holds the names of all those that it was split into."""

    def find_spec(self, name: str, *_: Any) -> ModuleSpec | None:
        old = name.startswith(f"{__package__}.") and name.partition(".")[2] in MOVED
        return ModuleSpec(name, self) if old else None  # type: ignore[arg-type]

    def create_module(self, spec: ModuleSpec) -> None:
        return None

    def exec_module(self, module: ModuleType) -> None:
        homes = [import_module(f"{__package__}.{home}") for home in MOVED[module.__name__.partition(".")[2]]]
        if len(homes) == 1:
            sys.modules[module.__name__] = homes[0]
        for home in reversed(homes):
            vars(module).update({name: value for name, value in vars(home).items() if not name.startswith("__")})


sys.meta_path.append(_Importer())
