"""Finding other programs, never in the working directory: that may be someone else's repository."""

from __future__ import annotations

import os
import sys
from pathlib import Path


def find(name: str, folder: str | None = None) -> str | None:
    """In `folder`, or on PATH. Unlike `shutil.which`, which on Windows looks in the working directory first."""
    suffixes = [""]
    if sys.platform == "win32":
        known = os.environ.get("PATHEXT", ".exe;.cmd;.bat").lower().split(";")
        suffixes = [""] if Path(name).suffix.lower() in filter(None, known) else known
    places = [Path(each, name + suffix) for each in ([folder] if folder else os.get_exec_path()) for suffix in suffixes]
    runnable = (each for each in places if each.is_absolute() and os.access(each, os.X_OK) and each.is_file())
    return next(map(str, runnable), None)


def shun_working_directory() -> None:
    """For modules, and on Windows for the libraries and programs that other code asks for by a bare name."""
    package_folder = Path(__file__).resolve().parents[2]
    if not sys.flags.safe_path and sys.path and Path(sys.path[0]) != package_folder and _is_here(sys.path[0]):
        del sys.path[0]  # `python -m` put it there
    if sys.platform == "win32":
        import ctypes

        ctypes.windll.kernel32.SetDllDirectoryW("")
        os.environ["NoDefaultCurrentDirectoryInExePath"] = "1"  # noqa: SIM112 - Windows spells it so


def _is_here(folder: str) -> bool:
    try:
        return Path(folder).samefile(os.curdir)
    except OSError:
        return False
