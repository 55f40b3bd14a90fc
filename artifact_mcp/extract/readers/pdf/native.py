"""Calls into PDFium for many characters or objects at once, at a third of the cost of its own binding.

Handles and output buffers are passed as plain addresses, so that ctypes need not make an object for each call.
"""

from __future__ import annotations

import ctypes
from array import array
from collections.abc import Callable, Sequence
from functools import cache
from itertools import repeat
from typing import Any

import pypdfium2.raw as raw

POINTER = ctypes.c_void_p
INT = ctypes.c_int


@cache
def function(name: str, result_type: Any, *argument_types: Any) -> Callable[..., Any]:
    """Return PDFium's function of this name, in a form that takes and gives addresses as plain numbers."""
    prototype = ctypes.PYFUNCTYPE(result_type, *argument_types)
    bare: Callable[..., Any] = prototype(address_of(getattr(raw, name)))
    return bare


def address_of(handle: Any) -> int:
    return ctypes.cast(handle, POINTER).value or 0


def results_at(name: str, result_type: Any, handle: int, indexes: Sequence[int]) -> list[Any]:
    """Call `name(handle, index)` for each index, and return the results."""
    return list(map(function(name, result_type, POINTER, INT), repeat(handle), indexes))


def outputs_at(name: str, handle: int, indexes: Sequence[int], type_code: str, lengths: Sequence[int]) -> array[float]:
    """Call `name(handle, index, *outputs)` for each index, and return all that it writes, in one flat array.

    The function has an output for each of `lengths`, to which it writes that many numbers of the array's type.
    """
    number_bytes = array(type_code).itemsize
    call_bytes = number_bytes * sum(lengths)
    numbers: array[float] = array(type_code, bytes(call_bytes * len(indexes)))
    address, _ = numbers.buffer_info()
    addresses_by_output = []
    for length in lengths:
        addresses_by_output.append(range(address, address + call_bytes * len(indexes), call_bytes))
        address += number_bytes * length
    output_types = [POINTER] * len(lengths)
    fill = function(name, INT, POINTER, INT, *output_types)
    list(map(fill, repeat(handle), indexes, *addresses_by_output))  # This is quicker than a loop.
    return numbers


def string_from(getter: Callable[..., int], *arguments: Any) -> str:
    """Call a function that fills a buffer with UTF-16, and return its text on one line."""
    size = getter(*arguments, None, 0)
    buffer = (ctypes.c_ushort * (size // 2 + 1))()
    getter(*arguments, buffer, size)
    text = bytes(buffer).decode("utf-16-le", "ignore").replace("\0", "")
    return " ".join(text.split())
