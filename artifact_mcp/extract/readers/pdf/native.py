"""Calls into PDFium for many characters or objects at once, at a third of the cost of its own binding."""

from __future__ import annotations

import ctypes
from array import array
from collections.abc import Callable, Sequence
from functools import cache
from itertools import repeat
from typing import Any

import pypdfium2.raw as raw

Matrix = tuple[float, float, float, float, float, float]


@cache
def bare(name: str, result: Any, *arguments: Any) -> Callable[..., Any]:
    """The function, taking and giving addresses as plain numbers."""
    pointer = address(getattr(raw, name))
    function: Callable[..., Any] = ctypes.PYFUNCTYPE(result, *arguments)(pointer)
    return function


def address(handle: Any) -> int:
    return ctypes.cast(handle, ctypes.c_void_p).value or 0


def each_result(name: str, result: Any, owner: int, indexes: Sequence[int]) -> list[Any]:
    """Of a function that takes a handle and an index."""
    return list(map(bare(name, result, ctypes.c_void_p, ctypes.c_int), repeat(owner), indexes))


def each_output(name: str, owner: int, indexes: Sequence[int], code: str, *widths: int) -> array[float]:
    """Of a function that takes a handle and an index, and fills outputs that each hold `widths` numbers. End to end."""
    numbers: array[float] = array(code, bytes(array(code).itemsize * sum(widths) * len(indexes)))
    start, step = numbers.buffer_info()[0], numbers.itemsize * sum(widths)
    firsts = [start + numbers.itemsize * sum(widths[:at]) for at in range(len(widths))]
    outputs = [range(first, first + step * len(indexes), step) for first in firsts]
    function = bare(name, ctypes.c_int, ctypes.c_void_p, ctypes.c_int, *[ctypes.c_void_p] * len(widths))
    list(map(function, repeat(owner), indexes, *outputs))
    return numbers


def then(inner: Matrix, outer: Matrix) -> Matrix:
    a, b, c, d, e, f = inner
    p, q, r, s, t, u = outer
    return a * p + b * r, a * q + b * s, c * p + d * r, c * q + d * s, e * p + f * r + t, e * q + f * s + u


def applied(matrix: Matrix, x: float, y: float) -> tuple[float, float]:
    a, b, c, d, e, f = matrix
    return a * x + c * y + e, b * x + d * y + f


def string(getter: Callable[..., int], *arguments: Any) -> str:
    """Of a function that fills a buffer with UTF-16, on one line."""
    size = getter(*arguments, None, 0)
    buffer = (ctypes.c_ushort * (size // 2 + 1))()
    getter(*arguments, buffer, size)
    return " ".join(bytes(buffer).decode("utf-16-le", "ignore").replace("\0", "").split())
