"""Finding other programs, never in the working directory: that may be someone else's repository."""

from __future__ import annotations

import os
import sys
from itertools import product
from pathlib import Path


def find(name: str, folder: str | None = None) -> str | None:
    """Look in `folder`, or else on PATH. `shutil.which` would look in the working directory first, on Windows."""
    folders = [folder] if folder else os.get_exec_path()
    for searched, suffix in product(folders, _suffixes_to_try(name)):
        path = Path(searched, name + suffix)
        if path.is_absolute() and os.access(path, os.X_OK) and path.is_file():
            return str(path)
    return None


def _suffixes_to_try(name: str) -> list[str]:
    """On Windows, a program's name may leave out any of the suffixes in PATHEXT."""
    if sys.platform != "win32":
        return [""]
    suffixes = os.environ.get("PATHEXT", ".exe;.cmd;.bat").lower().split(";")
    own_suffix = Path(name).suffix.lower()
    if own_suffix and own_suffix in suffixes:
        return [""]
    return suffixes


def shun_working_directory() -> None:
    """Keep modules from being loaded from there, and on Windows also libraries and programs that have a bare name."""
    if sys.path and not sys.flags.safe_path:
        is_own_checkout = Path(sys.path[0]) == Path(__file__).resolve().parents[2]
        if not is_own_checkout and _is_working_directory(sys.path[0]):
            del sys.path[0]  # `python -m` put it there
    if sys.platform == "win32":
        import ctypes

        ctypes.windll.kernel32.SetDllDirectoryW("")
        os.environ["NoDefaultCurrentDirectoryInExePath"] = "1"  # noqa: SIM112 - Windows spells it so


def _is_working_directory(folder: str) -> bool:
    try:
        return Path(folder).samefile(os.curdir)
    except OSError:
        return False
