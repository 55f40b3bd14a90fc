"""Has the kernel keep a worker from writing to stored files, whatever its parsers do.

It uses Linux's Landlock, which binds root too. Other systems, and kernels without it, get no such guard.
"""

from __future__ import annotations

import ctypes
import os
import struct
import sys
from contextlib import suppress
from pathlib import Path

_CREATE_RULESET, _ADD_RULE, _RESTRICT_SELF = 444, 445, 446
_ASK_FOR_VERSION = 1
_RULE_FOR_A_PATH = 1
_PR_SET_NO_NEW_PRIVS = 38

_WRITE_FILE = 1 << 1
_REMOVE_FOLDER = 1 << 4
_REMOVE_FILE = 1 << 5
_MAKE_FOLDER = 1 << 7
_MAKE_FILE = 1 << 8
_MAKE_DEVICE_OR_LINK = sum(1 << bit for bit in (6, 9, 10, 11, 12))
_TRUNCATE = 1 << 14
_FIRST_VERSION_WITH_TRUNCATE = 3


def version() -> int:
    """Give the version of Landlock that this system has, or 0."""
    if sys.platform != "linux":
        return 0
    return max(0, _system_call(_CREATE_RULESET, 0, 0, _ASK_FOR_VERSION))


def allow_writes_only_in(folder: Path) -> None:
    """Bind this thread, and all that it starts later. So a worker calls this before it has another thread."""
    landlock_version = version()
    if not landlock_version:
        return
    on_files = _WRITE_FILE
    if landlock_version >= _FIRST_VERSION_WITH_TRUNCATE:
        on_files |= _TRUNCATE
    in_folders = on_files | _REMOVE_FOLDER | _REMOVE_FILE | _MAKE_FOLDER | _MAKE_FILE
    guarded = struct.pack("=Q", in_folders | _MAKE_DEVICE_OR_LINK)
    rules = _checked(_system_call(_CREATE_RULESET, guarded, len(guarded), 0))
    try:
        _allow(rules, Path(os.devnull), on_files)
        for allowed in (folder, *_libraries_apart_from(folder)):
            _allow(rules, allowed, in_folders)
        _checked(ctypes.CDLL(None, use_errno=True).prctl(_PR_SET_NO_NEW_PRIVS, *map(ctypes.c_ulong, (1, 0, 0, 0))))
        _checked(_system_call(_RESTRICT_SELF, rules, 0))
    finally:
        os.close(rules)


def _libraries_apart_from(folder: Path) -> list[Path]:
    """Python keeps compiled code beside each library. If it could not, every start would compile them again.

    A folder of libraries that holds the worker's own folder holds the store too, and stays guarded.
    """
    installed = [entry for entry in map(Path, sys.path) if entry.name in ("site-packages", "dist-packages")]
    libraries = [path.resolve() for path in (*installed, Path(os.__file__).parent, Path(__file__).parents[1])]
    return [library for library in libraries if library.is_dir() and not folder.resolve().is_relative_to(library)]


def _allow(rules: int, path: Path, rights: int) -> None:
    """A path that cannot be opened is left out. The worker can then still do what needs no file written."""
    with suppress(OSError):
        descriptor = os.open(path, getattr(os, "O_PATH", os.O_RDONLY))
        try:
            _checked(_system_call(_ADD_RULE, rules, _RULE_FOR_A_PATH, struct.pack("=Qi", rights, descriptor), 0))
        finally:
            os.close(descriptor)


def _system_call(*arguments: int | bytes) -> int:
    wide = [ctypes.c_long(argument) if isinstance(argument, int) else argument for argument in arguments]
    return int(ctypes.CDLL(None, use_errno=True).syscall(*wide))


def _checked(result: int) -> int:
    if result < 0:
        raise OSError(ctypes.get_errno(), os.strerror(ctypes.get_errno()))
    return result
