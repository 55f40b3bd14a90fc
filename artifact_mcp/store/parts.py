"""Builds each part of the store when it is first used, so that a short command imports only what it runs."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any, Generic, Self, TypeVar, overload

_T = TypeVar("_T")


class part(Generic[_T]):
    """A property that is built once. Unlike `functools.cached_property`, it gives racing threads the same value."""

    def __init__(self, build: Callable[[Any], _T]) -> None:
        self._build = build
        self.__doc__ = build.__doc__

    @overload
    def __get__(self, store: None, owner: type) -> Self: ...

    @overload
    def __get__(self, store: object, owner: type) -> _T: ...

    def __get__(self, store: object, owner: type) -> Self | _T:
        if store is None:
            return self
        # A constructor starts nothing, so of two threads that race, one can drop its part and take the other's.
        built: _T = vars(store).setdefault(self._build.__name__, self._build(store))
        return built
