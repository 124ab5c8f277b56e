"""What a system and a table have in common."""

from collections.abc import Hashable
from dataclasses import FrozenInstanceError
from typing import Any


class Value:
    """An object that never changes, and equals any other that has the same `_identity`."""

    @property
    def _identity(self) -> Hashable:
        raise NotImplementedError

    def _set(self, **values: Any) -> None:
        vars(self).update(values)

    def __setattr__(self, name: str, value: Any = None) -> None:
        raise FrozenInstanceError(f"a {type(self).__name__} is immutable: build a new one to change {name}")

    __delattr__ = __setattr__

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Value) and self._identity == other._identity

    def __hash__(self) -> int:
        return hash(self._identity)
