"""Builds each part of the store when it is first used, so that a short command imports only what it runs."""

from __future__ import annotations

from importlib import import_module
from typing import Any, Generic, TypeVar

_T = TypeVar("_T")


class Part(Generic[_T]):
    """`path` names a class below this package. `needs` are the store's attributes that its constructor takes."""

    def __init__(self, path: str, *needs: str) -> None:
        self._module, _, self._class = path.rpartition(".")
        self._needs = needs

    def __set_name__(self, _owner: type, name: str) -> None:
        self._name = name

    def __get__(self, store: object, _owner: type) -> _T:
        if store is None:
            return self  # type: ignore[return-value]  # asked of the class, as `help` does
        build: Any = getattr(import_module(f"{__package__}.{self._module}"), self._class)
        # A constructor starts nothing, so of two threads that race, one can drop its part and take the other's.
        part: _T = vars(store).setdefault(self._name, build(*(getattr(store, need) for need in self._needs)))
        return part
